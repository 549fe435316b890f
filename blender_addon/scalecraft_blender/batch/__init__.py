"""Headless jobs: ``blender -c scalecraft run JOB.toml``."""

from contextlib import ExitStack


def register(add: ExitStack) -> None:
    from bpy import utils

    add.callback(utils.unregister_cli_command, utils.register_cli_command("scalecraft", _command))


def _command(arguments: list[str]) -> int:
    from .cli import run

    return run(arguments, "blender -c scalecraft")
