"""The Isolines widget's legend."""

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from scalecraft.base import Array

_LEGEND_ENTRIES = 12
_LEGEND_COLUMNS = 3


class Legend(QLabel):
    """A swatch and a value for each level, or for an even choice of many."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.RichText)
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
