"""Progressive edge growth (Hu, Eleftheriou and Arnold 2005) with the ACE tie-break.

Each new edge of a symbol goes to the check that is farthest from it, which makes the shortest
new cycle as long as it can be. Among equally far checks the least used wins, and then the one
whose cycles have the most edges leading out of them (Xiao and Banihashemi 2004).
"""

from typing import Any

import numpy as np
from scipy import sparse

from ifphy._core.checks import Array
from ifphy._core.jit import inline, kernel

MAX_PEG_LENGTH = 100_000
# The time of `grow_edges` grows with the length times the checks.
LONGEST_SEARCHED, FEW_CHECKS = 10_000, 2_000

_UNREACHED = 1 << 30
_FOUR_CYCLE = 1  # a check at this depth shares a symbol with one the symbol is already in
_CANDIDATES, _MOST_CANDIDATES = 16, 512  # the latter while all would close 6-cycles
# Checks reached from a symbol and from a candidate. The product exceeds the checks of any code.
_SYMBOL_REACH, _CANDIDATE_REACH = 1024, 128


def grow_edges(
    shape: tuple[int, int],
    symbols: Array,
    first_check: Array | int,
    checks: Array | int,
    rng: np.random.Generator,
    start: Any = None,
    group: Array | None = None,
) -> Any:
    """Add one edge per entry of `symbols`, in that order, to the sparse 0/1 matrix `start`.

    Edge i lands on one of `checks[i]` consecutive checks from `first_check[i]` on. Check degrees
    within such a range end up within one of each other, unless that would cost a 4-cycle.
    If each column has a `group`, that holds for the edges of every group by itself.
    """
    given = sparse.coo_array(shape, dtype=int) if start is None else start.tocoo()
    edge_symbols = np.concatenate([given.col, symbols]).astype(np.int64)
    low = np.concatenate([given.row, np.broadcast_to(first_check, len(symbols))]).astype(np.int64)
    span = np.concatenate([np.ones(given.nnz), np.broadcast_to(checks, len(symbols))]).astype(int)
    groups = np.zeros(len(low), int) if group is None else group[edge_symbols].astype(int)
    load = np.zeros((groups.max(initial=0) + 1, shape[0] + 1))
    np.add.at(load, (groups, low), 1 / span)
    np.add.at(load, (groups, low + span), -1 / span)
    room = np.ceil(np.cumsum(load, axis=1)[:, :-1] - 1e-6).astype(np.int32)
    weights = np.bincount(edge_symbols, minlength=shape[1]).astype(np.int32)
    rows = _grow(
        edge_symbols,
        low,
        span,
        groups,
        room,
        weights,
        np.empty((shape[1], weights.max(initial=1)), np.int32),
        np.empty((shape[0], room.sum(axis=0).max() + weights.max(initial=1) + 1), np.int32),
        rng.integers(shape[0], size=len(low)),
    )
    return sparse.csr_array((np.ones(len(rows), int), (rows, edge_symbols)), shape=shape)


def grow_quickly(shape: tuple[int, int], symbols: Array, rng: np.random.Generator) -> Any:
    """The same in linear time, for edges that may land on any check.

    The checks queue up, round after round. An edge takes the farthest of the first few, as far as
    a short search from each end can tell.
    """
    (checks, length), edges = shape, len(symbols)
    weights = np.bincount(symbols, minlength=length).astype(np.int32)
    rounds = edges // checks + 2
    graph = (
        np.empty((length, weights.max()), np.int32),
        np.zeros(length, np.int32),
        np.empty((checks, rounds), np.int32),
        np.zeros(checks, np.int32),
    )
    queue = np.concatenate([rng.permutation(checks) for _ in range(rounds)])
    _grow_from_queue(symbols, queue, graph, weights, np.full((2, 3, checks), _UNREACHED, np.int32))
    return sparse.csr_array((np.ones(edges, int), (queue[:edges], symbols)), shape=shape)


@inline
def _explore(
    starts: Array, graph: tuple[Array, ...], weights: Array, search: Array, reach: int
) -> int:
    """Breadth-first search from some checks: each check's depth, and the least ACE on the way.

    It finishes depth 1, and ends once it has found `reach` checks. Returns how many it found. The
    rows of `search` are the depths, which must be `_UNREACHED`, the ACE, and those checks.
    """
    symbol_checks, symbol_degree, check_symbols, check_degree = graph
    depth, ace, queue = search[0], search[1], search[2]
    count, head = len(starts), 0
    for slot, check in enumerate(starts):
        depth[check], ace[check], queue[slot] = 0, 0, check
    while head < count < len(depth) and (count < reach or head < len(starts)):
        check = queue[head]
        head += 1
        for slot in range(check_degree[check]):
            via = check_symbols[check, slot]
            path = ace[check] + weights[via] - 2
            for other_slot in range(symbol_degree[via]):
                other = symbol_checks[via, other_slot]
                if depth[other] == _UNREACHED:
                    depth[other], ace[other], queue[count] = depth[check] + 1, path, other
                    count += 1
                elif depth[other] == depth[check] + 1:
                    ace[other] = min(ace[other], path)
    return count


