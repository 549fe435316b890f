from functools import partial

import numpy as np
import pytest
from PIL import Image
from skimage import color, data
from texture_statistics import seam_ratio

import scalecraft as sc
from scalecraft.base import worker
from scalecraft.textures import tile_maps
from scalecraft.textures.materials import presets

NAMES = ("base_color", "roughness", "metallic", "height", "normal")


def slope_material():
    """Rises by 1/2 unit a row, over 16 rows."""
    ramp = np.repeat((np.arange(16)[:, np.newaxis] + 0.5) / 16, 16, axis=1)
    texture = sc.Replication(ramp, [sc.Layer([[sc.Events(), None], [None, None]])], 0)
    coat = sc.Coat(texture, [(0, 0, 0), (1, 0.5, 0)], roughness=(1, 0), relief=8, metallic=1)
    return sc.Material([coat], size=16)


@pytest.mark.parametrize(("style", "sign"), [("opengl", 1), ("directx", -1)])
def test_the_maps_of_a_slope_are_those_of_geometry(style, sign):
    maps = sc.material_maps(slope_material(), (16, 16), normal=style)
    level = (np.arange(16) + 0.5) / 16
    np.testing.assert_allclose(maps.height[:, 3], level, atol=1e-6)
    np.testing.assert_allclose(maps.roughness[:, 3], 1 - level, atol=1e-6)
    np.testing.assert_allclose(maps.base_color[:, 3], np.outer(level, (1, 0.5, 0)), atol=1e-6)
    # The slope faces row 0, which is up in the picture.
    facing = np.array([0, sign * 0.5, 1]) / 1.25**0.5
    np.testing.assert_allclose(maps.normal * 2 - 1, np.tile(facing, (16, 16, 1)), atol=1e-5)


def test_coats_cover_and_multiply():
    leaves = sc.DeadLeaves(3, 9, coverage=0.5, palette=[(1, 0, 0)])
    ground = sc.preset("noise")
    coats = [
        sc.Coat(ground, [(0, 0, 1)], roughness=0.2),
        sc.Coat(leaves, roughness=0.9),
        sc.Coat(ground, [(0.5, 0.5, 0.5)], blend="multiply"),
    ]
    maps = sc.material_maps(sc.Material(coats), (40, 40), pixel_size=1, antialias=1)
    covered = leaves.leaf_ids((40, 40)) > 0
    expected = np.where(covered[..., np.newaxis], (0.5, 0, 0), (0, 0, 0.5))
    np.testing.assert_allclose(maps.base_color, expected, atol=1e-6)
    np.testing.assert_allclose(maps.roughness, np.where(covered, 0.9, 0.2), atol=1e-6)


@pytest.mark.parametrize("name", presets.MATERIALS)
def test_finished_materials_tile(name):
    material = sc.preset_material(name)
    tile = sc.material_maps(material, (96, 96), tileable=True)
    moved = sc.material_maps(material, (96, 96), (512, 256), tileable=True)
    assert tile.base_color.std(axis=(0, 1)).max() > 0.01
    for kind in NAMES:
        image = getattr(tile, kind)
        assert 0 <= image.min() <= image.max() <= 1
        assert np.abs(getattr(moved, kind) - np.roll(image, (-48, -24), (0, 1))).mean() < 0.004


def test_maps_are_written_in_their_colour_spaces(tmp_path):
    maps = sc.material_maps(slope_material(), (16, 16))
    paths = sc.io.write_maps(tmp_path / "a.png", maps)
    assert sorted(tmp_path.iterdir()) == sorted(tmp_path / f"a_{name}.png" for name in NAMES)
    decoded = color.rgb2xyz(np.asarray(Image.open(paths["base_color"])))
    np.testing.assert_allclose(decoded[..., 1], maps.base_color @ (0.2127, 0.7152, 0), atol=0.005)
    np.testing.assert_allclose(
        np.asarray(Image.open(paths["height"])) / 65535, maps.height, 0, 1e-5
    )
    paths = sc.io.write_maps(tmp_path / "a.exr", maps)
    np.testing.assert_array_equal(sc.io.read_image(paths["base_color"]).data, maps.base_color)


def test_one_existing_map_stops_all(command, tmp_path):
    (tmp_path / "a_normal.png").write_text("mine")
    result = command("texture", "brick", tmp_path / "a.png", "--maps", "--shape", 64, 64)
    assert "a_normal.png exists already" in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["a_normal.png"]
    command("texture", "pebbles", tmp_path / "b.png", "--maps", "--shape", 200, 200, "--tileable")
    assert seam_ratio(np.asarray(Image.open(tmp_path / "b_height.png"), float)) < 1.6


