"""The solver, on a data term that shares no code with the product's."""

import numpy as np
import optics
import pytest
from scipy import ndimage
from skimage import data

from scalecraft.base import Runner
from scalecraft.resolution.fitting import fit_scene
from scalecraft.resolution.validation import hidden_blocks


class Exposures:
    """Two exposures of one scene through a Gaussian, whose variance is stated ``times`` over."""

    clipped = None

    def __init__(self, scene, times):
        self.shape, self._times = scene.shape, times
        self.data = np.random.default_rng(0).poisson(self.predict(scene)).astype("f4")
        self.data[0, 20:30, 20:30] = np.nan

    def predict(self, scene):
        return np.repeat(ndimage.gaussian_filter(scene, (0, 1.5, 1.5), mode="wrap"), 2, axis=0)

    def adjoint(self, values):
        return ndimage.gaussian_filter(values.sum(0, keepdims=True), (0, 1.5, 1.5), mode="wrap")

    def variance(self, model):
        return self._times * np.maximum(model, 1)

    def hidden(self):
        return hidden_blocks(self.data.shape, (1, 2, 2))


def test_hidden_data_choose_the_strength_whatever_the_stated_noise():
    truth = 4 * data.coins()[np.newaxis, 90:170, 20:100].astype("f4")
    terms = [Exposures(truth, times) for times in (1, 1e-4, 1e4)]
    right, *others = (fit_scene(term, 0, Runner(1)) for term in terms)
    assert optics.psnr(right.scene, truth) > optics.psnr(terms[0].data[1], truth) + 2
    assert right.scene.sum() == pytest.approx(truth.sum(), rel=0.005)
    assert 0.9 < right.validation.error < 1.3
    for other in others:
        np.testing.assert_allclose(other.scene, right.scene, atol=1)
