"""The replication models of the thesis: layers that suit many elements."""

from collections.abc import Callable

from .events import Events, Layer

_ANY_TURN = (0.25, 0.25, 0.25, 0.25)
_NOISE = Events(positive=0.33, negative=0.33, none=0.34, turns=_ANY_TURN, mirror=0.5)


def random_rotation(count: int = 3) -> list[Layer]:
    """Table 4.1: a chequerboard of stamps, each turned at random."""
    turned = Events(turns=_ANY_TURN)
    return [Layer([[turned, None], [None, turned]], level) for level in range(count)]


def noise(count: int = 4) -> list[Layer]:
    """Table 4.3: any stamp, of either sign, anywhere."""
    return [Layer(_NOISE, level, 0.75**level) for level in range(count)]


def cheese(count: int = 2) -> list[Layer]:
    """Sparse stamps, of which the deepest wins where they meet."""
    large, small = (
        Events(none=none, turns=_ANY_TURN, mirror=0.5, largest=1) for none in (0.86, 0.96)
    )
    return [Layer(large if level < 2 else small, level, 0.7**level) for level in range(count)]


def brick_wall(count: int = 3) -> list[Layer]:
    """Table 4.2: halves that mostly face each other, under faint noise from level 2 on."""
    left, right, next_left, next_right = (
        Events(turns=turns, overlay=1)
        for turns in [
            (0.8, 0.05, 0.15, 0),
            (0.2, 0, 0.8, 0),
            (0.75, 0.05, 0.2, 0),
            (0.1, 0.02, 0.88, 0),
        ]
    )
    gap = [None] * 4
    bond = Layer([[left, None, right, None], gap, [None, next_left, None, next_right], gap])
    return [bond, *(Layer(_NOISE, level, 0.2) for level in range(2, count + 1))]


def scatter(count: int = 3) -> list[Layer]:
    """Cut-outs that lie on one another, the large ones on top."""
    placed = Events(none=0.55, turns=_ANY_TURN, mirror=0.5, overlay=1)
    return [Layer(placed, level) for level in reversed(range(count))]


#: Each takes the number of layers.
MODELS: dict[str, Callable[[int], list[Layer]]] = {
    "random_rotation": random_rotation,
    "noise": noise,
    "cheese": cheese,
    "brick": brick_wall,
    "scatter": scatter,
}
