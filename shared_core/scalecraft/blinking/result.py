"""A blinking film's image, with the evidence for it."""

import math
from dataclasses import dataclass
from typing import Any

from ..base import Array


@dataclass(frozen=True, eq=False)
class BlinkingResult:
    """What `reconstruct_blinking` gives. Tuples have an entry for each channel.

    Attributes
    ----------
    image
        What `combine_blinking` gives.
    residual
        The mean frame less its fit, in deviations of the mean's noise, on the frames' pixels. Past
        3 or so, the image does not explain the film. It is 0 in a channel that does not blink.
    background
        What was taken off, the camera's offset included, on the frames' pixels.
    drift
        (frame, 2): how far down and across each frame lies from the first, in pixels.
    resolution
        The period, in the frames' pixels, at which the Fourier ring correlation of two halves of
        the film falls to 1/7. With windows, their median. Infinite if the halves share nothing,
        or under 20 frames.
    blinks
        Whether the channel blinks. If not, its image is the interpolated mean frame.
    gain
        The image's units a photon.
    fwhm
        The PSF's, in the frames' pixels.
    pixel_size
        That of the frames, down and across in micrometres, or None if the film does not say.
    emitters
        The table of `localize`, if it was asked for.
    report
        A few sentences on all of this, in the film's own unit of length.
    warnings
        What was warned of.
    """

    image: Any
    residual: Any
    background: Any
    drift: Array
    resolution: tuple[float, ...]
    blinks: tuple[bool, ...]
    gain: tuple[float, ...]
    fwhm: tuple[float, ...]
    pixel_size: tuple[float, ...] | None
    emitters: dict[str, Array] | None
    report: str
    warnings: tuple[str, ...]


def spelled_length(pixels: float, microns: float | None) -> str:
    """In nanometres if a pixel's size is known."""
    if not math.isfinite(pixels):
        return "not measurable"
    return f"{pixels:.2f} px" if microns is None else f"{1000 * pixels * microns:.0f} nm"
