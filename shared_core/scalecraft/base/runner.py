"""The tile runner: the one place for threads, progress and cancelling."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple, TypeVar

from . import check
from .aliases import Progress

Job = TypeVar("Job")
Result = TypeVar("Result")

# How long a slow job may keep `progress` from being called, and so from cancelling.
_HEARTBEAT_SECONDS = 0.1


class Tile(NamedTuple):
    """The rows ``top:bottom`` and columns ``left:right`` of a plane."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def grown(self, halo: int, shape: tuple[int, int]) -> "Tile":
        """This tile with a halo on every side, cut to a plane of ``shape``."""
        return Tile(
            max(self.top - halo, 0),
            min(self.bottom + halo, shape[0]),
            max(self.left - halo, 0),
            min(self.right + halo, shape[1]),
        )

    def scaled(self, factor: int) -> "Tile":
        return Tile(*(edge * factor for edge in self))

    def moved(self, down: int, across: int) -> "Tile":
        return Tile(self.top + down, self.bottom + down, self.left + across, self.right + across)

    def within(self, outer: "Tile") -> tuple[slice, slice]:
        """Where this tile lies in an array that holds ``outer``."""
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )


def tiles(shape: tuple[int, int], size: int) -> list[Tile]:
    """Cover a plane with square tiles, row by row. Those on the far edges may be smaller."""
    rows, columns = shape
    return [
        Tile(top, min(top + size, rows), left, min(left + size, columns))
        for top in range(0, rows, size)
        for left in range(0, columns, size)
    ]


def available_cores() -> int:
    """The cores that this process may use, which on a cluster are fewer than the machine's."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Runner:
    """Spreads jobs over threads that never outlive the call.

    ``progress`` is called on the caller's thread with the fraction done. If it or a job raises,
    the jobs not yet begun are dropped, the running ones are waited for, and the error passes on.
    """

    def __init__(self, workers: int | None = None, progress: Progress | None = None) -> None:
        if workers is None:
            workers = available_cores()
        self.workers = check.integer("workers", workers, minimum=1)
        self._progress = progress

    def report(self, fraction: float) -> None:
        """Tell the caller how much is done, which is also its chance to cancel."""
        if self._progress is not None:
            self._progress(fraction)

    def part(self, start: float, stop: float) -> "Runner":
        """A runner for the stage that takes this one's progress from ``start`` to ``stop``."""
        return Runner(self.workers, lambda done: self.report(start * (1 - done) + stop * done))

    def stages(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, "Runner"]]:
        """Each job with a runner for its equal share of this one's progress."""
        queue = list(jobs)
        for number, job in enumerate(queue):
            yield job, self.part(number / len(queue), (number + 1) / len(queue))

    def map(self, work: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
        """``[work(job) for job in jobs]``, on the threads."""
        queue = list(jobs)
        results: list[Result] = []
        self.report(0.0)
        if self.workers == 1 or len(queue) <= 1:
            for job in queue:
                results.append(work(job))
                self.report(len(results) / len(queue))
            return results
        pool = ThreadPoolExecutor(min(self.workers, len(queue)), thread_name_prefix="scalecraft")
        # Libraries swap the process's warning filters in and out, and two threads that do so at
        # once can leave all warnings silenced. This puts the filters back.
        with warnings.catch_warnings():
            try:
                for future in [pool.submit(work, job) for job in queue]:
                    while not future.done() and not wait([future], _HEARTBEAT_SECONDS).done:
                        self.report(len(results) / len(queue))
                    results.append(future.result())
                    self.report(len(results) / len(queue))
            finally:
                pool.shutdown(cancel_futures=True)
        return results