@inline
def _forget(search: Array, count: int) -> None:
    for slot in range(count):
        search[0, search[2, slot]] = _UNREACHED


@inline
def _connect(symbol: int, check: int, graph: tuple[Array, ...]) -> None:
    symbol_checks, symbol_degree, check_symbols, check_degree = graph
    symbol_checks[symbol, symbol_degree[symbol]] = check
    symbol_degree[symbol] += 1
    if check_degree[check] < check_symbols.shape[1]:
        check_symbols[check, check_degree[check]] = symbol
        check_degree[check] += 1


@inline
def _good_enough(tried: int, patience: int, overfull: bool) -> int:
    """The depth to settle for. Only a 4-cycle is a reason to go beyond a check's degree."""
    if tried > 4 * patience:
        return _FOUR_CYCLE
    if tried > patience or overfull:
        return _FOUR_CYCLE + 1
    return _UNREACHED if tried < _CANDIDATES else _FOUR_CYCLE + 2


@kernel
def _grow_from_queue(
    symbols: Array, queue: Array, graph: tuple[Array, ...], weights: Array, searches: Array
) -> None:
    """Reorder the `queue` of checks, so that edge i joins `symbols[i]` and `queue[i]`."""
    near, far, patience = searches[0], searches[1], _MOST_CANDIDATES
    for edge, symbol in enumerate(symbols):
        reached = _explore(
            graph[0][symbol, : graph[1][symbol]], graph, weights, near, _SYMBOL_REACH
        )
        best, chosen = (-1, 0), edge
        for place in range(edge, len(queue) if reached else 0):
            if best[0] >= _good_enough(place - edge, patience, place >= len(symbols)):
                break
            count = _explore(queue[place : place + 1], graph, weights, far, _CANDIDATE_REACH)
            nearest = (_UNREACHED, 0)
            for check in far[2, :count]:
                if near[0, check] < _UNREACHED:
                    way = (int(near[0, check] + far[0, check]), int(near[1, check] + far[1, check]))
                    nearest = way if way < nearest else nearest
            _forget(far, count)
            if nearest > best:
                best, chosen = nearest, place
        _forget(near, reached)
        if best[0] > _FOUR_CYCLE + 1:
            patience = min(patience + patience // 2, _MOST_CANDIDATES)
        elif reached:  # in a dense graph, 6-cycles cannot be avoided
            patience = max(patience // 2, _CANDIDATES)
        queue[edge], queue[chosen] = queue[chosen], queue[edge]
        _connect(symbol, queue[edge], graph)


@kernel
def _grow(
    symbols: Array,
    low: Array,
    span: Array,
    groups: Array,
    room: Array,
    weights: Array,
    symbol_checks: Array,
    check_symbols: Array,
    offsets: Array,
) -> Array:
    """Give each edge of `symbols` (edges,) the best of the checks from `low` to `low + span`.

    Returns the checks, (edges,).
    """
    symbol_degree, check_degree = (
        np.zeros(len(weights), np.int32),
        np.zeros(len(check_symbols), np.int32),
    )
    graph = (symbol_checks, symbol_degree, check_symbols, check_degree)
    search = np.zeros((3, len(check_symbols)), np.int32)
    rows = np.empty(len(symbols), np.int64)
    for edge in range(len(symbols)):
        symbol, chosen = symbols[edge], low[edge]
        if span[edge] > 1:
            own = symbol_checks[symbol, : symbol_degree[symbol]]
            for check in range(search.shape[1]):
                search[0, check] = _UNREACHED
            _explore(own, graph, weights, search, len(check_symbols))
            best = (-1, 0, 0, 0)
            for turn in range(span[edge]):  # a random starting point breaks the last ties
                check = low[edge] + (offsets[edge] + turn) % span[edge]
                depth, spare = search[0, check], room[groups[edge], check]
                if depth > 0 and check_degree[check] < check_symbols.shape[1]:
                    standing = 2 * (depth > _FOUR_CYCLE and spare >= 0) + (spare > 0)
                    ace = search[1, check] if depth < _UNREACHED else 0
                    merit = (standing, int(depth), int(spare), int(ace))
                    if merit > best:
                        best, chosen = merit, check
        rows[edge] = chosen
        room[groups[edge], chosen] -= 1
        _connect(symbol, chosen, graph)
    return rows
