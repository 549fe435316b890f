import subprocess
import sys

import bpy
import numpy as np
import pytest
from texture_stage import emit, shoot, show, stage
from texture_statistics import LAGS, equation_19, same_leaf, tau_2

import scalecraft as sc
import scalecraft_blender as sb
from scalecraft_blender import compat

ANYTHING = sc.Events(negative=0.3, none=0.2, turns=[0.25] * 4, mirror=0.5, overlay=0.3, largest=0.3)
ODD_COLORS = sc.Replication(
    np.random.default_rng(0).normal(0, 0.05, (13, 21, 3)),
    [sc.Layer(ANYTHING, level, 0.9) for level in range(3)],
    (0.5, 0.6, 0.4),
    seed=4,
    order="reverse",
)


@pytest.mark.parametrize(
    "texture",
    [sc.preset("brick"), sc.preset("cheese"), ODD_COLORS, sc.preset("noise", element=np.eye(5))],
)
def test_a_replication_equals_the_core(texture):
    step = 1 / 16 if texture.smooth else 1
    group = sb.texture_node_group(texture)
    show(stage(), group, "Color", size=96, step=step, origin=(-40, -7000 * step, 0))
    expected = np.atleast_3d(texture.render((96, 96), (-7000 * step, -40), step)).clip(0, 1)
    assert np.abs(shoot(96) - expected).max() < 1 / 255


def test_replication_sliders_mean_what_the_cores_fields_mean():
    from scalecraft_blender.nodes.groups import node_texture

    sliders = {"Weight 2": -0.5, "Detail": 3.5, "Contrast": 0.7, "Background": 0.6, "Scale": 64}
    node = show(stage(), sb.texture_node_group(sc.preset("noise")), **sliders)
    expected = node_texture(node).render((64, 64))
    assert np.abs(expected - sc.preset("noise").render((64, 64))).max() > 0.1
    assert np.abs(shoot(64)[..., 0] - expected).max() < 1 / 255


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "kernel", "solid"),
    [
        (sc.PowerUniform(0.7), "disc", False),
        (sc.LogNormal(0.45), "disc", True),
        (sc.PowerUniform(1), "cosine", False),
    ],
)
def test_a_cascade_has_the_cores_tau_and_mean(law, kernel, solid):
    cascade = sc.Cascade(law, kernel, min_size=1, max_size=128)
    show(stage(), sb.texture_node_group(cascade, solid=solid), size=384, step=1)
    image = shoot(384)[..., 0]
    assert tau_2(image, (2, 4, 8, 16)) == pytest.approx(cascade.tau(2), abs=0.05)
    show(bpy.context.object, sb.texture_node_group(cascade, solid=solid), size=128, step=200)
    assert shoot(128).mean() == pytest.approx(1, abs=0.04)


def test_a_smooth_cascade_has_the_cores_contrast_at_each_scale():
    cascade = sc.Cascade(sc.LogNormal(0.3), max_size=48, hurst=0.5)
    show(stage(), sb.texture_node_group(cascade), size=256)
    live, core = shoot(256)[..., 0], cascade.render((256, 256))
    for lag in (4, 16, 64):
        steps = [np.std(image[lag:] - image[:-lag]) for image in (live, core)]
        assert steps[0] == pytest.approx(steps[1], rel=0.3)


@pytest.mark.parametrize("solid", [False, True])
def test_leaves_have_the_papers_covariance(solid):
    group = sb.texture_node_group(sc.DeadLeaves(), solid=solid)
    show(stage(), group, "Factor", size=256, step=(1, 700, 0))
    image = shoot(256)[..., 0].round(5)
    for lag in LAGS:
        assert same_leaf(image, lag) == pytest.approx(equation_19(lag, 0.5, 2048), abs=0.06)


def test_leaves_have_the_cores_grey_law_coverage_and_exponent():
    plane = stage()
    show(plane, sb.texture_node_group(sc.DeadLeaves(1, 16)), size=96, step=40)
    values = shoot(96)[..., 0]
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.05)
    leaves = sc.DeadLeaves(1, 16, exponent=2)
    show(plane, sb.texture_node_group(leaves), "Factor", size=128, step=(2, 40, 0))
    assert same_leaf(shoot(128)[..., 0].round(5), 2) == pytest.approx(
        leaves.covariance(4), abs=0.06
    )
    show(plane, sb.texture_node_group(leaves), "Mask", size=96, step=40, Coverage=0.4)
    assert shoot(96).mean() == pytest.approx(0.4, abs=0.04)


