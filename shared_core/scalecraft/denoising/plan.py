"""All that `denoise` does to one volume: masks, padding and mosaics around the `Denoiser`."""

import dataclasses
from typing import Any

import numpy as np

from ..base import (
    PADDING_HALO,
    Array,
    DescribedImage,
    InputError,
    Runner,
    check,
    join_mosaic,
    middle,
    split_mosaic,
    zero_padding,
)
from .denoiser import Denoiser, NoiseLike
from .enlargement import Repeats, find_repeats, repeat_correlation
from .noise import Noise
from .options import DenoiseOptions
from .residual import JUDGED_SIDE
from .sampling import Sample, take_sample
from .wording import brief, describe_noise

# With fewer pixels than this, a gain rests on a handful of bright blocks.
_FEW_PIXELS = 128 * 128


class DenoisePlan:
    """For a perhaps lazy (channel, plane, row, column) of ``image``. Only a sample is read here.

    ``errors`` are its `pixel_errors`. ``warnings`` holds what a user should be told.
    """

    def __init__(
        self,
        image: DescribedImage,
        volume: Any,
        errors: Any,
        noise: NoiseLike,
        options: DenoiseOptions,
    ) -> None:
        if options.mosaic and volume.shape[0] > 1:
            raise InputError("A mosaic has one value a pixel, and the image has colours.")
        mosaic = image.is_mosaic if options.mosaic is None else options.mosaic
        sample = take_sample(volume, errors, mosaic, image)
        self.padded, self.mosaic = sample.padded, sample.mosaic
        self.repeats: Repeats | None = None
        if options.method == "ridge" and not self.mosaic:
            sample, noise = self._unrepeated(sample, noise)
        self.denoiser = Denoiser(volume, noise, options, sample)
        self.warnings = self.denoiser.warnings
        self._rough = noise is None and sum(p[0].size for p in sample.pieces) < _FEW_PIXELS

    def _unrepeated(self, sample: Sample, noise: NoiseLike) -> tuple[Sample, NoiseLike]:
        """If pixels were repeated, each is denoised once. A given noise must say that they were."""
        if noise is not None and not (isinstance(noise, Noise) and noise.correlation):
            return sample, noise
        repeats = find_repeats(sample.pieces, sample.origins)
        if repeats is None:
            return sample, noise
        if isinstance(noise, Noise):
            if not np.array_equal(noise.correlation or (), repeat_correlation(repeats.counts)):
                return sample, noise
            noise = dataclasses.replace(noise, correlation=None)
        self.repeats = repeats
        return sample.reduced(repeats), noise

    def judge(self, volume: Any, errors: Any, runner: Runner) -> None:
        """Denoise the middle of a lazy volume now, for the warnings that the whole would give."""
        if self.denoiser.options.method == "ridge":
            area = middle(volume.shape[2:], JUDGED_SIDE * (2 if self.mosaic else 1))
            centre, reach = volume.shape[1] // 2, self.denoiser.options.neighbours
            where = (slice(None), slice(max(centre - reach, 0), centre + reach + 1), *area.slices)
            values = np.asarray(volume[where])
            deviations = None if errors is None else np.asarray(errors[where])
            result = np.empty(values.shape, check.float_type(values.dtype))
            self.apply(values, deviations, result, runner, (area.top, area.left), self.warnings)

    @property
    def halo(self) -> tuple[int, int]:
        """How far a result depends on other pixels: in planes, and in rows and columns."""
        planes, pixels = self.denoiser.halo
        if self.repeats is not None:
            pixels = (pixels + 1) * max(self.repeats.counts)
        return planes, (2 * pixels + 2 if self.mosaic else pixels) + PADDING_HALO * self.padded

    def window(self, volume: Array, errors: Any, origin: tuple[int, int], runner: Runner) -> Array:
        """Denoise the window whose first pixel has the (row, column) ``origin`` in the whole."""
        result = np.empty(volume.shape, check.float_type(volume.dtype))
        self.apply(volume, errors, result, runner, origin)
        return result

    def apply(
        self,
        volume: Array,
        errors: Array | None,
        result: Array,
        runner: Runner,
        origin: tuple[int, int] = (0, 0),
        warnings: list[str] | None = None,
    ) -> None:
        """Write a window's denoised values into ``result``, and any misfit into ``warnings``."""
        result[...] = volume
        unused = None
        if errors is not None or self.padded:
            unused = np.zeros(volume.shape, bool) if errors is None else np.isnan(errors)
            for plane in range(volume.shape[1] if self.padded else 0):
                unused[:, plane] |= zero_padding(volume[:, plane])
            result[unused] = np.nan
        if self.mosaic:
            sites = split_mosaic(result[0], origin)
            errors = None if errors is None else split_mosaic(errors[0], origin)
            self.denoiser.clean(sites, runner, (origin[0] // 2, origin[1] // 2), errors, warnings)
            join_mosaic(sites, result[0], origin)
        elif self.repeats is not None:
            rows, columns = self.repeats.sources(origin, result.shape[2:])
            once = np.ascontiguousarray(self.repeats.reduced(result, origin))
            errors = None if errors is None else self.repeats.reduced(errors, origin)
            change = once.copy()
            self.denoiser.clean(once, runner, (int(rows[0]), int(columns[0])), errors, warnings)
            np.subtract(once, change, out=change, where=np.isfinite(change))
            change[~np.isfinite(change)] = 0
            result += change[..., (rows - rows[0])[:, np.newaxis], columns - columns[0]]
        else:
            self.denoiser.clean(result, runner, origin, errors, warnings)
        if unused is not None:
            np.copyto(result, volume, where=unused)

    def described(self) -> list[str]:
        """Phrases that tell a user what was found."""
        denoiser = self.denoiser
        if denoiser.options.h is not None and not denoiser.sigma.any():
            return ["not used, as h is given"]
        channel = int(np.argmax(denoiser.sigma))
        levels = denoiser.level[channel], denoiser.darkest[channel]
        phrases = describe_noise(denoiser.noise[channel], *levels)
        if len(denoiser.sigma) > 1 and denoiser.sigma.any():
            sigmas = ", ".join(map(brief, denoiser.sigma[: 4 if self.mosaic else 3]))
            phrases[0] = f"sigma {sigmas}" + (" in a Bayer mosaic" if self.mosaic else "")
        if self._rough and denoiser.noise[channel].gain:
            phrases.append("from so few pixels, the photons may be off by a factor of several")
        if denoiser.mapped:
            phrases.append("each pixel's own from the variance map")
        if self.repeats is not None:
            phrases.append("each pixel is repeated {1} x {0} times".format(*self.repeats.counts))
        if self.padded:
            phrases.append("zero padding left out")
        return phrases
