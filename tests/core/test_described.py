"""Every kind of image means the same to every method."""

import dataclasses
import warnings

import dask.array as da
import numpy as np
import optics
import pytest
import xarray
from astropy import units
from astropy.io import fits
from astropy.nddata import CCDData, InverseVariance, NDData, StdDevUncertainty, VarianceUncertainty
from astropy.wcs import WCS
from scipy import ndimage

import scalecraft as sc
from scalecraft.base import describe, saturation_level

STARS = [(12, 14, 5e4), (30, 33, 8e4), (35, 10.5, 3e4), (9.4, 36.2, 6e4)]
COUNTS = optics.star_field(STARS, (48, 48)).astype("f4")
BAD = np.zeros(COUNTS.shape, bool)
BAD[20:24, 40:44] = True
SPOILT, GAPPED = np.where(BAD, np.float32(-700), COUNTS), np.where(BAD, np.nan, COUNTS)
PSF = sc.model_psf("gaussian", 3.5)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fits_image(folder, data, **planes):
    hdus = [fits.PrimaryHDU(data), *(fits.ImageHDU(v, name=k) for k, v in planes.items())]
    fits.HDUList(hdus).writeto(folder / "a.fits", overwrite=True)
    return sc.io.read_image(folder / "a.fits")


KINDS = {
    "masked array": lambda _: np.ma.array(SPOILT, mask=BAD),
    "CCDData": lambda _: CCDData(SPOILT, mask=BAD, unit="adu"),
    "DataArray": lambda _: xarray.DataArray(SPOILT, dims=("y", "x"), attrs={"_FillValue": -700}),
    "ImageFile": lambda folder: fits_image(folder, SPOILT, DQ=BAD.astype("i2")),
}
METHODS = {
    "denoise": lambda image: good_pixels(sc.denoise(image)),
    "deconvolve": lambda image: sc.deconvolve(image, PSF),
    "magnify": lambda image: good_pixels(sc.magnify(image, 2)),
    "magnify_pyramid": lambda image: good_pixels(sc.magnify_pyramid(image, 2)[0]),
    "fractal_zoom": lambda image: good_pixels(sc.fractal_zoom(image, 2)),
    "estimate_noise": lambda image: sc.estimate_noise(image).sigma(100),
    "estimate_psf": sc.estimate_psf,
    "estimate_resolution": sc.estimate_resolution,
    "estimate_scaling": lambda image: sc.estimate_scaling(image).hurst,
    "isolines": lambda image: sc.isolines(image, 4).measure(image)["flux"],
    "sigma isolines": lambda image: sc.isolines(image, [5], by="sigma").levels,
    "magnify_ensemble": lambda image: sc.magnify_ensemble(image, 2, 2).mean(),
    "deconvolve_ensemble": lambda image: sc.deconvolve_ensemble(image, PSF, count=2).mean(),
    "similarity_measure": lambda image: sc.similarity_measure(image, h=20).mean(),
    "self_similarity": lambda image: sc.self_similarity(image).errors.mean,
}


def pixels(result):
    return np.asarray(result.data if isinstance(result, sc.io.ImageFile) else result)


