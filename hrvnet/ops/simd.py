"""A vector of `LANES` floats as a Numba type.

LLVM maps it to the registers that the CPU has, so a recurrence stays in registers and its speed
does not depend on the auto-vectoriser. The functions work only inside compiled code. Numba's
cache does not notice edits to this file: delete `__pycache__` after one.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.polynomial import Chebyshev, Polynomial

from hrvnet.ops.jit import kernel

LANES = 32
# Steps that do not wait for each other need no more, and this many fit the registers of AVX2.
HALF = LANES // 2
LOG2_E = float(np.log2(np.e))

_FLAGS = ("contract",)
_INT32 = ir.IntType(32)
_FLOOR = 60.0
# Adding this rounds a float32 to a whole number and leaves it in the low bits.
_MAGIC = 1.5 * 2**23


def _fit(function: Callable[[Any], Any], degree: int, reach: float) -> list[float]:
    series = Chebyshev.interpolate(function, degree, domain=[-reach, reach])
    return [float(c) for c in series.convert(kind=Polynomial).coef]


_EXP2 = [1.0, *_fit(lambda f: np.expm1(f * np.log(2)) / f, 5, 0.5)]
_SHORT_EXP2 = [1.0, *_fit(Polynomial(_EXP2[1:]), 4, 0.5)]
_LOG2 = _fit(lambda s: np.log2(2 + s) / (1 + s), 11, 1.0)


class Vector(types.Type):
    """The Numba type of `lanes` values of `dtype`."""

    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _constant(kind: Any, value: float) -> Any:
    return ir.Constant(kind, [value] * kind.count)


def _integers(like: Any) -> Any:
    return ir.VectorType(_INT32, like.type.count)


def _broadcast(context: Any, builder: Any, value: Any, source: Any, vector: Vector) -> Any:
    if isinstance(source, Vector):
        return value
    blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, source, vector.dtype)
    first = builder.insert_element(blank, scalar, _INT32(0))
    return builder.shuffle_vector(first, blank, _constant(_integers(blank), 0))


def _lanewise(emit: Callable[..., Any], *operands: Any) -> Any:
    """Type and emit an operation on vectors, broadcasting the scalars among its operands."""
    vector = next(operand for operand in operands if isinstance(operand, Vector))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair, vector) for pair in pairs))

    return vector(*operands), generate


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    suffix = "f32" if kind.element == ir.FloatType() else "f64"
    prototype = ir.FunctionType(kind, [kind] * len(values))
    symbol = f"llvm.{name}.v{kind.count}{suffix}"
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), values)


def _horner(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    total = _constant(x.type, coefficients[-1])
    for term in coefficients[-2::-1]:
        total = _call(builder, "fmuladd", total, x, _constant(x.type, term))
    return total


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """Evaluate the even and the odd terms side by side, which halves the latency."""
    square = builder.fmul(x, x)
    even, odd = (_horner(builder, square, coefficients[k::2]) for k in (0, 1))
    return _call(builder, "fmuladd", odd, x, even)


def _times_power_of_two(builder: Any, x: Any, rounded: Any) -> Any:
    """Add the whole number that `_MAGIC` left in `rounded` to the exponent of `x`."""
    bits = _integers(x)
    exponent = builder.shl(builder.bitcast(rounded, bits), _constant(bits, 23))
    return builder.bitcast(builder.add(builder.bitcast(x, bits), exponent), x.type)


def _log2_1p(builder: Any, x: Any) -> Any:
    one = _constant(x.type, 1.0)
    if x.type.element != ir.FloatType():
        return _call(builder, "log2", builder.fadd(x, one))
    return builder.fmul(x, _polynomial(builder, builder.fsub(x, one), _LOG2), flags=_FLAGS)


def _address(
    context: Any, builder: Any, array_type: Any, array: Any, slot: Any, step: int, lanes: int
) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype, lanes))
    start = builder.gep(data, [builder.mul(slot, slot.type(step))])
    return builder.bitcast(start, vector.as_pointer())


def _load(array: Any, step: int, lanes: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], step, lanes)
        return builder.load(address, align=4)

    return Vector(array.dtype, lanes)(array, types.intp), generate


@kernel()
def empty_vectors(count: int, like: Any) -> Any:
    """Allocate `[count, LANES]` on a cache line: a vector that straddles two loads slowly."""
    memory = np.empty((count + 1) * LANES, like.dtype)
    skip = (-np.int64(memory.ctypes.data) % 64) // memory.itemsize
    return memory[skip : skip + count * LANES].reshape(count, LANES)


@intrinsic
def load(_: Any, array: Any, slot: Any) -> Any:
    """Read vector number `slot` of a contiguous array. Bounds are not checked."""
    return _load(array, LANES, LANES)


@intrinsic
def store(_: Any, array: Any, slot: Any, value: Any) -> Any:
    """Write a vector, or a scalar to every lane, at number `slot` of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _broadcast(context, builder, values[2], value, Vector(array.dtype))
        address = _address(context, builder, array, values[0], values[1], LANES, LANES)
        builder.store(vector, address, align=4)

    return types.void(array, types.intp, value), generate


@intrinsic
def load_at(_: Any, array: Any, start: Any) -> Any:
    """Read a vector from element `start` of a contiguous array on. Bounds are not checked."""
    return _load(array, 1, LANES)


