"""One iteration of binary belief propagation over all checks, for all lanes at once.

Inputs are read from `before`, which is `beliefs` itself under the layered schedule. Lanes in the
bit set `fresh` have just been given a new word, so their stored messages count as empty.

A lane is a word, and `beliefs` is (n, lanes). Or else it is one of a run of checks in a single
word: `beliefs` is then flat, and the graph a `circulants.RunGraph`.
"""

import math
from typing import Any, NamedTuple

from numba import types
from numba.extending import overload

from ifphy._core.checks import Array
from ifphy._core.jit import inline
from ifphy._core.simd import (
    Lanes,
    absolute,
    all_lanes,
    at,
    flipped,
    greater,
    lane_bits,
    lesser,
    like,
    load_like,
    mask_like,
    masked,
    maximum,
    minimum,
    model_of,
    prefetch,
    reduced,
    scaled,
    sign_product,
    store,
    store_where,
    where,
)

_AHEAD = 24  # edges
_ALMOST_ONE = 1 - 2.0**-24  # limits sum-product messages to LLRs of ±17.3
_LARGEST_BELIEF = math.exp(64)  # so that a belief times a message is a normal float32


class Arithmetic(NamedTuple):
    """How min-sum holds an LLR: in steps of 1/steps, with limits counted in those steps."""

    steps: float
    channel_limit: float
    message_limit: float


class Settings(NamedTuple):
    """A decoder's options as kernels take them."""

    flooding: bool
    iterations: int
    early_stop: bool
    sum_product: bool
    scale: float
    offset: float
    arithmetic: Arithmetic


class SumProductSettings(Settings):
    """Kernels that are given these are compiled without min-sum, which shortens a first run."""


class FixedSettings(NamedTuple):
    """`Settings` and a limit. Kernels that are given these run `fixed_min_sum`."""

    flooding: bool
    iterations: int
    early_stop: bool
    sum_product: bool
    scale: float
    offset: float
    arithmetic: Arithmetic
    belief_limit: float


class State(NamedTuple):
    """The working arrays of the binary decoder, each with a last axis of lanes."""

    beliefs: Array
    before: Array
    messages: Array
    scratch: Array
    groups: tuple[int, ...]
    """An entry for each 16 lanes, so that their number is part of the type."""


@inline
def fetched(beliefs: Array, graph: Any, edge: int, model: Lanes) -> Lanes:
    """The beliefs at the end of an edge."""
    found = load_like(beliefs, at(graph.neighbours, edge), model)
    if beliefs.ndim == 1:
        wrapped = at(graph.wrapped, edge)
        if wrapped:
            others = load_like(beliefs, at(graph.others, edge), model)
            return where(mask_like(model, wrapped), others, found)
    return found


@inline
def _put(beliefs: Array, graph: Any, edge: int, belief: Lanes) -> None:
    if beliefs.ndim == 1:
        wrapped = at(graph.wrapped, edge)
        if at(graph.labels, edge) & ~wrapped == all_lanes(belief):
            store(beliefs, at(graph.neighbours, edge), belief)
            return
        own = mask_like(belief, at(graph.labels, edge) & ~wrapped)
        store_where(beliefs, at(graph.neighbours, edge), own, belief)
        if wrapped:
            store_where(beliefs, at(graph.others, edge), mask_like(belief, wrapped), belief)
    else:
        store(beliefs, at(graph.neighbours, edge), belief)


@inline
def _ahead(symbols: Array, last: int) -> int:
    """How many edges ahead of a check's own the beliefs are fetched into the cache."""
    return min(_AHEAD, len(symbols) - last)


@inline
def sum_product(graph: Any, fresh: int, state: State) -> None:
    """Works on likelihood ratios P(0)/P(1), and so needs no exp or log."""
    starts, symbols = graph.starts, graph.neighbours
    beliefs, before, messages, scratch, groups = state
    model = model_of(beliefs, groups)
    empty = mask_like(model, fresh)
    for check in range(len(starts) - 1):
        first, degree = at(starts, check), at(starts, check + 1) - at(starts, check)
        product = like(model, _ALMOST_ONE)  # of tanh(LLR / 2) = (ratio - 1) / (ratio + 1)
        for j in range(degree):
            belief = fetched(before, graph, first + j, model)
            old = where(empty, 1, load_like(messages, first + j, model))
            tanh = (belief - old) / (belief + old)
            store(scratch, 2 * j, tanh)
            store(scratch, 2 * j + 1, product)
            product *= tanh
        later, ahead = like(model, 1), _ahead(symbols, first + degree)
        for j in range(degree - 1, -1, -1):
            prefetch(before, at(symbols, first + ahead + j), model)
            others = load_like(scratch, 2 * j + 1, model) * later
            later *= load_like(scratch, 2 * j, model)
            old = where(empty, 1, load_like(messages, first + j, model))
            change = (1 + others) / ((1 - others) * old)
            belief = fetched(beliefs, graph, first + j, model)
            updated = belief * change
            # Clipping a belief would break belief = channel × messages, so skip the update.
            fits = maximum(updated, 1 / _LARGEST_BELIEF) == minimum(updated, _LARGEST_BELIEF)
            _put(beliefs, graph, first + j, where(fits, updated, belief))
            store(messages, first + j, where(fits, old * change, old))


@inline
def min_sum(graph: Any, settings: Settings, fresh: int, state: State) -> None:
    """Works on LLRs, as floats or as saturating integers."""
    if settings.flooding:  # a loop for each schedule
        _min_sum(graph, settings, True, fresh, state)
    else:
        _min_sum(graph, settings, False, fresh, state)


