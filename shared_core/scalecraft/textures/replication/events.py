"""The random half of a replication texture: event tables, and control masks drawn from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base import Array, InputError, Options, check, documented, option
from ..colors import is_list
from ..frozen import settle

ADD, OVERLAY, LARGEST = range(3)
#: The factor of each presence code: none, positive, negative, and one not in use.
SIGNS = (0.0, 1.0, -1.0, 0.0)
#: A stamp is not zero above this squared magnitude, and larger only by this factor of it. Ties
#: are common, and the margins decide them alike in the core and in a renderer's arithmetic.
FAINTEST = 1e-8
LARGER = 1.001
#: How far probabilities may be from summing to 1, so that thirds can be typed as 0.333.
_SLACK = 2e-3
_LARGEST_TABLE = 64
_LARGEST_MASK = 2048


def _chance(name: str, value: object) -> float:
    return check.number(f"The probability {name}", value, minimum=0, maximum=1)


def _turns(name: str, value: Any) -> tuple[float, ...]:
    if not is_list(value) or len(value) != 4:
        raise InputError(f"{name} must be four probabilities, not {check.shown(value)}.")
    turns = tuple(_chance(f"{name}[{index}]", chance) for index, chance in enumerate(value))
    _check_sum(name, turns)
    return turns


def _event(event: str, default: float | None = 0.0) -> Any:
    unset = "what the other two leave" if default is None else ""
    help = f"The probability that {event}."
    return option(default, help, minimum=0, maximum=1, unset=unset, convert=_chance)


@documented
@dataclass(frozen=True, kw_only=True)
class Events(Options):
    """The chances of what happens at one replication point.

    ``positive``, ``negative`` and ``none`` sum to 1, and so do ``add``, ``overlay``, ``largest``.
    """

    positive: float | None = _event("the element is stamped as it is", None)
    negative: float = _event("the element is stamped with its sign changed")
    none: float = _event("nothing is stamped")
    turns: Sequence[float] = option(
        (1.0, 0.0, 0.0, 0.0),
        "The probabilities of 0, 1, 2 and 3 quarter turns anticlockwise. They sum to 1.",
        convert=_turns,
    )
    mirror: float = _event("the stamp is first flipped left to right")
    add: float | None = _event("the stamp is added to what lies there", None)
    overlay: float = _event("the stamp hides what lies under its parts that are not zero")
    largest: float = _event("the stamp shows only where it is larger in magnitude")

    def __post_init__(self) -> None:
        super().__post_init__()
        for first, *others in (("positive", "negative", "none"), ("add", "overlay", "largest")):
            rest = [getattr(self, name) for name in others]
            if getattr(self, first) is None:
                settle(self, **{first: round(max(1 - sum(rest), 0.0), 12)})
            _check_sum(f"{first}, {others[0]} and {others[1]}", [getattr(self, first), *rest])

    def _chances(self) -> Array:
        """The chance of each code: 2 bits of presence, 2 of turns, 1 of mirror, 2 of combining."""
        combine = np.array([self.add, self.overlay, self.largest], float)
        presence = np.array([self.none, self.positive, self.negative, 0.0], float)
        mirror = [1 - self.mirror, self.mirror]
        joint = np.einsum("c,m,t,p->cmtp", combine, mirror, self.turns, presence).ravel()
        return np.asarray(joint / joint.sum())


@documented
@dataclass(frozen=True)
class Layer(Options):
    """The stamps of one size, placed every half stamp.

    Parameters
    ----------
    events
        One `Events` for all points, or a table of them (a list of rows) that repeats over the
        plane. ``None`` in the table leaves its point empty.
    mask_shape
        The (rows, columns) of the control mask, after which the layer repeats: a multiple of the
        table's shape. By default the layers get sizes that share no factor beyond their tables'.
    """

    events: Events | Sequence[Sequence[Events | None]]
    level: int = option(
        0, "How many times the stamps are halved.", minimum=0, maximum=20, usual=(0, 12)
    )
    weight: float = option(1.0, "The factor of every stamp.", minimum=-1e6, maximum=1e6)
    mask_shape: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        settle(self, events=_checked_table(self.events))
        super().__post_init__()
        if self.mask_shape is not None:
            shape = check.shape("mask_shape", self.mask_shape)
            if max(shape) > _LARGEST_MASK or np.mod(shape, self.table_shape).any():
                raise InputError(
                    f"mask_shape must be a multiple of the event table's shape {self.table_shape} "
                    f"and at most {_LARGEST_MASK} a side, not {shape}."
                )
            settle(self, mask_shape=shape)

    @property
    def table(self) -> Sequence[Sequence[Events | None]]:
        """The events as rows, also where they were given as one."""
        return [[self.events]] if isinstance(self.events, Events) else self.events

    @property
    def table_shape(self) -> tuple[int, int]:
        return len(self.table), len(self.table[0])


def draw_masks(layers: Sequence[Layer], seed: int) -> tuple[Array, ...]:
    """The control mask of each layer: one byte a replication point."""
    taken: set[int] = set()
    coarsest = min(layer.level for layer in layers)
    masks = []
    for index, layer in enumerate(layers):
        # The eye finds a repeat among the largest stamps first, so these get the largest mask.
        points = 500 if layer.level == coarsest else 120
        rows, columns = layer.mask_shape or (
            side * _next_prime(points // side, taken) for side in layer.table_shape
        )
        # The raw stream of PCG64 is the same in every version of numpy.
        bits = np.random.PCG64([seed % 2**64, index]).random_raw((rows, columns))
        masks.append(_draw(layer, (bits >> np.uint64(48)).astype(np.uint16)))
    return tuple(masks)


def decode_mask(codes: Array) -> tuple[Array, Array, Array]:
    """The sign, the pose (turns + 4 * mirror) and the way of combining of each code."""
    return np.array(SIGNS, np.float32)[codes & 3], (codes >> 2) & 7, codes >> 5


def posed(image: Array, pose: int) -> Array:
    """A view of an image in one of its eight poses."""
    return np.rot90(image[:, ::-1] if pose >= 4 else image, pose % 4)


def ways_of_combining(mask: Array) -> tuple[int, ...]:
    """Which of `ADD`, `OVERLAY` and `LARGEST` a mask's stamps use."""
    codes = np.flatnonzero(np.bincount(mask.ravel()))
    return tuple(sorted({int(code) >> 5 for code in codes if code & 3})) or (ADD,)


