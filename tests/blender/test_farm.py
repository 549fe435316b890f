"""A task that is reported as made is the picture that Blender gives at the artist's desk."""

import itertools
import json
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import OpenEXR
import pytest

from scalecraft_blender import compat
from scalecraft_blender.batch.cli import run
from scalecraft_blender.batch.frames import frame_list
from scalecraft_blender.lightmaps import baking

RENDER = '[render]\npath = "{frame}.exr"\n'
BAKE = """
save.path = "baked.blend"
[lightmaps]
objects = "*"
resolution = 8
photons = 2000
folder = "maps"
preview = true
"""


@pytest.fixture(autouse=True)
def cube(scene, tmp_path, monkeypatch):
    """Blender's own first scene, small and quick."""
    monkeypatch.chdir(tmp_path)
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    scene = bpy.context.scene
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
    scene.render.resolution_x = scene.render.resolution_y = 16
    return bpy.data.objects["Cube"]


@pytest.fixture
def start(tmp_path):
    """Run a job on the open scene, saved the first time. Gives its tasks from the report."""

    def started(job, *options, status=0, blend="shot.blend"):
        if not list(tmp_path.glob("*.blend")):
            save(tmp_path / "shot.blend")
        (tmp_path / "job.toml").write_text(f'blend = "{blend}"\n{job}')
        assert run(["run", "job.toml", "--report", "r.json", *options], "") == status
        if status < 2 and "--dry-run" not in options:
            return json.loads((tmp_path / "r.json").read_text())["tasks"]
        return None

    return started


def save(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path))


def channels(path):
    with OpenEXR.File(str(path), separate_channels=True) as file:
        return {name: c.pixels.copy() for part in file.parts for name, c in part.channels.items()}


def picture(path):
    found = channels(path)
    return np.dstack([found[name] for name in "RGB"]).astype("f4")


def at_the_desk(path, file_format="OPEN_EXR"):
    scene = bpy.context.scene
    compat.set_file_format(scene.render.image_settings, file_format)
    scene.render.filepath = str(path)
    bpy.ops.render.render(write_still=True)
    return path


def paint(path, colour):
    image = bpy.data.images.new("paint", 2, 2)
    image.generated_color, image.filepath_raw, image.file_format = colour, str(path), "PNG"
    image.save()
    bpy.data.images.remove(image)


def texture(cube, path, wired=True):
    paint(path, (0, 1, 0, 1))
    tree = cube.active_material.node_tree
    node = tree.nodes.new("ShaderNodeTexImage")
    node.image = bpy.data.images.load(str(path))
    if wired:
        tree.links.new(node.outputs[0], compat.principled(cube.active_material).inputs[0])
    return node.image


def test_a_missing_texture_fails_and_a_changed_one_is_rendered_again(cube, start, tmp_path, capsys):
    texture(cube, tmp_path / "wall.png")
    (tmp_path / "wall.png").unlink()
    start(RENDER, "--dry-run")
    assert "Warning: shot.blend: The image 'wall.png' is missing" in capsys.readouterr().out
    assert "wall.png" in start(RENDER, status=1)[0]["error"]
    assert not (tmp_path / "1.exr").exists()
    job = RENDER + "allow_missing = true"
    assert "wall.png" in start(job)[0]["warnings"][0]
    for channel in (1, 0):
        paint(tmp_path / "wall.png", np.eye(4)[channel] + np.eye(4)[3])
        assert [start(job)[0]["status"] for _ in range(2)] == ["made", "skipped"]
        assert picture("1.exr").mean((0, 1)).argmax() == channel


@pytest.mark.parametrize("how", ["unwired", "replaced"])
def test_a_missing_image_that_would_not_show_is_only_a_warning(cube, start, tmp_path, how):
    texture(cube, tmp_path / "wall.png", wired=how != "unwired")
    (tmp_path / "wall.png").unlink()
    job = 'material = [{ objects = "Cube", texture = "cascade" }]\n' * (how == "replaced")
    assert "wall.png" in start(job + RENDER)[0]["warnings"][0]


