"""Writing an image chunk by chunk, through a folder beside it from which a run can resume."""

import dataclasses
import secrets
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from ...base import Runner
from ...chunked import executor, workshop
from ..files import keep_permissions, move, write_errors
from ..guard import note_output
from .image_file import ImageFile
from .streaming import Staged, chunk_shape


def write_chunks(
    target: Path,
    image: ImageFile,
    module: ModuleType,
    check_target: Callable[[], object],
    scheduler: str | None,
    runner: Runner,
) -> None:
    """With a format's module. ``check_target`` may still refuse, just before the rename."""
    is_store = hasattr(module, "write_into")
    layout = (image.axes, chunk_shape(image))
    with (
        write_errors(target),
        executor(runner, scheduler) as pool,
        workshop(target, image.data, layout, 4 / 3 if is_store else 2) as (folder, check_input),
    ):
        if is_store:
            made = module.write_into(folder, image, pool)
        else:
            made = folder / target.name[-20:]  # its extensions, in a path that is short for Windows
            made.unlink(missing_ok=True)
            module.write(made, dataclasses.replace(image, data=Staged(image, folder, pool)))
        check_input()
        check_target()
        keep_permissions(target, made)
        _put_in_place(made, target, folder)
        note_output(target)


def _put_in_place(made: Path, target: Path, folder: Path) -> None:
    """No system renames over a folder, so an old store is moved away, and back if need be."""
    if not target.is_dir():
        move(made, target)
        return
    old = folder / f"replaced-{secrets.token_hex(4)}"
    move(target, old)
    try:
        move(made, target)
    except BaseException:
        move(old, target)
        raise
