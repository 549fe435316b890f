"""The table of the isolines' measurements."""

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QTableView, QWidget

from scalecraft.base import Array

from ..table import Columns, show_columns


class MeasurementTable(QWidget):
    """Shows columns of numbers. ``chosen`` gives the index of the line whose row was clicked."""

    chosen = Signal(int)

    def __init__(self, table: dict[str, Array]) -> None:
        super().__init__()
        self.view = QTableView()
        self.view.setToolTip("Click a heading to sort, or a row to centre the view on that line.")
        model = Columns(table, self)
        area = next(index for index, name in enumerate(table) if name.startswith("area"))
        show_columns(self.view, model, area, descending=True)
        self.view.clicked.connect(lambda index: self.chosen.emit(int(model.order[index.row()])))
        self.save_button = QPushButton("Save...")
        self.save_button.setToolTip("Write this table as CSV.")
        layout = QHBoxLayout(self)
        layout.addWidget(self.view)
        layout.addWidget(self.save_button, alignment=Qt.AlignmentFlag.AlignTop)
