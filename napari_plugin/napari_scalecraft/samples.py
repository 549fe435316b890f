"""File > Open Sample. Nothing here needs a download."""

from napari.types import LayerData

import scalecraft as sc
from scalecraft.base import Array

from .layers import file_layer
from .waiting import with_a_word


def quiet_sun() -> list[LayerData]:
    """A cascade with the exponents of the quiet Sun."""
    sun = sc.Cascade(sc.PowerUniform(0.85), max_size=96, min_size=0.5, hurst=0.55, seed=2)
    data, options, kind = file_layer(_rendered(sun), "Quiet Sun (model)")
    return [(data, {**options, "colormap": "inferno"}, kind)]


def clouds() -> list[LayerData]:
    """A smooth, stretched cascade."""
    sky = sc.Cascade(sc.LogNormal(0.5), "bell", hurst=0.4, seed=1, anisotropy=2, angle=15)
    return [file_layer(_rendered(sky), "Clouds (model)")]


def deep_field() -> list[LayerData]:
    """The Hubble eXtreme Deep Field (NASA, public domain), as scikit-image ships it."""
    from skimage import data

    return [(data.hubble_deep_field(), {"name": "Hubble deep field", "rgb": True}, "image")]


def _rendered(cascade: "sc.Cascade") -> Array:
    return with_a_word("Making the sample", lambda: cascade.render((512, 512)))
