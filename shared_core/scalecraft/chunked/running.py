"""Making a lazy array's chunks, on threads or on a cluster."""

import contextlib
import ctypes
import functools
import itertools
import platform
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from ..base import Box, InputError, Runner

# A scheduler gets tasks in batches, which cost it less than single ones, and holds two at most.
_BATCH = 1000

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


class Executor:
    """Calls a task for each box, on the runner's threads or on a dask.distributed client."""

    def __init__(self, runner: Runner, client: Any = None) -> None:
        self.runner, self._client = runner, client

    def part(self, start: float, stop: float) -> "Executor":
        return Executor(self.runner.part(start, stop), self._client)

    def run(self, task: Callable[[Box], object], todo: Sequence[Box]) -> None:
        if self._client is None:
            _keep_freed_memory()
            self.runner.map(task, todo)
            return
        from distributed import KilledWorker, as_completed

        # A node of the graph, sent once. Unlike scattered data, it outlives a worker's death.
        shared = self._client.submit(_same, _Sealed(task), pure=False)
        batches = (
            self._client.map(_call, todo[at : at + _BATCH], sealed=shared, pure=False)
            for at in range(0, len(todo), _BATCH)
        )
        finished = as_completed([*next(batches, []), *next(batches, [])], loop=self._client.loop)
        for done, future in enumerate(finished, start=1):
            try:
                if future.status != "finished":  # fetching a result would cost a round trip
                    future.result()
            except KilledWorker:
                raise InputError(
                    "Workers keep dying on one chunk: give them more memory."
                ) from None
            future.release()
            if done % _BATCH == 0:
                finished.update(next(batches, []))
            self.runner.report(done / len(todo))

    def stream(
        self, task: Callable[[_Job], _Result], jobs: Iterable[_Job], count: int
    ) -> Iterator[_Result]:
        """The results of ``count`` jobs that carry their own data, in order. Few exist at once."""
        threads = self.runner.workers
        if self._client is not None:
            threads = max(sum(self._client.nthreads().values()), 1)
        queue, done = iter(jobs), 0
        while wave := list(itertools.islice(queue, 2 * threads)):
            runner = self.runner.part(done / count, (done + len(wave)) / count)
            done += len(wave)
            if self._client is None:
                yield from runner.map(task, wave)
                continue
            sent = [_Sealed(functools.partial(task, job)) for job in wave]
            for number, future in enumerate(self._client.map(_result, sent, pure=False), 1):
                yield future.result()
                runner.report(number / len(wave))


class _Sealed:
    """Keeps dask from looking into a task."""

    def __init__(self, task: Callable[..., object]) -> None:
        self.task = task


def _same(sealed: _Sealed) -> _Sealed:
    return sealed


def _result(sealed: _Sealed) -> object:
    return sealed.task()


def _call(box: Box, sealed: _Sealed) -> None:
    _keep_freed_memory()
    sealed.task(box)


@functools.cache
def _keep_freed_memory() -> None:
    """Let this process reuse up to 64 MB of what it frees.

    glibc returns each tile's scratch arrays to the system at once: always in a dask worker, and
    elsewhere until a large array has been freed. Faulting them in again can outlast the work.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 64 * 2**20)
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 * 2**20)


@contextlib.contextmanager
def executor(runner: Runner, scheduler: str | None) -> Iterator[Executor]:
    """An executor for a scheduler's address, or for local threads."""
    if scheduler is None:
        yield Executor(runner)
    else:
        with connected(scheduler) as client:
            yield Executor(runner, client)


def connected(scheduler: str) -> Any:
    """A dask.distributed client, to be closed."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs dask: install scalecraft's cluster extra.") from None
    if not scheduler.strip():  # dask would look for another scheduler, or start one
        raise InputError("The scheduler's address is empty: give it as tcp://HOST:PORT.")
    try:
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach the scheduler at {scheduler}: {error}.") from error
