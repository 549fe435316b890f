"""The emitters of one frame, added one by one for as long as the likelihood bears them out.

Each peak of what the model leaves is tried as a new emitter, fitted together with its neighbours.
At the end, each emitter must still be needed, now that all the others are there.
"""

import math

import numpy as np

from ..base import Array, fast_kernel, float32, kernel
from .group_fit import add_light, deviance, fit_group
from .spot import SAMPLES

# By how much an emitter must lower the deviance: 5 deviations, and more beside bright neighbours,
# whose light departs from the PSF by a share of itself.
_NEEDED, _NEEDED_A_PHOTON = 25.0, 0.008
# The peaks that are tried, in deviations: on the background, and on the light of other emitters,
# whose fit has already taken up a part of them.
_PEAK, _PEAK_IN_LIGHT = 3.8, 2.2
# In deviations of the PSF: how near neighbours are, the margin of a group's box, and the side of
# the cells that each have one level of background.
_NEAR, _MARGIN, _CELL = 3.2, 3.0, 9.0
_LARGEST_GROUP, _MOST_ROUNDS = 6, 8


@kernel
def find_emitters(photons: Array, profiles: Array, sigma: float) -> Array:
    """Rows of (row, column, photons, precision). ``photons`` are -1 where there are no data."""
    rows, columns = photons.shape
    found, count = np.empty((rows * columns // 4, 4)), 0
    light, ground = np.zeros_like(photons), np.zeros_like(photons)
    is_tried = np.zeros((rows, columns), np.bool_)
    for _ in range(_MOST_ROUNDS):
        _fit_ground(photons, light, round(_CELL * sigma), ground)
        scores, power = _matched(photons, light, ground, profiles)
        before = count
        for row in range(1, rows - 1):
            for column in range(1, columns - 1):
                glow, level = light[row, column], ground[row, column]
                least = _PEAK_IN_LIGHT if glow > 0.5 * level else _PEAK
                if scores[row, column] < least or is_tried[row, column] or count == len(found):
                    continue
                if not _is_peak(scores, row, column):
                    continue
                found[count, 0], found[count, 1] = row, column
                found[count, 2] = scores[row, column] * math.sqrt((glow + level) / power)
                if _is_borne_out(photons, light, ground, profiles, sigma, found, count, True):
                    count += 1
                else:
                    is_tried[row, column] = True
        if count == before:
            break
    for k in range(count - 1, -1, -1):
        last = count - 1
        for part in range(4):
            found[k, part], found[last, part] = found[last, part], found[k, part]
        if not _is_borne_out(photons, light, ground, profiles, sigma, found, last, False):
            count = last
    return found[:count]


@fast_kernel
def _is_peak(scores: Array, row: int, column: int) -> bool:
    for i in range(row - 1, row + 2):
        for j in range(column - 1, column + 2):
            if scores[i, j] > scores[row, column]:
                return False
    return True


@fast_kernel
def _fit_ground(photons: Array, light: Array, side: int, ground: Array) -> None:
    """Bilinear between the cells' means of what the emitters leave, without those yet unfound."""
    rows, columns = photons.shape
    high, wide = max(round(rows / side), 2), max(round(columns / side), 2)
    levels = np.empty((high, wide), np.float32)
    for cell in range(high * wide):
        i, j = cell // wide, cell % wide
        level, limit = float32(1), float32(np.inf)
        for _ in range(4):
            total = weights = float32(0)
            for row in range(i * rows // high, (i + 1) * rows // high):
                seen, lit = photons[row], light[row]
                for at in range(
                    np.uint64(j * columns // wide), np.uint64((j + 1) * columns // wide)
                ):
                    left, variance = seen[at] - lit[at], level + abs(lit[at])
                    is_used = (seen[at] >= 0) & (left < level + limit * math.sqrt(variance))
                    weight = float32(is_used) / variance
                    total, weights = total + weight * left, weights + weight
            if weights > 0:
                level, limit = max(total / weights, float32(0.05)), float32(3)
        levels[i, j] = level
    line = np.empty((high, columns), np.float32)
    for column in range(columns):
        place = (column + 0.5) * wide / columns - 0.5
        j = min(max(int(place), 0), wide - 2)
        for i in range(high):
            line[i, column] = levels[i, j] + (place - j) * (levels[i, j + 1] - levels[i, j])
    for row in range(rows):
        place = (row + 0.5) * high / rows - 0.5
        i = min(max(int(place), 0), high - 2)
        for column in range(columns):
            value = line[i, column] + float32(place - i) * (line[i + 1, column] - line[i, column])
            ground[row, column] = max(value, float32(0.05))


@fast_kernel
def _matched(photons: Array, light: Array, ground: Array, profiles: Array) -> tuple[Array, float]:
    """What the model leaves, filtered by the PSF and in deviations; the PSF's sum of squares."""
    rows, columns = photons.shape
    reach = profiles.shape[1] // (2 * SAMPLES) - 1
    left = np.zeros((rows, columns + 2 * reach), np.float32)
    half, scores = np.zeros_like(photons), np.zeros_like(photons)
    powers = np.zeros(2)
    for k in range(2 * reach + 1):
        for axis in range(2):
            powers[axis] += profiles[axis, (k + 1) * SAMPLES] ** 2
    for row in range(rows):
        inner = left[row, reach:]
        for at in range(columns):
            seen, mean = photons[row, at], ground[row, at] + abs(light[row, at])
            inner[at] = float32(seen >= 0) * (seen - mean) / math.sqrt(mean)
        for k in range(2 * reach + 1):
            tap, moved = (
                float32(profiles[1, (k + 1) * SAMPLES] / math.sqrt(powers[1])),
                left[row, k:],
            )
            for at in range(columns):
                half[row, at] += tap * moved[at]
    for row in range(rows):
        for other in range(max(row - reach, 0), min(row + reach + 1, rows)):
            tap = float32(profiles[0, (other - row + reach + 1) * SAMPLES] / math.sqrt(powers[0]))
            for at in range(columns):
                scores[row, at] += tap * half[other, at]
    return scores, powers[0] * powers[1]


@fast_kernel
def _with_neighbours(found: Array, last: int, near: float) -> Array:
    """The index ``last``, and then those before it that lie nearest to that emitter."""
    members, squares, count = np.full(_LARGEST_GROUP + 1, last), np.zeros(_LARGEST_GROUP + 1), 1
    for k in range(last):
        square = (found[k, 0] - found[last, 0]) ** 2 + (found[k, 1] - found[last, 1]) ** 2
        if square < near**2:
            at, count = count, min(count + 1, _LARGEST_GROUP)
            while at > 1 and squares[at - 1] > square:
                members[at], squares[at] = members[at - 1], squares[at - 1]
                at -= 1
            members[at], squares[at] = k, square
    return members[:count]


@fast_kernel
def _draw(light: Array, profiles: Array, group: Array, sign: float) -> None:
    """`add_light` for a whole frame, at the cost of only the pixels that each emitter reaches."""
    reach, none = profiles.shape[1] // (2 * SAMPLES), np.empty((0, 0), np.float32)
    for k in range(len(group)):
        top, left = round(group[k, 0]) - reach, round(group[k, 1]) - reach
        box = np.zeros((2 * reach + 1, 2 * reach + 1), np.float32)
        add_light(box, top, left, profiles, group[k : k + 1], sign, none)
        for row in range(max(top, 0), min(top + len(box), light.shape[0])):
            for column in range(max(left, 0), min(left + len(box), light.shape[1])):
                light[row, column] += box[row - top, column - left]


@fast_kernel
def _is_borne_out(
    photons: Array,
    light: Array,
    ground: Array,
    profiles: Array,
    sigma: float,
    found: Array,
    last: int,
    is_new: bool,
) -> bool:
    """Whether the frame is clearly likelier with the emitter ``last`` than without it.

    ``found`` and ``light`` are left with the better of the two fits. A new emitter is not yet in
    the light.
    """
    members = _with_neighbours(found, last, _NEAR * sigma)
    old, needed = np.empty((len(members), 3)), _NEEDED
    top, bottom, left, right = len(photons), 0, photons.shape[1], 0
    for k, member in enumerate(members):
        row, column = old[k, 0], old[k, 1] = found[member, 0], found[member, 1]
        old[k, 2] = found[member, 2]
        needed += _NEEDED_A_PHOTON * old[k, 2] * (k > 0)
        top, bottom = (
            min(top, round(row - _MARGIN * sigma)),
            max(bottom, round(row + _MARGIN * sigma) + 1),
        )
        left = min(left, round(column - _MARGIN * sigma))
        right = max(right, round(column + _MARGIN * sigma) + 1)
    top, left = max(top, 0), max(left, 0)
    box, none = photons[top:bottom, left:right].copy(), np.empty((0, 0), np.float32)
    rest, present = ground[top:bottom, left:right].copy(), old[1:] if is_new else old
    for i in range(box.shape[0]):
        for j in range(box.shape[1]):
            rest[i, j] += light[top + i, left + j]
    without = deviance(box, rest)
    add_light(rest, top, left, profiles, present, -1.0, none)
    group, others = old.copy(), old[1:].copy()
    misfit, precision = fit_group(
        box, rest, top, left, profiles, group, without - needed if is_new else np.inf
    )
    is_needed = not is_new or misfit < without - needed
    if is_needed and len(others):  # the neighbours may do as well alone, once they have moved
        without = fit_group(box, rest, top, left, profiles, others, misfit + needed)[0]
    elif is_needed:
        without = deviance(box, rest)
    is_needed = is_needed and misfit < without - needed
    if is_needed or not is_new or len(others):
        chosen = group if is_needed else others
        _draw(light, profiles, present, -1.0)
        _draw(light, profiles, chosen, 1.0)
        for k in range(len(chosen)):
            for part in range(3):
                found[members[k + (not is_needed)], part] = chosen[k, part]
    found[last, 3] = precision
    return is_needed
