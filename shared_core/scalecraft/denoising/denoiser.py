"""Taking one volume, or any window of it, to a denoising method and back."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ..base import Array, InputError, Runner, check, declared, middle
from . import blocks, ridge
from .clipping import unbias
from .estimation import WIDE_UNCERTAINTY, Estimate, fit_pieces
from .field import Field, Stars
from .flux import starriness
from .nl_means import nl_means
from .noise import (
    Noise,
    NoiseOptions,
    curve_at,
    low_end,
    pattern_at,
    smoothed,
    stabilised,
    variance_at,
)
from .options import BLOCK_METHODS, DenoiseOptions
from .repair import FILL_DEPTH, REPAIR_HALO, fill_gaps, repair_spikes
from .residual import SOFTEN_HALO, SOFTENED, misfit, soften
from .sampling import Sample, raw_sample
from .stripes import STRIPE_HALO, row_offsets
from .uneven import UNEVEN_HALO, has_tails, tame, trim_tails

NoiseLike: TypeAlias = Noise | float | Sequence[Noise | float] | None

# In noise deviations. The squares of larger values would overflow float32 when summed.
_LARGEST = 1e12
# Non-local means compares patches better once their finest grain is damped by this much.
_GUIDE_BLUR = 0.11
# Stars are sought in about this many pixels a side.
_STAR_SAMPLE = 384
_ONLY_RIDGE = "The noise is correlated or striped, which only the method ridge can remove."


class Denoiser:
    """All that `denoise` takes from a whole volume. After that, the work is local.

    The volume is (channel, plane, row, column), and may be lazy: only a sample is read. For any
    window, `clean` gives the whole's result at pixels `halo` or more from the window's cut edges.

    Attributes
    ----------
    noise, level, darkest, sigma
        For each channel: the noise model, a typical value, the level of its darkest parts, and a
        typical deviation of the noise.
    unit
        For each channel, what one unit of `standardised` data is worth.
    warnings
        What a user should be warned of.
    """

    #: Whether ``ridge`` ends with its filters for coarse noise.
    polishes = True

    def __init__(
        self,
        volume: Any,
        noise: NoiseLike,
        options: DenoiseOptions,
        sample: Sample | None = None,
    ) -> None:
        self.options, sample = options, sample or raw_sample(volume)
        self._mosaic, self.mapped = sample.mosaic, sample.errors is not None
        self._is_guessed = noise is None and not self.mapped
        self._estimates = _estimates(sample, noise, options)
        self.noise = [estimate.noise for estimate in self._estimates]
        #: What is unsure about the noise, whatever is done with it.
        self.doubts = [estimate.warning for estimate in self._estimates if estimate.warning]
        self.warnings = list(self.doubts)
        if self.warnings and max(model.uncertainty for model in self.noise) > WIDE_UNCERTAINTY:
            self.warnings[0] += " To do no harm, only the least that it may be is removed."
        self._white = all(model.correlation is None for model in self.noise)
        self._striped = any(any(model.stripes) for model in self.noise)
        if options.method != "ridge" and (self._striped or not self._white):
            self.warnings.append(_ONLY_RIDGE)
        pixels = np.concatenate([piece.reshape(len(piece), -1) for piece in sample.pieces], axis=1)
        pixels = pixels[:, :: pixels.shape[1] // 100_000 | 1].astype(np.float64)
        self._assumed = [low_end(model) for model in self.noise]
        self._shape = sample.shape
        typical = np.array(list(map(_typical, pixels, self._assumed)))
        self.level, self.darkest, self.sigma = typical.T
        self.unit = np.where(self.sigma > 0, self.sigma, 1.0)
        if options.h is not None:
            spread = np.nan_to_num(np.abs(pixels - self.level[:, np.newaxis]), posinf=0)
            self.unit[:] = np.median(spread[spread > 0]) if spread.any() else 1.0
        gain, variance = np.array([(model.gain, model.variance) for model in self._assumed]).T
        self._gain = gain / self.unit
        self._variance = (gain * self.level + variance) / self.unit / self.unit
        self._rotation = _components(self._scaled(pixels), self.sigma > 0)
        self._tables = [np.array(model.correlation or [[1]], np.float32) for model in self.noise]
        if self._rotation is not None:  # components share one
            self._tables = [max(self._tables, key=np.sum)] * len(self._tables)
        self._starry: tuple[Stars, ...] = ()
        self._tailed: list[int] = []
        if options.method == "ridge":
            self._survey(sample.pieces)

    def _survey(self, pieces: list[Array]) -> None:
        """Look for stars, and for unusually noisy pixels, in the middles of some pieces."""
        count = max(_STAR_SAMPLE**2 // min(pieces[0][0].size, _STAR_SAMPLE * len(pieces[0][0])), 1)
        crops = []
        for piece in pieces[len(pieces) // count // 2 :: max(len(pieces) // count, 1)]:
            crops.append(
                self.standardised(
                    piece[:, np.newaxis, *middle(piece.shape[1:], _STAR_SAMPLE).slices]
                )
            )
            _fill(crops[-1])
        variances = [variance_at(smoothed(crop, 1 / 3), *self._model(1.0)) for crop in crops]
        for channel, table in enumerate(self._tables):
            both = [crop[channel, 0] for crop in crops], [each[channel, 0] for each in variances]
            self._starry += (starriness(*both, table),)
            if self._is_guessed and self.sigma[channel] > 0 and has_tails(*both):
                self._tailed.append(channel)

    @property
    def halo(self) -> tuple[int, int]:
        """How far a result depends on other pixels: in planes, and in rows and columns."""
        options, settings = self.options, self.options.matching(1.0)
        extra = FILL_DEPTH + (REPAIR_HALO if options.repair else 0)
        if options.method == "ridge":
            schedule = ridge.schedule_for(self._white, options.neighbours)
            planes, pixels = ridge.halo(schedule, options.neighbours)
            extra += SOFTEN_HALO * self._is_guessed
            return planes, pixels + extra + STRIPE_HALO * self._striped + UNEVEN_HALO + 1
        if settings.search is None:
            raise InputError(f"{options.method} can be done in parts only with a search window.")
        reach = settings.shrink * (settings.search + settings.block) + settings.block
        return options.neighbours, reach + 2 * settings.step + extra

    def deviations(self, volume: Array, errors: Array | None) -> Array:
        """Those of the noise in a whole volume with these true values, and these `pixel_errors`."""
        out = np.empty_like(volume)
        rows, columns = map(np.arange, volume.shape[2:])
        for channel, (noise, _, scale, typical) in enumerate(self._estimates):
            variance = noise.sigma(volume[channel]) ** 2 * pattern_at(
                noise, self._shape, rows, columns
            )
            if errors is not None:
                own = np.nan_to_num(errors[channel]).astype(float)
                variance = np.maximum(
                    variance + (own > 0) * scale * (own**2 - typical), 0.01 * variance
                )
            out[channel] = np.sqrt(variance)
        return out

    def window(self, volume: Array, origin: tuple[int, int], runner: Runner | None = None) -> Array:
        """Denoise the window whose first pixel has the (row, column) ``origin`` in the whole."""
        result = volume.astype(check.float_type(volume.dtype))
        self.clean(result, runner or Runner(1), origin)
        return result

    def clean(
        self,
        volume: Array,
        runner: Runner,
        origin: tuple[int, int],
        errors: Array | None = None,
        warnings: list[str] | None = None,
    ) -> None:
        """Denoise a window of floats in place. If its residual is amiss, ``warnings`` is told."""
        options = self.options
        if options.repair:
            self._repair(volume, runner.part(0, 0.2))
            runner = runner.part(0.2, 1)
        active = (self.sigma > 0) | (options.h is not None)
        if options.strength == 0 or not active.any():
            runner.report(1.0)
            return
        if options.method in BLOCK_METHODS:
            self._blocks(volume, active, origin, runner)
            return
        data = self.standardised(volume)
        if options.method == "ridge":
            change = self._ridge(data, self._field(origin, errors), runner, warnings)
            if self._striped or self.mapped or self._tailed:  # they were worked on
                data = self.standardised(volume)
        else:
            change = nl_means(data, **self.nl_means_arguments(data), runner=runner)
        # Adding the change keeps the digits that float32 lacks, and leaves gaps as they are.
        change -= data
        for channel in np.flatnonzero(active):
            for target, step in zip(volume[channel], change[channel], strict=True):
                step[np.isnan(step)] = 0
                moved = target + step.astype(target.dtype, copy=False) * float(self.unit[channel])
                if options.method == "ridge":
                    unbias(moved, target, self.noise[channel])
                target[...] = moved

    def standardised(self, volume: Array) -> Array:
        """A volume as float32 around 0 in units of the noise, with NaN for no data."""
        data = np.empty(volume.shape, np.float32)
        for plane in range(volume.shape[1]):
            for top in range(0, volume.shape[2], 256):
                data[:, plane, top : top + 256] = self._scaled(volume[:, plane, top : top + 256])
        return data

    def _scaled(self, channels: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled = ((channels.T - self.level) / self.unit).T
        return np.where(np.abs(scaled) < _LARGEST, scaled, np.nan)

    def _model(self, strength: float) -> tuple[Array, Array]:
        """Gain and variance for standardised data. A channel with no noise gets a trace of it."""
        gain = self._gain * strength**2
        variance = np.where(self.sigma > 0, self._variance * strength**2, 1e-6)
        model = np.array([gain, variance], np.float32).reshape(2, -1, 1, 1, 1)
        return model[0], model[1]

    def _repair(self, volume: Array, runner: Runner) -> None:
        data = self.standardised(volume)
        gaps = _fill(data)
        for index, part in runner.stages(np.ndindex(*data.shape[:2])):
            c = index[0]
            values, spikes = repair_spikes(data[index], self._gain[c], self._variance[c], part)
            spikes &= ~gaps[index]
            volume[index][spikes] = values[spikes] * self.unit[c] + self.level[c]

    def _field(self, origin: tuple[int, int], errors: Array | None) -> Field:
        strength, added = self.options.strength, None
        if self.mapped and errors is not None:
            added = np.empty(errors.shape, np.float32)
            for index in np.ndindex(*errors.shape[:2]):
                estimate, unit = self._estimates[index[0]], float(self.unit[index[0]])
                entries = (
                    np.minimum(errors[index] / unit, _LARGEST) ** 2 - estimate.typical / unit**2
                )
                added[index] = np.nan_to_num(entries * estimate.scale * strength**2)
        gain, variance = self._model(strength)
        tables = tuple(self._tables)
        return Field(gain, variance, tables, self._rotation, origin, added, stars=self._starry)

    def _unevenness(self, data: Array, origin: tuple[int, int]) -> Array | None:
        """The factor that the models' curves and patterns put on each pixel's variance."""
        if not any(model.curve or model.pattern for model in self.noise):
            return None
        rows, columns = (at + np.arange(n) for at, n in zip(origin, data.shape[2:], strict=True))
        factors = np.empty_like(data)
        for channel, model in enumerate(self.noise):
            factors[channel] = pattern_at(model, self._shape, rows, columns)
            for plane, values in enumerate(data[channel] if model.curve else ()):
                level = self.level[channel] + self.unit[channel] * smoothed(values, 1 / 3).astype(
                    float
                )
                factors[channel, plane] *= curve_at(model, level)
        return factors

    def _ridge(
        self, data: Array, field: Field, runner: Runner, warnings: list[str] | None
    ) -> Array:
        for channel, plane in np.ndindex(*data.shape[:2]):
            values = data[channel, plane]
            rows, columns = np.divide(self.noise[channel].stripes, self.unit[channel])
            if rows:
                values -= row_offsets(values, rows, field.origin[1])
            if columns:
                values -= row_offsets(values.T, columns, field.origin[0]).T
        gaps = _fill(data)
        field = field._replace(uneven=self._unevenness(data, field.origin))
        if self.mapped:
            tame(data, field)
        for channel in self._tailed:
            trim_tails(data, field, channel)
        neighbours = self.options.neighbours
        estimate = ridge.ridge(
            data,
            field,
            neighbours=neighbours,
            runner=runner,
            mosaic=self._mosaic,
            polish=self.polishes,
        )
        estimate[gaps] = np.nan
        is_checked = self._is_guessed and self.options.strength <= 1
        softened = soften(data, estimate, field, runner.part(1, 1)) if is_checked else 0.0
        if warnings is not None and self.options.strength == 1:
            fault = SOFTENED.format(softened) if softened > 0.05 else misfit(data, estimate, field)
            warnings.extend(filter(None, [fault]))
        return estimate

    def nl_means_arguments(self, data: Array) -> dict[str, Any]:
        """The guide and the settings with which `nl_means` weighs standardised data."""
        options, settings = self.options, self.options.matching(1.0)
        guide = data.copy()
        _fill(guide)
        if options.h is None:
            kept = 2 * _GUIDE_BLUR**2 + (1 - 2 * _GUIDE_BLUR) ** 2  # of the noise's deviation
            for plane in range(guide.shape[1]):
                part = guide[:, plane : plane + 1]
                part[...] = smoothed(stabilised(part, *self._model(1.0)), _GUIDE_BLUR) / kept
            h, floor = settings.h, 2.0 * options.strength**2
        else:
            h, floor = settings.h / self.unit[0], 0.0
        return {
            "guide": guide,
            "block": settings.block,
            "search": settings.search,
            "h": h,
            "power": settings.power,
            "floor": floor,
            "neighbours": options.neighbours,
        }

    def _blocks(
        self, volume: Array, active: Array, origin: tuple[int, int], runner: Runner
    ) -> None:
        for channel, part in runner.stages(np.flatnonzero(active)):
            settings = self.options.matching(float(self.sigma[channel]))
            # A window starts on the whole's grid of blocks, and of halved pixels.
            top, left = (-start % (2 * settings.step) for start in origin)
            plane = volume[channel, 0, top:, left:]
            plane[...] = blocks.BlockModel(plane, settings).moments(part)[0]


def _estimates(sample: Sample, noise: NoiseLike, options: DenoiseOptions) -> list[Estimate]:
    """For each channel, what was given and what the sample shows."""
    count = len(sample.pieces[0])
    if noise is None and options.h is not None and not options.repair:
        noise = 0.0
    given = [None] * count if noise is None else _models(noise, count)
    return [fit_pieces([sample.channel(n)], model, sample.image) for n, model in enumerate(given)]


def _models(noise: Any, channels: int) -> list[Noise]:
    """One model for each channel, from any form that `denoise` takes."""
    if isinstance(noise, Noise):
        return [noise] * channels
    if isinstance(noise, numbers.Real):
        return [Noise(0.0, declared(NoiseOptions)["sigma"].checked(noise, "noise") ** 2)] * channels
    listed = isinstance(noise, list | tuple) or (isinstance(noise, np.ndarray) and noise.ndim == 1)
    if listed and len(noise) == channels:
        return [_models(item, 1)[0] for item in noise]
    raise InputError(
        "noise must be a Noise(gain, variance), a standard deviation, or one of them for each of "
        f"the {channels} channels, not {check.shown(noise)}."
    )


def _typical(pixels: Array, noise: Noise) -> tuple[float, float, float]:
    """A value at which the model's variance is positive, the darkest, and the RMS of the noise."""
    pixels = pixels[np.isfinite(pixels)]
    if pixels.size == 0:
        pixels = np.zeros(1)
    low, middle, high = np.percentile(pixels, (1, 50, 99))
    variance = variance_at(np.clip(pixels, low, high), noise.gain, noise.variance).mean()
    darkest = noise.gain - noise.variance / noise.gain if noise.gain else middle
    # Noise takes the lowest pixels two deviations under the darkest level.
    floor = low
    for _ in range(4):
        floor = min(low + 2 * math.sqrt(variance_at(floor, noise.gain, noise.variance)), middle)
    return max(middle, darkest), floor, math.sqrt(variance)


