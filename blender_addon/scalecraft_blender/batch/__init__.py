"""Headless jobs: ``blender -c scalecraft run JOB.toml``. Only `scene` and `outputs` need bpy."""

from typing import Any

_handles: list[Any] = []


def register() -> None:
    import bpy

    _handles.append(bpy.utils.register_cli_command("scalecraft", _command))


def unregister() -> None:
    import bpy

    while _handles:
        bpy.utils.unregister_cli_command(_handles.pop())


def _command(arguments: list[str]) -> int:
    from .cli import run

    return run(arguments, "blender -c scalecraft")
