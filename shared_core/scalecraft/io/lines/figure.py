"""A figure for a paper: an image under its isolines, with sky axes or a scale bar."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...base import (
    Array,
    DescribedImage,
    ImageLike,
    InputError,
    PathLike,
    converted,
    describe,
    symbol,
)
from ...contours import Isolines
from ...registration import sky_map
from ..files import check_output, writing

_FORMATS = (".pdf", ".svg", ".png")
_WIDTH, _DPI = 5.4, 300
_STYLE: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "font.size": 9, "axes.linewidth": 0.7}
# Dark enough to show on the pale sky of the reversed grey map, and light enough for its peaks.
_LINE_COLOURS = ("#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7")
_MOST_LISTED = 10
_AXIS_NAMES = {
    "RA--": ("Right ascension", "Declination"),
    "GLON": ("Galactic longitude", "Galactic latitude"),
}


def write_figure(
    path: PathLike,
    image: ImageLike,
    lines: Isolines | None = None,
    source: ImageLike | None = None,
    *,
    limits: tuple[float, float] | None = None,
    overwrite: bool = False,
) -> None:
    """Draw one plane with its isolines, a colour bar, and sky axes or a scale bar.

    Parameters
    ----------
    path
        A .pdf, .svg or .png. In the first two, text stays text and lines stay curves.
    image
        The plane to show. Its file gives the coordinates, the unit and any beam.
    lines
        What `scalecraft.isolines` gave. Levels are labelled, and negative ones dashed.
    source
        The image that they were traced on, if it is another. Both need a WCS or the same pixels.
    limits
        The values at the ends of the colour bar. By default all but the most extreme pixels.
    overwrite
        Whether an existing file may be replaced.
    """
    import matplotlib as mpl
    from matplotlib.figure import Figure

    extension = check_figure_output(path, overwrite)
    shown = _plane(image)
    traced = shown if source is None else _plane(source)
    if lines is not None and tuple(n for n in lines.shape if n > 1) != traced.plane_shape:
        raise InputError(
            f"The lines are of an image of shape {lines.shape}, not {traced.plane_shape}."
        )
    rows, columns = shown.plane_shape
    aspect = abs(shown.scale[0] / shown.scale[1]) if shown.units[0] == shown.units[1] else 1.0
    with mpl.rc_context(_STYLE):
        height = min(max(0.74 * _WIDTH * aspect * rows / columns, 1.5), 7) + 0.9
        figure, sky = Figure((_WIDTH, height), layout="compressed"), shown.sky()
        axes: Any = figure.add_subplot(projection=sky)
        _draw_image(axes, shown, limits, aspect, sky is not None or shown.is_cube)
        if sky is None:
            _draw_scale_bar(axes, shown)
        else:
            _name_sky_axes(axes, sky)
        place = _placing(traced, shown)
        if lines is not None and len(lines):
            _draw_lines(axes, lines, place, traced.unit)
        _draw_beam(
            axes, traced if traced.beam else shown, place if traced.beam else lambda points: points
        )
        with writing(path, overwrite) as temporary:
            figure.savefig(
                temporary, format=extension[1:], dpi=_DPI, bbox_inches="tight", pad_inches=0.05
            )


def check_figure_output(path: PathLike, overwrite: bool) -> str:
    """Refuse a path that cannot take a figure. Returns its extension."""
    if (extension := Path(path).suffix.lower()) not in _FORMATS:
        raise InputError(f"Cannot write a figure to {path}: use one of {', '.join(_FORMATS)}.")
    check_output(path, overwrite)
    return extension


def _plane(given: ImageLike) -> DescribedImage:
    image = dataclasses.replace(describe(given), variance=None).brightness()
    if math.prod(image.data.shape[:-2]) > 1:
        raise InputError(
            f"A figure shows one plane, and an image has the shape {image.data.shape}: choose one "
            "(--plane, for the image that is traced)."
        )
    return image.along([image.data.ndim - 2, image.data.ndim - 1], "YX").in_memory()


def _placing(traced: DescribedImage, shown: DescribedImage) -> Callable[[Array], Array]:
    """From (2, points) in one image to the other."""
    skies = (None, None) if traced is shown else (traced.sky(), shown.sky())
    if None not in skies:
        return sky_map(skies[0], skies[1], may_miss=True)
    if traced.plane_shape != shown.plane_shape:
        raise InputError(
            "The two images differ in shape, and have no WCS by which to line them up."
        )
    return lambda points: points


def _draw_image(
    axes: Any,
    image: DescribedImage,
    limits: tuple[float, float] | None,
    aspect: float,
    rows_up: bool,
) -> None:
    from matplotlib import colormaps

    values = np.asarray(image.values, float)
    known = values[np.isfinite(values)]
    if limits is None:
        limits = tuple(np.percentile(known, (0.25, 99.75))) if known.size else (0, 1)
    how = {"origin": "lower" if rows_up else "upper", "aspect": aspect, "interpolation": "none"}
    picture = axes.imshow(
        values,
        colormaps["gray_r"].with_extremes(bad="#e8dfd0"),
        vmin=limits[0],
        vmax=limits[1],
        **how,
    )
    axes.set_autoscale_on(False)
    bar = axes.figure.colorbar(picture, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label(image.unit or "Value", parse_math=False)


def _name_sky_axes(axes: Any, sky: Any) -> None:
    names = _AXIS_NAMES.get(sky.wcs.ctype[sky.wcs.lng][:4], ("Longitude", "Latitude"))
    system = f" ({sky.wcs.radesys})" if names[1] == "Declination" and sky.wcs.radesys else ""
    for at, name in zip((sky.wcs.lng, sky.wcs.lat), names, strict=True):
        axes.coords[at].set_axislabel(name + system)
        axes.coords[at].set_ticklabel(exclude_overlapping=True)
        axes.coords[at].tick_params(direction="in")


def _draw_scale_bar(axes: Any, image: DescribedImage) -> None:
    """An image without a size keeps axes in pixels."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    size, unit = abs(image.scale[1]), symbol(image.units[1])
    if unit == "pixel":
        axes.set(xlabel="Column", ylabel="Row")
        return
    if seconds := converted(size, unit, "arcsec"):
        size, unit = seconds, "arcsec"
    wanted = size * image.plane_shape[1] / 4
    power = 10.0 ** math.floor(math.log10(wanted))
    length = power * max(step for step in (1, 2, 5) if step * power <= wanted * 1.001)
    how = {"pad": 0.4, "sep": 3, "size_vertical": image.plane_shape[0] / 150, "label_top": True}
    bar = AnchoredSizeBar(axes.transData, length / size, f"{length:g} {unit}", "lower right", **how)
    bar.patch.set(alpha=0.75, linewidth=0)
    axes.add_artist(bar)
    axes.set(xticks=[], yticks=[])


