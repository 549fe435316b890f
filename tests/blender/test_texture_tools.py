import dataclasses
import subprocess
import sys

import bpy
import numpy as np
import pytest
from PIL import Image
from skimage import data
from texture_stage import emit, shoot, stage

import scalecraft as sc
import scalecraft_blender as sb
from scalecraft.textures.materials import presets
from scalecraft.textures.replication import models
from scalecraft_blender import compat
from scalecraft_blender.materials import gallery
from scalecraft_blender.nodes import settings
from scalecraft_blender.nodes.groups import stored_texture

ops = bpy.ops.scalecraft


def counts():
    return len(bpy.data.node_groups), len(bpy.data.images), len(bpy.data.materials)


def base_color(material, size):
    emit(compat.principled(material).inputs["Base Color"].links[0].from_socket)
    return shoot(size)


def new_node(family):
    plane = stage()
    plane.active_material = compat.new_material("Mine")
    assert ops.add_texture_node(family=family) == {"FINISHED"}
    node = plane.active_material.node_tree.nodes.active
    emit(node.outputs["Color"])
    return node


def test_the_lists_in_the_interface_are_the_cores():
    assert tuple(gallery.MATERIALS) == presets.MATERIALS
    assert {path.stem for path in gallery.THUMBNAILS.iterdir()} == set(presets.MATERIALS)
    assert [name for name, *_ in settings.MODELS] == list(models.MODELS)


@pytest.mark.slow
@pytest.mark.parametrize("name", presets.MATERIALS)
def test_a_finished_material_renders_with_bump_in_the_cores_colours(name):
    plane = stage()
    bpy.ops.object.light_add(type="SUN")
    bpy.context.object.data.energy = np.pi
    plane.select_set(True)
    assert ops.add_material(preset=name) == {"FINISHED"}
    assert shoot(8).mean() > 0.002  # a shader that overflows Cycles' stack is black
    plane.active_material.node_tree.nodes.active.inputs["Size"].default_value = 0.113
    strip = sc.preset_material(name).render((11, 1000), pixel_size=8)
    live = base_color(plane.active_material, 32).mean(axis=(0, 1))
    np.testing.assert_allclose(live, strip.mean(axis=(0, 1)), rtol=0.3, atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("primitive", "name", "expected"),
    [
        ("cube", "brick_wall", "Position"),
        ("torus", "brick_wall", "UV"),
        ("torus", "lava", "Position"),
    ],
)
def test_the_mapping_suits_the_object(primitive, name, expected):
    getattr(bpy.ops.mesh, f"primitive_{primitive}_add")()
    mapping = sb.add_material(bpy.context.object, f"{name}_v1").node_tree.nodes["Scalecraft Tiles"]
    assert mapping.inputs["Vector"].links[0].from_socket.name == expected


def test_adding_twice_makes_no_copies_and_undo_removes_everything():
    stage()
    bpy.ops.ed.undo_push(message="Start")
    before = counts()
    ops.add_material("EXEC_DEFAULT", True, preset="brick_wall")
    once = counts()
    ops.add_material("EXEC_DEFAULT", True, preset="brick_wall")
    assert counts()[:2] == (once[0] + 2, once[1])  # the material's own group, and that of its coats
    bpy.ops.ed.undo()
    bpy.ops.ed.undo()
    assert counts() == before


@pytest.mark.slow
def test_the_panel_gives_a_replication_the_artists_image_and_events(tmp_path):
    node = new_node("replication")
    before = counts()
    picture = Image.new("RGBA", (16, 16))
    picture.paste((255, 0, 0, 255), (4, 4, 12, 12))
    picture.save(tmp_path / "stamp.png")
    draft = node.scalecraft
    draft.image, draft.smooth = bpy.data.images.load(str(tmp_path / "stamp.png")), False
    ops.use_model(model="scatter")
    ops.edit_list(action="remove_layer")
    ops.edit_list(action="remove_layer")
    draft.layers[0].cells[0].none = 0.9
    with pytest.raises(RuntimeError, match=r"Layer 1, row 1, column 1.*must sum to 1, not to 1.35"):
        ops.apply_texture()
    draft.layers[0].cells[0].positive = 0.1
    assert ops.apply_texture() == {"FINISHED"}
    node.inputs["Scale"].default_value = 16 * 40
    assert np.mean(shoot(64)[..., 0] > 0.99) == pytest.approx(0.1, abs=0.03)
    assert counts() == (before[0], before[1] + 2, before[2])  # the stamp, and the render


