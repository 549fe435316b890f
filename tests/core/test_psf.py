import numpy as np
import optics
import pytest
from astropy.convolution import AiryDisk2DKernel, Gaussian2DKernel, Moffat2DKernel
from scipy import fft, ndimage

import scalecraft as sc
from scalecraft.resolution import tiling

OPTICS = {"numerical_aperture": 0.3, "wavelength": 500, "pixel_size": 0.2}


@pytest.mark.parametrize(
    ("arguments", "kernel", "shape"),
    [
        (
            {"model": "gaussian", "minor_fwhm": 2, "angle": 30},
            Gaussian2DKernel,
            (1.699, 0.849, np.pi / 6),
        ),
        ({"model": "moffat", "beta": 2}, Moffat2DKernel, (3.108, 2)),
        ({"model": "airy"}, AiryDisk2DKernel, (4.741,)),
    ],
)
def test_models_agree_with_astropy(arguments, kernel, shape):
    psf = sc.model_psf(fwhm=4, **arguments)
    expected = kernel(*shape, x_size=len(psf), y_size=len(psf)).array
    np.testing.assert_allclose(psf, expected / expected.sum(), atol=1e-3 * psf.max())


def test_a_weak_objective_follows_the_textbook():
    psf = sc.model_psf("widefield", z_step=1, within=(25, 51, 51), **OPTICS)
    expected = optics.airy(0.5145 * 0.5 / 0.3 / 0.2, 25)
    np.testing.assert_allclose(psf[12] / psf.max(), expected / expected.max(), atol=0.015)
    along = np.sinc(np.arange(-12, 13) * (1 - np.sqrt(1 - 0.09)) / 0.5) ** 2
    np.testing.assert_allclose(psf[:, 25, 25] / psf.max(), along, atol=0.01)


def test_a_closed_pinhole_squares_the_psf():
    wide = sc.model_psf("widefield", **OPTICS)
    narrow = sc.model_psf("confocal", pinhole=0.01, excitation=500, **OPTICS)
    np.testing.assert_allclose(narrow / narrow.max(), (wide / wide.max()) ** 2, atol=0.01)


def test_models_name_what_is_wrong():
    with pytest.raises(sc.InputError, match="needs fwhm"):
        sc.model_psf("airy")
    with pytest.raises(sc.InputError, match="no use for beta"):
        sc.model_psf("airy", 3, beta=2)
    with pytest.raises(sc.InputError, match="refractive index above"):
        sc.model_psf("widefield", refractive_index=1, **OPTICS | {"numerical_aperture": 1.4})


def test_a_psf_is_measured_past_hot_pixels_galaxies_and_saturation():
    rng = np.random.default_rng(0)
    stars = [(*rng.uniform(8, 150, 2), 10 ** rng.uniform(4, 5)) for _ in range(20)]
    image = optics.star_field([*stars, (180, 30, 3e6)], (200, 160))
    image += optics.star_field([(180, 100, 5e5)], image.shape, fwhm=8, sky=0)
    image[rng.random(image.shape) < 0.001] += 3000
    psf, expected = (
        sc.estimate_psf(np.minimum(image, 12000), size=15),
        sc.model_psf("gaussian", 3.5),
    )
    np.testing.assert_allclose(psf, expected, atol=0.03 * expected.max())
    with pytest.raises(sc.InputError, match="no star or bead"):
        sc.estimate_psf(rng.normal(size=(64, 64)))


def test_beads_give_a_3d_psf():
    z, y, x = np.mgrid[:25, :48, :48]

    def bead(depth, row, column):
        return np.exp(-((z - depth) ** 2) / 8 - ((y - row) ** 2 + (x - column) ** 2) / 4.5)

    beads = 100 + 3000 * (bead(11.4, 12.3, 13) + bead(13, 33.5, 34.2))
    psf = sc.estimate_psf(np.random.default_rng(0).poisson(beads), size=13)
    np.testing.assert_allclose(psf / psf.max(), bead(12, 6, 6)[:, :13, :13], atol=0.05)


@pytest.mark.parametrize("side", [30, 31])
def test_a_finer_psf_of_even_or_odd_size_shifts_nothing(side):
    y, x = np.mgrid[:side, :side] - (side - 1) / 2
    psf = 0.5 ** ((y**2 + x**2) / 3.5**2)
    counts = optics.star_field([(16, 15, 1e5)], (32, 32))
    star = sc.deconvolve(counts, psf, psf_scale=0.5)
    np.testing.assert_allclose(star, sc.deconvolve(counts, sc.model_psf("gaussian", 3.5)), atol=200)
    assert ndimage.center_of_mass(star * (star > 300)) == pytest.approx((16, 15), abs=0.03)


@pytest.mark.parametrize("period", [4, 8])
def test_resolution_is_that_of_a_known_band(period):
    rng = np.random.default_rng(0)
    band = np.hypot(fft.fftfreq(160)[:, None], fft.rfftfreq(160)) < 1 / period
    scene = fft.irfft2(band * fft.rfft2(rng.normal(0, 5, (160, 160))))
    first, second = rng.normal(scene, 1, (2, 160, 160))
    assert sc.estimate_resolution(first, second) == pytest.approx(period, rel=0.1)
    assert sc.estimate_resolution(first) == pytest.approx(period, rel=0.1)
    assert sc.estimate_resolution(first - scene, second - scene) == np.inf


