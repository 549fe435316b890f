"""Reading a job file, checking all of it, and listing its tasks."""

import functools
import hashlib
import json
import os
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scalecraft import InputError
from scalecraft.base import check
from scalecraft.io import check_name, read_text, reading

from . import schema, sweeps
from .frames import OF_THE_SCENE

_ALWAYS_COUNTED = ("object", "terrain", "material", "lightmaps", "render")


@dataclass(frozen=True, eq=False)
class Setup:
    """A scene to build: the job with one combination of its sweep filled in. Paths are absolute."""

    variables: dict[str, Any]
    blend: Path | None
    #: For each kind of section its tables, by their names in messages, such as "material[2]".
    sections: dict[str, dict[str, dict[str, Any]]]
    inputs: tuple[Path, ...]
    #: Changes with any setting or input that changes the scene.
    fingerprint: str
    #: The same, but for how the scene is rendered.
    scene_fingerprint: str
    #: Which combination of the sweep it is, from 0.
    number: int
    #: The outputs that are filled as the scene is built, by their keys in the job.
    folders: dict[str, Path]

    @property
    def shares_bake(self) -> bool:
        """Whether it bakes, and has frames that may be rendered elsewhere."""
        tables = ((kind, table) for kind in self.sections for table in self.tables(kind))
        bakes = any(schema.SECTIONS[kind].bakes(table) for kind, table in tables)
        return bakes and bool(self.sections["render"])

    def tables(self, kind: str) -> list[dict[str, Any]]:
        return list(self.sections[kind].values())


@dataclass(frozen=True, eq=False)
class Task:
    """One frame of a setup, or with no frame all its other files."""

    setup: Setup
    frame: int | None
    #: Each path by its key in the job.
    outputs: dict[str, Path]

    @property
    def name(self) -> str:
        values = {**self.setup.variables, "frame": self.frame}
        parts = [f"{k}={getattr(v, 'name', v)}" for k, v in values.items() if v is not None]
        return " ".join(parts) or "scene"


def read_tasks(
    path: Path,
    scene_frames: Callable[[Path], Sequence[int]] | None = None,
    frames: list[int] | str | None = None,
    only: tuple[int, int | None] | None = None,
) -> list[Task]:
    """The tasks of a job, those of one setup in a row. Any mistake raises `InputError`.

    ``scene_frames`` gives those of a .blend. ``frames`` and ``only`` are as in `run_job`.
    """
    with reading(path, "job") as source:
        text = read_text(source, guess=False)
    try:
        job = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Write paths with /, or in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    check.version(job.get("version", 1), schema.VERSION, "jobs")
    for key in job:
        check.choice("A key of the job", key, ["version", "blend", "sweep", *schema.SECTIONS])
    folder = path.absolute().parent
    hashed = functools.cache(digest)
    tasks: list[Task] = []
    if frames is not None and "render" not in job:
        raise InputError("--frames is for a job that has [render]: leave it out.")
    for number, variables in enumerate(sweeps.combinations(job.get("sweep", {}), folder)):
        if only and number != only[0]:
            continue
        setup, outputs, own = _setup(job, variables, number, folder, hashed)
        if outputs and (not only or only[1] is None):
            tasks.append(Task(setup, None, outputs))
        wanted = [frame for frame in only[1:] if frame is not None] if only else frames or own
        for frame in _listed(wanted, setup, scene_frames) if setup.sections["render"] else ():
            pattern, known = _tables(job, "render")["render"]["path"], {**variables, "frame": frame}
            name = sweeps.filled(pattern, "render.path", known, is_output=True)
            tasks.append(Task(setup, frame, {"render.path": folder / name}))
        if len(tasks) > sweeps.MOST_TASKS:
            raise InputError(f"The job has more than {sweeps.MOST_TASKS} tasks: split it.")
    if not tasks:
        raise InputError("The job makes no file: add [render], [save] or [export].")
    _check_outputs(tasks, path)
    return tasks


def _tables(job: dict[str, Any], kind: str) -> dict[str, dict[str, Any]]:
    value = job.get(kind, [])
    if isinstance(value, dict):
        return {kind: value}
    is_repeatable = schema.SECTIONS[kind].repeatable
    if not isinstance(value, list) or not all(isinstance(table, dict) for table in value):
        raise InputError(f"{kind} must be a table: write [{kind}] on a line above its keys.")
    if len(value) > 1 and not is_repeatable:
        raise InputError(f"{kind} can be given once: write [{kind}], and sweep over its values.")
    return {f"{kind}[{n}]" if is_repeatable else kind: table for n, table in enumerate(value, 1)}