def test_changing_the_structure_keeps_sliders_and_links():
    node = new_node("dead_leaves")
    node.inputs["Coverage"].default_value = 0.5
    node.scalecraft.leaf = "polygon"
    ops.edit_list(action="add_color")
    node.scalecraft.palette[0].color = (0, 1, 0)
    ops.apply_texture()
    assert (node.inputs["Sides"].default_value, stored_texture(node.node_tree).leaf) == (
        5,
        "polygon",
    )
    node.inputs["Scale"].default_value = 100
    np.testing.assert_allclose(shoot(48).mean(axis=(0, 1)), (0, 0.5, 0), atol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("output", ["packed", "png", "exr"])
def test_a_bake_looks_like_the_live_material_with_its_edits(tmp_path, output):
    plane = stage()
    coat = sc.Coat(sc.preset("noise"), ["#000000", "#ffffff"], roughness=(0, 1), relief=1)
    live = sb.add_material(plane, sc.Material([coat], size=64, name="Wall"))
    (ramp,) = (node for node in live.node_tree.nodes if node.type == "VALTORGB")
    ramp.color_ramp.elements[1].color = (0.9, 0.3, 0.1, 1)
    assert ops.bake_maps(resolution=64, output=output, folder=str(tmp_path / "maps")) == {
        "FINISHED"
    }
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "saved.blend"))

    assert len(list(tmp_path.glob("maps/*"))) == (0 if output == "packed" else 4)
    plane = bpy.data.objects["Plane"]
    shots = []
    for material in (plane.active_material, bpy.data.materials["Wall"]):
        plane.active_material = material
        emit(compat.principled(material).inputs["Roughness"].links[0].from_socket)
        # A tile differs from the endless texture where stamps reach over its edge.
        shots.append(np.dstack([shoot(64), base_color(material, 64)])[16:, 16:])
    np.testing.assert_allclose(*shots, atol=0.008)


