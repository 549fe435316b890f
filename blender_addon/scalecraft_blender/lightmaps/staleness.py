"""Telling which objects have been edited or moved since their light was baked."""

import warnings
import zlib
from typing import Any

import numpy as np

from .data import BAKED_SHAPE, listed, read
from .rendered import instances, owner_of

#: Places count to this many decimals of a metre.
_DECIMALS = 4


def shapes_of(owners: list[Any]) -> dict[Any, str]:
    """For objects that are revealed, a checksum of their faces and of where they stand."""
    sums: dict[Any, int] = dict.fromkeys(owners, 0)
    meshes: dict[int, int] = {}
    for instance in instances(set(owners)):
        obj, owner = instance.object, owner_of(instance)
        if obj.type == "MESH" and instance.is_instance == (owner.type == "EMPTY"):
            if (key := obj.data.as_pointer()) not in meshes:
                corners = read(obj.data.loops, "vertex_index", dtype="i4")
                meshes[key] = _checksum(read(obj.data.vertices, "co", 3)[corners], 0)
            sums[owner] += _checksum(instance.matrix_world, meshes[key])
    return {owner: f"{total:x}" for owner, total in sums.items()}


def warn_of_edits(owners: list[Any]) -> None:
    """Name the revealed objects that are not as they were baked."""
    shapes = shapes_of([owner for owner in owners if BAKED_SHAPE in owner])
    if edited := [owner.name for owner, shape in shapes.items() if owner[BAKED_SHAPE] != shape]:
        warnings.warn(
            f"The lightmap of {listed(edited)} is out of date, as its shape or place has changed "
            "since the bake: bake again, with new UVs if faces were added.",
            stacklevel=3,
        )


def _checksum(values: Any, start: int) -> int:
    return zlib.crc32((np.array(values, np.float64).round(_DECIMALS) + 0.0).tobytes(), start)
