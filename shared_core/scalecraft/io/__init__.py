"""Reading and writing files, one module a format."""

import lazy_loader

# The stub also exports what the commands and the hosts share. These are the public names.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    "Channel",
    "Heightmap",
    "ImageFile",
    "Optics",
    "PhotonList",
    "read_heightmap",
    "read_image",
    "read_measure",
    "read_photons",
    "read_recipe",
    "write_figure",
    "write_heightmap",
    "write_image",
    "write_isolines",
    "write_isosurfaces",
    "write_localizations",
    "write_maps",
    "write_measure",
    "write_mesh",
    "write_recipe",
]
