"""Run by a Python that has only bpy: install the zip named on the command line, and use it."""

import importlib.util
import sys

import bpy
import numpy as np

assert importlib.util.find_spec("numba") is None
assert importlib.util.find_spec("scalecraft") is None
bpy.ops.extensions.package_install_files(
    filepath=sys.argv[1], repo="user_default", enable_on_install=True
)
assert "numba" not in sys.modules

bpy.ops.mesh.primitive_plane_add()
assert bpy.ops.scalecraft.add_baked_cascade(resolution=64) == {"FINISHED"}
nodes = bpy.context.object.active_material.node_tree.nodes
image = next(node.image for node in nodes if node.type == "TEX_IMAGE")
np.save("baked.npy", np.array(image.pixels)[::4])
