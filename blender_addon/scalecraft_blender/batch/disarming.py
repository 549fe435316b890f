"""Keeping a .blend from running its scripts and from writing files of its own choice."""

import ast
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy

from .links import tree_of

#: Blender runs a driver that has only arithmetic on these and its variables, even without scripts.
_HARMLESS_NAMES = {
    *[
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "atan2",
        "sinh",
        "cosh",
        "tanh",
        "exp",
        "log",
        "log2",
        "log10",
        "sqrt",
        "pow",
        "hypot",
    ],
    *[
        "floor",
        "ceil",
        "trunc",
        "fabs",
        "fmod",
        "degrees",
        "radians",
        "pi",
        "e",
        "abs",
        "min",
        "max",
        "round",
        "int",
        "float",
    ],
    *["frame", "clamp", "lerp", "smoothstep"],
}
_HARMLESS_SYNTAX = (
    *(ast.Expression, ast.Constant, ast.Load, ast.Call, ast.IfExp, ast.Compare, ast.cmpop),
    *(ast.BinOp, ast.operator, ast.UnaryOp, ast.unaryop, ast.BoolOp, ast.boolop),
)


@contextmanager
def disarmed(warn: bool = False) -> Iterator[None]:
    """Switch those parts off for a while, in every scene: one scene can render another."""
    with ExitStack() as undo:
        for owner, name, harmless, remark in list(_switches()):
            if getattr(owner, name) != harmless:
                undo.callback(setattr, owner, name, not harmless)
                setattr(owner, name, harmless)
                if warn and remark:
                    warnings.warn(remark, stacklevel=1)
        yield


def blocked_scripts(blocks: Iterable[Any]) -> Iterator[str]:
    """A remark on each registered text, and on these data-blocks' drivers that need Python."""
    for text in bpy.data.texts:
        if text.use_module:
            yield f"The registered script {text.name!r} was not run."
    for block in blocks:
        for owner in {block, tree_of(block)}:
            for curve in getattr(getattr(owner, "animation_data", None), "drivers", ()):
                if not curve.mute and _needs_scripts(curve.driver):
                    yield (
                        f"The driver of {curve.data_path} in {block.name!r} was not run, since it "
                        f"needs Python: {curve.driver.expression!r}. Bake it to keyframes."
                    )


def _needs_scripts(driver: Any) -> bool:
    if driver.type != "SCRIPTED" or driver.is_simple_expression:
        return False
    names = _HARMLESS_NAMES | {variable.name for variable in driver.variables}
    try:
        nodes = list(ast.walk(ast.parse(driver.expression.strip(), mode="eval")))
    except (SyntaxError, ValueError):  # then it runs nowhere
        return False
    return not all(
        node.id in names if isinstance(node, ast.Name) else isinstance(node, _HARMLESS_SYNTAX)
        for node in nodes
    )


def _switches() -> Iterator[tuple[Any, str, bool, str]]:
    """Each one's owner, name and harmless value, and what to tell the user."""
    trees = list(bpy.data.node_groups)
    for scene in bpy.data.scenes:
        yield scene.render, "use_render_cache", False, ""
        trees += filter(None, [getattr(scene, "node_tree", None)])  # a group from Blender 5 on
        for layer in scene.view_layers:
            # Some releases run these even in a file that was opened without its scripts.
            settings = layer.freestyle_settings
            is_used = scene.render.use_freestyle and settings.mode == "SCRIPT"
            for module in filter(lambda module: module.script, settings.modules):
                remark = f"The Freestyle script {module.script.name!r} was not run."
                yield module, "use", False, remark if is_used else ""
    for node in (node for tree in trees for node in tree.nodes):
        if node.bl_idname == "CompositorNodeOutputFile":
            remark = f"The File Output node {node.name!r} was left out: a job writes its own paths."
            yield node, "mute", True, remark
