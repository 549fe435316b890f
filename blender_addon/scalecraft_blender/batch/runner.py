"""Running a job's tasks, here or on dask workers."""

import contextlib
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path

from scalecraft import InputError

from .job import Task, read_tasks
from .ledger import Ledger
from .remote import in_subprocess
from .report import Outcome, check_report, write_report


def run_job(
    job: Path,
    shard: tuple[int, int],
    dry_run: bool,
    overwrite: bool,
    scheduler: str | None,
    report: Path | None,
) -> int:
    """Check the whole job, do the shard's unfinished tasks, and give the exit status."""
    from . import scene

    everything = read_tasks(job)
    scene.check_names([task.setup for task in everything])
    part, parts = shard
    # Runs of tasks and not every Nth, so that the frames of one scene share its building.
    tasks = everything[(part - 1) * len(everything) // parts : part * len(everything) // parts]
    ledger = Ledger(job, overwrite)
    states = {task: ledger.state(task) for task in tasks}
    for task in tasks:
        if states[task] != "done":
            ledger.check_outputs(task)
    if dry_run:
        for task in tasks:
            files = ", ".join(map(ledger.relative, task.outputs.values()))
            _say(f"{'done' if states[task] == 'done' else 'to do':5}  {task.name}: {files}")
        return 0

    suffix = "" if parts == 1 else f"-{part}-of-{parts}"
    report = report or job.with_name(f"{job.stem}.report{suffix}.json")
    check_report(report)
    outcomes = {
        task: {"status": "skipped" if states[task] == "done" else "waiting"} for task in tasks
    }
    # A task that was begun may be the one that crashed Blender: it must not hold up the others.
    todo = sorted(
        (task for task in tasks if states[task] != "done"), key=lambda t: states[t] == "begun"
    )
    if scheduler is None:
        results = _here(todo, ledger)
    else:
        results = _on_workers(todo, everything, job, overwrite, scheduler)
    written = time.monotonic()
    try:
        for count, (task, outcome) in enumerate(results, start=1):
            outcomes[task] = outcome
            remarks = [outcome.get("error") or outcome["status"], *outcome.get("warnings", [])]
            _say(f"[{count}/{len(todo)}] {task.name}: {' '.join(remarks)}")
            if time.monotonic() - written > 5:
                with contextlib.suppress(InputError):  # on Windows, someone may be reading it
                    write_report(report, job, outcomes, ledger)
                written = time.monotonic()
    finally:
        counts = write_report(report, job, outcomes, ledger)
    summary = ", ".join(f"{counts[status]} {status}" for status in ("made", "skipped", "failed"))
    _say(f"{summary}: see {report}")
    return int(counts["failed"] > 0)


def _say(line: str) -> None:
    """Print in whatever code page the log has: on Windows, a redirected one is not UTF-8."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _here(tasks: list[Task], ledger: Ledger) -> Iterator[tuple[Task, Outcome]]:
    from . import outputs, scene

    built = None
    for task in tasks:
        start = time.monotonic()
        outcome: Outcome = {"status": "made"}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                with ledger.carrying_out(task):
                    outputs.make_room(task)
                    if task.setup is not built or task.frame is None:
                        built = None
                        scene.build(task.setup, task.outputs)
                        built = task.setup
                    outputs.write(task, ledger)
            except Exception as error:
                if not isinstance(error, InputError):
                    traceback.print_exc()
                outcome = {"status": "failed", "error": " ".join(str(error).split()) or repr(error)}
        notes = [str(item.message) for item in caught if issubclass(item.category, UserWarning)]
        yield task, {**outcome, "seconds": round(time.monotonic() - start, 2), "warnings": notes}


def _on_workers(
    tasks: list[Task], everything: list[Task], job: Path, overwrite: bool, scheduler: str
) -> Iterator[tuple[Task, Outcome]]:
    from scalecraft.chunked import connected

    places = {task: f"{number}/{len(everything)}" for number, task in enumerate(everything, 1)}
    with connected(scheduler) as client:
        from distributed import as_completed

        futures = {
            client.submit(in_subprocess, job.absolute(), places[task], overwrite, pure=False): task
            for task in tasks
        }
        for future in as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except Exception as error:
                yield futures[future], {"status": "failed", "error": f"The worker failed: {error}"}
