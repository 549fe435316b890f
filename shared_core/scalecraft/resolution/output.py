"""From the fitted glow and points to the result, whose PSF is a stated Gaussian."""

import numpy as np
from scipy import ndimage, signal

from ..base import Array, InputError
from .imaging import Optics
from .kernels import FWHM_PER_SIGMA
from .options import DeconvolveOptions
from .stamps import Points, add_gaussians

# The output's width, as a share of the PSF's. Much finer detail is the PSF's error, not the scene.
_SHARE = 0.45
# The narrowest Gaussian that pixels sample well. The glow is fitted no sharper than this.
_SAMPLED = 2.0
# The deviation, in pixels, of the window in which a volume's light is summed.
_NEARBY = 8.0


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


def rendered(optics: Optics, glow: Array, points: Points, widths: Array) -> Array:
    """Both, as an instrument with a Gaussian PSF of these ``widths`` would see them."""
    fine = widths * (1, optics.factor, optics.factor)
    sigmas = np.sqrt(np.maximum(fine**2 - _SAMPLED**2, 0)) / FWHM_PER_SIGMA
    result = optics.rendered(glow)
    if sigmas.any():
        result = ndimage.gaussian_filter(result, sigmas, mode="wrap")
    result = np.array(result[optics.inner])
    add_gaussians(result, points, fine, optics.factor)
    return result


def with_recorded_flux(result: Array, data: Array, psf: Array, lowest: float) -> Array:
    """A volume scaled so that, summed along depth, it holds the light that the data hold.

    Much of a 3D PSF's light falls outside the stack. How much depends on where the PSF was cut off,
    so the fitted scene has no scale that could be trusted.
    """
    flat, factor = psf.sum(axis=0), result.shape[-1] // data.shape[-1]
    known = np.isfinite(data)

    def projected(volume: Array) -> Array:
        if factor > 1:
            volume = volume.reshape(len(data), -1, factor, data.shape[2], factor).mean(axis=(2, 4))
        return np.asarray(volume.sum(axis=0, where=known, dtype=float))

    def blurred(plane: Array, kernel: Array) -> Array:
        padded = np.pad(plane, [(side // 2,) * 2 for side in kernel.shape], "symmetric")
        return np.asarray(signal.fftconvolve(padded, kernel, "valid"))

    # The darkest level is a camera's offset or an even haze, and is not scaled.
    base = max(min(float(np.nanpercentile(data[:, ::3, ::3], 1)), float(result.max())), lowest)
    height = np.maximum(result - np.float32(base), 0)
    counts = known.sum(axis=0)
    left = np.nansum(data, axis=0, dtype=float) - base * counts
    left -= blurred(projected(result) - base * counts, flat)
    seen = ndimage.gaussian_filter(blurred(projected(height), flat), _NEARBY)
    share = ndimage.gaussian_filter(left, _NEARBY) / np.maximum(seen, 1e-6 * seen.max() + 1e-20)
    share = ndimage.gaussian_filter(np.clip(share, -1, 3), _NEARBY)
    share = blurred(share, flat[::-1, ::-1]).repeat(factor, axis=0).repeat(factor, axis=1)
    height *= share.astype(np.float32)
    return np.asarray(result + height)
