"""From an image to its isolines."""

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import Array, DescribedImage, ImageLike, Progress, Runner, check, describe
from .blurring import blurred_planes
from .levels import choose_levels, explain
from .lines import Isolines
from .measuring import geometry
from .options import IsolineOptions
from .paths import join_paths
from .smoothing import smooth
from .tracing import trace

if TYPE_CHECKING:
    from .sky import Sky


def isolines(
    image: ImageLike,
    levels: Any = 10,
    smoothing: float = IsolineOptions.smoothing,
    *,
    by: str = IsolineOptions.by,
    method: str = IsolineOptions.method,
    min_area: float = IsolineOptions.min_area,
    blur: float = IsolineOptions.blur,
    noise: float | None = None,
    background: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Isolines:
    """Trace the lines along which an image has given values, and smooth them without crossings.

    Parameters
    ----------
    image
        An array of (..., rows, columns), or any image that describes itself, whose colours count by
        their brightness. Lines end at NaN, infinities and masked pixels. The planes of a stack
        share their levels.
    levels : int, float or sequence of float
        What it means depends on ``by``.
    smoothing : float
        Wiggles shorter than about ``2 ** (smoothing + 1)`` pixels are removed. 0 gives the exact
        marching-squares polygons, 1 rounds the corners, and 2 to 3 suits noisy images. Open lines
        keep their ends and loops their area. Where lines would cross, the smoothing is eased.
    by : {"value", "percentile", "log", "sigma", "interval"}
        ``"value"``: ``levels`` lists them, or as an ``int`` counts even steps between the least
        and greatest value. ``"percentile"``: a list of percentiles, or a count of even ones.
        ``"log"``: a count of steps of equal ratio. ``"sigma"``: multiples of the noise above the
        background, such as ``[3, 5, 10]``. Those follow the noise where it changes from place to
        place, and a line's ``level`` is then its value where the noise is typical. ``"interval"``:
        all multiples of that one number.
    method : {"least_squares", "main", "auxiliary"}
        The least-squares projection onto coarser cubic B-splines, or one of the two wavelet
        filters of [1]_. ``"main"`` keeps noise, and suits clean data only.
    min_area : float
        Loops that enclose fewer square pixels are dropped, before smoothing.
    blur : float
        The deviation, in pixels, of a Gaussian that is applied first. Levels and noise are then
        those of the blurred image. 1 to 3 turns the specks of a noisy image into lines.
    noise, background : float, optional
        For ``by="sigma"``: the noise's standard deviation and the level that it is counted from.
        By default both are estimated.
    workers, progress
        The number of threads, and a function to call with the fraction done.

    Returns
    -------
    Isolines
        A sequence of `Isoline`.

    Warns
    -----
    UserWarning
        When a level has no lines, with the reason. The result's ``notes`` say the same.

    Notes
    -----
    Time grows with the pixels plus the vertices, whatever the number of levels.

    References
    ----------
    .. [1] A. V. Pereberin, "Multiscale methods of image synthesis and analysis" (in Russian),
       thesis, Keldysh Institute of Applied Mathematics, 2002, chapter 3.

    Examples
    --------
    >>> rows, columns = np.mgrid[-20:21, -20:21]
    >>> (circle,) = isolines(np.hypot(rows, columns), [10], smoothing=2)
    >>> circle.closed, round(circle.area)
    (True, 313)
    """
    options = IsolineOptions.among(locals())
    runner = Runner(workers, progress)
    surface, sky = traced_surface(describe(image).brightness(), options)
    chosen = choose_levels(surface, levels, by, sky)
    lines = find_lines(surface, chosen, options.smoothing, method, options.min_area, runner)
    for note in lines.notes:
        warnings.warn(note, stacklevel=2)
    return lines


def traced_surface(
    image: DescribedImage, options: IsolineOptions, sky: "Sky | None" = None
) -> "tuple[DescribedImage, Sky | None]":
    """A grey image in memory, and blurred. For levels by sigma it is `evened`, and has a sky."""
    if options.by != "sigma" or options.noise is not None:
        image = image.without_variance("Tracing these levels")
    image = image.in_memory()
    if options.by == "sigma":
        from .sky import evened

        return evened(image, options, sky)
    if options.blur:
        blurred = blurred_planes(image.values, options.blur)
        image = dataclasses.replace(image, data=blurred, saturation=None, bayer="")
    return image, None


def find_lines(
    surface: DescribedImage,
    levels: Array,
    smoothing: float,
    method: str,
    min_area: float,
    runner: Runner,
) -> Isolines:
    """`isolines` for a `traced_surface` and chosen levels, without warnings."""
    image = surface.values
    indices = list(np.ndindex(*image.shape[:-2])) if len(levels) else []
    parts, level_of = [], [np.empty(0, np.int16)]
    traced = np.zeros(len(levels), bool)
    split = 1 / (1 + smoothing)
    for index, stage in runner.stages(indices):
        plane = as_plane(image[index])
        paths, ranks = trace(plane, levels, stage.part(0.0, split))
        traced[ranks] = True
        if min_area > 0:
            large = np.flatnonzero(~(np.abs(geometry(paths)[1]) < min_area))
            paths, ranks = paths.take(large), ranks[large]
        if smoothing > 0 and len(ranks):
            paths = smooth(paths, smoothing, method, ~np.isfinite(plane), stage.part(split, 1.0))
        parts.append(paths)
        level_of.append(ranks)

    ranks = np.concatenate(level_of)
    notes = [] if traced.all() and len(levels) else explain(image, levels, levels[~traced])
    if traced.any() and len(ranks) == 0:
        notes.append(f"No lines: all are loops smaller than the least area, {min_area:g} pixels.")
    plane_of = np.repeat(np.arange(len(parts)), [len(part.closed) for part in parts])
    runner.report(1.0)
    return Isolines(
        levels,
        image.shape,
        smoothing,
        tuple(notes),
        _paths=join_paths(parts),
        _level_of=ranks,
        _plane_of=plane_of,
        _is_masked=surface.mask is not None,
    )


def as_plane(plane: Array) -> Array:
    """A plane as the tracer takes it. Read-only memory would make numba compile it once more."""
    return np.require(plane, check.float_type(plane.dtype), ["C", "A", "W"])
