"""Warps that are not measured: from a caller's numbers, or from world coordinates."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..base import Array, InputError, check
from .warps import Warp


def stated_warps(shifts: Any, shapes: Sequence[tuple[int, int]]) -> list[Warp]:
    """From any form of numbers that `combine_frames` takes, counted from the first frame."""
    array, count = np.asarray(check.real_array("shifts", shifts), np.float64), len(shapes)
    if array.shape not in ((count, 2), (count, 3), (count, 2, 3)) or not np.isfinite(array).all():
        raise InputError(
            f"shifts must be a finite (down, across) for each of the {count} frames: its shape is "
            f"{array.shape}."
        )
    if array.ndim == 2:
        moves = np.pad(array, [(0, 0), (0, 3 - array.shape[1])]) * (1, 1, math.pi / 180)
        moves[:, :2] += np.subtract(shapes, shapes[0]) / 2  # they count from middle to middle
        warps = [Warp.moving(shapes[0], *move) for move in moves]
    else:
        warps = [Warp.affine(matrix, shapes[0]) for matrix in array]
    if not min(warp.zoom for warp in warps) > 1e-6:
        raise InputError("A matrix among the shifts squeezes its frame to a line.")
    back = warps[0].inverse(shapes[0])
    return [warp.after(back, shapes[0]) for warp in warps]


def sky_map(first: Any, second: Any, may_miss: bool = False) -> Callable[[Array], Array]:
    """Takes (2, points) from one celestial WCS of astropy's to another, with their distortions.

    It raises `FloatingPointError` at points that the second does not show, unless it ``may_miss``.
    """

    def through_sky(points: Array) -> Array:
        with warnings.catch_warnings(action="ignore"):  # far outside a frame, SIP may not converge
            places = second.world_to_pixel(first.pixel_to_world(*points[::-1]))
        if not (may_miss or np.isfinite(places).all()):
            raise FloatingPointError
        return np.array(places[::-1])

    return through_sky
