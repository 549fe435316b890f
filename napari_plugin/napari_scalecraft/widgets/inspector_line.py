"""The measures along a drawn line, as a picture of density against place and value."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from scalecraft import InputError
from scalecraft.base import Array, Progress
from scalecraft.measures import MeasureImage, Profile

from .inspector_histogram import CURSOR, OBSERVED

_MOST_POINTS = 800
_BINS = 128


class Line(NamedTuple):
    """A profile, and how far along the line each of its points lies, in pixels."""

    distance: Array
    profile: Profile


def drawn_vertices(viewer: Any, shapes: Any, layer: Any) -> Array | None:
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


def sampled(vertices: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The distances and the pixels at even steps along a path, as far as it is in the image."""
    lengths = [np.hypot(*(end - start)) for start, end in itertools.pairwise(vertices)]
    marks = np.cumsum([0, *lengths])
    distance = np.linspace(0, marks[-1], min(round(marks[-1]) + 1, 2**20))
    points = np.rint(np.column_stack([np.interp(distance, marks, axis) for axis in vertices.T]))
    inside = np.flatnonzero(np.all((points >= 0) & (points < shape), axis=1))
    if len(inside) < 2:
        raise InputError("The line is too short, or outside the image: draw it across the image.")
    kept = inside[:: -(-len(inside) // _MOST_POINTS)]
    return distance[kept], points[kept]


def work_out(
    measure: MeasureImage,
    plane: tuple[int, ...],
    distance: Array,
    points: Array,
    progress: Progress,
) -> Line:
    """The profile, over the range of values that a sample of its points takes."""
    probes = [measure.at(y, x, plane) for y, x in points[:: max(len(points) // 64, 1)].tolist()]
    ends = np.array([pixel.interval(0.99) for pixel in probes])
    if np.isnan(ends).all():
        ends = np.array(measure.limits)
    for _ in range(2):  # once more if a narrow peak lay between the probes
        low, high = np.nanmin(ends), np.nanmax(ends)
        margin = 0.08 * ((high - low) or abs(low) or 1)
        limits = (low - margin, high + margin)
        profile = measure.along(points, plane, bins=_BINS, limits=limits, progress=progress)
        curves = np.append(profile.mean, profile.observed)
        curves = curves[np.isfinite(curves)]
        if np.all((curves >= limits[0]) & (curves <= limits[1])):
            break
        ends = np.append(ends, curves)
    return Line(distance, profile)


def paint(line: Line | None, curves: bool, figure: Any) -> None:
    """Density in the text's colour over the background, so that it suits either theme."""
    import matplotlib
    from matplotlib.colors import LinearSegmentedColormap, PowerNorm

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
    axes.set(xlabel="distance along the line (px)", ylabel="value", ylim=profile.edges[[0, -1]])


def table(line: Line) -> list[list[Any]]:
    """A row for each point, with the probability of each bin under the bin's middle value."""
    distance, profile = line
    middles = (profile.edges[:-1] + profile.edges[1:]) / 2
    header = ["distance", "row", "column", "observed", "mean", *(f"p({v:.8g})" for v in middles)]
    columns = [distance, *profile.points.T, profile.observed, profile.mean, *profile.density]
    return [header, *map(list, zip(*(column.tolist() for column in columns), strict=True))]
