"""GeoTIFFs through read_image and write_image, as rasterio makes and sees them."""

import dataclasses
import json
import warnings

import numpy as np
import pytest
import rasterio
from rasterio import Affine
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import GCPTransformer, RPCTransformer

import scalecraft as sc

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

NORTH_UP = Affine(10, 0, 5e5, 0, -10, 5e6)
TRANSFORMS = [NORTH_UP, Affine(8, 3, 5e5, 2, -9, 5e6), Affine(10, 0, 5e5, 0, 10, 5e6)]
CORNERS = [(0, 0, 5e5, 5e6), (0, 16, 500160, 5000010), (12, 0, 500020, 4999880)]
CUSTOM = "+proj=laea +lat_0=47 +lon_0=11 +ellps=GRS80 +units=m"


def made(path, count=1, dtype="i2", values=None, point=False, facts=(), **profile):
    profile = {"crs": "EPSG:32632", "transform": NORTH_UP} | profile
    if values is None:
        values = np.random.default_rng(0).integers(1, 120, (count, 12, 16)).astype(dtype)
    count, height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, dtype=values.dtype, **profile
    ) as f:
        f.update_tags(AREA_OR_POINT="Point" if point else "Area")
        for name, value in dict(facts).items():
            setattr(f, name, value)
        f.write(values)
    return path


def physical(path):
    with rasterio.open(path) as file:
        values = file.read(masked=True).astype(float).filled(np.nan)
        return values * np.reshape(file.scales, (-1, 1, 1)) + np.reshape(file.offsets, (-1, 1, 1))


def doubled(image, conserve="mean"):
    data = np.asarray(image.data, "f4")
    data = data.repeat(2, image.axes.index("Y")).repeat(2, image.axes.index("X"))
    return image.with_data(data / (4 if conserve == "sum" else 1), "Finer.", conserve=conserve)


def cut_and_doubled(source, target):
    sc.io.write_image(target, doubled(sc.io.read_image(source).cut([slice(2, 9), slice(3, 11)])))
    return rasterio.open(target)


@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif"])
@pytest.mark.parametrize("point", [False, True])
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_the_place_follows_a_cut_and_a_finer_grid(tmp_path, transform, point, name):
    source = made(tmp_path / "a.tif", transform=transform, point=point, crs=CUSTOM)
    with cut_and_doubled(source, tmp_path / name) as file, rasterio.open(source) as before:
        assert file.crs == before.crs
        assert file.tags()["AREA_OR_POINT"] == before.tags()["AREA_OR_POINT"]
        assert np.allclose(
            np.reshape(file.transform, (3, 3)),
            np.reshape(transform, (3, 3)) @ [[0.5, 0, 3], [0, 0.5, 2], [0, 0, 1]],
            rtol=0,
            atol=1e-6,
        )
    assert sc.io.read_image(tmp_path / name).note == "Finer."


@pytest.mark.parametrize("point", [False, True])
def test_control_points_follow(tmp_path, point):
    points = [GroundControlPoint(*corner) for corner in CORNERS]
    source = made(tmp_path / "a.tif", transform=None, gcps=points, point=point)
    with cut_and_doubled(source, tmp_path / "b.tif") as file, rasterio.open(source) as before:
        assert file.gcps[1].to_epsg() == 32632
        new = GCPTransformer(file.gcps[0]).xy(4, 6, offset="ul")
        np.testing.assert_allclose(new, GCPTransformer(before.gcps[0]).xy(4, 6, offset="ul"))
        now, then = file.gcps[0][0], before.gcps[0][0]
        assert (now.row, now.col) == (2 * (then.row - 2), 2 * (then.col - 3))


def test_a_satellite_camera_follows(tmp_path):
    one, east, north = np.eye(20)[:3].tolist()
    camera = RPC(0, 100, 47, 0.1, one, north, 6, 6, 11, 0.1, one, east, 8, 8)
    source = made(tmp_path / "a.tif", transform=None, crs=None, rpcs=camera)
    with cut_and_doubled(source, tmp_path / "b.tif") as file:
        old, new = (
            RPCTransformer(rpcs).rowcol(11.03, 47.02, op=float) for rpcs in (camera, file.rpcs)
        )
    np.testing.assert_allclose(new, 2 * (np.array(old) - (2, 3)))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("interleave", ["pixel", "band"])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 7])
