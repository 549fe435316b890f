"""The options of lightmaps, for its function, panel and job."""

from dataclasses import dataclass

from scalecraft.base import Choice, option
from scalecraft.lightmaps import LightmapOptions

from ..options import Keywords


@dataclass(frozen=True)
class BakeOptions(Keywords, LightmapOptions):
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
