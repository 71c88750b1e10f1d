"""Column weights: one number for a regular code, or shares for an irregular one.

Shares are of the columns, unless they are said to be of the edges.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.cautions import no_effect, warn_of
from ifphy._core.checks import Array
from ifphy._core.errors import InputError

Weights = int | Mapping[int, float]

MAX_WEIGHT = 100


def shares(name: str, weights: Weights) -> dict[int, float]:
    """Return {weight: share of the columns}, lightest first, with the shares summing to 1."""
    given = (
        weights
        if isinstance(weights, Mapping)
        else {checks.integer(name, weights, 1, MAX_WEIGHT): 1.0}
    )
    table = {
        checks.integer(name, weight, 1, MAX_WEIGHT): checks.number(f"{name}[{weight}]", share, 0, 1)
        for weight, share in given.items()
    }
    total = sum(table.values())
    if abs(total - 1) > 0.011:  # published tables are rounded
        raise InputError(f"the shares in {name} sum to {total:g}; make them sum to 1")
    return normalised(table)


def of_columns(kind: str, **weights: Weights | None) -> list[Any]:
    """Return each of the named weights with shares of the columns, from shares of this kind."""
    checks.choice("shares", kind, ("columns", "edges"))
    if kind == "columns":
        return list(weights.values())
    if not any(isinstance(given, Mapping) and len(given) > 1 for given in weights.values()):
        warn_of(no_effect(['shares = "edges"'], "unless several weights have shares"))
    return [
        normalised({weight: share / weight for weight, share in shares(name, given).items()})
        if isinstance(given, Mapping)
        else given
        for name, given in weights.items()
    ]


def edge_shares(table: Mapping[int, float]) -> dict[int, float]:
    """From {weight: share or number of the columns} to {weight: share of the edges}.

    These are the λᵢ of λ(x) = Σ λᵢ·xⁱ⁻¹, and for rows the ρᵢ (Richardson and Urbanke 2008).

    >>> edge_shares({2: 0.5, 3: 0.5})
    {2: 0.4, 3: 0.6}
    """
    return normalised({weight: weight * share for weight, share in table.items()})


def normalised(table: Mapping[int, float]) -> dict[int, float]:
    """Scale {weight: amount} to a sum of 1, lightest first, without the weights that have none."""
    total = sum(table.values())
    return {weight: table[weight] / total for weight in sorted(table) if table[weight]}


def column_weights(name: str, weights: Weights, columns: int) -> Array:
    """Return the weight of each of `columns` columns, lightest first."""
    table = shares(name, weights)
    boundaries = np.rint(np.cumsum([0, *table.values()]) * columns).astype(int)
    return np.repeat(list(table), np.diff(boundaries))


def mean_weight(table: Mapping[int, float]) -> float:
    """The mean of what `shares` returns."""
    return sum(weight * share for weight, share in table.items())
