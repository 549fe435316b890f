"""The Inspector's histogram. It is painted by Qt, since it must keep up with the mouse."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from napari import Viewer
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QFont, QImage, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QSizePolicy, QWidget

from scalecraft.measures import Pixel, pixel_histograms

# From the palette of Okabe and Ito, which is safe for colour-blind readers.
CURSOR, OBSERVED = "#56b4e9", "#e69f00"
PINS = ("#cc79a7", "#009e73", "#d55e00", "#b8a900", "#9b8cff")
_ALONE = "<p>Few blocks fit here: a narrow peak means unmatched, not certain. Try a larger h.</p>"


class HistogramPlot(QWidget):
    """The first pixel is drawn filled, with its marks, and the others as outlines."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self.pixels: list[Pixel] = []
        self.edges, self.shares = np.empty(0), np.empty((0, 0))
        self._hint = ""
        self.setMinimumSize(260, 170)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        viewer.events.theme.connect(self._restyle)

    def show_pixels(
        self, pixels: list[Pixel], limits: tuple[float, float] | None, hint: str
    ) -> None:
        """Show these, over ``limits`` or their own range, or the hint if there are none."""
        self.pixels, self._hint = pixels, hint
        if pixels:
            self.edges, self.shares = pixel_histograms(pixels, limits)
        self.update()

    def picture(self, magnification: int = 3) -> QImage:
        """The plot as a QImage, with a legend of the pixels."""
        width, height, line = 480, 300, self.fontMetrics().height()
        full = height + line * len(self.pixels) + 6
        image = QImage(width * magnification, full * magnification, QImage.Format.Format_RGB32)
        image.fill(self._colours()[0])
        painter = QPainter(image)
        painter.scale(magnification, magnification)
        self._paint(painter, width, height)
        for number, pixel in enumerate(self.pixels):
            painter.setPen(QColor(pixel.colour))
            text = f"{pixel.label}: {pixel.spelled(pixel.mean)} ± {pixel.deviation:.3g}"
            painter.drawText(QPointF(46, height + line * (number + 0.8)), text)
        painter.end()
        return image

    def paintEvent(self, event: QEvent) -> None:
        painter = QPainter(self)
        self._paint(painter, self.width(), self.height())
        painter.end()

    def _restyle(self) -> None:
        self.update()

    def _colours(self) -> tuple[QColor, QColor]:
        theme = get_theme(self._viewer.theme)
        return QColor(theme.background.as_hex()), QColor(theme.text.as_hex())

    def _paint(self, painter: QPainter, width: int, height: int) -> None:
        paper, ink = self._colours()
        font = QFont(self.font())
        font.setPixelSize(11)
        painter.setFont(font)
        painter.fillRect(QRectF(0, 0, width, height), paper)
        painter.setPen(ink)
        if not self.pixels:
            flags = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)
            painter.drawText(QRectF(10, 0, width - 20, height), flags, self._hint)
            return
        frame = QRectF(42, 24, width - 54, height - 58)
        axes = _Axes(painter, frame, self.edges[0], self.edges[-1], 1.05 * self.shares.max())
        axes.draw(ink)
        first = self.pixels[0]
        axes.legend(ink, math.isfinite(first.distribution.observed))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setClipRect(frame.adjusted(0, -1, 1, 1))
        ends = axes.point(first.interval[0], axes.top), axes.point(first.interval[1], 0)
        painter.fillRect(QRectF(*ends), _faint(ink, 36))
        for pixel, shares in reversed(list(zip(self.pixels, self.shares, strict=True))):
            painter.setPen(QPen(QColor(pixel.colour), 1.4))
            painter.setBrush(_faint(QColor(pixel.colour), 150 if pixel is first else 30))
            steps = zip(self.edges.repeat(2), [0, *shares.repeat(2), 0], strict=True)
            painter.drawPolygon(QPolygonF([axes.point(x, y) for x, y in steps]))
        for value, pen in zip((first.mean, first.distribution.observed), _pens(ink), strict=True):
            if math.isfinite(value):
                painter.setPen(pen)
                painter.drawLine(axes.point(value, 0), axes.point(value, axes.top))
        painter.setClipping(False)


