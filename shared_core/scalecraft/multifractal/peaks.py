"""Finding stars and beads, which are not texture: grain would split them."""

from ..base import Array, bare_kernel, below, greatest, if_below, least, load_doubles, store
from .frames import Frame

# A peak is judged against a ring of this radius, and calms a square that reaches this far.
_RING, _SQUARE = 4, 2
#: The margin from which `calm` is valid.
REACH = _RING + _SQUARE
_OFFSETS = ((0, 4), (2, 3), (3, 2), (4, 0), (3, -2), (2, -3))
# The share of a peak's height by which it tops all of the ring: from texture to a star.
_TEXTURE, _STAR = 0.6, 0.8


def calm(frame: Frame, plane: Array) -> Array:
    """0 around a peak that falls alike on all sides, and 1 far from any."""
    out = frame.ones()
    _calm(out, plane, frame.starts(_RING))
    return out


@bare_kernel
def _calm(out: Array, plane: Array, starts: Array) -> None:
    width = plane.shape[1]
    for at in starts:
        own = load_doubles(plane, at)
        low = high = load_doubles(plane, at + _RING)
        for down, across in _OFFSETS:
            one = load_doubles(plane, at + down * width + across)
            other = load_doubles(plane, at - down * width - across)
            low, high = least(low, least(one, other)), greatest(high, greatest(one, other))
        left = greatest((_STAR - (own - high) / (own - low)) * (1 / (_STAR - _TEXTURE)), 0)
        left = if_below(low, own, left, 1)
        if below(left, 1):
            for down in range(-_SQUARE, _SQUARE + 1):
                for near in range(at + down * width - _SQUARE, at + down * width + _SQUARE + 1):
                    store(out, near, least(load_doubles(out, near), left))
