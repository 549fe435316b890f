"""What astropy and sunpy measure on a result is what they measure on its source."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS, DistortionLookupTable
from PIL import Image

import scalecraft as sc

pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 80.0, "CRVAL2": 20.0}
SKY |= {"CRPIX1": 6.0, "CRPIX2": 9.0, "CDELT1": -1e-3, "CDELT2": 1e-3}
DATA = np.random.default_rng(0).normal(100, 1, (12, 16)).astype("f4")
TWICE = ("--factor", 2, "--hurst", 0.5)


def described(cards, data=DATA):
    return sc.io.ImageFile(data, header=fits.PrimaryHDU(data, fits.Header(cards)).header)


def doubled(image, **how):
    return image.with_data(np.kron(image.data, np.ones((2, 2), "f4")), **how)


def webb(path):
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "JWST", "FILTER": "F444W"}))
    flags = np.zeros(DATA.shape, "u4")
    flags[1, 2], flags[3, 4] = 1, 4  # do not use; a jump that was mended
    error = np.full_like(DATA, 3)
    error[5, 5] = np.nan
    science = SKY | {"BUNIT": "MJy/sr", "PIXAR_SR": 3e-14}
    hdus = [
        fits.ImageHDU(DATA, fits.Header(science), "SCI"),
        fits.ImageHDU(error, name="ERR"),
        fits.ImageHDU(flags, name="DQ"),
        fits.ImageHDU(np.arange(2 * DATA.size, dtype="i4").reshape(2, 12, 16), name="CON"),
        fits.BinTableHDU(Table({"FILENAME": ["a", "b"]}), name="HDRTAB"),
        fits.TableHDU(Table({"RA": [1.5]}).as_array(), name="STARS"),
        fits.BinTableHDU(Table({"X_IMAGE": [1.5]}), name="CAT"),
    ]
    fits.HDUList([primary, *hdus]).writeto(path)
    return path


@pytest.mark.parametrize(
    ("kept", "units"),
    [
        (
            "sum",
            "ELECTRONS/S;counts / pixel;DN/s;ADU;Jy/pixel;nanomaggy;e-/s;1e-17 erg/s/cm2/Angstrom",
        ),
        ("mean", "MJy/sr;JY/BEAM;K km/s;mK;Mx/cm^2;W m-2 sr-1;count/(s arcmin2);km/s;Gauss;B/Bsun"),
        (None, "Arbitrary intensity units;"),
    ],
)
def test_the_unit_says_what_is_conserved(kept, units):
    assert {described({"BUNIT": unit}).conserves for unit in units.split(";")} == {kept}


@pytest.mark.parametrize(
    ("cards", "options", "ratio", "warning"),
    [
        ({"BUNIT": "ELECTRONS/S"}, (), 1, ""),
        ({"PHOTFLAM": 1e-19}, (), 1, ""),
        ({"BUNIT": "Jy/beam"}, (), 4, ""),
        ({"BUNIT": "Jy/beam"}, ("--conserve", "sum"), 1, "fluxes measured on the result are wrong"),
        ({"BUNIT": "count"}, ("--conserve", "mean"), 4, "fluxes measured on the result are wrong"),
        ({}, (), 4, "states no unit"),
    ],
)
def test_magnifying_keeps_the_flux(command, tmp_path, cards, options, ratio, warning):
    fits.writeto(tmp_path / "a.fits", DATA, fits.Header(SKY | cards | {"MDRIZSKY": 8.0}))
    result = command("magnify", tmp_path / "a.fits", tmp_path / "b.fits", *TWICE, *options)
    data, header = fits.getdata(tmp_path / "b.fits", header=True)
    assert data.sum() == pytest.approx(ratio * DATA.sum(), rel=1e-5)
    assert header["MDRIZSKY"] == 2 * ratio
    assert warning in result.err and bool(warning) == bool(result.err)


@pytest.mark.parametrize("name", ["b.fits", "b.fits.gz", "b.fits.fz"])
def test_the_other_hdus_come_along_or_are_named(command, tmp_path, name):
    result = command("magnify", webb(tmp_path / "a.fits"), tmp_path / name, *TWICE)
    assert "not true of the result: ERR, CAT." in result.err
    with fits.open(tmp_path / name) as new, fits.open(tmp_path / "a.fits") as old:
        new.verify("exception")
        assert [hdu.name for hdu in new] == ["PRIMARY", "SCI", "DQ", "CON", "HDRTAB", "STARS"]
        assert new[0].header["FILTER"] == "F444W"
        before, after = (f["SCI"].data.sum() * f["SCI"].header["PIXAR_SR"] for f in (old, new))
        assert after / before == pytest.approx(1, rel=1e-5)
        for plane in ("DQ", "CON"):
            np.testing.assert_array_equal(
                new[plane].data, old[plane].data.repeat(2, -1).repeat(2, -2)
            )
        assert (list(new["HDRTAB"].data["FILENAME"]), new["STARS"].data["RA"]) == (["a", "b"], 1.5)


@pytest.mark.parametrize("lazy", [False, True])
def test_error_and_quality_planes_become_a_variance_and_a_mask(tmp_path, lazy):
    image = sc.io.read_image(webb(tmp_path / "a.fits"), lazy=lazy)
    assert (np.asarray(image.variance)[0, 0], image.variance_is_relative) == (9, False)
    assert np.argwhere(np.asarray(image.mask)).tolist() == [[1, 2], [5, 5]]
    part = image.cut([slice(1, 5), slice(2, 9)])
    assert np.argwhere(np.asarray(part.mask)).tolist() == [[0, 0]]
    assert image.with_data(image.data).variance is None
    with pytest.warns(UserWarning, match="only FITS can hold them: ERR, DQ"):
        sc.io.write_image(tmp_path / "a.tif", image)


def test_a_mask_that_names_its_bits_does_not_rule_out_the_sources(tmp_path):
    flags = fits.ImageHDU(np.array([[1, 32]]), fits.Header({"MP_BAD": 0, "MP_DETEC": 5}), "MASK")
    fits.HDUList([fits.PrimaryHDU(np.ones((1, 2))), flags]).writeto(tmp_path / "a.fits")
    assert sc.io.read_image(tmp_path / "a.fits").mask.tolist() == [[True, False]]


def test_each_detector_is_a_series_with_its_own_planes(command, tmp_path):
    hdus = [fits.ImageHDU(DATA * n, fits.Header({"BUNIT": "DN"}), "SCI", ver=n) for n in (1, 2)]
    hdus += [fits.ImageHDU(DATA * 0 + 4 * n, name="WHT", ver=n) for n in (1, 2)]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(tmp_path / "a.fits")
    image = sc.io.read_image(tmp_path / "a.fits", series=1)
    assert (image.series, image.variance[0, 0], image.variance_is_relative) == ((1, 2), 1 / 8, True)
    command("magnify", tmp_path / "a.fits", tmp_path / "b.fits", *TWICE)
    for n in (1, 2):
        total = fits.getdata(tmp_path / "b.fits", ("SCI", n)).sum()
        assert total == pytest.approx(n * DATA.sum(), rel=1e-5)


def test_a_damaged_hdu_behind_the_image_is_named(tmp_path):
    planes = [fits.PrimaryHDU(DATA), fits.ImageHDU(np.ones((90, 90)), name="PSF")]
    fits.HDUList(planes).writeto(tmp_path / "a.fits")
    (tmp_path / "a.fits").write_bytes((tmp_path / "a.fits").read_bytes()[:-9000])
    with pytest.warns(UserWarning, match=r"HDU 1 \(PSF\).* is cut short"):
        np.testing.assert_array_equal(sc.io.read_image(tmp_path / "a.fits").data, DATA)


def test_distortion_tables_follow_the_grid(tmp_path):
    old, random = WCS(fits.Header(SKY)), np.random.default_rng(0)
    old.cpdis1, old.cpdis2, old.det2im1, old.det2im2 = (
        DistortionLookupTable(random.random((5, 6), "f4"), (1, 1), (-2, 0), (4, 4))
        for _ in range(4)
    )
    hdus = old.to_fits()
    hdus[0].data = DATA
    hdus.writeto(tmp_path / "a.fits")
    image = sc.io.read_image(tmp_path / "a.fits").cut([slice(2, None), slice(3, None)])
    sc.io.write_image(tmp_path / "b.fits", doubled(image))
    points = random.uniform(4, 11, (20, 2))
    with fits.open(tmp_path / "b.fits") as new:
        found = WCS(new[0].header, new).all_pix2world(2 * (points - (3, 2)) + 0.5, 0)
    np.testing.assert_allclose(found, old.all_pix2world(points, 0), rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "cards",
    [
        {"CD001001": -1e-3, "CD001002": 4e-4, "CD002002": 1e-3},
        {"PC001001": 0.8, "PC001002": -0.6, "PC002001": 0.6, "PC002002": 0.8},
        {"CROTA2": 25.0, "CRPIX1": "6.0"},
    ],
)
def test_a_plane_and_region_of_a_cube_keep_their_place(cards):
    cards = SKY | {"CTYPE3": "FREQ", "CDELT3": 5.0, "CTYPE4": "STOKES", "CRVAL4": 1.0} | cards
    cube = described(cards, np.zeros((2, 3, 12, 16), "f4"))
    part = doubled(cube.cut([slice(None), 2, slice(4, 9), slice(1, 7)]))
    expected = WCS(fits.Header(cards | {"CRPIX1": 6.0})).wcs_pix2world([[3, 5, 2, 1]], 0)
    found = WCS(part.header).wcs_pix2world([[4.5, 2.5, 1, 0]], 0)
    np.testing.assert_allclose(found[:, [0, 1, 3, 2]], expected, rtol=1e-12)


def test_cards_in_pixels_follow_and_others_stay():
    cards = {
        "XPIXSZ": (3.76, "[um] pixel size", 1.88),
        "SCALE": (2.0, "arcsec/pixel", 1.0),
        "FWHM": (3.0, "[pixel]", 6.0),
        "SEEING": (1.2, "[arcsec]", 1.2),
        "D001SCAL": (0.06, "Drizzle, pixel size (arcsec) of output image", 0.03),
        "D001ISCL": (0.128, "Drizzle, default IDCTAB pixel size(arcsec)", 0.128),
        "PLATESCL": (67.2, "arcsec/mm", 67.2),
        "PPBEAM": (23.8, "", 95.2),
        "BMAJ": (0.01, "", 0.01),
        "X0_MP": (5.0, "", 10.5),
        "XREF_SCI": (5.0, "", 9.5),
        "DATASEC": ("[3:16,1:12]", "", "[5:32,1:24]"),
        "XBINNING": (2, "", 2),
        "FOCALLEN": (400, "[mm]", 400),
    }
    image = described([(key, old, comment) for key, (old, comment, _) in cards.items()])
    header = doubled(image).header
    assert {key: header[key] for key in cards} == {key: new for key, (*_, new) in cards.items()}
    with pytest.warns(UserWarning, match="STARX still count the original pixels"):
        doubled(described([("STARX", 3.0, "[pixel] where it is")]))


@pytest.mark.slow
def test_sunpy_finds_the_same_sun_for_each_instrument():
    units = pytest.importorskip("astropy.units")
    sunpy = pytest.importorskip("sunpy.map")
    folder = Path(sunpy.__file__).parents[1] / "data" / "test"
    checked = set()
    for path in [
        *folder.glob("*.header"),
        *folder.glob("EIT_header/*_171_*"),
        *folder.glob("SWAP/*"),
    ]:
        with warnings.catch_warnings(action="ignore"):
            header = fits.Header.fromtextfile(path)
            header = fits.Header([c for c in header.cards if c.keyword and _is_sound(c)])
            if header.get("NAXIS") != 2:
                continue
            data = np.broadcast_to(np.float32(0), (header["NAXIS2"], header["NAXIS1"]))
            finer = np.broadcast_to(np.float32(0), np.multiply(data.shape, 2))
            after = sc.io.ImageFile(data, header=header).with_data(finer).header
            old, new = sunpy.Map(data, header), sunpy.Map(finer, after)
            point = np.multiply(data.shape[::-1], [0.4, 0.7])
            np.testing.assert_allclose(
                new.wcs.pixel_to_world_values(*(2 * point + 0.5)),
                old.wcs.pixel_to_world_values(*point),
                atol=1e-9,
                err_msg=path.name,
            )
            if old.coordinate_system[0].startswith("HPLN"):
                assert units.allclose(new.rsun_obs, old.rsun_obs), path.name
            checked.add(type(old).__name__)
    assert len(checked) >= 18 and {"EITMap", "SXTMap", "GONGHalphaMap"} <= checked


def _is_sound(card):
    try:
        return card.value is not None
    except fits.VerifyError:
        return False


@pytest.mark.parametrize("turn", [0, 20])
def test_the_beam_is_given_in_pixels(turn):
    cards = SKY | {"BMAJ": 6e-3, "BMIN": 2e-3, "BPA": 30.0, "CROTA2": float(turn)}
    wcs = WCS(fits.Header(cards))
    centre = wcs.pixel_to_world(5, 8)
    x, y = wcs.world_to_pixel(centre.directional_offset_by(np.radians(30), np.radians(6e-3)))
    expected = np.hypot(x - 5, y - 8), 2, np.degrees(np.arctan2(y - 8, x - 5)) % 180
    assert described(cards).beam == pytest.approx(expected, rel=1e-4)
    assert doubled(described(cards)).beam[0] == pytest.approx(12)
    assert doubled(described(cards), beam=False).beam is None


@pytest.mark.parametrize("order", ["TOP-DOWN", "BOTTOM-UP"])
def test_a_mosaic_keeps_its_colours_when_cut_and_is_not_magnified(command, tmp_path, order):
    image = described({"BAYERPAT": "RGGB", "ROWORDER": order})
    colours = np.tile([["R", "G"], ["G", "B"]], (6, 8))[:: 1 if order == "TOP-DOWN" else -1]
    for top, left, bottom in ((0, 0, 12), (1, 0, 12), (2, 3, 7), (3, 1, 8)):
        part = slice(top, bottom), slice(left, None)
        assert image.cut(part).bayer == "".join(colours[part][:2, :2].flat)
    assert "BAYERPAT" not in doubled(image).header
    sc.io.write_image(tmp_path / "a.fits", image)
    assert "demosaic" in command("magnify", tmp_path / "a.fits", tmp_path / "b.fits").err


def test_a_mosaic_without_its_card_is_noticed(command, tmp_path):
    sky = np.random.default_rng(0).normal(np.tile([[2230, 2180], [2180, 2140]], (32, 32)), 15)
    fits.writeto(tmp_path / "a.fits", sky.astype("u2"))
    assert "Bayer" in command("magnify", tmp_path / "a.fits", tmp_path / "b.fits", *TWICE).err


def test_a_colour_cube_opens_as_colour(command, tmp_path):
    cube = np.stack([DATA * 2, DATA, DATA / 2]).astype("u1")
    for cards, axes in (({"CTYPE3": "FREQ"}, "ZYX"), ({}, "ZYX"), ({"PROGRAM": "Siril"}, "SYX")):
        fits.writeto(tmp_path / "a.fits", cube, fits.Header(cards), overwrite=True)
        assert sc.io.read_image(tmp_path / "a.fits").axes == axes
    assert command("magnify", tmp_path / "a.fits", tmp_path / "b.png", *TWICE).status == 0
    means = np.mean(Image.open(tmp_path / "b.png"), axis=(0, 1))
    np.testing.assert_allclose(means, cube.mean(axis=(1, 2)), atol=0.2)


def test_contours_of_an_all_sky_map_stay_on_the_sky(command, tmp_path):
    cards = {"CTYPE1": "GLON-AIT", "CTYPE2": "GLAT-AIT", "CRPIX1": 60.5, "CRPIX2": 30.5}
    header = fits.Header(cards | {"CDELT1": -2.8, "CDELT2": 2.8})
    latitude = WCS(header).wcs_pix2world(*np.mgrid[:60, :120][::-1], 0)[1]
    fits.writeto(tmp_path / "a.fits", np.nan_to_num(90 - abs(latitude)), header)
    result = command("isolines", tmp_path / "a.fits", tmp_path / "a.csv", "--levels", "60.0")
    assert (result.status, result.err) == (0, "")
    image = sc.io.read_image(tmp_path / "a.fits")
    with pytest.warns(UserWarning, match="off the sky"):
        sc.io.write_isolines(tmp_path / "b.csv", sc.isolines(image.data, [60.0]), image)
    for name in ("a.csv", "b.csv"):
        table = Table.read(tmp_path / name)
        np.testing.assert_allclose(abs(table["glat"]), 30, atol=0.7)
        assert np.ptp(table["glon"]) > 340
