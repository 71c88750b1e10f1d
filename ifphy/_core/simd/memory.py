"""Moving vectors to and from arrays. An index may leave out its last entries, which are then 0."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from ifphy._core.checks import Array
from ifphy._core.simd.vectors import (
    FLOATS,
    HAS_WIDE_REGISTERS,
    I32,
    INTS,
    WIDTH,
    Vector,
    broadcast,
    call,
    suffix,
)

_CACHE_LINE = 64
_BYTES = ir.IntType(8).as_pointer()


def lane_array(*shape: int) -> Array:
    """Return float32 zeros of shape (*shape, WIDTH), for `load` and `store`."""
    lanes = aligned((*shape, WIDTH), np.float32)
    lanes.fill(0)
    return lanes


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return a blank array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.empty(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, spare, -spare.__array_interface__["data"][0] % _CACHE_LINE)


def _pointer(
    context: Any, builder: Any, kinds: Any, values: Any, count: int = WIDTH
) -> tuple[Any, Any]:
    """The address of array[index] as that of `count` entries, and their LLVM type."""
    (array_kind, index_kind), (array, index) = kinds[:2], values[:2]
    if array_kind.layout != "C":
        raise TypeError(f"vectors need a C-ordered array, not {array_kind}")
    pairs = [(index, index_kind)]
    if isinstance(index_kind, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    indices += [context.get_constant(types.intp, 0)] * (array_kind.ndim - len(indices))
    view = context.make_array(array_kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, array_kind, view, indices)
    vector = Vector(array_kind.dtype, count).llvm
    return builder.bitcast(first, vector.as_pointer()), vector


def _vector_pointer(context: Any, builder: Any, signature: Any, values: Any, count: int) -> Any:
    """The same for an array whose last axis is one vector long, which saves a multiplication."""
    array, index = signature.args[:2]
    if array.ndim != 2 or isinstance(index, types.BaseTuple):
        return _pointer(context, builder, signature.args, values, count)[0]
    first, _ = _pointer(context, builder, (array, types.int32), (values[0], I32(0)), count)
    return builder.gep(first, [context.cast(builder, values[1], index, types.intp)])


def _lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = _vector_pointer(context, builder, signature, values, signature.return_type.count)
    return builder.load(pointer, align=1)


@intrinsic
def at(typer: Any, array: Any, index: Any) -> Any:
    """The scalar array[index] of a 1-D array, without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.load(builder.gep(data, [values[1]]))

    return array.dtype(array, types.intp), lower


@intrinsic
def load(typer: Any, array: Any, index: Any) -> Any:
    """The vector array[index] of a `lane_array`."""
    return FLOATS(array, index), _lower_load


@intrinsic
def model_of(typer: Any, array: Any, groups: Any) -> Any:
    """A vector of the array's type, with WIDTH lanes for each entry of the tuple `groups`."""
    vector = Vector(array.dtype, WIDTH * len(groups))
    return vector(array, groups), lambda *_: vector.llvm(None)


@intrinsic
def load_like(typer: Any, array: Any, index: Any, model: Any) -> Any:
    """The vector array[index] of a 2-D array, or that from array[index] on of a 1-D array."""
    return model(array, index, model), _lower_load


@intrinsic
def prefetch(typer: Any, array: Any, index: Any, model: Any) -> Any:
    """Start to bring what `load_like` would read into the cache."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _vector_pointer(context, builder, signature, values, model.count)
        for start in range(0, model.count * model.element.bitwidth // 8, _CACHE_LINE):
            line = builder.gep(builder.bitcast(vector, _BYTES), [I32(start)])
            call(builder, "llvm.prefetch.p0", ir.VoidType(), line, I32(0), I32(3), I32(1))

    return types.void(array, index, model), lower


@intrinsic
def store(typer: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Set the vector array[index]."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(
            values[2], _vector_pointer(context, builder, signature, values, lanes.count), align=1
        )

    return types.void(array, index, lanes), lower


def _first_lanes(builder: Any, count: Any) -> Any:
    limit = broadcast(builder, builder.trunc(count, I32), WIDTH)
    return builder.icmp_signed("<", INTS(list(range(WIDTH))), limit)


def _converted(builder: Any, floats: Any, vector: Any) -> Any:
    return floats if vector == FLOATS.llvm else builder.trunc(builder.fptosi(floats, INTS), vector)


@intrinsic
def load_first(typer: Any, array: Any, index: Any, count: Any) -> Any:
    """Up to `count` consecutive float32 or uint8 entries from array[index] on; the rest is zero."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, vector = _pointer(context, builder, signature.args, values)
        slot = cgutils.alloca_once(builder, vector)
        whole = builder.icmp_signed(">=", values[2], values[2].type(WIDTH))
        with builder.if_else(whole, likely=True) as (full, partial):
            with full:
                builder.store(builder.load(pointer, align=1), slot)
            with partial:
                operands = (pointer, I32(1), _first_lanes(builder, values[2]), vector(None))
                builder.store(
                    call(builder, f"llvm.masked.load.{suffix(vector)}.p0", vector, *operands), slot
                )
        loaded = builder.load(slot)
        return loaded if vector == FLOATS.llvm else builder.uitofp(loaded, FLOATS.llvm)

    return FLOATS(array, index, types.int64), lower


