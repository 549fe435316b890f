"""Georeferenced rasters, beside what GDAL and tables say of them."""

import json
import os
import subprocess
import sys

import imagecodecs
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from mesh_checks import assert_sound, hills
from rasterio import Affine
from rasterio.vrt import WarpedVRT
from rasters import UTM, in_utm, ramp, ramp_file, raster
from scipy.io import netcdf_file

import scalecraft as sc

HEIGHTS = np.rint(hills((24, 32), relief=900)).astype("f4")
FOOT = 1200 / 3937
DRIVERS = {
    "tif": "GTiff",
    "bil": "EHdr",
    "flt": "EHdr",
    "img": "HFA",
    "nc": "netCDF",
    "vrt": "VRT",
    "asc": "AAIGrid",
    "grd": "GSBG",
    "xyz": "XYZ",
    "dem": "USGSDEM",
    "dt0": "DTED",
}


def places(land):
    rows, columns = np.indices(land.heights.shape)
    return Affine(*land.transform) * (columns, rows)


@pytest.mark.filterwarnings("ignore:.*names no coordinate system")
@pytest.mark.parametrize("extension", DRIVERS)
def test_each_format_agrees_with_gdal(tmp_path, extension):
    if extension == "dem" and not rasterio._base.driver_can_create_copy("USGSDEM"):
        pytest.skip("This GDAL reads the format, but no longer writes it")
    path, values, where, spacing = tmp_path / f"a.{extension}", HEIGHTS.copy(), {}, (30, 30)
    if extension in ("dem", "dt0"):
        values = np.rint(hills((121, 121), relief=900)).astype("i2")
        where = {"corner": (7 - 1 / 240, 46 + 1 / 240), "step": 1 / 120, "crs": "EPSG:4326"}
        spacing = 111_141 / 120, 78_158 / 120  # at 45.5 degrees
    values[3:6, 4:9] = -32767
    source = raster(tmp_path / "source.tif", values, nodata=-32767, **where)
    rasterio.shutil.copy(source, path, driver=DRIVERS[extension])
    with rasterio.open(path) as file:
        expected, centres = file.read(1), file.transform * Affine.translation(0.5, 0.5)
    land = sc.io.read_heightmap(path)
    holes = (expected == -32767) | (expected > 1e30)
    assert holes.sum() == 15
    assert np.array_equal(land.heights, np.where(holes, np.nan, expected), equal_nan=True)
    assert land.transform == pytest.approx(centres[:6])
    assert land.spacing == pytest.approx(spacing, rel=1e-4)


@pytest.mark.parametrize(
    ("crs", "corner", "step", "spacing", "unit"),
    [
        ("EPSG:6529+6360", (7e5, 1e6), 2, 2 * FOOT, FOOT),
        ("EPSG:26912+6360", (5e5, 5e6), 2, 2, FOOT),
        ("EPSG:32632+5715", (5e5, 5e6), 2, 2, -1),  # depths
        ("+proj=longlat +R=1737400", (10, 0.02), 1 / 512, np.radians(1737400 / 512), 1),
        ("+proj=eqc +R=3396190", (0, 12), 1, 1, 1),
        ("EPSG:3395", (0, 8_362_699), 30, 30 * 55_800 / 111_319.5, 1),  # at 60 degrees
        ("EPSG:3031", (-32, 24), 2, 2 / 0.97277, 1),  # the scale at the pole
    ],
)
def test_units_that_the_coordinate_system_implies(tmp_path, crs, corner, step, spacing, unit):
    land = sc.io.read_heightmap(raster(tmp_path / "a.tif", HEIGHTS, corner, step, crs))
    assert land.spacing == pytest.approx((spacing, spacing), rel=1e-4)
    assert np.allclose(land.heights, HEIGHTS * unit)


