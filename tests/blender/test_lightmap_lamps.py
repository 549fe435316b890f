"""Lamps, emitters and shaders that Cycles treats in a way of its own, against its bakes."""

import bpy
import numpy as np
import pytest
from lightmap_scenes import (
    add,
    both_bakes,
    corner,
    cycles_bake,
    lamp,
    material,
    paint,
    pixels,
    sky,
    sun,
    textured,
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


IES = "IESNA:LM-63-2002\nTILT=NONE\n1 -1 1 5 3 1 2 0 0 0\n1 1 10\n0 20 45 90 180\n0 90 180\n"
IES += "200 150 40 0 0\n200 90 10 0 0\n200 190 150 30 10\n"


def shaped(kind):
    """A tilted lamp with nodes: its object, its tree, and the inputs of its Emission node."""
    obj = lamp(kind, (0.2, -0.1, 1.4), (0.2, 0.5, 0.9), energy=50)
    if kind == "SPOT":  # a hard rim would be all the difference between two bakes
        obj.data.spot_size, obj.data.spot_blend = 1.6, 0.3
    tree = compat.ensure_nodes(obj.data)
    return obj, tree, tree.nodes["Emission"].inputs


def ies(tree):
    text = bpy.data.texts.new("downlight.ies")
    text.write(IES)
    return add_node(tree, "ShaderNodeTexIES", {}, ies=text).outputs[0]


def gobo(tree, socket):
    colours = np.ones((16, 16, 3))
    colours[:8, :, 0], colours[:, :6, 1] = 0, 0.1
    textured(tree, "TexImage", colours, socket)


@pytest.mark.parametrize(
    ("kind", "output", "smooth"),
    [("POINT", 0, 0), ("POINT", 0, 2), ("SPOT", 1, 0), ("AREA", 2, 0)],
)
def test_a_falloff_node_is_followed(kind, output, smooth):
    _, tree, inputs = shaped(kind)
    node = add_node(tree, "ShaderNodeLightFalloff", {"Strength": 3, "Smooth": smooth})
    tree.links.new(node.outputs[output], inputs[1])
    assert_like_cycles(corner())


@pytest.mark.parametrize(("kind", "scale"), [("POINT", -2), ("SPOT", 1), ("AREA", 1)])
def test_an_ies_profile_is_followed(kind, scale):
    obj, tree, inputs = shaped(kind)
    obj.scale = scale, abs(scale), abs(scale)
    tree.links.new(ies(tree), inputs[1])
    assert_like_cycles(corner())


def test_a_gobo_is_followed_also_with_falloff_and_nothing_is_left_behind():
    _, tree, inputs = shaped("SPOT")
    gobo(tree, inputs[0])
    tree.links.new(add_node(tree, "ShaderNodeLightFalloff", {0: 1}).outputs[1], inputs[1])
    assert_like_cycles(corner())
    kinds = bpy.data.lights, bpy.data.scenes, bpy.data.meshes, bpy.data.materials
    assert list(map(len, kinds)) == [1, 1, 2, 2]


@pytest.mark.parametrize("kind", ["AREA", "SUN"])
def test_a_texture_that_is_averaged_is_named(kind):
    _, tree, inputs = shaped(kind)
    gobo(tree, inputs[0])
    with pytest.warns(UserWarning, match=f"light {kind.title()} is approximated: its texture"):
        bake_lightmaps([add("plane", "Floor")], 8, 10)


def test_a_colour_that_changes_with_distance_is_named():
    _, tree, inputs = shaped("POINT")
    metres = add_node(tree, "ShaderNodeLightFalloff", {0: 1}).outputs["Linear"]
    tree.links.new(
        add_node(tree, "ShaderNodeCombineColor", {0: metres, 1: 1}).outputs[0], inputs[0]
    )
    with pytest.warns(UserWarning, match="changes with distance"):
        bake_lightmaps([add("plane", "Floor")], 8, 10)


def one_sided(slot, turn):
    """A panel whose Mix Shader has its Emission in this slot. Returns the other slot."""
    tree = (surface := material("Emission", Strength=8)).node_tree
    back = add_node(tree, "ShaderNodeNewGeometry", {}).outputs["Backfacing"]
    mix = add_node(tree, "ShaderNodeMixShader", {0: back, slot: tree.nodes["Emission"].outputs[0]})
    tree.links.new(mix.outputs[0], tree.get_output_node("ALL").inputs[0])
    add("plane", "Panel", surface, size=0.6, location=(0, 0, 0.8), rotation=(0, turn, 0))
    return mix.inputs[3 - slot]


@pytest.mark.parametrize("slot", [1, 2])
def test_an_emitter_may_shine_from_one_side(slot):
    one_sided(slot, 1.8)
    assert_like_cycles(corner(), 512)


def test_a_back_that_scatters_otherwise_is_named():
    socket = one_sided(1, np.pi)
    socket.id_data.links.new(
        add_node(socket.id_data, "ShaderNodeBsdfTransparent", {}).outputs[0], socket
    )
    with pytest.warns(UserWarning, match="how its back differs"):
        bake_lightmaps([add("plane", "Floor")], 8, 10)


@pytest.mark.parametrize("shape", ["leaf", "thin blades"])
def test_a_cut_out_from_a_gltf_file_casts_the_shadow_of_its_shape(shape, tmp_path):
    y, x = np.indices((1024, 1024))
    rgba = np.full((1024, 1024, 4), 0.4, np.float32)
    rgba[..., 3] = np.hypot(x - 400, y - 600) < 300 if shape == "leaf" else x % 4 == 0
    image = bpy.data.images.new("Leaf", 1024, 1024, alpha=True)
    image.pixels.foreach_set(rgba.ravel())
    image.pack()
    tree = (surface := compat.new_material("Leaf")).node_tree
    texture = add_node(tree, "ShaderNodeTexImage", {}, image=image)
    mask = add_node(tree, "ShaderNodeMath", {0: texture.outputs[1]}, operation="ROUND")
    tree.links.new(texture.outputs[0], compat.principled(surface).inputs[0])
    tree.links.new(mask.outputs[0], compat.principled(surface).inputs["Alpha"])
    card = add("plane", "Card", surface, location=(0, 0, 1))
    bpy.ops.export_scene.gltf(filepath=str(path := tmp_path / "leaf.glb"))
    assert b'"MASK"' in path.read_bytes()
    bpy.data.objects.remove(card)
    bpy.ops.import_scene.gltf(filepath=str(path))
    sun()
    assert_like_cycles([add("plane", "Floor", paint(0.5))], 256)


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("state", ["INCLUDE", "EXCLUDE"])
def test_a_linked_lamp_lights_only_its_receivers_which_bounce_it(state, nested):
    lamp("SUN", rotation=(0, 0.7, 0), energy=0.3)
    bulb, objects = lamp("POINT", (0, 0, 1), energy=50, shadow_soft_size=0), corner()
    bulb.light_linking.receiver_collection = receivers = bpy.data.collections.new("Receivers")
    if nested:
        receivers.children.link(walls := bpy.data.collections.new("Walls"))
        walls.objects.link(objects[1])
    else:
        receivers.objects.link(objects[1])
    [entry] = receivers.collection_children if nested else receivers.collection_objects
    entry.light_linking.link_state = state
    assert_like_cycles(objects, 256)


def test_shadow_linking_is_named():
    lamp("SUN").light_linking.blocker_collection = bpy.data.collections.new("Blockers")
    with pytest.warns(UserWarning, match="linking of Sun .* ignored for shadows"):
        bake_lightmaps([add("plane", "Floor")], 8, 10)
