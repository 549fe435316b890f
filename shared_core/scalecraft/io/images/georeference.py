"""What a GeoTIFF says of its place on the map and of its bands' values."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from .headers.grid import Axis

#: The entry of `ImageFile.header` that holds a `Georeference`.
KEY = "geotiff"
#: The letters of the axes that bands may lie along. A file's are S until a viewer renames them.
BAND_AXES = "SCQ"
#: In a camera's rational polynomials: where the offset and the scale of rows and of columns are.
_CAMERA_PLACES = {"Y": (2, 7), "X": (3, 8)}


class Band(NamedTuple):
    """A physical value, in ``unit``, is ``gain`` times the stored one plus ``offset``."""

    gain: float = 1.0
    offset: float = 0.0
    unit: str = ""
    description: str = ""
    #: GDAL's name for what the band shows, such as "Red".
    color: str = ""


class ControlPoint(NamedTuple):
    """A place in the image, counted from the first pixel's outer corner, and on the map."""

    column: float
    row: float
    x: float
    y: float
    z: float


@dataclasses.dataclass(frozen=True)
class Georeference:
    """The tags of a GeoTIFF, in a form that can follow a change of the pixels."""

    #: The rows and columns that it is true of.
    shape: tuple[int, int]
    #: (a, b, c, d, e, f): x = a column + b row + c, and y = d column + e row + f. Columns and rows
    #: are counted from the first pixel's outer corner.
    transform: tuple[float, ...] | None = None
    control_points: tuple[ControlPoint, ...] = ()
    #: The numbers of a satellite camera's rational polynomials (RPC).
    camera: tuple[float, ...] = ()
    #: The tags that name the coordinate system, as they were: (number, value) each.
    system: tuple[tuple[int, Any], ...] = ()
    #: Whether the file counts from the first pixel's centre (PixelIsPoint).
    is_point: bool = False
    bands: tuple[Band, ...] = ()
    #: Whether the first three bands are red, green and blue.
    is_rgb: bool = False
    #: The stored value that stands for no data. In memory such pixels are NaN.
    nodata: float | None = None

    @property
    def has_place(self) -> bool:
        """Whether it ties the pixels to a map."""
        return bool(self.transform or self.control_points or self.camera)

    @property
    def is_scaled(self) -> bool:
        """Whether the stored values of any band differ from the physical ones."""
        return any((band.gain, band.offset) != (1, 0) for band in self.bands)

    @property
    def value_scale(self) -> tuple[float, float]:
        """The gain and offset that all bands share, or else 1 and 0."""
        found = {(band.gain, band.offset) for band in self.bands}
        return found.pop() if len(found) == 1 else (1.0, 0.0)

    def place_only(self) -> "Georeference":
        """Without what it says of the values, for new ones of another kind, such as labels."""
        return dataclasses.replace(self, bands=(Band(),), is_rgb=False, nodata=None)

    def regridded(self, axes: Mapping[str, Axis], gain: float) -> "Georeference":
        """For new pixels, by the axes' letters, whose values are ``gain`` times the old ones."""
        rows, columns = axes["Y"], axes["X"]
        transform = self.transform
        if transform is not None:
            transform = (
                *_regridded_row(transform[:3], columns, rows),
                *_regridded_row(transform[3:], columns, rows),
            )
        points = [
            point._replace(
                column=(point.column - columns.start) * columns.factor,
                row=(point.row - rows.start) * rows.factor,
            )
            for point in self.control_points
        ]
        camera = list(self.camera)
        for letter, (offset, scale) in _CAMERA_PLACES.items() if camera else ():
            camera[offset] = axes[letter].position(camera[offset], first=0)
            camera[scale] *= axes[letter].factor
        kept = self._kept_bands(axes)
        return dataclasses.replace(
            self,
            shape=(_new_length(self.shape[0], rows), _new_length(self.shape[1], columns)),
            transform=transform,
            control_points=tuple(points),
            camera=tuple(camera),
            # Where an old pixel's value is shared out among new ones, so is its offset.
            bands=tuple(
                self.bands[at]._replace(offset=self.bands[at].offset * gain) for at in kept
            ),
            is_rgb=self.is_rgb and list(kept[:3]) == [0, 1, 2],
        )

    def _kept_bands(self, axes: Mapping[str, Axis]) -> range:
        for axis in (axes[letter] for letter in BAND_AXES if letter in axes):
            if axis.start + axis.length + axis.rest == len(self.bands):
                return range(axis.start, axis.start + axis.length)
        return range(len(self.bands))


def _new_length(old: int, axis: Axis) -> int:
    return (old - axis.start - axis.rest) * axis.factor


def _regridded_row(row: tuple[float, ...], columns: Axis, rows: Axis) -> tuple[float, ...]:
    across, down, corner = row
    corner += across * columns.start + down * rows.start
    return across / columns.factor, down / rows.factor, corner


def georeference_of(header: Any) -> Georeference | None:
    """That in an `ImageFile`'s header, if it has one."""
    return header.get(KEY) if isinstance(header, dict) else None


def regrid_georeference(header: Any, axes: Mapping[str, Axis], gain: float) -> Any:
    """A header whose `Georeference`, if it has one, is `Georeference.regridded`."""
    found = georeference_of(header)
    return header if found is None else header | {KEY: found.regridded(axes, gain)}
