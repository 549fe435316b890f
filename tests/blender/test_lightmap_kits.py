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
