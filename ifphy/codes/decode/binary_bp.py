"""Binary belief propagation with one codeword per SIMD lane.

A lane whose word is finished takes the next word at once, so slow words hold up nobody.
"""

import math
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import helper, inline, kernel
from ifphy._core.simd import (
    HAS_WIDE_REGISTERS,
    WIDTH,
    aligned,
    at,
    lane_array,
    like,
    load_like,
    model_of,
    store,
    to_bits,
)
from ifphy.codes.decode.check_updates import (
    Arithmetic,
    Memory,
    Outputs,
    Settings,
    State,
    SumProductSettings,
    iterate,
)
from ifphy.codes.decode.columns import refuse_nan
from ifphy.codes.decode.lanes import assign_words, beliefs_to_llrs, fill
from ifphy.codes.decode.runs import decode_by_runs
from ifphy.codes.graph import Adjacency

_LARGEST_LLR = 1e4
ARITHMETICS = {
    "float32": Arithmetic(1.0, _LARGEST_LLR, _LARGEST_LLR),
    "int16": Arithmetic(64.0, 16_383.0, 8_191.0),
    "int8": Arithmetic(4.0, 127.0, 48.0),
}
_SUM_PRODUCT_LIMIT = 40.0  # on channel LLRs
_RESUMED_LIMIT = 60.0  # on those together with earlier messages
_EDGES_AT_ONCE = 128  # whose messages stay in the cache while the lanes take turns
# Two registers at once hide the latency of a division; more would not fit among the 16 of AVX2.
_LANES = {"float32": 32 if HAS_WIDE_REGISTERS else 16, "int16": 32, "int8": 64}
_LONG_CODE = 12_000  # edges; from here on the lanes' messages leave the second-level cache


NO_MEMORY = Memory(*np.empty((2, 0, 0), np.float32))


def memory_for(code: Any, llr: Any, earlier: Array | None) -> Memory:
    """What `decode_bits` needs to go on from the `earlier` memory of these words, if any."""
    shape = (math.prod(np.shape(llr)[:-1]), len(code._graph.neighbours) + code.n)
    if earlier is not None and np.shape(earlier) != shape:
        raise InputError(f"memory has shape {np.shape(earlier)}; give these words' own, {shape}")
    start = NO_MEMORY.earlier if earlier is None else checks.dense(earlier, np.float32)
    return Memory(start, np.empty(shape, np.float32))


def decode_bits(
    code: Any, llr: Array, settings: Any, outputs: Outputs, dtype: str, memory: Memory
) -> None:
    """Decode float32 LLRs (words, n) of a `LinearCode`, under `Settings` or `FixedSettings`."""
    steps, limit, message_limit = settings.arithmetic
    limit = _SUM_PRODUCT_LIMIT if settings.sum_product else limit
    (earlier, later), channel, largest, length = memory, llr, limit / steps, llr.shape[1]
    if len(earlier):
        llr = channel.clip(-largest, largest) + earlier[:, -length:]
        limit = _RESUMED_LIMIT if settings.sum_product else limit
    if settings.sum_product:
        settings = SumProductSettings._make(
            (*settings[:-1], Arithmetic(steps, limit, message_limit))
        )
    graph, lanes = code._graph, _LANES[dtype]
    queue = _pass_clean_words(graph, llr, outputs) if settings.early_stop else np.arange(len(llr))
    if not len(queue):
        return
    if _runs_are_faster(code, len(queue), lanes):
        if not decode_by_runs(code._runs(lanes), llr, queue, settings, outputs, dtype, memory):
            refuse_nan(llr)
    else:
        _decode_by_words(code, llr, queue, settings, outputs, dtype, memory)
    if len(later):
        failed = np.flatnonzero(~outputs.success)
        later[failed, -length:] = outputs.llr[failed] - channel[failed].clip(-largest, largest)


