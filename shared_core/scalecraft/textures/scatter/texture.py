"""Cut-outs dropped on an infinite plane."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ...base import Array, InputError, Progress, Runner, check, documented
from ..colors import to_linear
from ..frozen import frozen_image, settle
from ..mapped import Mapped, Sampler
from ..options import MapOptions
from ..sampling import Grid, render_tiles
from ..window import Window
from . import stamp_grids
from .cutouts import Cutouts, packed_cutouts
from .options import ScatterOptions

#: The maps that steer the stamps, and what stands for a missing one.
CONTROLS = {"density_map": 1.0, "size_map": 1.0, "direction_map": 0.0}


@documented
@dataclass(frozen=True, eq=False)
class Scatter(Mapped, ScatterOptions):
    """Dead leaves of cut-outs, each with its own maps, size, direction and tint.

    As a `Coat`, it leaves the coats below showing between its stamps.

    Parameters
    ----------
    cutouts
        An RGBA image, or a dict of maps ("base_color", "opacity", "roughness", "metallic",
        "height", "normal"), or a list of either. An image may hold many separate shapes. Colours
        of 8 and 16 bits are sRGB, and floats are linear.
    density_map, size_map, direction_map
        Grey images from 0 to 1, read at each stamp's centre. The first two multiply ``density``
        and ``size``. The third adds up to a whole turn to ``angle``.
    map_extent
        The rows and columns of texture units that those cover, from (0, 0). By default one for each
        pixel of the first. Their borders continue beyond it.

    Examples
    --------
    >>> petal = np.zeros((16, 16, 4), np.uint8)
    >>> petal[6:10, 2:14] = (250, 180, 200, 255)
    >>> Scatter(petal, size=12, density=0.3).render((32, 48)).shape
    (32, 48, 4)
    """

    cutouts: Any
    _: KW_ONLY
    density_map: Array | None = None
    size_map: Array | None = None
    direction_map: Array | None = None
    map_extent: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given = {
            name: _control(name, at) for name in CONTROLS if (at := getattr(self, name)) is not None
        }
        extent = self.map_extent or next((image.shape for image in given.values()), None)
        if extent is not None:
            sides = check.pair("map_extent", extent)
            settle(self, map_extent=tuple(check.number("map_extent", at, above=0) for at in sides))
        settle(self, **given)
        if not isinstance(self.cutouts, Cutouts):
            settle(self, cutouts=packed_cutouts(self.cutouts))

    @property
    def natural_size(self) -> float:
        return 8 * self.size

    @property
    def has_normals(self) -> bool:
        return True

    def render(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = Window.origin,
        pixel_size: float = Window.pixel_size,
        tileable: bool = Window.tileable,
        *,
        antialias: int = MapOptions.antialias,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """The stamps in a window. `material_maps` gives their other maps.

        Parameters
        ----------
        shape, origin, pixel_size
            Pixel (r, c) covers the square from ``origin + (r, c) * pixel_size``.
        tileable
            Make the window one period of a repeating plane.
        antialias
            The samples a side in each pixel.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        float32 (rows, columns, 4): linear RGB, and the share that stamps cover.
        """
        window, samples = (
            Window(shape, origin, pixel_size, tileable),
            MapOptions(antialias=antialias).antialias,
        )
        sample = self._sampler(window, surfaces=False)

        def paint(grid: Grid) -> Array:
            maps = sample(grid)
            return np.concatenate([maps["base_color"], maps["mask"]], axis=-1)

        runner = Runner(workers, progress)
        image = render_tiles(window, paint, runner, samples=samples, channels=4)
        image[..., :3] /= np.maximum(image[..., 3:], 1e-6)
        return image

    def _sampler(self, window: Window, surfaces: bool = True) -> Sampler:
        from .laying import Rules, lay

        atlas, (height, width) = self.cutouts, self.map_extent or (1.0, 1.0)
        rules = Rules(
            self.seed % stamp_grids.SEEDS * stamp_grids.STREAMS,
            self.size,
            self.density,
            self.size_jitter,
            math.radians(self.angle),
            math.radians(self.spread),
            atlas.count,
            atlas.columns,
            atlas.rows,
            width,
            height,
        )
        density, size, direction = (
            _control(name, [[plain]]) if getattr(self, name) is None else getattr(self, name)
            for name, plain in CONTROLS.items()
        )
        table = self._grids(window)

        def sample(grid: Grid) -> dict[str, Array]:
            ys, xs = (
                at + np.arange(n) * grid.step for at, n in zip(grid.corner, grid.shape, strict=True)
            )
            tops = np.zeros((*grid.shape, 5))
            lay(rules, table, atlas.color, (density, size, direction), ys, xs, tops)
            covered = tops[..., 0] > 0
            maps = {"mask": covered[..., np.newaxis].astype(np.float32)}
            for name, values in self._shaded(tops[covered], surfaces).items():
                maps[name] = np.zeros((*grid.shape, values.shape[1]), np.float32)
                maps[name][covered] = values
            return maps

        return sample

    def _grids(self, window: Window) -> Array:
        """The table for `lay`. In a tileable window the grids are upright and fit it."""
        rows, extent = [], np.array(window.extent[::-1])
        if window.tileable and extent.min() < self.size:
            raise InputError(f"A tileable window must be at least size ({self.size:g}) a side.")
        for turn, cell, shift in stamp_grids.layer_grids(self.layers):
            if window.tileable:
                counts = np.clip(np.rint(extent / (cell * self.size)), 1, extent // self.size)
                rows.append([1, 0, *(extent / counts), *shift, *counts])
            else:
                rows.append([math.cos(turn), math.sin(turn), *[cell * self.size] * 2, *shift, 0, 0])
        return np.array(rows, float)

    def _shaded(self, tops: Array, surfaces: bool) -> dict[str, Array]:
        depth, u, v, angle, chance = np.hsplit(tops, 5)
        tint = (chance * stamp_grids.TONE % 1 - 0.5) * stamp_grids.TONE_RANGE
        tint += (chance * stamp_grids.WARMTH % 1 - 0.5) * stamp_grids.WARMTH_RANGE
        color = to_linear(_smooth(self.cutouts.color, u, v)) * np.exp(tint * self.color_jitter)
        maps = {"base_color": np.minimum(color, 1)}
        if surfaces:
            roughness, metallic, height = np.hsplit(_smooth(self.cutouts.surface, u, v), 3)
            x, y, z = np.hsplit(2 * _smooth(self.cutouts.normal, u, v) - 1, 3)
            cosine, sine = np.cos(angle), np.sin(angle)
            maps["normal"] = np.hstack([cosine * x - sine * y, sine * x + cosine * y, z])
            maps |= {"roughness": roughness, "metallic": metallic, "height": (height + depth) / 2}
        return maps


def _control(name: str, value: Any) -> Array:
    array = check.real_array(name, value)
    if array.ndim != 2:
        raise InputError(f"{name} must be a grey image, (rows, columns), not {array.shape}.")
    is_quantised = array.dtype.kind == "u" and array.dtype.itemsize <= 2
    image = frozen_image(name, array / np.iinfo(array.dtype).max if is_quantised else array, ())
    if name != "direction_map" and not 0 <= image.min() <= image.max() <= 1:
        raise InputError(f"{name} runs from {image.min():g} to {image.max():g}, not from 0 to 1.")
    return image


def _smooth(atlas: Array, u: Array, v: Array) -> Array:
    """Three channels as a Cubic image node reads them, which is by a B-spline."""
    from scipy import ndimage

    places = [v[:, 0] * atlas.shape[0] - 0.5, u[:, 0] * atlas.shape[1] - 0.5]
    planes = [
        ndimage.map_coordinates(atlas[..., at], places, np.float32, mode="mirror", prefilter=False)
        for at in range(3)
    ]
    return np.asarray(np.transpose(planes) / 255, np.float32)
