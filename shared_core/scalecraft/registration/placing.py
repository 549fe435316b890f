"""Placing every frame on one of them: guess, verify, refine."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base import Array, Runner
from .detail import Detail, Level, sketch_of
from .fitting import Fit, Fitter, agreement
from .guessing import Correlator, Stars, scanned, turned
from .warps import Warp, lattice

# In deviations of chance: how clear a match must be, and how much clearer than one that is only
# shifted if it is one of the many that a search among turns has tried.
_CLEAR, _SEARCH_COST = 6.0, 2.0
# The correlations that end the search, and that spare it the scan of all turns.
_CERTAIN, _FAIR = 0.55, 0.5
# A match that leaves most structure aside must rest on more patches than this.
_FEW = 10
_PROBES, _SUMMED = 8, 64
# The likeness under which a scene has changed. Its frames have moved only if that fits them this
# much more clearly than standing still.
_ALIKE, _MOVED = 0.8, 4.0


class Registration(NamedTuple):
    #: The first frame that has a place.
    reference: int
    #: For each frame, from the reference's pixels to its own. None if it matches nowhere.
    warps: list[Warp | None]
    #: Whether the frames are far less alike than their noise explains.
    is_changing: bool
    #: The side, in pixels, of the finest detail that was matched.
    step: int = 1


class _Match(NamedTuple):
    fit: Fit
    correlation: float
    clarity: float
    merit: float
    #: The clarity of the frame where it stands.
    still: float = 0.0


def register(
    read: Callable[[int], Array],
    count: int,
    runner: Runner,
    hint: Callable[[int, int], Warp | None] = lambda reference, other: None,
) -> Registration:
    """``read`` gives a frame as (channel, row, column), and ``hint`` a first guess at a warp.

    The frames are matched to the first, unless few are like it and more are like a later one.
    """
    # A few frames choose the reference, and show whether the scene holds still.
    probes = np.unique(np.linspace(0, count - 1, min(count, _PROBES)).round().astype(int)).tolist()
    trials: list[tuple[_Placer, dict[int, _Match | None]]] = []
    share = len(probes) / count
    for reference in probes[:3]:
        placer = _Placer(reference, read, hint, probes)
        others = [number for number in probes if number != reference]
        stage = runner.part(share if trials else 0, share)
        trials.append((placer, dict(zip(others, stage.map(placer.placed, others), strict=True))))
        if 2 * _count_alike(trials[-1][1].values()) >= len(others):
            break
    placer, matches = max(trials, key=lambda trial: _count_alike(trial[1].values()))
    found, still = [match for match in matches.values() if match], Warp.moving(placer.shape)
    is_changing = 2 * _count_alike(found) < len(matches) and placer.has_one_scene(count)
    if is_changing and 2 * sum(one.clarity > one.still + _MOVED for one in found) < len(matches):
        return Registration(0, [still] * count, True)
    is_changing = 2 * _count_alike(found) < len(found)
    rest = [number for number in range(count) if number not in probes]
    matches |= zip(rest, runner.part(share, 1).map(placer.placed, rest), strict=True)
    warps = {number: match.fit.warp for number, match in matches.items() if match}
    if _stand_still([match.fit for match in matches.values() if match], placer.shape):
        warps = dict.fromkeys(warps, still)
    warps[placer.number] = still
    if (first := min(warps)) != placer.number:
        shape = read(first).shape[1:]
        back = warps[first].inverse(shape)
        warps = {number: warp.after(back, shape) for number, warp in warps.items()}
        warps[first] = Warp.moving(shape)
    return Registration(
        first, [warps.get(number) for number in range(count)], is_changing, placer.step
    )


def _stand_still(fits: Sequence[Fit], shape: Sequence[int]) -> bool:
    """Whether their errors explain all the moves, which would then only blur the frames."""
    points = lattice(shape, 2)
    moves = [np.hypot(*(fit.warp(points) - points)).max() / (fit.error + 1e-9) for fit in fits]
    return bool(moves and np.median(moves) < 2 and max(moves) < 5)


def _count_alike(matches: Iterable[_Match | None]) -> int:
    return sum(match is not None and match.fit.likeness > _ALIKE for match in matches)


class _Placer:
    """Places frames on the one with this ``number``."""

    def __init__(
        self,
        number: int,
        read: Callable[[int], Array],
        hint: Callable[[int, int], Warp | None],
        probes: Sequence[int],
    ) -> None:
        self._probes = probes
        self.number, self._read, self._hint, detail = number, read, hint, Detail(read(number))
        self.shape, self._level = detail.shape, detail.level(detail.step)
        self.step, self._sketch = detail.step, sketch_of(self._level)
        self._correlator, self._stars = Correlator(self._sketch), Stars(self._level)
        self._rough, self._fine = (Fitter(one, self.shape) for one in (self._sketch, self._level))

    def placed(self, number: int) -> _Match | None:
        detail, hint = Detail(self._read(number)), self._hint(self.number, number)
        level = detail.level(self._level.step)
        sketch = sketch_of(level)
        best: _Match | None = None

        def is_poor() -> bool:
            return best is None or best.correlation < _FAIR

        for warp, terms, cost in self._guesses(level, sketch, detail.shape, hint, is_poor):
            own = sketch
            if (step := max(round(self._level.step * warp.zoom), 1)) != level.step:
                own = sketch_of(detail.level(step))
            fit = self._rough.fitted(own, warp, terms, rounds=6)
            if fit is not None:
                correlation, clarity, overlap = agreement(self._sketch, own, fit.warp)
                # In a small overlap two bright stars may meet by chance, so the whole frames count.
                merit = correlation * overlap * (1 - cost / 20)
                is_sound = clarity - cost > _CLEAR and (overlap > 0.5 or fit.patches > _FEW)
                if is_sound and (best is None or merit > best.merit):
                    best = _Match(fit, correlation, clarity - cost, merit)
            if best and best.merit > _CERTAIN:
                break
        if best is None:
            return None
        step = max(round(self._level.step * best.fit.warp.zoom), 1)
        level = level if step == level.step else detail.level(step)
        fit = self._fine.fitted(level, best.fit.warp, best.fit.terms)
        if fit is None:
            return None
        fit = self._fine.completed(level, fit)
        if number in self._probes:
            # Likeness is judged where one frame has structure, so it is asked of both in turn.
            back = fit.warp.inverse(detail.shape)
            other = Fitter(level, detail.shape).fitted(self._level, back, ["shift"], rounds=1)
            fit = fit._replace(likeness=min(fit.likeness, other.likeness if other else 0))
        if fit.likeness > _ALIKE:
            return best._replace(fit=fit)
        return best._replace(
            fit=fit, still=agreement(self._sketch, sketch, Warp.moving(self.shape))[1]
        )

    def has_one_scene(self, count: int) -> bool:
        """Whether two sums of frames are alike as they stand, as those of a blinking film are."""
        sums = np.zeros((2, *self._sketch.values.shape), np.float32)
        for turn, number in enumerate(range(0, count, -(-count // _SUMMED))):
            if (detail := Detail(self._read(number))).shape != self.shape:
                return False
            sums[turn % 2] += np.nan_to_num(sketch_of(detail.level(self.step)).values)
        first, second = (Level(one, self._sketch.step) for one in sums)
        return (
            agreement(first, second, Warp.moving(self.shape))[1] > _CLEAR / 2
        )  # nothing was sought

    def _guesses(
        self,
        level: Level,
        sketch: Level,
        shape: Sequence[int],
        hint: Warp | None,
        is_poor: Callable[[], bool],
    ) -> Iterator[tuple[Warp, tuple[str, ...], float]]:
        """From the likeliest on: a warp, the terms that it leaves open, and its cost."""
        if hint is not None:
            yield self._correlator.shifted(sketch, hint)[0], ("shift",), 0.0
        plain = turned(self.shape, shape, 0, False)
        yield self._correlator.shifted(sketch, plain)[0], ("shift",), 0.0
        for warp in self._stars.matched(Stars(level), self.shape):
            yield *self._simplified(warp), _SEARCH_COST
        for turn, mirror in ((math.pi, False), (0, True), (math.pi, True)):
            flipped = turned(self.shape, shape, turn, mirror)
            yield self._correlator.shifted(sketch, flipped)[0], ("shift",), _SEARCH_COST / 2
        for warp in scanned(self._sketch, sketch, self.shape, shape) if is_poor() else ():
            yield warp, ("shift", "turn"), _SEARCH_COST

    def _simplified(self, warp: Warp) -> tuple[Warp, tuple[str, ...]]:
        """Without a zoom, or a turn from a right angle, that is small enough for fitting."""
        small = self._level.step / warp.radius
        turn, zoom, terms = math.radians(warp.move[2]), warp.zoom, ["shift", "turn", "zoom"]
        if abs(turn - (right := round(turn / math.pi * 2) * math.pi / 2)) < small:
            turn = right
            terms.remove("turn")
        if abs(zoom - 1) < small:
            zoom = 1.0
            terms.remove("zoom")
        plain = turned(self.shape, self.shape, turn, warp.is_mirrored)
        plain.coefficients[...] *= zoom
        plain.coefficients[:, 0, 0] = warp.coefficients[:, 0, 0]
        return plain, tuple(terms)
