"""Keeping a .blend from running its scripts and from writing files of its own choice."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy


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
