"""A measure as a layer: an image of its mean that carries the distribution. Also its file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from scalecraft import InputError
from scalecraft.base import Array
from scalecraft.measures import MeasureImage

from .layers import FITS_HEADER, NOTE, TRANSFORMS, plane_index
from .waiting import with_a_word

#: The key of ``layer.metadata`` that holds the `MeasureImage`.
MEASURE = "measure"


def is_rgb(measure: MeasureImage) -> bool:
    """Whether the layer is in colour. Other channels go on the last slider."""
    return measure.channel_axis == len(measure.shape) - 1 and measure.shape[-1] in (3, 4)


def as_shown(measure: MeasureImage, result: Array) -> Array:
    """One of a measure's maps, with the axes of its layer."""
    if measure.channel_axis is None or is_rgb(measure):
        return result
    return np.moveaxis(result, measure.channel_axis, -3)


def measure_of(layer: Any) -> MeasureImage | None:
    """The measure that a layer carries, unless the layer was cropped or split since."""
    measure = layer.metadata.get(MEASURE)
    if not isinstance(measure, MeasureImage) or not hasattr(layer, "rgb"):
        return None
    shape = as_shown(measure, np.broadcast_to(0, measure.shape)).shape
    return measure if tuple(layer.data.shape) == shape and layer.rgb == is_rgb(measure) else None


def shown_plane(viewer: Any, layer: Any, channel: int) -> tuple[int, ...]:
    """The measure's ``plane`` that the sliders show."""
    return plane_index(viewer, layer) + ((channel,) if layer.rgb else ())


def add_measure(viewer: Any, measure: MeasureImage, **options: Any) -> Any:
    """Show a measure as a layer for the Inspector. ``options`` are those of ``add_image``."""
    data, options, _ = _layer_data(measure, options)
    return viewer.add_image(data, **options)


def _layer_data(
    measure: MeasureImage, options: dict[str, Any]
) -> tuple[Array, dict[str, Any], str]:
    metadata = {**options.get("metadata", {}), MEASURE: measure}
    options = {"name": "measure", **options, "rgb": is_rgb(measure), "metadata": metadata}
    options.setdefault("contrast_limits", measure.limits)
    return as_shown(measure, measure.mean()), options, "image"


def get_reader(path: str | list[str]) -> Callable[[str], list[Any]] | None:
    """napari's reader hook for ``*.measure``."""
    return _read if isinstance(path, str) and path.lower().endswith(".measure") else None


def _read(path: str) -> list[Any]:
    from scalecraft.io import read_measure

    measure = read_measure(path)
    with_a_word("Working out the mean", measure.mean)
    saved = measure.metadata.get("layer", {})
    known = (*TRANSFORMS, "units", "axis_labels", "contrast_limits")
    options = {key: saved[key] for key in known if key in saved}
    if "affine" in options:
        options["affine"] = np.array(options["affine"])
    options["name"] = Path(path).stem
    options["metadata"] = {NOTE: str(measure.metadata.get(NOTE, ""))}
    if FITS_HEADER in measure.metadata:
        from astropy.io.fits import Header

        options["metadata"][FITS_HEADER] = Header.fromstring(measure.metadata[FITS_HEADER])
    return [_layer_data(measure, options)]


def write_layer(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """napari's writer hook. Its dialog has asked before replacing a file."""
    import copy

    from scalecraft.io import write_measure

    carried = meta["metadata"].get(MEASURE)
    if not isinstance(carried, MeasureImage):
        raise InputError("This layer carries no measure: make one in the Measure widget first.")
    measure = copy.deepcopy(carried)
    measure.metadata["layer"] = {
        **{key: np.asarray(meta[key], float).tolist() for key in (*TRANSFORMS, "contrast_limits")},
        **{key: [str(item) for item in meta[key]] for key in ("units", "axis_labels")},
    }
    measure.metadata[NOTE] = meta["metadata"].get(NOTE, "")
    if meta["metadata"].get(FITS_HEADER) is not None:
        measure.metadata[FITS_HEADER] = meta["metadata"][FITS_HEADER].tostring()
    write_measure(path, measure, overwrite=True)
    return [path]
