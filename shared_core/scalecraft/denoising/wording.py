"""A noise model in the words of those who use detectors."""

import math

import numpy as np

from .noise import Noise, variance_at


def brief(value: float) -> str:
    """Three digits, or all of those before the point."""
    return f"{value + 0.0:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value + 0.0:.3g}"


def describe_noise(noise: Noise, level: float, darkest: float | None = None) -> list[str]:
    """Phrases that tell the noise of an image whose typical value is ``level``.

    One image shows only the sum of the read noise and the offset's share. They are told apart by
    taking ``darkest``, the level of its darkest parts, as no light.
    """
    sigma = float(noise.sigma(level))
    if sigma == 0:
        return ["none found"]
    if noise.gain == 0:
        where = (
            f" at a level of {brief(level)}" if noise.curve else ", the same at every brightness"
        )
        phrases = [f"sigma {brief(sigma)}{where}"]
    else:
        phrases = [
            f"sigma {brief(sigma)} at a level of {brief(level)}",
            _photons(noise, level, darkest),
        ]
    if noise.uncertainty > 0.05:
        phrases.append(f"uncertain by a factor of {math.exp(noise.uncertainty):.2f}")
    if noise.curve is not None:
        ends = noise.curve[0][0], noise.curve[-1][0]
        low, high = (f"{brief(float(noise.sigma(end)))} at {brief(end)}" for end in ends)
        phrases.append(f"on a curve from {low} to {high}")
    if noise.pattern is not None:
        least, most = np.percentile(noise.pattern, (2, 98)) ** 0.5
        phrases.append(f"from {least:.1f} to {most:.1f} times that across the image")
    if noise.correlation is not None:
        phrases.append(_width(np.array(noise.correlation)))
    for name, stripe in zip(("row", "column"), noise.stripes, strict=True):
        if stripe:
            phrases.append(f"{name} stripes of {brief(stripe)}")
    for name, limit in zip(("black clipped", "saturated"), noise.limits, strict=True):
        if limit is not None:
            phrases.append(f"{name} at {brief(limit)}")
    return phrases


def _photons(noise: Noise, level: float, darkest: float | None) -> str:
    silent = -noise.variance / noise.gain
    offset = silent if darkest is None else max(darkest, silent)
    read = math.sqrt(variance_at(np.array(offset), noise.gain, noise.variance)) / noise.gain
    reading = f", read noise up to {read:.2g} photons" if read > 0.5 else ""
    photons = max(level - offset, 0) / noise.gain
    return (
        f"{brief(photons)} photons of {brief(noise.gain)} units over an offset of "
        f"{brief(offset)}{reading}"
    )


def _width(correlation: np.ndarray[tuple[int, ...], np.dtype[np.float64]]) -> str:
    """The side of the box whose mean of white noise would have as much correlation."""
    row, column = (size // 2 for size in correlation.shape)
    tall, wide = correlation[:, column].sum(), correlation[row].sum()
    return f"correlated over {wide:.1f} x {tall:.1f} pixels"
