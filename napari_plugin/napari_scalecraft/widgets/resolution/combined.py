"""Showing a combination of frames: its layers, and the plot of its shifts."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from napari import Viewer
from napari.layers import Image

from scalecraft.base import Array
from scalecraft.io import ImageFile
from scalecraft.resolution import Reconstruction

from ... import layers
from ...described import metadata_of
from .psf import RESIDUAL_LOOK, brightest


def add_layers(
    viewer: Viewer,
    source: Image,
    frame: ImageFile,
    found: Reconstruction,
    channel: int | None,
    settings: dict[str, Any],
) -> None:
    """The result over the ``source`` of its first ``frame``, with its planes hidden under it.

    ``channel`` is the one that the source shows, if it shows one of several.
    """
    result, factor = found.image, settings["factor"]
    index: list[Any] = [] if channel is None else [channel]
    result = result.cut(index) if index else result
    place = layers.placement(source, factor, _corner(frame, result), result.data.ndim - source.rgb)
    if found.residual is not None:
        _add_residuals(
            viewer,
            source,
            found.residual if found.residual.ndim == 3 else found.residual[:, channel or 0],
        )
    for name in ("weights", "variance"):
        if (plane := getattr(found, name)) is not None:
            plane = plane[..., 0] if source.rgb else plane[tuple(index)]
            viewer.add_image(plane, name=f"{source.name} {name}", rgb=False, visible=False, **place)
    gain = layers.value_gain(frame, settings["conserve"], factor)
    look = layers.appearance(source) | brightest(result.data, source, gain)
    name = f"{source.name} {'stacked' if found.residual is None else 'combined (reconstructed)'}"
    viewer.add_image(result.data, name=name, metadata=metadata_of(result), **look, **place)


def _add_residuals(viewer: Viewer, source: Image, sigmas: Array) -> None:
    is_stack = source.ndim == 3 and len(source.data) == len(sigmas)
    place = layers.placement(source, axes=3 if is_stack else 2)
    if not is_stack:
        place = {"scale": (1, *place["scale"]), "translate": (0, *place["translate"])}
    name = f"{source.name} residuals (sigmas)"
    viewer.add_image(sigmas, name=name, rgb=False, **RESIDUAL_LOOK, **place)


def _corner(frame: ImageFile, result: ImageFile) -> tuple[int, ...]:
    """The frame's (row, column) at which the result begins."""

    def edge(image: ImageFile, letter: str) -> float:
        return image.origin[image.axes.index(letter)] - image.scale[image.axes.index(letter)] / 2

    return tuple(
        round((edge(result, a) - edge(frame, a)) / frame.scale[frame.axes.index(a)]) for a in "YX"
    )


def paint_shifts(found: Reconstruction, factor: int, figure: Figure) -> None:
    """The path of the shifts, and how their fractions cover a pixel."""
    assert found.shifts is not None
    down, across = found.shifts[:, :2].T
    used = np.array([number not in found.rejected for number in range(len(down))])
    path, pixel = figure.subplots(1, 2)
    path.plot(across, down, "-", color="gray", linewidth=0.5)
    path.plot(across[used], down[used], "o", markersize=4)
    path.plot(across[~used], down[~used], "x", color="tab:red")
    for number in np.flatnonzero(np.isfinite(down)) if len(down) <= 16 else ():
        path.annotate(f" {number}", (across[number], down[number]), fontsize=7)
    path.set(title="Shifts", xlabel="across (px)", ylabel="down (px)")
    path.invert_yaxis()
    pixel.plot(
        (across[used] + 0.5) % 1 - 0.5,
        (down[used] + 0.5) % 1 - 0.5,
        "o",
        markersize=4,
        clip_on=False,
    )
    edges = np.linspace(-0.5, 0.5, factor + 1)
    pixel.set(title="Within a pixel", xlim=(-0.5, 0.5), ylim=(0.5, -0.5), aspect="equal")
    pixel.set(xticks=edges, yticks=edges, xticklabels=[], yticklabels=[])
    pixel.grid(color="gray", linewidth=0.5)
