"""The line writers and the command, read back with other libraries."""

import csv
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
import tifffile
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image
from skimage import data

import scalecraft as sc
from scalecraft import isolines
from scalecraft.io import write_isolines

RADIUS = np.hypot(*(np.indices((41, 61)) - np.array([15, 30])[:, None, None]))
SVG = "{http://www.w3.org/2000/svg}"


def read_svg(path):
    """Each path's level, its number of cubics, and (x, y) points along them."""
    t = np.linspace(0, 1, 12, endpoint=False)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t * t * (1 - t), t**3])
    for group in ElementTree.parse(path).getroot().iter(f"{SVG}g"):
        for element in group.iter(f"{SVG}path"):
            assert re.fullmatch("M[^A-Z]+C[^A-Z]+Z?", element.get("d"))
            controls = np.array(re.sub("[MCZ]", " ", element.get("d")).split(), float).reshape(
                -1, 2
            )
            cubics = [weights @ controls[i : i + 4] for i in range(0, len(controls) - 1, 3)]
            yield float(group.get("data-level")), len(cubics), np.vstack([*cubics, controls[-1]])


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_regions(path):
    header, frame, *regions = path.read_text().splitlines()
    assert header == "# Region file format: DS9 version 4.1"
    shapes = [re.match(r"(polygon|line)\((.*)\) # ", region).groups() for region in regions]
    return frame, [(kind, np.array(text.split(","), float).reshape(-1, 2)) for kind, text in shapes]


def sky_file(path, image, kinds, **cards):
    header = fits.Header(cards)
    for axis, (kind, pixel, step) in enumerate(zip(kinds, (31, 16), (-0.01, 0.01), strict=True), 1):
        header.update({f"CTYPE{axis}": kind, f"CRPIX{axis}": pixel, f"CDELT{axis}": step})
    header.update(CRVAL1=0.05, CRVAL2=40.0)
    fits.writeto(path, image, header)
    return WCS(header, naxis=2)


def test_svg_has_few_true_curves_in_the_right_place(tmp_path):
    write_isolines(tmp_path / "a.svg", isolines(RADIUS, [10.0, 20.0], 2))
    paths = list(read_svg(tmp_path / "a.svg"))
    assert [level for level, _, _ in paths] == [10, 20]
    for level, cubics, points in paths:
        assert cubics <= 16
        assert np.abs(np.hypot(*(points - (30.5, 15.5)).T) - level).max() < 0.07


def test_svg_curves_do_not_cross(tmp_path):
    lines = isolines(data.camera()[130:190, 220:300], np.arange(20.5, 200, 20), 2)
    write_isolines(tmp_path / "a.svg", lines)
    paths = [points for _, _, points in read_svg(tmp_path / "a.svg")]
    assert len(paths) == len(lines) > 100
    assert shapely.MultiLineString(paths).is_simple


def test_geojson_and_csv_hold_the_exact_points(tmp_path):
    lines = isolines(RADIUS, [10.0, 20.0], 1)
    for name in ("a.geojson", "a.CSV"):
        write_isolines(tmp_path / name, lines, RADIUS)
    text = (tmp_path / "a.geojson").read_text()
    rows = read_csv(tmp_path / "a.CSV")
    for number, (line, shape) in enumerate(
        zip(lines, shapely.from_geojson(text).geoms, strict=True), 1
    ):
        np.testing.assert_array_equal(shape.coords, line.points[:, ::-1])
        own = [(float(r["row"]), float(r["column"])) for r in rows if r["line"] == str(number)]
        np.testing.assert_array_equal(own, line.points)
    loop, arc = (feature["properties"] for feature in json.loads(text)["features"])
    assert loop["flux"] == pytest.approx(2 / 3 * np.pi * 10**3, rel=0.01)
    assert (arc["level"], arc["closed"], arc["area"]) == (20, False, None)


@pytest.mark.parametrize(
    ("kinds", "cards", "frame"),
    [
        (("RA---TAN", "DEC--TAN"), {"RADESYS": "ICRS"}, "icrs"),
        (("RA---SIN", "DEC--SIN"), {"EQUINOX": 2000.0}, "fk5"),
        (("RA---TAN", "DEC--TAN"), {"EQUINOX": 1950.0}, "icrs"),
        (("GLON-TAN", "GLAT-TAN"), {}, "galactic"),
        (("DEC--TAN", "RA---TAN"), {"RADESYS": "ICRS"}, "icrs"),
    ],
)
def test_regions_lie_on_the_sky(command, tmp_path, kinds, cards, frame):
    wcs = sky_file(tmp_path / "a.fits", np.stack([RADIUS + 50, RADIUS]), kinds, **cards)
    result = command(
        "isolines", tmp_path / "a.fits", tmp_path / "a.reg", "--levels", "10,20", "--plane", 1
    )
    assert (result.status, result.err) == (0, "")
    written, regions = read_regions(tmp_path / "a.reg")
    assert (written, {kind for kind, _ in regions[1:]}) == (frame, {"line"})
    ring = SkyCoord(*regions[0][1].T, unit="deg", frame=frame)
    np.testing.assert_allclose(
        ring.separation(wcs.pixel_to_world(30, 15).transform_to(frame)).deg, 0.1, atol=2e-4
    )


