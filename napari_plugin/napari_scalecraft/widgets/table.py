"""A table of columns, which stays quick with many thousand rows."""

import math
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, Qt
from qtpy.QtWidgets import QAbstractItemView, QTableView, QWidget

from scalecraft.base import Array


class Columns(QAbstractTableModel):
    """``order`` gives the table's row for each that is shown."""

    def __init__(self, table: dict[str, Array], parent: QWidget, digits: int = 7) -> None:
        super().__init__(parent)
        self._names, self._columns = list(table), list(table.values())
        self.order, self._digits = np.arange(len(self._columns[0])), digits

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
        if isinstance(value, str):
            return value
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "" if math.isnan(value) else f"{value:.{self._digits}g}"

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        values, sign = self._columns[column], 1.0 if order == Qt.SortOrder.AscendingOrder else -1.0
        if values.dtype.kind == "U":
            values = np.unique(values, return_inverse=True)[1]
        self.beginResetModel()
        self.order = np.argsort(sign * values, kind="stable")
        self.endResetModel()


def show_columns(
    view: QTableView, model: Columns, column: int = 0, descending: bool = False
) -> None:
    """Sorted by one column at first, and by any whose heading is clicked."""
    view.setModel(model)
    view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    view.verticalHeader().hide()
    order = Qt.SortOrder.DescendingOrder if descending else Qt.SortOrder.AscendingOrder
    view.sortByColumn(column, order)
    view.setSortingEnabled(True)
    view.resizeColumnsToContents()
