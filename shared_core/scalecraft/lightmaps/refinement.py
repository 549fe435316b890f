"""Cutting a surface's triangles where its lightmap changes, for colours on their corners."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array, Progress, Runner
from .charts import point_keys
from .scene import Surface

#: Edges shorter than this many texels are not cut, and longer ones always are, lest a small
#: caustic slip between the samples.
_SHORTEST, _LONGEST = 1.5, 24
#: The error is a share of the light, plus this share of its mean.
_DARK = 0.1
#: The barycentric points at which a triangle is compared with the lightmap.
_SAMPLES = (
    np.array([(a, b, 6 - a - b) for a in range(6) for b in range(7 - a) if a + b and b < 6]) / 6
)


class LitMesh(NamedTuple):
    """The same shape in smaller triangles, with no cracks."""

    #: (triangle, corner): the vertex.
    faces: Array
    #: (triangle): the surface's triangle that it lies in.
    parents: Array
    #: (triangle, corner, parent's corner): barycentric coordinates.
    weights: Array
    #: (triangle, corner, RGB)
    colours: Array


def refine_surfaces(
    surfaces: list[Surface], images: Array, max_error: float, progress: Progress | None = None
) -> list[LitMesh]:
    """`refine` for each surface, with its page of ``images``."""
    return Runner(None, progress).map(lambda s: refine(s, images[s.page], max_error), surfaces)


def refine(surface: Surface, image: Array, max_error: float) -> LitMesh:
    """Halve longest edges until the interpolated light is within the share ``max_error``."""
    assert surface.lightmap_uvs is not None
    texels = surface.lightmap_uvs * len(image) - 0.5
    faces = np.unique(point_keys(surface.corners), return_inverse=True)[1].reshape(-1, 3)
    parents = np.arange(len(faces))
    weights = np.tile(np.eye(3), (len(faces), 1, 1))
    dark = _DARK * _looked_up(image, texels.mean(axis=1)).mean() + 1e-30
    unseen = np.ones(len(faces), bool)
    while unseen.any():
        places = weights[unseen] @ texels[parents[unseen]]
        light = _looked_up(image, _SAMPLES @ places)
        errors = np.abs(_SAMPLES @ _looked_up(image, places) - light) / (light + dark)
        sizes = _edge_lengths(places).max(axis=1)
        rough = unseen.copy()
        rough[unseen] = (sizes > _LONGEST) | (
            (sizes > _SHORTEST) & (errors.max(axis=(1, 2)) > max_error)
        )
        faces, parents, weights, unseen = _bisect(surface.corners, faces, parents, weights, rough)
    return LitMesh(faces, parents, weights, _looked_up(image, weights @ texels[parents]))


def _looked_up(image: Array, places: Array) -> Array:
    where = np.moveaxis(places[..., ::-1], -1, 0)
    planes = [
        ndimage.map_coordinates(image[..., c], where, order=1, mode="nearest") for c in range(3)
    ]
    return np.stack(planes, axis=-1)


def _edge_lengths(corners: Array) -> Array:
    """Edge ``i`` runs from corner ``i`` to the next."""
    result: Array = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
    return result


def _edge_keys(faces: Array) -> Array:
    onward = np.roll(faces, -1, axis=1)
    result: Array = np.minimum(faces, onward) << 32 | np.maximum(faces, onward)
    return result


def _bisect(
    corners: Array, faces: Array, parents: Array, weights: Array, rough: Array
) -> tuple[Array, Array, Array, Array]:
    """Cut the rough triangles, and as many others as keeps the mesh whole. Says which are new."""
    keys, edges = np.unique(_edge_keys(faces), return_inverse=True)
    edges = edges.reshape(-1, 3)
    lengths = _edge_lengths(weights @ corners[parents])
    longest = edges[np.arange(len(faces)), lengths.argmax(axis=1)]
    cut = np.zeros(len(keys), bool)
    while not cut[longest[rough]].all():
        cut[longest[rough]] = True
        rough = cut[edges].any(axis=1)
    # For each edge of each triangle: the new vertex at its middle, or -1.
    middles = np.where(cut, faces.max() + np.cumsum(cut), -1)[edges]
    new = np.zeros(len(faces), bool)
    while (chosen := np.flatnonzero(middles.max(axis=1) >= 0)).size:
        lengths = _edge_lengths(weights[chosen] @ corners[parents[chosen]])
        first = np.where(middles[chosen] >= 0, lengths, -1).argmax(axis=1)
        turned = chosen[:, np.newaxis], (first[:, np.newaxis] + np.arange(3)) % 3
        halves = []
        for moved, kept_edge in ((1, 2), (0, 1)):
            face, weight, middle = faces[turned], weights[turned], middles[turned]
            face[:, moved], weight[:, moved] = middle[:, 0], weight[:, :2].mean(axis=1)
            halves.append((face, weight, np.where(np.arange(3) == kept_edge, middle, -1)))
        faces[chosen], weights[chosen], middles[chosen] = halves[0]
        new[chosen] = True
        wholes, added = (
            (faces, weights, middles, parents, new),
            (*halves[1], parents[chosen], new[chosen]),
        )
        faces, weights, middles, parents, new = map(np.concatenate, zip(wholes, added, strict=True))
    return faces, parents, weights, new
