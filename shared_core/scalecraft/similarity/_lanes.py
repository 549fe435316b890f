"""Sixteen float32 numbers as one value inside a kernel.

Patch rows and the matrices of a group are so short that numba's own vectoriser never gets past
its scalar prologue. These are plain LLVM vectors, which become one AVX-512 register, two of AVX2
or four of NEON. Indices are into the flat memory of a contiguous array and are never checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("scalecraft.lanes")
register_model(_LanesType)(lambda manager, type_: models.PrimitiveModel(manager, type_, _VECTOR))


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of (IR builder, values) callable from kernels with these types."""

    def register(emit: Callable[..., Any]) -> Any:
        signature = result(*parameters)

        def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return emit(builder, *values)

        if len(parameters) == 1:
            return intrinsic(lambda _typing, first: (signature, generate))
        return intrinsic(lambda _typing, first, second: (signature, generate))

    return register


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _is_float_buffer(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _load(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_LANES(array, types.intp), generate) if _is_float_buffer(array) else None


def _repeat(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return _splat(builder, builder.load(builder.bitcast(address, ir.FloatType().as_pointer())))

    return (_LANES(array, types.intp), generate) if _is_float_buffer(array) else None


def _store(_typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return (types.none(array, types.intp, _LANES), generate) if _is_float_buffer(array) else None


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS([0] * WIDTH))


#: ``load(array, index)``: the sixteen numbers that start there.
load: Any = intrinsic(_load)
#: ``repeat(array, index)``: that one number in every lane.
repeat: Any = intrinsic(_repeat)
#: ``store(array, index, lanes)``: write sixteen numbers.
store: Any = intrinsic(_store)
#: ``splat(number)``: the same number in every lane.
splat = _operation(_LANES, types.float32)(_splat)


@_operation(types.float32, _LANES)
def total(builder: Any, lanes: Any) -> Any:
    """The sum of the lanes, by halving, so in the same order on every processor."""
    count = WIDTH
    while count > 1:
        count //= 2
        half = ir.VectorType(ir.IntType(32), count)
        low = builder.shuffle_vector(lanes, lanes, half(list(range(count))))
        high = builder.shuffle_vector(lanes, lanes, half(list(range(count, 2 * count))))
        lanes = builder.fadd(low, high)
    return builder.extract_element(lanes, ir.IntType(32)(0))


@_operation(_LANES, _LANES, _LANES)
def maximum(builder: Any, first: Any, second: Any) -> Any:
    """The greater in each lane, and ``second`` where either is NaN."""
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


@_operation(_LANES, _LANES)
def square_root(builder: Any, lanes: Any) -> Any:
    """The root of each lane."""
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
    return builder.call(root, [lanes])


@_operation(_LANES, types.int64)
def first_lanes(builder: Any, count: Any) -> Any:
    """1 in the first ``count`` lanes, and 0 in the rest."""
    limit = _splat(builder, builder.sitofp(count, ir.FloatType()))
    return builder.uitofp(builder.fcmp_ordered("<", _VECTOR(list(range(WIDTH))), limit), _VECTOR)


@_operation(types.int64, _LANES, _LANES)
def below(builder: Any, first: Any, second: Any) -> Any:
    """One bit for each lane in which ``first < second``."""
    bits = builder.bitcast(builder.fcmp_ordered("<", first, second), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


@_operation(types.int64, types.int64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return builder.cttz(bits, cgutils.false_bit)


@_operation(_LANES, _LANES)
def power_of_two(builder: Any, exponent: Any) -> Any:
    """``2 ** exponent`` for exponents up to 0, to six digits. Below -100, and for NaN, it is 0."""

    def constant(value: float) -> Any:
        return _VECTOR([value] * WIDTH)

    usable = builder.fcmp_ordered(">", exponent, constant(-100.0))
    exponent = builder.select(usable, exponent, constant(0.0))
    whole = builder.fptosi(builder.fsub(exponent, constant(0.5)), _INTEGERS)
    rest = builder.fsub(exponent, builder.sitofp(whole, _VECTOR))
    series = constant(1.5403530e-4)  # Taylor's: ln(2) ** n / n!
    for term in (1.3333558e-3, 9.6181291e-3, 5.5504109e-2, 0.24022651, 0.69314718, 1.0):
        product = builder.fmul(series, rest, flags=["contract"])
        series = builder.fadd(product, constant(term), flags=["contract"])
    bits = builder.add(builder.bitcast(series, _INTEGERS), builder.shl(whole, _INTEGERS([23] * 16)))
    return builder.select(usable, builder.bitcast(bits, _VECTOR), constant(0.0))


def _define_arithmetic(function: Any, instruction: str) -> None:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=["contract"])

    type_callable(function)(lambda _typing: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(function, _LanesType, _LanesType)(generate)


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.iadd, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")
