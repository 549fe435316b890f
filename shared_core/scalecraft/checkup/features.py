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
    #: Whether it has kernels. A function of its trial's name in `exercises` may reach more.
    compiles: bool = False
    in_napari: bool = False


def _compiled(
    title: str, trial: Callable[[Path], None], blender: bool = False, napari: bool = False
) -> Feature:
    return Feature(title, trial, in_blender=blender, compiles=True, in_napari=napari)


FEATURES = {
    "files": Feature("Picture files", trials.picture_files, in_blender=True),
    "fits": Feature("FITS files", trials.fits_files),
    "elevation": Feature("Elevation files", trials.elevation_files, in_blender=True),
    "microscopy": Feature("Microscope files", trials.microscope_files, extra=("microscopy", "nd2")),
    "large": Feature("Large images", trials.large_images, extra=("cluster", "zarr")),
    # In the order in which they are prepared: what a new user is likely to try first.
    "denoise": _compiled("Denoising", trials.denoising, napari=True),
    "terrain": _compiled("Terrain", trials.terrain, blender=True),
    "magnify": _compiled("Magnifying", trials.magnifying, blender=True, napari=True),
    "lightmaps": _compiled("Lightmaps", trials.lightmaps, blender=True),
    "isolines": _compiled("Isolines", trials.isolines, blender=True, napari=True),
    "deconvolve": _compiled("Deconvolving", trials.deconvolving, napari=True),
    "combine": _compiled("Combining frames", trials.combining, napari=True),
    "blinking": _compiled("Blinking films", trials.blinking, napari=True),
    "untile": _compiled("Untiling", trials.untiling, blender=True),
    "textures": _compiled("Textures", trials.textures, blender=True, napari=True),
    "materials": _compiled("Materials", trials.materials, blender=True),
    "scatter": _compiled("Scattering", trials.scattering, blender=True),
    "measures": _compiled("Measures", trials.measures, napari=True),
    "fractal": _compiled("Fractal coding", trials.fractal_coding, napari=True),
    "density": _compiled("Density", trials.density, napari=True),
}