def _components(pixels: Array, noisy: Array) -> Array | None:
    """The principal axes of standardised (channel, pixel), strongest first, as rows.

    There are none unless the noisy channels share their edges, as the colours of a photograph do
    and different stains do not, while each has noise of its own, as grey saved as RGB has not.
    """
    steps = (pixels[:, 4:] - pixels[:, :-4]) / math.sqrt(2)
    steps = steps[:, np.isfinite(steps).all(axis=0)]
    if np.count_nonzero(noisy) < 2 or steps.shape[1] < 64:
        return None
    covariance = np.cov(steps)
    shared = covariance[np.ix_(noisy, noisy)]
    signal = np.sqrt(np.maximum(shared.diagonal() - 1, 0.05))
    correlations = (shared / np.outer(signal, signal))[np.triu_indices(len(shared), 1)]
    if correlations.mean() < 0.6 or np.linalg.eigvalsh(shared)[0] < 0.6:
        return None
    return np.linalg.eigh(covariance)[1].T[::-1].astype(np.float32)


def _fill(data: Array) -> Array:
    """Bridge the gaps of a standardised volume in place, and say where they were."""
    gaps: Array = np.isnan(data)
    for channel, plane in np.argwhere(gaps.any(axis=(2, 3))):
        fill_gaps(data[channel, plane])
    return gaps
