"""One channel of a placed frame, read in the units that all frames share."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from ..base import Array, Tile, middle
from ..denoising import Estimate
from .frames import Frame
from .placement import Placement, shared


class Units(NamedTuple):
    """A shared value is the result's, less ``zero`` and over ``unit``. So float32 holds any."""

    zero: float
    unit: float


class Cut(NamedTuple):
    """The pixels of an exposure that lie on some of the ground."""

    exposure: "Exposure"
    box: Tile
    #: In shared units, with NaN for what is not to be used.
    values: Array
    #: Where each lies on the ground, as (2, row, column).
    places: Array
    clipped: Array
    #: What the file's plane adds to the variance of a typical pixel, or None.
    extra: Array | None

    def variance(self, values: Array) -> Array:
        """Of each pixel, were these its true values."""
        return self.exposure.variance(values, self.extra)

    def own_places(self, rows: Array, columns: Array) -> Array:
        """Where each pair of these rows and columns of the ground lies in ``values``."""
        corner = (self.box.top, self.box.left)
        return self.exposure.placement.onto.on_grid(rows, columns, corner=corner)


@dataclasses.dataclass(frozen=True, eq=False)
class Exposure:
    """Its values are ``gain`` times the sum of the result's and of the plane ``sky``."""

    number: int
    frame: Frame
    channel: int
    placement: Placement
    units: Units
    gain: float
    #: The value at the ground's origin, and the slopes down and across.
    sky: Array
    #: The frame's median, and the value at which it clips, in its own units.
    level: float
    limit: float
    #: The detector's noise, and how many times that variance this frame has.
    estimate: Estimate
    noisiness: float
    #: The covariance of its stars on the ground, if there are stars.
    blur: Array | None
    #: Whether its light over the sky is in proportion to the area that distortion gives a pixel.
    keeps_sums: bool
    #: In the stack, for a pixel of typical noise.
    weight: float = 1.0
    #: For equal blocks of the frame, the factor on the sky's variance, such as a flat field leaves.
    unevenness: Array | None = None
    #: The shared value of a photon at a gain of 1, where the frames show it and ``estimate`` not.
    shown_photon: float = 0.0

    @property
    def sky_variance(self) -> float:
        """Of a typical pixel at the frame's median, in shared units."""
        variance = self.noisiness * float(self.estimate.noise.sigma(self.level)) ** 2
        return max(variance / (self.gain * self.units.unit) ** 2, 1e-6)

    @functools.cached_property
    def typical_variance(self) -> float:
        """The same, by the frame's own plane of errors or weights if it has one."""
        if self.frame.image.variance is None:
            return self.sky_variance
        extra = self._extra(middle(self.frame.shape, 256))
        more = 0.0 if extra is None else float(np.median(extra))
        return max(self.sky_variance + more, 0.02 * self.sky_variance)

    @functools.cached_property
    def photon(self) -> float:
        """The shared value of one, by which the variance grows with the light."""
        sigma = self.estimate.noise.sigma
        rise = 20 * float(sigma(self.level)) or 1.0
        growth = max(float(sigma(self.level + rise) ** 2 - sigma(self.level) ** 2) / rise, 0)
        return (self.noisiness * growth / self.units.unit + self.shown_photon) / self.gain

    @property
    def correlation(self) -> Array:
        """Of a pixel's noise with its neighbours', as (3, 3)."""
        table = np.pad(self.estimate.noise.correlation or [[1.0]], 1)
        row, column = np.array(table.shape) // 2
        return table[row - 1 : row + 2, column - 1 : column + 2]

    def variance(self, values: Array, extra: Array | None = None) -> Array:
        """Of shared values."""
        zero, unit = self.units
        sky = self.sky @ (1, *self.placement.back.coefficients[:, 0, 0])  # in the frame's middle
        level = (self.level / self.gain - sky - zero) / unit
        slope = self.photon
        variance = np.float32(slope) * values + np.float32(self.sky_variance - slope * level)
        if extra is not None:
            variance += extra
        least = min(max(0.05 * slope**2, 0.02 * self.sky_variance), self.sky_variance)
        return np.asarray(np.maximum(variance, np.float32(least), out=variance))

    def cut(self, area: Tile) -> Cut | None:
        """None if the frame has nothing there."""
        area, (zero, unit) = shared(area, self.placement.footprint), self.units
        if min(area.shape) <= 0:
            return None
        box = self.placement.onto.bounds(area, 0.5).grown(0, self.frame.shape)
        if min(box.shape) <= 0:
            return None
        values, places = self.frame.read(self.channel, box), self.placement.back.on_tile(box)
        clipped = values >= self.limit
        if self.keeps_sums:
            back = self.placement.back
            areas = back.areas(np.arange(box.top, box.bottom), np.arange(box.left, box.right))
            values += (values - self.level) * (np.float32(back.zoom**2) / areas - 1)
        values -= self.gain * (self.sky[0] + zero)
        values = (values / (self.gain * unit)).astype(np.float32, copy=False)
        for slope, along in zip(self.sky[1:], places, strict=True):
            values -= np.float32(slope / unit) * along
        return Cut(self, box, values, places, clipped, self._extra(box))

    def _extra(self, box: Tile) -> Array | None:
        stated = self.frame.stated_variance(self.channel, box)
        if stated is None:
            if self.unevenness is None:
                return None
            down, across = (
                np.maximum(
                    1 - np.abs(_among(ends, size, count)[:, np.newaxis] - np.arange(count)), 0
                )
                for ends, size, count in zip(
                    (box[:2], box[2:]), self.frame.shape, self.unevenness.shape, strict=True
                )
            )
            return np.asarray(
                down @ ((self.unevenness - 1) * self.sky_variance) @ across.T, np.float32
            )
        scale = self.estimate.scale / (self.gain * self.units.unit) ** 2
        return np.where(stated > 0, scale * (stated - self.estimate.typical), 0).astype(np.float32)


def _among(ends: tuple[int, ...], size: int, count: int) -> Array:
    """Where some pixels lie among the centres of ``count`` blocks."""
    return np.asarray(
        np.clip((np.arange(ends[0], ends[1]) + 0.5) * count / size - 0.5, 0, count - 1)
    )
