"""Surfaces for the core's bakes, and the light that they should get."""

import math

import numpy as np
import trimesh

from scalecraft.lightmaps.scene import Material, Surface
from scalecraft.lightmaps.unwrapping import Shell, unwrap

SQUARE = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]], float)
GREY, BLACK = Material((0.6, 0.6, 0.6)), Material()
WHITE = (1.0, 1.0, 1.0)


def floor(uvs=SQUARE, height=0.0, **options):
    """The square from -1 to 1, facing up."""
    corners = np.insert(2 * SQUARE - 1, 2, height, axis=2)
    return Surface("Floor", corners, lightmap_uvs=uvs, **options)


def unwrapped(name, corners, size, **options):
    [uvs] = unwrap([Shell(name, corners, np.arange(len(corners)))], size)
    return Surface(name, corners, lightmap_uvs=uvs, **options)


def ball(radius, centre=(0, 0, 0), level=3):
    mesh = trimesh.creation.icosphere(level)
    return {"corners": mesh.triangles * radius + centre, "normals": mesh.triangles}


def texel_centres(size):
    return np.meshgrid(*[(np.arange(size) + 0.5) / size * 2 - 1] * 2)


def point_light(size, power, place):
    x, y = texel_centres(size)
    squares = (x - place[0]) ** 2 + (y - place[1]) ** 2 + place[2] ** 2
    return power / (4 * math.pi**2) * place[2] / squares**1.5


def inside_box():
    return trimesh.creation.box((2, 2, 2)).triangles[:, ::-1]