def test_each_tile_of_a_udim_set_is_looked_for(cube, start, tmp_path):
    image = texture(cube, tmp_path / "wall.1001.png")
    image.source = "TILED"
    image.tiles.new(1002)
    assert "wall.1002.png" in start(RENDER, status=1)[0]["error"]


def test_a_job_does_not_render_over_a_texture(cube, start, tmp_path):
    texture(cube, tmp_path / "wall.png")
    before = (tmp_path / "wall.png").read_bytes()
    start('render.path = "wall.png"', "--overwrite", status=1)
    assert (tmp_path / "wall.png").read_bytes() == before


def test_a_library_and_its_own_textures_are_followed(cube, start, tmp_path):
    (tmp_path / "props").mkdir()
    texture(cube, tmp_path / "props" / "wall.png").filepath = "//wall.png"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "props/box.blend"), relative_remap=False)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    with bpy.data.libraries.load(str(tmp_path / "props/box.blend"), link=True) as (_, linked):
        linked.objects = ["Cube"]
    bpy.context.scene.collection.objects.link(linked.objects[0])
    job = RENDER + 'engine = "cycles"\nsamples = 1\nresolution = [4, 4]\ndenoise = false'
    assert start(job)[0]["warnings"] == []
    for name in ("wall.png", "box.blend"):
        (tmp_path / "props" / name).unlink()
        assert name in start(job, status=1)[0]["error"]


@pytest.mark.parametrize(
    ("expression", "is_run"),
    [("frame / 2", True), ("frame ** 2 / 2", True), ("bpy.context.scene.frame_current / 2", False)],
)
def test_a_driver_is_run_or_named_for_every_frame(cube, start, expression, is_run):
    cube.driver_add("location", 2).driver.expression = expression
    tasks = start(RENDER + 'frames = "1-2"')
    assert (picture("1.exr") != picture("2.exr")).any() == is_run
    assert [expression in str(task["warnings"]) for task in tasks] == [not is_run] * 2


def fall(cube):
    cube.location.z = 1
    bpy.ops.rigidbody.object_add()


def drape(cube):
    return cube.modifiers.new("Cloth", "CLOTH")


def drift(cube):
    tree = bpy.data.node_groups.new("Drift", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    kinds = "NodeGroupInput", "GeometryNodeSimulationInput", "GeometryNodeSetPosition"
    nodes = list(map(tree.nodes.new, (*kinds, "GeometryNodeSimulationOutput", "NodeGroupOutput")))
    nodes[1].pair_with_output(nodes[3])
    nodes[2].inputs["Offset"].default_value = (0, 0, -0.1)
    for before, after in itertools.pairwise(nodes):
        tree.links.new(before.outputs["Geometry"], after.inputs["Geometry"])
    cube.modifiers.new("Drift", "NODES").node_group = tree


def spray(cube):
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=1, location=(0, 0, 50))
    settings = cube.modifiers.new("Spray", "PARTICLE_SYSTEM").particle_system.settings
    settings.render_type, settings.instance_object = "OBJECT", bpy.context.object
    settings.count, settings.frame_end, settings.particle_size = 20, 3, 0.4


@pytest.mark.parametrize("simulate", [fall, drape, drift, spray])
def test_a_shard_of_an_unbaked_simulation_is_as_if_it_had_been_played(
    cube, start, tmp_path, simulate
):
    simulate(cube)
    save(tmp_path / "shot.blend")
    first = picture(at_the_desk(tmp_path / "first.exr"))
    for frame in range(1, 13):
        bpy.context.scene.frame_set(frame)
    played = picture(at_the_desk(tmp_path / "played.exr"))
    assert np.abs(played - first).max() > 0.05
    (task,) = start(RENDER + "frames = [2, 12]", "--shard", "2/2")
    np.testing.assert_allclose(picture("12.exr"), played, atol=1e-3)
    assert "is not baked" in task["warnings"][0]


