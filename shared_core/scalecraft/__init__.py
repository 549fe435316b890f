"""Multiscale image methods on one numba core. Names are imported on first use."""

from typing import TYPE_CHECKING

from ._errors import Cancelled, InputError, ScalingWarning
from ._lazy import loader

if TYPE_CHECKING:
    from . import io
    from .contours import Isoline, Isolines, isolines
    from .meshing import Mesh, Triangulator, triangulate, triangulate_tiles
    from .multifractal.estimation import estimate_scaling
    from .multifractal.magnification import magnify
    from .multifractal.scaling import Scaling
    from .similarity.denoising import denoise
    from .similarity.noise import Noise, estimate_noise
    from .textures.cascade import Cascade
    from .textures.multipliers import LogNormal, PowerUniform
else:
    __getattr__ = loader(
        __name__,
        {
            "contours": ["Isoline", "Isolines", "isolines"],
            "io": ["io"],
            "meshing": ["Mesh", "Triangulator", "triangulate", "triangulate_tiles"],
            "multifractal.estimation": ["estimate_scaling"],
            "multifractal.magnification": ["magnify"],
            "multifractal.scaling": ["Scaling"],
            "similarity.denoising": ["denoise"],
            "similarity.noise": ["Noise", "estimate_noise"],
            "textures.cascade": ["Cascade"],
            "textures.multipliers": ["LogNormal", "PowerUniform"],
        },
    )

__version__ = "0.1.0"
__all__ = [
    "Cancelled",
    "Cascade",
    "InputError",
    "Isoline",
    "Isolines",
    "LogNormal",
    "Mesh",
    "Noise",
    "PowerUniform",
    "Scaling",
    "ScalingWarning",
    "Triangulator",
    "denoise",
    "estimate_noise",
    "estimate_scaling",
    "io",
    "isolines",
    "magnify",
    "triangulate",
    "triangulate_tiles",
]
