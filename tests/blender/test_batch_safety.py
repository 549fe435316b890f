"""A job writes only the outputs that it lists, and replaces only bytes that it made."""

import contextlib
import io
import json
import sys

import bpy
import pytest

from scalecraft.io import names, writing
from scalecraft_blender.batch import outputs, schema
from scalecraft_blender.batch.cli import run
from scalecraft_blender.batch.job import read_tasks
from scalecraft_blender.sections import Section, Stage, text

CUBE = 'object = [{ shape = "cube" }]\n'
TWO_FILES = CUBE + 'save.path = "mine.blend"\nexport.path = "a.stl"\n'
RENDER = """
blend = "theirs.blend"
save.path = "copy.blend"
render = { path = "out.png", resolution = [8, 8], samples = 1, denoise = false, engine = "cycles" }
"""


@pytest.fixture
def start(tmp_path):
    def started(job, *options):
        (tmp_path / "job.toml").write_text(job, encoding="utf-8")
        return run(["run", str(tmp_path / "job.toml"), *options], "scalecraft-blender")

    return started


@pytest.fixture
def remarks(tmp_path):
    def read():
        tasks = json.loads((tmp_path / "job.report.json").read_text())["tasks"]
        return " ".join(" ".join([task.get("error", ""), *task["warnings"]]) for task in tasks)

    return read


def visible(folder):
    return {path.name for path in folder.glob("[!.]*") if not path.name.startswith("job.")}


def file_outputs():
    trees = [*bpy.data.node_groups, *(getattr(s, "node_tree", None) for s in bpy.data.scenes)]
    return [n for tree in filter(None, trees) for n in tree.nodes if n.type == "OUTPUT_FILE"]


def test_a_file_output_node_writes_nothing_and_is_saved_as_it_was(scene, tmp_path, start, remarks):
    if bpy.app.version >= (5, 0):
        tree = scene.compositing_node_group = bpy.data.node_groups.new("A", "CompositorNodeTree")
        node = tree.nodes.new("CompositorNodeOutputFile")
        node.directory = "//shots"
        node.file_output_items.new("RGBA", "Image")
    else:
        scene.use_nodes = True
        tree = scene.node_tree
        node = tree.nodes.new("CompositorNodeOutputFile")
        node.base_path = "//shots"
    tree.links.new(tree.nodes.new("CompositorNodeRLayers").outputs[0], node.inputs[0])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "theirs.blend"), copy=True)
    assert start(RENDER) == 0
    assert visible(tmp_path) == {"theirs.blend", "copy.blend", "out.png"}
    assert "File Output node" in remarks()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "copy.blend"))
    assert [node.mute for node in file_outputs()] == [False]


def test_a_freestyle_script_is_not_run(scene, tmp_path, start, remarks):
    bpy.ops.mesh.primitive_cube_add()
    script = bpy.data.texts.new("style.py")
    script.write(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    scene.render.use_freestyle = True
    settings = scene.view_layers[0].freestyle_settings
    settings.mode, settings.modules.new().script = "SCRIPT", script
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "theirs.blend"), copy=True)
    assert start(RENDER) == 0
    assert not (tmp_path / "ran").exists()
    assert "'style.py' was not run" in remarks()


def test_an_output_that_was_edited_since_is_kept(tmp_path, start, capsys):
    assert start(TWO_FILES) == 0
    (tmp_path / "a.stl").unlink()
    assert start(TWO_FILES) == 0  # its own .blend may go
    (tmp_path / "mine.blend").write_text("my work")
    assert start(TWO_FILES) == 0  # nothing is to do
    (tmp_path / "a.stl").unlink()
    assert start(TWO_FILES) == 2
    assert "has changed since the job made it" in capsys.readouterr().err
    assert (tmp_path / "mine.blend").read_text() == "my work"
    assert start(TWO_FILES, "--overwrite") == 0
    assert (tmp_path / "mine.blend").read_bytes() != b"my work"


def test_a_ledger_of_the_first_release_skips_and_licenses_nothing(tmp_path, start, capsys):
    assert start(TWO_FILES) == 0
    for path in (tmp_path / ".job.tasks").iterdir():
        entry = json.loads(path.read_text())
        del entry["hashes"]
        path.write_text(json.dumps(entry | {"version": 1}))
    assert start(TWO_FILES) == 0
    assert "1 skipped" in capsys.readouterr().out
    (tmp_path / "a.stl").unlink()
    assert start(TWO_FILES) == 2


