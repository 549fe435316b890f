"""Untiling, on samples whose structure is known."""

import dataclasses
import warnings
from pathlib import Path

import numpy as np
import pytest
import untile_samples as samples
from PIL import Image
from scipy import ndimage
from skimage import data

import scalecraft as sc
from scalecraft.textures import kind_of, map_set

STONES = samples.stones()
SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture(scope="module")
def stones():
    return sc.untile(STONES)


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


def fine_contrast(image):
    return np.hypot(*(np.diff(image.astype(float), axis=axis).std() for axis in (0, 1)))


def test_a_photo_keeps_its_tones_and_contrast_and_loses_its_repeat():
    photo = data.gravel()[:256, :256]
    result = sc.untile(photo).render((1024, 1024))
    assert abs(correlation(result[256:], result[:-256])) < 0.05
    assert abs(correlation(result[:, 256:], result[:, :-256])) < 0.05
    deciles = [np.quantile(image, np.arange(1, 10) / 10) for image in (photo, result)]
    assert np.abs(deciles[0] - deciles[1]).max() < 0.05 * photo.std()
    assert fine_contrast(result) == pytest.approx(fine_contrast(photo), rel=0.07)


@pytest.mark.parametrize("blend", [0, 1])
def test_values_are_the_sample_s_own_and_a_blend_keeps_their_spread(blend):
    sample = np.float32(-40 + 7 * samples.noise())
    result = sc.untile(sample, blend=blend).render_color((300, 300), origin=(-999, 12345))
    assert result.shape == (300, 300, 3)
    assert result.std() == pytest.approx(7, rel=0.04)
    assert np.isin(result, sample).mean() > (0.05 if blend else 0.8)


@pytest.mark.parametrize("patch_size", [0.15, 1])
def test_a_patch_has_faded_before_its_cell_ends(patch_size):
    """Else there is a step, and EEVEE draws a line where its lookup jumps."""
    sample = samples.noise(sigma=3)
    result = sc.untile(sample, blend=1, patch_size=patch_size).render((400, 400), pixel_size=0.25)
    assert np.abs(np.diff(result, axis=0)).max() < 0.6


def test_windows_and_threads_change_nothing_and_a_seed_does(stones):
    texture = dataclasses.replace(stones.texture, variation=0.5)
    whole = texture.render((200, 200), (-100, -100), workers=1)
    np.testing.assert_allclose(
        texture.render((50, 70), (3, -60)), whole[103:153, 40:110], atol=1e-3
    )
    assert (
        abs(
            correlation(
                dataclasses.replace(texture, seed=1).render((200, 200), (-100, -100)), whole
            )
        )
        < 0.2
    )


@pytest.mark.parametrize("shape", [(128, 128), (100, 150)])
def test_ribs_run_on_whether_or_not_the_sample_tiles(shape):
    result = sc.untile(samples.ribs((160, 160))[: shape[0], : shape[1]]).render((500, 512))
    profile = result.mean(axis=0)
    assert profile.std() > 0.95 * 0.2 * 255 / np.sqrt(2)
    assert correlation(profile[160:], profile[:-160]) > 0.9
    blotches = result - result.mean(axis=0)
    assert correlation(blotches[shape[0] :], blotches[: -shape[0]]) < 0.25


def test_ribs_in_perspective_are_set_upright():
    result = sc.untile(samples.slanted_ribs()).render((200, 300))
    assert result.mean(axis=0).std() > 0.85 * result.std()


def test_planks_of_unequal_widths_keep_their_joints():
    sample = 0.6 + 0.05 * samples.noise((128, 128))
    sample[:, [0, 1, 19, 20, 61, 62, 92, 93]] = 0.1
    result = sc.untile(sample).render((400, 256))
    assert np.array_equal(result < 0.3, np.tile(sample[:1] < 0.3, (400, 2)))


def test_a_grain_keeps_its_direction_and_a_light_its_side():
    streaks = sc.untile(samples.noise((128, 128), (1, 3))).render((300, 300))
    assert np.diff(streaks, axis=0).std() > 2 * np.diff(streaks, axis=1).std()
    height = STONES["height"] / 255
    lit = samples.as_bytes(0.5 + np.roll(height, -1, 0) - np.roll(height, 1, 0))
    maps = sc.untile({"base_color": lit, "height": height}).texture.render_maps((300, 300))
    assert correlation(maps["base_color"], np.gradient(maps["height"], axis=0)) > 0.7


