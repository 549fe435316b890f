import numpy as np
import optics
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from scipy import ndimage

import scalecraft as sc
from scalecraft.cli import main

STARS = [(12.2, 14.4, 5e4), (30.7, 33.1, 8e4), (35, 10.5, 3e4), (9.4, 36.2, 6e4)]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and gives its status and what it printed."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status or 0, "".join(capsys.readouterr())

    return command


def sky_header(down=0.0, across=0.0, step=1e-4, **cards):
    axes = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 10, "CRVAL2": 20}
    grid = {"CRPIX1": 20 + across, "CRPIX2": 20 + down, "CDELT1": -step, "CDELT2": step}
    return fits.Header(axes | grid | cards)


def sky_of_brightest(path):
    values, header = fits.getdata(path, header=True)
    values = values - np.median(values)
    labels = ndimage.label(values > 0.01 * values.max())[0]
    sums = ndimage.sum_labels(values, labels, np.arange(1, labels.max() + 1))
    row, column = ndimage.center_of_mass(values, labels, sums.argmax() + 1)
    return WCS(header).pixel_to_world(column, row)


def test_a_beam_is_the_psf_and_counts_keep_their_sum_and_place(run):
    counts = optics.star_field(STARS, (48, 48))
    header = sky_header(BMAJ=3.5e-4, BMIN=3.5e-4, BPA=0, BUNIT="count")
    fits.writeto("in.fits", counts, header)
    status, said = run("deconvolve in.fits out.fits --factor 2 --residual left.fits")
    assert status == 0, said
    assert "FWHM 3.5" in said and "arcsec after" in said and "Warning" not in said
    values, written = fits.getdata("out.fits", header=True)
    assert values.sum() == pytest.approx(counts.sum(), rel=0.01)
    assert "reconstructed" in str(written) and written["OBMAJ"] == 3.5e-4
    assert written["BMAJ"] == pytest.approx(written["PSF_FWHM"] * 0.5e-4)
    assert (
        sky_of_brightest("out.fits").separation(WCS(header).pixel_to_world(33.1, 30.7)).deg < 1e-5
    )
    assert 0.8 < fits.getdata("left.fits").std() < 1.3


@pytest.mark.parametrize("widths", [[5.0], [6.0, 5.0, 4.0]])
def test_a_radio_source_has_its_flux_by_the_new_beam(run, widths):
    y, x = np.ogrid[-24:24, -24:24]
    planes = [0.1 * 0.5 ** (4 * (x * x + y * y) / width**2) for width in widths]
    cube = np.random.default_rng(0).normal(planes, 1e-4).astype("f4")
    header = sky_header(step=1 / 3600, BUNIT="Jy/beam", CTYPE3="FREQ", CASAMBM=True)
    columns = {"BMAJ": widths, "BMIN": widths, "BPA": np.zeros(len(widths))}
    table = [fits.Column(name, "E", array=values) for name, values in columns.items()]
    beams = fits.BinTableHDU.from_columns(table, name="BEAMS")
    fits.HDUList([fits.PrimaryHDU(cube, header), beams]).writeto("in.fits")
    assert sc.io.read_image("in.fits").cut([len(widths) - 1]).beam[0] == pytest.approx(widths[-1])
    status, said = run("deconvolve in.fits out.fits --output-fwhm 2.5")
    assert status == 0, said
    with fits.open("out.fits") as (hdu,):
        assert [hdu.header["BMAJ"], hdu.header["BMIN"]] == pytest.approx([2.5 / 3600] * 2)
        assert hdu.data[:, 24, 24] == pytest.approx(0.1, rel=0.03)
        assert hdu.data[:, 16:33, 16:33].sum((1, 2)) / 1.1331 / 2.5**2 == pytest.approx(
            0.1, rel=0.02
        )


@pytest.mark.slow
def test_a_psf_file_has_its_own_pixels_and_channels_stream(run):
    planes = np.array([optics.star_field(STARS[:1], (32, 32), seed=seed) for seed in (0, 1)])
    how = {"imagej": True, "metadata": {"axes": "CYX", "unit": "um"}}
    tifffile.imwrite("in.tif", planes, resolution=(10, 10), **how)
    how["metadata"]["axes"] = "YX"
    tifffile.imwrite(
        "psf.tif", sc.model_psf("gaussian", 7).astype("f4"), resolution=(20, 20), **how
    )
    status, said = run("deconvolve in.tif out.ome.zarr --psf psf.tif")
    assert status == 0 and "FWHM 3.5" in said, said
    expected = sc.deconvolve(planes, sc.model_psf("gaussian", 3.5))
    np.testing.assert_allclose(sc.io.read_image("out.ome.zarr").data, expected, atol=300)


@pytest.mark.slow
def test_the_noise_measure_is_saved(run):
    np.save("in.npy", optics.star_field(STARS[:1], (24, 24)))
    assert run("deconvolve in.npy out.npy --fwhm 3.5 --measure out.measure")[0] == 0
    np.testing.assert_allclose(
        sc.io.read_measure("out.measure").mean(), np.load("out.npy"), atol=0.1
    )


@pytest.mark.parametrize("flag", ["", "--shifts wcs", "--shifts shifts.csv"])
def test_frames_are_combined_on_the_first_ones_sky(run, flag, tmp_path):
    moves = [(0, 0), (1.5, 0), (0, -2.5), (-0.5, 3.5)]
    for k, move in enumerate(moves):
        frame = optics.star_field(np.add(STARS, (*move, 0)), (48, 48), 2, seed=k)
        fits.writeto(f"{k}.fits", frame, sky_header(*move, BUNIT="count"))
    np.savetxt(tmp_path / "shifts.csv", moves, delimiter=",", header="down,across", comments="")
    status, said = run(f"combine 0.fits 1.fits 2.fits 3.fits out.fits --residual r.tif {flag}")
    assert status == 0 and "Warning" not in said, said
    assert fits.getdata("out.fits").sum() == pytest.approx(frame.sum(), rel=0.01)
    place = WCS(sky_header()).pixel_to_world(33.1, 30.7)
    assert sky_of_brightest("out.fits").separation(place).deg < 1e-5
    assert "4 frames combined" in " ".join(fits.getheader("out.fits")["HISTORY"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("deconvolve in.npy out.tif", "states no beam or optics"),
        ("deconvolve in.npy out.tif --psf airy", "needs --fwhm"),
        ("deconvolve in.npy out.tif --psf mofat", "Did you mean 'moffat'"),
        ("deconvolve in.npy out.tif --psf stars --fwhm 2", "is for a model"),
        ("deconvolve in.npy out.tif --psf in.npy", "empty"),
        ("combine in.npy out.tif", "single frame"),
        ("combine in.npy in.npy out.tif --shifts wcs", "WCS of frame 0"),
    ],
)
def test_mistakes_get_one_line(run, line, words, tmp_path):
    np.save("in.npy", np.zeros((32, 32)))
    status, said = run(line)
    assert status != 0 and words in said and len(said.splitlines()) == 1, said
    assert not (tmp_path / "out.tif").exists()
