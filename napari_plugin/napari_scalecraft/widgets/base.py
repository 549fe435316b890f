"""What the widgets share: a form, and work in a thread that can be cancelled."""

import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from napari.qt.threading import create_worker
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import (
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from scalecraft import Cancelled, InputError
from scalecraft.base import Progress

from .controls import LayerChoice

Result = TypeVar("Result")
Control = TypeVar("Control", bound=QWidget)


class WorkWidget(QWidget):
    """A dock for long work. Subclasses add rows and buttons, and call `run`.

    From the top: ``form``, ``body``, the progress, the message.
    """

    _progressed = Signal(float)

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer = viewer
        self._worker: Any = None
        self._stop = threading.Event()
        self._buttons: list[QPushButton] = []
        self.form = QFormLayout()
        self.form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.body = QVBoxLayout()
        self.bar = QProgressBar()
        self.cancel_button = QPushButton("Cancel")
        self.cancel_button.setToolTip("Stop the work and leave the viewer as it is.")
        self.cancel_button.clicked.connect(self._abandon)
        self.message = QLabel()
        self.message.setTextFormat(Qt.TextFormat.PlainText)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.message.setWordWrap(True)
        status = QHBoxLayout()
        status.addWidget(self.bar)
        status.addWidget(self.cancel_button)
        layout = QVBoxLayout(self)
        layout.addLayout(self.form)
        layout.addLayout(self.body, stretch=100)
        layout.addLayout(status)
        layout.addWidget(self.message)
        layout.addStretch(1)
        self._progressed.connect(self._show_progress)
        self._show_busy(False)

    @property
    def busy(self) -> bool:
        """Whether work is under way."""
        return self._worker is not None

    def add_row(self, label: str, control: Control, tooltip: str, form: Any = None) -> Control:
        """Add a labelled control to the form, or to another one."""
        caption = QLabel(label)
        for widget in (caption, control):
            widget.setToolTip(tooltip)
        (self.form if form is None else form).addRow(caption, control)
        return control

    def add_button(
        self, text: str, tooltip: str, action: Callable[[], object], layout: Any = None
    ) -> Any:
        """Add a button that rests during work, and shows its action's error as a message."""
        button = QPushButton(text)
        button.setToolTip(tooltip)
        button.clicked.connect(lambda: self.attempt(action))
        (self.body if layout is None else layout).addWidget(button)
        self._buttons.append(button)
        return button

    def say(self, text: str) -> None:
        """Show plain text under the form."""
        self.message.setText(text)

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something on the main thread, with a failure shown as a message."""
        try:
            action()
        except Exception as error:
            self._show_error(error)

    def run(self, work: Callable[[Progress], Result], done: Callable[[Result], object]) -> None:
        """Call ``work(progress)`` in a thread, where it must not touch layers; then ``done``."""
        if self.busy:
            raise InputError("Work is under way: wait for it, or cancel it.")
        stop = self._stop = threading.Event()

        def progress(fraction: float) -> None:
            if stop.is_set():
                raise Cancelled
            self._progressed.emit(fraction)

        def finish(result: Result) -> None:
            if not stop.is_set():
                self.say("")
                self.attempt(lambda: done(result))

        def fail(error: BaseException) -> None:
            if not stop.is_set():
                self._show_error(error)

        def end() -> None:
            if self._stop is stop:
                self._rest()

        self._worker = create_worker(
            lambda: work(progress),
            _connect={"returned": finish, "errored": fail, "finished": end},
            _start_thread=False,
        )
        self.destroyed.connect(stop.set)
        self.say("Working. The first run also compiles, once.")
        self._show_busy(True)
        self._worker.start()

    def cancel(self) -> None:
        """Stop the work under way. Its result, if one still comes, is dropped."""
        if self.busy:
            self._stop.set()
            self.say("Cancelled.")

    def closeEvent(self, event: Any) -> None:
        self.cancel()
        super().closeEvent(event)

    def _abandon(self) -> None:
        """Free the dock at once. A thread that is compiling cannot stop, and winds down alone."""
        self.cancel()
        self._stop = threading.Event()
        self._rest()

    def _rest(self) -> None:
        self._worker = None
        self._show_busy(False)

    def _show_busy(self, busy: bool) -> None:
        self.bar.setRange(0, 0)
        self.bar.setVisible(busy)
        self.cancel_button.setVisible(busy)
        for button in self._buttons:
            button.setEnabled(not busy)

    def _show_progress(self, fraction: float) -> None:
        if fraction > 0:
            self.bar.setRange(0, 100)
            self.bar.setValue(round(100 * fraction))

    def _show_error(self, error: BaseException) -> None:
        if isinstance(error, InputError):
            self.say(str(error))
        elif not isinstance(error, Cancelled):
            logging.getLogger(__name__).error("Scalecraft failed", exc_info=error)
            self.say(f"This failed: {type(error).__name__}: {error} (details are in the log).")


class LayerWidget(WorkWidget):
    """A dock that works on one layer, which ``picker`` in the form's first row chooses."""

    def __init__(self, viewer: Any, accepts: Callable[[Any], bool], label: str = "Image") -> None:
        super().__init__(viewer)
        self.picker = self.add_row(label, LayerChoice(viewer, accepts), "The layer to work on.")

    @property
    def layer(self) -> Any:
        """The chosen layer. Raises `InputError` when there is none."""
        if self.picker.layer is None:
            raise InputError("There is no layer to work on: open one first.")
        return self.picker.layer