@intrinsic
def load_half(_: Any, array: Any, start: Any) -> Any:
    """Read as `load_at` does, but a vector of `HALF` lanes."""
    return _load(array, 1, HALF)


@intrinsic
def store_at(_: Any, array: Any, start: Any, value: Any, count: Any) -> Any:
    """Write at most the first `count` lanes of a vector, from element `start` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector, room, lanes = values[2], values[3], value.lanes
        address = _address(context, builder, array, values[0], values[1], 1, lanes)
        fits = builder.icmp_signed(">=", room, room.type(lanes))
        with builder.if_else(fits, likely=True) as (whole, part):
            with whole:
                builder.store(vector, address, align=4)
            with part:
                limit = _broadcast(context, builder, room, types.intp, Vector(types.int32, lanes))
                mask = builder.icmp_signed("<", ir.Constant(limit.type, list(range(lanes))), limit)
                operands = [vector, address, _INT32(4), mask]
                prototype = ir.FunctionType(ir.VoidType(), [item.type for item in operands])
                symbol = f"llvm.masked.store.v{lanes}f{array.dtype.bitwidth}.p0"
                function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
                builder.call(function, operands)

    return types.void(array, types.intp, value, types.intp), generate


@intrinsic
def splat(_: Any, array: Any, value: Any) -> Any:
    """Return a vector of the dtype of `array` with `value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[1], value, signature.return_type)

    return Vector(array.dtype)(array, value), generate


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes where `a < b`, and `otherwise` in the rest."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _lanewise(emit, a, b, then, otherwise)


@intrinsic
def at_most(_: Any, array: Any, x: Any, limit: Any) -> Any:
    """Return 1 in the lanes where `x <= limit` and 0 in the rest, in the dtype of `array`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        limits = _broadcast(context, builder, values[2], limit, x)
        holds = builder.fcmp_ordered("<=", values[1], limits)
        return builder.select(holds, _constant(kind, 1.0), _constant(kind, 0.0))

    return Vector(array.dtype, x.lanes)(array, x, limit), generate


@intrinsic
def absolute(_: Any, x: Any) -> Any:
    """Return the absolute value."""
    return _lanewise(lambda builder, x: _call(builder, "fabs", x), x)


@intrinsic
def power(_: Any, x: Any, exponent: Any) -> Any:
    """Return `x ** exponent`, lane by lane through the C library."""
    return _lanewise(lambda builder, x, y: _call(builder, "pow", x, y), x, exponent)


@intrinsic
def decay(_: Any, x: Any) -> Any:
    """Return `2 ** -x` for `x >= 0`. It stops at `2 ** -60`, since subnormal numbers are slow."""

    def emit(builder: Any, x: Any) -> Any:
        limit = _constant(x.type, _FLOOR)
        x = builder.select(builder.fcmp_ordered("<", x, limit), x, limit)
        if x.type.element != ir.FloatType():
            return _call(builder, "exp2", builder.fneg(x))
        magic = _constant(x.type, _MAGIC)
        rounded = builder.fsub(magic, x)
        fraction = builder.fsub(builder.fsub(magic, rounded), x)
        return _times_power_of_two(builder, _polynomial(builder, fraction, _EXP2), rounded)

    return _lanewise(emit, x)


@intrinsic
def bell(_: Any, x: Any) -> Any:
    """Return `decay(x * x)` for `abs(x) < 2000` in fewer steps; in float32, to within 3e-7."""

    def emit(builder: Any, x: Any) -> Any:
        minus, magic = builder.fneg(x), _constant(x.type, _MAGIC)
        if x.type.element != ir.FloatType():
            exponent = _call(builder, "maxnum", builder.fmul(minus, x), _constant(x.type, -_FLOOR))
            return _call(builder, "exp2", exponent)
        rounded = _call(builder, "fmuladd", minus, x, magic)
        fraction = _call(builder, "fmuladd", minus, x, builder.fsub(magic, rounded))
        least = _constant(x.type, _MAGIC - _FLOOR)
        rounded = builder.select(builder.fcmp_ordered(">", rounded, least), rounded, least)
        return _times_power_of_two(builder, _horner(builder, fraction, _SHORT_EXP2), rounded)

    return _lanewise(emit, x)


@intrinsic
def log2(_: Any, x: Any) -> Any:
    """Return `log2(x)` for `x > 0`."""

    def emit(builder: Any, x: Any) -> Any:
        if x.type.element != ir.FloatType():
            return _call(builder, "log2", x)
        kind = _integers(x)
        bits = builder.bitcast(x, kind)
        whole = builder.sub(builder.lshr(bits, _constant(kind, 23)), _constant(kind, 127))
        mantissa = builder.sub(bits, builder.shl(whole, _constant(kind, 23)))
        rest = builder.fsub(builder.bitcast(mantissa, x.type), _constant(x.type, 1.0))
        return builder.fadd(builder.sitofp(whole, x.type), _log2_1p(builder, rest))

    return _lanewise(emit, x)


@intrinsic
def log2_1p(_: Any, x: Any) -> Any:
    """Return `log2(1 + x)` for `0 <= x <= 2`."""
    return _lanewise(_log2_1p, x)


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lanewise(lambda ops, a, b: getattr(ops, instruction)(a, b, flags=_FLAGS), a, b)

    @overload(symbol, strict=False)
    def choose(a: Any, b: Any) -> Any:
        if isinstance(a, Vector) or isinstance(b, Vector):
            return lambda a, b: apply(a, b)
        return None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
