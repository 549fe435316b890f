"""A .blend that was saved on Windows has backslashes in the add-on's relative paths."""

import bpy
import numpy as np

import scalecraft_blender as sb


def test_a_terrain_finds_its_files(tmp_path):
    (tmp_path / "maps").mkdir()
    np.save(tmp_path / "maps" / "land.npy", np.full((5, 5), 7, "f4"))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "land.blend"))
    land = sb.add_terrain("//maps/land.npy", 0.5, spacing=1, material=False, normal_map=False)
    land.scalecraft_terrain.filepath = "//maps\\land.npy"
    np.save(tmp_path / "maps" / "land.npy", np.full((5, 5), 9, "f4"))
    sb.update_terrain(land)
    assert {vertex.co.z for vertex in land.data.vertices} == {9}


def test_lightmaps_go_into_their_folder(tmp_path):
    (tmp_path / "baked" / "light").mkdir(parents=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "room.blend"))
    bpy.ops.object.light_add(type="SUN")
    bpy.ops.mesh.primitive_plane_add()
    sb.bake_lightmaps([bpy.context.object], resolution=4, photons=200, folder="//baked\\light\\")
    assert (tmp_path / "baked" / "light" / "Plane_Lightmap.exr").exists()
