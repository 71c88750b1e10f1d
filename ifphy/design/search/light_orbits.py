"""A quick census of a quasi-cyclic code's light words, and a lift that is mended against them."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ifphy._core.checks import Array
from ifphy.codes.construct.shift_search import Lift
from ifphy.design.diagnosis.information_sets import words_within

_WINDOW = 1500  # columns of a trial
_MARGIN = 5  # words are kept that weigh this much more than the lightest
_SUSPECTS = 4
_TRIALS = 40  # each finds a word's orbit if any one of its z shifts falls well


class Member(NamedTuple):
    """The columns of the base that it sends, and the SNR at which it must work."""

    sent: Array
    snr_db: float


class Census(NamedTuple):
    words: list[Array]
    """The columns of one word of each orbit, the lightest first."""
    weights: Array

    def bound(self, z: int, snr_db: float) -> float:
        """The union bound over these words and their shifts, on the symbols ±1."""
        return z * float(special.ndtr(-np.sqrt(self.weights * 10 ** (snr_db / 10))).sum())


def census(h: Any, sent: Array, z: int, trials: int, rng: np.random.Generator) -> Census:
    """By information sets. `sent` marks the columns of the base."""
    by_columns, costs = h.tocsc(), np.repeat(sent, z).astype(np.int64)
    found, heaviest = dict[tuple[int, ...], int](), len(costs)
    for _ in range(trials):
        columns = np.argsort(rng.random(len(costs)) + costs)[: max(_WINDOW, h.shape[0] + 300)]
        for word in words_within(by_columns[:, columns], 2, costs[columns], heaviest):
            own = columns[word]
            if (weight := int(costs[own].sum())) <= heaviest:
                shifted = own // z * z + (own + np.arange(z)[:, None]) % z
                found[min(map(tuple, np.sort(shifted).tolist()))] = weight
                heaviest = min(heaviest, weight + _MARGIN)
    words = sorted((x for x in found if found[x] <= heaviest), key=found.__getitem__)
    return Census([np.array(word) for word in words], np.array([found[x] for x in words]))


def mended(
    lift: Lift, members: list[Member], enough: float, steps: int, rng: np.random.Generator
) -> Lift:
    """Shift an edge of the lightest words anew, and keep that if the union bound falls.

    The bound is the sum over the members. It stops once that is low `enough`.
    """

    def counted(trial: Lift, trials: int) -> tuple[float, Census]:
        h = trial.matrix()
        found = [census(h, member.sent, lift.z, trials, rng) for member in members]
        bounds = [x.bound(lift.z, member.snr_db) for x, member in zip(found, members, strict=True)]
        return sum(bounds), found[int(np.argmax(bounds))]

    bound, worst = counted(lift, _TRIALS)
    for _ in range(steps):
        # An edge in many light words is the likeliest to blame.
        blame = sum(np.isin(lift.columns, word // lift.z) for word in worst.words[:_SUSPECTS])
        if bound < enough or not (chances := lift.is_free * np.asarray(blame, float) ** 2).any():
            break
        trial = lift.with_next_best(int(rng.choice(len(chances), p=chances / chances.sum())), rng)
        if (
            counted(trial, _TRIALS // 4)[0] < bound
            and (found := counted(trial, _TRIALS))[0] < bound
        ):
            lift, (bound, worst) = trial, found
    return lift
