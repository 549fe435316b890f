"""Reading and writing files, one module a format. Names are imported on first use."""

from typing import TYPE_CHECKING

from .._lazy import loader

if TYPE_CHECKING:
    from ._image_file import ImageFile
    from .heightmap import Heightmap, read_heightmap
    from .image import read_image, write_image
    from .measure import read_measure, write_measure
    from .mesh import write_mesh
else:
    __getattr__ = loader(
        __name__,
        {
            "_image_file": ["ImageFile"],
            "heightmap": ["Heightmap", "read_heightmap"],
            "image": ["read_image", "write_image"],
            "measure": ["read_measure", "write_measure"],
            "mesh": ["write_mesh"],
        },
    )

__all__ = [
    "Heightmap",
    "ImageFile",
    "read_heightmap",
    "read_image",
    "read_measure",
    "write_image",
    "write_measure",
    "write_mesh",
]
