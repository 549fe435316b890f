"""What earlier runs of a job have begun and finished. A file for each task lets shards share it."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from scalecraft.io import write_errors, writing

from .job import Task


class Ledger:
    """Kept in the hidden folder ``.JOB.tasks`` beside the job file."""

    def __init__(self, job: Path) -> None:
        self._home = job.absolute().parent
        self._folder = self._home / f".{job.stem}.tasks"

    def state(self, task: Task) -> str:
        """For the task as it is now described: "done", "begun" or "new"."""
        entries = [self._entry(task, path) for path in task.outputs.values()]
        if all(entry and entry["done"] for entry in entries):
            files = (self._home / name for entry in entries for name in entry["files"])
            if all(path.exists() for path in files):
                return "done"
        return "begun" if any(entries) else "new"

    def in_the_way(self, task: Task) -> dict[str, Path]:
        """The outputs that exist, and were not made by this task as it is now described."""
        return {
            key: path
            for key, path in task.outputs.items()
            if path.exists()
            and not self._entry(task, path)
            and (path.is_file() or any(path.iterdir()))
        }

    def record(self, task: Task, done: bool) -> None:
        with write_errors(self._folder):
            self._folder.mkdir(exist_ok=True)
        for path in task.outputs.values():
            files = sorted(path.iterdir()) if path.is_dir() else [path]
            entry: dict[str, Any] = {"version": 1, "fingerprint": task.setup.fingerprint}
            entry |= {"frame": task.frame, "done": done, "files": list(map(self.relative, files))}
            with writing(self._file(path), overwrite=True) as temporary:
                temporary.write_text(json.dumps(entry), encoding="utf-8")

    def relative(self, path: Path) -> str:
        """A path as the job file would spell it."""
        is_inside = path.is_relative_to(self._home)
        return (path.relative_to(self._home) if is_inside else path).as_posix()

    def _file(self, path: Path) -> Path:
        digest = hashlib.sha256(os.fsencode(self.relative(path))).hexdigest()
        return self._folder / f"{digest[:32]}.json"

    def _entry(self, task: Task, path: Path) -> Any:
        try:
            entry = json.loads(self._file(path).read_text(encoding="utf-8"))
            made_from = entry["fingerprint"], entry["frame"]
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return entry if made_from == (task.setup.fingerprint, task.frame) else None
