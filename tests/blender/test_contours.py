"""Contour curves, measured on the geometry that Blender makes of them."""

import bpy
import numpy as np
import pytest
from mathutils import Vector

from scalecraft import InputError
from scalecraft.base import worker
from scalecraft.contours.on_mesh import mesh_contours
from scalecraft_blender import add_contours, add_terrain

# A cone 300 m high whose slope is 1, with its tip 50 m east and 100 m north of the middle.
CONE = 300 - 10 * np.hypot(*(np.indices((61, 81)) - np.array([20, 45])[:, None, None]))


def evaluated_points(obj):
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).to_mesh()
    return np.array([obj.matrix_world @ vertex.co for vertex in mesh.vertices])


@pytest.mark.slow
@pytest.mark.parametrize(("options", "kind"), [({}, "BEZIER"), ({"smoothing": 0}, "POLY")])
def test_curves_lie_on_the_terrain_at_the_interval(options, kind):
    terrain = add_terrain(CONE, 0.2, spacing=10, exaggeration=2, normal_map=False)
    terrain.location = (1000, 0, 7)
    obj = add_contours(terrain, 40, thickness=0, **options)
    x, y, z = (evaluated_points(obj) - (1050, 100, 7)).T
    assert sorted(set(np.round(z / 2, 2))) == list(range(-280, 300, 40))
    assert np.abs(300 - np.hypot(x, y) - z / 2).max() < 1.5
    assert {spline.type for spline in obj.data.splines} == {kind}
    for spline in obj.data.splines:
        node = (spline.bezier_points or spline.points)[0]
        assert spline.use_cyclic_u == (node.co.z > 200)
        assert node.radius == (2 if round(node.co.z) % 400 == 0 else 1)


@pytest.mark.slow
def test_draped_lines_follow_a_rough_surface_and_stop_at_holes():
    heights = CONE + np.random.default_rng(0).normal(0, 3, CONE.shape)
    heights[10:30, 50:60] = np.nan
    terrain = add_terrain(heights, 0.1, spacing=10, normal_map=False)

    def gaps(drape):
        obj = add_contours(terrain, 50, smoothing=5, thickness=0, drape=drape, resolution=256)
        points = evaluated_points(obj)
        assert not np.any(np.abs(points[:, :2] - (145, 105)).max(axis=1) < 45)
        return np.array([(terrain.closest_point_on_mesh(p)[1] - Vector(p)).length for p in points])

    assert gaps(True).max() < 1 < gaps(False).max()


def test_the_operator_adds_then_updates_on_any_mesh(scene):
    assert not bpy.ops.scalecraft.add_contours.poll()
    bpy.ops.mesh.primitive_cone_add(vertices=64, radius1=2, depth=2)
    cone = bpy.context.object
    assert bpy.ops.scalecraft.add_contours() == {"FINISHED"}
    (obj,) = cone.children
    assert cone.scalecraft_contours.interval == pytest.approx(0.1)
    assert obj.data.bevel_depth > 0
    obj.data.materials[0].name = "mine"
    cone.scalecraft_contours.interval = 0.7
    bpy.context.view_layer.objects.active = obj
    bpy.ops.scalecraft.add_contours()
    heights = [spline.bezier_points[0].co.z for spline in obj.data.splines]
    assert heights == pytest.approx([-0.7, 0, 0.7])
    assert (len(scene.objects), obj.data.materials[0].name) == (2, "mine")


def test_a_failure_says_why_and_changes_nothing(scene):
    bpy.ops.mesh.primitive_plane_add()
    plane = bpy.context.object
    with pytest.raises(RuntimeError, match="flat"):
        bpy.ops.scalecraft.add_contours()
    for arguments, message in (((plane, -1), "above 0"), (("Plane",), "mesh object")):
        with pytest.raises(InputError, match=message):
            add_contours(*arguments)
    assert (len(scene.objects), len(bpy.data.curves)) == (1, 0)


def test_the_result_crosses_from_a_worker(tmp_path):
    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 1.0]])
    options = {"resolution": 16, "smoothing": 1, "min_area": 0, "drape": False}
    lines = mesh_contours(corners, np.array([[0, 1, 2]]), 0.4, **options)
    worker.save(tmp_path, "lines", lines)
    np.testing.assert_equal(tuple(worker.load(tmp_path, "lines")), tuple(lines))
