"""Where frames lie. A placement is the 2 x 3 matrix from the first frame's (row, column, 1)."""

import math
from typing import Any

import numpy as np
from scipy import ndimage

from ..base import Array, InputError, check

# How alike the frames' phases may be at an alias, from 0 for evenly spread to 1 for equal.
_COHERENT = 0.85


def placement(move: Array, shape: tuple[int, ...]) -> Array:
    """For a scene turned about the frame's middle and then shifted: (down, across, radians)."""
    cosine, sine = math.cos(move[2]), math.sin(move[2])
    turn, centre = np.array([[cosine, sine], [-sine, cosine]]), (np.array(shape) - 1) / 2
    return np.column_stack([turn, centre + move[:2] - turn @ centre])


def move_of(matrix: Array, shape: tuple[int, ...]) -> Array:
    """Undo `placement`, as nearly as a turn and a shift can."""
    centre = (np.array(shape) - 1) / 2
    turn = math.atan2(matrix[0, 1] - matrix[1, 0], matrix[0, 0] + matrix[1, 1])
    return np.array([*(matrix @ (*centre, 1) - centre), turn])


def inverse(matrix: Array) -> Array:
    return np.linalg.inv(np.vstack([matrix, (0, 0, 1)]))[:2]


def composed(second: Array, first: Array) -> Array:
    return np.asarray(second @ np.vstack([first, (0, 0, 1)]))


def stated_placements(shifts: Any, count: int, shape: tuple[int, ...]) -> list[Array]:
    """From any form that `combine_frames` takes, counted from the first frame."""
    array = np.asarray(check.real_array("shifts", shifts), np.float64)
    if array.shape not in ((count, 2), (count, 3), (count, 2, 3)) or not np.isfinite(array).all():
        raise InputError(
            f"shifts must be a finite (down, across) for each of the {count} frames: its shape is "
            f"{array.shape}."
        )
    if array.ndim == 2:
        moves = np.pad(array, [(0, 0), (0, 3 - array.shape[1])]) * (1, 1, math.pi / 180)
        array = np.array([placement(move, shape) for move in moves])
    areas = np.abs(np.linalg.det(array[:, :, :2]))
    if not (areas.min() > 0 and areas.max() < 1.1 * areas.min()):
        raise InputError("The frames' pixels differ in size: combine those of one camera.")
    return [composed(matrix, inverse(array[0])) for matrix in array]


def warped(plane: Array, matrix: Array, shape: tuple[int, ...], order: int = 1) -> Array:
    """The plane's values where the matrix takes each pixel of ``shape``, and NaN off the plane."""
    gaps, how = np.isnan(plane), {"output_shape": shape, "output": np.float32}
    level = np.nanmedian(plane[::3, ::3]) if not gaps[::3, ::3].all() else 0
    out: Array = ndimage.affine_transform(
        np.where(gaps, level, plane), matrix, order=order, mode="nearest", **how
    )
    # Half a pixel beyond the last centre is still on the plane.
    outside = ndimage.affine_transform(gaps, matrix, order=0, mode="grid-constant", cval=1, **how)
    if gaps.any():
        outside += ndimage.affine_transform(gaps, matrix, order=1, mode="nearest", **how)
    out[outside > 0.05] = np.nan
    return out


def overlap(matrix: Array, shape: tuple[int, ...]) -> float:
    """The share of the first frame that a frame covers."""
    places = matrix @ _points(shape, 16)
    return float(((places > -0.5) & (places < np.array(shape)[:, None] - 0.5)).all(axis=0).mean())


def _points(shape: tuple[int, ...], count: int) -> Array:
    rows, columns = np.meshgrid(*(np.rint(np.linspace(0, size - 1, count)) for size in shape))
    return np.stack([rows.ravel(), columns.ravel(), np.ones(rows.size)])


def support_warnings(matrices: list[Array], shape: tuple[int, ...], factor: int) -> list[str]:
    """Why these frames cannot tell apart the frequencies that one frame confuses."""
    if factor == 1:
        return []
    start = f"The shifts cannot support a factor of {factor}"
    end = "so the finest detail is interpolated and not measured."
    if len(matrices) < factor**2:
        return [f"{start}: it needs {factor**2} frames and has {len(matrices)}, {end}"]
    places = np.array([matrix @ _points(shape, 4) for matrix in matrices])
    aliases = [(m, n) for m in range(factor) for n in range(1 - factor, factor) if m or n > 0]
    phases = np.exp(2j * np.pi * np.einsum("ak,fkp->afp", aliases, places))
    if np.median(np.abs(phases.mean(axis=1)).max(axis=0)) > _COHERENT:
        return [f"{start}: their fractions of a pixel are too alike, or lie along a line, {end}"]
    return []
