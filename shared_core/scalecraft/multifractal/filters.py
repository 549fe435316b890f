"""Short separable filters on the planes of a `Frame`. Each makes its result from a margin inwards.

They are written so that a constant passes exactly.
"""

from ..base import Array, Vector, bare_inlined, bare_kernel, load_doubles, store
from .frames import DOUBLES, Frame

#: Keeps 0 / 0 from being NaN, and changes nothing else.
TINY = 1e-300
_HALF_BAND = (1 / 4, -1 / 32)
_CENTRE = 1 - 2 * sum(_HALF_BAND)
#: The variance of `finest_octave` for white noise of variance 1.
NOISE_GAIN = 1 - 2 * _CENTRE**2 + (_CENTRE**2 + 2 * sum(tap**2 for tap in _HALF_BAND)) ** 2
# The weights of the central differences at distances 1 and 2 in a pixel's slope. They keep a ramp
# straight, as near + 2 far = 1/8, and were fitted with the constants of `step`.
_NEAR_SLOPE, _FAR_SLOPE = 0.23, -0.0525


def blurred(
    frame: Frame, plane: Array, margin: int, near: float, far: float, gain: float = 1.0
) -> Array:
    """A 5 x 5 blur with these weights at distances 1 and 2. It reaches 2 pixels."""
    return _filtered(frame, plane, margin, near, far, 0.0, gain)


def less_blur(
    frame: Frame, plane: Array, margin: int, near: float, far: float, share: float
) -> Array:
    """The plane less a share of it `blurred`."""
    return _filtered(frame, plane, margin, near, far, 1.0, -share)


def finest_octave(frame: Frame, plane: Array, margin: int) -> Array:
    """The detail that halving the plane would lose. It reaches 2 pixels."""
    return less_blur(frame, plane, margin, *_HALF_BAND, 1.0)


def _filtered(frame: Frame, plane: Array, margin: int, *weights: float) -> Array:
    out = frame.new()
    _filter(out, frame.new(), plane, frame.starts(margin), margin, *weights)
    return out


@bare_inlined
def _five(plane: Array, at: int, step: int, near: float, far: float) -> Vector:
    own = load_doubles(plane, at)
    inner = load_doubles(plane, at - step) + load_doubles(plane, at + step) - 2 * own
    outer = load_doubles(plane, at - 2 * step) + load_doubles(plane, at + 2 * step) - 2 * own
    return own + near * inner + far * outer


@bare_kernel
def _filter(
    out: Array,
    between: Array,
    plane: Array,
    starts: Array,
    margin: int,
    near: float,
    far: float,
    kept: float,
    share: float,
) -> None:
    width = plane.shape[1]
    # It stops within the last row's spare columns, or it would read past the plane's end.
    for at in range(margin * width, plane.size - margin * width - DOUBLES, DOUBLES):
        store(between, at, _five(plane, at, width, near, far))
    for at in starts:
        store(out, at, kept * load_doubles(plane, at) + share * _five(between, at, 1, near, far))


@bare_inlined
def _slope(a: Vector, b: Vector, d: Vector, e: Vector) -> Vector:
    return _NEAR_SLOPE * (d - b) + _FAR_SLOPE * (e - a)


@bare_inlined
def _half(plane: Array, at: int, step: int) -> Vector:
    """The half of each pixel that lies towards ``at + step``."""
    a, b = load_doubles(plane, at - 2 * step), load_doubles(plane, at - step)
    d, e = load_doubles(plane, at + step), load_doubles(plane, at + 2 * step)
    return load_doubles(plane, at) + _slope(a, b, d, e)


def doubled(frame: Frame, plane: Array, margin: int) -> Array:
    """New pixels, smoothly interpolated, whose 2 x 2 means are the plane. It reaches 2 pixels."""
    out = frame.new(4)
    _double(out, plane, frame.starts(margin))
    return out


@bare_inlined
def doubled_pair(plane: Array, at: int, half: int) -> tuple[Vector, Vector]:
    """The left and right corners of `doubled` in the upper half, 0, or the lower."""
    step = (2 * half - 1) * plane.shape[1]
    a, b = _half(plane, at - 2, step), _half(plane, at - 1, step)
    d, e = _half(plane, at + 1, step), _half(plane, at + 2, step)
    own, slope = _half(plane, at, step), _slope(a, b, d, e)
    return own - slope, own + slope


@bare_inlined
def _store_pair(corners: Array, at: int, half: int, pair: tuple[Vector, Vector]) -> None:
    size = corners.shape[1] * corners.shape[2]
    store(corners, at + 2 * half * size, pair[0])
    store(corners, at + (2 * half + 1) * size, pair[1])


@bare_kernel
def _double(out: Array, plane: Array, starts: Array) -> None:
    for at in starts:
        for half in range(2):
            _store_pair(out, at, half, doubled_pair(plane, at, half))


def spread(frame: Frame, plane: Array, margin: int) -> Array:
    """New pixels, bilinearly interpolated. It reaches 1 pixel."""
    out = frame.new(4)
    _spread(out, plane, frame.starts(margin))
    return out


@bare_inlined
def spread_pair(plane: Array, at: int, half: int) -> tuple[Vector, Vector]:
    """The left and right corners of `spread` in the upper half, 0, or the lower."""
    other = at + (2 * half - 1) * plane.shape[1]
    own = _quarter(load_doubles(plane, at), load_doubles(plane, other))
    left = _quarter(load_doubles(plane, at - 1), load_doubles(plane, other - 1))
    right = _quarter(load_doubles(plane, at + 1), load_doubles(plane, other + 1))
    return _quarter(own, left), _quarter(own, right)


@bare_inlined
def _quarter(start: Vector, stop: Vector) -> Vector:
    return start + 0.25 * (stop - start)


@bare_kernel
def _spread(out: Array, plane: Array, starts: Array) -> None:
    for at in starts:
        for half in range(2):
            _store_pair(out, at, half, spread_pair(plane, at, half))


def unexplained(frame: Frame, plane: Array, fine: Array, margin: int) -> Array:
    """The plane less the 2 x 2 means of its new pixels."""
    out = frame.new()
    _subtract_means(out, plane, fine, frame.starts(margin))
    return out


@bare_kernel
def _subtract_means(out: Array, plane: Array, fine: Array, starts: Array) -> None:
    for at in starts:
        upper = load_doubles(fine, at) + load_doubles(fine, at + out.size)
        lower = load_doubles(fine, at + 2 * out.size) + load_doubles(fine, at + 3 * out.size)
        store(out, at, load_doubles(plane, at) - 0.25 * (upper + lower))
