import os
import tempfile

import numpy as np
import pytest

# Before bpy is imported: a developer's own extensions must not shadow the environment's packages.
_resources = tempfile.TemporaryDirectory()
os.environ["BLENDER_USER_RESOURCES"] = _resources.name


@pytest.fixture(autouse=True)
def scene():
    """An empty scene, with the add-on registered."""
    import bpy

    import scalecraft_blender

    bpy.ops.wm.read_factory_settings(use_empty=True)
    scalecraft_blender.register()
    yield bpy.context.scene
    scalecraft_blender.unregister()


@pytest.fixture
def render(tmp_path):
    """Render the scene's camera: linear RGB as (row, column, channel), the top row first."""
    import bpy

    def run(size=64, samples=4, engine="CYCLES"):
        scene = bpy.context.scene
        scene.render.engine = engine
        scene.cycles.samples = scene.eevee.taa_render_samples = samples
        scene.cycles.use_denoising = False
        scene.render.resolution_x = scene.render.resolution_y = size
        scene.render.image_settings.file_format = "OPEN_EXR"
        scene.render.image_settings.color_depth = "32"
        scene.render.filepath = str(tmp_path / "render.exr")
        bpy.ops.render.render(write_still=True)
        image = bpy.data.images.load(scene.render.filepath)
        pixels = np.empty((size, size, 4), np.float32)
        image.pixels.foreach_get(pixels.ravel())
        bpy.data.images.remove(image)
        return pixels[::-1, :, :3]

    return run
