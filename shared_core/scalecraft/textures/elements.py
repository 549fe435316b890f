"""The small images that the presets stamp or drop, and making an element from a picture."""

import numpy as np

from ..base import Array, InputError
from .frozen import frozen_image


def element_from_image(image: Array) -> tuple[Array, float | tuple[float, ...]]:
    """Make an ordinary picture into what a `Replication` stamps.

    Parameters
    ----------
    image
        Grey, linear RGB or RGBA. Where it has transparent parts, those set its outline, and the
        background is a darker shade of its mean. Otherwise the background is its mean, into which
        its border fades.

    Returns
    -------
    The element and the background.
    """
    picture = frozen_image("image", image, channels=(3, 4))
    planes = np.atleast_3d(picture)
    tones, alpha = planes[..., :3], np.clip(planes[..., 3:], 0, 1)
    if alpha.size and not alpha.any():
        raise InputError("The element is empty: the image is transparent everywhere.")
    if alpha.size and alpha.min() < 0.5:
        mean = (tones * alpha).sum(axis=(0, 1), dtype=float) / alpha.sum(dtype=float)
        background = mean / 4 if mean.max() > 0.02 else np.full(3, 0.5)
    else:
        background = tones.mean(axis=(0, 1), dtype=float)
        down, across = (np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in picture.shape[:2])
        alpha = np.outer(down, across)[..., np.newaxis]
        if not np.ptp(tones, axis=(0, 1)).any():
            raise InputError("The element is empty: the image has one colour and no outline.")
    element = ((tones - background) * alpha).astype(np.float32)
    if picture.ndim == 2:
        return element[..., 0], float(background[0])
    return element, tuple(background.tolist())


def stroke_element(side: int = 64) -> Array:
    """A curved stroke less its own half turn, so that its mean is 0."""
    y, x = _coordinates(side)
    arc = np.hypot(y + 0.05, x + 0.25) - 0.5
    line = (
        _step(1 - np.abs(arc) / 0.24) * _step((x - y + 0.5) / 1.2) * _step(4 - 4 * np.hypot(y, x))
    )
    return _rounded(0.25 * (line - line[::-1, ::-1]))


def speck(side: int = 32) -> Array:
    """A soft spot off the centre, so that turning it moves it."""
    y, x = _coordinates(side)
    return _rounded(0.2 * _step(1 - np.hypot(y - 0.1, (x - 0.25) * 1.2) / 0.88))


def hole(side: int = 96) -> Array:
    """A bowl off the centre, not quite round, with a softened lip."""
    y, x = _coordinates(side)
    radius = np.hypot((y - 0.17) * 1.1 + 0.06 * np.sin(3 * x), x - 0.38) / 0.56
    return _rounded(-0.7 * np.maximum(1 - radius**2, 0) ** 0.7 * _step((1 - radius) / 0.1), 4096)


def half_brick(side: int = 32) -> Array:
    """Half a brick with mortar on three sides, open to the right. It is nowhere transparent."""
    y, x = _coordinates(side)
    inward = np.minimum(1 - np.abs(y), 1 + x)
    return _rounded(-0.3 + 0.42 * _step((inward - 0.05) / 0.14))


def brick(side: int = 192) -> Array:
    """A whole brick of height 1 with worn edges, to be stretched by 1.5 and laid in bond."""
    y, x = _coordinates(side)
    past = np.stack([np.abs(y) - 0.38, 1.5 * np.abs(x) - 1.38])
    inward = 0.06 - np.hypot(*np.maximum(past, 0)) - np.minimum(past.max(axis=0), 0)
    wear = _ripples(y, 1.5 * x, 5)
    inward -= 0.006 * wear + 0.018 * np.maximum(wear - 0.8, 0)
    face = 1 + 0.02 * _ripples(y + 3, x, 2)
    return _rounded(_step(inward / 0.035 + 0.3) * face, 1024)


def thread(side: int = 96) -> Array:
    """A length of twisted yarn that arches over one crossing, from left to right."""
    y, x = _coordinates(side)
    width = 0.47 - 0.1 * x**2
    body = np.sqrt(np.maximum(1 - (y / width) ** 2, 0)) * np.cos(x * np.pi / 2) ** 0.8
    fibres = 0.06 * np.sin(34 * y + 9 * x) + 0.04 * np.sin(59 * y + 17 * x + 1)
    return _rounded(body * (0.9 + fibres), 1024)


def leaf_element(side: int = 192) -> Array:
    """A toothed leaf with a stalk and veins, as light RGBA for a palette to tint."""
    y, x = _coordinates(side)
    y = y - 0.09 * np.sin(2 * x + 0.5)
    along = np.clip((x + 0.72) / 1.69, 0, 1)
    ribs = (x - 1.1 * np.abs(y) ** 0.85 + 0.07 * np.sign(y)) * 4.2
    width = 0.5 * np.sin(np.pi * along**0.78) ** 0.9 * (1 - 0.25 * along) * (1 - 0.09 * (ribs % 1))
    stalk = (np.abs(y) < 0.02) & (x > -0.98) & (x < 0)
    alpha = np.maximum(np.clip((width - np.abs(y)) * side / 2, 0, 1), stalk)
    midrib = np.exp(-((y / (0.022 - 0.012 * along)) ** 2))
    veins = np.exp(-(((ribs % 1 - 0.5) / 0.07) ** 2))
    blade = 0.8 + 0.09 * np.tanh(y * 25) + 0.06 * _ripples(y, x, 4) - 0.1 * (ribs % 1)
    tone = blade * (1 - 0.55 * np.maximum(midrib, 0.6 * veins))
    rgba = np.dstack([tone, tone**1.15, tone**1.3, alpha])
    rows = np.flatnonzero(alpha.any(axis=1))
    return _rounded(np.clip(rgba[rows[0] - 1 : rows[-1] + 2], 0, 1))


def grey_leaf(side: int = 96) -> Array:
    """The leaf as a grey cut-out."""
    leaf = leaf_element(side)
    return np.asarray(leaf[..., 0] * (leaf[..., 3] >= 0.5))


def _coordinates(side: int) -> tuple[Array, Array]:
    """Rows and columns of texel centres, from -1 to 1."""
    centres = (np.arange(side) + 0.5) * 2 / side - 1
    y, x = np.meshgrid(centres, centres, indexing="ij")
    return y, x


def _step(t: Array) -> Array:
    t = np.clip(t, 0, 1)
    return np.asarray(t * t * (3 - 2 * t))


def _ripples(y: Array, x: Array, frequency: float) -> Array:
    """An irregular pattern of deviation about 1: waves in directions a golden angle apart."""
    waves = [
        np.sin(frequency * 1.25**k * (y * np.cos(2.4 * k) + x * np.sin(2.4 * k)) + k * k) / 1.1**k
        for k in range(12)
    ]
    return np.asarray(np.sum(waves, axis=0) * 0.62)


def _rounded(image: Array, steps: int = 256) -> Array:
    """Few distinct values keep recipes small, and the same on every platform."""
    return np.asarray(np.round(image * steps) / steps + 0.0, np.float32)