def test_bands_keep_their_values_units_and_gaps(tmp_path, count, interleave, lazy):
    values = np.random.default_rng(0).integers(1, 999, (count, 12, 16)).astype("i2")
    values[:, 3, 4] = -9999
    facts = {
        "scales": tuple(0.1 * np.arange(1, count + 1)),
        "offsets": tuple(500.0 - np.arange(count)),
        "units": ("°C",) * count,
        "descriptions": tuple(f'<{at}> & "µ"' for at in range(count)),
    }
    source = made(
        tmp_path / "a.tif", values=values, facts=facts, nodata=-9999, interleave=interleave
    )
    image = sc.io.read_image(source, lazy=lazy)
    assert not image.has_alpha
    assert image.value_scale == ((0.1, 500) if count == 1 else (1, 0))
    for dtype, nodata in ((None, np.nan), ("int16", -9999), ("uint16", 65535)):
        sc.io.write_image(tmp_path / "b.tif", image, dtype=dtype, overwrite=True)
        np.testing.assert_allclose(physical(tmp_path / "b.tif"), physical(source))
        with rasterio.open(tmp_path / "b.tif") as file:
            np.testing.assert_equal(file.nodata, nodata)
            assert (file.units, file.descriptions) == (facts["units"], facts["descriptions"])
            assert file.transform == NORTH_UP
        assert sc.io.read_image(tmp_path / "b.tif").axes == image.axes
    if count > 1:
        for part in (count - 1, slice(count - 1, count)):
            band = image.cut([part if axis == "S" else slice(None) for axis in image.axes])
            sc.io.write_image(tmp_path / "b.tif", band, overwrite=True)
            np.testing.assert_allclose(physical(tmp_path / "b.tif"), physical(source)[-1:])


@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:32632+5773"])
@pytest.mark.parametrize(("conserve", "measure"), [("mean", np.mean), ("sum", np.sum)])
def test_the_physical_values_are_conserved(tmp_path, conserve, measure, crs):
    source = made(tmp_path / "a.tif", facts={"scales": (0.1,), "offsets": (500,)}, crs=crs)
    assert sc.io.read_image(source).value_scale == (0.1, 500)
    sc.io.write_image(tmp_path / "b.tif", doubled(sc.io.read_image(source), conserve))
    assert measure(physical(tmp_path / "b.tif")) == pytest.approx(measure(physical(source)))


def test_a_value_never_becomes_a_gap(tmp_path):
    image = sc.io.read_image(made(tmp_path / "a.tif", dtype="u1", nodata=0))
    image.data[0, :2] = 0.2, np.nan
    with pytest.warns(UserWarning, match="1 values were moved by 1 from 0"):
        sc.io.write_image(tmp_path / "b.tif", image, dtype="uint8")
    np.testing.assert_equal(physical(tmp_path / "b.tif")[0, 0, :2], [1, np.nan])
    sc.io.write_image(tmp_path / "c.tif", image.with_data(np.zeros((12, 16), "u1")))
    assert (physical(tmp_path / "c.tif") == 0).all()


@pytest.mark.parametrize("alpha", ["YES", "UNSPECIFIED"])
def test_a_fourth_band_is_alpha_only_if_the_file_says_so(tmp_path, alpha):
    source = made(tmp_path / "a.tif", 4, "u1", photometric="RGB", alpha=alpha)
    image = sc.io.read_image(source)
    assert image.has_alpha is (alpha == "YES")
    assert not image.cut([slice(None), slice(None), slice(2)]).has_alpha
    sc.io.write_image(tmp_path / "b.tif", image)
    with rasterio.open(tmp_path / "b.tif") as file, rasterio.open(source) as before:
        assert file.colorinterp == before.colorinterp
    for name, dtype in (("c.tif", "u1"), ("d.tif", "f4"), ("e.ome.tif", "u1"), ("f.zarr", "u1")):
        sc.io.write_image(tmp_path / name, dataclasses.replace(image, header={}), dtype=dtype)
        assert sc.io.read_image(tmp_path / name).has_alpha is image.has_alpha


