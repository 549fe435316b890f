"""numba's compiler, without the work that only lengthens the wait on first use.

Left alone, it optimises every helper and makes machine code of it, and then does both again inside
each kernel that calls it. It also takes as much care over the wrapper that Python calls as over the
kernel itself.
"""

import gc
from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler, registry, types

from .hooks import require
from .operators import QuickTyping

require(codegen.JITCodeLibrary, "add_ir_module", "enable_object_caching", "_optimize_functions")
require(codegen.JITCodeLibrary, "_optimize_final_module", "_finalize_final_module")
require(compiler.Compiler, "compile_extra", "define_pipelines")
require(compiler.Flags, "nrt")
require(registry.CPUDispatcher, "get_call_template")

# They serve expressions of whole arrays and list comprehensions, which a bare kernel cannot hold.
_ALLOCATING = {"nopython_rewrites", "inline_closure_likes"}


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes |= {"noinline", "optnone"}
        super().add_ir_module(module)


class _BareKernelLibrary(_KernelLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """With no counting of references to prune, the later passes do all that these would."""
        if layout := getattr(self.codegen, "_data_layout", None):
            module.data_layout = layout
        else:
            super()._optimize_functions(module)


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that kernels copy, and that never runs where it is."""

    @property
    def codegen(self) -> Any:
        """numba hands it what a running function needs of Python."""
        return SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    def library_class(self) -> type:
        return _KernelLibrary if self.state.flags.nrt else _BareKernelLibrary

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        if not self.state.flags.nrt:
            pipeline.passes = [at for at in pipeline.passes if at[0].name() not in _ALLOCATING]
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = self.library_class()(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        state.typingctx = QuickTyping(state.typingctx)
        state.targetctx = state.targetctx.subtarget(typing_context=state.typingctx)
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class HelperCompiler(KernelCompiler):
    def library_class(self) -> type:
        return _HelperLibrary


class Helper(registry.CPUDispatcher):  # type: ignore[misc]
    """A function that only kernels can call."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError(f"{self.py_func.__name__} is part of a kernel: Python cannot call it.")

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for each type of argument, and not again for each constant."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)
