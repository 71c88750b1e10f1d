"""Density evolution on the erasure channel (Luby, Mitzenmacher, Shokrollahi and Spielman 2001).

A message is either known or erased, so one probability describes it, and nothing is approximated.
Labels that are units change nothing, so this holds over any Z_p.
"""

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import inline, kernel
from ifphy.design.thresholds.multi_edge import RESIDUAL, MultiEdge, Side, sides

_STALLED = 1e-10  # the relative progress of an iteration at a fixed point


class ErasureModel:
    """Tells for which channels an ensemble decodes. A channel's information is 1 - ε."""

    def __init__(self, ensemble: MultiEdge, iterations: int, residual: float = RESIDUAL) -> None:
        self._ensemble, self._iterations, self._residual = ensemble, iterations, residual
        self._symbols, self._checks = sides(ensemble)
        wanted = ensemble.information * ensemble.symbol_shares
        self._wanted = dense(wanted / wanted.sum(), np.float64)

    def decodes(self, information: Array) -> Array:
        """For channels (count, blocks), given by their information."""
        return self.missing(information)[:, -1] < self._residual

    def missing(self, information: Array, history: bool = False) -> Array:
        """The share of the message that is erased at the end, or after every iteration."""
        out = np.empty((len(information), self._iterations if history else 1))
        graph = (self._symbols, self._checks, self._ensemble.symbols.shape[1])
        for erased, course in zip(self._erased(information), out, strict=True):
            _evolve(*graph, erased, self._wanted, self._iterations, self._residual, course)
        return out

    def chart(self, information: float) -> tuple[Array, Array]:
        """The curves of symbols and of checks; see `ExitModel.chart`."""
        ensemble = self._ensemble
        erased = self._erased(np.full((1, ensemble.blocks), information))[0]
        edges, ones = ensemble.symbol_shares @ ensemble.symbols, np.ones(len(ensemble.check_shares))

        def from_symbols(known: Array) -> Array:
            return _pass(self._symbols, erased, 1 - known)

        def from_checks(known: Array) -> Array:
            return 1 - _pass(self._checks, ones, known)

        if len(edges) == 1:
            grid = np.linspace(0, 1, 401)[:, None]
            symbols = np.hstack([grid, [from_symbols(x) for x in grid]])
            return symbols, np.hstack([[from_checks(x) for x in grid], grid])
        course, known = np.zeros((self._iterations + 1, 2)), np.zeros(len(edges))
        for means in course[1:]:
            sent = from_symbols(known)
            known = from_checks(sent)
            means[:] = np.average([known, sent], 1, edges)
        return np.column_stack([course[:-1, 0], course[1:, 1]]), course

    def _erased(self, information: Array) -> Array:
        """The channel's ε at each kind of symbol; a punctured one gets the padding."""
        by_block = 1 - np.pad(information, [(0, 0), (0, 1)])
        return dense(by_block[:, self._ensemble.block], np.float64)


@inline
def _power(x: float, count: float) -> float:
    """For the small whole counts of edges, this beats `**`."""
    product = 1.0
    while count > 0.5:
        product, count = product * x, count - 1
    return product


@inline
def _update(side: Side, own: Array, incoming: Array, outgoing: Array, room: Array) -> None:
    """Give each kind of edge 1 - the product of its node's `own` and of all other inputs.

    At symbols that turns chances to be erased into chances to be known, and at checks back.
    Each node's whole product goes to `room[0]`.
    """
    starts, kinds, degrees, weights = side
    for kind in range(len(outgoing)):
        outgoing[kind] = 0.0
    for node in range(len(starts) - 1):
        product = own[node]
        for entry in range(starts[node], starts[node + 1]):
            room[1, entry] = product * _power(incoming[kinds[entry]], degrees[entry] - 1)
            product = room[1, entry] * incoming[kinds[entry]]
        room[0, node], later = product, 1.0
        for entry in range(starts[node + 1] - 1, starts[node] - 1, -1):
            outgoing[kinds[entry]] += weights[entry] * (1 - room[1, entry] * later)
            later *= _power(incoming[kinds[entry]], degrees[entry])


@kernel
def _pass(side: Side, own: Array, incoming: Array) -> Array:
    """`_update` by itself, on probabilities (kinds of edge,)."""
    outgoing = np.empty_like(incoming)
    _update(side, own, incoming, outgoing, np.empty((2, len(side.kinds) + len(own))))
    return outgoing


@kernel
def _evolve(
    symbols: Side,
    checks: Side,
    kinds: int,
    erased: Array,
    wanted: Array,
    iterations: int,
    residual: float,
    out: Array,
) -> None:
    """Iterate on one channel, `erased` (kinds of symbol,), and note what is missing in `out`."""
    lost, known, ones = np.ones(kinds), np.empty(kinds), np.ones(len(checks.starts))
    room = np.empty((2, len(symbols.kinds) + len(checks.kinds) + len(erased) + len(ones)))
    _update(symbols, erased, lost, known, room)
    before = np.inf
    for iteration in range(iterations):
        _update(checks, ones, known, lost, room)
        _update(symbols, erased, lost, known, room)
        missing, left = 0.0, lost.sum()
        for node in range(len(wanted)):
            missing += wanted[node] * room[0, node]
        place = min(iteration, len(out) - 1)
        out[place] = missing
        if missing < residual or left >= before * (1 - _STALLED):
            out[place:] = missing
            break
        before = left
