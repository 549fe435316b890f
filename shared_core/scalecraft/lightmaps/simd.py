"""Vectors for tracing rays.

Four lanes hold a point, a direction or a colour (the last lane is 0). Eight hold one number of
eight boxes or triangles.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from ..base import FLOAT, INDEX, VectorType, loader, primitive, shuffled

#: The floats of a point, a direction or a colour in a table.
LANES = 4
_FOUR, _EIGHT = VectorType(LANES), VectorType(8)
#: ``load4(array, start)`` is ``array.flat[start : start + 4]`` of a contiguous float32 array.
load4 = loader(_FOUR)


@primitive
def vector(_: Any, x: Any, y: Any, z: Any) -> Any:
    """The four lanes (x, y, z, 0)."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        result = ir.VectorType(FLOAT, 4)(None)
        for index, value in enumerate(values):
            result = builder.insert_element(result, value, INDEX(index))
        return result

    return _FOUR(types.float32, types.float32, types.float32), lower


@primitive
def rolled(_: Any, value: Any) -> Any:
    """(y, z, x) of (x, y, z)."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return shuffled(builder, values[0], [1, 2, 0, 3])

    return _FOUR(_FOUR), lower


@primitive
def reversed_bits(_: Any, bits: Any) -> Any:
    """The low 32 bits in the opposite order."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.bitreverse(values[0])

    return types.uint32(types.uint32), lower


@primitive
def ranked(_: Any, near: Any, far: Any) -> Any:
    """The lanes of a positive ``near`` that are at most ``far``, largest first, and their count.

    The three lowest bits of each say which lane it came from: see `origin_lane`.
    """

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        floats, integers = values[0].type, ir.VectorType(INDEX, 8)
        kept = builder.fcmp_ordered("<=", *values)
        keys = builder.and_(builder.bitcast(values[0], integers), integers([-8] * 8))
        keys = builder.select(kept, builder.or_(keys, integers(list(range(8)))), integers([-1] * 8))
        for flip in (1, 3, 1, 7, 2, 1):  # a bitonic sorting network
            others = shuffled(builder, keys, [index ^ flip for index in range(8)])
            larger = builder.select(builder.icmp_signed(">", keys, others), keys, others)
            smaller = builder.select(builder.icmp_signed("<", keys, others), keys, others)
            order = [index if index < index ^ flip else index + 8 for index in range(8)]
            keys = builder.shuffle_vector(larger, smaller, integers(order))
        count = builder.ctpop(builder.zext(builder.bitcast(kept, ir.IntType(8)), ir.IntType(64)))
        return cgutils.make_anonymous_struct(builder, [builder.bitcast(keys, floats), count])

    return types.Tuple([_EIGHT, types.int64])(_EIGHT, _EIGHT), lower


@primitive
def origin_lane(_: Any, key: Any) -> Any:
    """The lane that a number in the result of `ranked` came from."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = builder.and_(builder.bitcast(values[0], INDEX), INDEX(7))
        return builder.zext(bits, ir.IntType(64))

    return types.uint64(types.float32), lower


@primitive
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for the cache line of ``array.flat[start]``, which need not exist."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.gep(data, [values[1]])
        address = builder.bitcast(address, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INDEX, INDEX, INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, INDEX(0), INDEX(3), INDEX(1)])

    return types.void(array, types.intp), lower
