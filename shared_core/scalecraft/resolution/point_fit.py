"""Fitting the PSF to peaks, each on a quadratic ground of its own."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, spatial

from ..base import Array
from .kernels import FWHM_PER_SIGMA
from .stamps import Points, Stamps, add_box

#: How far a real star's light is taken to depart from the PSF, as a share of it.
PSF_ERROR = 0.05
#: How many deviations of the noise a fit may leave, after the matched filter.
DEVIATIONS = 3.5
#: Sources that are wider than the PSF by this share, as a rule, are not points.
WIDENING = 0.09
# Shares of a peak's height: what the fit of a pair may leave, what most peaks leave in a field of
# stars, and what two that are a width apart leave when they are fitted as one.
_LEFT_BY_TWO, _LEFT_IN_FIELD, _LEFT_OF_PAIR = 0.015, 0.125, 0.17
# In widths of the PSF: the reach of a fit, and the closest pair.
_REACH, _CLOSEST = 2.2, 0.4
_TURNS, _OWN_RISE = 5, 0.75
_BATCH_VALUES = 2**18


def closest_pair(points: Points, stamps: Stamps, variance: Array) -> float:
    """How far apart, in pixels, two like the typical one must be for `find_points` to part them."""
    centres = np.rint(points.places).astype(int)
    reach = np.minimum(np.ceil(2 * stamps.widths).astype(int), stamps.reach)
    power = np.square(stamps.around(points.places[:1], centres[:1], reach)).sum()
    ratio = np.median(2 * points.fluxes * np.sqrt(power / variance[*centres.T]))
    gap = np.sqrt((DEVIATIONS / ratio + _LEFT_BY_TWO) / _LEFT_OF_PAIR)
    return float(np.clip(gap, _CLOSEST, 1.2) * stamps.widths[1:].mean())


def matched(values: Array, widths: Array) -> Array:
    """The last three axes, filtered by a Gaussian like the PSF."""
    sigmas = (np.array(values.shape[-3:]) > 1) * widths / FWHM_PER_SIGMA
    return np.asarray(ndimage.gaussian_filter(values, sigmas, truncate=3.0, axes=(-3, -2, -1)))


def matched_noise(shape: Sequence[int], widths: Array) -> float:
    """The share of white noise's deviation that `matched` lets through."""
    return float(np.prod(np.maximum(1.5 * (np.array(shape) > 1) * widths, 1)) ** -0.5)


def boxes_at(padded: Array, centres: Array, reach: Array) -> Array:
    """Copies of the boxes about some places of an array that is padded by their reach."""
    return np.asarray(sliding_window_view(padded, tuple(2 * reach + 1))[*centres.T])


