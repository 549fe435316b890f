"""Images and meshes from lists of points."""

import math
import warnings
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..base import Array, InputError, Progress, Runner, check, memory
from . import estimators, volumes
from .options import USUAL_NEIGHBOURS, DensityMeshOptions, DensityOptions

if TYPE_CHECKING:
    from ..meshing import Mesh

Bounds: TypeAlias = tuple[tuple[float, float], ...]
_BYTES_A_PIXEL = {"adaptive": 200, "pyramid": 600, "histogram": 24, "kernel": 64, "nearest": 64}
#: In a fitted grid this share of the points is not alone in its pixel, if its longer side can
#: stay within these limits.
_IN_COMPANY, _FITTED_SIDES = 0.3, (64, 2048)
_USUAL_PLANES, _USUAL_VOXELS = 32, 2**21


def photon_density(
    points: ArrayLike,
    shape: tuple[int, ...],
    bounds: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    *,
    method: str = DensityOptions.method,
    bandwidth: float | None = None,
    neighbours: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Estimate the weight that each pixel would get without the noise of counting.

    Parameters
    ----------
    points : (n, 2) or (n, 3)
        Row and column, with the depth before them for a volume. Points outside the bounds, and
        those with NaN, are left out.
    shape
        The image's rows and columns, with its planes before them for a volume.
    bounds
        ``((first row, last row), (first column, last column))``: the image's outer edges, in the
        units of the points. By default pixel (r, c) covers [r, r+1) x [c, c+1).
    weights : (n,)
        By default 1 each. Negative ones are estimated apart, and subtracted.
    method
        "adaptive" blends similar patches and needs no parameters. "pyramid" is Pereberin's
        count-adaptive pyramid. "histogram" only counts, "kernel" is one Gaussian everywhere, and
        "nearest" divides the weight of the nearest points by the area that they lie in.
        In a volume "adaptive" gives each point a Gaussian that is narrower where points crowd,
        and there is no "pyramid" or "nearest".
    bandwidth
        For "kernel": the Gaussian's sigma in pixels. By default it is cross-validated.
    neighbours
        For "nearest" and "pyramid": how many points to average over. By default 32.
    workers, progress
        The number of threads, and a function to call with the fraction done.

    Returns
    -------
    float64 of that shape, whose sum is that of the weights within the bounds.

    Examples
    --------
    >>> points = np.random.default_rng(0).normal(32, 6, (5000, 2))
    >>> round(photon_density(points, (64, 64)).sum())
    5000
    """
    places = _checked_points(points)
    shape = check.shape("shape", shape) if places.shape[1] == 2 else _volume_shape(shape, method)
    options = DensityOptions.among(locals())
    check.number("bandwidth", options.bandwidth or 0, maximum=max(*shape, 16))
    memory.require(
        _BYTES_A_PIXEL[method] * math.prod(shape),
        f"A density of {' x '.join(f'{side:,}' for side in shape)} pixels",
        "Use larger pixels, or narrower bounds.",
    )
    runner = Runner(workers, progress)
    places, masses = _in_pixels(places, shape, bounds, weights)
    image = np.zeros(shape)
    signs = [sign for sign in (1, -1) if (sign * masses > 0).any()]
    for sign, stage in runner.stages(signs):
        chosen = sign * masses > 0
        unit = sign * np.abs(masses[chosen]).max()
        sample = estimators.Sample(places[chosen], masses[chosen] / unit, shape)
        part = _estimate(sample, options, stage)
        image += part * (unit * (sample.weights.sum() / part.sum()))
    runner.report(1.0)
    return image


def photon_mesh(
    points: ArrayLike,
    shape: tuple[int, int],
    bounds: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    *,
    max_error: float = DensityMeshOptions.max_error,
    method: str = "pyramid",
    workers: int | None = None,
    progress: Progress | None = None,
) -> "Mesh":
    """`photon_density` as a triangle mesh that is fine only where the density changes.

    Parameters
    ----------
    points, shape, bounds, weights, method, workers, progress
        As for `photon_density`.
    max_error
        No pixel is farther from the mesh than this times the mean of the density's size.

    Returns
    -------
    A `Mesh` of (column, row, weight a pixel), with whole numbers at the centres of pixels.
    """
    max_error = DensityMeshOptions(max_error).max_error
    shape, runner = check.shape("shape", shape), Runner(workers, progress)
    options: dict[str, Any] = {"workers": workers, "progress": runner.part(0, 0.7).report}
    image = photon_density(points, shape, bounds, weights, method=method, **options)
    return mesh_density(image, max_error, runner.part(0.7, 1).report)


def mesh_density(image: Array, max_error: float, progress: Progress | None = None) -> "Mesh":
    """The node tree's mesh of a density, within ``max_error`` times its mean size."""
    from ..meshing import triangulate

    return triangulate(image, max_error * (np.abs(image).mean() or 1), "nodes", progress=progress)


def fitted_grid(
    points: ArrayLike, pixel_size: float | None = None, bounds: ArrayLike | None = None
) -> tuple[tuple[int, ...], Bounds]:
    """The shape and bounds of square pixels that hold the points, or that start at ``bounds``.

    The default size is a round number that suits how densely the points lie.
    """
    places = _checked_points(points)
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        raise InputError("No point has finite coordinates.")
    low, high = (
        (places.min(axis=0), places.max(axis=0)) if bounds is None else _checked_bounds(bounds)
    )
    whole = bool((places == np.rint(places)).all())
    if (size := DensityOptions(pixel_size=pixel_size).pixel_size) is None:
        size = _suitable_size(places, float((high - low).max()) or 1.0)
        size = max(size, 1.0) if whole else size  # finer pixels would be a comb
    if not (high - low).max() / size < 2**31:
        raise InputError(
            f"A pixel_size of {size:g} is too small for points {(high - low).max():g} apart."
        )
    if bounds is None:
        low = low - 0.5 if whole else np.minimum(np.floor(low / size) * size, low)
    counts = np.maximum(np.ceil((high - low) / size - 1e-9), 1)
    high = np.maximum(low + counts * size, high)
    return (int(counts[0]), int(counts[1])), ((low[0], high[0]), (low[1], high[1]))


def fitted_volume(
    points: Array,
    pixel_size: float | None = None,
    depth_size: float | None = None,
    bounds: ArrayLike | None = None,
    is_to_scale: bool = True,
) -> tuple[tuple[int, ...], Bounds]:
    """`fitted_grid` for points with a depth. The ``bounds`` are those of rows and columns.

    Where depth has the unit of the rest, voxels are by default twice as deep as they are wide.
    """
    known = points[np.isfinite(points).all(axis=1)]
    if not len(known):
        raise InputError("No point has finite coordinates.")
    first, last, side = known[:, 0].min(), known[:, 0].max(), pixel_size
    while True:
        shape, edges = fitted_grid(known[:, 1:], side, bounds)
        side = float(f"{(edges[0][1] - edges[0][0]) / shape[0]:.12g}")
        step = depth_size or (2 * side if is_to_scale else (last - first) / _USUAL_PLANES or 1.0)
        step = check.number("depth_size", step, above=(last - first) / 2**31)
        low = math.floor(first / step) * step
        planes = math.floor((last - low) / step) + 1
        if pixel_size is not None or planes * math.prod(shape) <= _USUAL_VOXELS or max(shape) < 9:
            return (planes, *shape), ((min(low, first), low + planes * step), *edges)
        side *= 2.5 if f"{side:e}".startswith("2") else 2  # 1, 2, 5, 10


def _suitable_size(places: Array, span: float) -> float:
    """The finest round size at which enough points have company in their pixel."""
    finest, coarsest = span / _FITTED_SIDES[1], span / _FITTED_SIDES[0]
    decade = 10.0 ** math.floor(math.log10(finest))
    sizes = [step * decade for step in (1, 2, 5, 10, 20, 50, 100, 200) if step * decade >= finest]
    for size in sizes:
        cells = np.floor(places / size)
        counts = np.unique(cells[:, 0] * 2**20 + cells[:, 1], return_counts=True)[1]
        if 2.5 * size > coarsest or counts[counts > 1].sum() >= _IN_COMPANY * len(places):
            break
    return size


def _estimate(sample: estimators.Sample, options: DensityOptions, runner: Runner) -> Array:
    neighbours = options.neighbours or USUAL_NEIGHBOURS
    match options.method:
        case "adaptive" if len(sample.shape) == 3:
            return volumes.adaptive(sample, runner)
        case "adaptive":
            return estimators.adaptive(sample, runner)
        case "pyramid":
            return estimators.pyramid(sample, neighbours, runner)
        case "kernel":
            return estimators.kernel(sample, options.bandwidth, runner)
        case "nearest":
            return estimators.nearest(sample, neighbours, runner)
    return sample.histogram(sample.weights)


def _checked_points(points: ArrayLike) -> Array:
    array = check.real_array("points", points)
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(
            "points must be (n, 2), a row and a column each, or (n, 3) for a volume: "
            f"their shape is {array.shape}."
        )
    return array.astype(np.float64, copy=False)


def _volume_shape(shape: Any, method: str) -> tuple[int, ...]:
    if method in ("pyramid", "nearest"):
        raise InputError(
            f"A volume needs the method adaptive, kernel or histogram, not {method!r}."
        )
    if not np.iterable(shape) or len(tuple(shape)) != 3:
        raise InputError(
            "points must be (n, 2) for an image. With a depth they make a volume, whose shape is "
            f"(planes, rows, columns), not {check.shown(shape)}."
        )
    return tuple(check.integer("Each side of shape", side, minimum=1) for side in shape)


def _checked_bounds(bounds: ArrayLike, count: int = 2) -> tuple[Array, Array]:
    edges = check.real_array("bounds", bounds).astype(np.float64)
    if (
        edges.shape != (count, 2)
        or not np.isfinite(edges).all()
        or (edges[:, 1] <= edges[:, 0]).any()
    ):
        raise InputError(
            f"bounds must be ({'(first plane, last plane), ' * (count - 2)}(first row, last row), "
            f"(first column, last column)), each rising, not {check.shown(edges.tolist())}."
        )
    return edges[:, 0], edges[:, 1]


def _in_pixels(
    places: Array, shape: tuple[int, ...], bounds: ArrayLike | None, weights: ArrayLike | None
) -> tuple[Array, Array]:
    """The points that count, in pixels, and their weights."""
    masses = np.ones(len(places)) if weights is None else check.real_array("weights", weights)
    if masses.shape != (len(places),):
        raise InputError(
            f"weights must be one for each of {len(places)} points, not {masses.shape}."
        )
    if bounds is None:
        inside = ((places >= 0) & (places < shape)).all(axis=1)
    else:
        low, high = _checked_bounds(bounds, len(shape))
        inside = ((places >= low) & (places <= high)).all(axis=1)
        places = np.minimum((places - low) / (high - low) * shape, np.nextafter(shape, 0))
    if not inside.any():
        warnings.warn("No point lies within the bounds, so the density is zero.", stacklevel=3)
    inside &= np.isfinite(masses)
    return places[inside], masses[inside].astype(np.float64)
