"""All that `denoise` does to one volume: masks, padding and mosaics around the `Denoiser`."""

from typing import Any

import numpy as np

from ..base import Array, InputError, Runner, check, join_mosaic, split_mosaic
from .denoiser import Denoiser, NoiseLike
from .known import Known
from .options import DenoiseOptions
from .padding import PADDING_HALO, padding
from .sampling import Sample, middle, take_sample
from .wording import brief, describe_noise

# The side of the piece that stands for a lazy image when its residual is judged.
_TRIAL = 160
# With fewer pixels than this, a gain rests on a handful of bright blocks.
_FEW_PIXELS = 128 * 128


class Treatment:
    """For a perhaps lazy (channel, plane, row, column), of which only a sample is read here.

    ``errors`` are as `Known.errors` gives them. ``doubts`` holds what a user should be warned of.
    With ``trial``, that includes how a small piece turns out.
    """

    def __init__(
        self,
        volume: Any,
        errors: Any,
        noise: NoiseLike,
        options: DenoiseOptions,
        known: Known,
        trial: bool = False,
    ) -> None:
        mosaic = known.mosaic if options.mosaic is None else options.mosaic
        if options.mosaic and volume.shape[0] > 1:
            raise InputError("A mosaic has one value a pixel, and the image has colours.")
        sample = take_sample(volume, errors, mosaic if volume.shape[0] == 1 else False)
        self.padded, self.mosaic = sample.padded, sample.mosaic
        self.denoiser = Denoiser(volume, noise, options, known, sample)
        self.doubts = self.denoiser.doubts
        self._rough = noise is None and sum(p[0].size for p in sample.pieces) < _FEW_PIXELS
        if trial and options.method == "ridge":
            self._try(sample)

    def _try(self, sample: Sample) -> None:
        number = len(sample.pieces) // 2
        where = (slice(None), np.newaxis, *middle(sample.pieces[number].shape[1:], _TRIAL))
        errors = None if sample.errors is None else sample.errors[number][where]
        self.denoiser.clean(sample.pieces[number][where], Runner(1), (0, 0), errors, self.doubts)

    @property
    def halo(self) -> tuple[int, int]:
        """How far a result depends on other pixels: in planes, and in rows and columns."""
        planes, pixels = self.denoiser.halo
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
        doubts: list[str] | None = None,
    ) -> None:
        """Write a window's denoised values into ``result``, and any misfit into ``doubts``."""
        result[...] = volume
        unused = None
        if errors is not None or self.padded:
            unused = np.zeros(volume.shape, bool) if errors is None else np.isnan(errors)
            for plane in range(volume.shape[1] if self.padded else 0):
                unused[:, plane] |= padding(volume[:, plane])
            result[unused] = np.nan
        if self.mosaic:
            sites = split_mosaic(result[0], origin)
            errors = None if errors is None else split_mosaic(errors[0], origin)
            self.denoiser.clean(sites, runner, (origin[0] // 2, origin[1] // 2), errors, doubts)
            join_mosaic(sites, result[0], origin)
        else:
            self.denoiser.clean(result, runner, origin, errors, doubts)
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
        if self.padded:
            phrases.append("zero padding left out")
        return phrases
