"""Vector types and their arithmetic.

Vectors support + - * / and comparisons, with their own kind and with scalars. Integer vectors
saturate, and have no * or /. A comparison gives a mask, which supports & | ^.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16  # lanes of the plain float32 vector
HAS_WIDE_REGISTERS = "+avx512f" in (
    codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
)

Lanes = Any  # annotates vector arguments in kernels
Mask = Any

I32 = ir.IntType(32)
INTS = ir.VectorType(I32, WIDTH)

_ELEMENTS = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.int16: ir.IntType(16),
    types.int8: ir.IntType(8),
    types.uint8: ir.IntType(8),
    types.boolean: ir.IntType(1),
}
_SCALE_BITS = 6


class Vector(types.Type):
    """The Numba type of `count` lanes of `element`."""

    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"vector({element}, {count})")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(_ELEMENTS[self.element], self.count)


FLOATS = Vector(types.float32, WIDTH)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def broadcast(builder: Any, scalar: Any, count: int) -> Any:
    """Emit a vector with `scalar` in every lane."""
    single = builder.insert_element(ir.VectorType(scalar.type, count)(None), scalar, I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(I32, count)(None))


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call to an LLVM intrinsic."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def suffix(vector: Any) -> str:
    """How the names of LLVM's intrinsics end for this vector type."""
    return f"v{vector.count}{vector.element.intrinsic_name}"


def _numbers(*kinds: Any) -> Vector:
    """The vector type that scalars among these arguments must take."""
    vectors = [kind for kind in kinds if isinstance(kind, Vector)]
    widths = [Vector(types.float32, vector.count) for vector in vectors]
    return next((v for v in vectors if v.element != types.boolean), widths[0] if widths else FLOATS)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `emit(builder, *vectors)` so that scalar arguments fill every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = _numbers(*signature.args)
        vectors = [
            value
            if isinstance(kind, Vector)
            else broadcast(
                builder, context.cast(builder, value, kind, target.element), target.count
            )
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *vectors)

    return lower


def _is_float(value: Any) -> bool:
    return isinstance(value.type.element, ir.FloatType | ir.DoubleType)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        if _is_float(x):
            # Doubles are not fused, so that they round as scalar code does, on any CPU.
            flags = ["contract"] if x.type.element == ir.FloatType() else []
            return getattr(builder, f"f{name}")(x, y, flags=flags)
        return call(builder, f"llvm.s{name}.sat.{suffix(x.type)}", x.type, x, y)

    return emit


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, x, y: (builder.fcmp_ordered if _is_float(x) else builder.icmp_signed)(
        relation, x, y
    )


def _define(symbol: Any, emit: Callable[..., Any], gives_mask: bool) -> None:
    def result(left: Any, right: Any) -> Vector | None:
        vectors = {kind for kind in (left, right) if isinstance(kind, Vector)}
        if len(vectors) != 1:
            return None
        return Vector(types.boolean, vectors.pop().count) if gives_mask else vectors.pop()

    type_callable(symbol)(lambda context: result)
    lower_builtin(symbol, Vector, types.Any)(_lowering(emit))
    lower_builtin(symbol, types.Number, Vector)(_lowering(emit))


for _name, _opcode in {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div"}.items():
    for _symbol in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_symbol, _arithmetic(_opcode), False)
for _symbol, _relation in {operator.lt: "<", operator.gt: ">", operator.eq: "=="}.items():
    _define(_symbol, _comparison(_relation), True)
