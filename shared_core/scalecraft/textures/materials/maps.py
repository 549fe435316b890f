"""The images that a renderer needs of a material: colour, roughness, metal, height, normal."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...base import Array, Runner, Tile, tiles
from .. import colors
from ..cascade.texture import Cascade
from ..leaves.texture import DeadLeaves
from ..mapped import Mapped
from ..options import MapOptions
from ..sampling import grid_of, pixel_means
from ..window import Window
from .coats import BARE_COLOR, BARE_ROUGHNESS, Coat, Texture

if TYPE_CHECKING:
    from ..leaves.sampler import LeafSampler

_TILE = 256


@dataclass(frozen=True, eq=False)
class MaterialMaps:
    """Float32 images of one window, between 0 and 1.

    Attributes
    ----------
    base_color
        (rows, columns, 3), linear RGB.
    roughness, metallic, height
        (rows, columns).
    normal
        (rows, columns, 3): the tangent-space unit normal n, stored as ``(n + 1) / 2``.
    relief
        How many texture units a height of 1 is.
    """

    base_color: Array
    roughness: Array
    metallic: Array
    height: Array
    normal: Array
    relief: float


class _Fields(NamedTuple):
    """A texture at some samples. Each has a last axis, so that they broadcast."""

    factor: Array
    height: Array
    color: Array
    mask: Array | float = 1.0
    #: The roughness, metal and normals of a texture that brings its own.
    own: Mapping[str, Array] = {}


def painted(
    coats: Sequence[Coat], relief: float, window: Window, options: MapOptions, runner: Runner
) -> MaterialMaps:
    """The maps of coats that are ``relief`` high together."""
    green, samples = 1 if options.normal == "opengl" else -1, options.antialias
    textures = list(dict.fromkeys((coat.texture, coat.scale) for coat in coats))
    window.require_memory(9 + len(textures))
    share = 0.4 / len(textures)
    sources = [
        _source(each, _scaled(window, scale), samples, runner.part(at * share, (at + 1) * share))
        for at, (each, scale) in enumerate(textures)
    ]
    used = [textures.index((coat.texture, coat.scale)) for coat in coats]
    color, normals = (np.empty((*window.shape, 3), np.float32) for _ in range(2))
    roughness, metallic, height = (np.empty(window.shape, np.float32) for _ in range(3))
    # The normals that textures bring, and the share of each pixel that they hold.
    has_own = any(isinstance(each, Mapped) and each.has_normals for each, _ in textures)
    given = np.empty((*window.shape, 1), np.float32) if has_own else None

    def paint(tile: Tile) -> None:
        fields = [source(tile) for source in sources]
        surface = _Surface(tile.shape)
        for coat, index in zip(coats, used, strict=True):
            surface.lay(coat, fields[index])
        color[tile.slices] = np.clip(surface.color, 0, 1)
        roughness[tile.slices] = surface.roughness[..., 0]
        metallic[tile.slices] = surface.metallic[..., 0]
        height[tile.slices] = surface.height[..., 0] / (relief or 1)
        if given is not None:
            normals[tile.slices], given[tile.slices] = surface.normal, surface.given

    def shade(tile: Tile) -> None:
        found = _normals(height, tile, window, relief, green)
        if given is not None:
            total = normals[tile.slices] * (1, green, 1) + (1 - given[tile.slices]) * (
                2 * found - 1
            )
            found = 0.5 + 0.5 * total / np.linalg.norm(total, axis=2, keepdims=True).clip(1e-9)
        normals[tile.slices] = found

    runner.part(0.4, 0.9).map(paint, tiles(window.shape, _TILE))
    runner.part(0.9, 1.0).map(shade, tiles(window.shape, _TILE))
    return MaterialMaps(color, roughness, metallic, height, normals, relief)


class _Surface:
    """A tile of a material, as its coats are laid."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.color, self.roughness, self.metallic, self.height = (
            np.full((*shape, 1), level, np.float32) for level in (BARE_COLOR, BARE_ROUGHNESS, 0, 0)
        )
        self.normal, self.given = (np.zeros((*shape, 1), np.float32) for _ in range(2))

    def lay(self, coat: Coat, fields: _Fields) -> None:
        source = fields.factor if coat.source == "factor" else fields.height
        tint, opacity, own = fields.color, fields.mask, fields.own
        if coat.ramp is not None:
            shades = colors.shade(coat.ramp, source[..., 0])
            tint, opacity = shades[..., :3], opacity * shades[..., 3:]
        height = coat.relief * fields.height
        if coat.blend == "multiply":
            tint, height = self.color * tint, self.height + height
        else:
            self.metallic = _mixed(self.metallic, own.get("metallic", coat.metallic), opacity)
            if "normal" in own or self.given.any():
                self.normal = _mixed(self.normal, own.get("normal", 0.0), opacity)
                self.given = _mixed(self.given, float("normal" in own), opacity)
        self.color = _mixed(self.color, tint, opacity)
        self.height = _mixed(self.height, height, opacity)
        if "roughness" in own:
            self.roughness = _mixed(self.roughness, own["roughness"], opacity)
        elif coat.roughness_range is not None:
            low, high = coat.roughness_range
            self.roughness = _mixed(self.roughness, low + (high - low) * source, opacity)


