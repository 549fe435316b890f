"""Python's operators, ``min`` and ``max`` in kernels: the same results, compiled sooner."""

import functools
import operator
from typing import Any

from numba.core import types
from numba.core.typing.templates import AbstractTemplate
from numba.cpython.builtins import do_minmax
from numba.extending import lower_builtin, models, register_model


class QuickTyping:
    """A typing context that gives the types below in place of numba's own."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: Any) -> Any:
        found = self._context.resolve_value_type(value)
        if value is min or value is max:
            return _remembering((_extreme(value), *found.templates))
        if isinstance(found, types.Function) and getattr(value, "__module__", "") == "_operator":
            return _remembering(found.templates)
        return found


class _Remembering(types.Function):  # type: ignore[misc]
    """numba tries some twenty templates on each ``a + b``, and then again when it emits code."""

    def __init__(self, templates: Any) -> None:
        super().__init__(templates)
        self._signatures: dict[Any, Any] = {}

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        key = tuple(args), tuple(dict(kws).items())
        if key not in self._signatures:
            self._signatures[key] = super().get_call_type(context, args, kws)
        return self._signatures[key]


register_model(_Remembering)(models.OpaqueModel)
_remembering = functools.cache(_Remembering)


@functools.cache
def _extreme(function: Any) -> Any:
    """A template for two numbers. numba compiles a whole function for each pair of types."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function
        metadata = {"target": "cpu"}

        def generic(self, args: Any, kws: Any) -> Any:
            if len(args) == 2 and all(isinstance(a, types.Integer | types.Float) for a in args):
                return self.context.unify_types(*args)(*args)
            return None

        def get_impl_key(self, signature: Any) -> Any:
            return lower

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        beats = operator.lt if function is min else operator.gt
        return do_minmax(context, builder, signature.args, values, beats)

    lower_builtin(lower, types.Number, types.Number)(lower)
    return Template


for _function in (min, max):
    _extreme(_function)
