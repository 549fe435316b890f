"""The pictures of a terrain's material, as the bytes of PNG files."""

import functools
from typing import NamedTuple

import numpy as np

from ...base import Array, PathLike
from ...meshing import GROUND_TILES, Zones, ground_tile, overview, surveyed, zones_of
from ...textures import to_srgb
from ..heights.places import Site


class Dressing(NamedTuple):
    """What a terrain's material needs of its heights."""

    #: Slope, curvature and flow at each vertex.
    attributes: dict[str, Array]
    zones: Zones
    #: Red is the slope over 90 degrees, green the curvature, blue the flow. Alpha is 0 on a photo.
    maps: Array
    #: The material from far away, under the photograph if there is one.
    colours: Array
    tiles: dict[str, Array]


def dressing(
    heights: Array,
    site: Site,
    uvs: Array,
    photo: PathLike | None,
    chosen: dict[str, float],
    with_tiles: bool,
) -> Dressing:
    """``chosen`` holds the zones that a user has set, which the colours then follow."""
    survey = surveyed(heights, site.spacing)
    zones = zones_of(survey, site.latitude)
    colours = _bytes(to_srgb(overview(survey, zones._replace(**chosen))))
    bare = np.ones_like(survey.flow)
    if photo is not None:
        from scipy.ndimage import minimum_filter

        from ..heights.photos import draped_photo

        pixels = draped_photo(photo, site)
        shown = pixels[..., 3] > 0
        bare = 1 - minimum_filter(_resized(shown, bare.shape), 3)
        colours = np.where(shown[..., None], pixels[..., :3], _resized(colours, shown.shape))
    maps = np.dstack([survey.slope / 90, survey.curvature / 2 + 0.5, survey.flow, bare])
    tiles = {name: _tile(name) for name in GROUND_TILES if with_tiles}
    return Dressing(survey.at(uvs), zones, _png(_bytes(maps)), _png(colours), tiles)


@functools.cache
def _tile(name: str) -> Array:
    return _png(ground_tile(name))


def _resized(picture: Array, shape: tuple[int, ...]) -> Array:
    rows, columns = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for old, new in zip(picture.shape, shape, strict=False)
    )
    return np.asarray(picture[np.ix_(rows, columns)])


def _bytes(shares: Array) -> Array:
    return np.asarray(np.rint(shares.clip(0, 1) * 255), np.uint8)


def _png(pixels: Array) -> Array:
    import imagecodecs

    return np.frombuffer(imagecodecs.png_encode(np.ascontiguousarray(pixels), level=1), np.uint8)