def _mixed(below: Array, above: Array | float, opacity: Array | float) -> Array:
    return np.asarray(below + (above - below) * opacity, np.float32)


def _scaled(window: Window, scale: float) -> Window:
    origin = (window.origin[0] * scale, window.origin[1] * scale)
    return Window(window.shape, origin, window.pixel_size * scale, window.tileable)


def _source(
    texture: Texture, window: Window, samples: int, runner: Runner
) -> Callable[[Tile], _Fields]:
    """The function that gives a texture's fields in a tile of the window."""
    if isinstance(texture, Mapped):
        surface = texture.surface(window, samples)
        return lambda tile: _mapped_fields(surface(tile))

    from ..leaves.sampler import LeafSampler
    from ..replication.stamping import StampSampler

    if isinstance(texture, Cascade):
        values = texture.render(
            window.shape,
            window.origin,
            window.pixel_size,
            window.tileable,
            workers=runner.workers,
            progress=runner.report,
        )
        return lambda tile: _cascade_fields(values[tile.slices][..., np.newaxis])
    if isinstance(texture, DeadLeaves):
        leaves = LeafSampler(texture, window)
        return lambda tile: _leaf_fields(leaves, window, tile, samples)
    stamps = StampSampler(texture, window, window.pixel_size / samples)
    return lambda tile: _stamp_fields(pixel_means(stamps(grid_of(window, tile, samples)), samples))


def _mapped_fields(maps: Mapping[str, Array]) -> _Fields:
    factor = maps.get("factor", maps["height"])
    return _Fields(factor, maps["height"], maps["base_color"], maps["mask"], maps)


def _cascade_fields(values: Array) -> _Fields:
    values = np.maximum(values, 0)
    factor = values / (1 + values)
    return _Fields(factor, factor, factor)


def _leaf_fields(sampler: "LeafSampler", window: Window, tile: Tile, samples: int) -> _Fields:
    leaves = sampler(grid_of(window, tile, samples))
    mask, factor, height, color = (
        pixel_means(np.atleast_3d(field), samples)
        for field in (leaves.mask.astype(np.float32), leaves.factor, leaves.height, leaves.color)
    )
    covered = np.maximum(mask, 1e-6)  # a leaf's edge keeps the leaf's colour, and is less opaque
    return _Fields(factor / covered, height / covered, color / covered, mask)


def _stamp_fields(values: Array) -> _Fields:
    values = np.atleast_3d(values)
    factor = np.clip(values.mean(axis=2, keepdims=True), 0, 1)
    return _Fields(factor, factor, np.clip(values, 0, 1))


def _normals(height: Array, tile: Tile, window: Window, relief: float, green: int) -> Array:
    """From central differences, which wrap round a tileable window's edges."""
    slopes = []
    for axis, (start, stop) in enumerate([(tile.top, tile.bottom), (tile.left, tile.right)]):
        strip = height[:, tile.slices[1]] if axis == 0 else height[tile.slices[0]].T
        places, count = np.arange(start, stop), len(strip)
        before, after = places - 1, places + 1
        if not window.tileable:
            before, after = np.maximum(before, 0), np.minimum(after, count - 1)
        scale = relief / window.pixel_size / np.maximum(after - before, 1)[:, np.newaxis]
        slope = (strip[after % count] - strip[before % count]) * scale.astype(np.float32)
        slopes.append(slope if axis == 0 else slope.T)
    down, across = slopes
    half = 0.5 / np.sqrt(1 + down**2 + across**2)
    return np.stack([0.5 - across * half, 0.5 + green * down * half, 0.5 + half], axis=-1)
