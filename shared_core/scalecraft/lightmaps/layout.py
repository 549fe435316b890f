"""Checking lightmap UVs, and laying the baked surfaces out in texels."""

import warnings

import numpy as np

from ..base import Array, InputError
from .charts import find_charts
from .scene import Surface
from .surfaces import CHART, NORMAL, PAGE, Surfaces, areas, corner_values
from .texels import Texels, assign, overlaps, rasterise, signed_areas

#: A fault in more of a surface than this stops the bake. One in less gets a warning, unless
#: it is as slight as the overlaps that subdivision makes at the corners of charts.
_TOLERATED, _NEGLIGIBLE = 0.01, 3e-4
_MEND = "Unwrap it again, or have new lightmap UVs made."


def check_uvs(surface: Surface) -> None:
    """Refuse a surface to be baked whose faces, or their places in the lightmap, have no area."""
    assert surface.lightmap_uvs is not None
    corners, uvs = surface.corners, surface.lightmap_uvs.astype(np.float64)
    if not np.isfinite(corners).all():
        raise InputError(f"{surface.name} has vertices at infinite or undefined positions.")
    sizes = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1)
    if not sizes.any():
        raise InputError(f"{surface.name} has no faces to bake.")
    if not np.isfinite(uvs).all():
        raise InputError(f"{surface.name} has undefined lightmap UVs. {_MEND}")
    covers = np.abs(signed_areas(uvs))
    _judge(surface, sizes[covers < 1e-15].sum() / sizes.sum(), "have zero area")
    outside = (np.abs(uvs - 0.5) > 0.501).reshape(-1, 6).any(axis=1)
    _judge(surface, sizes[outside].sum() / sizes.sum(), "leave the square from 0 to 1")
    if covers.sum() > 2:  # known without cutting up a map that is covered a thousand times
        _judge(surface, 1 - 1 / covers.sum(), "overlap")


def lay_out(
    baked: list[Surface], surfaces: Surfaces, shape: tuple[int, int, int], soft: bool
) -> tuple[Texels, Array]:
    """The texels and the seams. The charts are written into ``surfaces``."""
    ends = np.cumsum([len(surface.corners) for surface in baked])
    faces, pages = surfaces.faces[: ends[-1]], surfaces.tags[: ends[-1], PAGE]
    uvs = shape[1] * np.concatenate([np.asarray(each.lightmap_uvs, float) for each in baked])
    fragments = rasterise(uvs, pages, shape)
    covers = np.split(np.abs(signed_areas(uvs)), ends[:-1])
    taken: set[int] = set()
    for index, excess in enumerate(np.split(overlaps(fragments, len(uvs)), ends[:-1])):
        surface = baked[index]
        shared = surface.page in taken
        taken.add(surface.page)
        fault = "overlap each other or another object's in the atlas" if shared else "overlap"
        _judge(surface, excess.sum() / covers[index].sum(), fault)
    corners = np.concatenate([surface.corners for surface in baked])
    charts = find_charts(corners, corner_values(faces, NORMAL)[..., :3], uvs, pages)
    surfaces.tags[: ends[-1], CHART] = charts.labels
    texels = assign(fragments, uvs, areas(faces), charts.labels, shape, soft)
    owning = np.zeros(len(uvs) + 1, bool)
    owning[texels.charts.ravel()] = True
    for surface, labels in zip(baked, np.split(charts.labels, ends[:-1]), strict=True):
        if not owning[labels].any():
            raise InputError(f"{surface.name} covers no texel: raise the resolution. {_MEND}")
    return texels, charts.seams


def _judge(surface: Surface, share: float, fault: str) -> None:
    amount = f"{100 * share:.3g}%"
    message = f"The lightmap UVs of {surface.name} {fault} on {amount} of its surface."
    if share > _TOLERATED:
        raise InputError(f"{message} {_MEND}")
    if share > _NEGLIGIBLE:
        warnings.warn(f"{message} The light there is approximate.", stacklevel=2)
