"""The colours of baked objects times their light, as one picture for each lightmap."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from scalecraft.base import Array, memory
from scalecraft.lightmaps import as_texture, fill_margins
from scalecraft.textures import to_srgb

from .data import UV_MAP
from .preview import lightmap_socket, lit_copy
from .shaders import Translator
from .stand_ins import remove_stand_ins, stand_ins
from .studio import Studio

_LARGEST = 8192


def lit_colours(owners: list[Any], image: Any, detail: int) -> Array:
    """(row, column, RGB) in sRGB bytes, with alpha if there are holes, for those of one image."""
    size = min(detail * image.size[0], _LARGEST)
    memory.require(150 * size**2, f"An unlit picture of {size} x {size}", "Lower the detail.")
    translator = Translator()
    with ExitStack() as undo:
        studio = Studio(undo)
        parts = [part for own in stand_ins(owners).values() for part in own]
        undo.callback(remove_stand_ins, parts)
        groups: dict[object, list[Any]] = {}
        for part in parts:
            if part.type == "MESH":
                part.visible_camera = True
                groups.setdefault(_kin(part, translator), []).append(part)
        # Cycles sets up anew for each object, so those that can be are merged first.
        merged = {part for group in groups.values() for part in group[1:]}
        parts[:] = [part for part in parts if part not in merged]
        objects = [studio.join(group) for group in groups.values()]

        def baked(light: Any) -> Array:
            dress = partial(lit_copy, light=light, matte=True)
            pixels = studio.bake(objects, dress, "EMIT", UV_MAP, size, 4 if size <= 1024 else 1)
            return fill_margins(np.ascontiguousarray(pixels[..., :3]), pixels[..., 3] > 0)

        colours = baked(partial(lightmap_socket, image, None))
        if not any(
            as_texture(m.clear).any() or as_texture(m.glass).any() for m in translator.materials
        ):
            return as_bytes(colours)
        alpha = np.clip(baked(None).min(axis=2, keepdims=True), 1e-3, 1)
    return np.dstack([as_bytes(colours / alpha), np.rint(255 * alpha).astype(np.uint8)])


def as_bytes(colours: Array) -> Array:
    """Linear colours as sRGB, cut off at 1."""
    result: Array = np.rint(255 * to_srgb(np.clip(colours, 0, 1))).astype(np.uint8)
    return result


def _kin(part: Any, translator: Translator) -> object:
    """What objects must have in common to look the same when they are merged."""
    indices = [translator.material(material) for material in part.data.materials]
    if any(index in translator.guessed for index in indices):
        return part
    return tuple((layer.name, layer.active_render) for layer in part.data.uv_layers)
