"""A georeferenced photograph, laid over a heightmap's grid."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, InputError, PathLike
from ..files import reading
from . import rasters, systems
from .gdal import checked_raster
from .mosaic import outline_of
from .places import Site

#: The longest side of a draped picture, which graphics cards and game engines all take.
_LARGEST = 8192


def draped_photo(path: PathLike, site: Site) -> Array:
    """8-bit RGBA over exactly the site's cells, clear where the photograph does not reach."""
    with reading(path, "a photograph") as source, checked_raster(source).opened() as dataset:
        transform, crs = rasters.place(source, dataset)
        name = source.name
        if transform is None or site.transform is None:
            lacking = name if transform is None else "The terrain"
            message = f"{lacking} has no coordinates: the photograph was stretched over the land."
            warnings.warn(message, stacklevel=2)
            shrink = min(_LARGEST / max(dataset.shape), 1)
            return _pixels(source, dataset, [max(round(n * shrink), 1) for n in dataset.shape])
        corners = outline_of((-0.5, -0.5, dataset.width - 0.5, dataset.height - 0.5))
        points = systems.converted(systems.on_map(transform, corners), crs, site.crs)
        outline = systems.on_grid(site.transform, points)
        sides = np.linalg.norm(np.diff(outline[:3], axis=0), axis=1)
        fineness = math.sqrt(dataset.width * dataset.height / sides.prod())
        fineness = min(fineness, _LARGEST / max(site.shape))
        shape = [max(round(size * fineness), 2) for size in site.shape]
        with _warped(dataset, crs, site, shape) as warped:
            pixels = _pixels(source, warped, shape)
    if not pixels[..., 3].any():
        raise InputError(f"{path} shows another place: it does not overlap the terrain.")
    return pixels


def _warped(dataset: Any, crs: str | None, site: Site, shape: list[int]) -> Any:
    from rasterio import Affine
    from rasterio.enums import Resampling
    from rasterio.vrt import WarpedVRT

    assert site.transform is not None
    steps = site.shape[1] / shape[1], site.shape[0] / shape[0]
    unnamed = crs or site.crs or systems.system_by_code(3857)  # GDAL wants one, and any will do
    return WarpedVRT(
        dataset,
        src_crs=crs or unnamed,
        crs=site.crs or unnamed,
        transform=Affine(*systems.regridded(site.transform, (-0.5, -0.5), steps)),
        height=shape[0],
        width=shape[1],
        resampling=Resampling.nearest if _kinds(dataset)[0] == "palette" else Resampling.bilinear,
        add_alpha="alpha" not in _kinds(dataset),
    )


def _kinds(dataset: Any) -> list[str]:
    return [kind.name for kind in dataset.colorinterp]


def _pixels(path: Path, dataset: Any, shape: list[int]) -> Array:
    kinds = _kinds(dataset)
    if {"red", "green", "blue"} <= set(kinds):
        bands = [kinds.index(name) + 1 for name in ("red", "green", "blue")]
    else:
        bands = [1, 2, 3] if len(kinds) - kinds.count("alpha") >= 3 else [1, 1, 1]
    colours = np.moveaxis(dataset.read(bands, out_shape=(3, *shape)), 0, -1)
    if "alpha" in kinds:
        shown = dataset.read(kinds.index("alpha") + 1, out_shape=tuple(shape)) > 0
    else:
        shown = dataset.read_masks(1, out_shape=tuple(shape)) > 0
    if kinds[0] == "palette":
        colours = np.array(list(dataset.colormap(1).values()), np.uint8)[colours[..., 0], :3]
    elif colours.dtype != np.uint8 and shown.any():
        white = float(np.nanpercentile(colours[shown], 99.5)) or 1.0
        warnings.warn(f"{path.name} is not an 8-bit picture: {white:g} is white.", stacklevel=2)
        colours = np.nan_to_num(colours * np.float32(255 / white)).clip(0, 255).astype(np.uint8)
    return np.dstack([colours, shown * np.uint8(255)])