def _draw_lines(axes: Any, lines: Isolines, place: Callable[[Array], Array], unit: str) -> None:
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.contour import ContourSet
    from matplotlib.lines import Line2D
    from matplotlib.patheffects import withStroke

    paths: dict[float, list[Array]] = {}
    ends = np.cumsum([len(line.points) for line in lines])[:-1]
    points = place(np.concatenate([line.points for line in lines]).T).T[:, ::-1]
    for line, own in zip(lines, np.split(points, ends), strict=True):
        if np.isfinite(own).all():
            paths.setdefault(line.level, []).append(own)
    if not (levels := sorted(paths)):
        raise InputError("None of the lines lies on the sky that the image shows.")
    colours = LinearSegmentedColormap.from_list("", _LINE_COLOURS)(np.linspace(0, 1, len(levels)))
    styles = ["dashed" if level < 0 else "solid" for level in levels]
    limits = axes.get_xlim(), axes.get_ylim()
    drawn = ContourSet(
        axes, levels, [paths[k] for k in levels], colors=colours, linestyles=styles, linewidths=0.7
    )
    axes.set(xlim=limits[0], ylim=limits[1])
    texts = dict(zip(levels, _spelled(levels), strict=True))
    if len(levels) > _MOST_LISTED:
        for label in axes.clabel(drawn, levels[1::2], fmt=texts, fontsize=6, colors="black"):
            label.set(path_effects=[withStroke(linewidth=1.2, foreground="white")], clip_on=True)
        return
    keys = [
        Line2D([], [], color=c, linestyle=s, linewidth=1.2)
        for c, s in zip(colours, styles, strict=True)
    ]
    how = {"frameon": False, "fontsize": 8, "handlelength": 1.6, "columnspacing": 1.0}
    legend = axes.legend(
        keys, texts.values(), loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, **how
    )
    legend.set_title(f"Levels ({unit})" if unit else "Levels", {"size": 8})
    legend.get_title().set_parse_math(False)


def _spelled(levels: list[float]) -> list[str]:
    """With as few digits as tell them apart, and three at least."""
    for digits in range(3, 16):
        rounded = [float(f"{level:.{digits}g}") for level in levels]
        gaps = np.diff(levels).min(initial=np.inf)
        if np.abs(np.subtract(rounded, levels)).max() < 0.05 * gaps:
            break
    return [f"{level:.12g}".replace("-", "\N{MINUS SIGN}") for level in rounded]


def _draw_beam(axes: Any, image: DescribedImage, place: Callable[[Array], Array]) -> None:
    from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox
    from matplotlib.patches import Polygon

    if image.beam is None:
        return
    turns, (major, minor, angle) = np.linspace(0, 2 * np.pi, 60), image.beam
    rim = (major * np.cos(turns) + 1j * minor * np.sin(turns)) / 2 * np.exp(1j * np.radians(angle))
    points = place(np.array([rim.imag, rim.real]) + np.reshape(image.plane_shape, (2, 1)) / 2)
    box = AuxTransformBox(axes.transData)
    box.add_artist(
        Polygon(points[::-1].T, facecolor="0.5", edgecolor="black", linewidth=0.5, gid="beam")
    )
    framed = AnchoredOffsetbox("lower left", child=box, pad=0.4, borderpad=0.6)
    framed.patch.set_linewidth(0.5)
    axes.add_artist(framed)
