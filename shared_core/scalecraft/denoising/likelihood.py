"""The one likelihood that the noise is estimated by.

A block's noise has the variance (floor + gain * level) * curve(level) * pattern(place), and the
spectrum of a `Grain`. Its scene is of one of the kinds in a `Mixture`, whose shares are fitted too.
So a flat block measures the noise, and a busy one only bounds it from above.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage
from scipy.special import gammaln

from ..base import Array
from .enlargement import Interpolation
from .evidence import ORDERS, Blocks
from .grain import Correlation, Grain, block_powers
from .mixture import fitted_shares, mixture

_WAVES = 6
# The parameters are the logarithms of the floor and the gain, then the weights of the cosines in
# the logarithm of the curve. This is how far each is expected to lie from its start.
_SPREADS = np.append([5, 5], 0.5 / np.arange(1, _WAVES + 1) ** 1.5)
_TERMS = np.array(["floor", "gain", *["curve"] * _WAVES])
# The cost of a step in the pattern's logarithm between two cells, and the step under which that is
# quadratic. A cost in proportion to the step lets the seams of a mosaic stay sharp.
_STIFFNESS, _SMALL_STEP = 2.5, 0.08


def curve_basis(rank: Array) -> Array:
    """For brightnesses from 0 to 1."""
    return np.asarray(np.cos(np.pi * np.outer(rank, np.arange(1, _WAVES + 1))))


class Fit(NamedTuple):
    terms: frozenset[str]  #: those in use, of floor, gain, curve and pattern
    values: Array  #: the parameters
    pattern: Array  #: the logarithm of the factor in each cell
    grain: Correlation | None
    shares: Array  #: of each kind of block
    cost: float = np.inf  #: minus the logarithm of the posterior
    #: For each block: what it tells of the logarithm of the variance, and its scene's least lift.
    information: Array = np.empty(0)
    lift: Array = np.empty(0)


class Likelihood:
    """Of some blocks, at the ``used`` frequencies, with a pattern of so many ``cells``.

    The noise is white, or has a grain of the family of ``grain`` within ``bounds``.
    """

    def __init__(
        self,
        blocks: Blocks,
        used: Array,
        cells: tuple[int, int],
        psf: Array | None,
        grain: Correlation | None = None,
        bounds: tuple[Grain, Grain] | None = None,
    ) -> None:
        self.blocks, self.used, self._cells = blocks, used, cells
        self._grain, self._bounds = grain, bounds
        spectrum = None if grain is None else self.spectrum(grain)
        enlarged, is_blank = (
            isinstance(grain, Interpolation),
            grain is None and blocks.is_white(used),
        )
        self.kinds = kinds = mixture(spectrum, psf, enlarged=enlarged, blank=is_blank)
        self._times, self._plus = kinds.times[:, used], kinds.plus[:, used]
        self._power = np.clip(blocks.power[:, used], 1e-30, 1e25).astype(np.float32)
        ranks = np.linspace(0, 1, 33)
        low, high = blocks.level.min(), blocks.level.max()
        #: The brightnesses at even steps of the curve.
        self.levels = 0.7 * np.quantile(blocks.level, ranks) + 0.3 * (low + ranks * (high - low))
        self.span = max(high - low, 1e-30)
        self._rise = (blocks.level - low) / self.span
        self._waves = curve_basis(np.interp(blocks.level, self.levels, ranks))
        down, across = (
            np.minimum((place * count).astype(int), count - 1)
            for place, count in zip((blocks.row, blocks.column), cells, strict=True)
        )
        self.cell = down * cells[1] + across
        half, count = kinds.freedom / 2, used.sum() / 2
        self._constant = gammaln(half + count) - gammaln(half) - count * np.log(half)
        self._shares = fitted_shares(np.where(kinds.lift > 0, 4, len(kinds.lift)))
        self._squares: Array | None = None
        self._centre = np.zeros(len(_SPREADS))

    def spectrum(self, grain: Correlation) -> Array:
        """With a geometric mean of 1, so that its shape is fitted apart from the variance."""
        spectrum = block_powers(grain)
        return np.asarray(spectrum / np.exp(np.log(spectrum[self.used]).mean()))

    def start(self) -> Fit:
        """A line through the blocks' fine detail, which busy ones cannot lift far."""
        fine = self._fine(self._grain)
        parts = np.column_stack([np.ones(len(fine)), self._rise])
        usual = np.median(fine) + 1e-30
        floor, gain = usual, max(np.mean(fine[self._rise >= 0.7 * self._rise.max()]), usual)
        for _ in range(10):
            line = floor + gain * self._rise
            weighted = parts.T * (1 / line**2)
            matrix = weighted @ parts * (1 + 1e-6 * np.eye(2)) + np.diag([0, 1e-9 / usual**2])
            found = np.linalg.solve(matrix, weighted @ np.minimum(fine, 1.6 * line))
            floor, gain = np.maximum(found, (0.3 * floor, max(0.3 * gain, 0.05 * floor)))
        self._centre[:2] = np.log([floor, gain])
        terms = frozenset({"floor", "gain"})
        return Fit(terms, self._centre.copy(), np.zeros(self._cells), self._grain, self._shares)

    def widened(self, fit: Fit, term: str) -> Fit:
        """A start for one more term, which follows the fine detail that the fit leaves over.

        From the fit itself, stronger noise would go on being explained as a scene.
        """
        excess = np.log(self._fine(fit.grain) / self.variance(fit)[0] + 1e-3)
        fit = fit._replace(terms=fit.terms | {term}, shares=self._shares)
        if term == "curve":
            # Scenes only add to the detail, so the lesser half of it has the most say.
            weights = 1 / (1 + np.maximum(excess - np.median(excess), 0) ** 2)
            weighted = self._waves.T * weights
            matrix = weighted @ self._waves + np.diag(_SPREADS[2:] ** -2.0)
            waves = np.linalg.solve(matrix, weighted @ (excess - np.median(excess)))
            return fit._replace(values=np.append(fit.values[:2], waves))
        counts, sums = (np.bincount(self.cell, x, fit.pattern.size) for x in (None, excess))
        means = ((sums + 1e-3 * np.median(excess)) / (counts + 1e-3)).reshape(self._cells)
        quiet = ndimage.uniform_filter(ndimage.rank_filter(means, 2, 3), 3)
        level = float(np.median(quiet))
        values = fit.values + level * (_TERMS != "curve")
        return fit._replace(values=values, pattern=quiet - level)

    def _fine(self, grain: Correlation | None) -> Array:
        """Each block's variance, if all its fine detail were noise."""
        spectrum = np.ones(len(ORDERS)) if grain is None else self.spectrum(grain)
        chosen = self.used & ((8 if grain is None else 3) < ORDERS)
        return np.asarray(
            self.blocks.power @ (chosen / spectrum / chosen.sum()) / self.blocks.stated
        )

    def variance(self, fit: Fit) -> tuple[Array, Array]:
        """Of each block's noise, and how the logarithm of that moves with each parameter."""
        floor, gain = np.exp(fit.values[:2])
        photons = self._rise * (gain * ("gain" in fit.terms))
        line = floor + photons
        factor = np.exp(self._waves @ fit.values[2:] + fit.pattern.ravel()[self.cell])
        return line * factor, np.column_stack([floor / line, photons / line, self._waves])

    def maximise(self, fit: Fit, steps: int, goal: float = np.inf) -> Fit:
        """Newton's steps for the parameters of its terms, in turns with EM for the shares.

        It gives up once the cost is too far over ``goal`` to reach it.
        """
        free = np.isin(_TERMS, list(fit.terms))
        weight, last = self.blocks.weight, np.inf
        for step in range(steps + 1):
            variance, slopes = self.variance(fit)
            cost, score, information, chances, grain = self._expect(fit, variance)
            cost += np.sum((fit.values[2:] / _SPREADS[2:]) ** 2) / 2
            cost += _STIFFNESS * sum((size - _SMALL_STEP).sum() for size in _steps(fit.pattern))
            if step == steps or abs(last - cost) < max(
                0.3 + 2e-3 * weight.sum(), (cost - goal) / 3
            ):
                break
            # EM creeps between kinds that are alike, so each of its steps is taken twice over.
            counts = weight @ chances
            growth = np.clip(counts / (weight.sum() * fit.shares), 0.5, 2)
            last, shares = cost, fitted_shares(counts * growth ** (step > 0))
            fit = self._stepped(fit, free, slopes, weight * score, weight * information)
            fit = fit._replace(shares=shares, grain=grain)
        lift = chances @ self.kinds.least_lift
        return fit._replace(cost=float(cost), information=weight * information, lift=lift)

    def _stepped(self, fit: Fit, free: Array, slopes: Array, score: Array, curvature: Array) -> Fit:
        slopes, precision = slopes[:, free], _SPREADS[free] ** -2.0
        weighted = slopes.T * curvature
        matrix = weighted @ slopes + np.diag(precision)
        pull = score @ slopes - precision * (fit.values - self._centre)[free]
        values, pattern = fit.values.copy(), fit.pattern
        if "pattern" in fit.terms:
            sums = [np.bincount(self.cell, x, pattern.size) for x in (curvature, score, *weighted)]
            bands, tension = _membrane(pattern)
            bands[0] += sums[0]
            sums[1] -= tension
            solved = linalg.solveh_banded(bands, np.transpose(sums[1:]), lower=True)
            matrix -= sums[2:] @ solved[:, 1:]
            pull -= sums[2:] @ solved[:, 0]
        move = np.linalg.solve(matrix, pull)
        move /= max(np.abs(move).max(), 1)
        values[free] += move
        if "pattern" in fit.terms:
            change = np.clip(solved[:, 0] - solved[:, 1:] @ move, -1, 1)
            pattern = pattern + change.reshape(pattern.shape)
        return fit._replace(values=values, pattern=pattern)

    def _expect(
        self, fit: Fit, variance: Array
    ) -> tuple[float, Array, Array, Array, Correlation | None]:
        """The cost; each block's slope and curvature in its log variance, and its kinds' chances;
        and a better grain."""
        count, weight = self._power.shape[1], self.blocks.weight.astype(np.float32)
        spectrum = np.ones(count) if fit.grain is None else self.spectrum(fit.grain)[self.used]
        spectra, freedom = spectrum * self._times + self._plus, self.kinds.freedom
        if isinstance(fit.grain, Grain) or self._squares is None:
            self._squares = self._power @ (1 / spectra.T / freedom).astype(np.float32)
        variance = variance * self.blocks.stated
        precision = np.clip(1 / variance, 1e-25, 1e12).astype(np.float32)[:, np.newaxis]
        widened = self._squares * precision
        widened += 1
        exponent = ((freedom + count) / 2).astype(np.float32)
        chances = np.log(widened)
        chances *= -exponent
        prior = np.log(fit.shares) + self._constant - np.log(spectra).sum(axis=1) / 2
        chances += prior.astype(np.float32)
        best = chances.max(axis=1, keepdims=True)
        chances -= best
        np.exp(np.maximum(chances, -30, out=chances), out=chances)
        total = chances @ np.ones(len(freedom), np.float32)
        chances /= total[:, np.newaxis]
        cost = weight @ (count / 2 * np.log(variance) - best[:, 0] - np.log(total))
        # Each kind has its own slope. Where they disagree, the block tells less (Louis 1982).
        trust = np.divide(exponent, widened, out=widened)
        slopes = (freedom / 2).astype(np.float32) - trust
        expected = chances * slopes
        score = expected @ np.ones(len(freedom), np.float32)
        complete = chances @ (count / 2 * freedom / (freedom + count + 2)).astype(np.float32)
        missing = np.einsum("ij,ij->i", expected, slopes) - score**2
        information = np.maximum(complete - missing, 0.3 * complete)
        grain = fit.grain
        if isinstance(grain, Grain):
            trust *= chances
            seen = trust.T @ (self._power * (precision * weight[:, np.newaxis].astype(np.float32)))
            ratios = 2 * seen / freedom[:, np.newaxis] / spectra
            grain = self._better(grain, ratios, weight @ chances, spectrum * self._times / spectra)
        return float(cost), score, information, chances, grain

    def _better(self, grain: Grain, ratios: Array, counts: Array, noisy: Array) -> Grain:
        """One step of Fisher's scoring.

        For each kind and frequency, ``ratios`` sums the power seen over that expected in ``counts``
        blocks, and ``noisy`` is the noise's share of the power.
        """
        assert self._bounds is not None
        values, (low, high) = np.array(grain), np.array(self._bounds)
        tried = values + 1e-3 * np.eye(len(values) + 1, len(values), -1) * (high > low)
        logs = np.log([self.spectrum(Grain(*each))[self.used] for each in tried])
        slopes = (logs[1:] - logs[0]) / 1e-3
        pull = slopes @ (noisy * (ratios - counts[:, np.newaxis])).sum(axis=0) / 2
        free = np.where(pull > 0, values < high, values > low)
        matrix = (slopes[free] * (counts @ noisy**2)) @ slopes[free].T / 2
        move = np.linalg.solve(matrix + np.eye(len(matrix)), pull[free])
        limits = np.array([2, 0.25, 0.25, 0.3, 0.2])[free]
        values[free] += move / np.max(np.abs(move) / limits, initial=1)
        return Grain(*np.clip(values, low, high).tolist())


def _steps(pattern: Array) -> list[Array]:
    """The softened sizes of the steps between cells, down and across."""
    return [np.hypot(np.diff(pattern, axis=axis), _SMALL_STEP) for axis in (0, 1)]


def _membrane(pattern: Array) -> tuple[Array, Array]:
    """The curvature of the pattern's cost as the lower bands of a matrix, and the cost's slope."""
    down, across = (_STIFFNESS / size for size in _steps(pattern))
    bands, slope = np.zeros((pattern.shape[1] + 1, *pattern.shape)), 0.01 * pattern
    bands[0] = 0.01  # ties the pattern's level, which the line could take over
    for stiffness, band, first, second in (
        (down, -1, np.s_[:-1], np.s_[1:]),
        (across, 1, np.s_[:, :-1], np.s_[:, 1:]),
    ):
        force = stiffness * (pattern[second] - pattern[first])
        bands[band][first] -= stiffness
        bands[0][first] += stiffness
        bands[0][second] += stiffness
        slope[first] -= force
        slope[second] += force
    return bands.reshape(len(bands), -1), slope.ravel()