@pytest.mark.parametrize("fwhm", [1.4, 2])
def test_magnified_stars_stay_single_and_round(fwhm):
    rng = np.random.default_rng(0)
    places = np.mgrid[12:96:12, 12:96:12].reshape(2, -1).T + rng.uniform(-1, 1, (49, 2))
    image = optics.star_field([(*at, 2e4) for at in places], (100, 100), fwhm)
    fine = sc.magnify(image, 4) - 100
    for row, column in (4 * places + 2).astype(int):
        cut = fine[row - 12 : row + 12, column - 12 : column + 12]
        assert len(optics.peaks(cut, cut.max() / 2)) == 1
        core = np.maximum(cut - cut.max() / 4, 0).ravel()
        short, long = np.linalg.eigvalsh(
            np.cov(np.indices(cut.shape).reshape(2, -1), aweights=core)
        )
        assert short > 0.7**2 * long


def test_photon_noise_on_a_bright_object_is_no_bead():
    rows, columns = np.indices((200, 200)) % 100 - 50
    nuclei = ndimage.gaussian_filter(1500.0 * (np.hypot(rows, columns) < 30), 1.5)
    with pytest.raises(sc.InputError, match="no star or bead"):
        sc.estimate_psf(np.random.default_rng(0).poisson(nuclei + 2))


def test_a_gaussian_with_an_axial_width_is_scipys():
    psf, point = sc.model_psf("gaussian", 3, axial_fwhm=5), np.zeros((21, 13, 13))
    point[10, 6, 6] = 1
    expected = ndimage.gaussian_filter(point, np.array([5, 3, 3]) / 2.3548, mode="constant")
    np.testing.assert_allclose(psf, expected, atol=1e-3 * psf.max())


def test_two_photons_square_the_lasers_focus():
    lens = {"numerical_aperture": 0.8, "pixel_size": 0.1}
    one = sc.model_psf("widefield", wavelength=900, **lens)
    two = sc.model_psf("two_photon", excitation=900, **lens)
    np.testing.assert_allclose(two / two.max(), (one / one.max()) ** 2, atol=0.01)


def test_depth_in_water_under_an_oil_objective_follows_the_pupils_fourier_transform():
    lens = {"numerical_aperture": 1.2, "refractive_index": 1.518, "wavelength": 500}
    grid = {"pixel_size": 0.05, "z_step": 0.1, "within": (41, 21, 21)}
    psf = sc.model_psf("widefield", sample_index=1.333, depth=10, **lens, **grid)
    sines = 0.5 * np.hypot(fft.fftfreq(384, 0.05)[:, None], fft.fftfreq(384, 0.05))
    inside = sines[sines < 1.2]
    oil, water = np.sqrt(1.518**2 - inside**2), np.sqrt(1.333**2 - inside**2)
    # The further the objective is moved towards the sample, the thinner the oil.
    moves = np.arange(8, 18, 0.01)[:, None]
    axis = np.abs((np.exp(4j * np.pi * (10 * water - moves * oil)) / np.sqrt(oil)).sum(1)) ** 2
    expected = axis[np.argmax(axis) + 10 * np.arange(-20, 21)] / axis.max()
    np.testing.assert_allclose(psf[:, 10, 10] / psf.max(), expected, atol=0.04)
    assert np.abs(expected - expected[::-1]).max() > 0.2
    with pytest.raises(sc.InputError, match="give sample_index"):
        sc.model_psf("widefield", depth=10, **lens, **grid)


@pytest.mark.parametrize("beads", [[(14.3, 20.6, 40.2)], [(19, 16.5, 15), (21.4, 45, 44.3)]])
def test_beads_as_they_were_recorded_serve_as_the_psf(beads):
    def counts(shape, places, seed):
        z, y, x = np.indices(shape)
        light = sum(
            np.exp(-((z - a) ** 2) / 8 - ((y - b) ** 2 + (x - c) ** 2) / 6) for a, b, c in places
        )
        return 100 + np.random.default_rng(seed).poisson(10 + 5000 * light)

    stack = counts((15, 32, 32), [(7, 16, 15)], 0)
    found = sc.reconstruct(stack, counts((41, 64, 64), beads, 1))
    assert "bead" in found.report and not found.warnings
    result = found.image - 110
    assert result.max() > 5 * 5000
    assert ndimage.center_of_mass(result * (result > 500)) == pytest.approx((7, 16, 15), abs=0.1)


@pytest.mark.parametrize("growth", [0, 1.2])
def test_stars_come_out_alike_under_a_psf_that_varies(growth, monkeypatch):
    monkeypatch.setattr(tiling, "tile_side", lambda *_: 64)
    places = np.mgrid[12:128:26, 12:128:26].reshape(2, -1).T
    image = optics.star_field([], (128, 128), sky=500)
    for seed, (y, x) in enumerate(places):
        image += optics.star_field([(y, x, 4e4)], image.shape, 2.6 + growth * x / 128, 0, seed)
    found = sc.reconstruct(image, "stars")
    assert ("varying" in found.report) == (growth > 0)
    # A Gaussian 2 pixels wide has 0.88 of its light in 3 x 3 of them.
    cores = [(found.image[y - 1 : y + 2, x - 1 : x + 2] - 500).sum() / 4e4 for y, x in places]
    np.testing.assert_allclose(cores, 0.88, atol=0.04)
    assert found.residual.std() < 1.15