class PointFit:
    """Gauss-Newton steps for the one or two points at each peak, on what the others leave.

    A pixel's noise has the ground's ``variance``, plus ``gain`` times a point's light.
    """

    def __init__(self, data: Array, variance: Array, gain: Array, stamps: Stamps) -> None:
        self._stamps, self._shape = stamps, np.array(data.shape)
        self._axes = slice(1 - stamps.is_volume, 3)
        self._reach = reach = np.minimum(
            np.ceil(_REACH * stamps.widths).astype(int), self._shape - 1
        )
        pads = np.column_stack([reach, reach])
        self._left = np.pad(data, pads, constant_values=np.nan)
        self._variance = np.pad(variance, pads, "edge")
        self._gain = gain
        self._offsets = np.indices(tuple(2 * reach + 1)).reshape(3, -1).T - reach
        scaled = (self._offsets / np.maximum(reach, 1))[:, self._axes].T
        pairs = itertools.combinations_with_replacement([np.ones(scaled.shape[1]), *scaled], 2)
        self._ground = np.array([a * b for a, b in pairs], np.float32)
        self._filter = 0.5 ** (4 * ((self._offsets / stamps.widths) ** 2).sum(axis=1))
        self._filter /= self._filter.sum()
        # After the matched filter, the misfit is the most that is left near a peak, and the height
        # is the fit's. The rise is the data's over their mean, and the stretch their second
        # moments.
        self._kind = np.dtype(
            [
                ("centre", int, 3),
                ("count", int),
                ("places", float, (2, 3)),
                ("fluxes", float, 2),
                ("light", np.float32, len(self._offsets)),
                ("misfit", float),
                ("height", float),
                ("rise", float),
                ("widening", float),
                ("noise", float),
                ("stretch", float, (3, 3)),
            ]
        )
        self._peaks: Array = np.zeros(0, self._kind)

    def points(self) -> Points:
        used = np.arange(2) < self._peaks["count"][:, np.newaxis]
        return Points(self._peaks["places"][used], self._peaks["fluxes"][used])

    def extend(self, centres: Array) -> None:
        """Fit these peaks along with the others, each as one point or, if that fails, as two."""
        new = np.zeros(len(centres), self._kind)
        new["centre"], new["places"], new["count"] = centres, centres[:, np.newaxis], 1
        self._improve(new, 3)
        peaks = np.concatenate([self._peaks, new])
        places = peaks["centre"] / self._stamps.widths
        close = np.unique(spatial.KDTree(places).query_pairs(_REACH + 1, output_type="ndarray"))
        neighbours = peaks[close]
        for _ in range(_TURNS):  # each sees the others' latest light
            self._improve(neighbours, 1)
        peaks[close] = neighbours
        may_be_two = self._fits(peaks, 1.5 * _LEFT_OF_PAIR) & ~self._fits(peaks, _LEFT_BY_TWO)
        doubtful = np.flatnonzero((peaks["count"] == 1) & may_be_two)
        pairs = self._split(peaks[doubtful])
        self._improve(pairs, 6)
        is_pair = self._fits(pairs, _LEFT_BY_TWO) & (
            pairs["misfit"] < peaks["misfit"][doubtful] / 2
        )
        self._put_back(pairs[~is_pair], peaks["light"][doubtful[~is_pair]])
        peaks[doubtful[is_pair]] = pairs[is_pair]
        self._peaks = peaks

    def is_field(self) -> bool:
        """Whether the PSF fits the brighter half of the peaks, but for the noise's usual share."""
        peaks = self._peaks
        ratios = peaks["height"] / peaks["noise"]
        own = np.sqrt(np.maximum(peaks["misfit"] ** 2 - (2 * peaks["noise"]) ** 2, 0))
        shares = own / np.maximum(peaks["height"], 1e-20)
        bright = ratios >= np.median(ratios)
        chance = 1 / max(np.median(ratios[bright]) * np.sqrt(bright.sum()), 1)
        is_narrow = np.median(peaks["widening"][bright]) < WIDENING + chance
        return bool(is_narrow and np.median(shares[bright]) < _LEFT_IN_FIELD)

    def keep(self, share: float, widening: float, deviations: float = DEVIATIONS) -> None:
        """Drop the peaks that leave more than a share of their height, or are too wide.

        Both limits grow by so many ``deviations`` of the noise.
        """
        peaks = self._peaks
        is_kept = self._fits(peaks, share, deviations)
        is_kept &= (peaks["widening"] - widening) * peaks["height"] < deviations * peaks["noise"]
        self._put_back(self._peaks[~is_kept], 0)
        self._peaks = self._peaks[is_kept]

    def _fits(self, peaks: Array, share: float, deviations: float = DEVIATIONS) -> Array:
        places, fluxes = peaks["places"], peaks["fluxes"]
        is_inside = ((places > -0.5) & (places < self._shape - 0.5)).all(axis=2)
        gaps = np.linalg.norm((places[:, 0] - places[:, 1]) / self._stamps.widths, axis=1)
        is_pair = (gaps > _CLOSEST) & (fluxes.min(axis=1) > 0.1 * fluxes.max(axis=1))
        is_sound = np.where(peaks["count"] == 1, True, is_pair & is_inside[:, 1])
        # Noise is no excuse where the ground has taken much of the peak, which is then extended.
        allowed = deviations * peaks["noise"] * (peaks["height"] > _OWN_RISE * peaks["rise"])
        is_close = peaks["misfit"] < allowed + share * peaks["height"]
        return np.asarray(is_close & is_sound & is_inside[:, 0] & (fluxes[:, 0] > 0))

    def _split(self, peaks: Array) -> Array:
        """Two points for each one, along the direction in which its peak is longest."""
        axes, moves = self._axes, np.zeros((len(peaks), 3))
        moves[:, axes] = np.linalg.eigh(peaks["stretch"][:, axes, axes])[1][..., -1]
        moves *= 0.35 * self._stamps.widths
        peaks["places"] = peaks["places"][:, :1] + np.stack([moves, -moves], axis=1)
        peaks["count"] = 2
        return peaks

    def _put_back(self, peaks: Array, light: "Array | float") -> None:
        """Take this light from the data, in place of the peaks' own."""
        for centre, change in zip(peaks["centre"], peaks["light"] - light, strict=True):
            add_box(self._left, change.reshape(2 * self._reach + 1), centre + self._reach)

    def _improve(self, peaks: Array, steps: int) -> None:
        size = max(_BATCH_VALUES // len(self._offsets), 1)
        for count in (1, 2):
            which = np.flatnonzero(peaks["count"] == count)
            for start in range(0, len(which), size):
                part = which[start : start + size]
                peaks[part] = self._improved(peaks[part], count, steps)

    def _improved(self, peaks: Array, count: int, steps: int) -> Array:
        centres, widths, axes = peaks["centre"], self._stamps.widths, self._axes
        data, variance = (
            boxes_at(array, centres, self._reach).reshape(len(peaks), -1)
            for array in (self._left, self._variance)
        )
        known, places, light = np.isfinite(data), peaks["places"][:, :count], peaks["light"]
        data = np.where(known, data + light, 0)
        gains = self._gain[*centres.T]
        ground = np.broadcast_to(self._ground, (len(peaks), *self._ground.shape))
        for step in range(steps + 1):
            # The last step leaves the places, so that the fluxes belong to them.
            kinds = [
                self._stamps.around(places[:, k], centres, self._reach, step < steps)
                for k in range(count)
            ]
            columns = np.stack(kinds, axis=2).swapaxes(0, 1).reshape(len(peaks), -1, data.shape[1])
            design = np.concatenate([columns, ground], axis=1)
            # With a variance in proportion to the light, a bright point's flux is the sum of that
            # light, whatever the error of the PSF's shape.
            rate = gains + PSF_ERROR**2 * np.abs(light).max(axis=1)
            weights = known / (variance + rate[:, np.newaxis] * np.abs(light))
            solved = _least_squares(design, data, weights)
            fluxes = solved[:, :count]
            light = np.einsum("nk,nkp->np", fluxes, columns[:, :count])
            if step < steps:
                moves = solved[:, count : columns.shape[1]].reshape(len(peaks), -1, count)
                moves = moves.swapaxes(1, 2) / np.maximum(fluxes, 1e-9)[..., np.newaxis]
                places[..., axes] += np.clip(moves, -0.25 * widths[axes], 0.25 * widths[axes])
                places[...] = np.clip(places, *((centres + w)[:, None] for w in (-widths, widths)))
        peaks["widening"] = self._widening(design, data, weights, places - centres[:, None], fluxes)
        level = data.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
        peaks["rise"] = (known * (data - level)) @ self._filter
        self._judge(peaks, known * (data - np.einsum("nk,nkp->np", solved, design)), known * light)
        light *= (fluxes > 0).all(axis=1, keepdims=True)
        self._put_back(peaks, light)
        peaks["fluxes"][:, :count], peaks["light"] = fluxes, light
        deviations = np.sqrt(variance[:, len(self._offsets) // 2] + gains * peaks["height"])
        peaks["noise"] = deviations * matched_noise(self._shape.tolist(), widths)
        return peaks

    def _widening(
        self, design: Array, data: Array, weights: Array, places: Array, fluxes: Array
    ) -> Array:
        """By what share the points would have to be wider to fit best, for a Gaussian PSF."""
        squares = (((self._offsets - places[:, :, None]) / self._stamps.widths) ** 2).sum(axis=-1)
        wider = (
            8
            * np.log(2)
            * np.einsum("nk,nkp,nkp->np", fluxes, design[:, : fluxes.shape[1]], squares)
        )
        both = np.concatenate([wider[:, np.newaxis].astype(np.float32), design], axis=1)
        return _least_squares(both, data, weights)[:, 0]

    def _judge(self, peaks: Array, left: Array, light: Array) -> None:
        scaled = self._offsets / self._stamps.widths
        squares = (scaled**2).sum(axis=1)
        for name, values in (("misfit", left), ("height", light)):
            smooth = matched(values.reshape(-1, *(2 * self._reach + 1)), self._stamps.widths)
            peaks[name] = np.abs(smooth.reshape(values.shape)[:, squares < 1.5**2]).max(axis=1)
        moments = (scaled[:, :, None] * scaled[:, None]).reshape(-1, 9) * np.exp(-squares)[:, None]
        peaks["stretch"] = ((left + light) @ moments).reshape(-1, 3, 3)


def _least_squares(design: Array, data: Array, weights: Array) -> Array:
    """The weights of the rows of each ``design`` that best make its row of data."""
    weighted = design * (weights / (weights.max(axis=1, keepdims=True) + 1e-30))[:, np.newaxis]
    normal = (weighted @ design.swapaxes(1, 2)).astype(np.float64)
    diagonal = np.einsum("nkk->nk", normal)
    diagonal += 1e-6 * diagonal + 1e-20
    return np.asarray(np.linalg.solve(normal, weighted @ data[..., np.newaxis])[..., 0], np.float32)
