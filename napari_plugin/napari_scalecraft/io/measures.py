"""Opening and saving a measure layer."""

import copy
from pathlib import Path
from typing import Any

import numpy as np
from napari.types import LayerData, PathOrPaths, ReaderFunction

from scalecraft import InputError, MeasureImage, io

from ..layers import FITS_HEADER, NOTE, TRANSFORMS
from ..measure_layer import MEASURE, layer_data
from ..waiting import with_a_word


def get_reader(path: PathOrPaths) -> ReaderFunction | None:
    """napari's reader hook for ``*.measure``."""
    return _read if isinstance(path, str) and path.lower().endswith(".measure") else None


def _read(path: str) -> list[LayerData]:
    measure = io.read_measure(path)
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
    return [layer_data(measure, options)]


def write_layer(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """napari's writer hook. Its dialog has asked before replacing a file."""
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
    io.write_measure(path, measure, overwrite=True)
    return [path]
