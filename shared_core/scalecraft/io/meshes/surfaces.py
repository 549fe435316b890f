"""Isosurfaces as meshes."""

import importlib
from collections.abc import Sequence

import numpy as np

from ...base import Array, InputError, PathLike
from ...contours import Isosurface
from ...meshing import Model
from ..files import writing
from .formats import check_mesh_output


def write_isosurfaces(
    path: PathLike, surfaces: Sequence[Isosurface], *, overwrite: bool = False
) -> None:
    """Write isosurfaces as one mesh: glTF (.glb or .gltf), PLY, OBJ or STL.

    Coordinates are in the surfaces' unit, from the first voxel's centre. In PLY and STL, x runs
    along columns, y along rows and z along planes. glTF and OBJ have that z as their upward y.

    Parameters
    ----------
    path, surfaces
        The file, and what `scalecraft.isosurfaces` gave.
    overwrite
        Whether an existing file may be replaced.
    """
    name = check_mesh_output(path, overwrite)
    if not surfaces:
        raise InputError("There is no surface to write: choose a level within the data.")
    starts = np.cumsum([0, *(len(one.vertices) for one in surfaces[:-1])])
    positions = np.concatenate([one.vertices * one.spacing for one in surfaces])[:, ::-1]
    # Reversing the axes is a mirror, which would turn the faces inside out.
    faces = np.concatenate([one.faces + at for one, at in zip(surfaces, starts, strict=True)])[
        :, ::-1
    ]
    model = Model(
        positions=np.ascontiguousarray(positions),
        faces=np.ascontiguousarray(faces),
        uvs=np.zeros((len(positions), 2)),
    )
    with writing(path, overwrite) as temporary:
        importlib.import_module(f".{name}", __package__).write(temporary, model, None, "Isosurface")


def surface_table(surfaces: Sequence[Isosurface]) -> dict[str, Array]:
    """The parts of all, with the unit in the columns' names."""
    tables, unit = [surface.measure() for surface in surfaces], surfaces[0].unit
    titles = {"volume": f"volume [{unit}^3]", "area": f"area [{unit}^2]"} if unit else {}
    return {
        titles.get(name, name): np.concatenate([one[name] for one in tables]) for name in tables[0]
    }
