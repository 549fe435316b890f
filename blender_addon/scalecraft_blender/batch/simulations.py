"""The open scene's simulations. One that is not baked is right only if it runs from its start."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from ..lightmaps.data import nodes_of
from .links import Link, absolute


class Simulation(NamedTuple):
    #: Such as "'Cloth' simulation of 'Flag'".
    title: str
    start: int
    is_baked: bool
    #: Where its bake lies, unless that is inside the .blend.
    folder: Path | None = None
    #: Its object and modifier.
    owners: tuple[Any, ...] = ()
    #: False for a fluid that shows nothing until it is baked.
    can_run: bool = True
    #: What to say of it, where "not baked" would not be the whole truth.
    caveat: str = ""

    @property
    def cache(self) -> Link | None:
        if self.folder is None or not self.is_baked:
            return None
        return Link(f"The cache of the {self.title}", self.folder, _files_in(self.folder))

    @property
    def remark(self) -> str:
        """For the report, or "" if all is well."""
        if self.caveat or self.is_baked:
            return self.caveat and f"The {self.title} {self.caveat}."
        return (
            f"The {self.title} is not baked: each worker runs it from frame {self.start}, and "
            "machines may differ. Bake it."
        )


class Playback:
    """Goes from frame to frame as playing the scene would."""

    def __init__(self, simulations: Iterable[Simulation]) -> None:
        self._live = [each for each in simulations if each.can_run and not each.is_baked]
        self._next = min((each.start for each in self._live), default=None)
        self._has_begun = False

    def can_reach(self, frame: int) -> bool:
        """If not, the scene has to be opened again."""
        return self._next is None or not self._has_begun or frame >= self._next

    def go_to(self, frame: int) -> None:
        scene = bpy.context.scene
        for obj, modifier in (each.owners for each in self._live if each.owners):
            obj.hide_viewport, modifier.show_viewport = False, True  # or it would not be stepped
        if self._next is not None:
            for earlier in range(self._next, frame):
                scene.frame_set(earlier)
            self._next, self._has_begun = max(self._next, frame + 1), True
        scene.frame_set(frame)


def simulations(blocks: Iterable[Any]) -> Iterator[Simulation]:
    """Of the scene, and of the objects among these data-blocks."""
    world = bpy.context.scene.rigidbody_world
    if world and world.enabled and world.collection and world.collection.all_objects:
        yield _of_points("rigid body world", world.point_cache, bpy.context.scene)
    for obj in (block for block in blocks if isinstance(block, bpy.types.Object)):
        for modifier in (each for each in obj.modifiers if each.show_render):
            for found in _of_modifier(obj, modifier):
                yield found._replace(owners=(obj, modifier))


def point_cache_folder(blend: Path) -> Path:
    """Blender finds it by the file's name, and keeps no path to it."""
    return blend.with_name(f"blendcache_{blend.stem}")


def _of_modifier(obj: Any, modifier: Any) -> Iterator[Simulation]:
    title = f"{modifier.name!r} simulation of {obj.name!r}"
    if modifier.type in ("CLOTH", "SOFT_BODY"):
        yield _of_points(title, modifier.point_cache, obj)
    elif modifier.type == "PARTICLE_SYSTEM":
        system, settings = modifier.particle_system, modifier.particle_system.settings
        is_emitted = settings.type == "EMITTER" and settings.physics_type not in ("NO", "KEYED")
        if is_emitted or (settings.type == "HAIR" and system.use_hair_dynamics):
            found = _of_points(title, system.point_cache, obj)
            yield found._replace(start=min(found.start, int(settings.frame_start)))
    elif modifier.type == "DYNAMIC_PAINT" and modifier.canvas_settings:
        for surface in modifier.canvas_settings.canvas_surfaces:
            if surface.is_active and surface.surface_format == "VERTEX":
                yield _of_points(title, surface.point_cache, obj)
    elif modifier.type == "FLUID" and modifier.fluid_type == "DOMAIN":
        yield _of_fluid(title, obj, modifier.domain_settings)
    elif modifier.type == "OCEAN" and modifier.is_cached:
        yield Simulation(title, modifier.frame_start, True, absolute(modifier.filepath, obj))
    elif modifier.type == "NODES":
        yield from _of_nodes(title, obj, modifier)


def _of_points(title: str, cache: Any, owner: Any) -> Simulation:
    folder = None
    if cache.use_external:
        folder = absolute(cache.filepath, owner)
    elif cache.use_disk_cache:
        is_linked = owner.library and cache.use_library_path
        folder = point_cache_folder(
            absolute(owner.library.filepath if is_linked else bpy.data.filepath)
        )
    return Simulation(title, cache.frame_start, cache.is_baked or cache.use_external, folder)


def _of_fluid(title: str, obj: Any, domain: Any) -> Simulation:
    can_run = domain.cache_type == "REPLAY"
    is_baked = domain.has_cache_baked_data and not can_run
    caveat = "" if can_run or is_baked else "is not baked, and does not show"
    if not bpy.app.binary_path:
        can_run = False
        caveat = "may not show: fluids fail in Blender's Python module. Use blender -c scalecraft"
    folder = absolute(domain.cache_directory, obj)
    return Simulation(title, domain.cache_frame_start, is_baked, folder, (), can_run, caveat)


def _of_nodes(title: str, obj: Any, modifier: Any) -> Iterator[Simulation]:
    """Blender does not tell whether a zone is baked, so only a bake on disk is known of."""
    if not any(node.type == "SIMULATION_OUTPUT" for node in nodes_of(modifier.node_group, set())):
        return
    for bake in modifier.bakes:
        if bake.node is not None and bake.node.type == "SIMULATION_OUTPUT":
            inside = modifier.bake_directory and f"{modifier.bake_directory}/{bake.bake_id}"
            named = bake.directory if bake.use_custom_path else inside
            folder = absolute(named, obj) if named else None
            own = bake.use_custom_simulation_frame_range
            start = bake.frame_start if own else _simulation_start(bpy.context.scene)
            is_baked = bool(folder and _files_in(folder))
            caveat = f"is not baked to disk: unless it is packed, it is run from frame {start}"
            yield Simulation(title, start, is_baked, folder, caveat="" if is_baked else caveat)


def _simulation_start(scene: Any) -> int:
    return int(
        scene.simulation_frame_start if scene.use_custom_simulation_range else scene.frame_start
    )


def _files_in(folder: Path) -> tuple[Path, ...]:
    return tuple(sorted(filter(Path.is_file, folder.rglob("[!.]*"))))
