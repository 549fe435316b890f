"""What a lamp's nodes do to its light, as Cycles finds it: IES profiles, gobos and falloff.

Cycles bakes the lamp's light on small screens round it, with its nodes and without. The ratio is
tabled by direction and by distance.
"""

import math
from contextlib import ExitStack
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from scalecraft.base import Array
from scalecraft.lightmaps import FALLOFF_DISTANCES, pattern_directions

from .. import compat
from ..trees import add_node
from . import data
from .studio import Studio

#: The side of a pattern, and the squares along that of the screen that it is measured on.
_SIDE, _SQUARES = 256, 64
#: The metres at which a pattern is measured, and those at which it is checked.
_NEAR, _FAR = 1.0, 4.0
#: The tables are believed if they miss no more than this share of the light that is checked.
_TOLERANCE = 0.03


class Profile(NamedTuple):
    """The factors of a `Lamp`."""

    strength: Array
    pattern: Array | None
    falloff: Array | None
    #: Whether they hold all that the nodes do.
    is_whole: bool


def measure(light: Any, matrix: Array, with_distance: bool) -> Profile:
    """The profile of a point, spot or area lamp that has this rigid 4 x 4 ``matrix``."""
    half = {"SPOT": getattr(light, "spot_size", 0) / 2, "AREA": math.pi / 2}.get(
        light.type, math.pi
    )
    with ExitStack() as undo:
        bench = _Bench(undo, light, matrix)
        near = bench.factors(_dome(half) * _NEAR, _SIDE)
        peak, falloff = float(np.abs(near).max()), None
        is_whole = bool(np.ptp(np.sign(near[np.abs(near) > 1e-4 * peak])) < 2) if peak else True
        if with_distance:
            far = bench.factors(_dome(half) * _FAR, _SIDE)
            shape = near if np.abs(near).sum() >= np.abs(far).sum() else far
            row, column = np.unravel_index(np.abs(shape).sum(axis=2).argmax(), shape.shape[:2])
            x, y = (np.array([column, row]) + 0.5) * 2 / _SIDE - 1
            ladder = bench.factors(_ladder(_within(x, y, half)), _SIDE // 16)
            falloff = ladder.sum(axis=2).ravel()[: len(FALLOFF_DISTANCES)]
            falloff = falloff / (shape[row, column].sum() or np.inf)
            for distance, found in ((_NEAR, near), (_FAR, far)):
                missed = np.abs(shape * np.interp(distance, FALLOFF_DISTANCES, falloff) - found)
                is_whole &= bool(missed.sum() <= _TOLERANCE * np.abs(shape).sum())
            is_whole &= bool(shape.any() and falloff.min() >= 0)
            near = shape
    strength = near.mean(axis=(0, 1))
    pattern = near / np.where(strength == 0, np.inf, strength)
    is_even = np.ptp(pattern, axis=(0, 1)).max() < 1e-3
    return Profile(strength, None if is_even else pattern, falloff, is_whole)


def _within(x: Array, y: Array, half: float) -> Array:
    """`pattern_directions`, with the rim and the corners drawn just inside the lamp's cone."""
    scale = np.minimum(0.99 / (np.hypot(x, y) + 1e-9), 1)
    return pattern_directions(x * scale, y * scale, half)


def _dome(half: float) -> Array:
    """(row, column, corner, xyz): a screen at 1 m, laid out as a pattern is."""
    steps = np.linspace(-1, 1, _SQUARES + 1)
    x, y = np.meshgrid(steps, steps)
    # Beyond the rim it is squeezed and not folded, so that every square keeps an area.
    radii = np.hypot(x, y) + 1e-9
    scale = np.minimum(radii, 0.985 + 0.01 * radii) / radii
    points = pattern_directions(x * scale, y * scale, half)
    return np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2)


def _ladder(direction: Array) -> Array:
    """(row, column, corner, xyz): a small screen at each of the distances, in one direction."""
    across = np.cross(direction, np.eye(3)[np.abs(direction).argmin()])
    sides = np.array([across, np.cross(across, direction)])
    square = direction + 0.002 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ sides
    distances = np.resize(FALLOFF_DISTANCES, (_SIDE // 16,) * 2)
    return np.asarray(distances[..., np.newaxis, np.newaxis] * square)


class _Bench:
    """Two copies of a lamp, without size or colour: one with its nodes, and one without."""

    def __init__(self, undo: ExitStack, light: Any, matrix: Array) -> None:
        self._studio, self._matrix, self._lamps = Studio(undo), Matrix(matrix), []
        for source in (light.copy(), bpy.data.lights.new("Plain", light.type)):
            lamp = bpy.data.objects.new("Lamp", source)
            undo.callback(bpy.data.batch_remove, [lamp, source])
            source.animation_data_clear()
            plain = {"energy": 100, "color": (1, 1, 1), "exposure": 0, "use_temperature": False}
            plain |= {"normalize": True, "use_shadow": False, "shadow_soft_size": 0}
            plain |= {"spot_blend": 0, "spot_size": getattr(light, "spot_size", 0)}
            plain |= {"shape": "SQUARE", "size": 1e-3, "spread": math.pi, "diffuse_factor": 1}
            for name, value in plain.items():
                if hasattr(source, name):
                    setattr(source, name, value)
            lamp.matrix_world = self._matrix
            self._lamps.append(lamp)

    def factors(self, squares: Array, size: int) -> Array:
        """(size, size, RGB): the nodes' factor on a grid of squares that face the lamp."""
        count = len(squares)
        mesh = bpy.data.meshes.new("Screen")
        screen = bpy.data.objects.new("Screen", mesh)
        with ExitStack() as undo:
            undo.callback(bpy.data.batch_remove, [screen, mesh])
            faces = np.arange(4 * count**2).reshape(-1, 4)
            mesh.from_pydata(squares.reshape(-1, 3), [], faces.tolist())
            cells = np.indices((count, count))[::-1].transpose(1, 2, 0)[:, :, np.newaxis]
            uvs = (cells + np.array([[0, 0], [1, 0], [1, 1], [0, 1]])) / count
            data.write_uvs(mesh, uvs.astype(np.float32))
            mesh.materials.append(None)
            screen.matrix_world = self._matrix
            screen.visible_shadow = screen.visible_diffuse = False
            shaped, plain = (
                self._studio.bake([screen], _white, "DIFFUSE", data.UV_MAP, size, 1, lamp)[..., :3]
                for lamp in self._lamps
            )
        return np.asarray(shaped / np.where(plain > 0, plain, np.inf))


def _white(_: Any) -> Any:
    material = data.mark(compat.new_material("Screen"))
    tree = material.node_tree
    paint = add_node(tree, "ShaderNodeBsdfDiffuse", {0: (1, 1, 1, 1)})
    tree.links.new(paint.outputs[0], tree.get_output_node("CYCLES").inputs[0])
    return material
