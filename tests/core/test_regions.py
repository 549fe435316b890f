"""Regions' figures and errors, against formulas and repeated exposures."""

import csv
import math

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage

import scalecraft as sc
from scalecraft.measures import circle

ROWS, COLUMNS = np.indices((96, 96))
SQUARES = np.kron(np.arange(1, 37).reshape(6, 6), np.pad(np.ones((5, 5), int), (5, 6)))


def spot(row, column, sigma=2.0):
    return np.exp(-((ROWS - row) ** 2 + (COLUMNS - column) ** 2) / (2 * sigma**2))


def noise(seed=0, shape=(96, 96)):
    return np.random.default_rng(seed).normal(0, 1, shape)


def test_a_stars_figures_scatter_as_their_errors_say():
    truth, aperture = 50 + 30 * spot(40.3, 55.6), [circle(40, 56, 7)]
    tables = [sc.measure_regions(truth + 2 * noise(seed), aperture) for seed in range(40)]
    light = 30 * 8 * math.pi
    right = {"row": 40.3, "column": 55.6, "background": 50, "net": light}
    for name, value in (right | {"sum": light + 50 * 49 * math.pi}).items():
        found, errors = (np.ravel([one[key] for one in tables]) for key in (name, f"{name}_error"))
        assert found.mean() == pytest.approx(value, abs=1.5 * errors.mean()), name
        assert found.std() == pytest.approx(errors.mean(), rel=0.35), name
    assert tables[0]["area"] == pytest.approx(49 * math.pi, rel=1e-3)


def test_a_radio_map_gives_janskys_with_the_beams_correlated_noise():
    sigma, step = 5 / 2.3548, 1 / 3600
    cards = {"BUNIT": "Jy/beam", "BMAJ": 5 * step, "BMIN": 5 * step, "BPA": 0.0}
    cards |= {"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CDELT1": -step, "CDELT2": step}
    white = ndimage.gaussian_filter(noise(1, (288, 288)), sigma / 2**0.5, mode="wrap")
    values = 0.01 * white / white.std()
    values[:96, :96] += 3 * spot(48, 48, sigma)
    image = sc.io.ImageFile(values, "YX", (step, step), ("deg", "deg"), fits.Header(cards))
    places = [
        (48, 48),
        *((row, column) for row in range(110, 280, 22) for column in range(20, 280, 22)),
    ]
    table = sc.measure_regions(image, [circle(*place, 9) for place in places])
    assert table["sum"][0] == pytest.approx(3, abs=0.1) and table["area"][0] == pytest.approx(
        81 * math.pi, 1e-3
    )
    assert table["sum"][1:].std() == pytest.approx(table["sum_error"][1:].mean(), rel=0.25)


def test_volumes_channels_and_times():
    film = 10 + noise(shape=(3, 4, 2, 32, 32)) + np.arange(3).reshape(3, 1, 1, 1, 1)
    image = sc.io.ImageFile(film, "TZCYX", (0.5, 2, 1, 0.1, 0.1), ("s", "um", "pixel", "um", "um"))
    labels = np.zeros((4, 32, 32), int)
    labels[1:3, 4:14, 4:9], labels[0, 20:22, 20:22] = 7, 1000
    table = sc.measure_regions(image, labels)
    assert table["label"].tolist() == [7] * 6 + [1000] * 6
    assert table["time"][:6].tolist() == [0, 0, 0.5, 0.5, 1, 1] and table["channel"][1] == 1
    assert table["volume"][0] == pytest.approx(100 * 0.02)
    assert table["sum"][5] == pytest.approx(film[2, 1:3, 1, 4:14, 4:9].sum())
    assert table["sum_error"][:6] == pytest.approx(10, rel=0.15)
    assert len(sc.measure_regions(image, labels[1])["plane"]) == 24


