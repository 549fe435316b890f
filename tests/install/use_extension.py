"""Run where there is only Blender: install the zip that ends the command line, and use it."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path

import bpy
import numpy as np

NAME = "bl_ext.user_default.scalecraft"


def traces():
    handlers = [getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers)]
    owners = (bpy.types.Scene, bpy.types.Object, bpy.types.NodeTree, bpy.types.WindowManager)
    return (
        [name for name in dir(bpy.types) if "SCALECRAFT" in name],
        [name for owner in owners for name in dir(owner) if "scalecraft" in name],
        [
            f
            for listed in handlers
            if isinstance(listed, list)
            for f in listed
            if NAME in f.__module__
        ],
        os.environ.get("NUMBA_CACHE_DIR"),
    )


assert importlib.util.find_spec("numba") is None
assert importlib.util.find_spec("scalecraft") is None
before = traces()
bpy.ops.extensions.package_install_files(
    filepath=sys.argv[-1], repo="user_default", enable_on_install=True
)
assert "numba" not in sys.modules
assert traces() != before
bpy.ops.preferences.addon_disable(module=NAME)
assert traces() == before, traces()
bpy.ops.preferences.addon_enable(module=NAME)
sb, operators = importlib.import_module(NAME), bpy.ops.scalecraft

bpy.ops.mesh.primitive_plane_add(size=8, location=(0, 0, -1))
floor = bpy.context.object
assert operators.add_baked_cascade(resolution=64) == {"FINISHED"}
node = next(node for node in floor.active_material.node_tree.nodes if node.type == "TEX_IMAGE")
np.save("baked.npy", np.array(node.image.pixels)[::4])
assert tuple(sb.enhance_texture(node).size) == (128, 128)
assert operators.add_material() == {"FINISHED"}
sb.add_material(floor, "rust", baked=True, resolution=32, path=Path("maps.exr").absolute())

lightmap = sb.bake_lightmaps([floor], resolution=32, photons=20_000)[floor.name]
assert np.mean(lightmap.pixels[:][::4]) > 0.01

tifffile = importlib.import_module("tifffile")
tifffile.imwrite("dem.tif", np.hypot(*np.mgrid[-20:20, -20:20]).astype("f4"), compression="lzw")
land = sb.add_terrain("dem.tif", 0.2, spacing=1)
assert 0 < land.scalecraft_terrain.error <= 0.2
assert len(sb.add_contours(land, 5).data.splines) >= 4

# In a window, each call of the core runs in a worker. This one loads scipy and compiles.
jobs, sc = importlib.import_module(f"{NAME}.jobs"), importlib.import_module("scalecraft")
heights = np.hypot(*np.mgrid[-20:20, -20:20]).astype("f4")
worker = jobs.Call("Magnifying", sc.magnify, heights, 2).start()
np.testing.assert_array_equal(worker.result(), sc.magnify(heights, 2))
worker.close()

Path("job.toml").write_text('object = [{ shape = "torus" }]\nexport = [{ path = "torus.stl" }]')
assert importlib.import_module(f"{NAME}.batch.cli").run(["run", "job.toml"], "blender") == 0
assert operators.check_installation() == {"FINISHED"}
report = importlib.import_module(f"{NAME}.checkup.interface").report
assert report[-1] == "All that was tried works.", report
assert bpy.context.preferences.addons[NAME].preferences is not None
Path("finished").touch()
