"""One check of belief propagation over Z_p, for all lanes at once.

A message is p consecutive rows of a lane array, and a check combines messages by cyclic
convolution. That is done directly: a Fourier transform would round away every probability below
1e-7. Messages have the sum 1 under sum-product and the maximum 1 under min-sum, both of which a
convolution keeps.
"""

import math
from typing import NamedTuple

from ifphy._core.checks import Array
from ifphy._core.jit import inline
from ifphy._core.simd import Lanes, at, exp, load, log, maximum, minimum, splat, store
from ifphy.codes.decode.check_updates import Settings
from ifphy.codes.graph import Adjacency
from ifphy.lattice.modular import is_unit

LEAST_BELIEF = math.exp(-40)  # the product of two still is a normal float32
_LEAST_MESSAGE = math.exp(-20)
_AT_ONCE = 4  # outputs of a convolution, which then share their loads


class Work(NamedTuple):
    """Lane arrays of messages."""

    channel: Array
    before: Array
    """The checks' messages as they are read; under the layered schedule, `messages` itself."""
    messages: Array
    scratch: Array


def scratch_rows(degree: int, p: int) -> int:
    """What a check of this degree needs."""
    return (2 * degree + 3) * (p + _AT_ONCE)


@inline
def believe(
    columns: Adjacency, symbol: int, skip: int, p: int, channel: Array, messages: Array, out: Array
) -> tuple[Lanes, Lanes]:
    """Set the first rows of `out` to a symbol's channel times its messages, but that of `skip`.

    Returns their sum and their maximum.
    """
    total, largest, factors = splat(0), splat(0), 0
    for value in range(p):
        belief = load(channel, symbol * p + value)
        store(out, value, belief)
        total, largest = total + belief, maximum(largest, belief)
    for entry in range(at(columns.starts, symbol), at(columns.starts, symbol + 1)):
        edge = at(columns.neighbours, entry)
        if edge != skip:
            if factors == 2:  # a third could underflow
                scale, factors = 1 / largest, 0
                for value in range(p):
                    store(out, value, maximum(load(out, value) * scale, LEAST_BELIEF))
            total, largest, factors = splat(0), splat(0), factors + 1
            for value in range(p):
                belief = load(out, value) * load(messages, edge * p + value)
                store(out, value, belief)
                total, largest = total + belief, maximum(largest, belief)
    return total, largest


@inline
def _convolve(rows: Array, left: int, right: int, out: int, p: int, sum_product: bool) -> None:
    """The distribution of a sum mod p, or its largest term only."""
    for first in range(0, p, _AT_ONCE):
        a, b, c, d, lowest = splat(0), splat(0), splat(0), splat(0), first
        w, x = load(rows, right + first), load(rows, right + _wrapped(first + 1, p))
        y, z = (
            load(rows, right + _wrapped(first + 2, p)),
            load(rows, right + _wrapped(first + 3, p)),
        )
        for value in range(p):
            term = load(rows, left + value)
            if sum_product:
                a, b, c, d = a + term * w, b + term * x, c + term * y, d + term * z
            else:
                a, b = maximum(a, term * w), maximum(b, term * x)
                c, d = maximum(c, term * y), maximum(d, term * z)
            lowest = lowest - 1 if lowest else p - 1
            w, x, y, z = load(rows, right + lowest), w, x, y
        store(rows, out + first, a)
        store(rows, out + first + 1, b)
        store(rows, out + first + 2, c)
        store(rows, out + first + 3, d)


@inline
def _wrapped(value: int, p: int) -> int:
    return value - p if value >= p else value


@inline
def _fold(rows: Array, scale: Lanes, label: int, out: int, p: int, sum_product: bool) -> None:
    """The term of a zero divisor, which several values of the symbol in the first rows share."""
    for value in range(p):
        store(rows, out + value, splat(LEAST_BELIEF))
    for value in range(p):
        row, term = out + (value * label & (p - 1)), load(rows, value) * scale
        store(rows, row, load(rows, row) + term if sum_product else maximum(load(rows, row), term))


@inline
def _rescale(rows: Array, first: int, label: int, p: int, sum_product: bool) -> None:
    """Copy a sum to the first rows, scaled as a message over the multiples of a zero divisor."""
    total, largest = splat(LEAST_BELIEF), splat(LEAST_BELIEF)
    for value in range(p):
        term = load(rows, first + (value * label & (p - 1)))
        total, largest = total + term, maximum(largest, term)
    scale = 1 / (total if sum_product else largest)
    for value in range(p):
        store(rows, value, load(rows, first + value) * scale)


@inline
def update_check(
    graph: Adjacency, columns: Adjacency, check: int, settings: Settings, p: int, work: Work
) -> None:
    """The scratch holds three temporaries, the terms label × symbol, and their running sums."""
    channel, before, messages, scratch = work
    first, size = at(graph.starts, check), p + _AT_ONCE
    degree, terms = at(graph.starts, check + 1) - first, 3 * size
    sums = terms + degree * size
    for j in range(degree):
        symbol, label = at(graph.neighbours, first + j), at(graph.labels, first + j)
        total, largest = believe(columns, symbol, first + j, p, channel, before, scratch)
        scale, product = 1 / (total if settings.sum_product else largest), 0
        if not is_unit(label, p):
            _fold(scratch, scale, label, terms + j * size, p, settings.sum_product)
            continue
        for value in range(p):
            term = maximum(load(scratch, value) * scale, LEAST_BELIEF)
            store(scratch, terms + j * size + product, term)
            product = _wrapped(product + label, p)
    for j in range(1, degree - 1):
        earlier = sums + (j - 1) * size if j > 1 else terms
        _convolve(scratch, earlier, terms + j * size, sums + j * size, p, settings.sum_product)
    after = terms + (degree - 1) * size
    for j in range(degree - 1, -1, -1):
        others = sums + (j - 1) * size if j > 1 else terms
        if degree == 1:
            others = 0
            for value in range(p):
                store(scratch, value, splat(value == 0))
        elif j == 0:
            others = after
        elif j < degree - 1:
            later = (1 + j % 2) * size
            _convolve(scratch, others, after, 0, p, settings.sum_product)
            _convolve(scratch, terms + j * size, after, later, p, settings.sum_product)
            others, after = 0, later
        label, product = at(graph.labels, first + j), 0
        if not is_unit(label, p):
            _rescale(scratch, others, label, p, settings.sum_product)
            others = 0
        for value in range(p):
            message = maximum(load(scratch, others + product), _LEAST_MESSAGE)
            if not settings.sum_product:
                message = exp(minimum(log(message) * settings.scale + settings.offset, 0))
            store(messages, (first + j) * p + value, message)
            product = _wrapped(product + p - label, p)
