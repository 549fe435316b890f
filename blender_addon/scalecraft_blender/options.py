"""The options of our functions, panels and jobs: the core's, and those that only Blender has.

An option that is added to one of these classes, or to a base of it in the core, is at once a
control, a keyword and a job's key. This module must not import bpy.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from scalecraft import InputError
from scalecraft.base import Choice, Options, check, declared, option, option_like
from scalecraft.contours import IsolineOptions, MeshContourOptions
from scalecraft.io import HeightmapOptions
from scalecraft.lightmaps import LightmapOptions
from scalecraft.meshing import LandOptions, MeshOptions, TerrainOptions

#: The most that an integer property holds.
LARGEST_INT = 2**31 - 1
#: The source that stands for generated land.
GENERATED = "cascade"


class _Keywords(Options):
    @classmethod
    def of_call(cls, arguments: Mapping[str, Any]) -> Self:
        """From the ``locals()`` of a function that takes the rest of them as ``**options``."""
        for name in arguments["options"]:
            check.choice("An option", name, declared(cls))
        return cls.among({**arguments, **arguments["options"]})

    def those_of(self, owner: type) -> dict[str, Any]:
        """The keywords for the core's function that has these options."""
        return {name: getattr(self, name) for name in declared(owner)}


@dataclass(frozen=True)
class AddTerrainOptions(_Keywords, LandOptions, TerrainOptions, MeshOptions, HeightmapOptions):
    #: Not an option here, since it follows from the camera.
    viewpoint: None = None
    seed: int = option_like(TerrainOptions, "seed", minimum=0, maximum=LARGEST_INT)
    normal_map: bool = option(
        True, "Bake the shading of every sample, so that a light mesh keeps its detail."
    )
    material: bool = option(True, "Add grass, rock and snow by slope and height.")

    def check_source(self, is_generated: bool) -> None:
        """Refuse the options that would do nothing."""
        for name, spec in declared(HeightmapOptions if is_generated else LandOptions).items():
            if name != "seed" and getattr(self, name) != spec.default:
                other = "a heightmap" if is_generated else f"the source {GENERATED!r}"
                raise InputError(f"{name} belongs to {other}: leave it out.")


@dataclass(frozen=True)
class ContourOptions(_Keywords, MeshContourOptions):
    resolution: int | None = option_like(  # type: ignore[assignment]
        MeshContourOptions, "resolution", default=None, unset="the terrain's, from 1024 to 4096"
    )
    smoothing: float = option_like(IsolineOptions, "smoothing", default=1.0)
    min_area: float = option_like(
        IsolineOptions, "min_area", default=4.0, unit="", help="Drop loops around fewer samples."
    )
    thickness: float | None = option(
        None, "The lines' diameter.", unit="m", minimum=0, unset="one that suits the terrain"
    )
    bold_every: int = option(
        5,
        "Make every so many lines twice as thick, as on a map. 0 makes none bold.",
        minimum=0,
        maximum=LARGEST_INT,
        usual=(0, 10),
    )


@dataclass(frozen=True)
class BakeOptions(_Keywords, LightmapOptions):
    atlas: bool = option(False, "Put all the objects in one image.", label="One Atlas")
    new_uvs: bool = option(
        False, 'Replace the UV map "Lightmap" even if you made or edited it.', label="New UVs"
    )
    output: str = option(
        "image",
        "What the light is stored in.",
        choices={"image": Choice("Image"), "mesh": Choice("Mesh")},
    )
    max_error: float = option(
        0.05,
        "How far a mesh's colours may depart from the light. Less takes more triangles.",
        label="Tolerance",
        above=0,
    )


_MAPPINGS = {
    "auto": Choice("Automatic", "Object for 3D materials, on boxes and without a UV map. Else UV"),
    "uv": Choice("UV", "One tile in the UV square"),
    "object": Choice("Object", "In 3D, or projected from a box: one tile in two metres"),
}


@dataclass(frozen=True)
class MaterialOptions(Options):
    baked: bool = option(False, "Use tileable images instead of live nodes.")
    mapping: str = option("auto", "How the material is laid on the object.", choices=_MAPPINGS)
    resolution: int = option(1024, "Each image's side.", unit="px", minimum=16, maximum=8192)
