"""A new untiled material, from a folder of maps or from a photo."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import bpy

from scalecraft import InputError
from scalecraft.textures import COLOUR_MAPS, MapFiles, Pattern, UntileOptions, map_set

from .. import compat
from ..images import stored_path
from ..jobs import Steps, run_blocking
from ..nodes.builder import Graph, Operand, Term
from ..nodes.tags import takes_material
from ..paths import resolved
from .build import learning_steps, put_in
from .group import Slot
from .options import FolderOptions
from .sources import check_image
from .surfaces import triangles_of

_SOCKETS = {
    "base_color": "Base Color",
    "roughness": "Roughness",
    "metallic": "Metallic",
    "opacity": "Alpha",
    "emission": "Emission Color",
}
#: The maps that a material is wired with. Renderers work occlusion out by themselves.
WIRED = (*_SOCKETS, "normal", "height", "gloss", "arm")
_NEEDLESS = ("occlusion", "cavity", "bump")
# A height of 1, as a share of the sample's width.
_RELIEF = 0.02


def add_untiled(obj: Any, path: Any, size: float = FolderOptions.size, **options: Any) -> Any:
    """Give an object a new, untiled material of maps with the usual names.

    Parameters
    ----------
    obj
        A local mesh, curve or text object. Without a UV map, the maps are projected from a box.
    path
        A folder of one set of maps, one file of a set, or a photo.
    size
        How many metres wide the sample is on the surface.
    **options
        Those of `untile`.

    Returns
    -------
    bpy.types.Material
        The new material, in the active slot.
    """
    chosen = FolderOptions.of_call(locals())
    return run_blocking(folder_steps([obj], resolved(path), chosen))


def folder_steps(objects: Sequence[Any], path: Path, options: FolderOptions) -> Steps[Any]:
    """The job of `add_untiled`."""
    made = yield from _material_steps(objects, map_set(path), options)
    for obj in objects:
        obj.active_material = made
    return made


def photo_steps(objects: Sequence[Any], path: Path, seed: int) -> Steps[Any]:
    """The job that makes, and does not assign, the material of one photo."""
    found = MapFiles(path.stem, {"base_color": path})
    return _material_steps(objects, found, FolderOptions(seed=seed))


def _material_steps(objects: Sequence[Any], found: MapFiles, options: FolderOptions) -> Steps[Any]:
    for obj in objects:
        if not takes_material(obj):
            raise InputError(
                f"{getattr(obj, 'name', obj)} cannot take a material: use a local mesh or curve."
            )
    if unused := [f.name for kind, f in found.files.items() if kind not in (*WIRED, *_NEEDLESS)]:
        warnings.warn(f"The material does not use {', '.join(unused)}.", stacklevel=2)
    files = {kind: file for kind, file in found.files.items() if kind in WIRED}
    if not files:
        raise InputError(f"{found.name} has no colour, roughness, normal or height map.")
    with loaded_slots(files) as slots:
        core = UntileOptions(**options.those_of(UntileOptions))
        pattern, settings = yield from learning_steps(slots, core)
        return wired_material(found.name, objects, slots, pattern, settings, options.size)


@contextlib.contextmanager
def loaded_slots(files: Mapping[str, Path]) -> Iterator[list[Slot]]:
    """The files as images, of which those that nothing has come to use are removed afterwards."""
    slots: list[Slot] = []
    try:
        for kind, file in files.items():
            try:
                slots.append(Slot(kind, image := bpy.data.images.load(str(file))))
            except RuntimeError:
                raise InputError(f"{file} is missing or cannot be read.") from None
            if kind not in COLOUR_MAPS:
                image.colorspace_settings.is_data = True
            image.filepath = stored_path(file)
            check_image(image)
        yield slots
    finally:
        for image in (slot.image for slot in slots if not slot.image.users):
            bpy.data.images.remove(image)


def wired_material(
    name: str,
    objects: Sequence[Any],
    slots: Sequence[Slot],
    pattern: Pattern,
    settings: Mapping[str, Any],
    size: float,
) -> Any:
    """A Principled material of the slots, with an Untile node, sized for the first object."""
    scales, box = _scales(objects)
    rows, columns = pattern.shape
    made = compat.new_material(name)
    made.node_tree.nodes.clear()
    graph = Graph(made.node_tree)
    _, _, uv, in_object, *_ = graph.node("TexCoord")
    # Walls take v from z, and so a long sample has its true shape on them.
    heights = (1, 1, columns / rows) if box else (1, columns / rows, 1)
    scale = tuple(along * factor / size for along, factor in zip(scales, heights, strict=True))
    point = graph.node("Mapping", [in_object if box else uv, 0, 0, scale])[0]
    maps = {slot.name: graph.image(slot.image, point, "Linear", "REPEAT")[0] for slot in slots}
    nodes = [term.socket.node for term in maps.values()]
    for node in nodes:
        node.projection, node.hide = "BOX" if box else "FLAT", True
    channels = _channels(graph, maps, pattern, box, _RELIEF * size)
    surface = graph.add("ShaderNodeBsdfPrincipled")
    for socket, value in channels.items():
        graph.feed(surface.inputs[socket], value)
    graph.node("OutputMaterial", [Term(graph, surface.outputs[0])])
    graph.finish()
    put_in(nodes, slots, pattern, settings)
    if slots[0].name == "base_color":
        made.diffuse_color = (*pattern.levels[0][:3], 1)
    return made


def _scales(objects: Sequence[Any]) -> tuple[Sequence[float], bool]:
    """The metres in one of each coordinate, and whether those are the object's and no UVs."""
    found = []
    for obj in objects:
        with triangles_of(obj) as triangles:
            uvs = triangles.uvs
            found.append((tuple(triangles.scale), None if uvs is None else triangles.metres(uvs)))
    box = any(metres is None for _, metres in found)
    scales = [scale if box or metres is None else (*metres, 1.0) for scale, metres in found]
    for obj, other in zip(objects, scales, strict=True):
        if any(abs(a - b) > 0.2 * max(a, b) for a, b in zip(other, scales[0], strict=True)):
            warnings.warn(
                f"The size is right for {objects[0].name}, and differs on {obj.name}: "
                "add the material to that on its own.",
                stacklevel=2,
            )
    return scales[0], box


