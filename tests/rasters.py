"""Writing rasters with GDAL, for the terrain tests."""

import numpy as np
import rasterio
from rasterio import Affine, warp

UTM = "EPSG:32632"


def raster(path, values, corner=(500_000, 5_000_000), step=30, crs=UTM, driver="GTiff", **profile):
    """``values`` is (row, column) or (band, row, column), and ``corner`` its north-western one."""
    bands = np.reshape(values, (-1, *np.shape(values)[-2:]))
    profile.setdefault("transform", Affine(step, 0, corner[0], 0, -step, corner[1]))
    facts = {name: profile.pop(name) for name in ("units", "scales", "offsets") if name in profile}
    sizes = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(path, "w", driver, crs=crs, dtype=bands.dtype, **sizes, **profile) as file:
        file.write(bands)
        for name, value in facts.items():
            setattr(file, name, (value,))
    return path


def in_utm(x, y, crs):
    x, y = np.broadcast_arrays(x, y)
    return np.reshape(warp.transform(crs, UTM, x.ravel(), y.ravel()), (2, *x.shape))


def ramp(x, y):
    """A plane over UTM, whose height tells where a point is."""
    return 500 + 0.2 * (x - 500_000) + 0.1 * (y - 5_000_000)


def ramp_file(path, corner, step, shape, crs=UTM, **profile):
    rows, columns = np.indices(shape) + 0.5
    heights = ramp(*in_utm(corner[0] + columns * step, corner[1] - rows * step, crs))
    return raster(path, heights.astype("f4"), corner, step, crs, **profile)