def test_closed_isolines_give_their_own_flux():
    image = 100 * spot(30, 30, 5) + 100 * spot(0, 70, 5) + 0.1 * noise()
    lines = sc.isolines(image, [40])
    table, closed = sc.measure_regions(image, lines), [line for line in lines if line.closed]
    assert table["sum"] == pytest.approx([line.flux(image) for line in closed], rel=2e-3)
    assert lines[table["label"][0] - 1].closed and len(closed) == 1


def test_a_stacks_error_is_that_of_its_mean():
    table = sc.measure_regions(sc.MeasureImage.from_stack(noise(shape=(25, 96, 96))), SQUARES)
    assert table["sum_error"].mean() == pytest.approx(1, rel=0.1)


def test_what_cannot_be_trusted_is_named():
    image = 5 + noise()
    with pytest.warns(sc.NoiseWarning, match="has been processed"):
        assert np.isnan(
            sc.measure_regions(sc.denoise(sc.io.ImageFile(image)), SQUARES)["sum_error"]
        ).all()
    image[6, 6] = np.nan
    with pytest.warns(UserWarning, match="In 1 of 36 rows"):
        assert sc.measure_regions(image, SQUARES)["missing"][0] == 1


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (SQUARES[1:], "shape"),
        (0 * SQUARES, "no regions"),
        (SQUARES / 2, "whole"),
        ([[(0, 0), (1, 1)]], "three"),
    ],
)
def test_bad_regions_get_a_clear_line(labels, words):
    with pytest.raises(sc.InputError, match=words):
        sc.measure_regions(noise(), labels)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.fits", "out.tif"])
def test_from_a_file_to_a_number_with_its_error(command, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    header = fits.Header({"BUNIT": "count"})
    fits.writeto("in.fits", (50 + 30 * spot(40, 56) + 2 * noise()).astype("f4"), header)
    assert not command("denoise", "in.fits", name, "--errors").status
    plane = (
        fits.getdata(name, "ERR") if name == "out.fits" else sc.io.read_image("out_error.tif").data
    )
    measure = sc.io.read_measure("out.measure")
    np.testing.assert_allclose(plane**2, measure.variance(), rtol=1e-3)
    np.testing.assert_allclose(measure.mean(), sc.io.read_image(name).data, rtol=1e-5)
    assert not command("measure", "out.measure", "star.csv", "--circle", "40,56,7").status
    with open("star.csv", encoding="utf-8") as file:  # noqa: PTH123
        (row,) = csv.DictReader(file)
    assert (
        abs(float(row["net [count]"]) - 240 * math.pi) < 3 * float(row["net_error [count]"]) < 120
    )


def test_the_headers_gain_gives_a_star_its_photon_noise():
    counts = np.random.default_rng(0).poisson(400 + 4e4 * spot(40, 56, 1.2)) / 2
    image, aperture = (
        sc.io.ImageFile(counts, header=fits.Header({"GAIN": 2.0})),
        [circle(40, 56, 6)],
    )
    right = (4e4 * 2 * math.pi * 1.44 + 400 * 113) ** 0.5 / 2
    assert sc.measure_regions(image, aperture)["sum_error"] == pytest.approx(right, rel=0.05)
    stated = sc.measure_regions(counts, aperture, noise=sc.Noise(0.5, 0))
    assert stated["sum_error"] == pytest.approx(right, rel=0.05)
    with pytest.warns(sc.NoiseWarning, match="give the gain"):
        sc.measure_regions(counts, aperture)


@pytest.mark.slow
def test_masks_saturation_and_borders_reach_a_measures_table():
    image = np.minimum(50 + 30 * spot(20, 20) + 60 * spot(60, 60) + 2 * noise(), 90)
    image[:, 22] = -900
    measure = sc.denoise_ensemble(image, mask=image < 0, count=4)
    with pytest.warns(UserWarning) as said:
        table = sc.measure_regions(
            measure, [circle(20, 20, 6), circle(60, 60, 6), circle(-0.5, 70, 6)]
        )
    assert table["missing"] == pytest.approx([11.3, 0, 18 * math.pi], abs=0.2)
    assert "too low: 2." in str(said[0].message) and table["mean"][0] > 50
