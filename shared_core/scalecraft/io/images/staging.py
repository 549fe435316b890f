"""Writing an image chunk by chunk, through a folder beside it from which a run can resume."""

import dataclasses
import secrets
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from ...base import Runner
from ...chunked import executor, workshop
from ..files import write_errors
from .image_file import ImageFile
from .streaming import Staged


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
    with (
        write_errors(target),
        executor(runner, scheduler) as pool,
        workshop(target, image.data, 4 / 3 if is_store else 2) as folder,
    ):
        if is_store:
            made = module.write_into(folder, image, pool)
        else:
            made = folder / target.name
            made.unlink(missing_ok=True)
            module.write(made, dataclasses.replace(image, data=Staged(image, folder, pool)))
        check_target()
        if target.is_dir():
            target.rename(folder / f"replaced-{secrets.token_hex(4)}")
        made.replace(target)
