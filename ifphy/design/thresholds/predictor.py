"""Whether an ensemble decodes on a channel, by either method, and the search for the edge."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.design.thresholds.density import DensityModel
from ifphy.design.thresholds.erasure import ErasureModel
from ifphy.design.thresholds.exit_analysis import ExitModel
from ifphy.design.thresholds.multi_edge import RESIDUAL, MultiEdge, entries
from ifphy.design.thresholds.stability import Stability
from ifphy.lattice.modular import is_ring

METHODS = ("de", "exit")
MAX_ITERATIONS = 10**7
MOST_ENTRIES = 2500  # for density evolution, which then takes minutes


class Predictor:
    """Decoding succeeds if it reaches the error rate `residual` and is stable there."""

    def __init__(
        self,
        ensemble: MultiEdge,
        method: str,
        iterations: int,
        family: str = "awgn",
        residual: float = RESIDUAL,
    ) -> None:
        checks.choice("method", method, METHODS)
        self.ensemble, self.method = ensemble, method
        iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
        if not ensemble.rate > 0:
            raise InputError("this ensemble has no positive rate; use fewer checks")
        self._model: ErasureModel | ExitModel | DensityModel
        if family == "erasure":
            self._model = ErasureModel(ensemble, iterations, residual)
        elif method == "exit":
            self._model = ExitModel(ensemble, iterations, residual)
        elif entries(ensemble) <= MOST_ENTRIES:
            self._model = DensityModel(ensemble, iterations, family, residual)
        else:
            raise InputError(
                f"this graph has {ensemble.symbols.shape[1]:,} kinds of edge that behave "
                'differently, too many for density evolution; use method = "exit"'
            )
        self._stability = Stability(ensemble, family)

    def decodes(self, information: Array) -> Array:
        """For channels (count, blocks), given by their information relative to log p."""
        good = self._stability.holds(information)
        good[good] = self._model.decodes(information[good])
        return good

    def least_information(self, steps: int) -> float:
        """The least relative information, equal in all blocks, that decodes; 1 if there is none."""

        def decodes(information: Array) -> Array:
            return self.decodes(np.repeat(information[:, None], self.ensemble.blocks, axis=1))

        low = 0.98 * self.ensemble.rate / math.log2(self.ensemble.p)
        return float(bisect(decodes, np.array([low]), np.ones(1), steps)[0])


def warn_if_rough(method: str, p: int) -> None:
    """Gaussian messages do not know that an odd error stays odd."""
    if method == "exit" and is_ring(p):
        warnings.warn(
            f"over Z_{p}, EXIT analysis is too hopeful by about {0.5 if p < 16 else 1} dB; check "
            'with method = "de", or simulate',
            stacklevel=3,
        )


def residual_of(k: int, fading: bool) -> float:
    """The symbol error rate at which a message of k symbols counts as decoded.

    At a threshold, what is left spoils at most one frame in ten. With a block nearly dead, errors
    fall smoothly with the SNR, and frames start to fail at one wrong symbol each.
    """
    return min(1 / k, 1e-3) if fading else min(max(0.1 / k, RESIDUAL), 1e-4)


def bisect(decodes: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    """For several searches at once, the least value that decodes, or else `high`."""
    for _ in range(steps):
        middle = (low + high) / 2
        good = decodes(middle)
        low, high = np.where(good, low, middle), np.where(good, middle, high)
    return high
