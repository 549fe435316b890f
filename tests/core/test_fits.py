import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from imaging import shrink

import scalecraft as sc

pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 83.0, "CRVAL2": -5.0}
SKY |= {"CRPIX1": 7.3, "CRPIX2": -4.0}
STEPS = {"CDELT1": -1e-3, "CDELT2": 2e-3}
MATRIX = {"CD1_1": -1e-3, "CD1_2": 2e-4, "CD2_1": 3e-4, "CD2_2": 1e-3}
SIP = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 3, "B_ORDER": 3}
SIP |= {"A_2_0": 1e-3, "A_1_2": 1e-4, "B_1_1": -2e-3, "B_0_3": 1e-4}
HEADERS = {
    "rotated": SKY | STEPS | {"CROTA2": 20.0},
    "matrix": SKY | MATRIX,
    "turned": SKY | STEPS | {"PC1_1": 0.8, "PC1_2": -0.6, "PC2_1": 0.6, "PC2_2": 0.8},
    "no steps": SKY | {"PC1_1": -1e-3, "PC2_2": 1e-3},
    "distorted": SKY | MATRIX | SIP,
    "solar": {"CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN", "CUNIT1": "arcsec", "CUNIT2": "arcsec"}
    | {"CDELT1": 2.4, "CDELT2": 2.4},
    "cube": SKY | STEPS | {"CTYPE3": "FREQ", "CRVAL3": 1e9, "CDELT3": 1e5, "CRPIX3": 2.0},
    "mixed cube": {"CDELT1": 2.0, "CDELT2": 3.0, "CDELT3": 5.0, "PC1_3": 0.3, "PC3_2": 0.2},
}


@pytest.mark.parametrize("name", HEADERS)
def test_every_point_keeps_its_world_coordinates(command, tmp_path, name):
    cards = HEADERS[name] | {"CTYPE1A": "X", "CTYPE2A": "Y", "CDELT1A": 7.0, "CRPIX2A": 3.0}
    data = np.random.default_rng(0).random((3, 12, 10) if "cube" in name else (12, 10))
    fits.writeto(tmp_path / "a.fits", data, fits.Header(cards | {"OBSERVER": "it's me"}))
    assert command("magnify", tmp_path / "a.fits", tmp_path / "b.fits").status == 0
    before, after = (fits.getheader(tmp_path / file) for file in ("a.fits", "b.fits"))
    for key in " " if name == "distorted" else " A":
        old, new = WCS(before, key=key), WCS(after, key=key)
        points = np.random.default_rng(1).uniform(-0.5, 9.5, (20, old.naxis))
        moved = points.copy()
        moved[:, :2] = 4 * points[:, :2] + 1.5
        np.testing.assert_allclose(
            new.all_pix2world(moved, 0), old.all_pix2world(points, 0), atol=1e-10, rtol=1e-13
        )
    assert after["OBSERVER"] == "it's me"
    assert "invented" in str(after["HISTORY"])


def test_a_scaled_compressed_image_behind_an_empty_hdu(command, tmp_path):
    stored = np.arange(400, dtype="i4").reshape(20, 20)
    stored[3, 4] = -999
    packed = fits.CompImageHDU(stored, fits.Header(SKY | STEPS))
    packed.header.update(BSCALE=0.0625, BZERO=10.0, BLANK=-999)
    fits.HDUList([fits.PrimaryHDU(), packed]).writeto(tmp_path / "a.fits", checksum=True)
    expected = np.where(stored < 0, np.nan, stored * 0.0625 + 10)
    image = sc.io.read_image(tmp_path / "a.fits")
    np.testing.assert_array_equal(image.data, expected)
    assert (image.scale, image.units) == ((2e-3, 1e-3), ("deg", "deg"))

    command("magnify", tmp_path / "a.fits", tmp_path / "b.fits", "--conserve", "sum")
    data, header = fits.getdata(tmp_path / "b.fits", header=True)
    np.testing.assert_allclose(16 * shrink(data, 4), expected)
    assert not {"BSCALE", "BZERO", "BLANK", "CHECKSUM"} & set(header)


def test_an_hdu_is_chosen_by_number_or_name(tmp_path):
    table = fits.BinTableHDU.from_columns([fits.Column("x", "E", array=[1.0])])
    images = [fits.ImageHDU(np.full((2, 2), n), name="SCI", ver=n) for n in (1, 2)]
    fits.HDUList([fits.PrimaryHDU(), table, *images]).writeto(tmp_path / "a.fits")
    for hdu, value in ((None, 1), (3, 2), ("3", 2), ("sci", 1), ("SCI,2", 2)):
        assert sc.io.read_image(tmp_path / "a.fits", hdu=hdu).data[0, 0] == value
    with pytest.raises(sc.InputError, match=r"its images are in 2 \(SCI\), 3"):
        sc.io.read_image(tmp_path / "a.fits", hdu=1)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (("--factor", 3), "power of two"),
        (("--factor", 2.5), "power of two"),
        (("--factor", 2**20), "too large for memory"),
    ],
)
def test_a_bad_factor_gets_one_line_and_no_file(command, tmp_path, options, named):
    fits.writeto(tmp_path / "a.fits", np.eye(16))
    result = command("magnify", tmp_path / "a.fits", tmp_path / "b.fits", *options)
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert named in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["a.fits"]
