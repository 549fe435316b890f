"""Lamps, emitters and shaders that Cycles treats in a way of its own, against its bakes."""

import numpy as np
import pytest
from lightmap_scenes import (
    add,
    both_bakes,
    corner,
    cycles_bake,
    lamp,
    material,
    pixels,
    sky,
)

from scalecraft_blender import compat
from scalecraft_blender.lightmaps.baking import bake_lightmaps
from scalecraft_blender.trees import add_node

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_like_cycles(objects, samples=64):
    ours, cycles = both_bakes(objects, 32, 40_000, samples)
    cycles = np.maximum(cycles, 0)
    np.testing.assert_allclose(ours.mean(axis=0), cycles.mean(axis=0), rtol=0.02)
    assert np.abs(ours - cycles).mean() < 0.06 * cycles.mean()


@pytest.mark.parametrize(
    "inputs", [{}, {"Roughness": 0.25}, {"Roughness": 1}], ids=["default", "polished", "rough"]
)
def test_a_closed_room_in_the_default_material_is_as_bright_as_in_cycles(inputs):
    """Without Filter Glossy, by which Cycles loses 7% of this light."""
    lamp("POINT", energy=100, shadow_soft_size=0)
    room = add("cube", "Room", material("BsdfPrincipled", **inputs), size=6)
    room.data.flip_normals()
    ours = pixels(bake_lightmaps([room], 32, 100_000)["Room"])
    cycles = cycles_bake([room], 32, 64, bounces=64)
    baked = cycles[..., 3] > 0
    assert ours[baked].mean() == pytest.approx(cycles[baked, :3].mean(), rel=0.01)


def test_a_portal_gives_no_light_of_its_own():
    sky((0.1, 0.1, 0.1))
    lamp("AREA", (0, 0, 2), energy=100).data.cycles.is_portal = True
    assert_like_cycles(corner(), 512)


@pytest.mark.parametrize("source", ["lamp", "one channel", "mesh"])
def test_a_negative_source_takes_light_away(source):
    lamp("SUN", rotation=(0, 0.7, 0), energy=3)
    if source == "mesh":
        add("plane", "Gloom", material("Emission", Strength=-8), size=0.3, location=(0, 0, 1))
    elif source == "lamp":
        lamp("POINT", (0, 0, 1), energy=-15)
    else:
        tree = compat.ensure_nodes(lamp("POINT", (0, 0, 1), energy=15).data)
        colour = add_node(tree, "ShaderNodeMix", {0: 1}, data_type="RGBA", blend_type="SUBTRACT")
        colour.inputs[6].default_value = 1, 0, 0, 1
        colour.inputs[7].default_value = 0, 0, 1, 1
        tree.links.new(colour.outputs[2], tree.nodes["Emission"].inputs[0])
    assert_like_cycles(corner(), 256)
