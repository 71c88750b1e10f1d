"""Finding the runs of checks that circulants make, in a matrix from any source."""

from typing import Any, NamedTuple

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import kernel
from ifphy.codes.graph import Adjacency

_SHORTEST_INTERLEAVED = 8192  # columns; DVB's short frames have twice as many
_SMALLEST_CIRCULANT = 64


class RunGraph(NamedTuple):
    """An `Adjacency` whose lines are runs of checks, one in each lane; see `decode.check_updates`.

    Along an edge, lane i has the symbol `neighbours` + i, or `others` + i once it has `wrapped`
    around its circulant.
    """

    starts: Array
    neighbours: Array
    labels: Array
    """The bit set of the lanes in use."""
    others: Array
    wrapped: Array
    """A bit set of lanes."""


class Runs(NamedTuple):
    graph: RunGraph
    lanes: int
    columns: Array
    """The column of H at each place."""
    moved: int
    """The first place that holds another column than its own."""
    filling: float
    """The share of the lanes that work."""
    origins: Array
    """For each run, its first edge in the code's own graph."""


def interleaved_order(h: Any) -> Array | None:
    """The order of the checks of a binary CSR matrix that shows circulants as DVB hides them.

    There, the next message column has the checks of the one before, moved by a stride, and the
    parity columns are an accumulator.
    """
    checks, length = h.shape
    if length < _SHORTEST_INTERLEAVED or not 1 < checks < length:
        return None
    first, second = (h[:, [column]].tocoo().row for column in (0, 1))
    for stride in np.sort((second - first[:1].sum()) % checks).tolist():
        divides = 1 < stride <= checks // _SMALLEST_CIRCULANT and checks % stride == 0
        if divides and np.array_equal(np.sort((first + stride) % checks), second):
            order = np.arange(checks).reshape(-1, stride).T.ravel()
            if _unbroken_filling(Adjacency.of(h[order]), length, order) > 0.5:
                return order
    return None


def _unbroken_filling(graph: Adjacency, length: int, order: Array) -> float:
    """The share of 16 lanes that work, if runs end at every wrap. Stored counts rest on it."""
    columns = np.concatenate([np.arange(length - len(order)), length - len(order) + order])
    places, degrees = np.argsort(columns)[graph.neighbours], np.diff(graph.starts)
    starts, degrees = graph.starts[:-1][degrees > 0], degrees[degrees > 0]
    own = np.repeat(np.arange(len(degrees)), degrees)
    shifted = places == places[np.arange(len(places)) - degrees[own]] + 1
    follows = np.logical_and.reduceat(shifted, starts) & (degrees == np.roll(degrees, 1))
    follows[0] = False
    # Two columns of a check that are g apart would meet in a run of more than g.
    gaps = np.diff(np.sort(own * 2 * length + places), append=np.inf)
    longest = np.minimum.reduceat(gaps, starts).clip(max=16).astype(int)
    checks = np.arange(len(degrees))
    heads = (checks - np.maximum.accumulate(checks * ~follows)) % longest == 0
    return len(places) / (16 * degrees[heads].sum())


def shifted_share(graph: Adjacency) -> float:
    """That of the entries which lie one column on from those of the check before."""
    before = np.arange(len(graph.neighbours)) - np.repeat(*[np.diff(graph.starts)] * 2)
    return float(np.mean(graph.neighbours == graph.neighbours[before] + 1)) if len(before) else 0.0


def runs_of(graph: Adjacency, length: int, lanes: int, order: Array | None) -> Runs:
    """Cut the checks into runs of up to `lanes`. The last columns follow the checks' `order`."""
    columns, moved = np.arange(length), length
    if order is not None:
        moved = length - len(order)
        columns[moved:] = moved + order
    places, starts = np.argsort(columns)[graph.neighbours], np.unique(graph.starts)
    heads, others, wrapped = _cut(starts, places, length, lanes)
    degrees, count = np.diff(starts), np.diff(np.flatnonzero(heads), append=len(heads))
    kept = np.repeat(heads, degrees)
    in_use = np.repeat(~np.uint64(0) >> (64 - count).astype(np.uint64), degrees[heads])
    runs = RunGraph(
        np.concatenate([[0], np.cumsum(degrees[heads])]),
        places[kept].astype(np.uint32),
        in_use.view(np.int64),
        others[kept],
        wrapped[kept],
    )
    filling = len(places) / (lanes * len(runs.neighbours))
    return Runs(runs, lanes, columns, moved, filling, starts[:-1][heads])


@kernel
def _cut(starts: Array, places: Array, length: int, lanes: int) -> tuple[Array, Array, Array]:
    """A check joins the run before if they share no symbol, and no edge then jumps twice.

    Returns which checks begin a run, and at the edges of those `others` and `wrapped`.
    """
    heads, taken_by = np.zeros(len(starts) - 1, np.bool_), np.full(length, -1)
    others, wrapped = np.zeros(len(places), np.int64), np.zeros(len(places), np.int64)
    head = 0
    for check in range(len(heads)):
        first, degree, lane = starts[check], starts[check + 1] - starts[check], check - head
        joins = 0 < lane < lanes and degree == starts[head + 1] - starts[head]
        for j in range(degree if joins else 0):
            place, edge = places[first + j], starts[head] + j
            joins &= taken_by[place] != head
            joins &= not wrapped[edge] or place == others[edge] + lane
        if not joins:
            head, lane, heads[check] = check, 0, True
        for j in range(degree):
            place, edge = places[first + j], starts[head] + j
            taken_by[place] = head
            if wrapped[edge] or place != places[edge] + lane:
                others[edge], wrapped[edge] = place - lane, wrapped[edge] | 1 << lane
    return heads, others, wrapped
