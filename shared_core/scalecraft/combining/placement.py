"""Where each frame lies on the ground: the pixels of the first frame, and their continuation."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base import Array, InputError, Runner, Tile, check
from ..registration import Warp, lattice, register, sky_map, stated_warps
from .frames import Frame

# Stated shifts that are further than this many pixels from the frames' own get a warning.
_DISAGREEMENT = 0.3
_MOST_CHECKED = 8
# How alike the frames' phases may be at an alias, from 0 for evenly spread to 1 for equal.
_COHERENT = 0.85
_SAME_SIZE = 0.005
_CHANGING = (
    "The scene changes or blinks from frame to frame, so the result is the frames' plain mean. "
    "They were shifted only if they had clearly moved. For blinking molecules, use "
    "combine_blinking: the command blinking, or the widget Blinking Film."
)
_UNMATCHED = (
    "The frames do not overlap, or share too little structure to be matched: check that they "
    "show one scene, or give shifts that overlap."
)


class Placement(NamedTuple):
    #: From the ground's pixels to the frame's, within ``footprint``; and the way back.
    onto: Warp
    back: Warp
    footprint: Tile

    @classmethod
    def of(cls, onto: Warp, shape: tuple[int, int]) -> "Placement":
        back = onto.inverse(shape)
        return cls(onto, back, back.bounds(Tile(0, shape[0], 0, shape[1])))


class Layout(NamedTuple):
    #: The frame whose pixels are the ground's.
    anchor: int
    placements: dict[int, Placement]
    #: Why each of the other frames has no place.
    unplaced: dict[int, str]
    #: The ground that the result shows.
    area: Tile
    is_changing: bool
    warnings: list[str]

    def moves(self, frames: Sequence[Frame]) -> Array:
        """(down, across, degrees) for each frame, at the anchor's middle."""
        moves, shape = np.full((len(frames), 3), np.nan), frames[self.anchor].shape
        for k, placement in self.placements.items():
            moves[k] = Warp.like(placement.onto, shape).move
            moves[k, :2] -= np.subtract(frames[k].shape, shape) / 2
        return np.asarray(moves.round(9) + 0.0)


def lay_out(frames: Sequence[Frame], shifts: Any, cover: str, runner: Runner) -> Layout:
    """``shifts`` and ``cover`` are as `combine_frames` takes them."""
    anchor, is_changing, warnings = 0, False, []
    if shifts is None:
        hint = functools.partial(_by_sky, frames)
        found = register(lambda k: frames[k].read(), len(frames), runner, hint)
        anchor, warps, is_changing = found.reference, found.warps, found.is_changing
        placed = {k: Placement.of(warp, frames[k].shape) for k, warp in enumerate(warps) if warp}
        reason = "it matches the others nowhere"
        warnings += [_CHANGING] * is_changing
        if anchor:
            warnings.append(f"The result lies on the grid of frame {anchor}, not of the first.")
    else:
        placed, reason = _stated(frames, shifts), "it does not overlap the first"
    rows, columns = frames[anchor].shape
    area = Tile(0, rows, 0, columns)
    if cover == "all":
        edges = np.array([placement.footprint for placement in placed.values()])
        area = Tile(*(int(pick(edges[:, k])) for k, pick in enumerate((min, max, min, max))))
    else:
        placed = {k: one for k, one in placed.items() if min(shared(one.footprint, area).shape) > 0}
    if len(placed) < 2:
        raise InputError(_UNMATCHED)
    if shifts is not None:
        warnings += _disagreement(frames, placed, runner)
    # Each is the mean of those at the two frames' middles, in which a shared distortion cancels.
    sizes = [
        (one.back.zoom / Warp.like(one.onto, (rows, columns)).zoom) ** 0.5
        for one in placed.values()
    ]
    if max(sizes) > (1 + _SAME_SIZE) * min(sizes):
        warnings.append(
            f"The frames' pixels differ in size, from {min(sizes):.3g} to {max(sizes):.3g} times "
            "the first's. They were brought to its size."
        )
    unplaced = {k: reason for k in range(len(frames)) if k not in placed}
    return Layout(anchor, placed, unplaced, area, is_changing, warnings)


