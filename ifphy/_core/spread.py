"""The spread of a ratio of two sums, over units that are independent of each other.

A unit is a frame, or an episode of frames that depend on each other. All is kept as named sums,
which add up over batches, seeds and resumed runs.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from ifphy._core.checks import Array

_QUANTILE = 0.975
_FEWEST_STRUCK = 5  # units with an event, before their spread says how events cluster


def moments(name: str, top: Array, bottom: Array) -> dict[str, float]:
    """The counters of Σ top / Σ bottom, from each unit's two values."""
    top, bottom = np.asarray(top, float), np.asarray(bottom, float)
    sums = {
        "units": len(top),
        "struck": np.count_nonzero(top),
        "top": top.sum(),
        "bottom": bottom.sum(),
        "top*top": (top * top).sum(),
        "top*bottom": (top * bottom).sum(),
        "bottom*bottom": (bottom * bottom).sum(),
    }
    return {f"{name}:{key}": float(x) for key, x in sums.items()}


def is_counted(name: str, counters: Mapping[str, float]) -> bool:
    return f"{name}:units" in counters


def half_width(name: str, counters: Mapping[str, float]) -> float:
    """That of the ratio's 95 % interval, by Student's t (Cochran 1977, eq. 6.13)."""
    if (units := counters[f"{name}:units"]) < 2:
        return math.inf
    return float(special.stdtrit(units - 1, _QUANTILE) * math.sqrt(_variance(name, counters)))


def as_independent(name: str, counters: Mapping[str, float]) -> tuple[float, float]:
    """The events and trials that would be as telling without clusters (Korn and Graubard 1998).

    While few units show an event, or few trials are without one, a unit counts as one trial.
    """
    events, trials, units = (counters[f"{name}:{key}"] for key in ("top", "bottom", "units"))
    share, worth = events / trials, units
    if min(counters[f"{name}:struck"], trials - events) >= _FEWEST_STRUCK:
        design_effect = max(_variance(name, counters) * trials / (share * (1 - share)), 1)
        few = (special.ndtri(_QUANTILE) / special.stdtrit(units - 1, _QUANTILE)) ** 2
        worth = max(float(few * trials / design_effect), units)
    return share * worth, worth


def _variance(name: str, counters: Mapping[str, float]) -> float:
    units, top, bottom, top_top, top_bottom, bottom_bottom = (
        counters[f"{name}:{key}"]
        for key in ("units", "top", "bottom", "top*top", "top*bottom", "bottom*bottom")
    )
    ratio = top / bottom
    residual = max(top_top - 2 * ratio * top_bottom + ratio**2 * bottom_bottom, 0)
    return residual * units / (units - 1) / bottom**2
