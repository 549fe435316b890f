"""What the line writers need to know of an image: its values, pixel size and world coordinates."""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...base import Array, InputError, Runner, check, describe
from ...contours import Isoline, Isolines, as_pairs, ends_at_mask, packed_lines
from ..heights.stored import Heightmap
from ..images.georeference import georeference_of
from ..images.headers.sky import celestial_wcs, off_sky
from ..images.image_file import ImageFile, companions
from .on_map import map_grid


class World(NamedTuple):
    """Two coordinates besides row and column."""

    names: tuple[str, str]
    #: From (row, column) pairs to pairs of these coordinates.
    convert: Callable[[Array], Array]
    #: DS9's name for a sky frame that it knows.
    sky_frame: str | None = None
    on_map: bool = False
    epsg: int | None = None
    #: The map's system as WKT.
    crs: str | None = None
    #: True at the pixels of an all-sky map that lie off the sky.
    off_sky: Array | None = None


class Source(NamedTuple):
    values: Array | None = None
    spacing: tuple[float, float] = (1.0, 1.0)
    unit: str = "pixel"
    world: World | None = None
    #: FITS images are shown with their first row at the bottom.
    rows_up: bool = False
    #: The letters of the image's axes before its rows, if it names them.
    axes: str = ""
    is_terrain: bool = False

    def upright(self, points: Array, shape: tuple[int, ...]) -> Array:
        """(column, row) pairs in the image's unit of length, with y up as the image is shown."""
        if not self.rows_up:
            points = points * (1, -1) + (0, shape[-2] - 1)
        return np.asarray(points * self.spacing[::-1])

    def table(self, lines: Isolines) -> dict[str, Array]:
        """The lines' measurements, numbered from 1, with their centres in world coordinates too."""
        table = {"line": np.arange(1, len(lines) + 1)}
        table |= lines.measure(self.values, spacing=self.spacing)
        if self.world is not None:
            centres = self.world.convert(np.column_stack([table["row"], table["column"]]))
            table |= dict(zip(self.world.names, centres.T, strict=True))
        return table


def source_of(source: Any, shape: tuple[int, ...], pixels: bool = False) -> Source:
    """Describe an array, `ImageFile` or `Heightmap` whose lines were traced at ``shape``."""
    if source is None:
        return Source()
    if isinstance(source, ImageFile):
        axes = "".join(letter for letter in source.axes if letter not in "YXS")
        result = _of_image(source, pixels)._replace(axes=axes)
    elif isinstance(source, Heightmap):
        result = _of_heightmap(source)._replace(is_terrain=True)
    else:
        result = Source(describe(source, name="source").brightness().values)
    assert result.values is not None
    if result.values.shape[-2:] != shape[-2:]:
        raise InputError(
            f"The lines come from an image of shape {shape}, "
            f"and source has the shape {result.values.shape}."
        )
    # One plane of a cube may come with the whole cube, which then gives coordinates but no flux.
    values = result.values if result.values.shape == shape else None
    result = result._replace(values=values)
    return result._replace(spacing=(1.0, 1.0), unit="pixel", world=None) if pixels else result


def placed(
    lines: Isolines, world: World | None, runner: Runner
) -> Iterator[tuple[int, Isoline, Array]]:
    """Each line's index, the line, and its points in ``world`` or as (column, row).

    A line that leaves the sky comes as those of its pieces that are on it.
    """
    paths, is_cut = packed_lines(lines).paths, False
    points, offsets = as_pairs(paths.points), paths.offsets
    for first, last in paths.batches():
        runner.report(offsets[first] / offsets[-1])
        batch = points[offsets[first] : offsets[last]]
        pixels, batch = batch, batch[:, ::-1] if world is None else world.convert(batch)
        if world is not None and world.off_sky is not None and not ends_at_mask(lines):
            batch[_lie_beside(pixels, world.off_sky)] = np.nan  # the sky's rim is no contour
        parts = np.split(batch, offsets[first + 1 : last] - offsets[first])
        is_whole = np.isfinite(batch).all()
        is_cut |= not is_whole
        for index, part in enumerate(parts, start=first):
            for piece in [(lines[index], part)] if is_whole else _pieces(lines[index], part):
                yield index, *piece
    if is_cut:
        warnings.warn("The parts of lines that lie off the sky are left out.", stacklevel=2)


