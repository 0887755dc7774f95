"""A numba type that holds one number for each of LANES candidates.

Arithmetic on it becomes the processor's vector instructions, so a kernel reads like the code for
one candidate and solves LANES of them. In memory it is a row of an array shaped [row, lane].
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.polynomial import Chebyshev, Polynomial

from scenarios.arrays import Floats
from solvers.hydraulics.compiling import inlined

LANES = 16

Lanes = Any  # these two exist in compiled code only
Mask = Any

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_CACHE_LINE_BYTES = 64
_MOST_PREFETCHED = 160  # numbers; the processor fetches the rest of a longer run by itself


def lane_rows(count: int) -> Floats:
    """Zeros shaped [row, lane], aligned so that no vector straddles two cache lines."""
    raw = np.zeros(count * LANES + _CACHE_LINE_BYTES // 8)
    skip = -raw.ctypes.data % _CACHE_LINE_BYTES // 8
    return raw[skip : skip + count * LANES].reshape(count, LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


class MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__("Mask")


_lanes, _mask = LanesType(), MaskType()
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLAGS))


def _widened(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each plain number copied to every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if isinstance(kind, types.Number):
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        vectors.append(value)
    return vectors


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: emit(
        builder, *_widened(context, builder, signature, values)
    )


def _define_binary(symbol: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        known = all(kind == operand or isinstance(kind, types.Number) for kind in (left, right))
        return result if known and operand in (left, right) else None

    type_callable(symbol)(lambda context: typer)
    for kinds in ((operand, operand), (operand, types.Number), (types.Number, operand)):
        lower_builtin(symbol, *kinds)(_lowering(emit))


def _define_unary(symbol: Any, operand: Any, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda context: lambda value: operand if value == operand else None)
    lower_builtin(symbol, operand)(_lowering(emit))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind, full_name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.{name}.v{LANES}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, full_name), [value]
        )

    return emit


for _symbol, _name in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_binary(getattr(operator, _symbol), _lanes, _lanes, _arithmetic(_name))
    _define_binary(getattr(operator, f"i{_symbol}"), _lanes, _lanes, _arithmetic(_name))
for _symbol, _name in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _define_binary(getattr(operator, _symbol), _lanes, _mask, _comparison(_name))
_define_binary(operator.and_, _mask, _mask, ir.IRBuilder.and_)
_define_binary(operator.or_, _mask, _mask, ir.IRBuilder.or_)
_define_unary(operator.invert, _mask, ir.IRBuilder.not_)
_define_unary(operator.neg, _lanes, ir.IRBuilder.fneg)
_define_unary(abs, _lanes, _llvm_function("fabs"))


def _row_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(
        builder.gep(data, [builder.mul(row, row.type(LANES))]), _FLOATS.as_pointer()
    )


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """A row of an array made by `lane_rows`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_address(context, builder, signature, values), align=8, typ=_FLOATS)

    return _lanes(array, row), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _widened(context, builder, signature, values)[2]
        builder.store(vector, _row_address(context, builder, signature, values), align=8)

    return types.void(array, row, value), emit


def _item_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row = _row_address(context, builder, signature, values)
    lane = context.cast(builder, values[2], signature.args[2], types.intp)
    return builder.gep(builder.bitcast(row, ir.DoubleType().as_pointer()), [lane])


@intrinsic
def get(typing: Any, array: Any, row: Any, lane: Any) -> Any:
    """array[row, lane], quicker for knowing the length of a row."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_item_address(context, builder, signature, values), typ=ir.DoubleType())

    return types.float64(array, row, lane), emit


@intrinsic
def put(typing: Any, array: Any, row: Any, lane: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        number = context.cast(builder, values[3], signature.args[3], types.float64)
        builder.store(number, _item_address(context, builder, signature, values))

    return types.void(array, row, lane, value), emit


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(number), _lowering(lambda builder, value: value)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return _lanes(mask, chosen, otherwise), _lowering(ir.IRBuilder.select)


@intrinsic
def square_root(typing: Any, value: Any) -> Any:
    return _lanes(value), _lowering(_llvm_function("sqrt"))


@intrinsic
def _binary_exponent(typing: Any, value: Any) -> Any:
    """floor(log2(value)), for a positive value."""

    def emit(builder: Any, value: Any) -> Any:
        field = builder.lshr(builder.bitcast(value, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * LANES))
        shifted = builder.or_(field, builder.bitcast(_FLOATS([2.0**52] * LANES), _INTEGERS))
        offset = _FLOATS([2.0**52 + _EXPONENT_BIAS] * LANES)
        return builder.fsub(builder.bitcast(shifted, _FLOATS), offset)

    return _lanes(value), _lowering(emit)


@intrinsic
def _mantissa(typing: Any, value: Any) -> Any:
    """value / 2 ** floor(log2(value)), for a positive value."""

    def emit(builder: Any, value: Any) -> Any:
        bits = builder.bitcast(value, _INTEGERS)
        field = builder.and_(bits, _INTEGERS([2**_MANTISSA_BITS - 1] * LANES))
        one = _INTEGERS([_EXPONENT_BIAS << _MANTISSA_BITS] * LANES)
        return builder.bitcast(builder.or_(field, one), _FLOATS)

    return _lanes(value), _lowering(emit)


@intrinsic
def _power_of_two(typing: Any, whole: Any) -> Any:
    """2 ** whole, for a whole number within the range of a float's exponent."""

    def emit(builder: Any, whole: Any) -> Any:
        shifted = builder.fadd(whole, _FLOATS([2.0**52 + _EXPONENT_BIAS] * LANES))
        bits = builder.shl(builder.bitcast(shifted, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * LANES))
        return builder.bitcast(bits, _FLOATS)

    return _lanes(whole), _lowering(emit)


