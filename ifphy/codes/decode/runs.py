"""Binary belief propagation with the lanes inside one word, for quasi-cyclic codes.

Where each check has the columns of the check before, moved on by one, a run of them shares no
symbol and fills a vector. One word's messages then stay in the cache, and no lane waits for
another word. The results are those of decoding check by check.
"""

import threading
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    aligned,
    at,
    load_first,
    load_like,
    model_of,
    store,
    store_first,
    to_bits,
)
from ifphy.codes.circulants import RunGraph, Runs
from ifphy.codes.decode.check_updates import Memory, Outputs, Settings, State, fetched, iterate
from ifphy.codes.decode.lanes import ALL_LANES, as_belief, beliefs_to_llrs

_latest = threading.local()  # making the arrays takes longer than decoding a short word


def decode_by_runs(
    runs: Runs,
    llr: Array,
    queue: Array,
    settings: Settings,
    outputs: Outputs,
    dtype: str,
    memory: Memory,
) -> bool:
    """Decode the words `queue` of float32 LLRs (words, n). Returns false at a NaN."""
    made_for = (id(runs), dtype, settings.flooding)
    latest = getattr(_latest, "made", None)
    if latest is None or latest[0] != made_for:
        state = _state(runs, dtype, settings.flooding)
        # Numba takes a microsecond to recognise each named tuple.
        fixed = (tuple(runs.graph), tuple(state), runs.moved, runs.columns, runs.origins)
        # In one step, lest an interruption pair two codes. Holding `runs` keeps its id its own.
        latest = _latest.made = (made_for, fixed, runs)
    arguments: Any = (*latest[1], llr, queue, settings, tuple(outputs), *memory)
    return _decode(*arguments)


def _state(runs: Runs, dtype: str, flooding: bool) -> State:
    graph, lanes = runs.graph, runs.lanes
    padded = aligned((2, -(-len(runs.columns) // lanes) * lanes + 2 * lanes), dtype)
    padded.fill(1)
    beliefs, before = padded[:, lanes:]  # idle lanes reach past both ends
    return State(
        beliefs,
        before if flooding else beliefs,
        aligned((len(graph.neighbours), lanes), dtype),
        aligned((2 * np.diff(graph.starts).max(), lanes), dtype),
        (0,) * (lanes // WIDTH),
    )


@inline
def _exchange(
    graph: RunGraph, origins: Array, messages: Array, memory: Array, recall: bool
) -> None:
    """Copy the `messages` to a word's `memory`, which has them check by check, or `recall`."""
    for run in range(len(origins)):
        first, degree = graph.starts[run], graph.starts[run + 1] - graph.starts[run]
        for lane in range(messages.shape[1]):
            used = graph.labels[first] >> lane & 1
            for j in range(degree):
                if recall:
                    messages[first + j, lane] = (
                        memory[origins[run] + lane * degree + j] if used else 1
                    )
                elif used:
                    memory[origins[run] + lane * degree + j] = messages[first + j, lane]


@inline
def _meets_checks(graph: RunGraph, undecided: float, state: State, length: int) -> bool:
    """Whether every check holds, and no symbol is open."""
    starts, lanes, beliefs = graph.starts, graph.labels, state.beliefs
    model, failed, check = model_of(beliefs, state.groups), 0, 0
    while check < len(starts) - 1 and not failed:
        for edge in range(at(starts, check), at(starts, check + 1)):
            failed ^= to_bits(fetched(beliefs, graph, edge, model) < undecided)
        failed &= at(lanes, at(starts, check))
        check += 1
    ties, tie = 0, beliefs.dtype.type(undecided)
    for symbol in range(0 if failed else length):
        ties += beliefs[symbol] == tie
    return not (failed or ties)


@kernel
def _decode(
    graph_parts: Any,
    state_parts: Any,
    moved: int,
    columns: Array,
    origins: Array,
    llr: Array,
    queue: Array,
    settings: Settings,
    outputs: Any,
    earlier: Array,
    later: Array,
) -> bool:
    """Decode rows of `llr` (words, n). From `moved` on, place i holds column `columns[i]`."""
    graph, state, memory = RunGraph(*graph_parts), State(*state_parts), Memory(earlier, later)
    symbols, soft, iterations, success = outputs
    beliefs, before, length = state.beliefs, state.before, llr.shape[1]
    model, ordered = model_of(beliefs, state.groups), np.empty(length, np.float32)
    undecided = beliefs.dtype.type(1 if settings.sum_product else 0)
    resumed = len(memory.earlier) > 0
    for word in queue:
        given, decided = llr[word], symbols[word]
        for place in range(moved):
            ordered[place] = given[place]
        for place in range(moved, length):
            ordered[np.uint64(place)] = at(given, at(columns, place))
        for t in range(0, length, WIDTH):
            values = load_first(ordered, t, length - t)
            if to_bits(values == values) != ALL_LANES:
                return False
            store_first(beliefs, t, length - t, as_belief(values, settings))
        if resumed:
            _exchange(graph, origins, state.messages, memory.earlier[word], True)
        for iteration in range(1, settings.iterations + 1):
            for t in range(0, length if settings.flooding else 0, WIDTH * len(state.groups)):
                store(before, t, load_like(beliefs, t, model))
            iterate(graph, settings, -1 if iteration == 1 and not resumed else 0, state)
            if settings.early_stop or iteration == settings.iterations:
                iterations[word] = iteration
                success[word] = _meets_checks(graph, undecided, state, length)
                if success[word]:
                    break
        if len(memory.later) and not success[word]:
            _exchange(graph, origins, state.messages, memory.later[word], False)
        for place in range(moved):
            decided[place] = beliefs[place] < undecided
        for place in range(moved, length):
            decided[np.uint64(at(columns, place))] = at(beliefs, place) < undecided
        if len(soft):
            for place in range(length):
                soft[word, np.uint64(at(columns, place))] = beliefs[place]
            beliefs_to_llrs(soft, word, settings)
    return True
