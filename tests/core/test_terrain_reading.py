import gzip
import zipfile

import imagecodecs
import numpy as np
import pytest
import skimage.data
import tifffile
from mesh_checks import hills

import scalecraft as sc

HEIGHTS = np.round(hills((24, 32), relief=3000) - 200, 1)
ASCII = """ncols 3
nrows 2
xllcorner 500000
yllcorner 4000000
cellsize 2.5
NODATA_value -1
1.5 2 -1
1004.25 5 6
"""
ASCII_HEIGHTS = [[1.5, 2, np.nan], [1004.25, 5, 6]]
# The lengths in metres of a degree of latitude and of longitude on WGS 84, as tables give them.
DEGREE_AT_45, DEGREE_AT_60 = np.array([111_132, 78_847]), np.array([111_412, 55_800])


def geotiff(path, values, scale=(30, 20), corner=(1000, 9000), keys=None, extra=(), **options):
    keys = {1024: 1, 3072: 32632} if keys is None else keys
    directory = [1, 1, 0, len(keys), *(n for key in keys for n in (key, 0, 1, keys[key]))]
    tags = [
        (33550, "d", 3, (*scale, 0)),
        (33922, "d", 6, (0, 0, 0, *corner, 0)),
        (34735, "H", len(directory), directory),
        *((code, "s", 0, text) for code, text in extra),
    ]
    tifffile.imwrite(path, values, extratags=tags, **options)
    return path


def png(path, pixels):
    path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    return path


def packed(numbers):
    numbers = np.rint(numbers).astype(int)
    return np.stack([numbers >> 16, numbers >> 8 & 255, numbers & 255], axis=-1).astype(np.uint8)


@pytest.mark.parametrize("compression", [None, "lzw", "deflate"])
@pytest.mark.parametrize(
    ("dtype", "nodata"), [("f4", "-3.39999999999999996e+38"), ("f4", "-0.1"), (">i2", "-500")]
)
def test_geotiff(tmp_path, compression, dtype, nodata):
    values = HEIGHTS.astype(dtype)
    values[2, 3] = float(nodata)
    path = tmp_path / "Höhen 地形.TIF"
    geotiff(path, values, extra=[(42113, nodata)], compression=compression, tile=(16, 16))
    expected = np.where(values == values[2, 3], np.nan, values)
    land = sc.io.read_heightmap(path)
    assert np.array_equal(land.heights, expected, equal_nan=True)
    assert (land.spacing, land.epsg) == ((20, 30), 32632)
    assert land.transform == (30, 0, 1015, 0, -20, 8990)
    window = sc.io.read_heightmap(path, lazy=True).heights[1:20, 2:9]
    assert np.array_equal(window, expected[1:20, 2:9], equal_nan=True)


def test_degrees_become_metres_at_the_middle_latitude(tmp_path):
    path = geotiff(tmp_path / "a.tif", HEIGHTS, (0.01, 0.01), (10, 60.12), {1024: 2, 2048: 4326})
    assert sc.io.read_heightmap(path).spacing == pytest.approx(DEGREE_AT_60 / 100, rel=1e-4)


def test_web_mercator_is_shrunk_to_true_metres(tmp_path):
    path = geotiff(tmp_path / "a.tif", HEIGHTS, (10, 10), (0, 8_399_858), {1024: 1, 3072: 3857})
    assert sc.io.read_heightmap(path).spacing == pytest.approx((5, 5), rel=1e-4)


def test_feet_and_a_bands_scale_become_metres(tmp_path):
    metadata = '<Item name="SCALE" sample="0" role="scale">0.5</Item>'
    metadata = f"<GDALMetadata>{metadata}</GDALMetadata>"
    keys = {1024: 1, 3076: 9002, 4099: 9002}
    land = sc.io.read_heightmap(
        geotiff(tmp_path / "a.tif", HEIGHTS, keys=keys, extra=[(42112, metadata)])
    )
    assert np.allclose(land.heights, HEIGHTS * 0.1524)
    assert land.spacing == pytest.approx((6.096, 9.144))


def test_a_grid_stored_south_up_is_turned(tmp_path):
    with pytest.warns(UserWarning, match="negative pixel scale"):
        land = sc.io.read_heightmap(geotiff(tmp_path / "a.tif", HEIGHTS[::-1], (30, -20)))
    assert np.array_equal(land.heights, HEIGHTS)
    assert land.transform == (30, 0, 1015, 0, -20, 9470)


