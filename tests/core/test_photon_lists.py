import contextlib

import numpy as np
import pytest
import trimesh
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS

from scalecraft import InputError
from scalecraft.io import read_image
from scalecraft.io.points.formats import read_photons

STORM = '"id","x [nm]","y [nm]","intensity [photon]"\n1,20718.5,925.25,71.5\n2,1155.75,711.5,44\n'
POINTS = [[925.25, 20718.5], [711.5, 1155.75]]


def saved(folder, text, name="list.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def events(folder, centre, names):
    """An even field 3 degrees in radius, and a bright source within it."""
    random = np.random.default_rng(0)
    field = centre.directional_offset_by(
        random.uniform(0, 7, 900), 0.05 * random.random(900) ** 0.5
    )
    source = centre.directional_offset_by(1.0, 0.03)
    lon, lat = (
        np.append(getattr(field.data, part).deg, [getattr(source.data, part).deg] * 100)
        for part in ("lon", "lat")
    )
    table = fits.BinTableHDU(
        Table([lon % 360, lat, lat * 0 + 2], names=[*names, "ENERGY"]), name="EVENTS"
    )
    other = fits.BinTableHDU(Table({"START": [0.0]}), name="GTI")
    fits.HDUList([fits.PrimaryHDU(), other, table]).writeto(folder / "events.fits.gz")
    return folder / "events.fits.gz", source


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (STORM, "utf-8"),
        (STORM.replace("\n", "\r\n"), "utf-8-sig"),
        (STORM.replace(",", "\t"), "utf-16"),
        (STORM.replace(",", ";").replace(".", ",").upper(), "utf-8"),
        (STORM.replace(",", "  ").replace('"', ""), "utf-8"),
        ("Zellen, Größe 2\n\n" + STORM.replace("\n", "\n,,,\n"), "cp1252"),
        ("sep=;\n" + STORM.replace(",", ";").replace("20718.5", "20,718.5"), "utf-8"),
        ("# " + STORM + "# the end\n", "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    photons = read_photons(saved(tmp_path, text, "Список 1.CSV", encoding), weights="intensity")
    assert photons.points.tolist() == POINTS
    assert (photons.weights.tolist(), photons.unit) == ([71.5, 44], "nm")


def test_rows_that_are_no_points_are_left_out_with_a_word(tmp_path):
    for row, message in (("3,,n/a,1", "1 of 3 rows lack"), ("Total,9,9,9", "'Total' is left out")):
        with pytest.warns(UserWarning, match=message):
            photons = read_photons(saved(tmp_path, STORM + row))
        assert (photons.points.tolist(), photons.weights.tolist()) == (POINTS, [1, 1])


def test_tables_without_the_usual_names(tmp_path):
    with pytest.warns(UserWarning, match="no header"):
        assert read_photons(saved(tmp_path, "1 2\n3 4\n")).points.tolist() == [[2, 1], [4, 3]]
    photons = read_photons(saved(tmp_path, "1,2,3\n4,5,6\n"), columns=("3", "1"), weights="2")
    assert (photons.points.tolist(), photons.weights.tolist()) == ([[1, 3], [4, 6]], [2, 5])
    photons = read_photons(saved(tmp_path, "east,north,Weight\n1,2,3\n"), columns=("East", "north"))
    assert (photons.points.tolist(), photons.weights.tolist()) == ([[2, 1]], [3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frame,x,size\n1,2,3\n", "no column 'y': its columns are 'frame', 'x', 'size'"),
        ("name,age\nx,2\n", "no column 'x' and no column 'y'.*'age'"),
        ("x,y\n1,2\n3,far\n", "line 3: 'far' in the column 'y'"),
        ("x,y\n1,5,2,5\n", "line 2: 2 values are needed, not 4"),
        ("x\ty\n1,234\t2\n", "decimals or thousands"),
        ("x [nm],y [um]\n1,2\n", "is in nm, but"),
        ("x,y,x\n1,2,3\n", "two columns called 'x'"),
        ("x,y\n", "no row with numbers"),
        ("\n\n", "holds no table"),
    ],
)
def test_a_bad_table_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_photons(saved(tmp_path, text))


def test_damaged_text_gives_a_list_or_a_message(tmp_path, recwarn):
    random, read = np.random.default_rng(0), 0
    for _ in range(200):
        letters = list(STORM)
        for place in random.integers(len(letters), size=3):
            letters[place] = random.choice(list(',;"\n\t .-e#x\0'))
        with contextlib.suppress(InputError):
            read += np.isfinite(read_photons(saved(tmp_path, "".join(letters))).points).all() or 999
    assert 10 < read < 190


def test_npy_files(tmp_path):
    path = tmp_path / "list.npy"
    np.save(path, np.array([[1, 2, 3]], ">i2"))
    assert (read_photons(path).points.tolist(), read_photons(path).weights.tolist()) == (
        [[1, 2]],
        [3],
    )
    np.save(path, np.array([(1, 2)], [("x", "f4"), ("y", "f4")]))
    assert read_photons(path).points.tolist() == [[2, 1]]
    np.save(path, np.zeros((4, 5)))
    with pytest.raises(InputError, match=r"shape \(4, 5\)"):
        read_photons(path)


@pytest.mark.parametrize(
    ("centre", "names"),
    [
        (SkyCoord(0, 1, unit="deg", frame="galactic"), ("L", "B")),
        (SkyCoord(180, -3, unit="deg"), ("RA", "DEC")),
        (SkyCoord(359, -60, unit="deg"), ("RA", "DEC")),
        (SkyCoord(40, 89.5, unit="deg"), ("ra", "dec")),
    ],
)
def test_a_source_keeps_its_place_on_the_sky(tmp_path, command, centre, names):
    path, source = events(tmp_path, centre, names)
    np.testing.assert_allclose(np.ptp(read_photons(path).points, axis=0), 5.7, atol=0.2)
    options = "--pixel-size", 0.05, "--method", "histogram", "--weights", "energy"
    assert command("density", path, tmp_path / "out.fits", *options).status == 0
    image, header = fits.getdata(tmp_path / "out.fits", header=True)
    peak = WCS(header).array_index_to_world(*np.unravel_index(image.argmax(), image.shape))
    assert peak.separation(source).deg < 0.036
    assert image.sum() == 2000


def test_an_x_ray_list_keeps_its_projection(tmp_path, command):
    sky = {"coord_ref_point": 4096.5, "format": "E", "unit": "pixel"}
    x = fits.Column(
        "x", array=[4000.2], coord_type="RA---TAN", coord_ref_value=83.6, coord_inc=-1e-4, **sky
    )
    y = fits.Column(
        "y", array=[4300.7], coord_type="DEC--TAN", coord_ref_value=22.0, coord_inc=1e-4, **sky
    )
    table = fits.BinTableHDU.from_columns([x, y])
    table.writeto(tmp_path / "list.evt")
    options = "--bounds", 4200, 4400, 3900, 4100, "--pixel-size", 1, "--method", "histogram"
    assert command("density", tmp_path / "list.evt", tmp_path / "out.fits", *options).status == 0
    image, header = fits.getdata(tmp_path / "out.fits", header=True)
    expected = WCS(table.header, keysel=["pixel"]).wcs_pix2world([[4000.5, 4300.5]], 1)
    np.testing.assert_allclose(
        WCS(header).wcs_pix2world(np.argwhere(image.T), 0), expected, atol=1e-8
    )
    with pytest.raises(InputError, match="no table of events"):
        read_photons(tmp_path / "out.fits")


def test_the_command_writes_images_and_meshes_and_replaces_nothing(tmp_path, command):
    path = saved(tmp_path, STORM)
    assert command("density", path, tmp_path / "out.tif", "--pixel-size", 100).status == 0
    image = read_image(tmp_path / "out.tif")
    assert (image.data.sum(), image.units) == (pytest.approx(2), ("nm", "nm"))
    assert image.scale == pytest.approx((100, 100))
    assert "exists already" in command("density", path, tmp_path / "out.tif").err
    assert command("density", path, tmp_path / "out.ply", "--shape", 9, 9).status == 0
    assert len(trimesh.load(tmp_path / "out.ply").faces) >= 2
    result = command("density", path, tmp_path / "new.tif", "--weights", "mass")
    assert (result.status, "no column 'mass'" in result.err) == (1, True)
