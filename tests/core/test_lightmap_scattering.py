"""The directions that a surface scatters into, against the density that shadow rays are given."""

import numba
import numpy as np
import pytest
from lightmap_shapes import WHITE, floor

from scalecraft.base import branch, dot, lane
from scalecraft.lightmaps.scattering import scatter, sheen
from scalecraft.lightmaps.scene import Material
from scalecraft.lightmaps.simd import vector
from scalecraft.lightmaps.surfaces import GLOSS, MIRROR, tabulate


@numba.njit
def fill(surfaces, tilt, directions, drawn, densities):
    up, none, white = vector(0.0, 0.0, 1.0), vector(0.0, 0.0, 0.0), vector(1.0, 1.0, 1.0)
    back, material = vector(np.sin(tilt), 0.0, np.cos(tilt)), np.int64(0)
    for index in range(len(drawn)):
        state = branch(np.uint64(1), index)
        kind, onward, _, _ = scatter(surfaces, material, none, back * -1, up, up, white, state)
        if kind in (GLOSS, MIRROR):
            drawn[index] = lane(onward, 0), lane(onward, 1), lane(onward, 2)
    for index in range(len(directions)):
        towards = vector(directions[index, 0], directions[index, 1], directions[index, 2])
        densities[index] = lane(sheen(surfaces, material, none, back, towards, up), 0) * dot(
            towards, up
        )


@pytest.mark.parametrize("tilt", [0.1, 0.8, 1.3])
@pytest.mark.parametrize("roughness", [0.35, 0.5, 1.0])
@pytest.mark.parametrize("parts", [{"mirror": WHITE}, {"diffuse": WHITE, "varnish": 1.5}])
def test_reflections_are_drawn_with_their_density(parts, roughness, tilt):
    surfaces = tabulate([floor()], [Material(roughness=roughness, **parts)], np.zeros(3), 8)
    z, turn = np.meshgrid((np.arange(400) + 0.5) / 400, (np.arange(400) + 0.5) / 200 * np.pi)
    flat = np.sqrt(1 - z * z) * np.exp(1j * turn)
    directions = np.column_stack([flat.real.ravel(), flat.imag.ravel(), z.ravel()])
    drawn, densities = np.zeros((200_000, 3)), np.empty(len(directions))
    fill(surfaces, tilt, directions, drawn, densities)

    def binned(points, weights=None):
        return np.histogram2d(*points[:, ::2].T, 4, ((-1, 1), (0, 1)), weights=weights)[0]

    expected = binned(directions, densities) * 2 * np.pi / len(directions) * len(drawn)
    found = binned(drawn[drawn.any(axis=1)])
    assert (np.abs(found - expected) <= 0.02 * expected + 4 * np.sqrt(expected) + 1).all()