def test_a_baked_normal_map_leans_as_the_live_bump_does():
    plane = stage()
    texture = dataclasses.replace(sc.preset("noise"), smooth=True)
    material = sc.Material([sc.Coat(texture, relief=2)], size=64)
    normals = []
    for baked in (False, True):
        made = sb.add_material(plane, material, baked, resolution=256)
        emit(compat.principled(made).inputs["Normal"].links[0].from_socket)
        normals.append(shoot(256)[64:, 64:, :2].reshape(-1, 2))
    for live, baked in zip(normals[0].T, normals[1].T, strict=True):
        assert live @ baked / (baked @ baked) == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_gltf_export_passes_over_live_nodes_and_takes_baked_maps(tmp_path):
    for name in ("lichen", "leaf_litter", "brick_wall", "cheese"):
        sb.add_material(stage(), name, baked=name == "cheese", resolution=64)
    blend, exported = tmp_path / "in.blend", tmp_path / "out.glb"
    bpy.ops.wm.save_as_mainfile(filepath=str(blend))
    # In a process of its own: after an export in this one, bpy 4.5 hangs when pytest exits.
    script = (
        "import os, sys, bpy; bpy.ops.wm.open_mainfile(filepath=sys.argv[1]);"
        "bpy.ops.export_scene.gltf(filepath=sys.argv[2]); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, blend, exported], check=True, timeout=120)
    assert exported.read_bytes().count(b"pbrMetallicRoughness") == 4
    assert exported.read_bytes().count(b"baseColorTexture") == 1


def test_a_refused_bake_changes_nothing(tmp_path):
    plane = stage()
    live = sb.add_material(plane, "marble")
    (tmp_path / "Marble_height.png").write_text("mine")
    before = counts()
    with pytest.raises(RuntimeError, match="exists already"):
        ops.bake_maps(output="png", folder=str(tmp_path))
    with pytest.raises(RuntimeError, match=r"save the \.blend"):
        ops.bake_maps(output="png")
    assert (counts(), plane.active_material) == (before, live)


def test_a_recipe_carries_the_sliders_to_another_file(tmp_path):
    node = new_node("cascade")
    node.inputs["Roughness"].default_value, node.inputs["Seed"].default_value = 0.5, 8
    path = str(tmp_path / "mine.json")
    ops.save_recipe(filepath=path)
    assert (sc.io.read_recipe(path).texture.hurst, sc.io.read_recipe(path).texture.seed) == (1, 8)
    with pytest.raises(RuntimeError, match="exists already"):
        ops.save_recipe(filepath=path)
    first = shoot(32)
    ops.load_recipe(filepath=path, mapping="uv")
    np.testing.assert_allclose(base_color(bpy.context.object.active_material, 32), first, atol=1e-4)


def test_a_matched_photo_has_the_photos_colour(tmp_path):
    photo = (data.grass()[:64, :64, np.newaxis] * (0.4, 0.9, 0.2)).astype(np.uint8)
    Image.fromarray(photo).save(tmp_path / "lawn.png")
    plane = stage()
    assert ops.match_photo(filepath=str(tmp_path / "lawn.png"), family="cascade") == {"FINISHED"}
    shown = base_color(plane.active_material, 64).mean(axis=(0, 1))
    np.testing.assert_allclose(
        shown, ((photo / 255) ** 2.2).mean(axis=(0, 1)), rtol=0.15, atol=0.01
    )


def test_enhancing_magnifies_the_image_in_place_and_keeps_the_original(tmp_path):
    Image.fromarray(data.astronaut()[100:148, 200:264]).save(tmp_path / "skin.png")
    plane = stage()
    plane.active_material = compat.new_material("Mine")
    assert not ops.enhance_texture.poll()
    node = plane.active_material.node_tree.nodes.new("ShaderNodeTexImage")
    original = node.image = bpy.data.images.load(str(tmp_path / "skin.png"))
    assert ops.enhance_texture(factor="4") == {"FINISHED"}
    assert (tuple(node.image.size), node.image.colorspace_settings.name) == ((256, 192), "sRGB")
    assert node.image.packed_file
    assert original.use_fake_user
    shrunk = np.reshape(node.image.pixels[:], (48, 4, 64, 4, 4)).mean(axis=(1, 3))
    np.testing.assert_allclose(shrunk.ravel(), original.pixels[:], atol=1 / 255)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("space", ["sRGB", "Non-Color"])
@pytest.mark.parametrize(("suffix", "bits"), [("png", 8), ("png", 16), ("exr", None)])
def test_an_enhanced_image_keeps_its_depth_opacity_and_colour_space(
    tmp_path, bits, suffix, space, packed
):
    colours = data.astronaut()[100:132, 200:248] / 255
    picture = np.dstack([colours, np.full(colours.shape[:2], 0.6)])
    path = tmp_path / f"skin.{suffix}"
    sc.io.write_image(path, picture, bits=bits)
    node = compat.new_material("Mine").node_tree.nodes.new("ShaderNodeTexImage")
    original = node.image = bpy.data.images.load(str(path))
    if suffix == "png" or space == "Non-Color":
        original.colorspace_settings.name = space
    if packed:
        original.alpha_mode = "CHANNEL_PACKED"
    result = sb.enhance_texture(node)
    assert (result.alpha_mode == "CHANNEL_PACKED") == packed
    assert result.is_float == original.is_float
    assert result.colorspace_settings.is_data == (space == "Non-Color")
    shrunk = np.reshape(result.pixels[:], (32, 2, 48, 2, 4)).mean(axis=(1, 3))
    np.testing.assert_allclose(shrunk.ravel(), original.pixels[:], atol=1 / 255)
