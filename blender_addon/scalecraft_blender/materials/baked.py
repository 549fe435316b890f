"""Materials of tileable images, rendered by the core and then packed or saved."""

import shutil
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from scalecraft.base import compute_and_write
from scalecraft.io import map_paths, write_maps, writing
from scalecraft.textures import Cascade, Material, tile_maps

from .. import storage
from ..images import load_packed, stored_path
from ..jobs import Call, Steps
from ..nodes.builder import Graph, Term
from .live import (
    TILE_METRES,
    Channels,
    bump,
    coordinates,
    glow,
    principled_material,
    viewport_color,
)

_RAMP = ((0.0, (0.02, 0.006, 0.003, 1)), (0.45, (0.36, 0.09, 0.02, 1)), (1.0, (0.9, 0.62, 0.3, 1)))
_SOCKETS = {"base_color": "Base Color", "metallic": "Metallic", "roughness": "Roughness"}


def baked_values_steps(cascade: Cascade, resolution: int, box: bool) -> Steps[Any]:
    """The job that makes a material of one packed image of a cascade's values, and a ramp."""
    values = yield Call("Baking", cascade.render, (resolution, resolution), tileable=True)
    low, high = np.percentile(values[::4, ::4], [0.5, 99.5])
    image = bpy.data.images.new("Cascade", resolution, resolution, float_buffer=True, is_data=True)
    pixels = np.ones((resolution, resolution, 4), np.float32)
    pixels[..., :3] = values[..., np.newaxis]  # V is the row, as it is for the live nodes
    image.pixels.foreach_set(pixels.ravel())
    image.pack()

    def build(graph: Graph) -> Channels:
        value = _lookup(graph, image, coordinates(graph, box), box)
        level = graph.node("MapRange", [value, low, high])[0]
        color = graph.ramp(level, _RAMP, "LINEAR")[0]
        return {"Base Color": color, "Roughness": 0.7, "Normal": bump(graph, level, 0.01)}

    made = principled_material("Cascade", build)
    made.diffuse_color = _RAMP[1][1]
    return made


def baked_maps_steps(
    material: Material, resolution: int, box: bool, path: Any, overwrite: bool
) -> Steps[Any]:
    """The job that makes a material of maps. Without a ``path`` they are packed PNG files."""
    targets = None if path is None else map_paths(bpy.path.abspath(str(path)), overwrite)
    name = bpy.path.clean_name(material.name) + ".png" if path is None else Path(path).name
    # The maps are written aside first, so that cancelling leaves no file behind.
    with storage.scratch() as folder:
        bake = partial(tile_maps, material, resolution)
        files = yield Call(
            "Baking", compute_and_write, bake, partial(write_maps, Path(folder, name))
        )
        if targets is not None:
            for kind, file in files.items():
                with writing(targets[kind], overwrite) as temporary:
                    shutil.copyfile(file, temporary)
            files = {kind: targets[kind] for kind in files}
        images = {kind: _loaded(file, kind, targets is None) for kind, file in files.items()}
    made = principled_material(
        f"{material.name} Baked", lambda graph: _wired(graph, material, images, box)
    )
    made.diffuse_color = viewport_color(material)
    return made


def _loaded(file: Path, kind: str, packed: bool) -> Any:
    """Blender takes an 8-bit colour map for sRGB and a float one for linear, as they are."""
    image = load_packed(file) if packed else bpy.data.images.load(str(file))
    if kind != "base_color":
        image.colorspace_settings.is_data = True
    if not packed:
        image.filepath = stored_path(file)
    return image


def _wired(graph: Graph, material: Material, images: dict[str, Any], box: bool) -> Channels:
    point = coordinates(graph, box)
    with graph.frame("Maps"):
        maps = {kind: _lookup(graph, image, point, box) for kind, image in images.items()}
    channels: Channels = {name: maps[kind] for kind, name in _SOCKETS.items() if kind in maps}
    if box:  # a normal map needs the tangents of a UV map
        distance = material.relief / material.size * TILE_METRES
        channels["Normal"] = bump(graph, maps["height"], distance)
    else:
        channels["Normal"] = graph.node("NormalMap", [1.0, maps["normal"]])[0]
    return channels | glow(material, maps["base_color"])


def _lookup(graph: Graph, image: Any, point: Term, box: bool) -> Term:
    color, _ = graph.image(image, point, "Linear", "REPEAT")
    if box:
        color.socket.node.projection, color.socket.node.projection_blend = "BOX", 0.25
    return color