def test_a_bands_own_unit_scale_and_offset(tmp_path):
    path = raster(tmp_path / "a.img", HEIGHTS.astype("i2"), driver="HFA")
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets, file.units = (0.5,), (100,), ("ft",)
    assert np.allclose(sc.io.read_heightmap(path).heights, (HEIGHTS / 2 + 100) * 0.3048)
    assert np.allclose(sc.io.read_heightmap(path, height_unit="m").heights, HEIGHTS / 2 + 100)


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"crs": None}, "unit is unknown"),
        ({"crs": None, "corner": (7, 46), "step": 0.001}, "taken as degrees"),
        ({"crs": "EPSG:6529", "corner": (7e5, 1e6)}, "taken as feet"),
        ({"units": "cubit"}, "'cubit', which was taken as metres"),
    ],
)
def test_an_unknown_unit_is_named(tmp_path, how, words):
    with pytest.warns(UserWarning, match=words):
        sc.io.read_heightmap(raster(tmp_path / "a.tif", HEIGHTS, **how))


@pytest.mark.parametrize("kind", ["mask", "mask beside", "lerc", "sparse"])
def test_holes_are_not_pits(tmp_path, kind):
    path, holes = tmp_path / "a.tif", np.zeros((32, 32), bool)
    holes[:16, :16] = True
    if kind == "lerc":
        raster(path, np.where(holes, np.nan, 500).astype("f4"), compress="lerc")
    elif kind == "sparse":
        tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}
        raster(path, np.where(holes, -5, 500).astype("f4"), nodata=-5, **tiles)
    else:
        raster(path, np.where(holes, 0, 500).astype("f4"))
        with (
            rasterio.Env(GDAL_TIFF_INTERNAL_MASK=kind == "mask"),
            rasterio.open(path, "r+") as file,
        ):
            file.write_mask(~holes)
    assert np.array_equal(sc.io.read_heightmap(path).heights, np.where(holes, np.nan, 500), True)


def test_other_bands_and_variables_are_named(tmp_path):
    with pytest.warns(UserWarning, match="2 bands"):
        land = sc.io.read_heightmap(raster(tmp_path / "a.tif", [HEIGHTS, 0 * HEIGHTS]))
    assert np.array_equal(land.heights, HEIGHTS)
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        for name, count, unit in (("lat", 24, "degrees_north"), ("lon", 32, "degrees_east")):
            file.createDimension(name, count)
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = np.arange(count) / 100, unit
        file.createVariable("error", "f", ("lat", "lon"))[:] = 1
        file.createVariable("elevation", "f", ("lat", "lon"))[:] = HEIGHTS[::-1]
    with pytest.warns(UserWarning, match="elevation was read as the heights, not error"):
        land = sc.io.read_heightmap(tmp_path / "a.nc")
    assert np.array_equal(land.heights, HEIGHTS)
    assert land.spacing == pytest.approx((1105.74, 1113.19), rel=1e-4)


@pytest.mark.parametrize("extension", ["bil", "img", "nc"])
def test_a_truncated_raster_is_refused(tmp_path, extension):
    path = tmp_path / f"a.{extension}"
    source = raster(tmp_path / "source.tif", np.tile(HEIGHTS, (4, 4)))
    rasterio.shutil.copy(source, path, driver=DRIVERS[extension])
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])
    with pytest.raises(sc.InputError, match="truncated"):
        sc.io.read_heightmap(path)


def test_a_picture_with_a_world_file(tmp_path):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(HEIGHTS.astype("u2")))
    (tmp_path / "a.pgw").write_text("5\n0\n0\n-4\n500000\n5000000\n")
    (tmp_path / "a.prj").write_text(rasterio.CRS.from_string(UTM).to_wkt())
    land = sc.io.read_heightmap(tmp_path / "a.png")
    assert (land.spacing, land.epsg) == ((4, 5), 32632)
    assert land.transform == (5, 0, 500_000, 0, -4, 5_000_000)


