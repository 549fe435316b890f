import json

import numpy as np
import pytest
from imaging import frequencies, model_image
from scipy.ndimage import gaussian_filter
from skimage import data

import scalecraft as sc

HURSTS = [0.2, 0.35, 0.5, 0.65, 0.8]


@pytest.mark.filterwarnings("error::scalecraft.ScalingWarning")
@pytest.mark.parametrize("law", [sc.PowerUniform(0.7), sc.LogNormal(0.28)])
def test_model_images_give_their_exponents(law):
    found = [
        sc.estimate_scaling(model_image(h, seed, multiplier=law)) for seed, h in enumerate(HURSTS)
    ]
    assert np.mean([abs(s.hurst - h) for s, h in zip(found, HURSTS, strict=True)]) <= 0.08
    assert np.mean([abs(s.tau(2) - sc.Cascade(law).tau(2)) for s in found]) <= 0.07
    assert all(s.quality > 0.5 and s.fit_range[1] >= 8 * s.fit_range[0] for s in found)


def test_a_gaussian_field_is_not_intermittent_and_the_error_matches_the_scatter():
    gain = np.maximum(frequencies((256, 256)), 1 / 256) ** -1.6
    fields = np.random.default_rng(0).normal(size=(16, 256, 256))
    found = [sc.estimate_scaling(np.fft.ifft2(np.fft.fft2(field) * gain).real) for field in fields]
    assert np.mean([s.hurst for s in found]) == pytest.approx(0.6, abs=0.06)
    assert np.mean([s.tau(2) for s in found]) == pytest.approx(0, abs=0.02)
    assert 0.5 < np.std([s.hurst for s in found]) / np.mean([s.hurst_error for s in found]) < 2


def test_noise_gaps_and_units_do_not_move_the_estimate():
    image = model_image(0.6, 0)
    clean = sc.estimate_scaling(image)
    rng = np.random.default_rng(0)
    sigma = 1.5 * np.diff(image).std()
    noisy = sc.estimate_scaling(image + rng.normal(0, sigma, image.shape))
    assert noisy.noise**0.5 == pytest.approx(sigma, rel=0.1)
    assert noisy.hurst == pytest.approx(clean.hurst, abs=0.1)
    holed = np.where(rng.random(image.shape) < 0.02, np.nan, 1e-30 * (image + 500))
    holed[:60, :200] = np.inf
    assert sc.estimate_scaling(holed).hurst == pytest.approx(clean.hurst, abs=0.05)


@pytest.mark.parametrize(
    "make",
    [
        data.gravel,
        data.brick,
        lambda: np.random.default_rng(0).normal(size=(256, 256)),
        lambda: gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), 4),
    ],
)
def test_images_with_a_scale_of_their_own_get_a_warning(make):
    with pytest.warns(sc.ScalingWarning, match="not scale-invariant"):
        assert "not scale-invariant" in sc.estimate_scaling(make()).warning


@pytest.mark.parametrize(
    ("image", "named"),
    [(np.ones((64, 64)), "flat"), (np.full((64, 64), np.nan), "NaN"), (np.eye(8), "16 x 16")],
)
def test_nothing_to_measure_is_said(image, named):
    with pytest.raises(sc.InputError, match=named):
        sc.estimate_scaling(image)


@pytest.mark.slow
def test_analyze_prints_saves_and_plots(command, tmp_path):
    image = model_image(0.5, 1, 256)
    source = tmp_path / "cost $5^$.npy"
    np.save(source, image)
    result = command("analyze", source, tmp_path / "out.json", "--region", 0, 200, 10, 256)
    expected = sc.estimate_scaling(image[:200, 10:])
    assert f"H = {expected.hurst:.2f}" in result.out
    assert json.loads((tmp_path / "out.json").read_text())["tau"][4] == pytest.approx(
        expected.tau(2)
    )
    assert command("analyze", source, tmp_path / "out.png").status == 0
    assert sc.io.read_image(tmp_path / "out.png").data.std() > 10
