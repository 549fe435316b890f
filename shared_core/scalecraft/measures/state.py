"""What a measure is made of, for the files and the transforms that take it apart."""

from typing import Any

import numpy as np

from ..base import Array, InputError, check
from .blocks import Blocks
from .image import MeasureImage
from .patches import Patches
from .source import Samples, Source

_KINDS: list[type[Source]] = [Samples, Blocks, Patches]
_SOURCES = {cls.kind: cls for cls in _KINDS}


def measure_source(measure: MeasureImage) -> Source:
    """What gives a measure its atoms."""
    return measure._source


def measure_state(measure: MeasureImage) -> tuple[dict[str, Any], dict[str, Array]]:
    """The facts and arrays to save, with the means and variances if all are known."""
    source = measure._source
    settings, arrays = source.state()
    planes = list(np.ndindex(*source.shape[:-2]))
    if not isinstance(source, Samples) and all(plane in measure._moments for plane in planes):
        moments = np.stack([measure._moments[plane] for plane in planes], axis=1)
        arrays["moments"] = moments.reshape(2, *source.shape)
    facts = {"source": source.kind, "settings": settings, "channel_axis": measure.channel_axis}
    return {**facts, "metadata": measure.metadata}, arrays


def restored_measure(facts: dict[str, Any], arrays: dict[str, Array]) -> MeasureImage:
    """The measure of a `measure_state`, which comes from a file and so is checked."""
    kind = _SOURCES[check.choice("source", facts.get("source"), _SOURCES)]
    source = kind.restore(facts["settings"], arrays)
    axis, count = facts.get("channel_axis"), len(source.shape)
    if axis is not None:
        axis = check.integer(
            "channel_axis", axis, minimum=0, maximum=count - 1 if count > 2 else -1
        )
    measure = MeasureImage(source, axis)
    measure.metadata = dict(facts.get("metadata", {}))
    if "moments" in arrays:
        if arrays["moments"].shape != (2, *source.shape):
            raise InputError("The saved means do not fit the measure.")
        mean, variance = arrays["moments"]
        for plane in np.ndindex(*source.shape[:-2]):
            measure._moments[plane] = mean[plane], variance[plane]
    return measure