def test_a_baked_simulation_needs_its_cache_also_after_the_jobs_own_bake(cube, start, tmp_path):
    cache = drape(cube).point_cache
    save(tmp_path / "shot.blend")
    cache.use_disk_cache, cache.frame_end = True, 12
    bpy.ops.ptcache.bake_all()
    save(tmp_path / "shot.blend")
    bpy.context.scene.frame_set(12)
    baked = picture(at_the_desk(tmp_path / "desk.exr"))
    job = '[lightmaps]\nobjects = "*"\nresolution = 8\nphotons = 200\n' + RENDER + "frames = 12"
    assert start(job)[0]["warnings"] == []
    np.testing.assert_allclose(picture("12.exr"), baked, atol=1e-3)
    shutil.rmtree(tmp_path / "blendcache_shot")
    assert "The cache of the 'Cloth' simulation" in start(job, status=1)[0]["error"]


def test_a_zone_that_is_baked_to_disk_needs_no_warning(cube, start, tmp_path):
    drift(cube)
    bpy.context.scene.frame_end, modifier = 2, cube.modifiers[0]
    save(tmp_path / "shot.blend")
    if hasattr(modifier, "bake_target"):
        modifier.bake_target = "DISK"
    bpy.ops.object.geometry_node_bake_single(
        session_uid=cube.session_uid, modifier_name="Drift", bake_id=modifier.bakes[0].bake_id
    )
    save(tmp_path / "shot.blend")
    assert start(RENDER)[0]["warnings"] == []


def test_a_multilayer_scene_keeps_its_passes_or_says_that_they_are_lost(start, tmp_path):
    bpy.context.view_layer.use_pass_z = bpy.context.view_layer.use_pass_normal = True
    wanted = channels(at_the_desk(tmp_path / "desk.exr", "OPEN_EXR_MULTILAYER"))
    start(RENDER)
    np.testing.assert_equal(channels("1.exr"), wanted)
    assert any("Depth" in name for name in wanted)
    tasks = start('[render]\npath = "{frame}.png"\nframes = "1-2"')
    assert all("passes" in task["warnings"][0] for task in tasks)


def test_a_chosen_camera_beats_the_markers(start, tmp_path):
    scene, top = bpy.context.scene, bpy.data.objects.new("Top", bpy.data.cameras.new("Top"))
    scene.collection.objects.link(top)
    top.location.z, usual, scene.camera = 5, scene.camera, top
    wanted = picture(at_the_desk(tmp_path / "desk.exr"))
    scene.timeline_markers.new("Cut", frame=1).camera = usual
    start(RENDER + 'camera = "Top"')
    np.testing.assert_array_equal(picture("1.exr"), wanted)


def test_a_chosen_view_layer_is_the_picture(cube, start):
    empty = bpy.context.scene.view_layers.new("Sky")
    empty.layer_collection.children[0].exclude = True
    layers = 'sweep.layer = ["ViewLayer", "Sky"]\n[render]\nview_layer = "{layer}"\n'
    start(layers + 'path = "{layer}.exr"\ndevice = "cpu"')
    assert np.ptp(picture("Sky.exr")) == 0 < np.ptp(picture("ViewLayer.exr"))
    assert "'Sky'" in start(RENDER + 'view_layer = "Skye"', status=1)[0]["error"]


def test_a_device_that_is_not_there_fails_the_task(start):
    absent = "cuda" if sys.platform == "darwin" else "metal"
    error = start(RENDER + f'device = "{absent}"', status=1)[0]["error"]
    assert f"no {absent.upper()} device" in error


@pytest.mark.parametrize("frames", ['"scene"', "1"])
def test_a_bad_blend_fails_its_own_tasks_alone(cube, start, tmp_path, frames):
    bpy.context.scene.frame_end = 1
    save(tmp_path / "c.blend")
    bpy.data.objects["Camera"].name = "Other"
    save(tmp_path / "b.blend")
    (tmp_path / "a.blend").write_bytes((tmp_path / "c.blend").read_bytes()[:3000])
    job = 'sweep.shot.files = "*.blend"\n[render]\npath = "{shot}.exr"\ncamera = "Camera"\n'
    tasks = start(job + f"frames = {frames}", blend="{shot}", status=1)
    assert [task["status"] for task in tasks] == ["failed", "failed", "made"]
    assert "cannot read" in tasks[0]["error"] and "'Camera'" in tasks[1]["error"]