@pytest.mark.parametrize("name", ["b.fits", "b.png", "b.npy", "b.zarr"])
def test_other_formats_say_what_they_leave_out(tmp_path, name):
    image = sc.io.read_image(made(tmp_path / "a.tif", dtype="u1", facts={"scales": (0.1,)}))
    with pytest.warns(UserWarning, match="place on the map, and the scale and offset"):
        sc.io.write_image(tmp_path / name, image)


def test_the_place_of_other_pixels_is_not_written(tmp_path):
    image = sc.io.read_image(made(tmp_path / "a.tif"))
    with pytest.warns(UserWarning, match="header is for 12 x 16"):
        sc.io.write_image(tmp_path / "b.tif", dataclasses.replace(image, data=image.data[::2]))
    with rasterio.open(tmp_path / "b.tif") as file:
        assert file.crs is None


@pytest.mark.parametrize("by_points", [False, True])
def test_isolines_are_written_on_the_map(tmp_path, by_points):
    rows, columns = np.mgrid[:12, :16]
    cone = np.hypot(rows - 5, columns - 7)[None].astype("f4")
    points = [GroundControlPoint(r, c, 5e5 + 10 * c, 5e6 - 10 * r) for r, c, *_ in CORNERS]
    place = {"transform": None, "gcps": points} if by_points else {}
    image = sc.io.read_image(made(tmp_path / "a.tif", values=cone, **place))
    with warnings.catch_warnings(action="error"):
        sc.io.write_isolines(tmp_path / "a.geojson", sc.isolines(image.data, [4]), source=image)
    saved = json.loads((tmp_path / "a.geojson").read_text())
    assert saved["crs"]["properties"]["name"].endswith("32632")
    (line,) = saved["features"]
    offsets = np.subtract(line["geometry"]["coordinates"], rasterio.transform.xy(NORTH_UP, 5, 7))
    np.testing.assert_allclose(np.hypot(*offsets.T), 40, atol=0.5)
    assert abs(line["properties"]["area"]) == pytest.approx(np.pi * 40**2, rel=0.03)


@pytest.mark.parametrize("count", [1, 3, 5])
@pytest.mark.parametrize("rows", [12, 6])
@pytest.mark.parametrize(("ours", "theirs"), [("pixel", "band"), ("band", "pixel")])
def test_our_file_is_read_after_gdal_has_rewritten_it(tmp_path, ours, theirs, rows, count):
    """GDAL copies a file's description even where it changes the size or the layout."""
    image = sc.io.read_image(made(tmp_path / "a.tif", count, interleave=ours))
    sc.io.write_image(tmp_path / "b.tif", image.with_data(image.data, "A remark."))
    with rasterio.open(tmp_path / "b.tif") as file:
        values, tags = file.read()[:, :rows], file.tags()
    with rasterio.open(made(tmp_path / "c.tif", values=values, interleave=theirs), "r+") as file:
        file.update_tags(**tags)
    again = sc.io.read_image(tmp_path / "c.tif")
    data = again.data[None] if count == 1 else np.moveaxis(again.data, again.axes.index("S"), 0)
    np.testing.assert_array_equal(data, values)
    assert again.note == "A remark."


def test_floats_from_8_bits_keep_their_white(tmp_path):
    sc.io.write_image(
        tmp_path / "b.tif", doubled(sc.io.read_image(made(tmp_path / "a.tif", 3, "u1")))
    )
    again = sc.io.read_image(tmp_path / "b.tif")
    assert (again.white, again.saturation) == (255, 255)


def test_a_world_file_is_named(tmp_path):
    made(tmp_path / "a.tif", crs=None, profile="BASELINE", tfw="YES")
    with pytest.warns(UserWarning, match=r"a\.tfw gives is not read"):
        sc.io.read_image(tmp_path / "a.tif")
