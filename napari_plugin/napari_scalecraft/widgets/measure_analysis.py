"""How self-similar a plane is, by each of the four methods: the work and its plot."""

from typing import Any

import numpy as np

from scalecraft.base import Progress

from .. import layers
from .inspector_histogram import CURSOR, OBSERVED, PINS


def work_out(data: Any, rgb: bool, block: int, progress: Progress) -> list[Any]:
    from scalecraft.base import Runner
    from scalecraft.denoising import METHODS
    from scalecraft.fractal import self_similarity

    plane = layers.in_memory(data)
    plane = plane[..., :3].mean(axis=-1) if rgb else plane
    known = plane[np.isfinite(plane)].astype(float)
    # A few stars must not squeeze all errors into the first bin.
    span = float(np.ptp(np.percentile(known, (0.5, 99.5)))) if known.size else 0
    return [
        self_similarity(plane, method, block=block, max_error=span or None, progress=stage.report)
        for method, stage in Runner(progress=progress).stages(METHODS)
    ]


def paint(results: list[Any], figure: Any) -> None:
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
