"""A measure as a layer: an image of its mean that carries the distribution."""

from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer
from napari.types import LayerData

from scalecraft.base import Array
from scalecraft.measures import MeasureImage

from .layers import appearance, placement, plane_index

#: The key of ``layer.metadata`` that holds the `MeasureImage`.
MEASURE = "measure"
#: The tooltip of the tick that asks for `add_error_bars`.
ERRORS = (
    "Also work out the error against the truth, for the Inspector and for measuring regions. It "
    "takes several times as long."
)


def is_rgb(measure: MeasureImage) -> bool:
    """Whether the layer is in colour. Other channels go on the last slider."""
    return measure.channel_axis == len(measure.shape) - 1 and measure.shape[-1] in (3, 4)


def as_shown(measure: MeasureImage, result: Array) -> Array:
    """One of a measure's maps, with the axes of its layer."""
    if measure.channel_axis is None or is_rgb(measure):
        return result
    return np.moveaxis(result, measure.channel_axis, -3)


def measure_of(layer: Layer) -> MeasureImage | None:
    """The measure that a layer carries, unless the layer was cropped or split since."""
    measure = layer.metadata.get(MEASURE)
    if not isinstance(measure, MeasureImage) or not hasattr(layer, "rgb"):
        return None
    shape = as_shown(measure, np.broadcast_to(0, measure.shape)).shape
    return measure if tuple(layer.data.shape) == shape and layer.rgb == is_rgb(measure) else None


def shown_plane(viewer: Viewer, layer: Image, channel: int) -> tuple[int, ...]:
    """The measure's ``plane`` that the sliders show."""
    return plane_index(viewer, layer) + ((channel,) if layer.rgb else ())


def add_measure(viewer: Viewer, measure: MeasureImage, **options: Any) -> Image:
    """Show a measure as a layer, whose pixels' distributions the Inspector can read.

    Parameters
    ----------
    viewer
        The napari viewer that gets the layer.
    measure
        Its mean is worked out now, unless it is known already.
    **options
        Those of ``viewer.add_image``, such as ``name`` and ``scale``. The measure decides ``rgb``.

    Returns
    -------
    napari.layers.Image
        The mean, with the measure in ``metadata["measure"]``.
    """
    data, options, _ = layer_data(measure, options)
    return viewer.add_image(data, **options)


def layer_data(measure: MeasureImage, options: dict[str, Any]) -> LayerData:
    metadata = {**options.get("metadata", {}), MEASURE: measure}
    options = {"name": "measure", **options, "rgb": is_rgb(measure), "metadata": metadata}
    options.setdefault("contrast_limits", measure.limits)
    return as_shown(measure, measure.mean()), options, "image"


def add_error_bars(viewer: Viewer, measure: MeasureImage, result: Image) -> Image:
    """Put the measure of a result, and its plane of errors, under the result's own layer."""
    place, at = placement(result), viewer.layers.index(result)
    plane = np.sqrt(as_shown(measure, measure.variance()))
    plane = plane.mean(axis=-1) if is_rgb(measure) else plane
    look = {"colormap": "magma", "visible": False, "rgb": False}
    viewer.add_image(plane, name=f"{result.name} standard error", **look, **place)
    look = appearance(result) | {"visible": False, "metadata": dict(result.metadata)}
    layer = add_measure(viewer, measure, name=f"{result.name} with error bars", **look, **place)
    viewer.layers.move(at, len(viewer.layers))
    return layer
