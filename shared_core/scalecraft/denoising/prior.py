"""Denoising as a step of another method, which knows its noise."""

from ..base import Array, Runner
from .denoiser import Denoiser
from .options import DenoiseOptions


def denoise_white(image: Array, sigma: float, runner: Runner, neighbours: int = 0) -> Array:
    """A plane or a volume without its even white noise. Nothing is detected or warned of."""
    volume = image.reshape(1, -1, *image.shape[-2:])
    denoiser = Denoiser(volume, float(sigma), DenoiseOptions(neighbours=neighbours))
    return denoiser.window(volume, (0, 0), runner).reshape(image.shape)
