"""Statistics of weighted atoms, for many pixels at once.

``values`` is (pixels, atoms) and finite. ``weights`` sums to one along each row, and has a single
row where the pixels share it. Both are contiguous float64.
"""

import numpy as np

from ..base import Array, Tile, hash_cell, kernel, uniform

# Sums of weights this close to a probability have reached it.
_SLACK = 1e-9
_BUCKETS = 64


def cleaned(values: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Atoms in the form above, less those without data, and which pixels have none left."""
    values = np.ascontiguousarray(values, np.float64)
    weights = np.atleast_2d(np.asarray(weights, np.float64))
    known = np.isfinite(values)
    if not known.all():
        values, weights = np.where(known, values, 0.0), np.where(known, weights, 0.0)
    totals = weights.sum(axis=1, keepdims=True)
    empty = totals == 0
    weights = np.ascontiguousarray((weights + empty) / (totals + empty * weights.shape[1]))
    return values, weights, np.broadcast_to(empty[:, 0], len(values))


def expectation(values: Array, weights: Array) -> Array:
    total: Array = np.einsum("pk,pk->p", values, np.broadcast_to(weights, values.shape))
    return total


def mean_and_variance(values: Array, weights: Array) -> Array:
    """(pixels, 2). Taken about the heaviest atom, so that equal atoms give exactly no spread."""
    heaviest = np.take_along_axis(values, weights.argmax(axis=1)[:, np.newaxis], axis=1)
    away = values - heaviest
    shift = expectation(away, weights)
    away -= shift[:, np.newaxis]
    return np.stack([heaviest[:, 0] + shift, expectation(away * away, weights)], axis=1)


def entropy(masses: Array) -> Array:
    """In nats, of the probabilities along the last axis."""
    total: Array = np.abs((masses * np.log(np.where(masses > 0, masses, 1))).sum(axis=-1))
    return total


def distance(values: Array, weights: Array, others: Array, other_weights: Array) -> Array:
    """The Monge-Kantorovich distance: the area between two cumulative distributions."""
    signed = np.broadcast_to(weights, values.shape), np.broadcast_to(-other_weights, others.shape)
    places, steps = _sorted(np.concatenate([values, others], 1), np.concatenate(signed, 1))
    return expectation(np.diff(places, axis=1), np.abs(np.cumsum(steps[:, :-1], axis=1)))


def mode(values: Array, weights: Array) -> Array:
    """The half-sample mode (Bickel and Fruehwirth 2006), which needs no bins."""
    places, masses = _sorted(values, weights)
    return _half_sample_mode(places, masses)


def _sorted(values: Array, weights: Array) -> tuple[Array, Array]:
    order = np.argsort(values, axis=1)
    return np.take_along_axis(values, order, 1), np.take_along_axis(weights, order, 1)


@kernel
def _half_sample_mode(values: Array, weights: Array) -> Array:
    """Keep the shortest run of sorted atoms with half the weight, until one value is left.

    Where there are atoms enough, the first run has a quarter, or a narrow peak could be missed.
    """
    modes = np.empty(len(values))
    for pixel in range(len(values)):
        places, masses, squares = values[pixel], weights[pixel], 0.0
        for mass in masses:
            squares += mass * mass
        first, last, needed = 0, len(places) - 1, 0.25 if squares < 1 / 16 else 0.5
        while places[first] < places[last]:
            before = last - first
            first, last, mass = _shortest_run(places, masses, first, last, needed * (1 - _SLACK))
            needed = mass / 2
            if last - first == before:
                break
        modes[pixel] = (places[first] + places[last]) / 2
    return modes


@kernel
def _shortest_run(
    places: Array, masses: Array, first: int, last: int, needed: float
) -> tuple[int, int, float]:
    """The ends and the weight of the shortest, then heaviest, run that has the weight needed."""
    best, least = (first, last, 0.0), np.inf
    stop, mass = first, 0.0
    for start in range(first, last + 1):
        while stop <= last and (mass < needed or places[stop] == places[stop - 1]):
            mass += masses[stop]
            stop += 1
        if mass < needed:
            break
        width = places[stop - 1] - places[start]
        if width < least or (width == least and mass > best[2]):
            best, least = (start, stop - 1, mass), width
        mass -= masses[start]
    return best


@kernel
def histogram(values: Array, weights: Array, low: float, high: float, bins: int) -> Array:
    """(pixels, bins). The end bins also take what lies beyond them."""
    masses = np.zeros((len(values), bins))
    scale = bins / (high - low)
    for pixel in range(len(values)):
        weight = weights[min(pixel, len(weights) - 1)]
        for k in range(values.shape[1]):
            place = min(max((values[pixel, k] - low) * scale, 0.0), bins - 1.0)
            masses[pixel, int(place)] += weight[k]
    return masses


@kernel
def _select(values: Array, weights: Array, p: float, spare: Array) -> float:
    """The least value whose cumulative weight reaches ``p``, by narrowing buckets, not sorting."""
    places, masses, buckets = spare[0], spare[1], spare[2, :_BUCKETS]
    count, low, high = 0, np.inf, -np.inf
    for k in range(len(values)):
        if weights[k] > 0:
            places[count], masses[count] = values[k], weights[k]
            low, high = min(low, values[k]), max(high, values[k])
            count += 1
    if p <= 0 or p >= 1:
        return low if p <= 0 else high
    missing = p - _SLACK
    while low < high:
        origin, scale = low, (_BUCKETS - 1) / (high - low)
        if not 0 < scale < np.inf:
            break
        for bucket in range(_BUCKETS):
            buckets[bucket] = 0
        for k in range(count):
            buckets[int((places[k] - origin) * scale)] += masses[k]
        chosen, last = 0, int((high - origin) * scale)
        while chosen < last and (buckets[chosen] < missing or buckets[chosen] == 0):
            missing -= buckets[chosen]
            chosen += 1
        kept, low, high = 0, np.inf, -np.inf
        for k in range(count):
            if int((places[k] - origin) * scale) == chosen:
                places[kept], masses[kept] = places[k], masses[k]
                low, high = min(low, places[kept]), max(high, places[kept])
                kept += 1
        count = kept
    return low


@kernel
def quantiles(values: Array, weights: Array, probabilities: Array) -> Array:
    """(pixels, probabilities)."""
    result = np.empty((len(values), len(probabilities)))
    spare = np.empty((3, max(values.shape[1], _BUCKETS)))
    for pixel in range(len(values)):
        weight = weights[min(pixel, len(weights) - 1)]
        for k in range(len(probabilities)):
            result[pixel, k] = _select(values[pixel], weight, probabilities[k], spare)
    return result


@kernel
def samples(values: Array, weights: Array, count: int, seed: int, plane: int, cell: Tile) -> Array:
    """(pixels, count) draws, which depend on the pixel's place and not on the cell."""
    width = cell.right - cell.left
    result = np.empty((len(values), count))
    cumulative = np.empty(values.shape[1])
    for pixel in range(len(values)):
        if pixel < len(weights):
            total = 0.0
            for k in range(len(cumulative)):
                total += weights[pixel, k]
                cumulative[k] = total
        state = hash_cell(seed, plane, cell.top + pixel // width, cell.left + pixel % width)
        for draw in range(count):
            chance = uniform(state, draw) * cumulative[-1]
            low, high = 0, len(cumulative) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if cumulative[middle] < chance else (low, middle)
            result[pixel, draw] = values[pixel, low]
    return result


@kernel
def condensed(values: Array, weights: Array, count: int) -> Array:
    """(pixels, count) equally likely atoms in order, with the same mean and variance.

    Each is the mean of one slice of the distribution, and all are then spread about the mean.
    """
    result = np.zeros((len(values), count))
    fine = np.empty((2, 16 * count))
    for pixel in range(len(values)):
        places, masses, out = values[pixel], weights[min(pixel, len(weights) - 1)], result[pixel]
        mean = variance = 0.0
        for k in range(len(places)):
            mean += masses[k] * places[k]
        for k in range(len(places)):
            variance += masses[k] * (places[k] - mean) ** 2
        if variance > 0:
            _slice_means(places, masses, mean, np.sqrt(variance), fine, out)
        kept = 0.0
        for k in range(count):
            kept += out[k] * out[k] / count
        stretch = np.sqrt(variance / kept) if kept > 0 else 0.0
        for k in range(count):
            out[k] = mean + stretch * out[k]
    return result


@kernel
def _slice_means(
    values: Array, weights: Array, mean: float, deviation: float, fine: Array, out: Array
) -> None:
    """Add to ``out`` each slice's mean less ``mean``, ordering the atoms by narrow buckets."""
    buckets = fine.shape[1]
    for bucket in range(buckets):
        fine[0, bucket] = fine[1, bucket] = 0
    for k in range(len(values)):
        away = values[k] - mean
        bucket = int(min(max((away / deviation / 8 + 0.5) * buckets, 0.0), buckets - 1.0))
        fine[0, bucket] += weights[k]
        fine[1, bucket] += weights[k] * away
    current, room = 0, 1.0
    for bucket in range(buckets):
        if fine[0, bucket] > 0:
            mass, away = fine[0, bucket] * len(out), fine[1, bucket] / fine[0, bucket]
            while mass > room and current < len(out) - 1:
                out[current] += room * away
                current, mass, room = current + 1, mass - room, 1.0
            out[current] += mass * away
            room -= mass
