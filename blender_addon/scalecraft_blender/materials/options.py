"""The options of a material, for its function, panel and job."""

from dataclasses import dataclass

from scalecraft.base import Choice, Options, option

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