def test_frames_come_from_the_scene_or_from_the_flag(start, tmp_path):
    scene = bpy.context.scene
    scene.frame_start, scene.frame_end, scene.frame_step = 3, 8, 2
    job = 'export.path = "a.ply"\n' + RENDER + 'frames = "scene"'
    assert [task["outputs"] for task in start(job, "--frames", "5")] == [["a.ply"], ["5.exr"]]
    statuses = {task["outputs"][0]: task["status"] for task in start(job)}
    assert statuses == {"a.ply": "skipped", "3.exr": "made", "5.exr": "skipped", "7.exr": "made"}
    assert run(["run", "job.toml", "--frames", "3-5x2"], "") == 0
    assert (tmp_path / "job.report-frames-3-5.json").exists()
    for wrong in ("5-3", "1-9x0", "1 2", "", "1-9999999"):
        start(job, "--frames", wrong, status=2)


@pytest.mark.parametrize("text", ["1-5x2,9", "1 - 6 step 2, 9", "1..5:2,9", "9,1,3,5"])
def test_the_ways_to_write_frames(text):
    assert frame_list("frames", text) == [1, 3, 5, 9]


def test_one_bake_serves_every_shard_and_passes_over_a_cutter(start, tmp_path, monkeypatch):
    bpy.ops.mesh.primitive_cube_add(location=(3, 0, 0))
    bpy.context.object.hide_render = True
    bakes, bake = [], baking.bake_scene
    monkeypatch.setattr(
        baking, "bake_scene", lambda *scene, **how: bakes.append(1) or bake(*scene, **how)
    )
    job = (
        BAKE + '[[export_lightmapped]]\nobjects = "*"\npath = "a.glb"\n' + RENDER + 'frames = "1-3"'
    )
    for shard in ("2/2", "1/2"):  # the frames come before the task that saves the maps
        start(job, "--shard", shard)
    assert len(bakes) == 1
    np.testing.assert_array_equal(picture("1.exr"), picture("3.exr"))
    assert os.listdir("maps") == ["Cube_Lightmap.exr"]  # noqa: PTH208
    start(job.replace("2000", "3000"), "--overwrite")
    assert len(list(tmp_path.glob(".job.tasks/bake-*"))) == 1
    shutil.rmtree(tmp_path / ".job.tasks")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "baked.blend"))
    assert bpy.data.images["Cube Lightmap"].filepath[2:] == str(Path("maps/Cube_Lightmap.exr"))
    np.testing.assert_array_equal(picture(at_the_desk(tmp_path / "desk.exr")), picture("1.exr"))


@pytest.mark.slow
def test_chunks_that_start_together_wait_for_one_bake(start, tmp_path):
    job = BAKE.replace("photons = 2000", "seconds = 0.5") + RENDER
    start(job, "--dry-run")
    command = [sys.executable, "-m", "scalecraft_blender.batch", "run", "job.toml", "--frames"]
    chunks = [subprocess.Popen([*command, frame]) for frame in "12"]
    assert [chunk.wait() for chunk in chunks] == [0, 0]
    reports = [json.loads(path.read_text()) for path in tmp_path.glob("job.report-*")]
    assert sorted(report["made"] for report in reports) == [1, 2]
    np.testing.assert_array_equal(picture("1.exr"), picture("2.exr"))


@pytest.mark.slow
def test_an_exporter_may_print_what_the_log_has_no_letter_for(start):
    start('export.path = "\\u0141.fbx"', "--dry-run")
    command = [sys.executable, "-m", "scalecraft_blender.batch", "run", "job.toml"]
    subprocess.run(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"}, check=True)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_a_replaced_frame_keeps_its_permissions(start, tmp_path):
    (tmp_path / "1.exr").touch(0o600)
    start(RENDER, "--overwrite")
    assert stat.S_IMODE((tmp_path / "1.exr").stat().st_mode) == 0o600
