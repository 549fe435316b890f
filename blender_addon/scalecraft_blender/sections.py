"""What a feature tells the batch runner, in its ``job.py``."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

from scalecraft import InputError
from scalecraft.base import Options, check

#: Called with the key's full name and its value. Gives the value in its plain form.
Check: TypeAlias = Callable[[str, Any], Any]
Table: TypeAlias = dict[str, Any]


class Finder(Protocol):
    """Gives the path of the file or folder that a key names, and notes it as an input."""

    def __call__(self, label: str, name: Any, *, folder: bool = False) -> Path: ...


class Stage(IntEnum):
    """When a section is carried out. A job without a .blend gets its daylight before LIGHT."""

    OBJECTS = auto()
    SURFACES = auto()
    LIGHT = auto()
    OUTPUT = auto()


class Step(NamedTuple):
    """One checked table of a job, as it is carried out on the open scene."""

    table: Table
    #: Those that its key "objects" names.
    objects: list[Any]
    #: What its key "folder" names, if it has one and this task is to fill it. Write there through
    #: `scalecraft.io.writing`, by which the runner guards the user's files and knows its own.
    folder: Path | None

    def keywords(self, *without: str) -> Table:
        return {key: self.table[key] for key in self.table.keys() - {"objects", *without}}


class Export(NamedTuple):
    """An [[export]] that is about to be written."""

    #: In lower case, such as ".glb".
    suffix: str
    #: For Blender's exporter. They may be changed.
    keywords: Table
    #: Where the file is written. It is there once the exporter has run.
    path: Path


@dataclass(frozen=True)
class Section:
    """One kind of table. Its keys "path" and "folder" name outputs."""

    stage: Stage
    keys: Mapping[str, Check]
    #: Its declared options, which are keys too.
    options: type[Options] | None = None
    required: tuple[str, ...] = ("objects",)
    repeatable: bool = True
    #: Refuses keys that do not go together.
    rules: Callable[[Table], object] = lambda table: None
    #: Replaces the names of input files by their paths. It is given the table's label first.
    find_inputs: Callable[[str, Table, Finder], object] = lambda label, table, find: None
    #: The names of the objects that a table adds, which other tables may then use.
    adds: Callable[[Table], list[str]] = lambda table: []
    apply: Callable[[Step], object] = lambda step: None
    #: Whether a pattern in "objects" passes over those that are not rendered, such as cutters.
    needs_rendered: bool = False
    #: Whether a table bakes. Then one worker builds the scene, and saves it for the others.
    bakes: Callable[[Table], bool] = lambda table: False
    #: Writes what its key "path" names, once the scene is whole. The path that it is given has
    #: the right name and lies in an empty folder: files written beside it are outputs too.
    write: Callable[[Step, Path], object] | None = None
    #: Entered around every [[export]], also in jobs without this table, since a .blend may hold
    #: the feature's objects. Leaving it puts the scene back.
    exporting: Callable[[Export], AbstractContextManager[object]] = lambda export: nullcontext()


def whole(minimum: int, maximum: int = 2**31 - 1) -> Check:
    return partial(check.integer, minimum=minimum, maximum=maximum)


def one_of(*options: str) -> Check:
    return lambda name, value: check.choice(
        name, value.lower() if isinstance(value, str) else value, options
    )


def of_type(kind: type, spelled: str) -> Check:
    def checked(name: str, value: Any) -> Any:
        if not isinstance(value, kind) or value == "":
            raise InputError(f"{name} must be {spelled}, not {check.shown(value)}.")
        return value

    return checked


def list_of(count: int, each: Check) -> Check:
    def checked(name: str, value: Any) -> list[Any]:
        if not isinstance(value, list) or len(value) != count:
            raise InputError(f"{name} must be a list of {count} numbers, not {check.shown(value)}.")
        return [each(name, item) for item in value]

    return checked


def file_name(*extensions: str) -> Check:
    def checked(name: str, value: Any) -> str:
        if not text(name, value).lower().endswith(extensions):
            raise InputError(f"{name} must end in {', '.join(extensions)}, not {value!r}.")
        return str(value)

    return checked


def names(name: str, value: Any) -> list[str]:
    return [text(name, item) for item in (value if isinstance(value, list) and value else [value])]


text = of_type(str, "text in quotes")
flag = of_type(bool, "true or false")
