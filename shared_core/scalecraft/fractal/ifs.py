"""Iterated function systems on [0, 1] with place-dependent probabilities and grey maps."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import Array, InputError, check, memory
from ..denoising import weigh_fits
from .options import CodeOptions
from .transform import FractalTransform, Links


@dataclass(frozen=True)
class IFSMap:
    """One map of a `PlaceDependentIFS`.

    Parameters
    ----------
    scale, shift, domain
        The map ``x -> scale * x + shift`` of the interval ``domain``.
    alpha, beta
        The grey map ``alpha * t + beta``.
    probability
        A number, or a function of an array of places. Where maps overlap, their probabilities are
        divided by their sum.
    """

    scale: float
    shift: float
    alpha: float
    beta: float
    probability: float | Callable[[Array], Any] = 1.0
    domain: tuple[float, float] = (0.0, 1.0)

    def __post_init__(self) -> None:
        for name in ("scale", "shift", "alpha", "beta"):
            check.number(name, getattr(self, name))
        if not 0 < abs(self.scale) <= 1:
            raise InputError(f"scale must lie from -1 to 1 and not be 0, not {self.scale:g}.")
        low, high = check.pair("domain", self.domain)
        low = check.number("The start of domain", low, minimum=0)
        check.number("The end of domain", high, above=low, maximum=1)


class PlaceDependentIFS(FractalTransform):
    """A fractal transform of measures on [0, 1].

    Parameters
    ----------
    maps
        A list of `IFSMap`, whose images must cover the interval.
    samples
        The number of equal cells. Measures have the shape (1, samples).

    Examples
    --------
    >>> ifs = PlaceDependentIFS([IFSMap(0.5, 0, 0.5, 0), IFSMap(0.5, 0.5, 0.5, 0.5)], samples=4)
    >>> ifs.contraction, ifs.fixed_point().mean().round(3).tolist()
    (0.5, [[0.125, 0.375, 0.625, 0.875]])
    """

    def __init__(self, maps: Sequence[IFSMap], *, samples: int = 1024) -> None:
        self.maps = tuple(maps) if isinstance(maps, Sequence) else ()
        if not self.maps or not all(isinstance(one, IFSMap) for one in self.maps):
            raise InputError(f"maps must be a list of IFSMap, not {check.shown(maps)}.")
        self.shape = (1, check.integer("samples", samples, minimum=1))
        links = sum(1 / abs(one.scale) + 2 for one in self.maps)
        memory.require(80.0 * links * self.shape[1], "The transform", "Use fewer samples or maps.")
        self._places = (np.arange(self.shape[1]) + 0.5) / self.shape[1]
        weights = np.array([self._weights(one) for one in self.maps])
        totals = weights.sum(axis=0)
        if not totals.all():
            raise InputError(
                f"No map with a probability above zero covers x = "
                f"{self._places[totals == 0][0]:.4g}: the maps must cover [0, 1]."
            )
        self._probabilities = weights / totals

    @classmethod
    def fit(
        cls, signal: Any, *, ranges: int = 4, domains: int = 2, h: float = 0.0, power: float = 2
    ) -> "PlaceDependentIFS":
        """Collage coding of a signal.

        Parameters
        ----------
        signal
            A vector, sampled at the midpoints of equal cells.
        ranges, domains
            Each of ``ranges`` intervals is fitted by each of ``domains`` wider ones, forwards and
            then backwards; ``maps`` lists them in that order.
        h, power
            Probabilities fall as exp(-(error / h) ** power) with the RMS error, so the default
            keeps the best fits alone.

        Returns
        -------
        PlaceDependentIFS
        """
        values = check.real_array("signal", signal).astype(np.float64)
        domains = check.integer("domains", domains, minimum=1)
        ranges = check.integer("ranges", ranges, minimum=domains + 1)
        weighing = CodeOptions(h=h, power=power)
        h, power = weighing.h, weighing.power
        if values.ndim != 1 or len(values) < 2 * ranges or not np.isfinite(values).all():
            raise InputError(f"signal must be a vector of at least {2 * ranges} finite numbers.")
        within = (np.arange(len(values) // ranges) + 0.5) / (len(values) // ranges)
        midpoints = (np.arange(len(values)) + 0.5) / len(values)
        choices = [(j, sign) for j in range(domains) for sign in (1, -1)]
        pool = np.array(
            [np.interp((j + within[::sign]) / domains, midpoints, values) for j, sign in choices]
        )
        unit, maps = float(values.std()) or 1.0, []
        for i in range(ranges):
            alpha, beta, errors = _regress(
                np.interp((i + within) / ranges, midpoints, values), pool
            )
            chances = weigh_fits(
                (errors[np.newaxis] / unit**2).astype(np.float32), h / unit, power
            )[0]
            for k, (j, sign) in enumerate(choices):
                shift = (i - j if sign > 0 else i + j + 1) / ranges
                grey = float(alpha[k]), float(beta[k])
                domain = (j / domains, (j + 1) / domains)
                maps.append(
                    IFSMap(sign * domains / ranges, shift, *grey, float(chances[0, k]), domain)
                )
        return cls(maps, samples=len(values))

    @functools.cached_property
    def contraction(self) -> float:
        """The factor in the metric d_Y: the sum of |scale * alpha| * max p over the maps (eq. 37).

        Where domains are parts of the interval, it is the greatest such sum over those at a place.
        """
        totals = np.zeros(self.shape[1])
        for one, chances in zip(self.maps, self._probabilities, strict=True):
            first, last = (end * self.shape[1] for end in one.domain)
            cells = slice(math.floor(first + 1e-9), math.ceil(last - 1e-9))
            totals[cells] += abs(one.scale * one.alpha) * chances.max()
        return float(totals.max())

    def _weights(self, one: IFSMap) -> Array:
        low, high = sorted(one.scale * end + one.shift for end in one.domain)
        if low < -1e-9 or high > 1 + 1e-9:
            raise InputError(f"A map must stay within [0, 1], and one reaches [{low:g}, {high:g}].")
        inside = (self._places >= low) & (self._places <= high)
        given = one.probability(self._places) if callable(one.probability) else one.probability
        weights = check.real_array("probability", given)
        if weights.shape not in ((), inside.shape):
            raise InputError("probability must be one number, or give one for each place.")
        weights = np.where(inside, weights, 0.0)
        if not np.all(np.isfinite(weights) & (weights >= 0)):
            raise InputError("probability must be finite and not negative.")
        return weights

    @functools.cached_property
    def _links(self) -> Links:
        count, columns = self.shape[1], []
        for one, chances in zip(self.maps, self._probabilities, strict=True):
            # A cell's preimage, in cells; it shares the probability among those that it overlaps.
            ends = (np.arange(count + 1) - one.shift * count) / one.scale
            ends = np.clip(ends, one.domain[0] * count, one.domain[1] * count)
            low, high = np.minimum(ends[:-1], ends[1:]), np.maximum(ends[:-1], ends[1:])
            cell = np.floor(low) + np.arange(math.ceil(1 / abs(one.scale)) + 1)[:, np.newaxis]
            overlap = np.maximum(np.minimum(cell + 1, high) - np.maximum(cell, low), 0)
            share = chances * overlap / np.maximum(high - low, 1e-300)
            grey = np.full_like(share, one.alpha), np.full_like(share, one.beta)
            columns.append(np.stack([np.minimum(cell, count - 1), share, *grey]))
        table = np.concatenate(columns, axis=1).transpose(0, 2, 1)
        used = np.argsort(table[1] == 0, axis=1, kind="stable")[:, : (table[1] > 0).sum(1).max()]
        place, probability, alpha, beta = (np.take_along_axis(part, used, 1) for part in table)
        return Links(place.astype(np.int64), probability, alpha, beta)


def _regress(target: Array, pool: Array) -> tuple[Array, Array, Array]:
    """The least-squares alpha, beta and squared error of ``target`` on each row of ``pool``."""
    centred = pool - pool.mean(axis=1, keepdims=True)
    norms = (centred**2).sum(axis=1)
    flat = np.ptp(pool, axis=1) == 0
    alpha = np.where(flat, 0.0, centred @ (target - target.mean()) / np.where(flat, 1.0, norms))
    beta = target.mean() - alpha * pool.mean(axis=1)
    return alpha, beta, ((alpha[:, None] * pool + beta[:, None] - target) ** 2).mean(axis=1)
