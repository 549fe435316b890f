"""Multiscale image methods on one numba core. Names are imported on first use."""

from typing import TYPE_CHECKING

from ._errors import Cancelled, InputError, ScalingWarning
from ._lazy import loader

if TYPE_CHECKING:
    from . import io
    from .chunked.magnification import magnify_pyramid
    from .chunked.textures import render_lazy, render_pyramid
    from .contours import Isoline, Isolines, isolines
    from .measures.distribution import Distribution
    from .measures.ensemble import magnify_ensemble
    from .measures.image import MeasureImage
    from .measures.similarity import similarity_measure
    from .meshing import Mesh, Triangulator, triangulate, triangulate_tiles
    from .multifractal.estimation import estimate_scaling
    from .multifractal.magnification import magnify
    from .multifractal.scaling import Scaling
    from .photons.density import photon_density, photon_mesh
    from .similarity.blocks_analysis import self_similarity
    from .similarity.denoising import denoise
    from .similarity.fractal_code import FractalCode, fractal_code
    from .similarity.fractal_ifs import IFSMap, PlaceDependentIFS
    from .similarity.fractal_zoom import fractal_zoom
    from .similarity.noise import Noise, estimate_noise
    from .textures.cascade import Cascade
    from .textures.elements import element_from_image
    from .textures.events import Events, Layer
    from .textures.leaves import DeadLeaves
    from .textures.maps import MaterialMaps, material_maps
    from .textures.matching import match_photo
    from .textures.material import Coat, Material
    from .textures.multipliers import LogNormal, PowerUniform
    from .textures.presets import preset, preset_material
    from .textures.replication import Replication
    from .textures.shrinking import shrink
else:
    __getattr__ = loader(
        __name__,
        {
            "chunked.magnification": ["magnify_pyramid"],
            "chunked.textures": ["render_lazy", "render_pyramid"],
            "contours": ["Isoline", "Isolines", "isolines"],
            "io": ["io"],
            "measures.distribution": ["Distribution"],
            "measures.ensemble": ["magnify_ensemble"],
            "measures.image": ["MeasureImage"],
            "measures.similarity": ["similarity_measure"],
            "meshing": ["Mesh", "Triangulator", "triangulate", "triangulate_tiles"],
            "multifractal.estimation": ["estimate_scaling"],
            "multifractal.magnification": ["magnify"],
            "multifractal.scaling": ["Scaling"],
            "photons.density": ["photon_density", "photon_mesh"],
            "similarity.blocks_analysis": ["self_similarity"],
            "similarity.denoising": ["denoise"],
            "similarity.fractal_code": ["FractalCode", "fractal_code"],
            "similarity.fractal_ifs": ["IFSMap", "PlaceDependentIFS"],
            "similarity.fractal_zoom": ["fractal_zoom"],
            "similarity.noise": ["Noise", "estimate_noise"],
            "textures.cascade": ["Cascade"],
            "textures.elements": ["element_from_image"],
            "textures.events": ["Events", "Layer"],
            "textures.leaves": ["DeadLeaves"],
            "textures.maps": ["MaterialMaps", "material_maps"],
            "textures.matching": ["match_photo"],
            "textures.material": ["Coat", "Material"],
            "textures.multipliers": ["LogNormal", "PowerUniform"],
            "textures.presets": ["preset", "preset_material"],
            "textures.replication": ["Replication"],
            "textures.shrinking": ["shrink"],
        },
    )

__version__ = "0.1.0"
__all__ = [
    "Cancelled",
    "Cascade",
    "Coat",
    "DeadLeaves",
    "Distribution",
    "Events",
    "FractalCode",
    "IFSMap",
    "InputError",
    "Isoline",
    "Isolines",
    "Layer",
    "LogNormal",
    "Material",
    "MaterialMaps",
    "MeasureImage",
    "Mesh",
    "Noise",
    "PlaceDependentIFS",
    "PowerUniform",
    "Replication",
    "Scaling",
    "ScalingWarning",
    "Triangulator",
    "denoise",
    "element_from_image",
    "estimate_noise",
    "estimate_scaling",
    "fractal_code",
    "fractal_zoom",
    "io",
    "isolines",
    "magnify",
    "magnify_ensemble",
    "magnify_pyramid",
    "match_photo",
    "material_maps",
    "photon_density",
    "photon_mesh",
    "preset",
    "preset_material",
    "render_lazy",
    "render_pyramid",
    "self_similarity",
    "shrink",
    "similarity_measure",
    "triangulate",
    "triangulate_tiles",
]