def _decode_by_words(
    code: Any,
    llr: Array,
    queue: Array,
    settings: Settings,
    outputs: Outputs,
    dtype: str,
    memory: Memory,
) -> None:
    graph, lanes, length = code._graph, _LANES[dtype], llr.shape[1]
    if dtype == "float32" and len(queue) <= WIDTH and len(graph.neighbours) > 4 * _LONG_CODE:
        lanes = WIDTH
    beliefs = aligned((length, lanes), dtype)
    state = State(
        beliefs,
        aligned((length, lanes), dtype) if settings.flooding else beliefs,
        aligned((len(graph.neighbours), lanes), dtype),
        aligned((2 * code._widest_check, lanes), dtype),
        (0,) * (lanes // WIDTH),
    )
    ones = np.empty(length, f"i{lanes // 8}")  # per symbol, a bit for each lane
    room = (lane_array(WIDTH), lane_array(0 if dtype == "float32" else length + WIDTH))
    if not _decode(graph, llr, queue, settings, outputs, state, ones, room, memory):
        refuse_nan(llr)


def _runs_are_faster(code: Any, words: int, lanes: int) -> bool:
    """With a word in each lane, some may stay empty, and the longest codes wait for memory."""
    edges = len(code._graph.neighbours)
    waiting = 0.7 if edges <= _LONG_CODE else 1.5 if edges < 8 * _LONG_CODE else 3
    slowness = waiting * max(lanes / words, 1)
    return slowness > 1.1 and code._has_circulants and slowness > 1.1 / code._runs(lanes).filling


@kernel
def _pass_clean_words(graph: Adjacency, llr: Array, outputs: Outputs) -> Array:
    """Finish the words whose signs already form a codeword; return the numbers of the others.

    `llr` is (words, n).
    """
    count, length = llr.shape
    symbols, soft, iterations, success = outputs
    ones, queue, waiting = np.empty(length, np.int32), np.empty(count, np.int64), 0
    for first in range(0, count, 32):
        lanes, failed = min(32, count - first), 0
        ones[:] = 0
        for lane in range(lanes):
            word, bit, ties = np.uint64(first + lane), np.int32(1 << lane), False
            for symbol in range(length):
                ones[symbol] |= bit if llr[word, symbol] < 0 else np.int32(0)
                ties |= not abs(llr[word, symbol]) > 0  # or NaN
            failed |= int(ties) << lane
        failed = _with_failed_checks(graph, ones, failed, (1 << lanes) - 1)
        for lane in range(lanes):
            word = np.uint64(first + lane)
            if failed >> lane & 1:
                queue[waiting] = word
                waiting += 1
                continue
            iterations[word], success[word] = 0, True
            for symbol in range(length):
                symbols[word, symbol] = llr[word, symbol] < 0
            if len(soft):
                for symbol in range(length):
                    soft[word, symbol] = min(max(llr[word, symbol], -_LARGEST_LLR), _LARGEST_LLR)
    return queue[:waiting]


@inline
def _with_failed_checks(graph: Adjacency, ones: Array, failed: int, busy: int) -> int:
    """Add to the bit set `failed` the lanes whose hard decisions `ones` violate a check."""
    starts, symbols, _ = graph
    for check in range(len(starts) - 1):
        parity = 0
        for edge in range(at(starts, check), at(starts, check + 1)):
            parity ^= at(ones, at(symbols, edge))
        failed |= parity
        if failed & busy == busy:
            break
    return failed


@helper
def _exchange(messages: Array, lanes: int, words: Array, memory: Array, recall: bool) -> None:
    """Copy the `messages` of the bit set `lanes` to their words' rows of `memory`, or `recall`."""
    for start in range(0, len(messages) if lanes else 0, _EDGES_AT_ONCE):
        edges = range(np.uint64(start), np.uint64(min(start + _EDGES_AT_ONCE, len(messages))))
        for lane in range(len(words)):
            if lanes >> lane & 1:
                own = memory[words[lane]]
                if recall:
                    for edge in edges:
                        messages[edge, lane] = own[edge]
                else:
                    for edge in edges:
                        own[edge] = messages[edge, lane]


@inline
def _failed_lanes(graph: Adjacency, undecided: float, state: State, busy: int, ones: Array) -> int:
    """Make hard decisions; return the lanes with a failed check or an undecided symbol."""
    beliefs, model = state.beliefs, model_of(state.beliefs, state.groups)
    ties = 0
    for symbol in range(len(ones)):
        belief = load_like(beliefs, symbol, model)
        ones[symbol] = to_bits(belief < undecided)
        ties |= to_bits(belief == undecided)
    return _with_failed_checks(graph, ones, ties, busy)


@inline
def _write(
    beliefs: Array, ones: Array, lane: int, settings: Settings, outputs: Outputs, word: int
) -> None:
    length, bit = len(ones), ones.dtype.type(1 << lane)
    symbols, soft = outputs.symbols, outputs.llr
    for symbol in range(length):
        symbols[word, symbol] = ones.dtype.type(ones[symbol] & bit) != 0
    if len(soft):
        for symbol in range(length):
            soft[word, symbol] = beliefs[symbol, lane]
        beliefs_to_llrs(soft, word, settings)


@kernel
def _decode(
    graph: Adjacency,
    llr: Array,
    queue: Array,
    settings: Settings,
    outputs: Outputs,
    state: State,
    ones: Array,
    room: tuple[Array, Array],
    memory: Memory,
) -> bool:
    """Decode the words `queue` of `llr` (words, n), one per lane, refilling lanes as they end.

    Returns false at a NaN.
    """
    beliefs, before, messages, _, groups = state
    model = model_of(beliefs, groups)
    (length, lanes), iterations = beliefs.shape, outputs.iterations
    words = np.empty(lanes, np.int64)
    undecided = 1.0 if settings.sum_product else 0.0
    for symbol in range(length):
        store(beliefs, symbol, like(model, undecided))
    busy, waiting = 0, 0
    while busy or waiting < len(queue):
        fresh, waiting = assign_words(queue, waiting, busy, words, iterations)
        if fresh and not fill(llr, words, fresh, settings, state, room):
            return False
        if settings.flooding:
            for symbol in range(length):
                store(before, symbol, load_like(beliefs, symbol, model))
        empty = fresh | ~busy
        busy |= fresh
        if len(memory.earlier):
            _exchange(messages, fresh, words, memory.earlier, True)
            empty = ~busy
        iterate(graph, settings, empty, state)

        expired = 0
        for lane in range(lanes):
            if busy >> lane & 1:
                iterations[words[lane]] += 1
                expired |= int(iterations[words[lane]] == settings.iterations) << lane
        if not (settings.early_stop or expired):
            continue
        failed = _failed_lanes(graph, undecided, state, busy, ones)
        finished = expired | (busy & ~failed if settings.early_stop else 0)
        busy &= ~finished
        if len(memory.later):
            _exchange(messages, finished & failed, words, memory.later, False)
        for lane in range(lanes):
            if finished >> lane & 1:
                outputs.success[words[lane]] = not failed >> lane & 1
                _write(beliefs, ones, lane, settings, outputs, words[lane])
    return True
