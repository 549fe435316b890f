"""Baking from start to finish. The .blend is changed only once all the light is known."""

from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any, NamedTuple

import bpy

from scalecraft import InputError
from scalecraft.base import PathLike, check
from scalecraft.lightmaps import LightmapOptions, bake_scene, refine_surfaces, require_bake_memory

from ..jobs import Call, Steps, run_blocking
from . import outputs, uvs
from .data import LIT_SOURCE
from .export import export_scene, reveal
from .options import BakeOptions
from .preview import is_previewed, preview_lightmaps


class Baked(NamedTuple):
    """By the names of the objects: their images, or their adaptive meshes."""

    results: dict[str, Any]
    photons: int
    seconds: float


def bake_lightmaps(
    objects: Iterable[Any],
    resolution: int = BakeOptions.resolution,
    photons: int | None = None,
    seconds: float | None = None,
    seed: int = BakeOptions.seed,
    *,
    atlas: bool = BakeOptions.atlas,
    new_uvs: bool = BakeOptions.new_uvs,
    method: str = BakeOptions.method,
    output: str = BakeOptions.output,
    folder: PathLike | None = None,
    overwrite: bool = False,
    max_error: float = BakeOptions.max_error,
    **options: Any,
) -> dict[str, Any]:
    """Bake the light that falls on mesh objects.

    The values are those of Cycles' diffuse bake with direct and indirect light and no colour.
    A warning names each material that could only be approximated.

    Parameters
    ----------
    objects
        The mesh objects. All else that would be rendered casts shadows and bounces light.
    resolution
        The side of each image.
    photons, seconds
        When to stop: at whichever comes first. With neither, at 40 photons a covered texel.
    seed
        Another seed sends other photons.
    atlas
        Put all the objects in one image.
    new_uvs
        The UV map "Lightmap" is made where there is none. With this, also where there is one.
    method
        "adaptive", "pyramid" or "histogram": see docs/methods/photons.md.
    output, max_error
        "image", or "mesh" for a copy of each object that is subdivided where the light changes,
        until its colour attribute is within the share ``max_error`` of it.
    folder, overwrite
        Save the images as EXR files there. Without a folder they are packed in the .blend.
    **options
        Any other option of the core's bake.

    Returns
    -------
    dict
        By each object's name: its float image, or with "mesh" its copy.
    """
    chosen = BakeOptions.of_call(locals())
    return run_blocking(bake_steps(objects, chosen, folder, overwrite)).results


def bake_steps(
    objects: Iterable[Any], options: BakeOptions, folder: PathLike | None, overwrite: bool
) -> Steps[Baked]:
    """`bake_lightmaps` as a job."""
    baked = _checked(objects)
    pages = [baked] if options.atlas else [[obj] for obj in baked]
    require_bake_memory(0, len(pages), options.resolution)
    saved = folder is not None and options.output == "image"
    paths = outputs.file_paths(pages, folder or ".", overwrite) if saved else None
    plans = yield from uvs.plan_steps(pages, options.resolution, options.new_uvs)
    with ExitStack() as undo:
        rendered = reveal(undo, baked)
        uvs.lend(undo, plans)
        scene = export_scene(pages, rendered)
    lightmaps = yield Call("Baking", bake_scene, scene, **options.those_of(LightmapOptions))
    if options.output == "mesh":
        surfaces = [surface for surface in scene.surfaces if surface.lightmap_uvs is not None]
        lit = yield Call("Meshing", refine_surfaces, surfaces, lightmaps.images, options.max_error)
        by_name = dict(zip((surface.name for surface in surfaces), lit, strict=True))
        with ExitStack() as undo:
            reveal(undo, baked)
            meshes = [outputs.make_mesh(obj, by_name[obj.name]) for obj in baked]
        results = {
            obj.name: outputs.show_mesh(obj, mesh) for obj, mesh in zip(baked, meshes, strict=True)
        }
    else:
        images = outputs.make_images(pages, lightmaps.images, paths)
        previewed = any(map(is_previewed, bpy.context.scene.objects))
        uvs.keep(plans)
        for page, image in zip(pages, images, strict=True):
            outputs.attach(page, image)
        preview_lightmaps(previewed, baked)
        results = {
            obj.name: image for page, image in zip(pages, images, strict=True) for obj in page
        }
    return Baked(results, lightmaps.photons, lightmaps.seconds)


def _checked(objects: Iterable[Any]) -> list[Any]:
    """The objects, each once, in the order of their names."""
    if isinstance(objects, bpy.types.Object | str) or not isinstance(objects, Iterable):
        objects = [objects]
    chosen = set()
    for obj in objects:
        if not isinstance(obj, bpy.types.Object):
            raise InputError(f"objects must be Blender objects, not {check.shown(obj)}.")
        obj = obj.original.get(LIT_SOURCE) or obj.original
        if obj.type != "MESH":
            raise InputError(f"{obj.name} is not a mesh, so it has no faces to bake: convert it.")
        if obj.library:
            raise InputError(f"{obj.name} is linked from another file: make it local first.")
        if obj.data.is_editmode:
            raise InputError(f"{obj.name} is in Edit Mode: go back to Object Mode first.")
        chosen.add(obj)
    if not chosen:
        raise InputError("There is nothing to bake: select a mesh object.")
    return sorted(chosen, key=lambda obj: obj.name)