def _listed(
    frames: list[int] | str, setup: Setup, scene_frames: Callable[[Path], Sequence[int]] | None
) -> Sequence[int]:
    if not isinstance(frames, str):
        return frames
    if setup.blend is None or scene_frames is None:
        raise InputError(f'render.frames: "{OF_THE_SCENE}" needs a blend. Give a range instead.')
    try:
        return scene_frames(setup.blend)
    except InputError:
        return [1]  # a task that fails, and says why


def _setup(
    job: dict[str, Any], variables: dict[str, Any], number: int, home: Path, hashed: Any
) -> tuple[Setup, dict[str, Path], list[int] | str]:
    """With its outputs but for the frames, and the frames that the job lists."""
    inputs: list[Path] = []

    def existing(label: str, name: Any, *, folder: bool = False) -> Path:
        kind, is_there = ("folder", os.path.isdir) if folder else ("file", os.path.isfile)
        if not isinstance(name, str) or not is_there(home / name):
            raise InputError(f"{label}: there is no {kind} {check.shown(name)} in {home}.")
        inputs.append(home / name)
        return inputs[-1]

    blend = None
    if "blend" in job:
        blend = existing("blend", sweeps.filled(job["blend"], "blend", variables))
    sections: dict[str, dict[str, dict[str, Any]]] = {kind: {} for kind in schema.SECTIONS}
    outputs = {}
    for kind in schema.SECTIONS:
        for label, table in _tables(job, kind).items():
            known = {**variables, "frame": 0} if kind == "render" else variables
            table = schema.checked_section(kind, label, sweeps.filled(table, label, known))
            schema.SECTIONS[kind].find_inputs(label, table, existing)
            for key in {"path", "folder"} & set(table):
                outputs[f"{label}.{key}"] = home / table.pop(key)
            sections[kind][label] = table

    frames = sections["render"].get("render", {}).pop("frames", [1])
    # Other kinds count only where a job has them, so that its fingerprint outlives new kinds.
    kinds = [kind for kind in sections if kind in _ALWAYS_COUNTED or sections[kind]]
    folders = {key: path for key, path in outputs.items() if key.endswith(".folder")}

    def fingerprint(left_out: tuple[str, ...], *more: object) -> str:
        shaping = [blend, [list(sections[k].values()) for k in kinds if k not in left_out], *more]
        return hashlib.sha256(
            json.dumps(shaping, sort_keys=True, default=hashed).encode()
        ).hexdigest()

    whole = fingerprint(("save", "export"))
    of_scene = fingerprint(("save", "export", "render"), sorted(folders))
    outputs.pop("render.path", None)
    setup = Setup(variables, blend, sections, tuple(inputs), whole, of_scene, number, folders)
    return setup, outputs, frames


def digest(path: Path) -> str:
    """Of the contents: copying a job to a farm changes its times and its place."""
    if path.is_dir():
        listed = [(file.name, digest(file)) for file in _files_in(path)]
        return hashlib.sha256(json.dumps(listed).encode()).hexdigest()
    with reading(path, "input") as source, source.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _files_in(folder: Path) -> list[Path]:
    """Without the hidden ones, and in one order on every system."""
    names = sorted(path.name for path in folder.glob("*") if path.is_file())
    return [folder / name for name in names if name[0] != "." and name != "Thumbs.db"]


def same(path: Path) -> str:
    """Equal for paths of one file. Links are followed, and some disks ignore letter case."""
    return os.path.realpath(path).casefold()


def _check_outputs(tasks: list[Task], job: Path) -> None:
    inputs = {same(path) for path in {job, *(path for task in tasks for path in task.setup.inputs)}}
    makers: dict[str, Task] = {}
    for task in tasks:
        for key, path in task.outputs.items():
            try:
                check_name(path)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            if same(path) in inputs:
                raise InputError(f"{key} would overwrite the input {path}: choose another name.")
            if same(path.parent) in inputs and key.endswith(".path"):
                raise InputError(f"{key} lies in the input {path.parent}: choose another folder.")
            if same(path) in makers:
                other = makers[same(path)]
                differing = [
                    n for n, v in task.setup.variables.items() if other.setup.variables[n] != v
                ]
                differing += ["frame"] * (other.frame != task.frame)
                mend = f"put {{{differing[0]}}} in it" if differing else "make the names differ"
                raise InputError(f"{key} names {path.name} more than once: {mend}.")
            makers[same(path)] = task
