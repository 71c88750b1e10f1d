"""A vector of 16 float32 lanes as a Numba value, so that kernels state their SIMD outright.

Lanes support + - * / and comparisons, with each other and with scalars. A comparison gives a
mask, which supports & | ^. LLVM splits the vectors to fit whatever registers the CPU has.
These functions exist only inside kernels, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ifphy._core.checks import Array

WIDTH = 16

Lanes = Any  # annotates vector arguments in kernels
Mask = Any

_I32 = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(_I32, WIDTH)
_BOOLS = ir.VectorType(ir.IntType(1), WIDTH)


class _VectorType(types.Type):
    """The Numba type of lanes and of masks, told apart by name."""


_LANES, _MASK = _VectorType("lanes"), _VectorType("mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _LANES else _BOOLS)


def lane_array(*shape: int) -> Array:
    """Return zeros of shape (*shape, WIDTH) in which no vector straddles two cache lines."""
    size = int(np.prod(shape)) * WIDTH
    spare = np.zeros(size + WIDTH, np.float32)
    start = -spare.ctypes.data % (4 * WIDTH) // 4
    return spare[start : start + size].reshape(*shape, WIDTH)


def _broadcast(builder: Any, scalar: Any) -> Any:
    single = builder.insert_element(ir.VectorType(scalar.type, WIDTH)(None), scalar, _I32(0))
    return builder.shuffle_vector(single, single, _INTS(None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `emit(builder, *vectors)` so that scalar arguments fill every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if isinstance(kind, _VectorType)
            else _broadcast(builder, context.cast(builder, value, kind, types.float32))
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *vectors)

    return lower


def _define(symbol: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    @type_callable(symbol)
    def _type(context: Any) -> Any:
        return lambda left, right: result if operand in (left, right) else None

    lower_builtin(symbol, _VectorType, types.Any)(_lowering(emit))
    lower_builtin(symbol, types.Number, _VectorType)(_lowering(emit))


def _instruction(name: str, *fixed: str, **options: Any) -> Callable[..., Any]:
    return lambda builder, *vectors: getattr(builder, name)(*fixed, *vectors, **options)


for _name, _opcode in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _symbol in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_symbol, _LANES, _LANES, _instruction(_opcode, flags=["contract"]))
for _symbol, _relation in {operator.lt: "<", operator.gt: ">", operator.eq: "=="}.items():
    _define(_symbol, _LANES, _MASK, _instruction("fcmp_ordered", _relation))
for _name in ("and_", "or_", "xor"):
    _define(getattr(operator, _name), _MASK, _MASK, _instruction(_name))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typer, x: (_LANES(x), _lowering(emit)))


def _llvm_function(name: str) -> Any:
    return _unary(lambda builder, x: _call(builder, f"llvm.{name}.v{WIDTH}f32", _FLOATS, x))


def _extremum(relation: str) -> Any:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        return builder.select(builder.fcmp_ordered(relation, x, y), x, y)

    return intrinsic(lambda typer, x, y: (_LANES(x, y), _lowering(emit)))


splat = _unary(lambda builder, x: x)
absolute, floor, rint, sqrt = map(_llvm_function, ("fabs", "floor", "rint", "sqrt"))
minimum, maximum = _extremum("<"), _extremum(">")  # NaN in the first argument gives the second


@_unary
def power_of_two(builder: Any, exponent: Any) -> Any:
    """2**exponent for whole exponents in [-126, 127]."""
    biased = builder.add(builder.fptosi(exponent, _INTS), _INTS(127))
    return builder.bitcast(builder.shl(biased, _INTS(23)), _FLOATS)


@_unary
def binary_exponent(builder: Any, x: Any) -> Any:
    """floor(log2(x)) for positive normal numbers."""
    biased = builder.lshr(builder.bitcast(x, _INTS), _INTS(23))
    return builder.sitofp(builder.sub(biased, _INTS(127)), _FLOATS)


@intrinsic
def where(typer: Any, mask: Any, x: Any, y: Any) -> Any:
    """x in the lanes where the mask is set, else y."""
    return _LANES(mask, x, y), _lowering(_instruction("select"))


@intrinsic
def to_bits(typer: Any, mask: Any) -> Any:
    """The mask as an integer whose bit i is lane i."""

    def emit(builder: Any, flags: Any) -> Any:
        return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), _lowering(emit)


@intrinsic
def from_bits(typer: Any, bits: Any) -> Any:
    """The inverse of `to_bits`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.trunc(values[0], ir.IntType(WIDTH)), _BOOLS)

    return _MASK(types.int64), lower


