"""Short float32 vectors that numba keeps in registers, with arithmetic operators.

Four lanes hold a point, a direction or a colour (the last lane is 0). Eight hold one number of
eight boxes or triangles. They are LLVM's portable vectors, so any processor runs them. They exist
only inside kernels: `Vector` is there for annotations.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

Vector: TypeAlias = Any

#: Casts for kernels. A plain constant would have numba compile a helper again, for that value.
int64 = cast(Callable[[Any], int], np.int64)
float32 = cast(Callable[[Any], float], np.float32)

_FLOAT = ir.FloatType()
_INDEX = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"float32x{width}")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(_FLOAT, kind.width))


register_model(_VectorType)(_VectorModel)
_FOUR, _EIGHT = _VectorType(4), _VectorType(8)


def _primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typer))


def _shuffled(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(_INDEX, len(order))(order))


def _widened(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    """A vector as it is, or a number in every lane."""
    if isinstance(kind, _VectorType):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.VectorType(_FLOAT, width)(None), number, _INDEX(0))
    return _shuffled(builder, first, [0] * width)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    width = next(kind.width for kind in signature.args if isinstance(kind, _VectorType))
    pairs = zip(values, signature.args, strict=True)
    return [_widened(context, builder, value, kind, width) for value, kind in pairs]


def _define(function: Any, instruction: str) -> None:
    """Give vectors an arithmetic operator. One operand may be a number."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, _: Any) -> Any:
            vectors = {kind for kind in kinds if isinstance(kind, _VectorType)}
            return vectors.pop()(*kinds) if len(vectors) == 1 else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return getattr(builder, instruction)(*operands, flags=("contract",))

    infer_global(function)(Template)
    for kinds in ((_VectorType,) * 2, (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any, width: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), ir.VectorType(_FLOAT, width).as_pointer())


def _loader(result: _VectorType) -> Callable[..., Any]:
    def load(_: Any, array: Any, start: Any) -> Any:
        def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
            address = _address(context, builder, array, values[0], values[1], result.width)
            return builder.load(address, align=4)

        fits = array.dtype == types.float32 and array.layout == "C"
        return (result(array, types.intp), lower) if fits else None

    return _primitive(load)


#: ``load4(array, start)`` is ``array.flat[start : start + 4]`` of a contiguous float32 array.
load4 = _loader(_FOUR)
load8 = _loader(_EIGHT)


@_primitive
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Write the lanes to ``array.flat[start:]``."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], value.width)
        builder.store(values[2], address, align=4)

    fits = array.dtype == types.float32 and array.layout == "C"
    return (types.void(array, types.intp, value), lower) if fits else None


@_primitive
def vector(_: Any, x: Any, y: Any, z: Any) -> Any:
    """The four lanes (x, y, z, 0)."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        result = ir.VectorType(_FLOAT, 4)(None)
        for index, value in enumerate(values):
            result = builder.insert_element(result, value, _INDEX(index))
        return result

    return _FOUR(types.float32, types.float32, types.float32), lower


@_primitive
def lane(_: Any, value: Any, index: Any) -> Any:
    """One number of a vector."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float32(value, types.intp), lower


@_primitive
def rolled(_: Any, value: Any) -> Any:
    """(y, z, x) of (x, y, z)."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _shuffled(builder, values[0], [1, 2, 0, 3])

    return _FOUR(_FOUR), lower


def _chooser(comparison: str) -> Callable[..., Any]:
    def choose(_: Any, first: Any, second: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = _operands(context, builder, signature, values)
            return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)

        return first(first, second), lower

    return _primitive(choose)


#: Lane by lane. The second argument may be a number, and is the answer where the first is NaN.
least = _chooser("<")
greatest = _chooser(">")


@_primitive
def at_most(_: Any, first: Any, second: Any) -> Any:
    """An integer whose bit ``i`` says whether ``first <= second`` in lane ``i``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        answers = builder.fcmp_ordered("<=", *_operands(context, builder, signature, values))
        bits = builder.bitcast(answers, ir.IntType(answers.type.count))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(first, second), lower


@_primitive
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set. One must be."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.int64), lower


@_primitive
def reversed_bits(_: Any, bits: Any) -> Any:
    """The low 32 bits in the opposite order."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.bitreverse(values[0])

    return types.uint32(types.uint32), lower


@_primitive
def ranked(_: Any, near: Any, far: Any) -> Any:
    """The lanes of a positive ``near`` that are at most ``far``, largest first, and their count.

    The three lowest bits of each say which lane it came from: see `origin_lane`.
    """

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        floats, integers = values[0].type, ir.VectorType(_INDEX, 8)
        kept = builder.fcmp_ordered("<=", *values)
        keys = builder.and_(builder.bitcast(values[0], integers), integers([-8] * 8))
        keys = builder.select(kept, builder.or_(keys, integers(list(range(8)))), integers([-1] * 8))
        for flip in (1, 3, 1, 7, 2, 1):  # a bitonic sorting network
            others = _shuffled(builder, keys, [index ^ flip for index in range(8)])
            larger = builder.select(builder.icmp_signed(">", keys, others), keys, others)
            smaller = builder.select(builder.icmp_signed("<", keys, others), keys, others)
            order = [index if index < index ^ flip else index + 8 for index in range(8)]
            keys = builder.shuffle_vector(larger, smaller, integers(order))
        count = builder.ctpop(builder.zext(builder.bitcast(kept, ir.IntType(8)), ir.IntType(64)))
        return cgutils.make_anonymous_struct(builder, [builder.bitcast(keys, floats), count])

    return types.Tuple([_EIGHT, types.int64])(_EIGHT, _EIGHT), lower


@_primitive
def origin_lane(_: Any, key: Any) -> Any:
    """The lane that a number in the result of `ranked` came from."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = builder.and_(builder.bitcast(values[0], _INDEX), _INDEX(7))
        return builder.zext(bits, ir.IntType(64))

    return types.uint64(types.float32), lower


@_primitive
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for the cache line of ``array.flat[start]``, which need not exist."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], 4)
        address = builder.bitcast(address, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.void(array, types.intp), lower