def shared(first: Tile, second: Tile) -> Tile:
    """What two areas have in common. If nothing, its shape is not positive."""
    picks = zip((max, min, max, min), first, second, strict=True)
    return Tile(*(pick(one, other) for pick, one, other in picks))


def widened(area: Tile, margin: int) -> Tile:
    return Tile(area.top - margin, area.bottom + margin, area.left - margin, area.right + margin)


def _by_sky(frames: Sequence[Frame], first: int, second: int) -> Warp | None:
    skies = [frames[k].image.sky() for k in (first, second)]
    try:
        return None if None in skies else Warp.like(sky_map(*skies), frames[first].shape)
    except FloatingPointError:
        return None


def _stated(frames: Sequence[Frame], shifts: Any) -> dict[int, Placement]:
    if not isinstance(shifts, str):
        warps = stated_warps(shifts, [frame.shape for frame in frames])
        return {k: Placement.of(warp, frames[k].shape) for k, warp in enumerate(warps)}
    check.choice("shifts", shifts.lower(), ("wcs",))
    placed, first = {}, frames[0].image.sky()
    for k, frame in enumerate(frames):
        if (sky := frame.image.sky()) is None:
            raise InputError(f"The WCS of frame {k} cannot be used: it has none for the sky.")
        try:
            back = Warp.like(sky_map(sky, first), frame.shape)
            area = back.bounds(Tile(0, frame.shape[0], 0, frame.shape[1]))
            onto = Warp.like(sky_map(first, sky), area.shape, (area.top, area.left))
        except FloatingPointError:
            continue
        placed[k] = Placement(onto, back, area)
    return placed


def _disagreement(
    frames: Sequence[Frame], placed: dict[int, Placement], runner: Runner
) -> list[str]:
    """Stated places are checked on a few frames."""
    numbers, shape = list(placed)[:: -(-len(placed) // _MOST_CHECKED)], frames[0].shape
    stated = [Warp.like(placed[k].onto, shape) for k in numbers]
    found = register(
        lambda k: frames[numbers[k]].read(),
        len(numbers),
        runner,
        lambda first, other: None if first else stated[other],
    )
    points, apart = lattice(shape, 7), []
    for k, given, own in list(zip(numbers, stated, found.warps, strict=True))[1:]:
        if own is not None and found.reference == 0 and not found.is_changing:
            places = own(points)
            inside = ((places >= 0) & (places < np.array(frames[k].shape)[:, None])).all(axis=0)
            if inside.any():
                apart.append(np.median(np.hypot(*(places - given(points)))[inside]))
    if not apart or np.median(apart) < _DISAGREEMENT * found.step:
        return []
    return [
        f"The frames themselves show shifts that differ from those given by "
        f"{np.median(apart):.2g} pixels, which blurs the result: let them be measured."
    ]


def support_warnings(
    placements: Sequence[Placement], shape: Sequence[int], factor: int
) -> list[str]:
    """Why these frames cannot tell apart the frequencies that one frame confuses."""
    if factor == 1:
        return []
    start = f"The shifts cannot support a factor of {factor}"
    end = "so the finest detail is interpolated and not measured."
    if len(placements) < factor**2:
        return [f"{start}: it needs {factor**2} frames and has {len(placements)}, {end}"]
    places = np.array([one.onto(np.rint(lattice(shape, 4))) for one in placements])
    aliases = [(m, n) for m in range(factor) for n in range(1 - factor, factor) if m or n > 0]
    phases = np.exp(2j * np.pi * np.einsum("ak,fkp->afp", aliases, places))
    if np.median(np.abs(phases.mean(axis=1)).max(axis=0)) > _COHERENT:
        return [f"{start}: their fractions of a pixel are too alike, or lie along a line, {end}"]
    return []
