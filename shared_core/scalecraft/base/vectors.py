"""Short vectors of floats that numba keeps in registers, with arithmetic operators.

They are LLVM's portable vectors, so any processor runs them. They exist only inside kernels:
`Vector` is there for annotations. Indices are into the flat memory of a contiguous array, and are
checked only where numba checks its own (``NUMBA_BOUNDSCHECK=1``).
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from .jit import bare_inlined

Vector: TypeAlias = Any


FLOAT = ir.FloatType()
INDEX = ir.IntType(32)


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int, number: Any = types.float32) -> None:
        self.width, self.number = width, number
        super().__init__(name=f"{number}x{width}")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        number = manager.lookup(kind.number).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.width))


register_model(VectorType)(_VectorModel)


def primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typer))


def shuffled(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(INDEX, len(order))(order))


def _widened(context: Any, builder: Any, value: Any, kind: Any, wanted: VectorType) -> Any:
    """A vector as it is, or a number in every lane."""
    if isinstance(kind, VectorType):
        return value
    return broadcast(builder, context.cast(builder, value, kind, wanted.number), wanted.width)


def broadcast(builder: Any, number: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, width)(None), number, INDEX(0))
    return shuffled(builder, first, [0] * width)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    wanted = next(kind for kind in signature.args if isinstance(kind, VectorType))
    pairs = zip(values, signature.args, strict=True)
    return [_widened(context, builder, value, kind, wanted) for value, kind in pairs]


def _define(function: Any, instruction: str) -> None:
    """Give vectors an arithmetic operator. One operand may be a number."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, _: Any) -> Any:
            vectors = {kind for kind in kinds if isinstance(kind, VectorType)}
            return vectors.pop()(*kinds) if len(vectors) == 1 else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return getattr(builder, instruction)(*operands, flags=("contract",))

    infer_global(function)(Template)
    for kinds in ((VectorType,) * 2, (VectorType, types.Number), (types.Number, VectorType)):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def address_of(
    context: Any, builder: Any, kind: Any, array: Any, start: Any, width: int, padding: int = 0
) -> Any:
    """A pointer to the ``width`` items from ``start``, which are about to be read or written."""
    fields = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        _check_bounds(context, builder, start, width - padding, fields.nitems)
    lanes = ir.VectorType(context.get_data_type(kind.dtype), width)
    return builder.bitcast(builder.gep(fields.data, [start]), lanes.as_pointer())


def _check_bounds(context: Any, builder: Any, start: Any, width: int, size: Any) -> None:
    """Raise IndexError unless ``width`` items from ``start`` lie in an array of ``size``."""
    is_before = builder.icmp_signed("<", start, start.type(0))
    is_beyond = builder.icmp_signed(">", start, builder.sub(size, size.type(width)))
    with cgutils.if_unlikely(builder, builder.or_(is_before, is_beyond)):
        context.call_conv.return_user_exc(builder, IndexError, ("vector is out of bounds",))


def holds_lanes(array: Any, number: Any = types.float32) -> bool:
    """Whether an array's type is one that such vectors can be read from."""
    return bool(array.dtype == number and array.layout == "C")


def loader(result: VectorType, padding: int = 0) -> Callable[..., Any]:
    """``load(array, start)``, for arrays whose memory goes on ``padding`` items past their end."""

    def load(_: Any, array: Any, start: Any) -> Any:
        def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
            address = address_of(
                context, builder, array, values[0], values[1], result.width, padding
            )
            return builder.load(address, align=4)

        return (result(array, types.intp), lower) if holds_lanes(array, result.number) else None

    return primitive(load)


@primitive
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Write the lanes to ``array.flat[start:]``."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = address_of(context, builder, array, values[0], values[1], value.width)
        builder.store(values[2], address, align=4)

    fits = holds_lanes(array, value.number)
    return (types.void(array, types.intp, value), lower) if fits else None


@primitive
def lane(_: Any, value: Any, index: Any) -> Any:
    """One number of a vector."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return value.number(value, types.intp), lower


def _chooser(comparison: str) -> Callable[..., Any]:
    def choose(_: Any, first: Any, second: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = _operands(context, builder, signature, values)
            return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)

        return first(first, second), lower

    return primitive(choose)


#: Lane by lane. The second argument may be a number, and is the answer where the first is NaN.
least = _chooser("<")
greatest = _chooser(">")


@primitive
def if_below(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """``then if first < second else otherwise``, lane by lane. All but the first may be numbers."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, *answers = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", a, b), *answers)

    return first(first, second, then, otherwise), lower


@primitive
def square_root(_: Any, value: Any) -> Any:
    """The root of each lane."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.sqrt.v{value.width}f{value.number.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return value(value), lower


def _folder(comparison: str) -> Callable[..., Any]:
    def fold(_: Any, value: Any) -> Any:
        def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
            a, count = values[0], value.width
            while count := count // 2:
                b = shuffled(builder, a, [index ^ count for index in range(value.width)])
                a = builder.select(builder.fcmp_ordered(comparison, a, b), a, b)
            return builder.extract_element(a, INDEX(0))

        return value.number(value), lower

    return primitive(fold)


#: One number, of lanes that are not NaN.
least_lane = _folder("<")
greatest_lane = _folder(">")


def _comparer(comparison: str) -> Callable[..., Any]:
    def compare(_: Any, first: Any, second: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = _operands(context, builder, signature, values)
            answers = builder.fcmp_ordered(comparison, *operands)
            bits = builder.bitcast(answers, ir.IntType(answers.type.count))
            return builder.zext(bits, ir.IntType(64))

        return types.int64(first, second), lower

    return primitive(compare)


#: An integer whose bit ``i`` says whether ``first <= second``, or ``<``, in lane ``i``.
at_most = _comparer("<=")
below = _comparer("<")


@primitive
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set. One must be."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.int64), lower


def _converter(result: VectorType, instruction: str) -> Callable[..., Any]:
    def convert(_: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, __: Any, values: Any) -> Any:
            return getattr(builder, instruction)(values[0], context.get_value_type(result))

        return result(value), lower

    return primitive(convert)


_SINGLES, _DOUBLES = VectorType(8), VectorType(8, types.float64)
#: ``load8(array, start)`` is ``array.flat[start : start + 8]`` of float32; the other reads float64.
load8, load_doubles = loader(_SINGLES), loader(_DOUBLES)
#: From eight lanes of one precision to those of the other.
to_singles, to_doubles = _converter(_SINGLES, "fptrunc"), _converter(_DOUBLES, "fpext")


@bare_inlined
def total(a: Vector) -> float:
    """The sum of the first three lanes."""
    result: float = lane(a, 0) + lane(a, 1) + lane(a, 2)
    return result


@bare_inlined
def dot(a: Vector, b: Vector) -> float:
    return total(a * b)
