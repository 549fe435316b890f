"""A matplotlib canvas in the colours of napari's theme."""

from collections.abc import Callable

import matplotlib
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari import Viewer
from napari.utils.theme import get_theme


class ThemedPlot(FigureCanvasQTAgg):
    """Shows what a function draws, and draws it again when the theme changes."""

    def __init__(self, viewer: Viewer, height: int = 220) -> None:
        super().__init__(Figure(figsize=(3, height / 100), layout="constrained"))
        self._viewer = viewer
        self._paint: Callable[[Figure], object] = lambda figure: None
        self.setMinimumSize(260, height)
        viewer.events.theme.connect(self._repaint)
        self._repaint()

    def plot(self, paint: Callable[[Figure], object]) -> None:
        """Replace the picture by what ``paint(figure)`` draws."""
        self._paint = paint
        self._repaint()

    def _repaint(self) -> None:
        theme = get_theme(self._viewer.theme)
        paper, ink = theme.background.as_hex(), theme.text.as_hex()
        inked = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
        style = {
            **dict.fromkeys(inked, ink),
            "axes.facecolor": paper,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "font.size": 8,
            "legend.frameon": False,
        }
        with matplotlib.rc_context(style):
            self.figure.clear()
            self.figure.set_facecolor(paper)
            self._paint(self.figure)
            for axes in self.figure.axes:  # ticks are made later, outside this style
                axes.tick_params(which="both", colors=ink, labelsize=8)
        self.draw_idle()