def test_a_textures_fields_are_flags(command, tmp_path):
    flags = ("--sides", 7, "--coverage", 0.5, "--palette", "#ff0000", "--palette", "#0000ff")
    command("texture", "dead_leaves", tmp_path / "a.json", *flags)
    wanted = sc.DeadLeaves(sides=7, coverage=0.5, palette=["#ff0000", "#0000ff"])
    assert sc.io.read_recipe(tmp_path / "a.json") == wanted
    command("texture", "brick", tmp_path / "b.json", "--smooth", "--order", "reverse")
    brick = sc.io.read_recipe(tmp_path / "b.json")
    assert (brick.smooth, brick.order) == (True, "reverse")
    for flag, value in (("--sides", 7), ("--antialias", 2), ("--normal", "directx")):
        assert flag in command("texture", "cascade", tmp_path / "c.png", flag, value).err


def test_the_options_of_maps_are_flags(command, tmp_path):
    flags = ("--maps", "--shape", 32, 32, "--normal", "directx", "--antialias", 3)
    command("texture", "pebbles", tmp_path / "a.tif", *flags)
    maps = sc.material_maps(sc.preset_material("pebbles"), (32, 32), normal="directx", antialias=3)
    np.testing.assert_array_equal(sc.io.read_image(tmp_path / "a_normal.tif").data, maps.normal)


@pytest.mark.slow
def test_a_worker_computes_and_writes_in_one_call(tmp_path):
    bake = partial(tile_maps, sc.preset_material("rust"), 32)
    write = partial(sc.io.write_maps, tmp_path / "a.tif")
    paths = worker.run_apart(worker.compute_and_write, bake, write)
    np.testing.assert_array_equal(sc.io.read_image(paths["height"]).data, bake().height)


def test_progress_can_cancel():
    def cancel(done):
        if done > 0.5:
            raise sc.Cancelled

    with pytest.raises(sc.Cancelled):
        sc.material_maps(sc.preset("brick"), (600, 600), progress=cancel)


def test_a_match_recovers_a_cascade():
    truth = sc.Cascade(sc.LogNormal(0.4), max_size=32, hurst=0.5, seed=9, anisotropy=3, angle=30)
    values = truth.render((160, 160))
    material = sc.match_photo(values / (1 + values), "cascade")
    assert material.texture.hurst == pytest.approx(0.5, abs=0.2)
    assert material.texture.angle == pytest.approx(30, abs=10)
    assert material.texture.anisotropy == pytest.approx(3, rel=0.3)
    assert 16 < material.texture.max_size < 64


@pytest.mark.slow
def test_a_match_of_gravel_has_its_colours_and_grain(command, tmp_path):
    photo = (data.gravel()[:160, :160, np.newaxis] * (1, 0.8, 0.5)).astype(np.uint8)
    Image.fromarray(photo).save(tmp_path / "gravel.png")
    assert command("match", tmp_path / "gravel.png", tmp_path / "gravel.json").status == 0
    assert isinstance(sc.io.read_recipe(tmp_path / "gravel.json").texture, sc.DeadLeaves)
    options = ("--shape", 300, 300, "--pixel-size", 1, "--seed", 5)
    command("texture", tmp_path / "gravel.json", tmp_path / "new.png", *options)
    new, photo = np.asarray(Image.open(tmp_path / "new.png"), float), photo.astype(float)
    np.testing.assert_allclose(new.mean(axis=(0, 1)), photo.mean(axis=(0, 1)), rtol=0.05)
    for lag in (1, 4, 16):
        steps = [np.std(image[lag:] - image[:-lag]) for image in (new, photo)]
        assert steps[0] == pytest.approx(steps[1], rel=0.2)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.zeros((64, 64)), "one tone"),
        (np.ones((8, 64)), "32 pixels a side"),
        (np.full((64, 64), np.nan), "transparent or NaN"),
        (np.arange(4096.0).reshape(64, 64), "between 0 and 1"),
        (np.ones((64, 64, 7)), "up to 4"),
    ],
)
def test_a_photo_that_cannot_be_matched_says_why(image, message):
    with pytest.raises(sc.InputError, match=message):
        sc.match_photo(image)
