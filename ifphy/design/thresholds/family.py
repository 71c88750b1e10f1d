"""The ensemble that stands for one code: the smallest that decodes as the code's own graph does.

The graph itself is a protograph, whose lifts keep all of its structure, but it is slow to analyse.
So smaller descriptions are guessed, and each is held to it by EXIT analysis before it is trusted.
"""

import itertools
import math

import numpy as np
from scipy import sparse

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes import LinearCode
from ifphy.codes.capacity import pam_capacity, point_power
from ifphy.codes.chain import chain_length
from ifphy.codes.linear import live_columns
from ifphy.design.thresholds.multi_edge import MultiEdge, entries
from ifphy.design.thresholds.partitions import SentGraph
from ifphy.design.thresholds.predictor import MOST_ENTRIES, Predictor, bisect, residual_of

_SMALL_PROTOGRAPH = 700  # entries; 5G's largest has 632
_TOLERANCES_DB = (0.03, 0.1)  # the second serves only if no guess meets the first
_FADED_TOLERANCE = 5  # times as much, where some blocks are faded
_FADES_DB, _PATTERNS = (-6, -20), 12
_SNRS_DB = (-25.0, 75.0)
_EDGE_ITERATIONS = 5e7
_MOST_CYCLES = 10  # of length 4, for each edge
_MOST_DEPENDENT = 0.25  # of the checks; the code of 10GBASE-T has 0.15


def family(code: LinearCode, blocks: int) -> MultiEdge:
    """See `Ensemble.of`."""
    _check_fit(code)
    graph = SentGraph(code, blocks)
    exact = graph.ensemble(graph.exact())
    if entries(exact) <= min(_SMALL_PROTOGRAPH, graph.h.nnz // 2):
        return exact
    if entries(exact) <= graph.h.nnz // 2 and chain_length(code.h):
        return exact  # no coarser ensemble has the ends of the chain
    guesses = {(x.symbols.shape, entries(x)): x for x in map(graph.ensemble, graph.guesses())}
    small = [x for x in guesses.values() if entries(x) < min(entries(exact), MOST_ENTRIES)]
    trial = _Trial(exact, code.k)
    for tolerance in _TOLERANCES_DB:
        for guess in sorted(small, key=entries):
            if trial.passes(guess, tolerance):
                return guess
    return exact


def _check_fit(code: LinearCode) -> None:
    h = code.h[:, live_columns(code)]
    if not h.nnz or not code.k:
        raise InputError("thresholds need a code with checks and a message; simulate this one")
    if code.p > 2 and len(np.unique(code.transmitted)) < code.n_transmitted:
        raise InputError(
            f"over Z_{code.p}, thresholds need a code that sends no symbol twice; simulate this one"
        )
    edges = (h != 0).astype(float)
    shared = sparse.triu(edges @ edges.T, 1).data
    if (cycles := int(shared @ (shared - 1)) // 2) > _MOST_CYCLES * h.nnz:
        raise InputError(
            f"its {h.nnz:,} edges form {cycles:,} cycles of length 4, but a threshold takes "
            "messages as independent; simulate this dense code"
        )
    checks = np.count_nonzero(np.diff(h.indptr))
    dependent = checks - (h.shape[1] - code.k)
    if dependent > max(_MOST_DEPENDENT * checks, 1):
        raise InputError(
            f"{dependent} of the {checks} checks follow from the others, but a threshold takes "
            "each as news; simulate this code, or drop those checks"
        )


class _Trial:
    """Compares thresholds with the exact graph's, along rays of fixed gains between the blocks."""

    def __init__(self, exact: MultiEdge, k: int) -> None:
        self._iterations = int(np.clip(2 * _EDGE_ITERATIONS / entries(exact), 100, 1000))
        self._residual, self._p = residual_of(k, fading=exact.blocks > 1), exact.p
        self._exact, self._rays = self._predictor(exact), _rays(exact.blocks)
        self._brackets = [[-math.inf, math.inf] for _ in self._rays]
        self._thresholds: dict[tuple[MultiEdge, int], float] = {}

    def passes(self, guess: MultiEdge, tolerance_db: float) -> bool:
        """Whether the guess has the exact graph's threshold on every ray."""
        predictor = self._predictor(guess)
        for ray in range(len(self._rays)):
            if (guess, ray) not in self._thresholds:
                self._thresholds[guess, ray] = self._threshold(predictor, ray)
            found = self._thresholds[guess, ray]
            margin = tolerance_db * (_FADED_TOLERANCE if ray else 1)
            if self._exact_decodes(ray, found - margin):
                return False
            if found < _SNRS_DB[1] and not self._exact_decodes(ray, found + margin):
                return False
        return True

    def _predictor(self, ensemble: MultiEdge) -> Predictor:
        return Predictor(ensemble, "exit", self._iterations, "awgn", self._residual)

    def _threshold(self, predictor: Predictor, ray: int) -> float:
        low, high = np.array(_SNRS_DB)[:, None]
        return float(bisect(lambda x: predictor.decodes(self._along(ray, x)), low, high, 15)[0])

    def _exact_decodes(self, ray: int, snr_db: float) -> bool:
        bracket = self._brackets[ray]  # the best SNR that has failed, and the worst that has not
        if bracket[0] < snr_db < bracket[1]:
            bracket[int(self._exact.decodes(self._along(ray, np.array([snr_db])))[0])] = snr_db
        return snr_db >= bracket[1]

    def _along(self, ray: int, snr_db: Array) -> Array:
        variance = point_power(self._p) * 10 ** (-(snr_db[:, None] + self._rays[ray]) / 10)
        return pam_capacity(variance, self._p) / math.log2(self._p)


def _rays(blocks: int) -> Array:
    """Gains in dB, (rays, blocks): no fade, and a few choices of each number of faded blocks."""
    rng, faded = np.random.default_rng(0), []
    for count in range(1, blocks):
        choices = list(itertools.combinations(range(blocks), count))
        for index in rng.permutation(len(choices))[: max(_PATTERNS // (blocks - 1), 1)]:
            faded.append(np.isin(np.arange(blocks), choices[index]))
    return np.array([np.zeros(blocks), *(fade * x for fade in _FADES_DB for x in faded)])
