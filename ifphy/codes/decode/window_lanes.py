"""The check updates of belief propagation, run on a range of checks with one word in each lane."""

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import kernel
from ifphy._core.simd import WIDTH, lane_array, load, store
from ifphy.codes.decode.check_updates import Settings, State, iterate
from ifphy.codes.decode.symbol_checks import (
    LEAST_BELIEF,
    Work,
    believe,
    scratch_rows,
    update_check,
)
from ifphy.codes.graph import Adjacency

Range = tuple[int, int]

_SUM_PRODUCT_LIMIT = 40.0  # on channel LLRs, as in `binary_bp`


class BitLanes:
    """Binary words: beliefs are likelihood ratios under sum-product, and else LLRs."""

    def __init__(self, graph: Adjacency, n: int, p: int, settings: Settings) -> None:
        self._graph, self._settings, beliefs = graph, settings, lane_array(n)
        self._state = State(
            beliefs,
            lane_array(n) if settings.flooding else beliefs,
            lane_array(len(graph.neighbours)),
            lane_array(2 * np.diff(graph.starts).max()),
            (0,),
        )

    def start(self, llr: Array) -> None:
        """Take up to WIDTH words (words, n), with empty messages."""
        state, ratios = self._state, self._settings.sum_product
        limit = _SUM_PRODUCT_LIMIT if ratios else self._settings.arithmetic.channel_limit
        values = llr.clip(-limit, limit)
        state.beliefs[:, len(llr) :] = 1
        state.beliefs[:, : len(llr)] = (np.exp(values) if ratios else values).T
        state.before[:] = state.beliefs
        state.messages[:] = 1 if ratios else 0

    def iterate(self, checks: Range, columns: Range) -> None:
        """Iterate these checks, whose symbols all lie among those columns."""
        window = self._graph._replace(starts=self._graph.starts[checks[0] : checks[1] + 1])
        _iterate_bits(window, columns, self._settings, self._state)

    def llrs(self, first: int, last: int) -> Array:
        """The posterior LLRs (lanes, columns) of these columns."""
        beliefs = self._state.beliefs[first:last]
        return (np.log(beliefs) if self._settings.sum_product else beliefs).T


class SymbolLanes:
    """The same over Z_p, where LLRs have a last axis of p values."""

    def __init__(self, graph: Adjacency, n: int, p: int, settings: Settings) -> None:
        self._graph, self._p, self._settings = graph, p, settings
        edges = np.argsort(graph.neighbours, kind="stable").astype(np.uint32)
        starts = np.searchsorted(graph.neighbours[edges], np.arange(n + 1))
        self._columns = Adjacency(starts, edges, graph.labels[edges])
        messages = lane_array(len(edges) * p)
        self._work = Work(
            lane_array(n * p),
            lane_array(len(edges) * p) if settings.flooding else messages,
            messages,
            lane_array(scratch_rows(np.diff(graph.starts).max(), p)),
        )

    def start(self, llr: Array) -> None:
        work, values = self._work, llr.clip(-1e30, 1e30)
        likelihoods = np.exp(values.min(axis=-1, keepdims=True) - values).clip(min=LEAST_BELIEF)
        work.channel[:, len(llr) :] = 1
        work.channel[:, : len(llr)] = likelihoods.reshape(len(llr), -1).T
        work.before[:] = work.messages[:] = 1

    def iterate(self, checks: Range, columns: Range) -> None:
        values = (0,) * self._p
        _iterate_symbols(self._graph, self._columns, checks, values, self._settings, self._work)

    def llrs(self, first: int, last: int) -> Array:
        rows = lane_array((last - first) * self._p)
        _believe(self._columns, first, self._p, self._work, rows)
        beliefs = rows.T.reshape(WIDTH, last - first, self._p)
        logs = np.log((beliefs / beliefs.max(axis=-1, keepdims=True)).clip(min=LEAST_BELIEF))
        return logs[..., :1] - logs


@kernel
def _iterate_bits(window: Adjacency, columns: Range, settings: Settings, state: State) -> None:
    for _ in range(settings.iterations):
        iterate(window, settings, 0, state)
        if settings.flooding:
            for column in range(columns[0], columns[1]):
                store(state.before, column, load(state.beliefs, column))


@kernel
def _iterate_symbols(
    graph: Adjacency,
    columns: Adjacency,
    checks: Range,
    values: tuple[int, ...],
    settings: Settings,
    work: Work,
) -> None:
    """`values` has p entries, so that p is part of the type and the short loops unroll."""
    (first, last), p = checks, len(values)
    for _ in range(settings.iterations):
        for check in range(first, last):
            update_check(graph, columns, check, settings, p, work)
        if settings.flooding:
            for row in range(graph.starts[first] * p, graph.starts[last] * p):
                store(work.before, row, load(work.messages, row))


@kernel
def _believe(columns: Adjacency, first: int, p: int, work: Work, out: Array) -> None:
    """Fill `out` (symbols · p, lanes) with the beliefs of the symbols from `first` on."""
    for symbol in range(len(out) // p):
        believe(columns, first + symbol, -1, p, work.channel, work.messages, work.scratch)
        for value in range(p):
            store(out, symbol * p + value, load(work.scratch, value))