@pytest.mark.parametrize("family", ["cascade", "dead_leaves", "replication"])
def test_a_new_node_has_detail_at_100_times_and_no_repeat_in_100_tiles(family):
    plane = stage()
    plane.active_material = compat.new_material("Artist's")
    bpy.ops.scalecraft.add_texture_node(family=family)
    group = plane.active_material.node_tree.nodes.active.node_tree
    tile, top = (group.interface.items_tree[name] for name in ("Scale", "Detail"))
    zooms = []
    for detail in (top.max_value, top.max_value / 2):
        step = tile.default_value / 100 / 64
        show(plane, group, "Factor", size=64, step=step, Detail=detail, Seed=3)
        zooms.append(np.abs(np.diff(shoot(64)[..., 0], 2)).mean())
    assert zooms[0] > 2 * zooms[1] > 0

    show(plane, group, "Factor", size=200, step=tile.default_value / 20, Detail=2)
    image = shoot(200)[..., 0]
    likeness = np.fft.irfft2(np.abs(np.fft.rfft2(image - image.mean())) ** 2)
    assert likeness[10:-10].max() < 0.1 * likeness[0, 0]


def test_box_projection_shows_the_flat_texture_on_a_wall():
    plane, brick = stage(), sc.preset("brick")
    for vertex in plane.data.vertices:
        vertex.co = (vertex.co.x, 0, vertex.co.y)
    plane.rotation_euler.x = -np.pi / 2
    node = show(plane, sb.texture_node_group(brick, solid=True), Scale=32)
    node.id_data.links.remove(node.inputs["Vector"].links[0])
    assert np.abs(shoot(64)[..., 0] - brick.render((64, 64), (-32, -32))).max() < 1 / 255


@pytest.mark.slow
def test_eevee_agrees_with_cycles(monkeypatch):
    """A family in each channel. Short chains of the same octaves keep the compiling short."""
    for family in ("cascade", "leaves"):
        monkeypatch.setattr(f"scalecraft_blender.nodes.{family}.OCTAVES", 3)
    first = show(stage(), sb.texture_node_group(ODD_COLORS), size=48)
    tree = first.id_data
    channels = tree.nodes.new("ShaderNodeCombineXYZ")
    tree.links.new(first.outputs["Factor"], channels.inputs[0])
    for index, texture in enumerate([sc.Cascade(max_size=16, hurst=0.3), sc.DeadLeaves(1, 16)], 1):
        node = tree.nodes.new("ShaderNodeGroup")
        node.node_tree = sb.texture_node_group(texture)
        node.inputs["Scale"].default_value = 1
        tree.links.new(first.inputs["Vector"].links[0].from_socket, node.inputs["Vector"])
        tree.links.new(node.outputs["Factor"], channels.inputs[index])
    emit(channels.outputs[0])
    cycles = shoot(48)
    assert cycles.std(axis=(0, 1)).min() > 0.02
    assert np.mean(np.abs(shoot(48, compat.eevee_engine()) - cycles) > 1 / 255) < 0.002


@pytest.mark.slow
def test_a_saved_file_renders_the_same_without_the_add_on(tmp_path):
    plane = stage()
    bpy.ops.object.light_add(type="SUN", rotation=(0.6, 0, 0))
    coats = [
        sc.Coat(ODD_COLORS, relief=1),
        sc.Coat(sc.preset("leaf_litter"), scale=9, blend="multiply", relief=1),
        sc.Coat(sc.Cascade(max_size=16), blend="multiply", relief=1),
    ]
    sb.add_material(plane, sc.Material(coats, size=48))
    here = shoot(48)
    assert here.std() > 1e-3
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "farm.blend"))
    script = (
        "import sys, bpy; bpy.ops.wm.open_mainfile(filepath=sys.argv[1]);"
        "bpy.context.scene.render.filepath = '//farm.exr'; bpy.ops.render.render(write_still=True);"
        "assert not [name for name in sys.modules if 'scalecraft' in name]"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "farm.blend"], check=True, timeout=300)
    np.testing.assert_allclose(
        sc.io.read_image(tmp_path / "farm.exr").data[::-1, :, :3], here, 1e-4
    )


@pytest.mark.slow
def test_trees_are_laid_out_left_to_right_and_every_slider_has_a_tooltip():
    for texture in (sc.Cascade(), sc.DeadLeaves(leaf="polygon"), ODD_COLORS):
        assert all(item.description for item in sb.texture_node_group(texture).interface.items_tree)
    for tree in bpy.data.node_groups:
        places = [tuple(node.location) for node in tree.nodes if node.type != "FRAME"]
        assert len(set(places)) == len(places)
        assert sum(node.type != "GROUP_INPUT" for node in tree.nodes) < 100
        assert all(link.from_node.location.x < link.to_node.location.x for link in tree.links)


@pytest.mark.slow
def test_eevee_shows_distant_pebbles_as_cycles_does(monkeypatch):
    monkeypatch.setenv("MESA_SHADER_CACHE_DISABLE", "true")
    plane = stage()
    material = sb.add_material(plane, "pebbles")
    emit(compat.principled(material).inputs["Base Color"].links[0].from_socket)
    cycles, eevee = shoot(48), shoot(48, compat.eevee_engine())
    assert np.corrcoef(cycles.ravel(), eevee.ravel())[0, 1] > 0.95
