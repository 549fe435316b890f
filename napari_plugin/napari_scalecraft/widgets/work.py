"""Work in a thread that reports its progress and can be cancelled. All widgets use this."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from napari.qt.threading import FunctionWorker, create_worker
from qtpy.QtCore import QObject, Signal

from scalecraft import Cancelled, InputError
from scalecraft.base import Progress

Result = TypeVar("Result")


class Work(QObject):
    """One task at a time. ``failed`` is called with the error of any that is still wanted."""

    progressed = Signal(float)
    busy_changed = Signal(bool)

    def __init__(self, parent: QObject, failed: Callable[[Exception], object]) -> None:
        super().__init__(parent)
        self._failed, self._stop = failed, threading.Event()
        #: What the last task warned of.
        self.warnings: list[str] = []
        self._worker: FunctionWorker | None = None

    @property
    def busy(self) -> bool:
        """Whether a task is under way, or has yet to notice that it was cancelled."""
        return self._worker is not None

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something on the main thread, and treat its failure like a task's."""
        try:
            action()
        except Exception as error:
            self._failed(error)

    def start(self, task: Callable[[Progress], Result], done: Callable[[Result], object]) -> None:
        """Call ``task(progress)`` in a thread, where it must not touch layers; then ``done``."""
        if self.busy:
            raise InputError("Work is under way: wait for it, or cancel it.")
        stop = self._stop = threading.Event()
        self.destroyed.connect(stop.set)
        notes = self.warnings = []

        def progress(fraction: float) -> None:
            if stop.is_set():
                raise Cancelled
            self.progressed.emit(fraction)

        def unless_stopped(action: Callable[[], object]) -> None:
            if not stop.is_set():
                self.attempt(action)

        def note(warning: tuple[Any, ...]) -> None:
            if issubclass(warning[1], UserWarning) and str(warning[0]) not in notes:
                notes.append(str(warning[0]))

        slots = {
            "warned": note,
            "returned": lambda result: unless_stopped(lambda: done(result)),
            "errored": lambda error: unless_stopped(lambda: self._failed(error)),
            "finished": lambda: self.release() if self._stop is stop else None,
        }
        self._worker = create_worker(lambda: task(progress), _connect=slots, _start_thread=False)
        self.busy_changed.emit(True)
        self._worker.start()

    def cancel(self) -> None:
        """Stop the task at its next report. Its result, if one still comes, is dropped."""
        self._stop.set()

    def release(self) -> None:
        """Be free for another task. A thread that is compiling winds down alone."""
        self._worker, self._stop = None, threading.Event()
        self.busy_changed.emit(False)
