"""Writing contours in the coordinates of their terrain's map."""

import os
from typing import Any

import bpy
import numpy as np

from scalecraft import InputError
from scalecraft.base import Array, check
from scalecraft.io import check_output, write_contours

from ..paths import resolved
from ..terrain.origin import site_of_terrain
from .settings import INTERVAL, TRACED_FROM, contours_of

# The points that stand for one piece of a Bezier curve.
_STEPS = np.linspace(0, 1, 4, endpoint=False)[:, None, None]


def export_contours(obj: Any, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a terrain's contours as GeoJSON, in the coordinates of its heightmap.

    Parameters
    ----------
    obj
        A terrain that has coordinates, and contours from `add_contours`. Edits to them are kept.
    path
        A .geojson file. Each line has its height in metres as ``level``.
    overwrite
        Whether an existing file may be replaced.
    """
    target = check_output(resolved(path), overwrite)
    if target.suffix.lower() not in (".geojson", ".json"):
        raise InputError(f"Cannot write contours to {target}: use .geojson.")
    curves = contours_of(obj) if isinstance(obj, bpy.types.Object) else None
    if curves is None or not curves.data.splines:
        raise InputError(f"{check.shown(getattr(obj, 'name', obj))} has no contours: add them.")
    site, terrain = site_of_terrain(obj), obj.scalecraft_terrain
    if site is None or site.transform is None:
        raise InputError(
            f"{obj.name} has no map coordinates. If its file has some, rebuild the terrain."
        )
    if curves[TRACED_FROM] != terrain.built_from or INTERVAL not in curves:
        raise InputError(f"{obj.name} has changed since its contours were traced: update them.")
    lines, interval = [_points(spline) for spline in curves.data.splines], curves[INTERVAL]
    heights = (float(np.median(line[:, 2])) / terrain.built_exaggeration for line in lines)
    levels = [round(round(height / interval) * interval, 9) for height in heights]
    write_contours(target, [line[:, :2] for line in lines], levels, site, overwrite)


def _points(spline: Any) -> Array:
    def read(nodes: Any, name: str, width: int) -> Array:
        values = np.empty((len(nodes), width), np.float32)
        nodes.foreach_get(name, values.ravel())
        return np.concatenate([values, values[: int(spline.use_cyclic_u)]])[:, :3].astype(float)

    if spline.type != "BEZIER":
        return read(spline.points, "co", 4)
    left, at, right = (
        read(spline.bezier_points, x, 3) for x in ("handle_left", "co", "handle_right")
    )
    t, s = _STEPS, 1 - _STEPS
    between = s**3 * at[:-1] + 3 * s * t * (s * right[:-1] + t * left[1:]) + t**3 * at[1:]
    return np.concatenate([between.swapaxes(0, 1).reshape(-1, 3), at[-1:]])
