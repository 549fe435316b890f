"""What the widgets share: a form, and work in a thread that can be cancelled."""

import logging
from collections.abc import Callable, Collection
from typing import Any

from magicgui.widgets import Container, Widget
from napari import Viewer
from napari.layers import Image, Layer
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QHBoxLayout, QLabel, QProgressBar, QPushButton, QVBoxLayout, QWidget

from scalecraft import Cancelled, InputError
from scalecraft.base import Progress
from scalecraft.io import ImageFile

from ..described import CHANNEL_OF, has_planes, image_of
from ..io.images import are_channels
from ..preparing import PreparingLabel
from .controls import Accepts, LayerChoice
from .extent import EXTENTS, Part
from .form import Form
from .work import Result, Work


def plain_label() -> QLabel:
    """For text that may hold a user's own, and that can be copied."""
    label = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def side_by_side(*widgets: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget)
    return row


class WorkWidget(QWidget):
    """A dock for long work. Subclasses fill the form, add buttons, and call `run`.

    From the top: ``form``, whose controls are also attributes; ``body``; progress; ``message``.
    """

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self.viewer, self.form, self._work = viewer, Form(), Work(self, self.show_error)
        self.form.applies = self.applies
        self._buttons: list[QPushButton] = []
        self.body, self.bar, self.message = QVBoxLayout(), QProgressBar(), plain_label()
        self.cancel_button = QPushButton("Cancel", clicked=self._abandon)
        self.cancel_button.setToolTip("Stop the work and leave the viewer as it is.")
        layout = QVBoxLayout(self)
        layout.addWidget(self.form.native)
        layout.addLayout(self.body, stretch=100)
        layout.addLayout(side_by_side(self.bar, self.cancel_button))
        layout.addWidget(self.message)
        layout.addWidget(PreparingLabel())
        layout.addStretch(1)
        self._work.progressed.connect(self._show_progress)
        self._work.busy_changed.connect(self._show_busy)
        self._show_busy(False)

    def __getattr__(self, name: str) -> Widget:
        control = self.form.get_widget(name) if "form" in vars(self) else None
        return object.__getattribute__(self, name) if control is None else control

    @property
    def busy(self) -> bool:
        """Whether work is under way."""
        return self._work.busy

    def applies(self, name: str) -> bool:
        """Whether a row has a use as the others stand. If not, it is hidden and left out."""
        return True

    def add_row(self, label: str, control: QWidget, tooltip: str, name: str = "") -> QWidget:
        """Give a Qt widget a row in the form."""
        holder = Container(labels=False)
        holder.margins = (0, 0, 0, 0)
        holder.native.layout().addWidget(control)
        control.setToolTip(tooltip)
        self.form.add(name or label.lower(), None, tooltip, holder, label=label)
        return control

    def add_button(
        self, text: str, tooltip: str, action: Callable[[], object], layout: Any = None
    ) -> QPushButton:
        """Add a button that rests during work, and shows its action's error as a message."""
        button = QPushButton(text, toolTip=tooltip, clicked=lambda: self.attempt(action))
        (self.body if layout is None else layout).addWidget(button)
        self._buttons.append(button)
        return button

    def say(self, text: str) -> None:
        """Show plain text under the form."""
        self.message.setText(text)

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something on the main thread, with a failure shown as a message."""
        self._work.attempt(action)

    def run(self, work: Callable[[Progress], Result], done: Callable[[Result], object]) -> None:
        """Call ``work(progress)`` in a thread, where it must not touch layers; then ``done``."""

        def finish(result: Result) -> None:
            self.say("")
            done(result)
            said = self.message.text()
            unsaid = [f"Warning: {note}" for note in self._work.warnings if note not in said]
            self.say("\n".join(filter(None, [said, *unsaid])))

        self._work.start(work, finish)
        self.say("Working. The first run also compiles, once.")

    def cancel(self) -> None:
        """Stop the work under way. Its result, if one still comes, is dropped."""
        if self.busy:
            self._work.cancel()
            self.say("Cancelled.")

    def closeEvent(self, event: QEvent) -> None:
        self.cancel()
        super().closeEvent(event)

    def showEvent(self, event: QEvent) -> None:
        self.form.refresh()
        super().showEvent(event)

    def _abandon(self) -> None:
        self.cancel()
        self._work.release()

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

    def show_error(self, error: Exception) -> None:
        """Say what is wrong. Errors that are not the user's also go to the log."""
        if isinstance(error, InputError):
            self.say(str(error))
        elif not isinstance(error, Cancelled):
            logging.getLogger(__name__).error("Scalecraft failed", exc_info=error)
            self.say(f"This failed: {type(error).__name__}: {error} (details are in the log).")


class LayerWidget(WorkWidget):
    """A dock that works on one layer, which ``picker`` in the form's first row chooses."""

    def __init__(self, viewer: Viewer, accepts: Accepts = Image, label: str = "Image") -> None:
        super().__init__(viewer)
        self.picker = LayerChoice(viewer, accepts)
        self.add_row(label, self.picker, "The layer to work on.", "picker")

    @property
    def layer(self) -> Layer:
        """The chosen layer. Raises `InputError` when there is none."""
        if self.picker.layer is None:
            raise InputError("There is no layer to work on: open one first.")
        return self.picker.layer

    def add_extent(self, default: str = "layer") -> None:
        """Add the row ``extent``, which chooses the `part`, and the row ``planes``."""
        self.form.add("extent", default, "What to work on.", label="Work on", choices=EXTENTS)
        self.add_planes_switch()

    def add_planes_switch(self) -> None:
        """Add the row ``planes``, which is shown for a file with error or quality planes."""
        tooltip = "Untick it if the file's error, weight or quality planes are wrong."
        self.form.add("planes", True, tooltip, label="Use the file's error and quality planes")
        applies = self.applies
        self.form.applies = lambda name: self._has_planes() if name == "planes" else applies(name)
        self.picker.changed.connect(self.form.refresh)

    def _has_planes(self) -> bool:
        return self.picker.layer is not None and has_planes(self.picker.layer)

    def image(self, layer: Image | None = None) -> ImageFile:
        """A layer, by default the chosen one, with all that is known of it."""
        image = image_of(self.layer if layer is None else layer)
        return image if self.planes.value else image.without_planes()

    def channels_with(self, source: Image) -> list[Image]:
        """The layers of the same film, which must share one registration."""
        mark, layers = source.metadata.get(CHANNEL_OF), self.viewer.layers
        marked = [layer for layer in layers if mark and layer.metadata.get(CHANNEL_OF) == mark]
        return [layer for layer in marked if are_channels(image_of(source), image_of(layer))]

    def part(self, whole: Collection[int] = ()) -> Part:
        """The chosen part of the layer. The leading axes in ``whole`` are never cut."""
        return Part.of(self.viewer, self.layer, self.image(), self.extent.value, whole)