@pytest.mark.parametrize(
    "turn", [Affine.rotation(30), Affine.rotation(200), Affine.scale(-1, 1), Affine.shear(20)]
)
def test_a_rotated_mirrored_or_sheared_grid_keeps_its_place(tmp_path, turn, command):
    transform = Affine.translation(500_000, 5_000_000) * turn * Affine.scale(10, -10)
    rows, columns = np.indices((24, 32)) + 0.5
    path = raster(tmp_path / "a.tif", ramp(*transform * (columns, rows)), transform=transform)
    land = sc.io.read_heightmap(path)
    assert np.isfinite(land.heights).sum() > 700
    # A sheared grid is resampled, and is level in the half cell beyond its last samples.
    assert np.nanmax(abs(land.heights - ramp(*places(land)))) < (1e-6 if turn.is_conformal else 1.9)
    command("terrain", path, tmp_path / "a.obj", "--max-error", 0)
    lines = (tmp_path / "a.obj").read_text().splitlines()
    origin = json.loads(next(line for line in lines if "map_origin" in line).split(" ", 2)[2])
    x, z, south = np.loadtxt([line[2:] for line in lines if line.startswith("v ")]).T
    assert origin["crs"] == UTM
    assert abs(z - ramp(origin["x"] + x, origin["y"] - south)).max() < (
        1e-3 if turn.is_conformal else 1.9
    )


def test_srtm_tiles_are_one_manifold_mesh_also_across_the_date_line(tmp_path):
    whole = np.rint(hills((61, 121), relief=900))
    whole[:, :61].astype(">i2").tofile(tmp_path / "S17E179.hgt")
    whole[:, 60:].astype(">i2").tofile(tmp_path / "S17W180.hgt")
    for paths in (sorted(tmp_path.iterdir()), sorted(tmp_path.iterdir())[::-1]):
        land = sc.io.read_heightmap(paths)
        assert np.array_equal(land.heights, whole)
    assert_sound(sc.triangulate(land.heights, 5), whole, 5)


def test_other_formats_grids_and_systems_join_without_a_crack(tmp_path):
    paths = [
        ramp_file(tmp_path / "a.img", (500_411, 5_000_007), 25, (18, 16), driver="HFA"),  # a gap
        ramp_file(tmp_path / "b.tif", (500_000, 5_000_000), 10, (40, 40)),
        ramp_file(tmp_path / "c.tif", (8.9995, 45.1502), 0.0003, (14, 38), "EPSG:4326"),
    ]
    land = sc.io.read_heightmap(paths)
    x, y = places(land)
    inner = (abs(x - 500_380) < 380) & (abs(y - 4_999_620) < 380)
    assert (land.spacing, land.epsg) == ((10, 10), 32632)
    errors = abs(land.heights - ramp(x, y))[inner]
    assert errors.max() < 3 and np.quantile(errors, 0.9) < 1e-3
    lazy = sc.io.read_heightmap(paths, lazy=True).heights
    assert np.array_equal(lazy[33:70, 21:60], land.heights[33:70, 21:60], equal_nan=True)


def test_cropping_and_reducing(tmp_path):
    halves = [
        raster(tmp_path / "a.tif", HEIGHTS[:, :16]),
        raster(tmp_path / "b.tif", HEIGHTS[:, 16:], (500_480, 5_000_000)),
        raster(tmp_path / "far.tif", HEIGHTS, (400_000, 5_000_000)),
    ]
    land = sc.io.read_heightmap(halves, crop=(500_300, 4_999_400, 500_660, 4_999_880), reduce=2)
    assert np.array_equal(land.heights, HEIGHTS[4:20, 10:22].reshape(8, 2, 6, 2).mean(axis=(1, 3)))
    assert (land.spacing, land.transform) == ((60, 60), (60, 0, 500_330, 0, -60, 4_999_850))
    np.save(tmp_path / "a.npy", HEIGHTS)
    land = sc.io.read_heightmap(tmp_path / "a.npy", crop=(1, 0, 5, 3))
    assert np.array_equal(land.heights, HEIGHTS[-4:, 1:6]) and land.transform is None
    with pytest.raises(sc.InputError, match="reaches from 500015, 4999295 to 500465, 4999985"):
        sc.io.read_heightmap(halves[0], crop=(7, 45, 8, 46))