def good_pixels(result):
    """A file's bad pixels keep their values, and its quality plane comes along to say so."""
    values = pixels(result)
    bad = np.kron(BAD, np.ones((len(values) // len(BAD),) * 2, bool))
    if isinstance(result, sc.io.ImageFile):
        assert np.array_equal(result.mask, bad) and (values[bad] == -700).all()
    return np.where(bad, np.nan, values) if isinstance(result, sc.io.ImageFile) else values


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_mask_of_any_kind_is_a_gap(method, tmp_path):
    wanted = pixels(METHODS[method](GAPPED))
    for name, make in KINDS.items():
        np.testing.assert_array_equal(pixels(METHODS[method](make(tmp_path))), wanted, name)


@pytest.mark.parametrize("kind", KINDS)
def test_a_method_that_takes_no_gaps_refuses_a_mask(kind, tmp_path):
    with pytest.raises(sc.InputError, match="data at every pixel"):
        sc.fractal_code(KINDS[kind](tmp_path))


@pytest.mark.slow
def test_a_list_may_hold_frames_of_every_kind(tmp_path):
    frames = [make(tmp_path) for make in KINDS.values()]
    np.testing.assert_array_equal(sc.magnify(frames, 2), sc.magnify([GAPPED] * 4, 2))
    np.testing.assert_array_equal(sc.MeasureImage.from_stack(frames).mean(), GAPPED)
    moves = np.zeros((4, 2))
    wanted = sc.combine_frames([GAPPED] * 4, 1, shifts=moves)
    np.testing.assert_array_equal(sc.combine_frames(frames, 1, shifts=moves), wanted)
    with pytest.raises(sc.InputError, match="differ in shape"):
        sc.denoise([COUNTS, COUNTS[1:]])


@pytest.mark.parametrize(
    "uncertainty",
    [
        StdDevUncertainty(np.full((8, 8), 2.0)),
        StdDevUncertainty(np.full((8, 8), 2000.0), unit="mJy"),
        VarianceUncertainty(np.full((8, 8), 4.0)),
        InverseVariance(np.full((8, 8), 0.25)),
    ],
)
def test_an_uncertainty_knows_its_kind_and_unit(uncertainty):
    variance = describe(NDData(np.ones((8, 8)), uncertainty, unit=units.Jy)).variance
    assert variance.kind == "total"
    np.testing.assert_allclose(variance.values, 4)


def test_nddata_brings_its_beam_mosaic_and_psf():
    sky = WCS({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -1e-4, "CDELT2": 1e-4})
    image = CCDData(COUNTS, unit="adu", wcs=sky, meta={"BMAJ": 3.5e-4, "SATURATE": 9e4})
    assert describe(image).beam[:2] == pytest.approx((3.5, 3.5))
    assert describe(image).saturation == 9e4
    np.testing.assert_array_equal(
        sc.deconvolve(NDData(COUNTS, psf=PSF)), sc.deconvolve(COUNTS, PSF)
    )
    with pytest.raises(sc.InputError, match="Bayer"):
        sc.fractal_zoom(CCDData(COUNTS, unit="adu", meta={"BAYERPAT": "RGGB"}), 2)


def test_a_data_array_is_read_by_the_names_of_its_dimensions():
    bands = np.stack([COUNTS, COUNTS[::-1]])
    found = sc.magnify(xarray.DataArray(np.moveaxis(bands, 0, -1), dims=("y", "x", "band")), 2)
    np.testing.assert_array_equal(np.moveaxis(found, -1, 0), sc.magnify(bands, 2))
    with pytest.raises(sc.InputError, match="Channels are never blended"):
        sc.denoise(xarray.DataArray(bands, dims=("channel", "y", "x")), neighbours=1)


@pytest.mark.parametrize("method", [sc.denoise, lambda *a, **k: sc.deconvolve(*a, PSF, **k)])
def test_an_argument_wins_and_what_it_replaces_is_named(method, tmp_path):
    image = fits_image(tmp_path, COUNTS, ERR=np.full_like(COUNTS, 50), DQ=BAD.astype("i2"))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = method(image, noise=10.0, mask=np.zeros_like(BAD))
    text = " ".join(str(one.message) for one in said)
    assert "in place of the file's ERR plane" in text and "stated mask is used in place" in text
    np.testing.assert_array_equal(found.data, method(COUNTS, noise=10.0))
    np.testing.assert_array_equal(method(image.without_planes()).data, method(COUNTS))


def test_a_variance_that_is_not_used_is_named(tmp_path):
    image = fits_image(tmp_path, COUNTS, ERR=np.sqrt(COUNTS))
    for call in (lambda: sc.denoise(image, method="nl_means"), lambda: sc.magnify(image, 2)):
        with pytest.warns(UserWarning, match="makes no use of the file's ERR plane"):
            call()


def test_a_variance_of_zero_is_data(tmp_path):
    counts = np.random.default_rng(0).poisson(1 + (COUNTS - COUNTS.min()) / 50).astype("f4")
    assert (counts == 0).sum() > 100
    for errors in (np.sqrt(counts), np.zeros_like(counts)):
        found = sc.deconvolve(fits_image(tmp_path, counts, ERR=errors), PSF).data
        assert found.sum() == pytest.approx(counts.sum(), rel=0.03)


def test_weights_tell_deconvolution_where_the_noise_is(tmp_path):
    sigma = np.where(np.arange(96) < 32, 12, 2) * np.ones((96, 1))
    data = np.random.default_rng(0).normal(100, sigma).astype("f4")
    found = sc.reconstruct(fits_image(tmp_path, data, WHT=7 / sigma**2), PSF)
    for part in (slice(0, 32), slice(32, None)):
        assert found.residual.data[:, part].std() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("value", [-3.4e38, np.finfo("f4").min, 9.97e36, -1e9, 1e20, -9999])
def test_a_fill_value_is_missing_data(value, lazy):
    filled = np.where(BAD, np.float32(value), COUNTS)
    with pytest.warns(UserWarning, match="fill value"):
        found = np.asarray(sc.magnify(da.from_array(filled, 20) if lazy else filled, 2))
    np.testing.assert_array_equal(found, sc.magnify(GAPPED, 2))


@pytest.mark.parametrize("scale", [5e3, 1e9, 1e37])
def test_a_customary_number_among_its_like_is_data(scale):
    image = np.random.default_rng(0).normal(0, scale, (32, 32)).astype("f4")
    image[3, 3] = -9999 if scale < 1e9 else scale
    assert np.isfinite(describe(image).data).all()


@pytest.mark.slow
def test_opacity_is_no_colour():
    colours = np.random.default_rng(0).poisson(100, (48, 48, 3))
    alpha = np.where(BAD, 0, np.random.default_rng(1).integers(200, 256, BAD.shape))
    image = sc.io.ImageFile(np.dstack([colours, alpha]).astype("u1"), "YXS")
    for result in (sc.denoise(image), sc.deconvolve(image, PSF)):
        np.testing.assert_array_equal(result.data[..., 3], alpha)
        assert np.isfinite(result.data).all()
    for result in (sc.magnify(image, 2), sc.fractal_zoom(image, 2)):
        assert np.isfinite(result.data).all() and result.data[..., 3].max() <= 255
        assert not result.data[40:48, 80:88, 3].any()


@pytest.mark.parametrize(
    ("axes", "shape", "depth", "sequence"),
    [
        ("TZYX", (9, 6), 1, 1),
        ("TZYX", (9, 3), 1, 0),
        ("TCYX", (9, 6), None, 0),
        ("QZYX", (9, 1), 0, 0),
        ("QZYX", (9, 3), 0, 0),
        ("CQYX", (9, 3), 1, 1),
    ],
)
def test_depth_is_decided_once(axes, shape, depth, sequence):
    image = describe(sc.io.ImageFile(np.zeros((*shape, 8, 8)), axes))
    assert (image.depth_axis, image.sequence_axis) == (depth, sequence)


def test_a_plateau_is_saturation_and_the_top_of_few_photons_is_not():
    assert saturation_level(np.minimum(COUNTS, 2000)) == 2000
    assert saturation_level(np.minimum(COUNTS, 2000), 1500) == 1500
    assert saturation_level(COUNTS) == np.inf
    assert saturation_level(np.random.default_rng(0).binomial(2, 0.1, (300, 300))) == np.inf


@pytest.mark.slow
def test_each_channel_takes_its_own_psf_and_noise(tmp_path, command):
    planes = [ndimage.gaussian_filter(COUNTS, sigma) for sigma in (0, 1)]
    image = sc.io.ImageFile(np.stack(planes, axis=-1), "YXC")
    widths, sigmas = (3.5, 4.2), (10.0, 3.0)
    found = sc.deconvolve(image, {"model": "gaussian", "fwhm": widths}, noise=sigmas)
    for k in range(2):
        alone = sc.deconvolve(planes[k], sc.model_psf("gaussian", widths[k]), noise=sigmas[k])
        np.testing.assert_array_equal(found.data[..., k], alone)
        denoised = sc.denoise(image, sigmas).data[..., k]
        np.testing.assert_array_equal(denoised, sc.denoise(planes[k], sigmas[k]))
    sc.io.write_image(tmp_path / "a.tif", image)
    words = ("deconvolve", tmp_path / "a.tif", tmp_path / "b.tif", "--sigma", "10,3", "--fwhm")
    assert "--fwhm has 3 values, and the image has 2 channels" in command(*words, "1,2,3").err
    assert command(*words, "3.5,4.2").status == 0
    np.testing.assert_array_equal(sc.io.read_image(tmp_path / "b.tif").data, found.data)


@pytest.mark.parametrize(
    ("words", "ending"),
    [
        (["denoise"], "fits"),
        (["magnify", "--factor", 2], "fits"),
        (["deconvolve", "--fwhm", 3.5], "fits"),
        (["analyze", "--extension", "json"], "json"),
        (["isolines"], "svg"),
    ],
)
def test_every_command_takes_a_folder_and_can_ignore_planes(words, ending, tmp_path, command):
    (tmp_path / "in").mkdir()
    for name in ("frame10", "frame2"):
        planes = [fits.PrimaryHDU(COUNTS), fits.ImageHDU(np.ones_like(BAD, "i2"), name="DQ")]
        fits.HDUList(planes).writeto(tmp_path / "in" / f"{name}.fits")
    done = command(words[0], tmp_path / "in", tmp_path / "out", "--no-planes", *words[1:])
    assert done.status == 0, done.err
    assert done.out.index(f"frame2.{ending}") < done.out.index(f"frame10.{ending}")
    if ending == "fits":
        assert np.isfinite(result := fits.getdata(tmp_path / "out" / "frame2.fits")).all()
        assert not np.array_equal(result, COUNTS)


def test_io_lists_only_what_the_overview_lists():
    from devtools.reference_pages import public_io

    assert sorted(sc.io.__all__) == public_io()


def test_frames_are_brought_to_one_order_and_one_scale():
    rows_first = xarray.DataArray(COUNTS, dims=("y", "x"))
    np.testing.assert_array_equal(describe([rows_first, rows_first.T]).data[1], COUNTS)
    halved = dataclasses.replace(describe(2 * (COUNTS - 50)), value_scale=(0.5, 50))
    np.testing.assert_array_equal(describe([COUNTS, halved]).data[1], COUNTS)
    with pytest.warns(UserWarning, match=r"differ in unit \(Jy, mJy\)"):
        describe([CCDData(COUNTS, unit="Jy"), CCDData(COUNTS, unit="mJy")])


def test_counts_in_a_list_of_files_keep_their_sum():
    image = sc.io.ImageFile(COUNTS, header=fits.Header({"BUNIT": "adu"}))
    assert sc.magnify([image, image], 2)[0].sum() == pytest.approx(COUNTS.sum(), rel=1e-5)
