"""Letting a script that has Blender as a module come to an end.

Blender shuts down when the module ``bpy`` is freed, and version 4 waits for ever if it is not.
Once numba is loaded, some of Python's namespaces outlive its end, and any of them that leads to
``bpy``, as those of the glTF exporter do, keeps it. Then we call the module's finaliser ourselves.
"""

import ctypes
import sys
import weakref
from types import ModuleType


class _Definition(ctypes.Structure):
    """``PyModuleDef``, whose layout is part of Python's stable interface."""

    _fields_ = (
        ("head", ctypes.c_byte * object.__basicsize__),
        ("base", ctypes.c_void_p * 3),
        ("name", ctypes.c_char_p),
        ("others", ctypes.c_void_p * 6),
        ("free", ctypes.c_void_p),
    )


class _Finaliser:
    """Runs when it is freed. By then there are no globals, so it holds all that it needs."""

    def __init__(self, module: ModuleType, definition: _Definition) -> None:
        self._module, self._definition = weakref.ref(module), definition
        self._free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(definition.free)

    def __del__(self) -> None:
        if self._module() is not None and self._definition.free:
            self._definition.free = None  # never twice
            self._free(None)


def see_blender_out() -> None:
    """An exit handler. ``sys`` is emptied last, after all other handlers and modules."""
    bpy = sys.modules.get("bpy")
    if not isinstance(bpy, ModuleType) or sys.implementation.name != "cpython":
        return
    find = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)
    # Inside the program, which shuts itself down, bpy is a plain package and has no definition.
    if address := find(("PyModule_GetDef", ctypes.pythonapi))(bpy):
        definition = _Definition.from_address(address)
        if definition.name == b"bpy" and definition.free:
            vars(sys).setdefault("_scalecraft_finalisers", []).append(_Finaliser(bpy, definition))