def test_cuts_go_round_stones(stones):
    """Where two stones meet, one of them is at its own rim. A straight cut would cross both."""
    texture = stones.texture
    unguided = dataclasses.replace(texture.pattern, guide=np.full((1, 1, 4), 128, np.uint8))
    crossed = []
    for each in (texture, dataclasses.replace(texture, pattern=unguided)):
        maps = each.render_maps((400, 400))
        meeting = np.abs(np.diff(maps["base_color"].astype(int), axis=1)).max(axis=2) > 25
        crossed.append(np.sum(meeting & (ndimage.minimum_filter(maps["height"], 3)[:, 1:] > 128)))
    assert crossed[0] < 0.25 * crossed[1]


@pytest.mark.parametrize("green", [1, -1])
def test_all_maps_share_one_arrangement_and_normals_turn_with_it(green):
    maps = samples.stones(green=green)
    material = sc.untile({**maps, "roughness": maps["roughness"][::2, ::2] / 255})
    assert material.texture.pattern.stamps[:, 2:].any(axis=0).all()
    result = sc.material_maps(material, (256, 256), pixel_size=1, antialias=1)
    down, across = np.gradient(result.height)
    assert correlation(result.normal[..., 0], -across) > 0.8
    assert correlation(result.normal[..., 1], down) > 0.8
    assert correlation(result.roughness, result.base_color[..., 0]) > 0.85


def test_uneven_lighting_is_taken_out_unless_it_is_wanted():
    photo = (0.5 + 0.05 * samples.noise((128, 128))) * np.linspace(0.5, 1.5, 128)
    renders = (sc.untile(photo, even_lighting=e).render((300, 300)) for e in (None, 0))
    even, patchy = (ndimage.gaussian_filter(image, 8).std() for image in renders)
    assert even < 0.25 * patchy


def test_variation_changes_tone_and_roughness_over_many_tiles_and_keeps_the_mean(stones):
    textures = stones.texture, dataclasses.replace(stones.texture, variation=1)
    plain, varied = (
        sc.material_maps(texture, (200, 200), pixel_size=50, antialias=1) for texture in textures
    )
    gains = np.log(varied.base_color[..., 1] / plain.base_color[..., 1])
    assert gains.std() == pytest.approx(0.35, rel=0.2)
    assert correlation(gains[2:], gains[:-2]) > 0.7
    assert correlation(gains, varied.roughness / plain.roughness) < -0.9
    assert varied.base_color.mean() == pytest.approx(plain.base_color.mean(), rel=0.05)


@pytest.mark.parametrize(
    "sample", [samples.noise(), samples.ribs(), samples.ribs((160, 160))[:100, :150]]
)
def test_a_tileable_window_is_one_period(sample):
    texture = sc.untile(sample, variation=0.5)
    tile = texture.render((210, 250), tileable=True)
    moved = texture.render((210, 250), (-100, 130), tileable=True)
    np.testing.assert_allclose(moved, np.roll(tile, (100, -130), (0, 1)), atol=0.01 * tile.std())
    assert (
        np.abs(np.diff(moved, axis=1)).mean(axis=0).max() < 2 * np.abs(np.diff(tile, axis=1)).mean()
    )


def test_a_window_that_stretches_ribs_says_so():
    with pytest.warns(UserWarning, match="stretched by 25%"):
        sc.untile(samples.ribs()).render((64, 20), tileable=True)


