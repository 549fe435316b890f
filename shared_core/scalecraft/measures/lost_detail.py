"""How much texture a restoration has lost, in each band and place."""

import numpy as np

from ..base import Array
from .bands import Bands, pooled, without_peaks
from .tuning import ErrorTuning

# Stars and edges are narrower than this many cells. Their loss is not random, and is not counted.
_NARROW = 7
# The share by which the noise's energy may be off, and that by which the trend's may.
_NOISE_DOUBT, _TREND_DOUBT = 0.02, 0.7
_MOST_SCALING = 3.0


def lost_energies(
    bands: Bands, result: Array, data: Array, model: Array, noises: Array, tuning: ErrorTuning
) -> list[Array]:
    """For each band, the energy that the scene has beyond the ``result``.

    Each place's texture is carried on from the coarser bands, and what the result lacks of it
    is lost. Where the ``data`` show a band, they scale that loss: their energy is that of the
    ``model``, which is the recorded result, of the ``noises``, and of the loss. All share a grid.
    """
    own, seen, modelled = (bands.energies(plane) for plane in (result, data, model))
    noisy = np.array([bands.energies(plane) for plane in noises], object).mean(axis=0)
    lost = [np.zeros_like(energy) for energy in own]
    trend, fall = None, tuning.fall
    for band in reversed(range(len(own) - 1)):
        smooth = pooled(own[band], 1.5)
        kept = pooled(without_peaks(smooth, _NARROW), 1.0) * np.float32(tuning.texture)
        noise = pooled(noisy[band], 3.0) + np.float32(1e-20)
        if trend is None:
            trend = kept
        coarser = bands.resampled(trend, kept.shape)
        missing = (
            np.maximum(np.float32(fall) * coarser - kept, 0) + np.float32(tuning.least) * coarser
        )
        # The share of a band's energy that is recorded, and weights that spare what is very busy.
        passed = min(float(modelled[band].mean() / (own[band].mean() + 1e-30)), 1.0)
        weights = 1 / (noise + passed * pooled(np.maximum(coarser, smooth), 2.0)).astype(float) ** 2
        weights /= weights.sum(dtype=float)
        excess = float(np.sum(weights * (seen[band] - modelled[band] - noisy[band])))
        wanted = passed * float(np.sum(weights * missing)) + 1e-30
        chance = 3 * float(
            np.sqrt(np.sum((weights * np.sqrt(noise * (noise + passed * smooth))) ** 2))
        )
        doubt = np.hypot(chance, _NOISE_DOUBT * float(np.sum(weights * noise)))
        trust = 1 / (1 + (doubt / (_TREND_DOUBT * max(wanted, excess))) ** 2)
        least = 0.1 * min(doubt / wanted, 1)
        scale = min(max(1 + trust * (excess / wanted - 1), least), 1 + _MOST_SCALING * passed)
        # Nor can a place have lost far more than its own data hold.
        shown = np.maximum(pooled(seen[band] - modelled[band] - noisy[band], 1.5), 0)
        lost[band] = np.minimum(
            missing * np.float32(scale), (2 * shown + noise) / np.float32(passed + 1e-9)
        )
        trend = kept + lost[band]
        fall = min(
            max(float(trend.mean() / (coarser.mean() + 1e-30)), tuning.steepest), tuning.fall
        )
    return lost
