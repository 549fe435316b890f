"""All that a release made public in Blender and in jobs is still there."""

import json
import shutil

import pytest
import surface

#: For each key, values that it took: every choice, every form, and the ends of a range.
JOB_KEYS = surface.released("jobs")
#: The least that a job with each section needs.
NEEDED = {
    "object": {"shape": "cube"},
    "terrain": {"source": "version1.png"},
    "material": {"objects": "Ball", "texture": "cascade"},
    "lightmaps": {"objects": "Ball"},
    "export": {"path": "out.glb"},
    "render": {"path": "out.png"},
    "heights": {"objects": "Ball", "path": "out.tif"},
    "overlay": {"objects": "Ball", "kind": "moss"},
    "bake": {"objects": "Ball", "to": "object"},
    "contours": {"objects": "Ball"},
    "export_lightmapped": {"objects": "Ball", "path": "lit.glb"},
    "untile": {"objects": "Ball"},
    "scatter": {"objects": "Ball", "cutouts": "version1.png"},
}
REPEATABLE = {*NEEDED} - {"lightmaps", "render"}


@pytest.mark.parametrize("section", surface.BLENDER)
def test_nothing_released_is_gone(section):
    assert surface.losses_of_all_releases(section, surface.BLENDER[section]()) == []


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value)


@pytest.fixture
def is_taken(tmp_path):
    """Whether a job that gives the key this value passes all its checks."""
    for extension in ("png", "blend", "recipe.json"):
        shutil.copy(surface.SAMPLES / f"version1.{extension}", tmp_path)

    def check(name, value):
        job = {"object": [{"shape": "sphere", "name": "Ball"}], "save": {"path": "out.blend"}}
        section, _, key = name.rpartition(".")
        table = {**NEEDED.get(section, {}), key: value}
        if section in REPEATABLE:
            job.setdefault(section, []).append(table)
        else:
            job |= {section: table} if section else table
        path = tmp_path / "job.toml"
        path.write_text("\n".join(f"{key} = {toml(item)}" for key, item in job.items()))
        return surface.run_blender_command("run", path, "--dry-run") == 0

    return check


@pytest.mark.parametrize("name", JOB_KEYS)
def test_a_job_key_takes_what_it_took(is_taken, name):
    assert [value for value in JOB_KEYS[name] if not is_taken(name, value)] == []


@pytest.mark.parametrize("section", ["", "save.", *(f"{name}." for name in NEEDED)])
def test_a_job_key_that_is_not_there_is_missed(is_taken, section):
    assert not is_taken(f"{section}no_such_key", 1)
