"""Controls that several widgets use."""

import contextlib
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, LineEdit, Slider
from magicgui.widgets.bases import ValuedContainerWidget
from napari import Viewer
from napari.layers import Layer
from qtpy.QtCore import QEvent, Qt, Signal
from qtpy.QtWidgets import QComboBox, QStyle, QStyleOptionComboBox, QStylePainter

from scalecraft import InputError
from scalecraft.base import Array

from ..layers import PREVIEW

#: A class of layers, or a test of one.
Accepts = type | Callable[[Layer], object]


class LayerChoice(QComboBox):
    """The viewer's layers that it ``accepts``. magicgui's list loses a layer that is renamed."""

    changed = Signal()

    def __init__(self, viewer: Viewer, accepts: Accepts, nothing: str | None = None) -> None:
        """``nothing`` is the text of a first entry that chooses no layer."""
        super().__init__()
        self._viewer, self._nothing = viewer, nothing
        self._accepts = (lambda x: isinstance(x, accepts)) if isinstance(accepts, type) else accepts
        self._layers: list[Layer] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(12)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered, events.renamed):
            event.connect(self.refresh)
        self.currentIndexChanged.connect(self.changed)
        self.refresh()

    @property
    def layer(self) -> Layer:
        """The chosen layer, or None."""
        return self._layers[self.currentIndex()] if self._layers else None

    @layer.setter
    def layer(self, layer: Layer) -> None:
        self.setCurrentIndex(self._layers.index(layer))

    def follow(self, events: Iterable[str], slot: Callable[[], object]) -> None:
        """Call ``slot`` at these events of whichever layer is chosen."""
        emitters: list[Any] = []

        def listen() -> None:
            while emitters:
                emitters.pop().disconnect(slot)
            for name in () if self.layer is None else events:
                emitters.append(getattr(self.layer.events, name))
                emitters[-1].connect(slot)

        self.changed.connect(listen)
        listen()

    def paintEvent(self, _event: QEvent) -> None:
        """Shorten a long name in its middle: results differ from their source at the end."""
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        box, field = QStyle.ComplexControl.CC_ComboBox, QStyle.SubControl.SC_ComboBoxEditField
        painter = QStylePainter(self)
        room = painter.style().subControlRect(box, option, field, self).width()
        option.currentText = self.fontMetrics().elidedText(
            option.currentText, Qt.TextElideMode.ElideMiddle, room
        )
        painter.drawComplexControl(box, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)

    def refresh(self) -> None:
        """List the layers again, keeping the choice if that layer is still there."""
        before, was_filled = self.layer, bool(self._layers)
        self._layers = [] if self._nothing is None else [None]
        offered = (layer for layer in self._viewer.layers if PREVIEW not in layer.metadata)
        self._layers += filter(self._accepts, offered)
        wanted = before if was_filled or self._nothing else self._viewer.layers.selection.active
        self.blockSignals(True)
        self.clear()
        self.addItems([self._nothing if item is None else item.name for item in self._layers])
        self.setCurrentIndex(self._layers.index(wanted) if wanted in self._layers else 0)
        self.blockSignals(False)
        if self.layer != before:
            self.changed.emit()


class Choices(ComboBox):
    """A list whose first entry, if there is a text for it, stands for None."""

    def __init__(self, nothing: str = "", **options: Any) -> None:
        self.null_string = nothing
        super().__init__(nullable=bool(nothing), **options)


class Typed(LineEdit):
    """A field for a number, with a decimal point or comma, or for text. Empty, it is None."""

    def __init__(
        self, kind: type = float, unset: str = "", several: bool = False, **options: Any
    ) -> None:
        """With ``several``, it takes numbers with spaces or semicolons between them."""
        self._kind, self._several = kind, several
        super().__init__(**options)
        self.native.setPlaceholderText(unset)
        self.native.textChanged.disconnect()  # half a number is no change yet
        self.native.editingFinished.connect(lambda: self.changed.emit(self))

    def get_value(self) -> Any:
        text = self.native.text().strip()
        if not text or self._kind not in (int, float):
            return text or None
        numbers = tuple(
            map(self._number, re.split(r"\s*;\s*|,?\s+", text) if self._several else [text])
        )
        return numbers if len(numbers) > 1 else numbers[0]

    def _number(self, text: str) -> float:
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            raise InputError(f"{self.label} must be a number, not {text!r}.") from None
        return int(number) if self._kind is int and number.is_integer() else number

    def set_value(self, value: object) -> None:
        values = value if isinstance(value, list | tuple) else [] if value is None else [value]
        self.native.setText("; ".join(map(str, values)))
        self.native.setCursorPosition(0)
        self.changed.emit(self)


class StopSlider(ValuedContainerWidget):
    """A slider over a list of stops, beside a box that takes any number within the limits."""

    def __init__(
        self, stops: Array, value: float, limits: tuple[float, float] = (-np.inf, np.inf)
    ) -> None:
        self.slider, self.box, self._limits = Slider(readout=False), Typed(), limits
        super().__init__(widgets=[self.slider, self.box], layout="horizontal", labels=False)
        self.margins, self.slider.min_width = (0, 0, 0, 0), 80
        self.box.native.setFixedWidth(self.native.fontMetrics().horizontalAdvance("-0.00000e-0"))
        self.reset(stops, value)
        self.slider.changed.connect(lambda stop: self.set_value(float(self._stops[stop])))
        self.box.changed.connect(self._typed)

    def get_value(self) -> float:
        return self._value

    def set_value(self, value: float) -> None:
        before = self._value
        self.reset(self._stops, np.clip(value, *self._limits))
        if self._value != before:
            self.changed.emit(self._value)

    def reset(self, stops: Array, value: float) -> None:
        """Take rising stops and a value, without a signal."""
        self._stops, self._value = stops, float(value)
        with self.slider.changed.blocked(), self.box.changed.blocked():
            self.slider.max = len(stops) - 1
            self.slider.value = int(np.argmin(np.abs(stops - value)))
            self.box.value = f"{value:.6g}"

    def _typed(self) -> None:
        value = self._value
        with contextlib.suppress(InputError):
            if self.box.native.text() not in ("", f"{value:.6g}") and np.isfinite(self.box.value):
                value = self.box.value
        self.set_value(value)