def _store_some(builder: Any, entries: Any, pointer: Any, count: Any) -> None:
    """Without AVX-512, a masked store is slower than plain ones of 8, 4, 2 and 1 lanes."""
    vector = entries.type
    if HAS_WIDE_REGISTERS:
        operands = (entries, pointer, I32(1), _first_lanes(builder, count))
        call(builder, f"llvm.masked.store.{suffix(vector)}.p0", ir.VoidType(), *operands)
        return
    count = builder.select(builder.icmp_signed("<", count, count.type(0)), count.type(0), count)
    for size in (8, 4, 2, 1):
        lower, upper = (
            builder.shuffle_vector(entries, entries, ir.VectorType(I32, size)(list(lanes)))
            for lanes in (range(size), range(size, 2 * size))
        )
        wanted = builder.icmp_signed("!=", builder.and_(count, count.type(size)), count.type(0))
        done = builder.and_(count, count.type(-2 * size))
        place = builder.gep(builder.bitcast(pointer, vector.element.as_pointer()), [done])
        with builder.if_then(wanted):
            builder.store(lower, builder.bitcast(place, lower.type.as_pointer()), align=1)
        entries = builder.select(wanted, upper, lower)


@intrinsic
def store_first(typer: Any, array: Any, index: Any, count: Any, lanes: Any) -> Any:
    """Write up to `count` lanes to consecutive entries from array[index] on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, vector = _pointer(context, builder, signature.args, values)
        entries = _converted(builder, values[3], vector)
        whole = builder.icmp_signed(">=", values[2], values[2].type(WIDTH))
        with builder.if_else(whole, likely=True) as (full, partial):
            with full:
                builder.store(entries, pointer, align=1)
            with partial:
                _store_some(builder, entries, pointer, values[2])

    return types.void(array, index, types.int64, FLOATS), lower


@intrinsic
def store_where(typer: Any, array: Any, index: Any, mask: Any, lanes: Any) -> Any:
    """Set those lanes of the vector array[index] that the mask selects."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _vector_pointer(context, builder, signature, values, lanes.count)
        merged = builder.select(values[2], values[3], builder.load(pointer, align=1))
        # Or LLVM would make a masked store, which AMD's AVX2 takes a dozen cycles for.
        builder.fence("release", "singlethread")
        builder.store(merged, pointer, align=1)

    return types.void(array, index, mask, lanes), lower


@intrinsic
def gather(typer: Any, table: Any, start: Any, positions: Any) -> Any:
    """table[start + position] for each lane's position, from a 1-D float32 table."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        data = builder.gep(data, [values[1]])
        indices, result = builder.fptosi(values[2], INTS), FLOATS.llvm(None)
        for lane in map(I32, range(WIDTH)):
            entry = builder.load(builder.gep(data, [builder.extract_element(indices, lane)]))
            result = builder.insert_element(result, entry, lane)
        return result

    return FLOATS(table, types.intp, FLOATS), lower


def _swap(size: int, odd: int) -> list[int]:
    """The even or the odd pieces of this size, from two vectors in turn."""
    return [(lane & ~size) + odd + (WIDTH if lane & size else 0) for lane in range(WIDTH)]


@intrinsic
def transpose(typer: Any, tile: Any) -> Any:
    """Transpose a `lane_array(WIDTH)` in place: this turns one frame a row into one a lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kinds = (signature.args[0], types.int32)
        pointers = [_pointer(context, builder, kinds, (values[0], I32(i)))[0] for i in range(WIDTH)]
        rows = [builder.load(pointer, align=4) for pointer in pointers]
        # Pairs of rows swap ever larger pieces. CPUs have a quick instruction for each of these.
        for distance in (1, 2, 4, 8):
            rows = [
                builder.shuffle_vector(
                    rows[i & ~distance], rows[i | distance], INTS(_swap(distance, i & distance))
                )
                for i in range(WIDTH)
            ]
        for row, pointer in zip(rows, pointers, strict=True):
            builder.store(row, pointer, align=4)

    return types.void(tile), lower
