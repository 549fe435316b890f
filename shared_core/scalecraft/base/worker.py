"""Running one call of the core in a process of its own, which is given a folder.

The folder carries the call in and the result out, as JSON and npy files. Values may be arrays,
numbers, strings, paths, lists, tuples, dicts, and the core's own classes, functions and partials.
"""

import contextlib
import functools
import importlib
import inspect
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .aliases import Progress
from .errors import InputError
from .runner import Runner

#: For how many seconds a worker may do no work at all before it is given up.
PATIENCE = 120.0
_BEAT_SECONDS = 0.5


def save(folder: Path, name: str, value: object) -> None:
    """Write a value into the folder."""
    arrays: list[Any] = []
    text = json.dumps(_encode(value, arrays))
    for index, array in enumerate(arrays):
        np.save(folder / f"{name}-{index}.npy", array, allow_pickle=False)
    (folder / f"{name}.json").write_text(text, encoding="utf-8")


def load(folder: Path, name: str) -> Any:
    """Read back what `save` wrote."""

    def decode(node: dict[str, Any]) -> object:
        match node:
            case {"array": index}:
                return np.load(folder / f"{name}-{index}.npy", allow_pickle=False)
            case {"path": text}:
                return Path(text)
            case {"dict": items}:
                return dict(items)
            case {"partial": (function, arguments, options)}:
                return functools.partial(function, *arguments, **options)
            case {"name": qualified}:
                return _resolve(qualified)
            case {"tuple": items, "class": kind}:
                return tuple(items) if kind is None else kind(*items)
        instance = object.__new__(node["class"])
        vars(instance).update(node["state"])
        return instance

    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"), object_hook=decode)


class Process(subprocess.Popen[bytes]):
    """The call that is saved in the folder, under way. What it prints goes to the file ``log``."""

    def __init__(self, folder: Path) -> None:
        self._pulse = folder / "pulse"
        self._beats, self._silence, self._asked = 0, 0.0, time.monotonic()
        paths = os.pathsep.join(filter(None, sys.path))
        with (folder / "log").open("wb") as log:
            super().__init__(
                [sys.executable, "-P", "-m", f"{__package__}.worker", folder],
                env={**os.environ, "PYTHONPATH": paths, "PYTHONIOENCODING": "utf-8"},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    @property
    def is_stuck(self) -> bool:
        return self._silence > PATIENCE

    def has_ended(self) -> bool:
        """Whether it is over, or stuck and now killed. Ask at least once a second."""
        if self.poll() is not None:
            return True
        beats, now = _size(self._pulse), time.monotonic()
        # A long time between two questions is no silence: the computer may have been asleep.
        self._silence = self._silence + min(now - self._asked, 1) if beats == self._beats else 0
        self._beats, self._asked = beats, now
        if self.is_stuck:
            self.kill()
        return self.is_stuck


def start(folder: Path) -> Process:
    """Begin the call that is saved in the folder."""
    try:
        return Process(folder)
    except OSError as error:
        raise ChildProcessError(f"Python could not be started as a worker: {error}") from error


def result(folder: Path, process: Process) -> Any:
    """Wait for what the call returns. Its warnings and its error are raised again here."""
    while not process.has_ended():
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_BEAT_SECONDS)
    if process.returncode != 0:
        log = (folder / "log").read_text("utf-8", errors="replace").strip()
        print(log, file=sys.stderr)
        if process.is_stuck:
            raise ChildProcessError(
                f"the worker process made no sign of life for {PATIENCE:g} s, and was stopped"
            )
        if process.returncode == 1 and log:  # an exception
            raise OSError(log.splitlines()[-1])
        raise ChildProcessError(
            f"the worker process crashed or was killed (status {process.returncode}), "
            "perhaps for lack of memory"
        )
    outcome = load(folder, "outcome")
    for message in outcome["warnings"]:
        warnings.warn(message, stacklevel=2)
    if "error" in outcome:
        raise InputError(outcome["error"])
    return outcome["result"]


def run_apart(function: object, *arguments: object) -> Any:
    """``function(*arguments)``, in a process of its own."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        save(Path(scratch), "call", [function, arguments, {}, False])
        with start(Path(scratch)) as process:
            return result(Path(scratch), process)


def compute_and_write(
    compute: Callable[..., Any], write: Callable[..., Any], *, progress: Progress | None = None
) -> Any:
    """``write(compute())`` as one call, so that a large result never leaves its process.

    Give each its other arguments with `functools.partial`. Both get ``progress`` if they take it.
    """

    def call(function: Callable[..., Any], stage: Runner, *arguments: Any) -> Any:
        reports = "progress" in inspect.signature(function).parameters
        return function(*arguments, **{"progress": stage.report} if reports else {})

    runner = Runner(progress=progress)
    return call(write, runner.part(0.7, 1), call(compute, runner.part(0, 0.7)))


def read_progress(folder: Path) -> float:
    """The fraction that the worker has done."""
    return _size(folder / "progress") / 1000


def _size(path: Path) -> int:
    with contextlib.suppress(OSError):
        return path.stat().st_size
    return 0


def _encode(value: Any, arrays: list[Any]) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, Path):
        return {"path": str(value)}
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"dict": [_encode(list(item), arrays) for item in value.items()]}
    if isinstance(value, tuple):
        kind = None if type(value) is tuple else _encode(type(value), arrays)
        return {"tuple": _encode(list(value), arrays), "class": kind}
    if isinstance(value, functools.partial):
        return {"partial": _encode([value.func, value.args, value.keywords], arrays)}
    if hasattr(value, "__qualname__"):
        return {"name": f"{value.__module__}:{value.__qualname__}"}
    return {"state": _encode(vars(value), arrays), "class": _encode(type(value), arrays)}


def _resolve(qualified: str) -> Any:
    module, _, name = qualified.partition(":")
    if module.partition(".")[0] != "scalecraft":
        raise TypeError(f"{qualified} is not part of the core, and cannot cross to a worker")
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


def _watch_host() -> None:
    """End with the host. Standard input is a pipe from it, which closes even if it crashes.

    On Windows, loading scipy waits for ever while a thread is reading descriptor 0. So the thread
    reads a duplicate, and 0 becomes the null device.
    """
    pipe, null = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)

    def wait() -> None:
        with contextlib.suppress(OSError):
            os.read(pipe, 1)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def _beat(pulse: Path) -> None:
    """Lengthen a file while the other threads use the processor, which in a deadlock none does."""
    used = 0.0
    with pulse.open("wb", buffering=0) as file:
        while True:
            if (now := time.process_time() - time.thread_time()) > used + 0.002:
                used = now
                file.write(b".")
            time.sleep(_BEAT_SECONDS)


def _main(folder: Path) -> None:
    _watch_host()
    threading.Thread(target=_beat, args=[folder / "pulse"], daemon=True).start()
    function, arguments, options, reports = load(folder, "call")
    # Progress is the file's size in thousandths, which a reader can never see half-written.
    with (folder / "progress").open("wb") as gauge, warnings.catch_warnings(record=True) as caught:
        if reports:
            options["progress"] = lambda done: gauge.truncate(round(1000 * done))
        try:
            outcome = {"result": function(*arguments, **options)}
        except InputError as error:
            outcome = {"error": str(error)}
        except MemoryError:
            outcome = {"error": "The memory ran out. Close other programs, or use a smaller size."}
    notes = [str(item.message) for item in caught if issubclass(item.category, UserWarning)]
    save(folder, "outcome", {**outcome, "warnings": notes})


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
