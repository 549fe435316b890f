"""Checking a .blend for all that would make its pictures differ from those at the artist's desk."""

import functools
import hashlib
import json
from pathlib import Path
from typing import NamedTuple

import bpy

from scalecraft import InputError

from .disarming import blocked_scripts
from .job import Setup, digest, same
from .links import Link, linked_files, used_blocks
from .simulations import simulations


class Survey(NamedTuple):
    frames: range
    #: The files outside it that it needs, and that are here.
    files: tuple[Path, ...]
    #: Of what is missing, of Python that is not run, and of simulations that are not baked.
    warnings: tuple[str, ...]


class Surveys:
    """A .blend is opened when it is first asked about, which replaces the open scene."""

    def __init__(self) -> None:
        self._found: dict[Path, Survey | InputError] = {}
        self._digest = functools.cache(digest)
        self.linked = functools.cache(self._linked)

    def of(self, blend: Path | None) -> Survey:
        """Raises `InputError` if Blender cannot open it."""
        if blend is None:
            return Survey(range(1, 2), (), ())
        if blend not in self._found:
            try:
                open_blend(blend)
                self._found[blend] = _survey()
            except InputError as error:
                self._found[blend] = error
        if isinstance(found := self._found[blend], InputError):
            raise InputError(str(found))
        return found

    def _linked(self, setup: Setup) -> str:
        """A hash of the files that a setup's .blend links to, but for those that it bakes anew."""
        folders = {same(folder) for folder in setup.folders.values()}
        files = [file for file in self.of(setup.blend).files if same(file.parent) not in folders]
        contents = sorted((file.name, self._digest(file)) for file in files)
        return hashlib.sha256(json.dumps(contents).encode()).hexdigest()


def open_blend(blend: Path) -> None:
    try:
        bpy.ops.wm.open_mainfile(filepath=str(blend), load_ui=False, use_scripts=False)
    except RuntimeError as error:
        raise unreadable(blend) from error


def unreadable(blend: Path) -> InputError:
    return InputError(f"blend: Blender {bpy.app.version_string} cannot read {blend}.")


def all_links() -> list[Link]:
    """Those of the open scene."""
    blocks = used_blocks()
    return [*linked_files(blocks), *filter(None, (each.cache for each in simulations(blocks)))]


def _survey() -> Survey:
    scene, blocks, links = bpy.context.scene, used_blocks(), all_links()
    remarks = [link.complaint for link in links if not link.files]
    remarks += blocked_scripts(blocks)
    remarks += [each.remark for each in simulations(blocks) if each.remark]
    return Survey(
        range(scene.frame_start, scene.frame_end + 1, scene.frame_step),
        tuple(sorted({file for link in links for file in link.files})),
        tuple(sorted(set(remarks))),
    )