def test_a_recipe_gives_it_back_and_the_first_one_saved_keeps_its_picture(stones, tmp_path):
    sc.io.write_recipe(tmp_path / "stones.json", stones)
    assert sc.io.read_recipe(tmp_path / "stones.json") == stones
    saved = sc.io.read_recipe(SAMPLES / "untiled1.recipe.json")
    expected = np.asarray(Image.open(SAMPLES / "untiled1.png")) / 255
    np.testing.assert_allclose(saved.render((48, 48), (-7, 90), 1), expected, atol=0.004)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.full((64, 64, 3), (9, 80, 200), np.uint8), {}, "flat"),
        (samples.noise((8, 64)), {}, "16 a side"),
        (np.where(np.eye(64), np.nan, 1), {}, "NaN"),
        (np.ones((64, 64, 7)), {}, "up to 4"),
        ({}, {}, "no maps"),
        ({"normal": samples.noise()}, {}, "three channels"),
        ({"albedo": samples.noise(), "Base Color": samples.noise()}, {}, "same name"),
        (samples.noise()[:70, :70], {"patch_size": 1}, "does not tile"),
        (samples.noise(), {"blend": 2}, "blend must be at most 1"),
    ],
)
def test_bad_input_says_why(image, options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.untile(image, **options)


@pytest.mark.parametrize(
    ("name", "kind", "owner"),
    [
        ("metal_plate_diff_4k", "base_color", "metal_plate"),
        ("metal_plate_nor_gl_4k", "normal", "metal_plate"),
        ("rough_wood_metal_2k", "metallic", "rough_wood"),
        ("Rock058_2K-JPG_NormalDX", "normal", "rock058_2k_jpg"),
        ("Rock058_2K-JPG_AmbientOcclusion", "occlusion", "rock058_2k_jpg"),
        ("Wall_Base_Color", "base_color", "wall"),
        ("GroundDirt001_DISP16_3K", "height", "ground_dirt001"),
        ("T_Brick_N", "normal", "t_brick"),
        ("roughness", "roughness", ""),
        ("rough_wood", "", "rough_wood"),
    ],
)
def test_the_usual_names_are_known(name, kind, owner):
    assert kind_of(name) == (kind, owner)


def test_a_library_s_folder_gives_one_set(tmp_path):
    names = [
        "Rock1.png",
        "Rock1.usda",
        *(f"Rock1_2K_{n}.jpg" for n in ("Color", "NormalDX", "NormalGL")),
    ]
    for name in names:
        (tmp_path / name).touch()
    files = {kind: path.name for kind, path in map_set(tmp_path).files.items()}
    assert files == {"base_color": names[2], "normal": names[4]}
    (tmp_path / "moss_diff.1001.png").touch()
    with pytest.raises(sc.InputError, match="2 sets"):
        map_set(tmp_path)
    (tmp_path / "moss_diff.1002.png").touch()
    with pytest.raises(sc.InputError, match="UDIM"):
        map_set(tmp_path / "moss_diff.1001.png")


def test_the_command_makes_larger_seamless_maps_in_their_own_depths(command, tmp_path):
    (tmp_path / "in").mkdir()
    deep = STONES["height"].astype(np.uint16) * 257
    for name, pixels in {
        "diff": STONES["base_color"],
        "nor_dx": STONES["normal"],
        "disp": deep,
    }.items():
        sc.io.write_image(tmp_path / "in" / f"wall_{name}_1k.png", pixels)
    assert command("untile", tmp_path / "in", tmp_path / "new.png").status == 0
    height = sc.io.read_image(tmp_path / "new_height.png").data
    assert (height.shape, height.dtype) == ((384, 384), np.uint16)
    assert correlation(height[0], height[-1]) > 0.8
    assert abs(correlation(height[128:], height[:-128])) < 0.15
    assert "exists already" in command("untile", tmp_path / "in", tmp_path / "new.png").err
    assert command("untile", tmp_path / "in", tmp_path / "out", "--shape", 64, 96).status == 0
    assert len(list((tmp_path / "out").iterdir())) == 3
    assert command("untile", tmp_path / "in" / "wall_diff_1k.png", tmp_path / "one.jpg").status == 0
    assert Image.open(tmp_path / "one.jpg").size == (384, 384)


@pytest.mark.slow
def test_a_poor_procedural_match_warns_and_a_good_one_does_not():
    with pytest.warns(UserWarning, match="fit is poor"):
        sc.match_photo(data.brick()[:256:2, 128:384:2], "cascade")
    values = sc.Cascade(sc.LogNormal(0.4), max_size=32, hurst=0.5, seed=2).render((128, 128))
    with warnings.catch_warnings(action="error"):
        sc.match_photo(values / (1 + values), "cascade")