@intrinsic
def _prefetch_item(typing: Any, values: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [data.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        read, keep_close, is_data = number(0), number(3), number(1)
        builder.call(function, [builder.gep(data, [values[1]]), read, keep_close, is_data])

    return types.void(values, index), emit


@inlined
def prefetch(values: Floats) -> None:
    """Ask the processor to bring the start of an array into its cache, without waiting."""
    last = min(values.size, _MOST_PREFETCHED) - 1
    for index in range(0, last, _CACHE_LINE_BYTES // 8):
        _prefetch_item(values, index)
    _prefetch_item(values, last)


@inlined
def add(array: Floats, row: int, value: Lanes) -> None:
    store(array, row, load(array, row) + value)


@inlined
def larger(left: Lanes, right: Lanes) -> Lanes:
    return where(left > right, left, right)


@inlined
def smaller(left: Lanes, right: Lanes) -> Lanes:
    return where(left < right, left, right)


_LN_2, _ROOT_2 = float(np.log(2)), float(np.sqrt(2))
_ROUNDER = 1.5 * 2.0**52  # adding it and taking it away rounds to a whole number


@inlined
def logarithm(value: Lanes) -> Lanes:
    """ln(m 2^k) = k ln 2 + 2 atanh((m - 1) / (m + 1)), by its series; right to 1e-9."""
    k = _binary_exponent(value * _ROOT_2)
    m = value * _power_of_two(-k)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    return k * _LN_2 + s * (2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9)))))


@inlined
def power(base: Lanes, exponent: float) -> Lanes:
    """For a positive base."""
    return _exponential(logarithm(base) * exponent)


def fixed_power(exponent: float) -> Callable[[Lanes], Lanes]:
    """A quicker `power`, for one exponent e between 0 and 1; right to 4e-9.

    (m 2^k)^e = m^e 2^f 2^n, where n is the whole number nearest to k e. Both m^e and 2^f are
    polynomials, so there is no division, and neither waits for the other.
    """
    of_mantissa = _polynomial(lambda m: m**exponent, 8, (1.0, 2.0))
    of_fraction = _polynomial(np.exp2, 6, (-0.5, 0.5))

    @inlined
    def raised(base: Lanes) -> Lanes:
        scaled = _binary_exponent(base) * exponent
        whole = (scaled + _ROUNDER) - _ROUNDER
        return of_mantissa(_mantissa(base)) * (of_fraction(scaled - whole) * _power_of_two(whole))

    return raised


def _polynomial(
    function: Callable[[Floats], Floats], degree: int, domain: tuple[float, float]
) -> Callable[[Lanes], Lanes]:
    """The one through the function's values at Chebyshev's points, by Horner's rule."""
    series = Chebyshev.interpolate(function, degree, domain).convert(kind=Polynomial)
    highest, *rest = series.coef[::-1].tolist()

    @intrinsic
    def evaluate(typing: Any, value: Any) -> Any:
        def emit(builder: Any, value: Any) -> Any:
            total = _FLOATS([highest] * LANES)
            for coefficient in rest:
                product = _arithmetic("fmul")(builder, total, value)
                total = _arithmetic("fadd")(builder, product, _FLOATS([coefficient] * LANES))
            return total

        return _lanes(value), _lowering(emit)

    return evaluate


@inlined
def _exponential(log: Lanes) -> Lanes:
    """e^log = 2^k e^x, by Taylor's series; right to 1e-8."""
    k = (log * (1 / _LN_2) + _ROUNDER) - _ROUNDER
    x = log - k * _LN_2
    z = x * x
    tail = (1 / 24 + x * (1 / 120)) + z * (1 / 720 + x * (1 / 5040))
    return _power_of_two(k) * ((1.0 + x) + z * ((1 / 2 + x * (1 / 6)) + z * tail))
