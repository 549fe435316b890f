"""The JSON report of a run."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from scalecraft import InputError
from scalecraft.io import check_output, writing

from .job import Task
from .ledger import Ledger

Outcome = dict[str, Any]


def check_report(path: Path) -> None:
    """An earlier report may be replaced, and nothing else."""
    if check_output(path, overwrite=True).exists():
        with path.open("rb") as file:
            if b'"scalecraft report"' not in file.read(100):
                raise InputError(f"{path} exists and is not a report: give --report another name.")


def write_report(
    path: Path, job: Path, outcomes: dict[Task, Outcome], ledger: Ledger
) -> Counter[str]:
    counts = Counter(outcome["status"] for outcome in outcomes.values())
    report = {
        "format": "scalecraft report",
        "version": 1,
        "job": job.name,
        **{status: counts[status] for status in ("made", "skipped", "failed", "waiting")},
        "tasks": [
            {
                "name": task.name,
                "outputs": list(map(ledger.relative, task.outputs.values())),
                **outcome,
            }
            for task, outcome in outcomes.items()
        ],
    }
    with writing(path, overwrite=True) as temporary:
        temporary.write_text(json.dumps(report, indent=2), encoding="utf-8")
    return counts
