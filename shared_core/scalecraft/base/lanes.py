"""Sixteen float32 numbers as one value inside a kernel.

Patch rows and the matrices of a group are so short that numba's own vectoriser never gets past
its scalar prologue. Sixteen lanes become one AVX-512 register, two of AVX2 or four of NEON.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from .vectors import FLOAT, VectorType, address_of, broadcast, holds_lanes, loader, primitive

WIDTH = 16

_VECTOR = ir.VectorType(FLOAT, WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)


_LANES = VectorType(WIDTH)


def _operation(result: Any, parameter: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of (IR builder, value) callable from kernels with these types."""

    def register(emit: Callable[..., Any]) -> Any:
        signature = result(parameter)

        def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return emit(builder, *values)

        return primitive(lambda _typing, only: (signature, generate))

    return register


#: ``load(array, index)``: the sixteen numbers that start there.
load = loader(_LANES)


@primitive
def repeat(_: Any, array: Any, index: Any) -> Any:
    """The one number at an index, in every lane."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = address_of(context, builder, array, values[0], values[1], 1)
        return broadcast(builder, builder.load(builder.bitcast(address, FLOAT.as_pointer())), WIDTH)

    return (_LANES(array, types.intp), lower) if holds_lanes(array) else None


@_operation(_LANES, types.float32)
def splat(builder: Any, number: Any) -> Any:
    """The same number in every lane."""
    return broadcast(builder, number, WIDTH)


@_operation(types.float32, _LANES)
def lane_sum(builder: Any, lanes: Any) -> Any:
    """The sum of the lanes, by halving, so in the same order on every processor."""
    count = WIDTH
    while count > 1:
        count //= 2
        half = ir.VectorType(ir.IntType(32), count)
        low = builder.shuffle_vector(lanes, lanes, half(list(range(count))))
        high = builder.shuffle_vector(lanes, lanes, half(list(range(count, 2 * count))))
        lanes = builder.fadd(low, high)
    return builder.extract_element(lanes, ir.IntType(32)(0))


@_operation(_LANES, types.int64)
def first_lanes(builder: Any, count: Any) -> Any:
    """1 in the first ``count`` lanes, and 0 in the rest."""
    limit = broadcast(builder, builder.sitofp(count, FLOAT), WIDTH)
    return builder.uitofp(builder.fcmp_ordered("<", _VECTOR(list(range(WIDTH))), limit), _VECTOR)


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