def _channels(
    graph: Graph, maps: Mapping[str, Term], pattern: Pattern, box: bool, depth: float
) -> dict[str, Operand]:
    channels: dict[str, Operand] = {}
    if "arm" in maps:
        _, channels["Roughness"], channels["Metallic"] = graph.node("SeparateColor", [maps["arm"]])
    if "gloss" in maps:
        channels["Roughness"] = graph.node("Invert", [1.0, maps["gloss"]])[0]
    channels |= {socket: maps[kind] for kind, socket in _SOCKETS.items() if kind in maps}
    if "emission" in maps:
        channels["Emission Strength"] = 1.0
    if "normal" in maps and not box:
        color = maps["normal"]
        if pattern.normal == "directx":
            color = color.times_plus((1, -1, 1), (0, 1, 0))
        channels["Normal"] = graph.node("NormalMap", [1.0, color])[0]
        if "height" in maps:  # as a bump it would count twice, so it waits for the artist
            graph.node("Displacement", [maps["height"], 0.5, depth], space="WORLD")
    elif "height" in maps:
        bump = graph.add("ShaderNodeBump")
        graph.feed(bump.inputs["Height"], maps["height"])
        graph.feed(bump.inputs["Distance"], depth)
        channels["Normal"] = Term(graph, bump.outputs["Normal"])
    elif "normal" in maps:
        warnings.warn("The normal map is not used, since it needs a UV map.", stacklevel=2)
    return channels