def test_released_jobs_keep_their_fingerprints(tmp_path):
    job = CUBE + 'material = [{ objects = "*", texture = "rust" }]\n'
    job += 'terrain.source = "a.png"\nlightmaps.objects = "*"\nsave.path = "a.blend"'
    (tmp_path / "job.toml").write_text(job)
    (tmp_path / "a.png").write_text("not really a picture")
    assert read_tasks(tmp_path / "job.toml")[0].setup.fingerprint[:16] == "cbcab6742166f4b6"


def test_a_file_that_appears_during_the_run_is_kept(tmp_path, start, remarks, monkeypatch):
    def export(path, lit):
        path.write_text("the job's")
        (tmp_path / "a.stl").write_text("my work")

    monkeypatch.setattr(outputs, "_export", export)
    assert start(TWO_FILES) == 1
    assert "a.stl exists" in remarks()
    assert (tmp_path / "a.stl").read_text() == "my work"


def test_a_task_is_refused_while_another_run_has_it(tmp_path, start, remarks, monkeypatch):
    def export(path, lit):
        assert start(TWO_FILES, "--overwrite") == 1
        path.write_text(remarks())

    monkeypatch.setattr(outputs, "_export", export)
    assert start(TWO_FILES) == 0
    assert "Another run is writing" in (tmp_path / "a.stl").read_text()


@pytest.fixture
def feature(monkeypatch):
    """Add a table [extra] to jobs."""

    def add(**hooks):
        keys = {"path": text, "folder": text, "maps": text}
        monkeypatch.setitem(
            schema.SECTIONS, "extra", Section(Stage.OUTPUT, keys, None, (), **hooks)
        )

    return add


def test_the_files_that_come_with_an_output_are_guarded_too(tmp_path, start, feature):
    def write(step, path):
        path.write_text("model")
        path.with_suffix(".bin").write_text("buffers")

    feature(write=write)
    (tmp_path / "a.bin").write_text("my work")
    assert start('extra.path = "a.gltf"') == 1
    assert visible(tmp_path) == {"a.bin"}
    (tmp_path / "a.bin").unlink()
    for _ in range(2):  # the second time because one of them is missing
        assert start('extra.path = "a.gltf"') == 0
        assert visible(tmp_path) == {"a.gltf", "a.bin"}
        (tmp_path / "a.bin").unlink()


def test_a_half_filled_folder_resumes_but_keeps_what_is_not_the_jobs(tmp_path, start, feature):
    todo = ["a.exr", "stop"]

    def fill(step):
        for name in todo:
            assert name != "stop"
            with writing(step.folder / name, overwrite=True) as temporary:
                temporary.write_text("baked")

    feature(apply=fill)
    job, maps = 'extra.folder = "maps"', tmp_path / "maps"
    assert start(job) == 1
    todo[1] = "b.exr"
    (maps / "b.exr").write_text("my work")
    assert start(job) == 1
    assert (maps / "b.exr").read_text() == "my work"
    (maps / "b.exr").rename(maps / "notes.txt")
    assert start(job) == 0
    assert visible(maps) == {"a.exr", "b.exr", "notes.txt"}


def test_an_input_folder_counts_by_its_files(tmp_path, start, feature):
    def find_maps(label, table, find):
        table["maps"] = find(label, table["maps"], folder=True)

    feature(find_inputs=find_maps)
    job = 'extra.maps = "maps"\nsave.path = "a.blend"'
    assert start(job) == 2
    (tmp_path / "maps").mkdir()
    for colour, status in (("red", 0), ("red", 0), ("tan", 2)):
        (tmp_path / "maps" / "colour.png").write_text(colour)
        assert start(job) == status


def test_a_feature_can_prepare_each_export(tmp_path, start, feature):
    @contextlib.contextmanager
    def as_text(export):
        export.keywords["ascii_format"] = export.suffix == ".stl"
        yield

    feature(exporting=as_text)
    assert start(TWO_FILES) == 0
    assert (tmp_path / "a.stl").read_text().count("endfacet") == 12


def test_a_name_outside_the_code_page_of_the_log(tmp_path, start, monkeypatch):
    log = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", log)
    job = CUBE + 'sweep.n = ["\u5c71", "b"]\nexport.path = "{n}.stl"'
    assert start(job, "--dry-run") == start(job) == 0
    assert visible(tmp_path) == {"\u5c71.stl", "b.stl"}
    assert rb"n=\u5c71: made" in log.buffer.getvalue()


def test_a_name_that_windows_keeps_is_refused_before_any_work(start, monkeypatch, capsys):
    monkeypatch.setattr(names, "IS_WINDOWS", True)
    assert start(CUBE + 'sweep.n = ["main", "aux"]\nexport.path = "{n}.stl"') == 2
    assert "export.path: Windows keeps the name aux" in capsys.readouterr().err
