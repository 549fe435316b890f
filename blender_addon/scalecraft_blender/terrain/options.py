"""The options of a terrain, for its function, panel and job."""

from dataclasses import dataclass

from scalecraft import InputError
from scalecraft.base import declared, option, option_like
from scalecraft.io import HeightmapOptions
from scalecraft.meshing import LandOptions, MeshOptions, TerrainOptions

from ..options import LARGEST_INT, Keywords

#: The source that stands for generated land.
GENERATED = "cascade"


@dataclass(frozen=True)
class AddTerrainOptions(Keywords, LandOptions, TerrainOptions, MeshOptions, HeightmapOptions):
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
