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
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .aliases import Progress
from .errors import InputError
from .runner import Runner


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


def start(folder: Path) -> "subprocess.Popen[bytes]":
    """Begin the call that is saved in the folder. What it prints goes to the file ``log``."""
    with (folder / "log").open("wb") as log:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker", folder],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )


def result(folder: Path, process: "subprocess.Popen[bytes]") -> Any:
    """Wait for what the call returns. Its warnings and its error are raised again here."""
    if process.wait() != 0:
        log = (folder / "log").read_text(errors="replace").strip()
        print(log, file=sys.stderr)
        raise OSError(log.splitlines()[-1] if log else "it was killed, perhaps for lack of memory")
    outcome = load(folder, "outcome")
    for message in outcome["warnings"]:
        warnings.warn(message, stacklevel=2)
    if "error" in outcome:
        raise InputError(outcome["error"])
    return outcome["result"]


def run_apart(function: object, *arguments: object) -> Any:
    """``function(*arguments)``, in a process of its own."""
    with tempfile.TemporaryDirectory() as scratch:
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
    with contextlib.suppress(OSError):
        return (folder / "progress").stat().st_size / 1000
    return 0.0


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


def _exit_with_parent() -> None:
    """Standard input is a pipe from the host, which closes even if the host crashes."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _main(folder: Path) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    function, arguments, options, reports = load(folder, "call")
    # Progress is the file's size in thousandths, which a reader can never see half-written.
    with (folder / "progress").open("wb") as gauge, warnings.catch_warnings(record=True) as caught:
        if reports:
            options["progress"] = lambda done: gauge.truncate(round(1000 * done))
        try:
            outcome = {"result": function(*arguments, **options)}
        except InputError as error:
            outcome = {"error": str(error)}
    notes = [str(item.message) for item in caught if issubclass(item.category, UserWarning)]
    save(folder, "outcome", {**outcome, "warnings": notes})


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
