"""Levels that are built as for a game: of kit pieces, and with levels of detail."""

import numpy as np
import pytest
from lightmap_scenes import add, cycles_bake, face_light, lamp, paint, pixels, sun
from scipy import ndimage

from scalecraft_blender.lightmaps.baking import bake_lightmaps


@pytest.mark.parametrize("atlas", [False, True])
def test_each_level_of_detail_gets_the_light_that_cycles_gives_it_alone(atlas):
    lamp("SUN", rotation=(0.6, 0, 0), energy=3)
    lamp("POINT", (0, 0, 3), energy=-10)
    floor = add("plane", "Floor", paint(0.7), size=4, location=(0, 0, -1.1))
    rocks = [
        add("ico_sphere", "Rock_LOD0", paint(0.5), subdivisions=2),
        add("cube", "Rock_LOD1.001", paint(0.5), size=1.5),
    ]
    images = bake_lightmaps([floor, *rocks], 64, 50_000, atlas=atlas)
    for obj, other in ((floor, rocks[1]), (rocks[0], rocks[1]), (rocks[1], rocks[0])):
        other.hide_render = True
        cycles = np.maximum(cycles_bake([obj], 64, 64), 0)
        other.hide_render = False
        baked = ndimage.binary_erosion(cycles[..., 3] > 0)
        ours, true = pixels(images[obj.name])[baked], cycles[baked, :3]
        assert ours.mean() == pytest.approx(true.mean(), rel=0.02)
        assert np.abs(ours - true).mean() < 0.07 * true.mean()


def test_a_coarse_level_that_stands_alone_casts_its_shadow():
    sun()
    floor = add("grid", "Floor", paint(0), x_subdivisions=3, y_subdivisions=1, scale=(3, 1, 1))
    add("plane", "Roof_LOD0", size=1, location=(-2, 0, 1))
    add("plane", "Roof_LOD1", size=1, location=(0, 0, 1))
    light, _ = face_light(floor, bake_lightmaps([floor], 32, 100)["Floor"])
    np.testing.assert_allclose(light, [0, 0, 1], atol=0.01)


def tiled_floor():
    """4 x 4 tiles of 1 m, each turned its own way."""
    return [
        add(
            "plane",
            "Tile",
            paint(0.7),
            size=1,
            location=(x, y, 0),
            rotation=(0, 0, (x + 2 * y - 0.5) * np.pi / 2),
        )
        for y in np.arange(4) - 1.5
        for x in np.arange(4) - 1.5
    ]


def plan_of(tiles, images, steps=8):
    """The light on the tiled floor, as an engine would look it up."""
    plan, middles = np.zeros((4 * steps,) * 2), (np.arange(steps) + 0.5) / steps - 0.5
    for tile in tiles:
        light = images[tile.name]
        corners = [
            (*(tile.matrix_world @ tile.data.vertices[loop.vertex_index].co)[:2], 1)
            for loop in tile.data.loops
        ]
        uvs = [uv.vector[:] for uv in tile.data.uv_layers["Lightmap"].uv]
        x, y = np.meshgrid(tile.location.x + middles, tile.location.y + middles)
        places = np.dstack([x, y, np.ones_like(x)]) @ np.linalg.lstsq(corners, uvs, rcond=None)[0]
        u, v = (places * len(light) - 0.5).transpose(2, 0, 1)
        row, column = (round(steps * (at + 1.5)) for at in tile.location.yx)
        plan[row : row + steps, column : column + steps] = ndimage.map_coordinates(
            light, [v, u], order=1, mode="nearest"
        )
    return plan


def baked_plan(tiles, paths=10):
    images = bake_lightmaps(tiles, 24, paths, density=8)
    assert len(set(images.values())) > 1
    return plan_of(tiles, {name: pixels(image)[..., 1] for name, image in images.items()})


def test_the_joints_of_tiles_do_not_show_in_bounced_light():
    tiles = tiled_floor()
    add("cube", "Room", paint(0.7), size=6, location=(0, 0, 2.9)).data.flip_normals()
    lamp("SPOT", (1.5, 0, 2), (0, -2, 0), energy=300, spot_size=0.5, shadow_soft_size=0)
    plan = baked_plan(tiles)
    # The change over three texels, less the slope on both sides.
    bends = [
        np.abs(ndimage.correlate1d(g, [0.5, 0, 0, -1.5, 0, 0, 1.5, 0, 0, -0.5], 0)) / g
        for g in (plan, plan.T)
    ]
    assert np.mean([bend[[8, 16, 24]] for bend in bends]) < 0.03  # 0.15 if each is smoothed alone
    plan = baked_plan(tiles, 500_000)
    whole = add("plane", "Whole", paint(0.7), size=4)
    for tile in tiles:
        tile.hide_render = True
    whole.data.uv_layers[0].name = "Lightmap"
    cycles = cycles_bake([whole], 32, 1024)[..., 1]
    assert plan.mean() == pytest.approx(cycles.mean(), rel=0.02)


@pytest.mark.filterwarnings("ignore:.*sees the backs")
@pytest.mark.parametrize("x", [0, 0.3], ids=["on a joint", "across tiles"])
def test_no_light_passes_a_wall_that_stands_on_tiles(x):
    tiles = tiled_floor()
    add(
        "cube", "Dark Room", paint(0.7), scale=(2, 3, 1), location=(x + 2, 0, 0.9)
    ).data.flip_normals()
    add("plane", "Ceiling", paint(0.7), size=8, location=(0, 0, 3))
    lamp("POINT", (-1, 0, 2.2), energy=100)
    lamp("POINT", (3, 0, 1), energy=1e-3)
    plan, edge = baked_plan(tiles), round(8 * (x + 2))
    assert plan[:, edge + 2 :].max() < 1e-3 * plan[:, : edge - 2].mean()


def test_without_memory_for_the_joints_the_bake_goes_on(monkeypatch):
    sun()
    monkeypatch.setattr("scalecraft.lightmaps.sheets._BYTES", 2**50)
    with pytest.warns(UserWarning, match="joints of flat pieces"):
        np.testing.assert_allclose(baked_plan(tiled_floor()), 1, rtol=1e-3)
