"""From the fitted glow and points to the result, whose PSF is a stated Gaussian."""

import numpy as np
from scipy import fft, ndimage

from ..base import Array, InputError
from .imaging import Optics
from .kernels import FWHM_PER_SIGMA, transfer, widths
from .options import DeconvolveOptions
from .stamps import Points, add_gaussians

# The output's width, as a share of the PSF's. Much finer detail is the PSF's error, not the scene.
_SHARE = 0.45
# The narrowest Gaussian that pixels sample well. The glow is fitted no sharper than this.
_SAMPLED = 2.0
# Light is kept within about this many widths of the PSF.
_NEARBY = 3.0


def output_widths(psf_widths: Array, options: DeconvolveOptions) -> Array:
    """The FWHM of a point in the result, in the data's planes, rows and columns.

    It is round in the plane, and by default no wider than the PSF.
    """
    factor, lateral = options.factor, float(np.sqrt(psf_widths[1:].prod()))
    chosen = max(_SHARE * lateral, min(_SAMPLED / factor, lateral), 1 / factor)
    width = options.output_fwhm or chosen
    if width * factor < 1 - 1e-9:
        raise InputError(
            f"An output_fwhm of {width:g} is under one of the result's pixels: give at least "
            f"{1 / factor:.3g}, or a greater factor."
        )
    return np.array([max(_SHARE * psf_widths[0] * width / chosen, 1), width, width])


def rendered(optics: Optics, glow: Array, points: Points, fwhm: Array) -> Array:
    """Both, as an instrument with a Gaussian PSF of this ``fwhm`` would see them."""
    fine = fwhm * (1, optics.factor, optics.factor)
    sigmas = np.sqrt(np.maximum(fine**2 - _SAMPLED**2, 0)) / FWHM_PER_SIGMA
    result = optics.rendered(glow)
    if sigmas.any():
        result = ndimage.gaussian_filter(result, sigmas, mode="wrap")
    result = np.array(result[optics.inner])
    add_gaussians(result, points, fine, optics.factor)
    return result


def with_recorded_flux(result: Array, data: Array, psf: Array, lowest: float) -> Array:
    """A result scaled so that, summed along depth, it holds the light that the data hold nearby.

    Weighted squares keep flux only nearly, and not at all under a PSF that is too wide. And much of
    a 3D PSF's light falls outside the stack, by a share that depends on where the PSF was cut off.
    """
    factor, known = result.shape[-1] // data.shape[-1], np.isfinite(data)
    flat = psf.sum(axis=0, keepdims=True)
    margins = [(side // 2, side // 2) for side in flat.shape[1:]]
    grid = [
        fft.next_fast_len(n + 2 * m, True)
        for n, (m, _) in zip(data.shape[1:], margins, strict=True)
    ]
    passed = transfer(flat, (1, *grid))[0]

    def projected(volume: Array) -> Array:
        if factor > 1:
            volume = volume.reshape(len(data), -1, factor, data.shape[2], factor).mean(axis=(2, 4))
        return np.asarray(volume.sum(axis=0, where=known))

    def blurred(plane: Array) -> Array:
        """With mirrors for borders, which let no light out."""
        whole = fft.irfft2(fft.rfft2(np.pad(plane, margins, "symmetric"), grid) * passed, grid)
        return np.asarray(whole[margins[0][0] :, margins[1][0] :][: len(plane), : plane.shape[1]])

    side = 2 * round(max(_NEARBY * widths(flat)[1:].max(), 6)) + 1

    def nearby(plane: Array) -> Array:
        return np.asarray(ndimage.uniform_filter(ndimage.uniform_filter(plane, side), side))

    # The darkest level is a sky, a camera's offset or an even haze, and is not scaled.
    base = np.float32(max(float(np.percentile(result[:, ::3, ::3], 1)), lowest))
    height = np.maximum(result - base, 0)
    height += 1e-3 * height.mean() + np.float32(1e-12)
    left = np.nansum(data - base, axis=0) - blurred(projected(result - base))
    seen = nearby(projected(height))
    share = nearby(nearby(left) / np.maximum(seen, 1e-3 * float(height.mean())))
    height *= np.maximum(share, -1).repeat(factor, axis=0).repeat(factor, axis=1)
    return np.asarray(result + height)
