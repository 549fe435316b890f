"""A result with its evidence: what was gained, and whether the model explains the data."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage

from ..base import Array, DescribedImage, converted, symbol
from .detector import Detector
from .kernels import transfer, widths
from .sharpness import ring_numbers, spectrum
from .stars import point_sources
from .validation import Validation

_RINGS = 24
_LEAST_STARS, _MOST_STARS = 5, 50
# The range of the stars' width, over the PSF's, that passes.
_STAR_WIDTHS = (0.87, 1.25)
# Past this power, in a window of this deviation, a residual is not noise.
_CLEAR_MISFIT, _MISFIT_WIDTH = 3.0, 1.5
RESIDUAL_NOTE = "The data less the reconstruction blurred again, in deviations of the noise."


class ReconstructionWarning(UserWarning):
    """The PSF or the frames do not support the result as they should."""


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """What `reconstruct` and `reconstruct_frames` give: a result with its evidence.

    Attributes
    ----------
    image
        The result: an `ImageFile` if the input was one. So is the residual of `reconstruct`.
    residual
        The data less the result blurred again, in deviations of the noise. It has the shape of the
        data, and is NaN where they were not used. It should look like noise of deviation 1. For
        `reconstruct`, 5% of a point's light counts as noise, since no PSF is exact.
    resolution_before, resolution_after
        The finest period across the data and across the result, in the data's pixels, on which two
        independent halves of the data agree. NaN where such halves cannot be had.
    warnings
        The text of each `ReconstructionWarning` that was given.
    shifts
        For frames: how far the scene has moved in each since the first, as rows of (down, across,
        degrees). NaN for a frame that could not be placed.
    rejected
        For frames: the index of each that was left out, with the reason.
    report
        What was done, in sentences, as it stands in the history of a file.
    axial_resolution_before, axial_resolution_after
        The same along the depth of a deconvolved volume, in planes.
    output_fwhm
        The width that `reconstruct` has given to points, in the data's pixels.
    weights
        For frames: how deep each pixel is, as the inverse of the sky's variance in the frames' mean
        over one of their pixels. 0 where there are no data.
    variance
        For a stack: that of each pixel. A stack has no residual.
    frames
        For frames: a table, as a dict of the columns ``frame``, ``name``, ``down``, ``across``,
        ``degrees``, ``width`` (its stars' FWHM, if it has stars), ``brightness`` (over the
        result's), ``weight`` (its share) and ``verdict``.
    """

    image: Any
    residual: Any
    resolution_before: float
    resolution_after: float
    warnings: tuple[str, ...] = ()
    shifts: Array | None = None
    rejected: dict[int, str] = field(default_factory=dict)
    report: str = ""
    axial_resolution_before: float = math.nan
    axial_resolution_after: float = math.nan
    output_fwhm: float = math.nan
    weights: Array | None = None
    variance: Array | None = None
    frames: dict[str, Array] | None = None

    def summary(
        self, pixel_size: float = 1.0, unit: str = "px", z_step: float | None = None
    ) -> str:
        """The resolution before and after, in a sentence.

        Parameters
        ----------
        pixel_size, unit
            The size of the data's pixels.
        z_step
            The spacing of their planes, in that unit.

        Returns
        -------
        str
        """
        before, after = self.resolution_before * pixel_size, self.resolution_after * pixel_size
        if not math.isfinite(before + after):
            return "The resolution could not be measured."
        text = f"Resolution {before:.3g} {unit} before, {after:.3g} {unit} after"
        step, unit = (z_step, unit) if z_step else (1.0, "planes")
        before, after = self.axial_resolution_before * step, self.axial_resolution_after * step
        if math.isfinite(before + after):
            text += f"; along depth {before:.3g} {unit} before, {after:.3g} {unit} after"
        return f"{text}."


def reconstructed_note(factor: int, frames: int = 1, has_psf: bool = True) -> str:
    """What a file or layer says about its pixels."""
    done = [f"{frames} frames combined"] * (frames > 1) + ["deconvolved"] * has_psf
    grid = f" on a {factor}x finer grid" if factor > 1 else ""
    return f"Detail is reconstructed from the data by Scalecraft: {' and '.join(done)}{grid}."


def summary_in_units(image: DescribedImage, found: Reconstruction) -> str:
    """The resolution before and after, in the image's own unit of length, or in arcseconds."""
    size, unit = abs(image.scale[image.axes.index("X")]), symbol(image.units[image.axes.index("X")])
    if arcseconds := converted(size, unit, "arcsec"):
        return found.summary(arcseconds, "arcsec")
    if unit == "pixel":
        return found.summary()
    sizes = image.voxel_size or ()
    return found.summary(size, unit, size * sizes[0] / sizes[-1] if len(sizes) == 3 else None)


def history(note: str, channels: list[str]) -> str:
    """For a file: a sentence on each channel, as it would have alone."""
    return " ".join(dict.fromkeys(f"{note} {line}" for line in channels))


def merged_warnings(channels: list[Reconstruction]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(text for channel in channels for text in channel.warnings))


def announced(result: Reconstruction) -> Reconstruction:
    for text in result.warnings:
        warnings.warn(text, ReconstructionWarning, stacklevel=3)
    return result


def validation_warnings(validations: Sequence[Validation]) -> list[str]:
    """For the planes or volumes of a stack."""
    plain = [each for each in validations if each.is_plain_better]
    if not plain:
        return []
    which = f" in {len(plain)} of {len(validations)} images" * (len(validations) > 1)
    return [
        f"The result is plain Richardson-Lucy{which}, stopped after {plain[0].plain_steps} steps: "
        f"on data that were hidden from both, the regularised fit erred "
        f"{plain[0].error / plain[0].plain_error:.2f} times as much."
    ]


def noise_warnings(validation: Validation) -> list[str]:
    """For noise that a caller or a file has stated. No fit predicts hidden data better than it."""
    if not validation.error < 0.25:
        return []
    return [
        f"The stated noise is at least {validation.error**-0.5:.3g} times what the data show, and "
        "may be in other units. It only weighs the pixels, but it makes the residual too small."
    ]


def flux_warnings(
    data: Array, result: Array, psf: Array, detector: Detector, nonnegative: bool | None
) -> list[str]:
    """If a result has not the light of its data, by more than could have crossed their borders."""
    known = np.isfinite(data)
    if not known.any():
        return []
    factor = result.shape[-1] // data.shape[-1]
    means = result.reshape(len(data), -1, factor, data.shape[2], factor).mean(axis=(2, 4))
    change = np.where(known, means.astype(float) - data, 0).sum(axis=0)
    sides = 2 * np.ceil(2 * widths(psf)[1:]).astype(int) + 1
    inner = ndimage.minimum_filter(known.all(axis=0), sides, mode="constant")
    share = change.sum() / (np.abs(data[known]).sum(dtype=float) or 1)
    if abs(change.sum()) <= np.abs(change[~inner]).sum() * (not nonnegative) or abs(share) < 0.02:
        return []
    cause = "The PSF may not fit."
    if nonnegative and (data < 0).any():
        cause = "The data have negative values, which nonnegative forbids."
    elif (data >= detector.saturation).any():
        cause = "Saturated pixels count as lower limits, and their light is estimated."
    return [f"The result's flux differs from the data's by {share:+.0%}. {cause}"]


def misfit(
    data: Array, residual: Array, psf: Array, detector: Detector, strength: float
) -> list[str]:
    """Why the PSF does not fit some (plane, row, column) data, if there is a reason."""
    known = np.isfinite(residual)
    if known.sum() < 256 or min(data.shape[1:]) < 16:
        return []
    stars = point_sources(data, detector.saturation, _MOST_STARS)[0]
    if len(stars) >= _LEAST_STARS:
        found = np.median([math.sqrt(star.widths[1:].prod()) for star in stars])
        # A star is also blurred by its pixel, whose variance is 1/12.
        own = math.sqrt(widths(psf)[1:].prod())
        ratio = found / math.sqrt(own**2 + 8 * math.log(2) / 12)
        facts = f"{len(stars)} compact sources are {found:.2g} pixels wide, and the PSF {own:.2g}"
        if ratio < _STAR_WIDTHS[0]:
            return [f"The PSF does not fit: it is too wide. The image's {facts}."]
        if ratio > _STAR_WIDTHS[1] and _are_stars(stars, data):
            return [f"The PSF may not fit: the sharpest {facts}. If they are points, widen it."]
    is_clipped = (data >= detector.saturation).any()  # a plateau's rim is sharp
    if len(psf) == 1 and not is_clipped and _is_sharper(data[0], psf, detector):
        return [
            "The PSF does not fit: the image has finer detail than it lets through, so the result "
            "will ring. Narrow it, or check its pixel size."
        ]
    if len(psf) > 1 and _misfit_power(residual, detector, strength).max() > _CLEAR_MISFIT:
        return [
            "The PSF does not fit the volume exactly: the residual holds more than noise, and the "
            "result is kept smoother for that. Look at it. A PSF measured on beads may fit better."
        ]
    values, sigmas = data[known].astype(np.float64), residual[known]
    departure = math.sqrt(np.minimum(sigmas**2, 25).mean())
    error = np.std(sigmas * detector.noise.sigma(values))
    if departure > 1.6 * max(strength, 1) and error > 0.05 * values.std():
        return [
            f"The PSF does not fit, or the noise is underestimated: blurred again, the result "
            f"departs from the data by {departure:.1f} sigma. Look at the residual."
        ]
    return []


def _misfit_power(residual: Array, detector: Detector, strength: float) -> Array:
    """At each row and column of a volume, the smooth part of its residual over that of noise."""
    power = ndimage.gaussian_filter(np.nan_to_num(residual), _MISFIT_WIDTH) ** 2
    # White noise keeps 1 / (4 pi width^2)^1.5 of its power.
    power = power.mean(axis=0) * (4 * np.pi * _MISFIT_WIDTH**2) ** 1.5
    result: Array = ndimage.gaussian_filter(power, 10) / (detector.excess * max(strength, 1) ** 2)
    return result


def _are_stars(stars: list[Any], data: Array) -> bool:
    """Whether they tower over the rest of the image, as the knots of a texture do not."""
    values = data[np.isfinite(data)].astype(np.float64)
    away = np.abs(values - np.median(values))
    return bool(np.median([star.height for star in stars]) * away.max() > 10 * np.median(away))


def _is_sharper(plane: Array, psf: Array, detector: Detector) -> bool:
    """Whether the scene's power would have to rise steeply with frequency."""
    rings, count = ring_numbers(plane.shape, _RINGS)
    numbers, shape = np.arange(count + 1), (1, *plane.shape)

    def by_ring(values: Array) -> Array:
        return np.asarray(ndimage.median(values, rings, numbers))

    power, passed = (
        by_ring(np.abs(spectrum(plane)) ** 2),
        by_ring(np.abs(transfer(psf, shape)[0]) ** 2),
    )
    noise = np.ones(count + 1)
    if (correlation := detector.noise.correlation) is not None:
        noise = by_ring(np.abs(transfer(np.array(correlation)[np.newaxis], shape)[0]))
        noise += 0.01 * noise.max()
    noise *= ndimage.uniform_filter1d(power / noise, 3)[count // 2 :].min()
    chance = 8 / np.sqrt(np.bincount(rings.ravel())[: count + 1])
    scene = np.maximum(power - noise, 0) / (passed + 1e-12)
    clear = (power > (2 + chance) * noise) & (power > 1e-6 * power.max())
    coarser = [scene[ring // 3 : 2 * ring // 3 + 1].mean() for ring in numbers]
    return np.count_nonzero((clear & (scene > 4 * np.array(coarser)))[4:]) >= 2
