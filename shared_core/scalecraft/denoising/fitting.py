"""A noise model that is fitted to blocks: which terms it needs, and how sure it is."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..base import Array
from .clipping import effect_of_clipping
from .evidence import BLOCK, ORDERS, Blocks, Piece, frequencies_used, take_blocks
from .grain import Correlation, Grain, block_powers, correlation_table
from .likelihood import Fit, Likelihood, curve_basis
from .noise import Noise

#: With fewer blocks than this, nothing but a line for white noise is fitted.
LEAST_BLOCKS = 24
_MOST_BLOCKS = 2000
_MOST_CELLS = 20
# What a term must add to the log-likelihood: this much, and that much for each block, since no
# scene is quite of the kinds in the mixture.
_NEEDED = {"gain": (6, 0.01), "curve": (12, 0.06), "pattern": (12, 0.07)}
# It needs up to this many times more if it finds the most noise where the scene is busiest.
_SUSPECT = {"gain": 4.5, "curve": 3.0, "pattern": 4.5}
# The most that a scene may amount to where a term raises the noise, in the quiet parts' variances.
_RASH = 8.0
_WIDEST_UNCERTAINTY = 1.0


class Evidence(NamedTuple):
    """The pieces of an image, and what is known of them before the fit, in their units."""

    pieces: Sequence[Piece]
    limits: tuple[float, float]  #: the least value, and that of saturation
    step: float  #: of which all values are multiples above the least, or 0
    rounding: float  #: the variance that storing whole numbers has added
    striped: bool
    #: For a map of the sky, the deviation that its darker half shows. Else 0.
    sky: float
    psf: Array | None
    clipped: bool = False  #: whether the least value is black that was cut off

    @property
    def plane(self) -> Array:
        """The values of the middle piece, which stands for all."""
        return self.pieces[len(self.pieces) // 2].values

    @property
    def rules_out_scene(self) -> bool:
        """Whether a PSF, or a difference of frames, keeps the scene from the finest scales."""
        return self.psf is not None or self.pieces[0].partner is not None

    def blocks(self, stride: int = 1) -> Blocks | None:
        """Those that tell of the noise. None if every block has a gap."""
        blocks = take_blocks(self.pieces, self.limits, stride)
        if len(blocks.level) == 0:
            return None
        # Constant blocks are masks or padding.
        varied = blocks.power[:, ORDERS > 6].mean(axis=1) > 1e-12 * blocks.power.mean(axis=1)
        blocks = blocks.select(varied & (blocks.stated > 0)).steadied()
        clear = blocks.saturated < 0.3
        if not self.rules_out_scene and len(clear):
            # A star as sharp as a pixel has the spectrum of white noise, but is all in one place.
            usual = max(float(np.quantile(blocks.peakedness, 0.3)), 3)
            clear &= (blocks.peakedness < 2 * usual) | (blocks.floored > 0.3)
        return (blocks.select(clear) if clear.sum() >= LEAST_BLOCKS else blocks).thinned(
            _MOST_BLOCKS
        )

    def fitted(
        self,
        blocks: Blocks,
        grain: Correlation | None = None,
        bounds: tuple[Grain, Grain] | None = None,
        stride: int = 1,
    ) -> "Model":
        """The line of variance for some of its blocks, with white noise or this grain."""
        kept, level, black = effect_of_clipping(blocks.saturated)[0], blocks.level, self.limits[0]
        if self.clipped:
            share, ratio = effect_of_clipping(np.minimum(blocks.floored, 0.9))
            kept, level = kept * share, black + (level - black) * ratio
        blocks = blocks._replace(level=level, stated=blocks.stated * kept)
        # A cell of the pattern is at least as wide as a block.
        axes = self.pieces[0].rows, self.pieces[0].columns
        pitches = (float(np.ptp(axis)) / max(len(axis) - 1, 1) for axis in axes)
        rows, columns = (int(np.clip(1 / (BLOCK * p + 1e-9), 2, _MOST_CELLS)) for p in pitches)
        used, psf = frequencies_used(self.striped), self.psf if stride == 1 else None
        likelihood = Likelihood(blocks, used, (rows, columns), psf, grain, bounds)
        return Model(self, likelihood, likelihood.maximise(likelihood.start(), 14), stride)


class Model(NamedTuple):
    """A fit to blocks that are made of every ``stride``-th pixel."""

    evidence: Evidence
    likelihood: Likelihood
    fit: Fit
    stride: int

    @property
    def size(self) -> float:
        """How many independent blocks it rests on."""
        return float(self.likelihood.blocks.weight.sum())

    @property
    def flat(self) -> float:
        """The share of the blocks that hold next to nothing but noise."""
        return float(self.fit.shares[self.likelihood.kinds.lift < 0.1].sum())

    @property
    def even(self) -> float:
        """The share of the blocks whose power is the noise's, within twice its scatter."""
        variance = self.likelihood.variance(self.fit)[0] * self.likelihood.blocks.stated
        return float(np.mean(np.abs(np.log(self._band(2, 14) / variance / self._scale)) < 0.38))

    @property
    def lift(self) -> float:
        """How far the scene stands over the noise where it does so least, as a logarithm."""
        return float(np.average(self.fit.lift, weights=self.fit.information))

    @property
    def slope(self) -> float:
        """How far the power over the noise's still falls at the finest scales, as a logarithm."""
        fine, finest = self._band(7, 9), self._band(10, 14)
        weights = self.fit.information / (3 * fine + 2 * finest)
        return math.log((weights @ fine) / (weights @ finest))

    @property
    def variance(self) -> float:
        """That of a typical block's noise."""
        return float(np.median(self.likelihood.variance(self.fit)[0])) * self._scale

    @property
    def uncertainty(self) -> float:
        """The standard error of the logarithm of sigma.

        Besides chance, there is the part of the scene that passes for noise. On pictures with known
        noise it grows as the square of the slope, unless the finest scales are clear of the scene.
        """
        chance = 0.5 / math.sqrt(self.fit.information.sum())
        scene = min(2.3 * self.slope**2, (3 if self.evidence.psf is None else 0.3) * self.lift)
        if self.evidence.psf is None:
            # A sloping texture that is the same all over leaves no quiet block to bound the noise.
            variance = self.likelihood.variance(self.fit)[0] * self.likelihood.blocks.stated
            usual = math.log(np.median(self._band(7, 14) / variance) / self._scale)
            blind = np.interp(self.slope, (0.28, 0.4), (0, 1)) * np.interp(usual, (0.6, 1), (1, 0))
            # Behind a lens it slopes too, but leaves the finest scales clear.
            scene = max(scene, float(blind * np.interp(self.lift, (0.06, 0.11), (0, 1))))
        # A grain whose shape is free takes up that slope, unless flat blocks hold it in place.
        shape = 0.4 * max(0.4 - self.flat, 0) if isinstance(self.fit.grain, Grain) else 0
        return min(math.hypot(chance, scene, shape), _WIDEST_UNCERTAINTY)

    @property
    def _scale(self) -> float:
        """A pixel's variance over the fitted one, which is the spectrum's geometric mean."""
        grain = self.fit.grain
        return 1.0 if grain is None else self.likelihood.spectrum(grain)[0] / block_powers(grain)[0]

    def _band(self, first: int, last: int) -> Array:
        """Each block's mean power at these orders, over the spectrum of the noise."""
        chosen = self.likelihood.used & (first <= ORDERS) & (last >= ORDERS)
        spectrum = 1 if self.fit.grain is None else block_powers(self.fit.grain)
        return np.asarray(self.likelihood.blocks.power @ (chosen / spectrum / chosen.sum()) + 1e-60)

    def with_unevenness(self) -> "Model":
        """With a curve and a pattern where they explain clearly more, if no variance is stated."""
        model, terms = self, ["curve", "pattern"]
        while terms and self.evidence.pieces[0].stated is None and self.size >= LEAST_BLOCKS:
            fits = []
            for term in terms:
                start, goal = self.likelihood.widened(model.fit, term), model.fit.cost
                fits.append(self.likelihood.maximise(start, 10, goal - self._needed(term)))
            surplus = [
                self._surplus(term, fit, model.fit) for term, fit in zip(terms, fits, strict=True)
            ]
            best = int(np.argmax(surplus))
            if surplus[best] <= 0:
                break
            model = model._replace(fit=fits[best])
            del terms[best]
        return model

    def without_idle_gain(self) -> "Model":
        """With a level line, unless a rising one explains clearly more."""
        fit, values = self.fit, self.fit.values.copy()
        share = np.average(self.likelihood.variance(fit)[1][:, 0], weights=fit.information)
        values[0] -= math.log(max(share, 1e-9))
        start = fit._replace(values=values, terms=fit.terms - {"gain"})
        level = self.likelihood.maximise(
            start, 5, fit.cost + _SUSPECT["gain"] * self._needed("gain")
        )
        return self if self._surplus("gain", fit, level) > 0 else self._replace(fit=level)

    def _needed(self, term: str) -> float:
        # Faint sources have about the spectrum of a grain, and pass for more of it.
        times = 2.5 if isinstance(self.fit.grain, Grain) else 1
        return times * (_NEEDED[term][0] + _NEEDED[term][1] * self.size)

    def _surplus(self, term: str, fit: Fit, without: Fit) -> float:
        """How much more than it needs to a term explains.

        More noise hides the scene. Fine texture may pass for more noise, but comes with coarser.
        """
        added = np.log(self.likelihood.variance(fit)[0] / self.likelihood.variance(without)[0])
        busy = np.log(self._band(3, 6) / self._band(7, 14))
        if term != "gain" and self._is_rash(added, busy):
            return -math.inf
        busy = np.minimum(busy, np.quantile(busy, 0.8))
        together = np.mean((busy - busy.mean()) * added) / (busy.std() * added.std() + 1e-30)
        times = float(np.interp(together, (-0.15, 0.15), (1, _SUSPECT[term])))
        times = 1 if self.evidence.rules_out_scene else times
        return without.cost - fit.cost - times * self._needed(term)

    def _is_rash(self, added: Array, busy: Array) -> bool:
        """Whether a term raises the noise so far that the rise could all be scene.

        Grass in a clean photograph is nearly as white as noise, and far stronger.
        """
        low, high = np.quantile(added, (0.1, 0.85))
        raised = added >= high
        slope = np.median(np.log(self._band(7, 9) / self._band(10, 14))[raised])
        scene = max(abs(np.median(busy[raised])), abs(slope) - 0.1)
        return bool(scene * math.expm1(np.median(added[raised]) - low) > _RASH)

    def noise(self) -> Noise:
        likelihood, fit, scale = self.likelihood, self.fit, self._scale
        table: Any = None if fit.grain is None else correlation_table(fit.grain, self.stride)
        curve = pattern = None
        if "curve" in fit.terms:
            waves = curve_basis(np.linspace(0, 1, len(likelihood.levels)))
            curve = np.column_stack([likelihood.levels, np.exp(waves @ fit.values[2:])])
        if "pattern" in fit.terms:
            typical = np.median(fit.pattern.ravel()[likelihood.cell])
            scale, pattern = scale * math.exp(typical), np.exp(fit.pattern - typical)
        floor, gain = scale * np.exp(fit.values[:2])
        gain *= ("gain" in fit.terms) / likelihood.span
        return Noise(
            gain,
            floor - gain * likelihood.levels[0],
            table,
            limits=(self.evidence.limits[0] if self.evidence.clipped else None, None),
            curve=cast(Any, curve),
            pattern=cast(Any, pattern),
            uncertainty=self.uncertainty,
        )