def _draw(layer: Layer, dice: Array) -> Array:
    """Turn uniform 16-bit numbers into codes."""
    mask = np.zeros(dice.shape, np.uint8)
    height, width = layer.table_shape
    for row, column in np.ndindex(height, width):
        events = layer.table[row][column]
        if events is not None:
            chances = events._chances()
            faces = np.diff(np.round(np.cumsum(chances) * 2**16).astype(int), prepend=0)
            codes = np.arange(len(chances), dtype=np.uint8)
            die = np.repeat(codes * (codes & 3 > 0), faces)
            mask[row::height, column::width] = die[dice[row::height, column::width]]
    mask.flags.writeable = False
    return mask


def _next_prime(least: int, taken: set[int]) -> int:
    """The first prime from ``least`` on that is not yet taken, which it then is."""
    number = max(least, 2)
    while number in taken or any(number % d == 0 for d in range(2, math.isqrt(number) + 1)):
        number += 1
    taken.add(number)
    return number


def _check_sum(name: str, chances: Sequence[float]) -> None:
    if abs(sum(chances) - 1) > _SLACK:
        terms = " + ".join(f"{chance:g}" for chance in chances)
        raise InputError(
            f"The probabilities {name} must sum to 1, not to {sum(chances):g} ({terms})."
        )


def _checked_table(events: Any) -> Events | tuple[tuple[Events | None, ...], ...]:
    if isinstance(events, Events):
        return events
    if not is_list(events) or not len(events) or not all(is_list(row) for row in events):
        raise InputError(
            f"events must be Events or a list of rows of them, not {check.shown(events)}."
        )
    table = tuple(tuple(row) for row in events)
    if any(len(row) != len(table[0]) for row in table) or not table[0]:
        raise InputError("The rows of events must have the same length, of at least 1.")
    if max(len(table), len(table[0])) > _LARGEST_TABLE:
        raise InputError(f"events may have at most {_LARGEST_TABLE} rows and columns.")
    for cell in (cell for row in table for cell in row):
        if cell is not None and not isinstance(cell, Events):
            raise InputError(f"events may hold only Events and None, not {check.shown(cell)}.")
    return table
