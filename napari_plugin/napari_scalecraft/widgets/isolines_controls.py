"""The Isolines widget's own controls: sliders with a box to type in, and the legend."""

import math

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHBoxLayout, QLabel, QLineEdit, QSlider, QWidget

from scalecraft.base import Array

_LEGEND_ENTRIES = 12
_LEGEND_COLUMNS = 3


class StopSlider(QWidget):
    """A slider over a list of stops, beside a box that takes any number within the limits."""

    changed = Signal()

    def __init__(self, stops: Array, value: float, bounded: bool = True) -> None:
        super().__init__()
        self._bounded, self._value = bounded, value
        self.slider, self.box = QSlider(Qt.Orientation.Horizontal), QLineEdit()
        self.slider.setMinimumWidth(80)
        self.box.setFixedWidth(self.fontMetrics().horizontalAdvance("-0.00000e-0"))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.slider)
        layout.addWidget(self.box)
        self.reset(stops, value)
        self.slider.valueChanged.connect(lambda stop: self.set_value(float(self._stops[stop])))
        self.box.editingFinished.connect(self._typed)

    @property
    def value(self) -> float:
        return self._value

    def set_value(self, value: float) -> None:
        """Move to a value, as the user would."""
        if self._bounded:
            value = min(max(value, self._stops[0]), self._stops[-1])
        before = self._value
        self.reset(self._stops, value)
        if value != before:
            self.changed.emit()

    def reset(self, stops: Array, value: float) -> None:
        """Take rising stops and a value, without a signal."""
        self._stops, self._value = stops, float(value)
        self.slider.blockSignals(True)
        self.slider.setRange(0, len(stops) - 1)
        self.slider.setValue(int(np.argmin(np.abs(stops - value))))
        self.slider.blockSignals(False)
        self.box.setText(f"{value:.6g}")
        self.box.setCursorPosition(0)

    def _typed(self) -> None:
        try:
            value = float(self.box.text().replace(",", "."))
        except ValueError:
            value = math.nan
        edited = self.box.text() != f"{self._value:.6g}"
        self.set_value(value if edited and math.isfinite(value) else self._value)


class Legend(QLabel):
    """A swatch and a value for each level, or for an even choice of many."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setToolTip("The colour of each level, in the image's units.")

    def show_levels(self, levels: Array, colours: Array) -> None:
        picks = np.linspace(0, len(levels) - 1, min(len(levels), _LEGEND_ENTRIES)).round()
        cells = [
            '<td bgcolor="#{:02x}{:02x}{:02x}" width="18"></td>'.format(*colours[rank, :3])
            + f"<td>{levels[rank]:.5g}&nbsp;</td>"
            for rank in picks.astype(int)
        ]
        rows = (
            "".join(cells[i : i + _LEGEND_COLUMNS]) for i in range(0, len(cells), _LEGEND_COLUMNS)
        )
        self.setText(f'<table cellspacing="4">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>')
