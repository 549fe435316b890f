"""What a dask worker runs. It must not import bpy, since it is not on a main thread."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any


def in_subprocess(
    job: Path, combination: int, frame: int | None, overwrite: bool
) -> dict[str, Any]:
    """One task, in a process of its own: Blender needs a main thread of its own."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        report = Path(scratch) / "report.json"
        command = [sys.executable, "-m", str(__package__), "run", str(job), "--only"]
        command += map(str, [combination] if frame is None else [combination, frame])
        command += ["--report", str(report), *["--overwrite"] * overwrite]
        ended = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", check=False
        )
        if report.exists():
            outcome: dict[str, Any] = json.loads(report.read_text(encoding="utf-8"))["tasks"][0]
            if outcome["status"] != "waiting":
                return outcome
    cause = "".join(ended.stderr.strip().splitlines()[-1:])
    return {"status": "failed", "error": f"Blender ended with status {ended.returncode}. {cause}"}
