"""The finest period that an image holds."""

import math

import numpy as np
from scipy import fft, ndimage

from ..base import Array, ImageLike, InputError, describe
from .detector import bridged
from .kernels import spelled_shape

_SMALLEST, _LARGEST, _PLANES = 16, 1024, 5
_THRESHOLD = 1 / 7
# How far a peak of the decorrelation must stand over the curve beyond it.
_PROMINENCE = 1e-3


def estimate_resolution(image: ImageLike, other: ImageLike | None = None) -> float:
    """Measure the finest period that an image holds above its noise.

    Parameters
    ----------
    image
        At least 16 x 16 pixels. Of a larger image than 1024 x 1024 the middle is used, and of a
        stack the five planes with the most contrast. The figure is for rows and columns alone.
    other
        A second, aligned exposure with its own noise. With it the result is where the Fourier ring
        correlation falls to 1/7. Without it, it comes from decorrelation analysis, which also takes
        smoothed noise for detail.

    Returns
    -------
    float
        The period in pixels, at least 2. It is infinite for an image with nothing but noise.

    References
    ----------
    A. Descloux, K. Grussmayer and A. Radenovic, "Parameter-free image resolution estimation based
    on decorrelation analysis", 2019.

    Examples
    --------
    >>> from scipy.ndimage import gaussian_filter
    >>> rng = np.random.default_rng(0)
    >>> scene = gaussian_filter(rng.normal(0, 30, (128, 128)), 2)
    >>> 4 < estimate_resolution(*rng.normal(scene, 1, (2, 128, 128))) < 8
    True
    """
    given = {"image": image} | ({} if other is None else {"other": other})
    images = [describe(one, name=name) for name, one in given.items()]
    views = [one.without_variance("Measuring the resolution").planes().view for one in images]
    if views[0].shape != views[-1].shape:
        shapes = " and ".join(str(one.data.shape) for one in images)
        raise InputError(f"The images differ in shape: {shapes}.")
    shape = views[0].shape[-2:]
    if min(shape) < _SMALLEST:
        raise InputError(
            f"Resolution needs {_SMALLEST} x {_SMALLEST} pixels, not {spelled_shape(shape)}."
        )
    middle = [slice(max(n - _LARGEST, 0) // 2, (n + _LARGEST) // 2) for n in shape]
    stacks = [view[..., *middle] for view in views]
    indices = list(np.ndindex(*stacks[0].shape[:-2]))
    indices = indices[:: len(indices) // 64 + 1]
    indices.sort(key=lambda index: -float(_centred(stacks[0][index]).std()))
    spectra = [np.array([spectrum(stack[i]) for i in indices[:_PLANES]]) for stack in stacks]
    rings, count = ring_numbers(stacks[0].shape[-2:])
    finest = (
        _decorrelation(spectra[0], rings, count)
        if other is None
        else correlation_limit(spectra, rings, count)
    )
    if not finest and other is None and _is_spiky(stacks[0][indices[0]]):
        finest = count
    return 2 * count / finest if finest else math.inf


def _is_spiky(plane: Array) -> bool:
    """Points one pixel wide have the flat spectrum of noise, but not its distribution."""
    values = _centred(plane)
    return bool(values.any() and np.mean((values / values.std()) ** 4) > 10)


def _centred(plane: Array) -> Array:
    """Around 0 and without gaps, which are blurred so that their rims add no detail."""
    known = np.isfinite(plane)
    if not known.any():
        return np.zeros(plane.shape)
    values = plane.astype(np.float64) - plane[known].mean(dtype=np.float64)
    if known.all():
        return np.asarray(values)
    scale = np.abs(values[known]).max() or 1.0
    return np.where(
        known, values, scale * ndimage.gaussian_filter(bridged(values / scale), 2).astype(float)
    )


def spectrum(plane: Array) -> Array:
    """The real FFT of a plane that fades out towards its borders."""
    return np.asarray(fft.rfft2(_centred(plane) * np.outer(*map(taper, plane.shape))))


def taper(size: int) -> Array:
    """1 in the middle half of a line, and falling to 0 at its ends."""
    ramp = np.minimum(4 * (np.arange(size) + 0.5) / size, 1)
    return np.asarray(np.sin(np.pi / 2 * ramp * ramp[::-1]) ** 2)


def ring_numbers(shape: tuple[int, ...], most: int = 100) -> tuple[Array, int]:
    """The ring of each frequency of a real FFT, and the ring at half a cycle a pixel."""
    count = min(min(shape) // 2, most)
    radius = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    return np.rint(2 * count * radius).astype(np.intp), count


def _by_ring(values: Array, rings: Array, count: int) -> Array:
    return np.bincount(rings.ravel(), values.sum(axis=0).ravel(), count + 1)[: count + 1]


def correlation_limit(spectra: list[Array], rings: Array, count: int) -> float:
    """The ring at which the correlation has fallen to the threshold."""
    first, second = spectra
    shared = _by_ring((first * second.conj()).real, rings, count)
    powers = [_by_ring(np.abs(each) ** 2, rings, count) for each in spectra]
    curve = ndimage.median_filter(shared / (np.sqrt(powers[0] * powers[1]) + 1e-300), 3)
    under = np.flatnonzero(curve[2:] < _THRESHOLD) + 2
    if under.size == 0:
        return count
    ring = int(under[0])
    samples = len(first) * np.count_nonzero(rings < ring)
    if np.average(curve[:ring], weights=np.arange(ring)) < 4 / math.sqrt(samples) or ring < 3:
        return 0.0
    return ring - float((_THRESHOLD - curve[ring]) / (curve[ring - 1] - curve[ring]))


def _decorrelation(spectra: Array, rings: Array, count: int) -> float:
    """The furthest peak, among ever stronger high-pass filters, of the image's correlation with
    its own phases inside a radius."""
    sizes = np.abs(spectra)
    sums, powers = _by_ring(sizes, rings, count), _by_ring(sizes**2, rings, count)
    members = _by_ring(np.ones_like(sizes), rings, count).cumsum()
    frequency, furthest = np.arange(count + 1) / (2 * count), 0
    for width in np.geomspace(0.15, count / 2, 30):
        passed = 1 - np.exp(-2 * (np.pi * width * frequency) ** 2)
        curve = (passed * sums).cumsum() / np.sqrt((passed**2 @ powers) * members + 1e-300)
        drops = curve - np.minimum.accumulate(curve[::-1])[::-1]
        if drops.max() > _PROMINENCE:
            furthest = max(furthest, int(np.argmax(drops)))
    return furthest
