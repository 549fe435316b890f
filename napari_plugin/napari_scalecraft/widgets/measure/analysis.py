"""How self-similar a plane is, by each of the four methods, as a plot."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..inspector.histogram import CURSOR, OBSERVED, PINS


def paint(results: list[Any], figure: Figure) -> None:
    errors, slopes = figure.subplots(2, height_ratios=(3, 2))
    for result, colour in zip(results, (OBSERVED, PINS[0], CURSOR, PINS[1]), strict=True):
        for axes, found in ((errors, result.errors), (slopes, result.alpha)):
            if axes is errors or result.method in ("affine", "cross_scale"):
                name = f"{result.method.replace('_', '-')} " if axes is errors else ""
                label = f"{name}{found.mean:.3g} ± {found.deviation:.3g}, H {found.entropy:.2f}"
                axes.stairs(100 * found.shares, found.edges, color=colour, label=label)
    widest = results[0].errors
    last = int(np.searchsorted(np.cumsum(widest.shares), 0.98))
    errors.set(xlabel="RMS error", ylabel="% of fits", xlim=(0, widest.edges[last + 1]))
    slopes.set(xlabel="slope alpha", ylabel="% of fits", xlim=(-1.1, 1.1))
    for axes in (errors, slopes):
        axes.set_ylim(0, 1.45 * axes.get_ylim()[1])
        axes.legend(fontsize=7, handlelength=1, borderaxespad=0, loc="upper right")
