"""The measures along a drawn line, as a picture of density against place and value."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from napari import Viewer
from napari.layers import Image, Shapes

from scalecraft.base import Array
from scalecraft.measures import LineProfile

from .histogram import CURSOR, OBSERVED


def drawn_vertices(viewer: Viewer, shapes: Shapes, layer: Image) -> Array | None:
    """The selected or else the last line of a Shapes layer, as (row, column) in ``layer``."""
    lines = [k for k, kind in enumerate(shapes.shape_type) if kind in ("line", "path")]
    if not lines:
        return None
    number = ([k for k in lines if k in shapes.selected_data] or lines)[-1]
    vertices = []
    for vertex in shapes.data[number]:
        world = np.array(viewer.dims.point, float)
        world[-shapes.ndim :] = shapes.data_to_world(vertex)
        vertices.append(layer.world_to_data(world)[-2:])
    return np.array(vertices, float)


def in_world(line: LineProfile, vertices: Array, steps: Array) -> LineProfile:
    """With its distances in the world's unit, for pixels whose sides are the rows of ``steps``."""
    legs = np.diff(vertices, axis=0)
    pixels, world = (np.append(0, np.linalg.norm(d, axis=1).cumsum()) for d in (legs, legs @ steps))
    return line._replace(distance=np.interp(line.distance, pixels, world))


def paint(line: LineProfile | None, unit: str, curves: bool, figure: Figure) -> None:
    """Density in the text's colour over the background, so that it suits either theme."""
    if line is None:
        figure.text(0.5, 0.5, "Draw a line on the image.", ha="center", va="center")
        return
    distance, profile = line
    axes = figure.add_subplot()
    ends = [matplotlib.rcParams[key] for key in ("axes.facecolor", "text.color")]
    peak = np.percentile(profile.density.max(axis=0), 80) or 1
    axes.pcolormesh(
        distance,
        (profile.edges[:-1] + profile.edges[1:]) / 2,
        profile.density,
        cmap=LinearSegmentedColormap.from_list("density", ends),
        norm=PowerNorm(0.7, 0, peak),
        shading="nearest",
    )
    if curves:
        if np.isfinite(profile.observed).any():
            axes.plot(distance, profile.observed, ".", color=OBSERVED, ms=1.6, label="observed")
        axes.plot(distance, profile.mean, color=CURSOR, linewidth=0.8, label="mean")
        axes.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0, markerscale=4
        )
    axes.set(
        xlabel=f"distance along the line ({unit})", ylabel="value", ylim=profile.edges[[0, -1]]
    )


def table(line: LineProfile, unit: str) -> list[list[Any]]:
    """A row for each point, with the probability of each bin under the bin's middle value."""
    distance, profile = line
    middles = (profile.edges[:-1] + profile.edges[1:]) / 2
    title = "distance" if unit == "px" else f"distance ({unit})"
    header = [title, "row", "column", "observed", "mean", *(f"p({v:.8g})" for v in middles)]
    columns = [distance, *profile.points.T, profile.observed, profile.mean, *profile.density]
    return [header, *map(list, zip(*(column.tolist() for column in columns), strict=True))]
