"""Compiling the kernels before they are first needed, in processes of low priority."""

import contextlib
import functools
import hashlib
import os
import platform
import sys
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path

from ..base import versions, worker
from .features import FEATURES
from .report import Outcome, try_feature

_PACKAGE = Path(__file__).parents[1]
_IDLE_PRIORITY_CLASS = 0x40


def is_automatic() -> bool:
    """Whether a host may begin by itself."""
    return os.environ.get("SCALECRAFT_PREPARE") != "0"


def unprepared(names: Iterable[str]) -> list[str]:
    """Those of these features that have kernels, and were not prepared for this installation."""
    return [name for name in names if FEATURES[name].compiles and not _receipt(name).exists()]


class Preparation:
    """Features that are being compiled. It has no thread: call `advance` now and then."""

    def __init__(self, names: Iterable[str], workers: int, politely: bool = True) -> None:
        self._waiting, self._workers, self._politely = list(names), workers, politely
        self._running: dict[str, tuple[tempfile.TemporaryDirectory[str], worker.Process]] = {}
        self.total = len(self._waiting)
        self.outcomes: list[Outcome] = []

    @property
    def status(self) -> str:
        """A line for the user."""
        return f"Getting ready for first use: {len(self.outcomes)} of {self.total}"

    def advance(self) -> bool:
        """Take in what has ended, start what is next, and tell whether anything is left."""
        for name, (scratch, process) in list(self._running.items()):
            if process.has_ended():
                try:
                    self.outcomes.append(worker.result(Path(scratch.name), process))
                except OSError as error:
                    self.outcomes.append(Outcome.of_lost_worker(name, error))
                self._end(name)
        while self._waiting and len(self._running) < self._workers:
            self._begin(self._waiting.pop(0))
        return bool(self._running)

    def close(self) -> None:
        """Stop. What is compiled by now is kept."""
        self._waiting.clear()
        for name in list(self._running):
            self._end(name)

    def _begin(self, name: str) -> None:
        scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        call = [prepare_feature, [name, self._politely], {}, False]
        try:
            worker.save(Path(scratch.name), "call", call)
            self._running[name] = scratch, worker.start(Path(scratch.name))
        except OSError as error:
            self.outcomes.append(Outcome.of_lost_worker(name, error))
            scratch.cleanup()

    def _end(self, name: str) -> None:
        scratch, process = self._running.pop(name)
        process.kill()
        process.communicate()
        scratch.cleanup()


def prepare_feature(name: str, politely: bool) -> Outcome:
    """Compile one feature in this process, and note that it is done."""
    if politely:
        _give_way()
    from . import exercises

    outcome = try_feature(name)
    if outcome.status == "ok":
        with warnings.catch_warnings(action="ignore"):
            getattr(exercises, FEATURES[name].trial.__name__, lambda: None)()
        with contextlib.suppress(OSError):  # then it is tried again, from the cache
            _receipt(name).parent.mkdir(parents=True, exist_ok=True)
            _receipt(name).touch()
    return outcome


def _give_way() -> None:
    """Let any other work on the machine go first."""
    if sys.platform == "win32":
        import ctypes

        current = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(current, _IDLE_PRIORITY_CLASS)
    else:
        os.nice(19)


def _receipt(name: str) -> Path:
    """A file that lies with the kernels, and so goes when they are deleted."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or _PACKAGE / "__pycache__")
    if "NUMBA_CACHE_DIR" not in os.environ and not os.access(_PACKAGE, os.W_OK):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "numba"
    return folder / f"prepared-{name}-{_installation()}"


@functools.cache
def _installation() -> str:
    """A digest of what the kernels depend on. A home folder may be shared by several machines."""
    files = [(str(path), path.stat().st_mtime_ns) for path in sorted(_PACKAGE.rglob("*.py"))]
    facts = (files, sys.version, versions.installed("numba"), platform.node())
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]
