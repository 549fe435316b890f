import bpy
import numpy as np
import pytest

import scalecraft as sc
import scalecraft_blender as sb


def add_plane_under_camera(scene):
    bpy.ops.object.camera_add(location=(0, 0, 2))
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 2
    bpy.ops.object.light_add(type="SUN")
    bpy.ops.mesh.primitive_plane_add()
    return bpy.context.object


def test_cycles_shows_the_cores_texture(scene, render):
    cascade = sc.Cascade(kernel="bell", max_size=32, hurst=0.5)
    sb.add_material(add_plane_under_camera(scene), cascade, baked=True, resolution=64)
    expected = cascade.render((64, 64), tileable=True)[::-1]
    assert np.corrcoef(render(64)[..., 0].ravel(), expected.ravel())[0, 1] > 0.9


def test_the_operator_serves_the_selection_and_its_image_survives_saving(scene, tmp_path):
    add_plane_under_camera(scene)
    bpy.ops.mesh.primitive_cube_add(calc_uvs=False)
    bpy.ops.object.select_all(action="SELECT")
    assert bpy.ops.scalecraft.add_baked_cascade(resolution=32, size=0.5, seed=4) == {"FINISHED"}
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "saved.blend"))

    material = bpy.data.objects["Cube"].active_material
    assert material == bpy.data.objects["Plane"].active_material
    (node,) = (node for node in material.node_tree.nodes if node.type == "TEX_IMAGE")
    assert node.projection == "BOX"
    expected = sc.Cascade(max_size=16, hurst=0.3, seed=4).render((32, 32), tileable=True)
    np.testing.assert_allclose(np.array(node.image.pixels)[::4], expected.ravel(), rtol=1e-3)


def test_an_object_without_materials_is_refused_and_nothing_is_made(scene):
    bpy.ops.object.light_add(type="SUN")
    assert not bpy.ops.scalecraft.add_baked_cascade.poll()
    with pytest.raises(sc.InputError, match="Sun cannot take a material"):
        sb.add_material(bpy.context.object, sc.Cascade(), baked=True)
    assert not bpy.data.materials
    assert not bpy.data.images