def _lie_beside(points: Array, pixels: Array) -> Array:
    """Whether any of the four pixels around each (row, column) is set."""
    inside = np.nan_to_num(points).clip(0, np.subtract(pixels.shape, 1))
    low, high = np.floor(inside).astype(int).T, np.ceil(inside).astype(int).T
    corners = itertools.product((low[0], high[0]), (low[1], high[1]))
    return np.asarray(np.any([pixels[corner] for corner in corners], axis=0))


def _pieces(line: Isoline, points: Array) -> Iterator[tuple[Isoline, Array]]:
    known = np.isfinite(points).all(axis=1)
    ends = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in ends[np.diff(ends)[:, 0] > 1]:
        closed = line.closed and bool(known.all())
        piece = dataclasses.replace(line, points=line.points[start:stop], closed=closed)
        yield piece, points[start:stop]


def _of_image(file: ImageFile, pixels: bool) -> Source:
    with warnings.catch_warnings(action="ignore"):  # tracing the lines has given them
        image = describe(file).brightness()
    values, place = image.values, georeference_of(file.header)
    if not pixels and place and place.shape == image.plane_shape and (grid := map_grid(place)):
        on_map = World(("x", "y"), grid.convert, on_map=True, epsg=grid.epsg, crs=grid.crs)
        return Source(values, grid.spacing, "m", on_map)
    spacing = (abs(image.scale[-2]), abs(image.scale[-1]))
    if pixels or image.units[-2] != image.units[-1]:
        return Source(values, rows_up=file.has_fits_header)
    world, origin = _sky(file, image.data), [file.origin[file.axes.index(axis)] for axis in "YX"]
    if world is None and not file.has_fits_header and image.units[-1] != "pixel":
        world = World(("x", "y"), lambda points: (points * spacing + origin)[:, ::-1])
    return Source(values, spacing, image.units[-1], world, file.has_fits_header)


def _of_heightmap(land: Heightmap) -> Source:
    world = None
    if land.transform is not None:
        matrix = np.reshape(land.transform, (2, 3))

        def convert(points: Array) -> Array:
            return np.asarray(points[:, ::-1] @ matrix[:, :2].T + matrix[:, 2])

        world = World(("x", "y"), convert, on_map=True, epsg=land.epsg, crs=land.crs)
    unit = "m" if land.has_spacing else "pixel"
    return Source(check.real_array("source", land.heights), land.spacing, unit, world)


def _sky(image: ImageFile, values: Array) -> World | None:
    """The celestial coordinates in degrees, if the rows and columns have them."""
    wcs = celestial_wcs(image.header, companions(image))
    if wcs is None:
        return None
    off = off_sky(wcs, values.shape)
    if off is not None and np.isnan(np.asarray(values)[..., off]).all():
        off = None
    return _celestial(wcs)._replace(off_sky=off)


def _celestial(wcs: Any) -> World:
    order = [wcs.wcs.lng, wcs.wcs.lat]
    kind = wcs.wcs.ctype[order[0]][:4]
    names = {"RA--": ("ra", "dec"), "GLON": ("glon", "glat")}.get(kind, ("longitude", "latitude"))

    def convert(points: Array) -> Array:
        degrees: Array = wcs.all_pix2world(points[:, ::-1], 0)[:, order]
        if kind == "HPLN":  # solar longitudes run either way from the disc's centre
            degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
        return degrees

    if kind != "RA--":
        return World(names, convert, "galactic" if kind == "GLON" else None)
    system, equinox = wcs.wcs.radesys, wcs.wcs.equinox
    if system == "ICRS" or (system == "FK5" and (equinox == 2000 or math.isnan(equinox))):
        return World(names, convert, system.lower())
    return _in_icrs(wcs, World(names, convert))


def _in_icrs(wcs: Any, world: World) -> World:
    """Equatorial coordinates of another equinox, which a region file has no way to state."""
    from astropy.coordinates import SkyCoord
    from astropy.wcs.utils import wcs_to_celestial_frame

    try:
        frame = wcs_to_celestial_frame(wcs)
    except ValueError:  # apparent places, for one
        return world

    def convert(points: Array) -> Array:
        icrs = SkyCoord(*world.convert(points).T, unit="deg", frame=frame).icrs
        return np.column_stack([icrs.ra.deg, icrs.dec.deg])

    return World(world.names, convert, "icrs")
