"""What a measure remembers of its image, so that regions can be measured in the file's units."""

from typing import Any, NamedTuple

import numpy as np

from ..base import Array, DescribedImage, FileImage, describe, saturation_level, stack_axes
from .image import MeasureImage
from .source import Samples
from .state import measure_source

_KEY, _IS_ERROR, _ORDER = "image", "spread_is_error", "order"
#: The flat indices of the pixels whose data were saturated, or of so many of them.
_CLIPPED, _MOST_CLIPPED = "saturated", 200_000
_ERROR = "The spread is the error against the truth."


class Calibration(NamedTuple):
    """The fields are those of a `DescribedImage`."""

    axes: str
    scale: tuple[float, ...]
    units: tuple[str, ...]
    unit: str = ""
    beam: tuple[float, ...] | None = None
    value_scale: tuple[float, ...] = (1.0, 0.0)

    @classmethod
    def of_image(cls, image: DescribedImage) -> "Calibration":
        return cls(*(getattr(image, name) for name in cls._fields))

    @classmethod
    def of_measure(cls, measure: MeasureImage) -> "Calibration":
        known, count = measure.metadata.get(_KEY), len(measure.shape)
        if isinstance(known, dict) and len(known.get("axes", "")) == count:
            return cls(**{name: known[name] for name in cls._fields})
        at = measure.channel_axis
        axes = stack_axes(count - (at is not None))
        return cls(
            axes if at is None else f"{axes[:at]}S{axes[at:]}", (1.0,) * count, ("pixel",) * count
        )


def error_measure(
    members: Array, result: Any, source: DescribedImage, factor: int, note: str, clipped: Array
) -> MeasureImage:
    """Of members with the axes of ``source``. ``result`` is what the method gives its caller."""
    axis = source.channel_axis
    measure = MeasureImage(
        Samples(members if axis is None else np.moveaxis(members, axis + 1, -3)), axis
    )
    scale = [
        size / (factor if a in "YX" else 1)
        for a, size in zip(source.axes, source.scale, strict=True)
    ]
    known = Calibration.of_image(source)._replace(scale=tuple(scale))
    if isinstance(result, FileImage):
        known = Calibration.of_image(describe(result))
        if (header := getattr(result, "header", None)) is not None and hasattr(header, "cards"):
            measure.metadata["fits_header"] = header.tostring()
    elif known.beam is not None:  # the values are still for the old beam, which spans more pixels
        known = known._replace(beam=(factor * known.beam[0], factor * known.beam[1], known.beam[2]))
    measure.metadata |= {_KEY: known._asdict(), "note": f"{note} {_ERROR}", _IS_ERROR: True}
    if (places := np.flatnonzero(clipped)).size:
        measure.metadata[_CLIPPED] = places[:: places.size // _MOST_CLIPPED + 1].tolist()
    if source.order is not None:
        measure.metadata[_ORDER] = list(source.order)
    return measure


def clipped_pixels(given: DescribedImage | MeasureImage, factor: int = 1) -> Array:
    """True where the data were saturated, on a grid ``factor`` times as fine."""
    if isinstance(given, MeasureImage):
        clipped, places = (
            np.zeros(given.shape, bool),
            np.array(given.metadata.get(_CLIPPED, []), int),
        )
        clipped.flat[places[(places >= 0) & (places < clipped.size)]] = True
        return clipped
    values = given.in_memory().values
    clipped = np.asarray(values >= saturation_level(values, given.saturation))
    return clipped.repeat(factor, given.axes.index("Y")).repeat(factor, given.axes.index("X"))


def is_error(measure: MeasureImage) -> bool:
    """Whether its spread is the error of a restoration against the truth."""
    return bool(measure.metadata.get(_IS_ERROR))


def error_plane(measure: MeasureImage, shape: tuple[int, ...]) -> Array:
    """Each pixel's standard error, for a result of this shape. Its opacity has none."""
    plane = np.sqrt(measure.variance())
    plane = plane.transpose(np.argsort(measure.metadata.get(_ORDER) or range(plane.ndim)))
    return np.pad(plane, [(0, whole - own) for whole, own in zip(shape, plane.shape, strict=True)])


def one_plane_of(measure: MeasureImage, index: int) -> MeasureImage:
    """A measure of error bars, at one place along its first axis."""
    source, known = measure_source(measure), Calibration.of_measure(measure)
    assert isinstance(source, Samples) and measure.channel_axis is None
    part = MeasureImage(Samples(source.values[:, index]))
    known = known._replace(axes=known.axes[1:], scale=known.scale[1:], units=known.units[1:])
    clipped = np.flatnonzero(clipped_pixels(measure)[index]).tolist()
    part.metadata = measure.metadata | {_KEY: known._asdict(), _CLIPPED: clipped}
    return part