for _name in ("and_", "or_", "xor"):
    _define(getattr(operator, _name), getattr(ir.IRBuilder, _name), True)


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typer, x: (_numbers(x)(x), _lowering(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typer, x, y: (_numbers(x, y)(x, y), _lowering(emit)))


def _llvm_function(name: str) -> Any:
    return _unary(lambda builder, x: call(builder, f"llvm.{name}.{suffix(x.type)}", x.type, x))


def _extremum(relation: str) -> Any:
    return _binary(lambda builder, x, y: builder.select(_comparison(relation)(builder, x, y), x, y))


splat = _unary(lambda builder, x: x)
like = _binary(lambda builder, model, x: x)  # a scalar in every lane of the model's type
floor, rint, sqrt = map(_llvm_function, ("floor", "rint", "sqrt"))
minimum, maximum = _extremum("<"), _extremum(">")  # NaN in the first argument gives the second


@_unary
def absolute(builder: Any, x: Any) -> Any:
    """|x|. The most negative integer stays as it is, which `lesser` and `greater` read rightly."""
    if _is_float(x):
        return call(builder, f"llvm.fabs.{suffix(x.type)}", x.type, x)
    return call(builder, f"llvm.abs.{suffix(x.type)}", x.type, x, ir.IntType(1)(0))


def _integers(builder: Any, x: Any) -> Any:
    """The bits of the lanes."""
    return builder.bitcast(x, ir.VectorType(I32, x.type.count)) if _is_float(x) else x


def _by_bits(name: str) -> Any:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        bits = [_integers(builder, lanes) for lanes in (x, y)]
        chosen = call(builder, f"llvm.{name}.{suffix(bits[0].type)}", bits[0].type, *bits)
        return builder.bitcast(chosen, x.type)

    return _binary(emit)


# The minimum and the maximum of two absolute values, which are ordered as their bits are.
lesser, greater = _by_bits("umin"), _by_bits("umax")


@_binary
def sign_product(builder: Any, x: Any, y: Any) -> Any:
    """The sign bit of x · y, for `flipped`. The other bits mean nothing."""
    return builder.bitcast(builder.xor(_integers(builder, x), _integers(builder, y)), x.type)


@_binary
def flipped(builder: Any, x: Any, signs: Any) -> Any:
    """-x in the lanes where `signs` has its sign bit set, else x. Integers do not saturate."""
    if not _is_float(x):
        return builder.select(builder.icmp_signed("<", signs, x.type(None)), builder.neg(x), x)
    bits = _integers(builder, signs)
    changed = builder.xor(_integers(builder, x), builder.and_(bits, bits.type(-(2**31))))
    return builder.bitcast(changed, x.type)


@_binary
def masked(builder: Any, x: Any, bits: Any) -> Any:
    """x in the lanes where `bits`, from `lane_bits`, are set, and else zero."""
    return builder.bitcast(builder.and_(_integers(builder, x), _integers(builder, bits)), x.type)


@_binary
def reduced(builder: Any, x: Any, amount: Any) -> Any:
    """max(x - amount, 0), for x and amount that are not negative."""
    if not _is_float(x):
        return call(builder, f"llvm.usub.sat.{suffix(x.type)}", x.type, x, amount)
    less = builder.fsub(x, amount, flags=["contract"])
    return builder.select(builder.fcmp_ordered(">", less, x.type(None)), less, x.type(None))


@intrinsic
def lane_bits(typer: Any, model: Any, mask: Any) -> Any:
    """The mask as lanes like the model's, with all bits set or none."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.sext(values[1], _integers(builder, values[0]).type)
        # LLVM must not see where they come from, or it would turn each AND into a slower blend.
        slot = cgutils.alloca_once_value(builder, builder.bitcast(bits, model.llvm))
        builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r,~{memory}", [slot], True)
        return builder.load(slot)

    return model(model, mask), lower


@_unary
def power_of_two(builder: Any, exponent: Any) -> Any:
    """2**exponent for whole exponents in [-126, 127]."""
    biased = builder.add(builder.fptosi(exponent, INTS), INTS(127))
    return builder.bitcast(builder.shl(biased, INTS(23)), FLOATS.llvm)


@_unary
def binary_exponent(builder: Any, x: Any) -> Any:
    """floor(log2(x)) for positive normal numbers."""
    biased = builder.lshr(builder.bitcast(x, INTS), INTS(23))
    return builder.sitofp(builder.sub(biased, INTS(127)), FLOATS.llvm)


@intrinsic
def scaled(typer: Any, x: Any, factor: Any) -> Any:
    """x · factor, for a factor up to 1. Integers take it in 64ths, and round."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _is_float(values[0]):
            return _lowering(_arithmetic("mul"))(context, builder, signature, values)
        wider = ir.VectorType(ir.IntType(2 * x.element.bitwidth), x.count)
        steps = builder.fadd(
            builder.fmul(values[1], ir.DoubleType()(2**_SCALE_BITS)), ir.DoubleType()(0.5)
        )
        product = builder.mul(
            builder.sext(values[0], wider),
            broadcast(builder, builder.fptosi(steps, wider.element), x.count),
        )
        rounded = builder.add(product, wider(2 ** (_SCALE_BITS - 1)))
        return builder.trunc(builder.ashr(rounded, wider(_SCALE_BITS)), x.llvm)

    return x(x, types.float64), lower


@intrinsic
def packed(typer: Any, model: Any, bits: Any, whole: Any, slot: Any) -> Any:
    """Put `whole` numbers, as the model's integers, into a slot of each 32-bit lane of `bits`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = model.element.bitwidth
        field = builder.and_(builder.fptosi(values[2], INTS), INTS(2**size - 1))
        shift = broadcast(builder, builder.mul(builder.trunc(values[3], I32), I32(size)), WIDTH)
        merged = builder.or_(builder.bitcast(values[1], INTS), builder.shl(field, shift))
        return builder.bitcast(merged, FLOATS.llvm)

    return FLOATS(model, FLOATS, FLOATS, types.int64), lower


@intrinsic
def unpacked(typer: Any, model: Any, bits: Any) -> Any:
    """All the slots of such lanes, as a vector like the model."""
    return model(model, FLOATS), lambda _, builder, __, x: builder.bitcast(x[1], model.llvm)


@intrinsic
def where(typer: Any, mask: Any, x: Any, y: Any) -> Any:
    """x in the lanes where the mask is set, else y."""
    return _numbers(mask, x, y)(mask, x, y), _lowering(ir.IRBuilder.select)


@intrinsic
def to_bits(typer: Any, mask: Any) -> Any:
    """The mask as an integer whose bit i is lane i."""

    def emit(builder: Any, flags: Any) -> Any:
        return builder.zext(builder.bitcast(flags, ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), _lowering(emit)


@intrinsic
def all_lanes(typer: Any, model: Any) -> Any:
    """What `to_bits` gives if every lane of the model is set."""
    return types.int64(model), lambda *_: ir.IntType(64)(2**model.count - 1)


def _lower_mask(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A comparison as wide as the numbers: without AVX-512, a cast of the bits is far slower."""
    model = _numbers(*signature.args)
    size, lanes = model.element.bitwidth, range(model.count)
    words = builder.bitcast(values[-1], ir.VectorType(ir.IntType(size), 64 // size))
    picks = ir.VectorType(I32, model.count)([lane // size for lane in lanes])
    spread = builder.shuffle_vector(words, words, picks)
    own = spread.type([1 << lane % size for lane in lanes])
    return builder.icmp_signed("!=", builder.and_(spread, own), spread.type(None))


@intrinsic
def from_bits(typer: Any, bits: Any) -> Any:
    """The inverse of `to_bits`, for WIDTH lanes."""
    return Vector(types.boolean, WIDTH)(types.int64), _lower_mask


@intrinsic
def mask_like(typer: Any, model: Any, bits: Any) -> Any:
    """The same for as many lanes as the model has."""
    return Vector(types.boolean, model.count)(model, types.int64), _lower_mask
