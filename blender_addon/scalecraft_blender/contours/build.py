"""Building the curve object with a mesh's contours."""

import math
from typing import Any

import bpy
import numpy as np

from scalecraft import InputError
from scalecraft.base import Array, check
from scalecraft.contours import MeshContourOptions, MeshContours, mesh_contours

from .. import compat
from ..jobs import Call, Steps, run_blocking
from ..properties import stored
from ..terrain.recipe import is_terrain
from .options import ContourOptions
from .settings import CONTROLS, INTERVAL, TRACED_FROM, contours_of

_INK = (0.9, 0.3, 0.05, 1.0)
# An automatic thickness is the mesh's width over this.
_WIDTH_OVER_THICKNESS = 700
# On a coarser grid, smoothing would move lines of that thickness under the surface.
_LEAST_RESOLUTION, _MOST_RESOLUTION = 1024, 4096


def add_contours(
    obj: Any,
    interval: float | None = None,
    *,
    smoothing: float = ContourOptions.smoothing,
    min_area: float = ContourOptions.min_area,
    thickness: float | None = None,
    bold_every: int = ContourOptions.bold_every,
    drape: bool = ContourOptions.drape,
    resolution: int | None = None,
    **options: Any,
) -> Any:
    """Add contour curves to a terrain or any other mesh.

    The lines follow the mesh as it is shown, with modifiers and sculpting, along its own Z axis.
    A second call replaces them, and keeps their object and materials.

    Parameters
    ----------
    obj
        The mesh object.
    interval
        The height between lines, in metres before exaggeration. By default a round number.
    smoothing, min_area
        As for `scalecraft.isolines`, with the cells of the sampling grid as pixels.
    thickness
        The diameter of the lines. By default it suits the mesh's size; 0 gives bare curves.
    bold_every
        Lines at multiples of this many intervals are twice as thick. 0 makes none bold.
    drape
        Give polylines on the surface instead of level Bezier curves.
    resolution
        Samples along the mesh's longer side. By default those of the terrain's heightmap, within
        1024 and 4096.
    **options
        Any other setting of the Contours panel.

    Returns
    -------
    bpy.types.Object
        The curve object, a child of ``obj``.
    """
    return run_blocking(contour_steps(obj, ContourOptions.of_call(locals())))


def contour_steps(ground: Any, options: ContourOptions) -> Steps[Any]:
    """The job of `add_contours`."""
    if not isinstance(ground, bpy.types.Object) or ground.type != "MESH":
        name = getattr(ground, "name", check.shown(ground))
        raise InputError(f"Contours need a terrain or another mesh object, and {name} is not one.")
    old = contours_of(ground)
    if ground.mode == "EDIT" or (old is not None and old.mode == "EDIT"):
        raise InputError("Leave Edit Mode to trace the contours.")
    vertices, faces = _triangles(ground)
    terrain = ground.scalecraft_terrain
    stretch = terrain.built_exaggeration if is_terrain(ground) else 1.0
    vertices[:, 2] /= stretch
    tracing = options.those_of(MeshContourOptions)
    tracing |= {"smoothing": options.smoothing, "min_area": options.min_area}
    if options.resolution is None:
        samples = terrain.samples if is_terrain(ground) else len(vertices)
        tracing["resolution"] = _resolution(vertices, samples)
    lines = yield Call("Tracing contours", mesh_contours, vertices, faces, **tracing)

    lines.points[:, 2] *= stretch
    if (thickness := options.thickness) is None:
        thickness = float(f"{np.ptp(vertices[:, :2], axis=0).max() / _WIDTH_OVER_THICKNESS:.2g}")
    obj = old or _new_object(ground)
    if obj.data.users > 1:  # a linked duplicate keeps the old lines
        obj.data = obj.data.copy()
    _replace_splines(obj.data, lines, options.bold_every)
    obj.data.bevel_depth = thickness / 2
    obj[TRACED_FROM], obj[INTERVAL] = terrain.built_from, lines.interval
    used = vars(options) | {"interval": lines.interval, "thickness": thickness}
    for name, value in stored(used, CONTROLS).items():
        setattr(ground.scalecraft_contours, name, value)
    return obj


def _triangles(obj: Any) -> tuple[Array, Array]:
    """The evaluated mesh in the object's own coordinates."""
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    mesh = evaluated.to_mesh()
    try:
        vertices = np.empty((len(mesh.vertices), 3), np.float32)
        faces = np.empty((len(mesh.loop_triangles), 3), np.int32)
        mesh.vertices.foreach_get("co", vertices.ravel())
        mesh.loop_triangles.foreach_get("vertices", faces.ravel())
    finally:
        evaluated.to_mesh_clear()
    return vertices, faces


def _resolution(vertices: Array, samples: int) -> int:
    """The longer side of a grid over the mesh with that many samples."""
    short, long = sorted(np.ptp(vertices[:, :2], axis=0).tolist()) if len(vertices) else (0, 0)
    side = math.sqrt(samples * long / short) if 0 < short <= long < math.inf else 0
    return round(min(max(side, _LEAST_RESOLUTION), _MOST_RESOLUTION))


def _new_object(ground: Any) -> Any:
    name = f"{ground.name} contours"
    curve = bpy.data.curves.new(name, "CURVE")
    curve.dimensions, curve.resolution_u, curve.bevel_resolution = "3D", 4, 1
    material = compat.new_material(name)
    material.diffuse_color = compat.principled(material).inputs["Base Color"].default_value = _INK
    curve.materials.append(material)
    obj = bpy.data.objects.new(name, curve)
    obj.parent = ground
    (*ground.users_collection, bpy.context.collection)[0].objects.link(obj)
    return obj


def _replace_splines(curve: Any, lines: MeshContours, bold_every: int) -> None:
    curve.splines.clear()
    pieces = np.split(lines.points.astype(np.float32), lines.offsets[1:-1])
    for points, closed, step in zip(pieces, lines.closed.tolist(), lines.steps, strict=True):
        spline = curve.splines.new("BEZIER" if lines.bezier else "POLY")
        nodes = (_fill_bezier if lines.bezier else _fill_poly)(spline, points, closed)
        radius = 2 if bold_every and step % bold_every == 0 else 1
        nodes.foreach_set("radius", np.full(len(nodes), radius, np.float32))
        spline.use_cyclic_u = closed


def _fill_bezier(spline: Any, controls: Array, closed: bool) -> Any:
    before = controls[-2] if closed else 2 * controls[0] - controls[1]
    after = controls[1] if closed else 2 * controls[-1] - controls[-2]
    triples = np.vstack([before, controls, after]).reshape(-1, 3, 3)[: -1 if closed else None]
    spline.bezier_points.add(len(triples) - 1)
    for index, name in enumerate(("handle_left", "co", "handle_right")):
        spline.bezier_points.foreach_set(name, triples[:, index].ravel())
    return spline.bezier_points


def _fill_poly(spline: Any, points: Array, closed: bool) -> Any:
    points = points[:-1] if closed else points
    spline.points.add(len(points) - 1)
    spline.points.foreach_set("co", np.pad(points, ((0, 0), (0, 1)), constant_values=1).ravel())
    return spline.points