@inline
def _min_sum(graph: Any, settings: Settings, flooding: bool, fresh: int, state: State) -> None:
    starts, symbols = graph.starts, graph.neighbours
    beliefs, before, messages, scratch, groups = state
    model = model_of(beliefs, groups)
    kept, offset = lane_bits(model, mask_like(model, ~fresh)), like(model, settings.offset)
    limit = like(model, settings.arithmetic.message_limit)
    for check in range(len(starts) - 1):
        first, degree = at(starts, check), at(starts, check + 1) - at(starts, check)
        least, second, signs = limit, limit, like(model, 0)
        for j in range(degree):
            old = masked(load_like(messages, first + j, model), kept)
            incoming = fetched(before, graph, first + j, model) - old
            store(scratch, j, incoming)
            second = lesser(second, greater(least, absolute(incoming)))
            least = lesser(least, absolute(incoming))
            signs = sign_product(signs, incoming)
        to_weakest, to_others = second, least
        if settings.scale != 1:
            to_weakest, to_others = scaled(second, settings.scale), scaled(least, settings.scale)
        to_weakest, to_others = reduced(to_weakest, offset), reduced(to_others, offset)
        ahead = _ahead(symbols, first + degree)
        for j in range(degree):
            prefetch(before, at(symbols, first + ahead + j), model)
            incoming = load_like(scratch, j, model)
            size = where(absolute(incoming) == least, to_weakest, to_others)
            message = flipped(size, sign_product(signs, incoming))
            if flooding:
                old = masked(load_like(messages, first + j, model), kept)
                incoming = fetched(beliefs, graph, first + j, model) - old
            belief = incoming + message
            _put(beliefs, graph, first + j, belief)
            store(messages, first + j, belief - incoming)  # only what a saturated belief took in


@inline
def _saturated(values: Lanes, limit: Lanes) -> Lanes:
    return minimum(maximum(values, 0 - limit), limit)


@inline
def fixed_min_sum(graph: Any, settings: FixedSettings, fresh: int, state: State) -> None:
    """The integer arithmetic of docs/fixed-point.md.

    Under flooding, `beliefs` holds the exact sums, which are saturated as they are read.
    """
    starts, symbols = graph.starts, graph.neighbours
    beliefs, before, messages, scratch, groups = state
    model = model_of(beliefs, groups)
    empty, limit = mask_like(model, fresh), like(model, settings.arithmetic.message_limit)
    offset, largest = like(model, settings.offset), like(model, settings.belief_limit)
    for check in range(len(starts) - 1):
        first, degree = at(starts, check), at(starts, check + 1) - at(starts, check)
        least, second, signs = limit, limit, like(model, 0)
        for j in range(degree):
            belief = fetched(before, graph, first + j, model)
            if settings.flooding:
                belief = _saturated(belief, largest)
            old = where(empty, 0, load_like(messages, first + j, model))
            incoming = _saturated(belief - old, largest)
            store(scratch, j, incoming)
            second = lesser(second, greater(least, absolute(incoming)))
            least = lesser(least, absolute(incoming))
            signs = sign_product(signs, incoming)
        to_weakest = maximum(scaled(second, settings.scale) - offset, 0)
        to_others = maximum(scaled(least, settings.scale) - offset, 0)
        ahead = _ahead(symbols, first + degree)
        for j in range(degree):
            prefetch(before, at(symbols, first + ahead + j), model)
            incoming = load_like(scratch, j, model)
            size = where(absolute(incoming) == least, to_weakest, to_others)
            message = flipped(size, sign_product(signs, incoming))
            if settings.flooding:
                old = where(empty, 0, load_like(messages, first + j, model))
                belief = fetched(beliefs, graph, first + j, model) - old + message
            else:
                belief = _saturated(incoming + message, largest)
            _put(beliefs, graph, first + j, belief)
            store(messages, first + j, message)


def iterate(graph: Any, settings: Settings, fresh: int, state: State) -> None:
    """Exists only inside kernels, where integer lanes get min-sum alone."""


@overload(iterate, jit_options={"error_model": "numpy"})
def _iterate_for_type(graph: Any, settings: Any, fresh: Any, state: Any) -> Any:
    def either(graph: Any, settings: Any, fresh: Any, state: Any) -> Any:
        if settings.sum_product:
            sum_product(graph, fresh, state)
        else:
            min_sum(graph, settings, fresh, state)

    def fixed_point(graph: Any, settings: Any, fresh: Any, state: Any) -> Any:
        min_sum(graph, settings, fresh, state)

    def specified(graph: Any, settings: Any, fresh: Any, state: Any) -> Any:
        fixed_min_sum(graph, settings, fresh, state)

    def on_ratios(graph: Any, settings: Any, fresh: Any, state: Any) -> Any:
        sum_product(graph, fresh, state)

    if settings.instance_class is SumProductSettings:
        return on_ratios
    if settings.instance_class is FixedSettings:
        return specified
    return either if state[0].dtype == types.float32 else fixed_point


class Outputs(NamedTuple):
    """Arrays that a kernel fills, one row per word. `llr` is empty if it is not wanted."""

    symbols: Array
    llr: Array
    iterations: Array
    success: Array


class Memory(NamedTuple):
    """(words, edges + n): the checks' messages as the lanes hold them, then their sums as LLRs.

    Either array is empty if it is not wanted.
    """

    earlier: Array
    """To start from."""
    later: Array
    """To be filled for the words that fail."""
