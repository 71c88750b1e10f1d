"""Light codewords and the minimum Hamming distance: exact for small codes, else by a search.

A word weighs what is sent of it: a punctured symbol nothing, and a repeated one each time.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy.codes import BeliefPropagation, LinearCode
from ifphy.codes.diversity import never_recovered
from ifphy.codes.linear import QuicklyEncoded, live_columns
from ifphy.design.diagnosis.information_sets import words_within
from ifphy.lattice.modular import field_of, is_ring

MARGIN = 4  # words are kept that weigh this much more than the lightest
_MOST_WORDS = 2000
_MOST_SYMBOLS = 2**26  # in all codewords together, for the exact answer
_WINDOW, _WIDEST_WINDOW = 1200, 4096  # columns per trial
_WORK = 3e9  # over all trials, in steps of elimination
_MOST_TRIALS = 640
_BATCH = 16


def minimum_distance(code: LinearCode) -> tuple[int | None, bool, list[int]]:
    """Return the weight of the lightest word found, whether none is lighter, and its columns."""
    if not code.k:
        return None, True, []
    word = light_words(code)[0]
    weight, least_possible = (
        int(times_sent(code)[word].sum()),
        0 if len(never_recovered(code)) else 1,
    )
    return weight, _can_be_listed(code) or weight == least_possible, word.tolist()


def times_sent(code: LinearCode) -> Array:
    """For each column of H."""
    return np.bincount(code.transmitted, minlength=code.n)


def light_words(code: LinearCode, effort: float = 1.0) -> list[Array]:
    """The columns of the lightest words found, in order of weight. More effort adds trials."""
    if is_ring(code.p):  # any word times a power of 2 is p/2 times a binary one, and no heavier
        h = code.h.copy()
        h.data %= 2
        code = LinearCode(h, 2, transmitted=code.transmitted, shortened=code.shortened)
    costs, rng = times_sent(code), np.random.default_rng(0)
    if _can_be_listed(code):
        messages = np.indices((code.p,) * code.k, np.uint8).reshape(code.k, -1).T[1:]
        return _lightest_of(code, messages)
    units = np.zeros((min(code.k, max(_MOST_SYMBOLS // 16 // code.n, 1)), code.k), np.uint8)
    units[np.arange(len(units)), rng.permutation(code.k)[: len(units)]] = 1
    found = {tuple(word.tolist()): int(costs[word].sum()) for word in _lightest_of(code, units)}
    lightest, by_columns = min(found.values()), code.h.tocsc()
    for columns in _windows(code, rng, effort):
        for word in words_within(by_columns[:, columns], code.p, costs[columns], lightest + MARGIN):
            found[tuple(sorted(columns[word].tolist()))] = weight = int(costs[columns[word]].sum())
            lightest = min(lightest, weight)
    ranked = sorted(found, key=lambda word: (found[word], len(word)))[:_MOST_WORDS]
    return [np.array(word) for word in ranked if found[word] <= lightest + MARGIN]


def _can_be_listed(code: LinearCode) -> bool:
    size = code.k * math.log2(field_of(code.p)) + math.log2(max(code.n, code.n_transmitted))
    return size <= math.log2(_MOST_SYMBOLS) and code.k <= 18


def _lightest_of(code: LinearCode, messages: Array) -> list[Array]:
    weights = np.count_nonzero(code.encode(messages), axis=1)
    ranked = np.argsort(weights, kind="stable")[:_MOST_WORDS]
    light = messages[ranked[weights[ranked] <= weights.min() + MARGIN]]
    return [np.flatnonzero(word) for word in code.encode(light, full=True)]


def _windows(code: LinearCode, rng: np.random.Generator, effort: float) -> Iterator[Array]:
    """Lists of columns that are likely to hold a light word, its own columns early."""
    if len(unknown := never_recovered(code)):  # a word of which nothing is sent lies among these
        yield unknown[:_WIDEST_WINDOW]
    live = live_columns(code)
    plain, costs = QuicklyEncoded(code.h[:, live], code.p), times_sent(code)[live]
    width = min(len(live), _WINDOW)
    rows = min(code.m, 2 * width)
    elimination = min(rows, width) * width * (1 + (rows / 128 if code.p == 2 else rows / 8))
    affordable = _WORK / (elimination + 10 * plain.h.nnz * code.p**2 + len(live))
    for _ in range(math.ceil(effort * min(affordable, _MOST_TRIALS, len(live)) / _BATCH)):
        for ranking in _suspects(plain, costs, rng):
            # The forced symbol goes last, so that it stays free. Unsent ones are free of cost.
            columns = np.roll(ranking[:_WINDOW], -1)
            yield live[columns[np.argsort(costs[columns] > 0, kind="stable")]]


def _suspects(code: LinearCode, costs: Array, rng: np.random.Generator) -> Array:
    """Rank the columns by how likely they share a light word with one that is forced non-zero.

    The decoder gets the zero word with a little noise and that one error, which it cannot
    correct (Hu, Fossorier and Eleftheriou 2004).
    """
    chances = np.bincount(code.h.indices, minlength=code.n).clip(2) ** -3.0
    forced = rng.choice(code.n, _BATCH, p=chances / chances.sum())
    trust = np.geomspace(0.5, 8, _BATCH)[:, None] * (
        costs + 0.2 * np.sqrt(costs) * rng.standard_normal((_BATCH, code.n))
    )
    llr = trust[..., None] * (np.arange(code.p) > 0)
    llr[np.arange(_BATCH), forced, 1] = -np.inf
    decoder = BeliefPropagation("min-sum", iterations=int(rng.integers(3, 30)), early_stop=False)
    posterior: Any = decoder.decode(code, llr[..., 1] if code.p == 2 else llr).llr
    return np.argsort(posterior if code.p == 2 else posterior[..., 1:].min(axis=-1), axis=1)
