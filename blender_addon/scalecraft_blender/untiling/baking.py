"""Bake Maps for an untiled material: the same nodes, reading larger images that repeat."""

import contextlib
import shutil
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import bpy

from scalecraft.base import compute_and_write
from scalecraft.io import map_set_paths, write_map_set, writing
from scalecraft.textures import COLOUR_MAPS, Map, Untiled, seamless_maps

from .. import storage
from ..images import load_packed, stored_path
from ..jobs import Call, Steps
from .build import node_texture, take_out
from .tags import SCATTER, untile_nodes


def baked_steps(live: Any, resolution: int, path: Any, overwrite: bool) -> Steps[Any]:
    """The job that makes a copy of the material without Untile nodes. Without a path it packs."""
    base = Path(path or f"{bpy.path.clean_name(live.name)}.png")
    bakes = []
    if any(SCATTER in (getattr(node, "node_tree", None) or ()) for node in live.node_tree.nodes):
        warnings.warn(
            f"The scatter on {live.name} stays live: only Bake to Object holds it.",
            stacklevel=2,
        )
    with storage.scratch() as folder, contextlib.ExitStack() as written:
        for number, node in enumerate(untile_nodes(live.node_tree), 1):
            texture = node_texture(node)
            named = base if number == 1 else base.with_stem(f"{base.stem}_{number}")
            if path is None and any(image.white == 1 for image in texture.maps):
                named = named.with_suffix(".exr")  # floats may lie beyond what a PNG holds
            names = [image.name for image in texture.maps]
            targets = None if path is None else map_set_paths(named, names, overwrite)
            shape, pixel_size, scale = _window(texture, resolution)
            render = partial(seamless_maps, texture, shape, pixel_size)
            write = partial(write_map_set, Path(folder, named.name))
            files = yield Call("Baking", compute_and_write, render, write)
            bakes.append((node.name, scale, texture.maps, files, targets))
        for *_, files, targets in bakes:
            for name, target in (targets or {}).items():
                shutil.copyfile(files[name], written.enter_context(writing(target, overwrite)))
        written.close()
        made = live.copy()
        made.name, made.use_fake_user = f"{live.name} Baked", False
        for name, scale, maps, files, targets in bakes:
            nodes = take_out(made.node_tree.nodes[name])
            for image in maps:
                nodes[image.name].image = loaded(image, (targets or files)[image.name], not targets)
            _rescale(list(nodes.values()), scale)
    return made


def loaded(image: Map, file: Path, packed: bool) -> Any:
    """A file that `write_map_set` made of this map."""
    made = load_packed(file) if packed else bpy.data.images.load(str(file))
    if not (image.srgb or image.kind in COLOUR_MAPS):
        made.colorspace_settings.is_data = True
    if not packed:
        made.filepath = stored_path(file)
    return made


def _window(texture: Untiled, resolution: int) -> tuple[tuple[int, int], float, tuple[float, ...]]:
    """The images' shape and pixel size, and the share of them that one of the sample's tiles is.

    They hold as many tiles as keep the sample's sharpness, and at least two a side.
    """
    rows, columns = texture.pattern.shape
    tiles = max(resolution // max(rows, columns), 2)
    pixel_size = tiles * max(rows, columns) / resolution
    height, width = (max(round(tiles * side / pixel_size), 1) for side in (rows, columns))
    scale = (columns / (width * pixel_size), rows / (height * pixel_size), 1 / tiles)
    return (height, width), pixel_size, scale


def _rescale(nodes: list[Any], scale: tuple[float, ...]) -> None:
    """With one Mapping node before the images, since exporters follow no more."""
    tree, links = nodes[0].id_data, nodes[0].inputs["Vector"].links
    source = links[0].from_socket if links else None
    mapping = tree.nodes.new("ShaderNodeMapping")
    mapping.location = nodes[0].location.x - 220, nodes[0].location.y + 380
    mapping.inputs["Scale"].default_value = scale
    if source is None:
        source = tree.nodes.new("ShaderNodeTexCoord").outputs["UV"]
        source.node.location = mapping.location.x - 200, mapping.location.y
    elif _can_merge(old := source.node, scale):
        mapping.inputs["Rotation"].default_value = old.inputs["Rotation"].default_value
        for name in ("Location", "Scale"):
            pairs = zip(old.inputs[name].default_value, scale, strict=True)
            mapping.inputs[name].default_value = [own * factor for own, factor in pairs]
        source = old.inputs["Vector"].links[0].from_socket
    tree.links.new(source, mapping.inputs["Vector"])
    for node in nodes:
        node.extension = "REPEAT"
        tree.links.new(mapping.outputs[0], node.inputs["Vector"])


def _can_merge(node: Any, scale: tuple[float, ...]) -> bool:
    if node.type != "MAPPING" or node.vector_type != "POINT":
        return False
    is_plain = [socket.is_linked for socket in node.inputs] == [True, False, False, False]
    is_even = max(scale) < 1.005 * min(scale)
    return is_plain and (is_even or not any(node.inputs["Rotation"].default_value))
