"""Running a job's tasks, here or on dask workers."""

import contextlib
import io
import sys
import time
import traceback
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from scalecraft import InputError

from .. import register
from . import scene, shared_bakes
from .job import Task, read_tasks
from .ledger import Ledger
from .remote import in_subprocess
from .report import Outcome, check_report, write_report
from .survey import Surveys
from .warned import noted
from .worker import Worker

_Results = Iterator[tuple[Task, Outcome]]


def run_job(
    job: Path,
    shard: tuple[int, int],
    dry_run: bool,
    overwrite: bool,
    scheduler: str | None,
    report: Path | None,
    frames: list[int] | str | None = None,
    only: tuple[int, int | None] | None = None,
) -> int:
    """Check the whole job, do the shard's unfinished tasks, and give the exit status.

    ``frames`` stand in for the job's own. ``only`` is one task: the number of its combination of
    the sweep, and its frame.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # a redirected log on Windows is not UTF-8
        sys.stdout.reconfigure(errors="backslashreplace")
    register()  # under scalecraft-blender, no add-on is enabled
    surveys = Surveys()
    everything = read_tasks(job, lambda blend: surveys.of(blend).frames, frames, only)
    faults = scene.check_names([task.setup for task in everything])
    part, parts = shard
    # Runs of tasks and not every Nth, so that the frames of one scene share its building.
    tasks = everything[(part - 1) * len(everything) // parts : part * len(everything) // parts]
    ledger = Ledger(job, overwrite, surveys.linked)
    failed = {task: faults[task.setup] for task in tasks if task.setup in faults}
    states = {task: ledger.state(task) for task in tasks if task not in failed}
    for task, state in states.items():
        if state != "done":
            ledger.check_outputs(task)
    if dry_run:
        return _list(tasks, states, failed, ledger, surveys)

    report = report or _report_path(job, shard, frames)
    check_report(report)
    outcomes: dict[Task, Outcome] = {task: {"status": "waiting"} for task in tasks}
    for task in (task for task, state in states.items() if state == "done"):
        remarks = surveys.of(task.setup.blend).warnings
        outcomes[task] = {"status": "skipped", **({"warnings": remarks} if remarks else {})}
    # A task that was begun may be the one that crashed Blender: it must not hold up the others.
    todo = sorted((t for t in states if states[t] != "done"), key=lambda t: states[t] == "begun")
    worker = Worker(ledger, surveys)
    if scheduler is None:
        results = _here(todo, worker, is_chunk=frames is not None)
    else:
        results = _on_workers(todo, job, overwrite, scheduler)
    refused = ((task, _failure(error)) for task, error in failed.items())
    written, said = time.monotonic(), set[str]()
    try:
        for count, (task, outcome) in enumerate(chain(refused, results), start=1):
            outcomes[task] = outcome
            news = [remark for remark in outcome.get("warnings", []) if remark not in said]
            said.update(news)
            line = " ".join([outcome.get("error") or outcome["status"], *news])
            print(f"[{count}/{len(failed) + len(todo)}] {task.name}: {line}", flush=True)
            if time.monotonic() - written > 5:
                with contextlib.suppress(InputError):  # on Windows, someone may be reading it
                    write_report(report, job, outcomes, ledger)
                written = time.monotonic()
    finally:
        counts = write_report(report, job, outcomes, ledger)
    if parts == 1 and not (frames or only or scheduler or counts["failed"]):
        baking = {task.setup for task in tasks if task.setup.shares_bake}
        shared_bakes.remove_others(ledger.folder, map(worker.bake_of, baking))
    summary = ", ".join(f"{counts[status]} {status}" for status in ("made", "skipped", "failed"))
    print(f"{summary}: see {report}", flush=True)
    return int(counts["failed"] > 0)


def _report_path(job: Path, shard: tuple[int, int], frames: list[int] | str | None) -> Path:
    """Runs that may be under way at one time get different names."""
    chunk = f"-frames-{frames[0]}-{frames[-1]}" if isinstance(frames, list) else ""
    part = "" if shard[1] == 1 else f"-{shard[0]}-of-{shard[1]}"
    return job.with_name(f"{job.stem}.report{chunk}{part}.json")


def _list(
    tasks: list[Task],
    states: dict[Task, str],
    failed: dict[Task, str],
    ledger: Ledger,
    surveys: Surveys,
) -> int:
    """Print each task, and then what is wrong with each .blend."""
    for task in tasks:
        files = ", ".join(map(ledger.relative, task.outputs.values()))
        print(f"{'done' if states.get(task) == 'done' else 'to do':5}  {task.name}: {files}")
    errors = list(failed.values())
    for blend in filter(None, dict.fromkeys(task.setup.blend for task in states)):
        try:
            for remark in surveys.of(blend).warnings:
                print(f"Warning: {ledger.relative(blend)}: {remark}")
        except InputError as error:
            errors.append(str(error))
    for message in dict.fromkeys(errors):
        print(f"Error: {message}")
    sys.stdout.flush()
    return int(bool(errors))


def _failure(error: str) -> Outcome:
    return {"status": "failed", "error": " ".join(error.split()), "warnings": []}


def _here(tasks: list[Task], worker: Worker, is_chunk: bool) -> _Results:
    for task in tasks:
        start = time.monotonic()
        with noted() as remarks:
            try:
                # Every chunk of frames has the task without a frame, and the first to come does it.
                outcome = {"status": worker.carry_out(task, is_chunk and task.frame is None)}
            except Exception as error:
                if not isinstance(error, InputError):
                    traceback.print_exc()
                outcome = _failure(str(error) or repr(error))
        yield task, {**outcome, "seconds": round(time.monotonic() - start, 2), "warnings": remarks}


def _on_workers(tasks: list[Task], job: Path, overwrite: bool, scheduler: str) -> _Results:
    from scalecraft.chunked import connected

    with connected(scheduler) as client:
        from distributed import as_completed

        futures = {
            client.submit(
                in_subprocess, job.absolute(), task.setup.number, task.frame, overwrite, pure=False
            ): task
            for task in tasks
        }
        for future in as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except Exception as error:
                yield futures[future], _failure(f"The worker failed: {error}")
