"""Writing a terrain mesh in any of the formats, chosen by the file's extension."""

import importlib
from pathlib import Path

from ...base import InputError, PathLike, check, checked_spacing
from ...meshing import Mesh, closed, placed
from ..files import check_output, writing

FORMATS = {".glb": "gltf", ".gltf": "gltf", ".ply": "ply", ".obj": "obj", ".stl": "stl"}


def write_mesh(
    path: PathLike,
    mesh: Mesh,
    *,
    spacing: float | tuple[float, float] = 1.0,
    exaggeration: float = 1.0,
    scale: float = 1.0,
    shape: tuple[int, int] | None = None,
    base: float | None = None,
    overwrite: bool = False,
) -> None:
    """Write a mesh as glTF (.glb or .gltf), PLY, OBJ or STL.

    The origin is under the south-western sample, at height 0. PLY and STL have x east, y north
    and z up. glTF and OBJ have y up and north along -z, and carry normals and UVs.

    Parameters
    ----------
    spacing
        The distance between samples, or (between rows, between columns), in the heights' unit.
    exaggeration
        A factor on the heights.
    scale
        A factor on all three axes, such as millimetres of a print to a metre of land.
    shape
        The rows and columns of the whole grid. Give it for tiles, so that they share one origin.
    base
        STL is closed with walls and a flat underside at this height, in the heights' unit. By
        default that is a fiftieth of the longer side under the lowest point.
    overwrite
        Whether an existing file may be replaced.
    """
    name = check_mesh_output(path, overwrite)
    if not isinstance(mesh, Mesh):
        raise InputError(f"mesh must be a Mesh, as triangulate gives, not {check.shown(mesh)}.")
    if base is not None and name != "stl":
        raise InputError(f"base is for STL files, and {path} is not one: leave it out.")
    scale = check.number("scale", scale, above=0)
    rise = scale * check.number("exaggeration", exaggeration, above=0)
    down, across = (scale * step for step in checked_spacing(spacing))
    if shape is None:
        shape = int(mesh.vertices[:, 1].max()) + 1, int(mesh.vertices[:, 0].max()) + 1
    rows, columns = check.shape("shape", shape)
    model = placed(mesh, (rows, columns), (down, across), rise)
    if name == "stl":
        lowest = mesh.vertices[:, 2].min()
        if base is None:
            base = lowest - thickness((rows, columns), (down, across), rise)
        if check.number("base", base) >= lowest:
            raise InputError(f"base must be under the lowest point, {lowest:g}, not {base:g}.")
        model = closed(model, base * rise)
    with writing(path, overwrite) as temporary:
        importlib.import_module(f".{name}", __package__).write(temporary, model)


def thickness(shape: tuple[int, int], spacing: tuple[float, float], exaggeration: float) -> float:
    """The default depth of a print's base, in the heights' unit."""
    return max((shape[0] - 1) * spacing[0], (shape[1] - 1) * spacing[1]) / 50 / exaggeration


def check_mesh_output(path: PathLike, overwrite: bool) -> str:
    """Refuse, before long work, a path that `write_mesh` would refuse. Returns its format."""
    name = FORMATS.get(Path(path).suffix.lower())
    if name is None:
        raise InputError(f"{path} has no known mesh extension: use {', '.join(FORMATS)}.")
    check_output(path, overwrite)
    return name
