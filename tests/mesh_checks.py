"""Judging a terrain mesh without any of the code that made it."""

import numpy as np


def signed_areas(vertices, faces):
    a, b, c = (vertices[faces[:, corner]] for corner in range(3))
    return ((b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]) / 2


def rasterised(vertices, faces, shape):
    """The mesh's height at every sample, by barycentric weights. NaN where it has no face."""
    surface = np.full(shape, np.nan)
    corners = np.asarray(vertices, float)[faces]
    low = np.ceil(corners[..., :2].min(axis=1) - 1e-6).astype(int)
    sizes = np.floor(corners[..., :2].max(axis=1) + 1e-6).astype(int) - low + 1
    counts = sizes.prod(axis=1)
    for batch in np.array_split(np.arange(len(faces)), counts.sum() // 500_000 + 1):
        face = np.repeat(batch, counts[batch])
        index = np.arange(len(face)) - np.repeat(
            counts[batch].cumsum() - counts[batch], counts[batch]
        )
        x, y = low[face, 0] + index % sizes[face, 0], low[face, 1] + index // sizes[face, 0]
        dx, dy = corners[face, :, 0] - x[:, None], corners[face, :, 1] - y[:, None]
        weights = np.roll(dx, -1, 1) * np.roll(dy, -2, 1) - np.roll(dy, -1, 1) * np.roll(dx, -2, 1)
        weights /= weights.sum(axis=1, keepdims=True)
        inside = (weights >= -1e-9).all(axis=1)
        surface[y[inside], x[inside]] = (weights * corners[face, :, 2]).sum(axis=1)[inside]
    return surface


def true_error(vertices, faces, heights):
    return np.nanmax(np.abs(rasterised(vertices, faces, heights.shape) - heights))


def boundary_edges(faces):
    """The directed edges that have no twin. No directed edge may occur twice."""
    edges = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2).astype(np.int64)
    keys = edges @ [2**32, 1]
    assert len(np.unique(keys)) == len(keys), "an edge has two faces on one side"
    return edges[~np.isin(keys, edges @ [1, 2**32])]


def assert_sound(mesh, heights, tolerance):
    """The mesh tiles exactly the area with data, as a manifold, within the tolerance."""
    vertices, faces = mesh.vertices, mesh.faces
    assert np.isfinite(vertices).all()
    assert np.array_equal(np.unique(faces), np.arange(len(vertices))), "unused vertices"
    areas = signed_areas(vertices, faces)
    assert areas.min() > 0, "a face is folded or flat"

    # A square of samples is covered if four corners have data, and half of it if three have.
    known = np.isfinite(heights)
    windows = np.lib.stride_tricks.sliding_window_view
    corners = windows(np.pad(known, 1), (2, 2)).sum(axis=(2, 3))
    corners[[0, -1]] = corners[:, [0, -1]] = 0
    assert areas.sum() == (corners == 4).sum() + (corners == 3).sum() / 2
    covered = known & (windows(corners, (2, 2)).max(axis=(2, 3)) >= 3)

    # A crack would add to the length of the boundary.
    boundary = boundary_edges(faces)
    assert len(np.unique(boundary[:, 0])) == len(boundary), "two fans meet in a vertex"
    length = np.hypot(*(vertices[boundary[:, 0], :2] - vertices[boundary[:, 1], :2]).T).sum()
    squares = corners >= 3
    sides = (known[:, 1:] & known[:, :-1] & (squares[1:, 1:-1] != squares[:-1, 1:-1])).sum()
    sides += (known[1:] & known[:-1] & (squares[1:-1, 1:] != squares[1:-1, :-1])).sum()
    assert np.isclose(length, sides + np.sqrt(2) * (corners == 3).sum()), "a crack"

    surface = rasterised(vertices, faces, heights.shape)
    assert np.array_equal(np.isfinite(surface), covered)
    errors = np.abs(surface - heights)[covered]
    rounding = 1e-11 * np.abs(heights[covered]).max()
    assert (errors <= np.broadcast_to(tolerance, heights.shape)[covered] + rounding).all()
    assert np.isclose(mesh.max_error, errors.max(), rtol=1e-6, atol=rounding)


def hills(shape, seed=0, relief=100.0):
    """Fractional Brownian terrain."""
    size = [max(side, 16) for side in shape]
    frequency = np.hypot(np.fft.fftfreq(size[0])[:, None], np.fft.rfftfreq(size[1]))
    noise = np.fft.rfft2(np.random.default_rng(seed).normal(size=size))
    field = np.fft.irfft2(noise / np.maximum(frequency, 1 / max(size)) ** 2, size)
    return (relief * (field - field.min()) / np.ptp(field))[: shape[0], : shape[1]]
