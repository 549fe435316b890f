"""Noises and scenes that the denoising benchmarks, and the fit of their constants, share."""

import hashlib
import tempfile
import time
from pathlib import Path

import numpy as np
from _harness import data_folder
from scipy import ndimage

import scalecraft as sc

KINDS = ("Blurred by 0.7 px", "Averaged 2 x 2", "Row stripes")


def read(name):
    return np.squeeze(sc.io.read_image(data_folder() / name).data).astype(np.float32)


def psnr(image, clean):
    return 10 * np.log10(255**2 / np.mean((np.asarray(image, float) - clean) ** 2))


def correlated(kind, shape, sigma, seed):
    """Noise of this deviation, and its power spectrum as bm3d takes it."""
    kernel = np.zeros(shape)
    kernel[0, 0] = 1
    if kind == KINDS[0]:
        kernel = ndimage.gaussian_filter(kernel, 0.7, mode="wrap")
    elif kind == KINDS[1]:
        kernel[:2, :2] = 1
    power = np.abs(np.fft.fft2(kernel)) ** 2
    if kind == KINDS[2]:  # the stripes have half the deviation of the white noise
        power[:, 0] += 0.25 * shape[1]
    power *= sigma**2 / power.mean()
    white = np.fft.fft2(np.random.default_rng(seed).normal(size=shape))
    return np.fft.ifft2(white * np.sqrt(power)).real.astype(np.float32), power * power.size


def volume(data, blur):
    """A clean volume from a real one: smoothed, and scaled to 0..255."""
    smooth = ndimage.gaussian_filter(data, blur)
    return (smooth - smooth.min()) * np.float32(255 / np.ptp(smooth))


def with_noise(clean, sigma, seed=0):
    return clean + sigma * np.random.default_rng(seed).standard_normal(clean.shape, np.float32)


def remembered(peer, *arguments):
    """A slow peer's result and its processor seconds, kept in the temporary folder."""
    digest = hashlib.sha256(b"".join(np.asarray(item).tobytes() for item in arguments)).hexdigest()
    path = Path(tempfile.gettempdir()) / f"scalecraft-{peer.__name__}-{digest[:16]}.npz"
    if not path.exists():
        start = time.process_time()
        result = peer(*arguments)
        np.savez(path, result=result, seconds=time.process_time() - start)
    with np.load(path) as saved:
        return saved["result"], float(saved["seconds"])
