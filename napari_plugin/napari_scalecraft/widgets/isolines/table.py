"""The table of the isolines' measurements, which stays quick with many thousand rows."""

import math
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QHBoxLayout, QPushButton, QTableView, QWidget

from scalecraft.base import Array


class _Columns(QAbstractTableModel):
    def __init__(self, table: dict[str, Array], parent: QWidget) -> None:
        super().__init__(parent)
        self._names, self._columns = list(table), list(table.values())
        self.order = np.arange(len(self._columns[0]))

    def rowCount(self, _parent: Any = None) -> int:
        return len(self.order)

    def columnCount(self, _parent: Any = None) -> int:
        return len(self._names)

    def headerData(self, section: int, orientation: Any, role: Any = None) -> str | None:
        titled = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self._names[section].replace("^2", "\N{SUPERSCRIPT TWO}") if titled else None

    def data(self, index: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._columns[index.column()][self.order[index.row()]].item()
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "" if math.isnan(value) else f"{value:.7g}"

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        sign = 1.0 if order == Qt.SortOrder.AscendingOrder else -1.0
        self.beginResetModel()
        self.order = np.argsort(sign * self._columns[column], kind="stable")
        self.endResetModel()


class MeasurementTable(QWidget):
    """Shows columns of numbers. ``chosen`` gives the index of the line whose row was clicked."""

    chosen = Signal(int)

    def __init__(self, table: dict[str, Array]) -> None:
        super().__init__()
        self.view = QTableView()
        self.view.setToolTip("Click a heading to sort, or a row to centre the view on that line.")
        model = _Columns(table, self)
        self.view.setModel(model)
        self.view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.view.verticalHeader().hide()
        area = next(index for index, name in enumerate(table) if name.startswith("area"))
        self.view.sortByColumn(area, Qt.SortOrder.DescendingOrder)
        self.view.setSortingEnabled(True)
        self.view.resizeColumnsToContents()
        self.view.clicked.connect(lambda index: self.chosen.emit(int(model.order[index.row()])))
        self.save_button = QPushButton("Save...")
        self.save_button.setToolTip("Write this table as CSV.")
        layout = QHBoxLayout(self)
        layout.addWidget(self.view)
        layout.addWidget(self.save_button, alignment=Qt.AlignmentFlag.AlignTop)
