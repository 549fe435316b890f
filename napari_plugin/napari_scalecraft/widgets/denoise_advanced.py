"""The Denoise widget's Advanced section."""

from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QSpinBox, QWidget
from superqt import QCollapsible

from scalecraft.denoising import Noise, Options, blocks

from .base import LayerWidget
from .controls import optional_number

_UNLIMITED = 2**24 - 1  # Qt's greatest size
_METHODS = {
    "ridge": "Ridge (best)",
    "nl_means": "Non-local means (fast)",
    "translation": "Blocks: translation",
    "shift": "Blocks: grey shift",
    "affine": "Blocks: affine",
    "cross_scale": "Blocks: cross-scale",
}


class Advanced(QCollapsible):
    """Every option but the strength. Only those that the method has are shown."""

    changed = Signal()

    def __init__(self, owner: LayerWidget) -> None:
        # The arrows are text, which unlike the stock icons takes the theme's colour.
        super().__init__("▸ Advanced", expandedIcon=QIcon(), collapsedIcon=QIcon())
        self.toggled.connect(lambda is_open: self.setText(f"{'▾' if is_open else '▸'} Advanced"))
        self.toggleButton().setToolTip("The method, the noise model, repair, and volumes.")
        self.layout().setContentsMargins(0, 0, 0, 0)
        content = QWidget()
        self._form = QFormLayout(content)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._owner, self._is_stack = owner, False
        self.method = self._row(
            "Method", QComboBox(), "Ridge blends similar patches best. The block methods are "
            "those of La Torre et al., and are for study."
        )  # fmt: skip
        for method, text in _METHODS.items():
            self.method.addItem(text, method)
        self.repair = self._row(
            "Hot pixels",
            QCheckBox("Repair"),
            "First replace hot pixels and cosmic rays. Detail one pixel wide goes with them.",
        )
        self.neighbours = self._row(
            "Neighbours",
            _spin_box(0, 8, " planes"),
            "Also look for patches this many planes before and after, along the last slider. "
            "For depth or time, not for different stains.",
        )
        self.gain = self._row(
            "Gain", QLineEdit(), "Image units a photon. Leave it and the variance empty to have "
            "the noise estimated for each plane."
        )  # fmt: skip
        self.variance = self._row(
            "Variance",
            QLineEdit(),
            "The noise's variance at the value 0, in squared image units: the read noise squared, "
            "less the gain times the pedestal.",
        )
        self.h = self._row(
            "h",
            QLineEdit(),
            "In image units. Blocks that differ by an RMS of d weigh exp(-(d / h) ^ power).",
        )
        self.h.setPlaceholderText("from the noise")
        self.power = self._row("Power", _spin_box(1, 8, ""), "The exponent in the weights.")
        self.power.setValue(2)
        self.block = self._row("Block", _spin_box(2, 32, " px"), "The side of a block.")
        self.search = self._row(
            "Search", _spin_box(0, 64, " px"), "How far away similar blocks are sought."
        )
        self.isometries = self._row(
            "Isometries", QCheckBox("All eight"), "Also try each block turned and mirrored."
        )
        self.addWidget(content)
        self._reset_for_method()
        self.method.currentIndexChanged.connect(self._reset_for_method)
        for switch in (self.repair, self.isometries):
            switch.toggled.connect(self.changed)
        for box in (self.neighbours, self.power, self.block, self.search):
            box.valueChanged.connect(self.changed)
        for line in (self.gain, self.variance, self.h):
            line.editingFinished.connect(self.changed)

    def options(self, strength: float) -> Options:
        """The options as they stand."""
        method = self.method.currentData()
        given: dict[str, Any] = {"repair": self.repair.isChecked()}
        if method != "ridge":
            given["h"], given["power"] = optional_number("h", self.h), self.power.value()
            given["block"], given["search"] = self.block.value(), self.search.value() or None
        if method in blocks.METHODS:
            given["isometries"] = self.isometries.isChecked()
        elif self._is_stack:
            given["neighbours"] = self.neighbours.value()
        return Options(method, strength, **given)

    def noise(self) -> Noise | None:
        """The model that the user typed, if any."""
        gain, variance = (
            optional_number("Gain", self.gain),
            optional_number("Variance", self.variance),
        )
        return None if gain is None and variance is None else Noise(gain or 0.0, variance or 0.0)

    def suggest(self, noise: Noise) -> None:
        """Show, in the empty fields, the values that are in use."""
        self.gain.setPlaceholderText(f"{noise.gain:.4g}")
        self.variance.setPlaceholderText(f"{noise.variance:.4g}")

    def set_stack(self, is_stack: bool) -> None:
        """Say whether the layer has more than one plane."""
        self._is_stack = is_stack
        self._show_rows()

    def _row(self, label: str, control: Any, tooltip: str) -> Any:
        return self._owner.add_row(label, control, tooltip, self._form)

    def _reset_for_method(self) -> None:
        method = self.method.currentData()
        is_blocks = method in blocks.METHODS
        self.search.setMinimum(0 if is_blocks else 1)
        self.search.setSpecialValueText("whole image" if is_blocks else "")
        usual = Options(method, search=10 if is_blocks else None).matching(1.0)
        self.block.setValue(usual.block)
        self.search.setValue(usual.search)
        self.isometries.setChecked(usual.isometries)
        self._show_rows()
        self.changed.emit()

    def _show_rows(self) -> None:
        method = self.method.currentData()
        rows = dict.fromkeys((self.h, self.power, self.block, self.search), method != "ridge")
        rows[self.isometries] = method in blocks.METHODS
        rows[self.neighbours] = self._is_stack and method not in blocks.METHODS
        for control, shown in rows.items():
            control.setVisible(shown)
            self._form.labelForField(control).setVisible(shown)
        if self.isExpanded():
            self.content().setMaximumHeight(_UNLIMITED)


def _spin_box(least: int, greatest: int, suffix: str) -> QSpinBox:
    box = QSpinBox()
    box.setRange(least, greatest)
    box.setSuffix(suffix)
    return box