def readout(pixels: list[Pixel]) -> str:
    """The pixels' figures, as rich text."""
    rows = ["<tr><td>pixel</td><td>observed</td><td>mean</td><td>90% interval</td></tr>"]
    for pixel in pixels:
        observed, mean, low, high = (
            pixel.spelled(value) if math.isfinite(value) else "none"
            for value in (pixel.distribution.observed, pixel.mean, *pixel.interval)
        )
        cells = (pixel.label, observed, mean, f"{low} to {high}" if low != high else low)
        rows.append(f"<tr style='color:{pixel.colour}'><td>{'</td><td>'.join(cells)}</td></tr>")
    note = _ALONE if pixels and pixels[0].is_alone() else ""
    text = f"<table width='100%'>{''.join(rows)}</table>{note}"
    return f"<div style='font-size:11px'>{text}</div>" if pixels else ""


def table(plot: HistogramPlot) -> list[list[Any]]:
    """A row for each bin, and a column of probabilities for each pixel."""
    header = ["from", "to", *(f"p({pixel.label})" for pixel in plot.pixels)]
    return [header, *np.column_stack([plot.edges[:-1], plot.edges[1:], *plot.shares]).tolist()]


class _Axes(NamedTuple):
    painter: QPainter
    frame: QRectF
    low: float
    high: float
    top: float

    def point(self, value: float, share: float) -> QPointF:
        across = min(max((value - self.low) / (self.high - self.low), -1), 2)
        x = self.frame.left() + across * self.frame.width()
        return QPointF(x, self.frame.bottom() - share / self.top * self.frame.height())

    def draw(self, ink: QColor) -> None:
        painter, frame = self.painter, self.frame
        painter.setPen(ink)
        painter.drawLine(frame.bottomLeft(), frame.bottomRight())
        painter.drawLine(frame.bottomLeft(), frame.topLeft())
        for value in _ticks(self.low, self.high, int(frame.width() // 55)):
            at = self.point(value, 0)
            painter.drawLine(at, at + QPointF(0, 3))
            self._text(at + QPointF(0, 15), f"{value:.8g}", 0.5)
        for share in _ticks(0, self.top, 4):
            at = self.point(self.low, share)
            painter.drawLine(at, at - QPointF(3, 0))
            self._text(at + QPointF(-5, 4), f"{100 * share:.3g}%", 1)
        self._text(QPointF(frame.center().x(), frame.bottom() + 29), "value", 0.5)

    def legend(self, ink: QColor, observed: bool) -> None:
        mean, seen = _pens(ink)
        entries = [(mean, "mean"), (QPen(_faint(ink, 50), 9), "90%"), (seen, "observed")]
        x = self.frame.left() + 4
        for pen, text in entries[: 3 if observed else 2]:
            pen.setCapStyle(Qt.PenCapStyle.FlatCap)
            self.painter.setPen(pen)
            self.painter.drawLine(QPointF(x, 11), QPointF(x + 16, 11))
            self.painter.setPen(ink)
            self.painter.drawText(QPointF(x + 20, 15), text)
            x += 32 + self.painter.fontMetrics().horizontalAdvance(text)

    def _text(self, at: QPointF, text: str, anchor: float) -> None:
        width = self.painter.fontMetrics().horizontalAdvance(text)
        x = min(at.x() - anchor * width, self.frame.right() + 11 - width)
        self.painter.drawText(QPointF(x, at.y()), text)


def _ticks(low: float, high: float, most: int) -> list[float]:
    ticks = MaxNLocator(max(most, 2), steps=[1, 2, 2.5, 5, 10]).tick_values(0, high - low)
    step = float(ticks[1] - ticks[0])
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)][:12]


def _pens(ink: QColor) -> tuple[QPen, QPen]:
    """Of the mean, and of the observed value."""
    return QPen(ink, 1.5), QPen(QColor(OBSERVED), 1.8, Qt.PenStyle.DashLine)


def _faint(colour: QColor, alpha: int) -> QColor:
    return QColor(colour.red(), colour.green(), colour.blue(), alpha)