def _pointer(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Address of array[index] as a vector; indices left out at the end are zero."""
    (array_kind, index_kind), (array, index) = kinds[:2], values[:2]
    if array_kind.layout != "C" or array_kind.dtype not in (types.float32, types.uint8):
        raise TypeError(f"lanes need a C-ordered float32 or uint8 array, not {array_kind}")
    pairs = [(index, index_kind)]
    if isinstance(index_kind, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    indices += [context.get_constant(types.intp, 0)] * (array_kind.ndim - len(indices))
    view = context.make_array(array_kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, array_kind, view, indices)
    vector = ir.VectorType(context.get_data_type(array_kind.dtype), WIDTH)
    return builder.bitcast(first, vector.as_pointer()), vector


def _masked(builder: Any, action: str, vector: Any, count: Any) -> tuple[str, Any]:
    """Name of LLVM's masked load or store, and the mask of the first `count` lanes."""
    element = "f32" if vector == _FLOATS else "i8"
    limit = _broadcast(builder, builder.trunc(count, _I32))
    mask = builder.icmp_signed("<", _INTS(list(range(WIDTH))), limit)
    return f"llvm.masked.{action}.v{WIDTH}{element}.p0", mask


@intrinsic
def load_first(typer: Any, array: Any, index: Any, count: Any) -> Any:
    """Up to `count` consecutive entries from array[index] on; other lanes are zero."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, vector = _pointer(context, builder, signature.args, values)
        slot = cgutils.alloca_once(builder, vector)
        whole = builder.icmp_signed(">=", values[2], values[2].type(WIDTH))
        with builder.if_else(whole, likely=True) as (full, partial):
            with full:
                builder.store(builder.load(pointer, align=1), slot)
            with partial:
                name, mask = _masked(builder, "load", vector, values[2])
                entries = _call(builder, name, vector, pointer, _I32(1), mask, vector(None))
                builder.store(entries, slot)
        loaded = builder.load(slot)
        return loaded if vector == _FLOATS else builder.uitofp(loaded, _FLOATS)

    return _LANES(array, index, types.int64), lower


@intrinsic
def store_first(typer: Any, array: Any, index: Any, count: Any, lanes: Any) -> Any:
    """Write up to `count` lanes to consecutive entries from array[index] on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, vector = _pointer(context, builder, signature.args, values)
        entries = values[3]
        if vector != _FLOATS:
            entries = builder.trunc(builder.fptosi(entries, _INTS), vector)
        whole = builder.icmp_signed(">=", values[2], values[2].type(WIDTH))
        with builder.if_else(whole, likely=True) as (full, partial):
            with full:
                builder.store(entries, pointer, align=1)
            with partial:
                name, mask = _masked(builder, "store", vector, values[2])
                _call(builder, name, ir.VoidType(), entries, pointer, _I32(1), mask)

    return types.void(array, index, types.int64, _LANES), lower


@intrinsic
def load(typer: Any, array: Any, index: Any) -> Any:
    """The vector array[index] of a `lane_array`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature.args, values)[0], align=4)

    return _LANES(array, index), lower


@intrinsic
def store(typer: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Set the vector array[index] of a `lane_array`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, signature.args, values)[0], align=4)

    return types.void(array, index, _LANES), lower


@intrinsic
def gather(typer: Any, table: Any, positions: Any) -> Any:
    """table[position] for each lane's position, from a 1-D float32 table."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        indices, result = builder.fptosi(values[1], _INTS), _FLOATS(None)
        for lane in map(_I32, range(WIDTH)):
            entry = builder.load(builder.gep(data, [builder.extract_element(indices, lane)]))
            result = builder.insert_element(result, entry, lane)
        return result

    return _LANES(table, _LANES), lower


@intrinsic
def transpose(typer: Any, tile: Any) -> Any:
    """Transpose a `lane_array(WIDTH)` in place: this turns one frame a row into one a lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kinds = (signature.args[0], types.int32)
        pointers = [
            _pointer(context, builder, kinds, (values[0], _I32(i)))[0] for i in range(WIDTH)
        ]
        rows = [builder.load(pointer, align=4) for pointer in pointers]
        half = WIDTH // 2
        zipped = [lane // 2 + WIDTH * (lane % 2) for lane in range(2 * WIDTH)]
        for _ in range(WIDTH.bit_length() - 1):
            rows = [
                builder.shuffle_vector(rows[i], rows[i + half], _INTS(order))
                for i in range(half)
                for order in (zipped[:WIDTH], zipped[WIDTH:])
            ]
        for row, pointer in zip(rows, pointers, strict=True):
            builder.store(row, pointer, align=4)

    return types.void(tile), lower
