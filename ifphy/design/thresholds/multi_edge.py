"""A graph by its kinds of nodes and edges, in the form that the predictors walk."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ifphy._core.checks import Array
from ifphy.codes.construct.degrees import normalised

PUNCTURED = -1
RESIDUAL = 2.5e-6  # the symbol error rate at which an endless code counts as decoded


class Side(NamedTuple):
    """The symbols or the checks: kind i has entries starts[i] to starts[i + 1]."""

    starts: Array
    kinds: Array
    """Of edge."""
    degrees: Array
    weights: Array
    """The share of all edges of that kind which these nodes hold."""


@dataclass(frozen=True, eq=False)
class MultiEdge:
    """The fields of an `Ensemble`, which explains them."""

    symbols: Any
    symbol_shares: Array
    block: Array
    information: Array
    checks: Any
    check_shares: Array
    blocks: int
    p: int

    @property
    def rate(self) -> float:
        """Bits per symbol sent, which is log₂(p)·(symbols - checks) / symbols sent."""
        sent = self.symbol_shares[self.block != PUNCTURED].sum()
        return float(
            (self.symbol_shares.sum() - self.check_shares.sum()) / sent * math.log2(self.p)
        )

    @cached_property
    def _sides(self) -> tuple[Side, Side]:
        return _side(self.symbols, self.symbol_shares), _side(self.checks, self.check_shares)


def sides(ensemble: MultiEdge) -> tuple[Side, Side]:
    """The symbols and the checks."""
    return ensemble._sides


def entries(ensemble: MultiEdge) -> int:
    """The messages that one iteration has to work out."""
    return sum(len(side.kinds) for side in sides(ensemble))


def weight_shares(ensemble: MultiEdge) -> list[dict[int, float]]:
    """{weight: share of the columns} and {weight: share of the rows}."""
    nodes = ((ensemble.symbols, ensemble.symbol_shares), (ensemble.checks, ensemble.check_shares))
    return [
        normalised(dict(enumerate(np.bincount(edges.sum(axis=1).astype(int), shares).tolist())))
        for edges, shares in nodes
    ]


def owners(side: Side) -> Array:
    """The kind of node that each entry belongs to."""
    return np.repeat(np.arange(len(side.starts) - 1), np.diff(side.starts))


def _side(degrees: Any, node_shares: Array) -> Side:
    table = sparse.csr_array(degrees)
    edges = table.data * np.repeat(node_shares, np.diff(table.indptr))
    weights = edges / np.maximum(np.bincount(table.indices, edges)[table.indices], 1e-300)
    return Side(
        table.indptr.astype(int), table.indices.astype(int), table.data.astype(float), weights
    )
