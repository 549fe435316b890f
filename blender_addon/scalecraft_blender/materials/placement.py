"""How a live material lies on objects, and the UVs that lay a baked tile in the same way."""

from typing import Any, NamedTuple

import numpy as np
from mathutils import Matrix

from scalecraft.base import Array

from ..nodes.space import TIE_BREAK
from ..nodes.tags import FINISH, METRES, SOLID
from . import meshes
from .channels import source_of

_SPACES = {"UV": "uv", "Object": "object", "Generated": "generated"}


class Placement(NamedTuple):
    """From coordinates to tiles."""

    #: "uv", or "metres", "object" or "generated", which a box projects.
    space: str
    #: 4 x 4, applied before the projection.
    matrix: Matrix
    #: The angle by which the pattern is turned after it.
    turn: float = 0.0
    #: Whether the live material fills space, and so is not stretched on slopes as a projection is.
    solid: bool = False
    #: Empty for the one that renders use.
    uv_map: str = ""

    @property
    def keeps_uvs(self) -> bool:
        """Whether a Mapping node can do it. One that turns would turn a normal map's light."""
        part = np.array(self.matrix)[:2, :2]
        is_upright = not (self.turn or part[0, 1] or part[1, 0]) and part.diagonal().min() > 0
        return self.space == "uv" and bool(is_upright)


def placement_of(node: Any, fills_space: bool) -> tuple[Placement, list[Any] | None]:
    """That of a finished or texture node, and the nodes that make it: None if not all are known."""
    values = {socket.name: socket.default_value for socket in node.inputs}
    form, turn = node.node_tree.get(FINISH), values.get("Rotation", 0.0)
    scale = Matrix.Scale(1 / max(values["Size"], 1e-9) if form else 1, 4)
    if form in ("solid", "box"):
        matrix = scale @ Matrix.Translation(-values["Offset"])
        return Placement("metres", matrix, turn, form == "solid"), []
    in_space = bool(node.node_tree.get(SOLID))
    found, nodes = _traced(node.inputs["Vector"], "object" if in_space else "uv")
    matrix = scale @ found.matrix
    if not in_space and found.space != "uv":
        nodes = None  # a flat texture runs through walls in streaks
    return found._replace(matrix=matrix, turn=turn, solid=in_space and fills_space), nodes


def _traced(socket: Any, default: str) -> tuple[Placement, list[Any] | None]:
    source, same = source_of(socket), Matrix.Identity(4)
    if source is None:
        return Placement(default, same), []
    node = source.node
    if node.type == "MAPPING" and node.vector_type != "NORMAL":
        found, nodes = _traced(node.inputs["Vector"], default)
        location, rotation, scale = (each.default_value for each in node.inputs[1:4])
        matrix = Matrix.LocRotScale(
            None if node.vector_type == "VECTOR" else location, rotation, scale
        )
        matrix = matrix.inverted_safe() if node.vector_type == "TEXTURE" else matrix
        is_known = nodes is not None and not any(each.is_linked for each in node.inputs[1:4])
        return found._replace(matrix=matrix @ found.matrix), [*nodes, node] if is_known else None  # type: ignore[misc]
    if node.type == "UVMAP":
        return Placement("uv", same, uv_map=node.uv_map), [node]
    if node.type == "TEX_COORD" and source.name in _SPACES and node.object is None:
        return Placement(_SPACES[source.name], same), [node]
    if METRES in (getattr(node, "node_tree", None) or ()):
        return Placement("metres", same), [node]
    return Placement(default, same), None


def faces_with(obj: Any, material: Any) -> Array:
    """(polygon): whether it shows the material."""
    slots = np.array([slot.material == material for slot in obj.material_slots])
    indices = meshes.read(obj.data.polygons, "material_index", dtype="i4")
    return np.asarray(slots[np.minimum(indices, len(slots) - 1)])


def loop_faces(mesh: Any) -> Array:
    """(loop): its polygon."""
    counts = meshes.read(mesh.polygons, "loop_total", dtype="i4")
    return np.repeat(np.arange(len(counts)), counts)


def tile_uvs(obj: Any, placement: Placement, faces: Array) -> Array:
    """(loop, uv) for a mesh object. ``faces`` are those that will use them."""
    mesh, matrix = obj.data, np.array(placement.matrix)
    points = _coordinates(obj, placement) @ matrix[:3, :3].T + matrix[:3, 3]
    if placement.space == "uv":
        uvs = points[:, :2]
    elif placement.solid:
        uvs = _boxed(points, _face_normals(mesh, points), mesh, faces)
    else:
        in_metres = meshes.corner_points(obj, mesh)
        uvs = _boxed(points, _face_normals(mesh, in_metres), mesh, None)
    cosine, sine = np.cos(placement.turn), np.sin(placement.turn)
    return np.asarray(uvs @ [[cosine, -sine], [sine, cosine]], np.float32)


def _coordinates(obj: Any, placement: Placement) -> Array:
    mesh = obj.data
    if placement.space == "uv":
        rendered = next((layer for layer in mesh.uv_layers if layer.active_render), None)
        layer = mesh.uv_layers.get(placement.uv_map) or rendered
        if layer is None:
            return np.zeros((len(mesh.loops), 3))
        return np.pad(meshes.read(layer.uv, "vector", 2), ((0, 0), (0, 1)))
    points = meshes.corner_points(obj, mesh)
    if placement.space == "metres":
        return points
    points = points / np.maximum(meshes.axis_lengths(obj), 1e-30)
    if placement.space == "generated":
        points = (points - mesh.texspace_location) / np.array(mesh.texspace_size) / 2 + 0.5
    return np.asarray(points)


def _face_normals(mesh: Any, points: Array) -> Array:
    """(polygon, xyz), as long as twice the area."""
    corners = points[meshes.triangle_loops(mesh)]
    crosses = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    owners = meshes.read(mesh.loop_triangle_polygons, "value", dtype="i4")
    return np.column_stack([np.bincount(owners, part, len(mesh.polygons)) for part in crosses.T])


def _boxed(points: Array, normals: Array, mesh: Any, unstretched: Array | None) -> Array:
    """As `nodes.space.box_sides` projects. ``unstretched`` faces keep their total area."""
    owners = loop_faces(mesh)
    sides = np.argmax(np.abs(normals) * TIE_BREAK, axis=1)
    facing = np.take_along_axis(normals, sides[:, np.newaxis], axis=1)[:, 0]
    side, sign = sides[owners], np.where(facing < 0, -1, 1)[owners]
    x, y, z = points.T
    uvs = np.column_stack([np.choose(side, [y, -x, x]) * sign, np.where(side == 2, y, z)])
    if unstretched is not None and (seen := np.abs(facing[unstretched]).sum()):
        uvs *= np.sqrt(np.linalg.norm(normals[unstretched], axis=1).sum() / seen)
    return uvs


def tile_metres(obj: Any, uvs: Array, faces: Array) -> float | None:
    """How wide a tile is on these faces, on average. None if their UVs have no area."""
    mesh = obj.data
    owners = meshes.read(mesh.loop_triangle_polygons, "value", dtype="i4")
    loops = meshes.triangle_loops(mesh)[faces[owners]]
    tiles = meshes.areas(np.pad(uvs, ((0, 0), (0, 1)))[loops]).sum()
    area = meshes.areas(meshes.corner_points(obj, mesh)[loops]).sum()
    return float(np.sqrt(area / tiles)) if tiles and area else None
