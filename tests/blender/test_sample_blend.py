"""Files saved in Blender 4.5: by release 0.1.0 with each thing that it makes, and by later ones."""

from pathlib import Path

import bpy
import numpy as np
import pytest

import scalecraft as sc
import scalecraft_blender as sb
from scalecraft_blender.lightmaps.data import lightmap_of
from scalecraft_blender.materials.live import read_back
from scalecraft_blender.nodes.tags import overlay_nodes
from scalecraft_blender.terrain.live import is_stale


@pytest.fixture
def objects():
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parents[1] / "samples" / "version1.blend"))
    return bpy.data.objects


def test_its_material_is_read_back(objects):
    textures = [coat.texture for coat in read_back(objects["Plane"].active_material).coats]
    assert [(type(texture), texture.seed) for texture in textures] == [
        (sc.Cascade, 3),
        (sc.DeadLeaves, 4),
        (sc.Replication, 5),
    ]
    np.testing.assert_array_equal(textures[2].element, np.eye(8) / 4)


def test_its_lightmap_is_there_to_preview(objects):
    # A sun of strength 1, straight above, gives 1 / pi.
    light = np.array(lightmap_of(objects["Plane"]).pixels)[::4]
    assert np.median(light) == pytest.approx(1 / np.pi, rel=0.02)
    sb.preview_lightmaps()
    assert len(objects["Plane"].modifiers) == 1


def test_its_terrain_and_contours_are_current_and_can_be_rebuilt(objects):
    land = objects["Land"]
    assert not is_stale(land)
    before = len(land.data.polygons)
    land.scalecraft_terrain.max_error = 1
    assert 0 < len(land.data.polygons) < before
    assert tuple(land.dimensions[:2]) == (16, 16)
    assert sb.add_contours(land, 2, resolution=32) == objects["Land contours"]


def test_a_baked_finished_material_goes_back_to_its_sliders_and_overlay():
    bpy.ops.wm.open_mainfile(
        filepath=str(Path(__file__).parents[1] / "samples" / "finished1.blend")
    )
    plane = bpy.data.objects["Plane"]
    assert sb.back_to_live(plane) == 1
    material = read_back(plane.active_material)
    sliders = {slider.name: slider.value for slider in material.sliders}
    assert (material.metres, sliders["Rust Amount"]) == (3, 0.75)
    (overlay,) = overlay_nodes(plane.active_material)
    assert overlay.inputs["Amount"].default_value == 0.25
