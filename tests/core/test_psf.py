import numpy as np
import optics
import pytest
from astropy.convolution import AiryDisk2DKernel, Gaussian2DKernel, Moffat2DKernel
from scipy import fft, ndimage

import scalecraft as sc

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
