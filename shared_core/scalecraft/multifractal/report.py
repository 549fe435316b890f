"""The picture of a scaling, for the command and the widget alike."""

from typing import Any, NamedTuple

import numpy as np

from ..base import Array, Planes
from .scaling import Scaling

_LARGEST = 2048
_MOST_PLANES = 8
_MEASURED, _MODEL, _NEUTRAL = "#3b9ae1", "#f08a24", "#8a8a8a"


class Spectrum(NamedTuple):
    """Mean power in rings of frequency, in cycles a pixel. White noise gives its variance."""

    frequency: Array
    power: Array


def power_spectrum(planes: Planes) -> Spectrum:
    """The spectrum of the middle of the image, under a Hann window, over a few of its planes."""
    from scipy import fft

    from ..base import filled

    rows, columns = (min(size, _LARGEST) for size in planes.shape)
    top, left = (planes.shape[0] - rows) // 2, (planes.shape[1] - columns) // 2
    window = np.outer(np.hanning(rows), np.hanning(columns))
    indices = list(np.ndindex(*planes.view.shape[:-2]))
    indices = indices[:: -(-len(indices) // _MOST_PLANES)]
    power = np.zeros((rows, columns // 2 + 1))
    for index in indices:
        plane = planes.view[index][top : top + rows, left : left + columns]
        if not np.isfinite(plane).any():
            continue
        plane = filled(plane)  # a constant would add the spectrum of the gaps' edges
        power += abs(fft.rfft2((plane - plane.mean()) * window)) ** 2
    power /= len(indices) * np.square(window).sum()
    frequency = np.hypot(fft.fftfreq(rows)[:, np.newaxis], fft.rfftfreq(columns))
    edges = np.geomspace(1.5 / min(rows, columns), 0.5, 33)
    counts, centres, totals = (
        np.histogram(frequency, edges, weights=weights)[0] for weights in (None, frequency, power)
    )
    used = totals > 0
    return Spectrum(centres[used] / counts[used], totals[used] / counts[used])


def plot_scaling(axes: Any, scaling: Scaling, spectrum: Spectrum) -> None:
    """Plot the spectrum and tau(q) on two matplotlib axes."""
    (spectrum_axes, tau_axes), (frequency, power) = axes, spectrum
    spectrum_axes.loglog(frequency, power, ".-", color=_MEASURED, label="measured", linewidth=1)
    smallest, largest = scaling.fit_range or (1, np.inf)
    # The octave of size s holds the wavelengths from 2 s to 4 s.
    fitted = (frequency <= 1 / (2 * smallest)) & (frequency >= 1 / (4 * largest))
    if fitted.any():
        line = frequency[fitted] ** scaling.slope
        line *= np.exp(np.median(np.log(power[fitted] / line)))
        label = f"slope {scaling.slope:.2f}"
        spectrum_axes.loglog(frequency[fitted], line, color=_MODEL, label=label)
    if scaling.noise:
        spectrum_axes.axhline(scaling.noise, color=_NEUTRAL, linestyle=":", label="white noise")
    spectrum_axes.set(xlabel="frequency (cycles / pixel)", ylabel="power")
    spectrum_axes.legend(loc="upper right", handlelength=1.2)

    q = np.linspace(0, 4, 41)
    tau, error = scaling.tau(q), scaling.tau_error(q)
    tau_axes.axhline(0, color=_NEUTRAL, linestyle=":", label="Gaussian")
    tau_axes.fill_between(q, tau - error, tau + error, color=_MEASURED, alpha=0.25, linewidth=0)
    tau_axes.plot(q, tau, color=_MEASURED, label="measured")
    tau_axes.set(xlabel="order q", ylabel="\u03c4(q)", xlim=(0, 4))
    tau_axes.legend(loc="best", handlelength=1.2)
