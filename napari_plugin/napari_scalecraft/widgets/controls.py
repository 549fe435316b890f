"""Controls that several widgets use."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import (
    QComboBox,
    QLineEdit,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
)

from scalecraft import InputError

from ..layers import PREVIEW


class LayerChoice(QComboBox):
    """A list of the viewer's layers that ``accepts``, kept up to date."""

    changed = Signal()

    def __init__(
        self, viewer: Any, accepts: Callable[[Any], bool], nothing: str | None = None
    ) -> None:
        """``nothing`` is the text of a first entry that chooses no layer."""
        super().__init__()
        self._viewer = viewer
        self._accepts = accepts
        self._nothing = nothing
        self._layers: list[Any] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(12)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered, events.renamed):
            event.connect(self.refresh)
        self.currentIndexChanged.connect(self.changed)
        self.refresh()

    @property
    def layer(self) -> Any:
        """The chosen layer, or None."""
        return self._layers[self.currentIndex()] if self._layers else None

    @layer.setter
    def layer(self, layer: Any) -> None:
        self.setCurrentIndex(self._layers.index(layer))

    def paintEvent(self, _event: Any) -> None:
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

    def refresh(self, _event: object = None) -> None:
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


def typed_number(name: str, text: str) -> float:
    """A number as typed, with a decimal point or comma."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{name} must be a number, not {text!r}.") from None


def optional_number(name: str, field: QLineEdit) -> float | None:
    """A field's `typed_number`, or None if it is empty."""
    text = field.text().strip()
    return typed_number(name, text) if text else None
