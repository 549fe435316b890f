"""What earlier runs of a job have begun and finished. A file for each output lets shards share it.

An entry holds the hash of each file that was made, noted just before the file takes its place. So
a run that was killed can go on, and a file that anyone else has written is never taken for ours.
"""

import contextlib
import hashlib
import json
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from scalecraft import InputError
from scalecraft.chunked import claimed
from scalecraft.io import overseen, write_errors, writing

from .job import Setup, Task, digest, same

_VERSION = 2  # 1 had no hashes
_PAUSE_SECONDS = 0.5


class Ledger:
    """Kept in the hidden folder ``.JOB.tasks`` beside the job file."""

    def __init__(self, job: Path, overwrite: bool, linked: Callable[[Setup], str]) -> None:
        """``linked`` gives a hash of the files that a setup's .blend links to."""
        self._job, self._overwrite, self._linked = job, overwrite, linked
        self._home = job.absolute().parent
        self.folder = self._home / f".{job.stem}.tasks"

    def state(self, task: Task) -> str:
        """For the task as it is now described: "done", "begun" or "new"."""
        entries = [self._entry(task, path) for path in task.outputs.values()]
        if all(entry and entry["done"] for entry in entries):
            files = (self._home / name for entry in entries for name in entry["files"])
            with contextlib.suppress(InputError):  # the task will fail, and say why
                # The first release noted no linked files.
                known = {None, self._linked(task.setup)}
                if all(map(Path.exists, files)) and all(e["linked"] in known for e in entries):
                    return "done"
        return "begun" if any(entries) else "new"

    def check_outputs(self, task: Task) -> None:
        """Refuse a task that is known to replace what it may not."""
        for key, path in task.outputs.items():
            entry = self._entry(task, path)
            is_full = path.is_dir() and any(path.iterdir())
            if not entry and not self._overwrite and (is_full or path.is_file()):
                raise _in_the_way(key, path, "was not made from these settings and inputs")
            for name in entry.get("files", ()):
                self.check_file(task, key, self._home / name)

    def check_file(self, task: Task, key: str, file: Path) -> None:
        """Refuse to replace an input, or without ``overwrite`` bytes that the task did not make."""
        if not file.is_file():
            return
        if same(file) in map(same, (self._job, *task.setup.inputs)):
            raise InputError(f"{key} would overwrite the input {file}: choose another name.")
        made = self._entry(task, task.outputs[key]).get("hashes", {}).get(self.relative(file), [])
        if not self._overwrite and not (made and digest(file) in made):
            why = "has changed since the job made it" if made else "is not known to be the job's"
            raise _in_the_way(key, file, why)

    def admit(self, task: Task, key: str, made: Path, file: Path) -> None:
        """Note that ``made`` is about to become ``file``, if it may."""
        self.check_file(task, key, file)
        hashes = self._entry(task, task.outputs[key]).get("hashes", {})
        name = self.relative(file)
        # The old bytes stay ours, in case we are killed before the new ones replace them.
        old = [digest(file)] if name in hashes and file.is_file() else []
        hashes[name] = [digest(made), *(found for found in old if found in hashes[name])]
        self._record(task, key, hashes, done=False)

    @contextlib.contextmanager
    def claiming(self, task: Task, patiently: bool) -> Iterator[None]:
        """Hold a task against other runs. If one has it, wait or else refuse."""
        with contextlib.ExitStack() as stack:
            with write_errors(self.folder):
                self.folder.mkdir(exist_ok=True)
                for path in task.outputs.values():
                    lock = self._file(path).with_suffix(".lock")
                    stack.enter_context((waited_for if patiently else claimed)(path, lock))
            yield

    @contextlib.contextmanager
    def carrying_out(self, task: Task) -> Iterator[None]:
        """Note what a task writes, and mark it done if it ends well."""
        folders = {same(path): key for key, path in task.outputs.items() if key.endswith(".folder")}

        def admit_to_folder(made: Path, file: Path) -> None:
            for parent in file.absolute().parents:
                if key := folders.get(same(parent)):
                    inside = file.absolute().relative_to(parent)
                    self.admit(task, key, made, task.outputs[key] / inside)
                    return

        self.check_outputs(task)
        self._mark(task, done=False)
        with overseen(admit_to_folder):
            yield
        self._mark(task, done=True)

    def relative(self, path: Path) -> str:
        """A path as the job file would spell it."""
        is_inside = path.is_relative_to(self._home)
        return (path.relative_to(self._home) if is_inside else path).as_posix()

    def _mark(self, task: Task, done: bool) -> None:
        for key, path in task.outputs.items():
            hashes = self._entry(task, path).get("hashes", {})
            if done:
                hashes = {
                    name: made for name, made in hashes.items() if (self._home / name).exists()
                }
            self._record(task, key, hashes, done)

    def _record(self, task: Task, key: str, hashes: dict[str, list[str]], done: bool) -> None:
        path = task.outputs[key]
        files = {*hashes, *[self.relative(path)] * key.endswith(".path")}
        entry: dict[str, Any] = {"version": _VERSION, "fingerprint": task.setup.fingerprint}
        entry |= {"frame": task.frame, "done": done, "files": sorted(files), "hashes": hashes}
        entry |= {"linked": self._linked(task.setup)} if done else {}
        with overseen(None), writing(self._file(path), overwrite=True) as temporary:
            temporary.write_text(json.dumps(entry), encoding="utf-8")

    def _file(self, path: Path) -> Path:
        name = hashlib.sha256(os.fsencode(self.relative(path))).hexdigest()
        return self.folder / f"{name[:32]}.json"

    def _entry(self, task: Task, path: Path) -> dict[str, Any]:
        """Empty unless it is sound, and of the task as it is now described."""
        try:
            entry = json.loads(self._file(path).read_text(encoding="utf-8"))
            made_from = entry["fingerprint"], entry["frame"]
            hashes = {name: list(made) for name, made in entry.get("hashes", {}).items()}
            files, done = list(map(str, entry["files"])), entry["done"]
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}
        is_current = made_from == (task.setup.fingerprint, task.frame)
        found = {"done": done, "files": files, "hashes": hashes}
        return found | {"linked": str(entry.get("linked", "")) or None} if is_current else {}


@contextlib.contextmanager
def waited_for(target: Path, lock: Path) -> Iterator[None]:
    """Hold a lock, once the run that has it is done with it or dead."""
    with contextlib.ExitStack() as stack:
        while True:
            try:
                stack.enter_context(claimed(target, lock))
                break
            except InputError:
                time.sleep(_PAUSE_SECONDS)
        yield


def _in_the_way(key: str, path: Path, why: str) -> InputError:
    return InputError(f"{key}: {path} exists, and {why}. Choose another name, or use --overwrite.")
