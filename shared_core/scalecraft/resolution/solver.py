"""Finding the scene whose blurred image explains the data."""

import numpy as np

from ..base import Array, Runner, fast_kernel
from . import roughness
from .blur import Blur
from .ground import raised_floor
from .observations import Observation
from .prior import Prior, Tuning, local_floor

# A blurred start has about this much less roughness than the scene.
_FIRST_BOOST = 4.0
# Where the signal is this far above the noise, the estimate takes more rounds to settle.
_BRIGHT = 3e4
# The rounds before which the floor is raised under stars. Each leaves less of their rings.
_GROUNDING_ROUNDS = (3, 5, 7, 9, 12)


def solve(data: Observation, blur: Blur, lowest: float, tuning: Tuning, runner: Runner) -> Array:
    """The scene on the blur's grid, in standardised units and nowhere under ``lowest``."""
    solver = _Solver(data, blur, lowest, tuning)
    solver.learn_roughness(runner.part(0, 0.3))
    if data.allow_for_misfit(blur(solver.scene)):
        del solver  # what it made of the misfit is not undone by going on
        solver = _Solver(data, blur, lowest, tuning)
        solver.learn_roughness(runner.part(0.3, 0.4))
    if data.denoise(tuning.kept, runner.part(0.4, 0.55)):
        solver.refit(tuning.trust, runner.part(0.55, 0.6))
        data.restore()
    for _, stage in runner.part(0.6, 1).stages(range(tuning.anchors)):
        solver.anchor_to_denoised(stage)
    solver.restore_flux()
    return solver.scene


class _Solver:
    """Accelerated, projected gradient descent.

    Each pixel's step is in proportion to its height over the floor, as in Richardson-Lucy, so
    bright stars settle as quickly as faint ones.
    """

    def __init__(self, data: Observation, blur: Blur, lowest: float, tuning: Tuning) -> None:
        self._data, self._blur, self._lowest, self._tuning = data, blur, lowest, tuning
        self._prior = Prior(blur, tuning)
        start = data.start()
        self._precision = data.reweigh(start)
        self._floor = np.maximum(local_floor(start, self._precision, blur), np.float32(lowest))
        self.scene: Array = np.maximum(start, self._floor, order="C")
        self._ahead, self._count = self.scene.copy(), 0
        self._weights = self._prior.weights(self.scene, self._precision, _FIRST_BOOST)
        self._steps = round(tuning.steps * float(np.clip(blur.scale, 1, 3)))

    def learn_roughness(self, runner: Runner) -> None:
        """Fit the scene and the prior's weights in turns."""
        rounds = self._tuning.rounds
        for number in range(3 * rounds):
            if number >= rounds and number % rounds == 0 and not self._is_bright(number // rounds):
                break
            if number in _GROUNDING_ROUNDS and len(self.scene) == 1:
                self._raise_floor()
            if number:
                self._precision = self._data.reweigh(self._blur(self.scene))
                del self._weights
                self._weights = self._prior.weights(self.scene, self._precision)
            done = (1 - 0.85**number, 1 - 0.85 ** (number + 1))
            self._descend(self._steps, 1.0, None, runner.part(*done))

    def refit(self, trust: float, runner: Runner) -> None:
        """Fit changed data, with the prior's weights times ``trust``."""
        self._restart()
        self._descend(5 * self._steps // 2, trust, None, runner)

    def anchor_to_denoised(self, runner: Runner) -> None:
        """Denoise the scene, and fit the data again with that as the prior's mean."""
        tuning, inner, units = self._tuning, self._blur.inner, self._data.units
        relative = self._precision[inner] * units.variance_at(self.scene[inner])
        share = self._prior.noise_share(self._weights, self._precision) / float(np.median(relative))
        del relative
        self._ahead[...] = self.scene
        self._ahead[inner] = units.denoised(
            self.scene[inner], runner.part(0, 0.8), share * tuning.denoising**2
        )
        anchor = self._ahead.copy()
        self._restart()
        self._descend(3 * self._steps // 2, tuning.anchoring, anchor, runner.part(0.8, 1))

    def restore_flux(self) -> None:
        """Scale bright things to the light around them, which weighted squares keep only nearly."""
        blur, wide = self._blur, self._tuning.wide
        del self._ahead, self._weights
        surplus = blur.smoothed(blur(self._data.surplus(blur(self.scene)), back=True), wide)
        noise = 3 / np.sqrt(self._precision)
        height = np.maximum(self.scene - self._floor - noise, 0)
        surplus /= blur.smoothed(blur(blur(height), back=True), wide) + 0.1 * noise
        self.scene -= height * np.clip(blur.smoothed(surplus, wide / 2), -0.1, 0.1)

    def _raise_floor(self) -> None:
        start = self._data.start()
        self._floor = raised_floor(self._floor, self.scene, start, self._precision, self._blur)
        np.maximum(self.scene, self._floor, out=self.scene)

    def _is_bright(self, power: int) -> bool:
        ratios = self._precision[self._blur.inner] / self._weights[self._blur.inner]
        return bool(ratios.max() > _BRIGHT * 10 ** (power - 1))

    def _restart(self) -> None:
        self._ahead[...], self._count = self.scene, 0

    def _step_sizes(self, trust: float) -> Array:
        """The inverse of a diagonal bound on the Hessian (De Pierro's)."""
        blur = self._blur
        height = self.scene - self._floor
        height += 0.3 / np.sqrt(self._precision)
        pulled = self._data.pull(blur(height, unsigned=True), of_data=False)
        bound = blur(pulled, back=True, unsigned=True)
        del pulled
        bound /= height
        del height
        np.maximum(bound, 0.1 * blur.peakedness * self._precision, out=bound)
        bound += trust * self._prior.curvature_bound(self._weights)
        return np.reciprocal(bound, out=bound)

    def _descend(self, steps: int, trust: float, anchor: Array | None, runner: Runner) -> None:
        blur, sizes, stiffness = self._blur, self._step_sizes(trust), self._prior.stiffness
        if anchor is not None:  # its pull is the same in every step
            anchor, values = np.zeros_like(anchor), anchor
            roughness.add_gradient(anchor, values, self._weights, stiffness, -trust)
            del values
        for step in range(steps):
            runner.report(step / steps)
            gradient = blur(self._data.pull(blur(self._ahead)), back=True)
            roughness.add_gradient(gradient, self._ahead, self._weights, stiffness, trust)
            if anchor is not None:
                gradient += anchor
            self._count += 1
            momentum = self._count / (self._count + 3)
            scene, ahead, floor = self.scene.ravel(), self._ahead.ravel(), self._floor.ravel()
            _advance(scene, ahead, gradient.ravel(), sizes.ravel(), floor, momentum)
            del gradient


@fast_kernel
def _advance(
    scene: Array, ahead: Array, gradient: Array, sizes: Array, floor: Array, momentum: float
) -> None:
    """One step from ``ahead``, which then runs on past the new scene. A floor may be one value."""
    stride = 1 if floor.size > 1 else 0
    for k in range(scene.size):
        value = max(ahead[k] - sizes[k] * gradient[k], floor[k * stride])
        ahead[k] = value + np.float32(momentum) * (value - scene[k])
        scene[k] = value
