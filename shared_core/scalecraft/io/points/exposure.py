"""An exposure map, looked up at places in a list's plane."""

from typing import Any

import numpy as np

from ...base import Array, InputError
from ..images.headers.grid import lenient
from ..images.headers.sky import celestial_wcs
from ..images.image_file import ImageFile, companions
from .projection import Sky, grid_header


class Exposure:
    """It may have any pixels and any frame, since it is reached through the sky."""

    def __init__(self, image: ImageFile, sky: Sky | None) -> None:
        from astropy.wcs import WCS

        if sky is None:
            raise InputError("An exposure map needs a list with sky coordinates: this has none.")
        self._map = celestial_wcs(image.header, companions(image))
        if self._map is None:
            raise InputError(
                "The exposure map has no sky coordinates: give a FITS image with them."
            )
        if image.data.size != np.prod(image.data.shape[-2:]):
            raise InputError(
                f"The exposure map has the shape {image.data.shape}: give one plane, "
                "for the energies that are selected."
            )
        self._values = np.asarray(image.data).reshape(image.data.shape[-2:])
        with lenient():
            self._plane = WCS(grid_header(sky, ("", ""), (-0.5, -0.5), (1, 1)))
        self.unit = image.value_unit

    def at(self, rows: Any, columns: Any) -> Array:
        """The nearest pixel's value. NaN where nothing was exposed."""
        with lenient():
            x, y = self._map.world_to_pixel(self._plane.pixel_to_world(columns, rows))
        places = np.floor(np.nan_to_num([y, x], nan=-1) + 0.5)
        height, width = self._values.shape
        inside = (places >= 0).all(axis=0) & (places[0] < height) & (places[1] < width)
        row, column = np.where(inside, places, 0).astype(np.intp)
        values = self._values[row, column].astype(np.float64)
        return np.where(inside & (values > 0) & np.isfinite(values), values, np.nan)
