"""The table of features. Running one also compiles the kernels of its default settings."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from . import trials


class Feature(NamedTuple):
    """One row of the report."""

    title: str
    trial: Callable[[Path], None]
    #: Whether the Blender extension offers it, and so carries what it needs.
    in_blender: bool = False
    #: The extra that it needs, and a module of that by which to tell whether it is installed.
    extra: tuple[str, str] | None = None


FEATURES = {
    "files": Feature("Picture files", trials.picture_files, in_blender=True),
    "fits": Feature("FITS files", trials.fits_files),
    "elevation": Feature("Elevation files", trials.elevation_files, in_blender=True),
    "microscopy": Feature("Microscope files", trials.microscope_files, extra=("microscopy", "nd2")),
    "large": Feature("Large images", trials.large_images, extra=("cluster", "zarr")),
    "textures": Feature("Textures", trials.textures, in_blender=True),
    "materials": Feature("Materials", trials.materials, in_blender=True),
    "magnify": Feature("Magnifying", trials.magnifying, in_blender=True),
    "denoise": Feature("Denoising", trials.denoising),
    "measures": Feature("Measures", trials.measures),
    "fractal": Feature("Fractal coding", trials.fractal_coding),
    "isolines": Feature("Isolines", trials.isolines, in_blender=True),
    "terrain": Feature("Terrain", trials.terrain, in_blender=True),
    "density": Feature("Density", trials.density),
    "lightmaps": Feature("Lightmaps", trials.lightmaps, in_blender=True),
}
