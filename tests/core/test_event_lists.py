"""Events on the sky, selections, exposure, depth, and lists too large to hold."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS

import scalecraft as sc
from scalecraft.base import memory

pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")

PLAIN = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 83.0, "CRVAL2": 22.0}
PLAIN |= {"CRPIX1": 512.0, "CRPIX2": 500.0, "CDELT1": -1e-3, "CDELT2": 1e-3}
TABLE = {f"T{key[:4]}{int(key[5]) + 1}": value for key, value in PLAIN.items()}
TABLE = {
    k.replace("CRVA", "CRVL").replace("CRPI", "CRPX").replace("CDEL", "CDLT"): v
    for k, v in TABLE.items()
}
TURN = {(1, 1): 0.8, (1, 2): -0.6, (2, 1): 0.6, (2, 2): 0.8}
COUNTED = ("--method", "histogram")


def events(path, cards=TABLE, spread=1):
    """2,000 events about (700, 600), in 100 seconds of which the middle 50 are not good."""
    random = np.random.default_rng(0)
    values = {
        "TIME": np.r_[np.linspace(0, 25, 1000), np.linspace(75, 100, 1000)],
        "X": 700 + random.uniform(-spread, spread, 2000),
        "Y": 600 + random.uniform(-spread, spread, 2000),
        "ENERGY": np.tile([300, 1000, 5000, 9000], 500),
    }
    columns = [fits.Column(n, "D", {"ENERGY": "eV"}.get(n), array=v) for n, v in values.items()]
    table = fits.BinTableHDU.from_columns(columns, name="EVENTS")
    times = [fits.Column("START", "D", array=[0, 75]), fits.Column("STOP", "D", array=[25, 100])]
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "SCOPE"}))
    fits.HDUList([primary, table, fits.BinTableHDU.from_columns(times, name="GTI")]).writeto(path)
    header = fits.getheader(path, 1)
    header.update(cards | {"EXPOSURE": 45.0})
    with path.open("r+b") as file:  # astropy would mend or refuse some of these cards
        file.seek(2880)
        file.write(header.tostring().encode())
    return path


@pytest.mark.parametrize(
    ("cards", "same"),
    [
        (TABLE | {"TCROT3": 30.0}, {"CROTA2": 30.0}),
        (TABLE | {"EPOCH": 1950.0}, {"EQUINOX": 1950.0}),
        (TABLE | {"TCRVL2": "83.0", "TCDLT3": "1.0D-3"}, {}),
        (TABLE | {"TCUNI3": "arcsec", "TCRVL3": 79200.0, "TCDLT3": 3.6}, {}),
        (
            TABLE | {f"TP{i + 1}_{j + 1}": v for (i, j), v in TURN.items()},
            {f"PC{i}_{j}": v for (i, j), v in TURN.items()},
        ),
        (
            TABLE | {f"TC{i + 1}_{j + 1}": v / 500 for (i, j), v in TURN.items()},
            {f"CD{i}_{j}": v / 500 for (i, j), v in TURN.items()},
        ),
        ({f"REF{'XY'[int(key[5]) - 2]}{key[1:5]}": value for key, value in TABLE.items()}, {}),
    ],
)
def test_all_of_a_tables_wcs_places_its_image(command, tmp_path, cards, same):
    source = events(tmp_path / "e.fits", cards)
    assert command("density", source, tmp_path / "i.fits", *COUNTED, "--shape", 20, 50).err == ""
    image, header = fits.getdata(tmp_path / "i.fits", header=True)
    y, x = (np.average(places, weights=image) for places in np.indices(image.shape))
    expected = WCS(fits.Header(PLAIN | same)).pixel_to_world(699, 599)
    assert WCS(header).pixel_to_world(x, y).separation(expected).arcsec < 0.3


def test_selection_angles_and_the_observations_cards(command, tmp_path):
    options = "--select", "energy=0.5:7 keV, time<=25", "--pixel-size", "1.8arcsec"
    command("density", events(tmp_path / "e.fits"), tmp_path / "i.fits", *COUNTED, *options)
    image, header = fits.getdata(tmp_path / "i.fits", header=True)
    assert (image.sum(), header["CDELT2"] * 3600) == pytest.approx((500, 1.8))
    assert (header["TELESCOP"], header["EXPOSURE"], header["BUNIT"]) == ("SCOPE", 22.5, "count")
    assert "energy=0.5:7 keV" in str(header["HISTORY"]) and "TTYPE1" not in header


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("ENERGY > 1000", 1000),
        ("energy>=1keV and energy!=9000", 1000),
        ("energy \u2264 1e3; time=75:", 500),
        ("energy=:300", 500),
        ("energy>0,5", "'5' is no condition"),
        ("energy=7:1", "runs backwards"),
        ("energy<5 nm", "is in eV"),
        ("energy=0.5:7", "runs from 300 to 9000 eV"),
        ("pi<5", "no column 'pi'"),
        ("__import__('os')", "is no condition"),
    ],
)
def test_conditions(tmp_path, where, expected):
    photons = sc.io.read_photons(events(tmp_path / "e.fits"))
    if isinstance(expected, int):
        assert len(photons.selected(where).points) == expected
    else:
        with pytest.raises(sc.InputError, match=expected):
            photons.selected(where)


def test_an_exposure_map_on_other_pixels_gives_the_flux(command, tmp_path):
    source = events(tmp_path / "e.fits", spread=20)
    coarse = {"CRPIX1": (512 - 680) / 10 + 0.5, "CRPIX2": (500 - 580) / 10 + 0.5}
    header = fits.Header(PLAIN | coarse | {"CDELT1": -1e-2, "CDELT2": 1e-2, "BUNIT": "cm2 s"})
    fits.writeto(tmp_path / "x.fits", np.tile([0.0, 2, 4, 8], (4, 1)), header)
    grid = *COUNTED, "--pixel-size", 10, "--bounds", 580, 620, 680, 720
    command("density", source, tmp_path / "counts.fits", *grid)
    said = command(
        "density", source, tmp_path / "flux.fits", *grid, "--exposure", tmp_path / "x.fits"
    )
    assert "where the map has no exposure" in said.err
    flux, header = fits.getdata(tmp_path / "flux.fits", header=True)
    np.testing.assert_allclose(flux, fits.getdata(tmp_path / "counts.fits") / [np.nan, 2, 4, 8])
    assert header["BUNIT"] == "count/(cm2 s)"


def test_picassos_localisations_make_a_calibrated_volume(command, tmp_path):
    h5py = pytest.importorskip("h5py")
    rows = np.array([(1.05, 2.05, -130), (3.05, 2.55, 210)], [(axis, "f4") for axis in "xyz"])
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file["locs"] = rows
    with pytest.warns(UserWarning, match="camera's pixels"):
        assert sc.io.read_photons(tmp_path / "a.hdf5").depth_unit == "nm"
    (tmp_path / "a.yaml").write_text("Frames: 9\n---\nPixelsize: 100\n")
    options = "--volume", "--pixel-size", "0.02um", "--depth-size", 50, *COUNTED
    assert command("density", tmp_path / "a.hdf5", tmp_path / "a.tif", *options).err == ""
    image = sc.io.read_image(tmp_path / "a.tif")
    assert (image.voxel_size, tifffile.imread(tmp_path / "a.tif").sum()) == ((0.05, 0.02, 0.02), 2)
    places = (np.argwhere(image.data) * image.scale + image.origin) / image.scale
    np.testing.assert_allclose(
        places, np.divide([[-130, 205, 105], [210, 255, 305]], image.scale), atol=0.5
    )


def test_in_a_volume_adaptive_kernels_beat_the_best_fixed_one():
    from scipy.stats import norm

    random, shape = np.random.default_rng(1), (16, 40, 40)
    parts = [
        ((8, 20, 20), (3, 7, 7), 3000),
        ((5, 10, 30), (0.7,) * 3, 400),
        ((10, 30, 12), (1,) * 3, 400),
    ]
    points = np.vstack([random.normal(centre, size, (n, 3)) for centre, size, n in parts])
    truth = sum(
        n
        * np.einsum(
            "i,j,k",
            *(
                np.diff(norm.cdf(range(a + 1), b, c))
                for a, b, c in zip(shape, centre, size, strict=True)
            ),
        )
        for centre, size, n in parts
    )

    def error(**how):
        estimate = sc.photon_density(points, shape, **how)
        assert estimate.sum() == pytest.approx(((points >= 0) & (points < shape)).all(axis=1).sum())
        return np.sum((np.sqrt(estimate) - np.sqrt(truth)) ** 2)

    assert error() < 0.8 * min(error(method="kernel", bandwidth=b) for b in (0.5, 0.7, 1, 1.4, 2))
    with pytest.raises(sc.InputError, match="A volume needs"):
        sc.photon_density(points, shape, method="pyramid")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_long_table_is_judged_by_its_start_and_read_whole(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr("scalecraft.io.points.text._START_BYTES", 400)
    text = "Gr\u00f6\u00dfe\r\nx [\u00b5m],y [\u00b5m],z [nm]\r\n" + "1,2,30\r\n3,4,50\r\n" * 99
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    photons = sc.io.read_photons(tmp_path / "a.csv")
    assert (len(photons.points), photons.unit, photons.depth_unit) == (198, "um", "um")
    assert photons.depth[-1] == pytest.approx(0.05)
    (tmp_path / "a.csv").write_bytes((text + "5,6,far").encode(encoding))
    with pytest.warns(UserWarning, match="there is no depth"):
        sc.io.read_photons(tmp_path / "a.csv")


@pytest.mark.parametrize("name", ["a.csv", "a.npy", "a.png"])
def test_a_sound_file_that_is_too_large_is_called_that(tmp_path, monkeypatch, name):
    path, values = tmp_path / name, np.random.default_rng(0).integers(0, 256, (400_000, 2), "u1")
    if name == "a.csv":
        path.write_text("x,y\n" + "1.5,2.5\n" * 200_000)
    else:
        sc.io.write_image(path, values.reshape(800, -1) if name == "a.png" else values)
    monkeypatch.setattr(memory, "_capacity", lambda: 1.5e6)
    with pytest.raises(sc.InputError, match="of memory") as refusal:
        (sc.io.read_image if name == "a.png" else sc.io.read_photons)(path)
    assert "damaged" not in str(refusal.value)
