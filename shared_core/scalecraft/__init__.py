"""Multiscale image methods on one numba core. Names are imported on first use."""

from typing import TYPE_CHECKING

from ._errors import Cancelled, InputError, ScalingWarning
from ._lazy import loader

if TYPE_CHECKING:
    from . import io
    from .meshing import Mesh, Triangulator, triangulate, triangulate_tiles
    from .textures.cascade import Cascade
    from .textures.multipliers import LogNormal, PowerUniform
else:
    __getattr__ = loader(
        __name__,
        {
            "io": ["io"],
            "meshing": ["Mesh", "Triangulator", "triangulate", "triangulate_tiles"],
            "textures.cascade": ["Cascade"],
            "textures.multipliers": ["LogNormal", "PowerUniform"],
        },
    )

__version__ = "0.1.0"
__all__ = [
    "Cancelled",
    "Cascade",
    "InputError",
    "LogNormal",
    "Mesh",
    "PowerUniform",
    "ScalingWarning",
    "Triangulator",
    "io",
    "triangulate",
    "triangulate_tiles",
]
