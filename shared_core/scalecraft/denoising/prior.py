"""Denoising as a step of another method, which knows its noise."""

from ..base import Array, Runner
from .denoiser import Denoiser
from .options import DenoiseOptions


def denoise_counts(stabilised: Array, runner: Runner) -> Array:
    """A plane of counts under Anscombe's transform, denoised. Nothing is detected or warned of.

    Sparse counts have less than the variance of 1 that is assumed, and the filters for coarse noise
    would then take faint structure with them. So those are left out.
    """
    volume = stabilised.reshape(1, 1, *stabilised.shape)
    denoiser = Denoiser(volume, 1.0, DenoiseOptions())
    denoiser.polishes = False
    return denoiser.window(volume, (0, 0), runner).reshape(stabilised.shape)