def test_regions_without_a_sky_frame_count_pixels_from_one(command, tmp_path):
    sky_file(tmp_path / "sun.fits", RADIUS, ("HPLN-TAN", "HPLT-TAN"))
    result = command("isolines", tmp_path / "sun.fits", tmp_path / "a.reg", "--levels", "10.0")
    assert "image coordinates" in result.err
    frame, ((_, ring),) = read_regions(tmp_path / "a.reg")
    assert (frame, *ring.mean(axis=0)) == ("image", pytest.approx(31), pytest.approx(16))


def test_a_calibrated_stack_is_measured_in_its_units(command, tmp_path):
    stack = sc.io.ImageFile(
        np.stack([RADIUS, RADIUS + 5]).astype("f4"), "ZYX", (3, 0.5, 0.5), ("um",) * 3
    )
    sc.io.write_image(tmp_path / "a.tif", stack)
    arguments = ("--levels", "10,", "--smoothing", 2, "--table", tmp_path / "table.csv")
    assert command("isolines", tmp_path / "a.tif", tmp_path / "a.csv", *arguments).status == 0
    rows = read_csv(tmp_path / "table.csv")
    (area,) = (name for name in rows[0] if name.startswith("area"))
    assert [float(row[area]) for row in rows] == pytest.approx(
        np.pi * np.array([25, 6.25]), rel=0.02
    )
    assert (rows[1]["plane"], float(rows[1]["x"])) == ("1", pytest.approx(15, abs=0.01))
    point = read_csv(tmp_path / "a.csv")[-1]
    assert (point["plane"], float(point["y"])) == ("1", pytest.approx(float(point["row"]) / 2))
    result = command("isolines", tmp_path / "a.tif", tmp_path / "a.svg")
    assert (result.status, "--plane" in result.err) == (1, True)


def test_a_colour_picture_is_traced_by_its_brightness(command, tmp_path):
    Image.fromarray(np.uint8(np.dstack([0 * RADIUS, 5 * RADIUS, 0 * RADIUS]))).save(
        tmp_path / "a.png"
    )
    assert (
        command(
            "isolines",
            tmp_path / "a.png",
            tmp_path / "a.svg",
            "--levels",
            0.7152 * 49.5,
            "--smoothing",
            2,
        ).status
        == 0
    )
    ((_, _, points),) = read_svg(tmp_path / "a.svg")
    assert np.abs(np.hypot(*(points - (30.5, 15.5)).T) - 10).max() < 0.15


@pytest.mark.parametrize("name", ["a.svg", "a.geojson", "a.csv", "a.reg"])
def test_no_lines_give_an_empty_file_and_the_reason(command, tmp_path, name):
    np.save(tmp_path / "flat.npy", np.ones((9, 9)))
    result = command("isolines", tmp_path / "flat.npy", tmp_path / name, "--smoothing", 2)
    assert (result.status, "flat" in result.err, "0 lines" in result.out) == (0, True, True)
    assert len((tmp_path / name).read_text().splitlines()) <= 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.docx"], ".svg"),
        (["kept.svg"], "--overwrite"),
        (["a.svg", "--levels", "1-5"], "must be numbers"),
        (["a.svg", "--levels", "1,5;2,5"], "decimal points"),
        (["a.svg", "--by", "interval"], "needs the interval"),
        (["a.svg", "--plane", "1"], "at most 0"),
        (["a.csv", "--table", "a.csv"], "of its own"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(
    command, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    np.save("cone.npy", RADIUS)
    (tmp_path / "kept.svg").write_text("mine")
    result = command("isolines", "cone.npy", *arguments)
    assert (result.status, len(result.err.splitlines())) == (1, 1)
    assert message in result.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cone.npy", "kept.svg"]
    assert (tmp_path / "kept.svg").read_text() == "mine"


def test_a_geotiff_gives_lines_on_its_map(command, tmp_path):
    heights = (1000 - 10 * RADIUS).astype("f4")
    heights[35:, :5] = -9999
    tags = [
        (33550, "d", 3, (30, 30, 0)),
        (33922, "d", 6, (0, 0, 0, 600_000, 5_200_000, 0)),
        (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32632)),
        (42113, "s", 0, "-9999"),
    ]
    tifffile.imwrite(tmp_path / "hill.tif", heights, extratags=tags)
    arguments = ("--by", "interval", "--levels", 300)
    result = command("isolines", tmp_path / "hill.tif", tmp_path / "a.geojson", *arguments)
    assert (result.status, "1 line. Levels: 900." in result.out) == (0, True)
    collection = json.loads((tmp_path / "a.geojson").read_text())
    assert collection["crs"]["properties"]["name"].endswith("EPSG::32632")
    (feature,) = collection["features"]
    offsets = np.array(feature["geometry"]["coordinates"]) - (600_915, 5_199_535)
    np.testing.assert_allclose(np.hypot(*offsets.T), 300, atol=1)
    assert feature["properties"]["area"] == pytest.approx(np.pi * 300**2, rel=0.01)


def test_an_option_of_heightmaps_reads_the_file_as_one(command, tmp_path):
    np.save(tmp_path / "a.npy", RADIUS)
    arguments = "--levels", "10.0", "--spacing", 3, "--table", tmp_path / "table.csv"
    assert command("isolines", tmp_path / "a.npy", tmp_path / "a.svg", *arguments).status == 0
    (row,) = read_csv(tmp_path / "table.csv")
    assert float(row["area [m^2]"]) == pytest.approx(np.pi * 30**2, rel=0.01)