def test_files_that_are_not_one_terrain(tmp_path):
    first = raster(tmp_path / "a.tif", HEIGHTS)
    np.save(tmp_path / "b.npy", HEIGHTS)
    for other, words in (
        (tmp_path / "b.npy", "b.npy has no coordinates"),
        (raster(tmp_path / "c.tif", HEIGHTS, (500_990, 5_000_000)), "c.tif and a.tif do not touch"),
        (raster(tmp_path / "d.tif", HEIGHTS, (500_960, 5_000_720)), "do not touch"),
        (raster(tmp_path / "e.tif", HEIGHTS, (9, 45), 1, "+proj=longlat +R=1737400"), "one world"),
    ):
        with pytest.raises(sc.InputError, match=words):
            sc.io.read_heightmap([first, other])
    with pytest.warns(UserWarning, match="a.tif lies 48 m below f.tif"):
        sc.io.read_heightmap([first, raster(tmp_path / "f.tif", HEIGHTS + 48)])


def vrt(source, band="", inside=""):
    return f"""<VRTDataset rasterXSize="32" rasterYSize="24">
    <VRTRasterBand dataType="Float32" band="1" {band}>{inside}<SimpleSource>
    <SourceFilename relativeToVRT="1">{source}</SourceFilename>
    </SimpleSource></VRTRasterBand></VRTDataset>"""


def test_nested_and_warped_vrts_are_read(tmp_path):
    source = ramp_file(tmp_path / "a b.tif", (500_000, 5_000_000), 30, (24, 32))
    (tmp_path / "inner.vrt").write_text(vrt("a b.tif"))
    (tmp_path / "outer.vrt").write_text(vrt("inner.vrt"))
    expected = sc.io.read_heightmap(source).heights
    assert np.array_equal(sc.io.read_heightmap(tmp_path / "outer.vrt").heights, expected)
    with rasterio.open(source) as file, WarpedVRT(file, crs="EPSG:4326", nodata=-1) as warped:
        rasterio.shutil.copy(warped, tmp_path / "warped.vrt", driver="VRT")
    land = sc.io.read_heightmap(tmp_path / "warped.vrt")
    assert np.nanmax(abs(land.heights - ramp(*in_utm(*places(land), "EPSG:4326")))) < 5


