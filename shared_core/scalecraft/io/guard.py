"""Keeping one run from writing over its own inputs, or twice to one name."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..base import InputError


@dataclass
class _Run:
    #: Each path that the user gave, as often as it was given.
    named: list[object]
    read: set[object] = field(default_factory=set)
    written: set[object] = field(default_factory=set)
    #: The folders around what was read. Replacing a Zarr store deletes all that is in it.
    holding: set[object] = field(default_factory=set)


_runs: list[_Run] = []


@contextlib.contextmanager
def guarded(inputs: Iterable[Path], others: Iterable[Path]) -> Iterator[None]:
    """Until it closes, no thread may write a file that was read, written, or named twice.

    ``inputs`` count as read from the start. ``others`` may each be an input or an output.
    """
    _runs.append(_Run([_identity(path) for path in others]))
    try:
        for path in inputs:
            if not path.is_dir():  # the images in a folder are noted as they are read
                note_input(path)
        yield
    finally:
        _runs.pop()


def note_input(path: Path) -> None:
    """Protect a file, or a store with all that is in it."""
    for run in _runs:
        run.read.add(_identity(path))
        run.holding.update(map(_identity, _folders_around(path)))


def note_output(path: Path) -> None:
    """Protect a file that has just been finished."""
    for run in _runs:
        run.written.add(_identity(path))


def check_unused(target: Path) -> None:
    """Refuse an output that would destroy something of this run's."""
    for run in _runs:
        file = _identity(target)
        if file in run.read or file in run.holding:
            relation = "is" if file in run.read else "holds"
            raise InputError(
                f"{target} {relation} an input, and would be overwritten: "
                "give the output a name of its own."
            )
        if run.read.intersection(map(_identity, _folders_around(target))):
            raise InputError(f"{target} lies inside an input: write it somewhere else.")
        if file in run.written or run.named.count(file) > 1:
            raise InputError(f"{target} is named twice: each output needs a name of its own.")


def _folders_around(path: Path) -> list[Path]:
    try:
        return list(path.resolve().parents)
    except (OSError, RuntimeError, ValueError):
        return []


def _identity(path: Path) -> object:
    """What all names of one file share, through links and on disks that ignore letter case."""
    try:
        with contextlib.suppress(FileNotFoundError):
            if (facts := path.stat()).st_ino:  # some network drives number no files
                return facts.st_dev, facts.st_ino
        return str(path.resolve()).casefold()
    except (OSError, RuntimeError, ValueError):  # the reader or the writer says what is wrong
        return str(path)
