"""Reading and writing files, one module a format. Names are imported on first use."""

from typing import TYPE_CHECKING

from .._lazy import loader

if TYPE_CHECKING:
    from ._image_file import ImageFile
    from ._photon_list import PhotonList
    from .heightmap import Heightmap, read_heightmap
    from .image import read_image, write_image
    from .isolines import write_isolines
    from .maps import write_maps
    from .measure import read_measure, write_measure
    from .mesh import write_mesh
    from .photons import read_photons
    from .recipe import read_recipe, write_recipe
else:
    __getattr__ = loader(
        __name__,
        {
            "_image_file": ["ImageFile"],
            "_photon_list": ["PhotonList"],
            "heightmap": ["Heightmap", "read_heightmap"],
            "image": ["read_image", "write_image"],
            "isolines": ["write_isolines"],
            "maps": ["write_maps"],
            "measure": ["read_measure", "write_measure"],
            "mesh": ["write_mesh"],
            "photons": ["read_photons"],
            "recipe": ["read_recipe", "write_recipe"],
        },
    )

__all__ = [
    "Heightmap",
    "ImageFile",
    "PhotonList",
    "read_heightmap",
    "read_image",
    "read_measure",
    "read_photons",
    "read_recipe",
    "write_image",
    "write_isolines",
    "write_maps",
    "write_measure",
    "write_mesh",
    "write_recipe",
]