def test_undeclared_voids_are_not_pits(tmp_path):
    path = geotiff(tmp_path / "a.tif", np.array([[1, -32768], [-9999, 0]], "i2"))
    assert np.isnan(sc.io.read_heightmap(path).heights).tolist() == [[0, 1], [1, 0]]
    assert np.isnan(sc.io.read_heightmap(path, nodata=0).heights).tolist() == [[0, 0], [0, 1]]


@pytest.mark.parametrize(
    "raw",
    [
        ASCII.encode(),
        ASCII.upper().encode("utf-8-sig"),
        ASCII.replace("\n", "\r\n\r\n").encode("utf-16"),
        f"Höhen 2020\n\n{ASCII}".encode("cp1252"),
        ASCII.replace(".", ",").encode(),
        ASCII.replace(".", ",").replace(" ", ";").encode(),
        ASCII.replace(" ", ",").encode(),
        ASCII.replace(" ", "\t").replace("\n1004", " 1004").encode(),
        ASCII.replace("cellsize", "dy 2.5\ndx").encode(),
        ASCII.replace("corner 500000", "center 500001.25").encode(),
    ],
)
def test_ascii_grids_as_people_save_them(tmp_path, raw):
    (tmp_path / "a.asc").write_bytes(raw)
    land = sc.io.read_heightmap(tmp_path / "a.asc")
    assert np.array_equal(land.heights, ASCII_HEIGHTS, equal_nan=True)
    assert land.spacing == (2.5, 2.5)
    assert land.transform == (2.5, 0, 500001.25, 0, -2.5, 4000003.75)


def test_an_ascii_grid_in_degrees(tmp_path):
    path = tmp_path / "a.asc"
    path.write_text(ASCII.replace("500000", "7").replace("4000000", "45").replace("2.5", "0.001"))
    with pytest.warns(UserWarning, match="taken as degrees"):
        assert sc.io.read_heightmap(path).spacing == pytest.approx(DEGREE_AT_45 / 1e3, rel=1e-4)
    path.with_suffix(".prj").write_text('PROJCS["a",GEOGCS["b",UNIT["Degree",0.017]],UNIT["m",1]]')
    assert sc.io.read_heightmap(path).spacing == (0.001, 0.001)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("5 6\n", "5\n", "truncated"),
        ("5 6\n", "5 6 7\n", "does not match"),
        (" 5 ", " five ", "line 8: 'five'"),
        ("ncols 3\n", "", "no ncols"),
        ("nrows 2", "nrows 4000000000", "truncated"),
        ("2.5", "0", "cell size"),
        ("1004.25", "1,004", "decimals or thousands"),
    ],
)
def test_bad_ascii_grids(tmp_path, old, new, words):
    (tmp_path / "a.asc").write_text(ASCII.replace(old, new))
    with pytest.raises(sc.InputError, match=words):
        sc.io.read_heightmap(tmp_path / "a.asc")


def test_srtm_plain_and_packed(tmp_path):
    values = (hills((121, 121)) * 40 - 300).astype(">i2")
    values[5, 7] = -32768
    (tmp_path / "s61w070.HGT").write_bytes(values.tobytes())
    (tmp_path / "S61W070.hgt.gz").write_bytes(gzip.compress(values.tobytes()))
    with zipfile.ZipFile(tmp_path / "S61W070.SRTMGL3.hgt.zip", "w") as archive:
        archive.writestr("S61W070.hgt", values.tobytes())
    for path in tmp_path.iterdir():
        land = sc.io.read_heightmap(path)
        assert np.array_equal(land.heights, np.where(values < -999, np.nan, values), True)
        assert land.spacing == pytest.approx(np.array([111_421, 54_955]) / 120, rel=1e-4)
        assert land.transform[2::3] == (-70, -60)


def test_sixteen_bits_are_kept_and_can_be_scaled(tmp_path):
    values = np.array([[0, 1, 2], [32768, 65534, 65535]], "<u2")
    values.tofile(tmp_path / "a.r16")
    png(tmp_path / "grey.png", values)
    png(tmp_path / "rgb.png", np.dstack([values] * 3))
    for path in tmp_path.iterdir():
        land = sc.io.read_heightmap(path, columns=3)
        assert np.array_equal(land.heights, values)
        assert (land.has_spacing, land.white) == (False, 65535)
        land = sc.io.read_heightmap(path, columns=3, height_range=(-10, 645.35), spacing=4)
        assert np.allclose(land.heights, values / 100 - 10, atol=1e-4)
        assert (land.spacing, land.white) == ((4, 4), None)


