"""What rate a level's mod-2 channel supports, and which code it gets.

A `variance` lists the noise of equally long parts of a word.
"""

import math
from dataclasses import dataclass

import numpy as np

from ifphy._core.checks import Array
from ifphy.codes.capacity import mod2_dispersion, mod_capacity
from ifphy.codes.construct.bch import bch
from ifphy.codes.construct.degrees import Weights
from ifphy.codes.construct.ldpc import ldpc
from ifphy.codes.linear import LinearCode

_UNCODED_ERRORS = 2e-4  # per word; below this a level is left uncoded
_FEW_CHECKS = 44  # with more, ordered statistics get slow


def uncoded_errors(n: int, variance: Array) -> float:
    """The mean number of wrong bits in a word without a code."""
    return n * float(np.mean([math.erfc(math.sqrt(1 / (8 * x))) for x in variance]))


def _normal_approximation(n: int, variance: Array, backoff: float) -> int:
    """The capacity, less so many standard deviations of the information density."""
    dispersion = np.mean([mod2_dispersion(x) for x in variance])
    return int(n * mod_capacity(variance, 2).mean() - backoff * math.sqrt(n * dispersion))


def _suits_bch(n: int, k: int) -> bool:
    return n - k <= min(_FEW_CHECKS, n / 5)


@dataclass(frozen=True)
class FirstDesign:
    """That of release 0.1.0: LDPC codes on all levels."""

    full_search: bool = True

    def supported(self, n: int, variance: Array) -> int:
        """The message bits of a level with this noise."""
        if uncoded_errors(n, variance) < _UNCODED_ERRORS:
            return n
        fewest_checks = math.ceil((12 * n) ** (1 / 3))  # room for n distinct columns of weight 3
        return max(min(_normal_approximation(n, variance, 5.0), n - fewest_checks), 0)

    def code(self, n: int, k: int, seed: int) -> LinearCode:
        """For 0 < k < n."""
        light = 0.8 * (n - k) / n
        weights: Weights = min(3, n - k) if n - k < 150 else {2: light, 3: 0.85 - light, 8: 0.15}
        return ldpc(n, k, column_weight=weights, seed=seed, full_search=self.full_search)


class SecondDesign(FirstDesign):
    """Weights that follow the rate, and BCH codes where there are few checks."""

    def supported(self, n: int, variance: Array) -> int:
        if uncoded_errors(n, variance) < _UNCODED_ERRORS:
            return n
        # Both margins leave about one word in 200 wrong.
        dense, sparse = (_normal_approximation(n, variance, backoff) for backoff in (3.0, 4.6))
        if _suits_bch(n, dense):
            return max(min(dense, n - (n - 1).bit_length() - 1), 0)
        return max(sparse, 0)

    def code(self, n: int, k: int, seed: int) -> LinearCode:
        if n - k <= _FEW_CHECKS:
            return bch(n, k) if _suits_bch(n, k) else super().code(n, k, seed)
        heavy = max(min(12, n // 40, (n - k) // 10), 5)
        light, share = 0.9 * (n - k) / n, min(0.04 + 0.22 * k / n, 0.15) * min(12 / heavy, 1.5)
        weights = {2: min(light, 1 - share), 3: max(1 - light - share, 0), heavy: share}
        return ldpc(n, k, column_weight=weights, seed=seed, full_search=self.full_search)
