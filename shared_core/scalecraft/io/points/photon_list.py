"""A list of photons together with what its file says about it."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ...base import Array
from ..images.image_file import ImageFile


class Sky(NamedTuple):
    """How a list's plane lies on the sky. Each pair is (x, y)."""

    #: FITS axis types, such as "GLON-CAR".
    types: tuple[str, str]
    #: The reference point on the sky, in degrees, and in the plane.
    centre: tuple[float, float]
    origin: tuple[float, float]
    #: Degrees for each unit of the plane.
    steps: tuple[float, float] = (1.0, 1.0)
    #: Further header cards, such as the frame.
    cards: tuple[tuple[str, Any], ...] = ()


@dataclasses.dataclass(frozen=True, eq=False)
class PhotonList:
    """Events or localisations in a plane.

    Attributes
    ----------
    points : (n, 2) float64
        Row and column: y and x, or latitude and longitude.
    weights : (n,) float64
        1 each, unless a column was chosen or is called "weight".
    unit
        Of the points, or "" where the file gives none.
    columns
        Every column of numbers, by its name in the file.
    sky
        For events on the sky: how the plane is projected.
    """

    points: Array
    weights: Array
    unit: str = ""
    columns: dict[str, Array] = dataclasses.field(default_factory=dict)
    sky: Sky | None = None

    def __repr__(self) -> str:
        return f"PhotonList({len(self.points):,} points, unit={self.unit!r})"

    def image(self, density: Array, bounds: Any) -> ImageFile:
        """A `photon_density` of these points as an image to be written.

        Parameters
        ----------
        density, bounds
            The estimate, and the bounds that it was made within.

        Returns
        -------
        An `ImageFile` with the pixels' size and their coordinates.
        """
        low, high = np.asarray(bounds, float).T
        sizes, unit = (high - low) / density.shape, self.unit or "pixel"
        return ImageFile(
            density, "YX", tuple(sizes), (unit, unit), grid_header(self.sky, self.unit, low, sizes)
        )


def grid_header(sky: Sky | None, unit: str, corner: Array, sizes: Array) -> Any:
    """The FITS header of pixels of these (row, column) ``sizes``, from an outer ``corner``."""
    from astropy.io import fits

    unit = "deg" if sky else unit.replace("µ", "u").replace("μ", "u")
    sky = sky or Sky(("X", "Y"), (0, 0), (0, 0))
    header = fits.Header(sky.cards)
    for axis in range(2):
        start, size = float(corner[1 - axis]), float(sizes[1 - axis])
        header[f"CTYPE{axis + 1}"] = sky.types[axis]
        header[f"CRVAL{axis + 1}"] = sky.centre[axis]
        header[f"CRPIX{axis + 1}"] = (sky.origin[axis] - start) / size + 0.5
        header[f"CDELT{axis + 1}"] = sky.steps[axis] * size
        if unit and unit.isascii() and unit.isprintable():
            header[f"CUNIT{axis + 1}"] = unit
    return header