def test_terrain_rgb_and_terrarium_are_told_apart(tmp_path):
    opaque = np.full(HEIGHTS.shape, 255, np.uint8)
    opaque[0, 0] = 0
    expected = np.where(opaque, HEIGHTS, np.nan)
    for numbers in ((HEIGHTS + 10000) * 10, (HEIGHTS + 32768) * 256):
        land = sc.io.read_heightmap(png(tmp_path / "a.png", np.dstack([packed(numbers), opaque])))
        assert np.allclose(land.heights, expected, atol=0.002, equal_nan=True)


def test_a_map_tile_gets_its_spacing_from_its_name(tmp_path):
    pixels = packed((hills((256, 256)) + 32768) * 256)
    land = sc.io.read_heightmap(png(tmp_path / "12-2048-1189.png", pixels))
    assert land.spacing == pytest.approx((38.219 / 2,) * 2, rel=2e-3)  # zoom 12, at 60 degrees


@pytest.mark.parametrize("channels", [1, 3])
def test_exr(tmp_path, channels):
    sc.io.write_image(tmp_path / "a.exr", np.dstack([HEIGHTS] * channels))
    assert np.array_equal(sc.io.read_heightmap(tmp_path / "a.exr").heights, HEIGHTS.astype("f4"))


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif"])
def test_a_photograph_is_refused(tmp_path, name):
    photo = skimage.data.astronaut()[:128, 150:300]
    # The second has only such reds as terrarium has.
    for pixels in (photo, photo // 4 + 90):
        sc.io.write_image(tmp_path / name, sc.io.ImageFile(pixels, "YXS"), overwrite=True)
        with pytest.raises(sc.InputError, match="colour picture, not a heightmap"):
            sc.io.read_heightmap(tmp_path / name)
    heights = sc.io.read_heightmap(tmp_path / name, encoding="grey").heights
    assert np.abs(heights - pixels.mean(axis=2)).mean() < 1


def samples(folder):
    geotiff(folder / "plain.tif", HEIGHTS)
    geotiff(folder / "lzw.tif", HEIGHTS, compression="lzw", rowsperstrip=4)
    png(folder / "a.png", (HEIGHTS + 200).astype("u2"))
    sc.io.write_image(folder / "a.exr", HEIGHTS)
    sc.io.write_image(folder / "a.jpg", hills((64, 64), relief=1))
    np.save(folder / "a.npy", HEIGHTS)
    HEIGHTS[:16, :16].astype(">i2").tofile(folder / "N00E000.hgt")
    HEIGHTS[:16, :16].astype("<f4").tofile(folder / "a.r32")
    (folder / "a.asc").write_text(ASCII)
    return sorted(folder.iterdir())


def test_truncated_files_are_refused(tmp_path):
    for path in samples(tmp_path):
        assert np.isfinite(sc.io.read_heightmap(path).heights).any()
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 9 // 10])
        with pytest.raises(sc.InputError, match="truncated"):
            sc.io.read_heightmap(path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_damaged_files_give_heights_or_a_message(tmp_path):
    random = np.random.default_rng(0)
    for path in samples(tmp_path):
        if path.suffix not in (".asc", ".tif", ".hgt"):
            continue
        original = np.frombuffer(path.read_bytes(), np.uint8)
        for _ in range(60):
            raw = original.copy()
            raw[random.integers(min(len(raw), 400), size=2)] = random.integers(128, size=2)
            path.write_bytes(raw.tobytes())
            try:
                land = sc.io.read_heightmap(path)
            except sc.InputError as error:
                assert path.name in str(error)
            else:
                assert min(land.heights.shape) >= 2 and min(land.spacing) > 0


def test_a_strip_that_is_wider_than_its_file_is_refused_unread(tmp_path):
    with tifffile.TiffFile(geotiff(tmp_path / "a.tif", HEIGHTS), mode="r+") as file:
        file.pages[0].tags["ImageWidth"].overwrite(10**9)
    with pytest.raises(sc.InputError, match="cannot hold even one strip"):
        sc.io.read_heightmap(tmp_path / "a.tif")


def test_other_bad_input(tmp_path):
    with pytest.raises(sc.InputError, match="has no data"):
        sc.io.read_heightmap(geotiff(tmp_path / "a.tif", np.full((4, 4), -9999.0)))
    with pytest.raises(sc.InputError, match="gives its heights in metres"):
        sc.io.read_heightmap(geotiff(tmp_path / "b.tif", HEIGHTS), height_range=(0, 1))
    with pytest.raises(sc.InputError, match="no known heightmap extension"):
        sc.io.read_heightmap(tmp_path / "a.docx")
    with tifffile.TiffFile(tmp_path / "b.tif", mode="r+") as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[name].overwrite(10**6)
    for lazy in (False, True):
        with pytest.raises(sc.InputError, match="damaged"):
            sc.io.read_heightmap(tmp_path / "b.tif", lazy=lazy)