@pytest.mark.parametrize(
    "route", ["itself", "nested", "renamed", "as a source", "mask", "overview", "aux", "metadata"]
)
def test_no_raster_runs_code(tmp_path, monkeypatch, route):
    monkeypatch.setenv("GDAL_VRT_ENABLE_PYTHON", "YES")
    path, trace = raster(tmp_path / "a.tif", HEIGHTS), tmp_path / "ran"
    code = f"open({str(trace)!r}, 'w')\ndef f(*args, **more): pass"
    inside = "<PixelFunctionLanguage>Python</PixelFunctionLanguage>"
    inside += (
        f"<PixelFunctionType>f</PixelFunctionType><PixelFunctionCode>{code}</PixelFunctionCode>"
    )
    names = {
        "renamed": "b.tif",
        "as a source": "b.bil",
        "mask": "a.tif.msk",
        "overview": "a.tif.OVR",
    }
    holder = tmp_path / names.get(route, "b.vrt")
    holder.write_text(vrt("a.tif", 'subClass="VRTDerivedRasterBand"', inside))
    if route == "aux":
        (tmp_path / "a.aux").write_text(f"EHFA_HEADER_TAG{holder.read_text()}")
    elif route in ("itself", "renamed"):
        path = holder
    elif route in ("nested", "as a source"):
        (tmp_path / "b.hdr").write_text("nrows 4\nncols 4\nnbits 8\n")
        (path := tmp_path / "outer.vrt").write_text(vrt(holder.name))
    elif route == "metadata":
        item = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{holder}</MDI></Metadata>'
        (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{item}</PAMDataset>")
    if route == "as a source":  # it is read as the bytes that its header says it is
        assert sc.io.read_heightmap(path).heights[0, 0] == ord("<")
    else:
        with pytest.raises(sc.InputError):
            sc.io.read_heightmap(path)
    assert not trace.exists()


@pytest.mark.parametrize("source", ["/vsigzip/{}.gz", "vrt://{}", "GTIFF_DIR:1:{}", "a.vrt"])
def test_a_vrt_names_plain_local_files_alone(tmp_path, source):
    """Services are named in the same ways as these, which GDAL would find on the disk."""
    (tmp_path / "a.vrt").write_text(vrt(source.format(raster(tmp_path / "a.tif", HEIGHTS))))
    with pytest.raises(sc.InputError, match=r"no local file|does not exist|in itself"):
        sc.io.read_heightmap(tmp_path / "a.vrt")


@pytest.mark.skipif(sys.platform != "linux", reason="It sets a limit on memory")
def test_a_huge_text_grid_is_refused_for_its_size(tmp_path):
    with (tmp_path / "a.asc").open("wb") as file:
        file.write(b"ncols 12000\nnrows 12000\ncellsize 1\n" + b"1 " * 9000)
        file.truncate(300_000_000)
    script = (
        "import resource, scalecraft as sc; resource.setrlimit(resource.RLIMIT_AS, (2**31,) * 2)\n"
        "sc.io.read_heightmap('a.asc')"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    last = done.stderr.decode().splitlines()[-1]
    assert "a text grid of 300 MB, needs 3.2 GB of memory" in last and "damaged" not in last


def test_the_proj_database_of_another_program_is_no_harm(tmp_path):
    raster(tmp_path / "a.tif", HEIGHTS)
    (tmp_path / "proj.db").write_text("of another version")
    script = "import scalecraft as sc; assert sc.io.read_heightmap('a.tif').epsg == 32632"
    environment = {**os.environ, "PROJ_LIB": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)


def test_saved_heights_open_in_other_libraries(tmp_path):
    holed = np.where(HEIGHTS > 800, np.nan, HEIGHTS)
    source = raster(tmp_path / "feet.tif", holed / FOOT, crs="EPSG:26912+6360")
    land = sc.io.read_heightmap(source)
    for name in ("a.tif", "a.exr", "a.png"):
        low, high = sc.io.write_heightmap(tmp_path / name, land)
        again = sc.io.read_heightmap(
            tmp_path / name, height_range=(low, high) if name == "a.png" else None
        )
        assert np.allclose(again.heights, holed, atol=0.01, equal_nan=True)
    with rasterio.open(tmp_path / "a.tif") as ours, rasterio.open(source) as theirs:
        assert (ours.transform, ours.crs.to_epsg()) == (theirs.transform, 26912)
    assert np.allclose(tifffile.imread(tmp_path / "a.tif"), holed, equal_nan=True)
    assert imagecodecs.imread(tmp_path / "a.png")[..., 0].max() == 65535
    with pytest.raises(sc.InputError, match="exists already"):
        sc.io.write_heightmap(tmp_path / "a.tif", land)


def test_the_command_joins_files_and_saves_their_slope(tmp_path, command):
    paths = [ramp_file(tmp_path / f"{x}.tif", (x, 5e6), 10, (9, 9)) for x in (500_000, 500_090)]
    assert command("terrain", *paths, tmp_path / "slope.tif", "--layer", "slope").status == 0
    slope = tifffile.imread(tmp_path / "slope.tif")
    assert slope.shape == (9, 18)
    assert np.allclose(slope, np.degrees(np.arctan(np.hypot(0.2, 0.1))), atol=1e-3)
