"""The one type that every imaging method works on."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from .. import check
from ..aliases import Array
from ..errors import InputError
from ..lazy import in_memory, is_lazy, rearranged, restored
from ..mosaics import is_mosaic
from ..planes import LUMINANCE, Planes, plane_axes
from ..sampling import middle
from ..units import MICRON, converted
from ..views import as_lazy_as, concatenated, mapped, repeated, sliced
from .facts import Beams, Channel, Optics, Shutter, Stacking, Variance

# An axis of fewer planes than this may be stains that were never labelled.
_FEW_PLANES = 5
_SAMPLE_SIDE = 512


@runtime_checkable
class FileImage(Protocol):
    """What the methods need of `io.ImageFile`, which lies in a package above theirs."""

    @property
    def data(self) -> Any: ...

    def __described__(self) -> "DescribedImage":
        """All that the file says, as it stands. `describe` goes on from there."""

    def __stacked__(self, record: Stacking) -> Self:
        """With the ground and the header of a combination whose first frame it is."""

    def conserving(self, asked: str | None = ...) -> str: ...

    def cut(self, index: Sequence[int | slice]) -> Self: ...

    def with_data(
        self,
        data: Any,
        note: str = ...,
        *,
        conserve: str = ...,
        beam: bool | float = ...,
        same_unit: bool = ...,
    ) -> Self: ...


@dataclasses.dataclass(frozen=True, eq=False)
class DescribedImage:
    """Pixels with all that is known of them. `describe` makes one of anything that is an image.

    ``mask`` and the values of ``variance`` have the shape of ``data``, and are lazy if it is.
    """

    #: NaN and infinities are missing data.
    data: Any
    #: A letter for each axis, as for `io.ImageFile`. N numbers images that are only a stack.
    #: Rows and columns are the last two besides the colours.
    axes: str
    scale: tuple[float, ...]
    units: tuple[str, ...]
    #: True at pixels that have a value, but one that is not to be used.
    mask: Any = None
    variance: Variance | None = None
    #: The value at which the detector is said to clip. `saturation_level` also finds plateaus.
    saturation: float | None = None
    #: The value of full brightness.
    white: float | None = None
    #: The two FWHM in pixels, and the angle in degrees from columns towards rows.
    beam: tuple[float, float, float] | None = None
    beams: Beams | None = None
    optics: Optics = Optics()
    channels: tuple[Channel, ...] = ()
    #: A point spread function that came with the pixels.
    psf: Array | None = None
    #: The colours of a declared mosaic, as in "RGGB".
    bayer: str = ""
    #: The unit of the values, if one is stated, and what a finer grid must keep of it.
    unit: str = ""
    conserves: str | None = None
    #: The gain and the offset that turn stored values into physical ones.
    value_scale: tuple[float, float] = (1.0, 0.0)
    #: Whether Z is a FITS cube's third axis, which is seldom depth.
    is_cube: bool = False
    #: Opacity, with one sample where ``data`` has its colours. No method takes it for a colour.
    alpha: Any = None
    shutter: Shutter = Shutter()
    #: The electrons in one of its units, as its header states them.
    electrons: float | None = None
    #: Whether its file says that one of our methods made it. Its noise is then not a detector's.
    is_processed: bool = False
    #: Gives astropy's WCS of the rows and columns if they are on the sky, and else None.
    sky: Callable[[], Any] = type(None)
    #: Where the pixels came from. A result goes back into it.
    file: FileImage | None = None
    #: Which axis of the original each is, if rows and columns had to be moved to the end.
    order: tuple[int, ...] | None = None

    # Axes

    @property
    def channel_axis(self) -> int | None:
        """The axis of colours. Channels (C) show different things, and are a stack."""
        return self.axes.index("S") if "S" in self.axes else None

    @property
    def plane_shape(self) -> tuple[int, int]:
        return self.size_along("Y"), self.size_along("X")

    @property
    def depth_axis(self) -> int | None:
        """The axis along which planes form a volume: Z, else the last that has no name."""
        shape = self.data.shape

        def rank(at: int) -> tuple[bool, bool, int]:
            may_be_stains = shape[at] < _FEW_PLANES and self.units[at] == "pixel"
            return may_be_stains, self.axes[at] != "Z", -at

        found = [at for at, letter in enumerate(self.axes) if letter in "ZQ"]
        return min((at for at in found if shape[at] > 1 or not self.file), key=rank, default=None)

    @property
    def sequence_axis(self) -> int | None:
        """The axis along which neighbouring planes are alike: depth, or else a longer time."""
        depth, times = self.depth_axis, self.size_along("T")
        planes = 0 if depth is None else self.data.shape[depth]
        is_film = times > 1 and (depth is None or planes < _FEW_PLANES <= times)
        return self.axes.index("T") if is_film else depth

    @property
    def voxel_size(self) -> tuple[float, ...] | None:
        """Micrometres along those of Z, Y and X that exist, or None unless all are lengths."""
        return voxel_size(self.axes, self.scale, self.units)

    def size_along(self, letter: str) -> int:
        """1 if there is no such axis."""
        return int(self.data.shape[self.axes.index(letter)]) if letter in self.axes else 1

    # Values

    @functools.cached_property
    def values(self) -> Any:
        """The data with NaN wherever they are masked. Lazy if they are."""
        if self.mask is None:
            return self.data
        return mapped(_with_gaps, check.float_type(self.data.dtype), self.data, self.mask)

    def planes(self, name: str = "image") -> Planes:
        """`values` in memory."""
        return Planes(self.in_memory().values, self.channel_axis, name)

    def middle_sample(self) -> Array:
        """`values` in the middle of the middle plane, as (colour, row, column)."""
        axes = plane_axes(self.data, self.channel_axis)
        plane = [self.data.shape[at or 0] // 2 for at in axes[:-3]]
        index = (*plane, slice(None), *middle(self.plane_shape, _SAMPLE_SIDE).slices)
        values = np.asarray(rearranged(self.data, axes)[index])
        if self.mask is None:
            return values
        return _with_gaps(values, np.asarray(rearranged(self.mask, axes)[index]))

    @functools.cached_property
    def is_mosaic(self) -> bool:
        """Whether it is a colour camera's raw Bayer mosaic: declared, or plain from the pixels."""
        if "S" in self.axes:
            return False
        return bool(self.bayer) or is_mosaic(self.middle_sample().astype(np.float64))

    def refuse_mosaic(self) -> None:
        """For methods that take neighbouring pixels as one colour."""
        if self.is_mosaic:
            evidence = f" ({self.bayer})" if self.bayer else ", by its pattern of 2 x 2 pixels"
            way_out = "" if self.bayer else " If it is grey, add a channel_axis of size 1."
            raise InputError(
                f"The image is a Bayer mosaic{evidence}, and its colours would be mixed: "
                f"demosaic it first.{way_out}"
            )

    # Other images made of this one

    def without_variance(self, method: str) -> "DescribedImage":
        """For a ``method`` that weighs all pixels alike, with a warning if that leaves one out."""
        if self.variance is None:
            return self
        warnings.warn(f"{method} makes no use of {self.variance.name}.", stacklevel=3)
        return dataclasses.replace(self, variance=None)

    def with_arrays(self, change: Callable[[Any], Any], **facts: Any) -> "DescribedImage":
        """With one change made to the data and to each array that lies over them."""
        variance = self.variance and self.variance._replace(values=change(self.variance.values))
        mask, alpha = (None if one is None else change(one) for one in (self.mask, self.alpha))
        arrays = {"data": change(self.data), "mask": mask, "variance": variance, "alpha": alpha}
        return dataclasses.replace(self, **arrays | facts)

    def in_memory(self) -> "DescribedImage":
        if not is_lazy(self.data):
            return self
        return self.with_arrays(lambda array: in_memory(array, "The image", "Take a part of it."))

    def along(self, axes: Sequence[int | None], letters: str) -> "DescribedImage":
        """With these of its axes, under new letters. None makes a new one. It is no file's."""
        return self.with_arrays(
            lambda array: rearranged(array, axes),
            axes=letters,
            scale=tuple(1.0 if at is None else self.scale[at] for at in axes),
            units=tuple("pixel" if at is None else self.units[at] for at in axes),
            file=None,
            order=None,
        )

    def part(self, box: Sequence[slice]) -> "DescribedImage":
        """A box, with a slice for each of the first axes. ``file`` stays the whole's."""

        def cut(array: Any) -> Any:
            spans = zip([*box, *[slice(None)] * array.ndim], array.shape, strict=False)
            return sliced(array, [slice(*span.indices(size)[:2]) for span, size in spans])

        return self.with_arrays(cut)

    def split(self, axis: int | None) -> list["DescribedImage"]:
        """An image for each channel or colour. The axis stays, with one place."""
        if axis is None or self.data.shape[axis] == 1:
            return [self]
        whole, parts = dataclasses.replace(self, alpha=None), []
        for k in range(self.data.shape[axis]):
            part = whole.part([*[slice(None)] * axis, slice(k, k + 1)])
            is_channel = self.axes[axis] == "C"
            channels = self.channels[k : k + 1] if is_channel else self.channels
            if self.beams and self.beams.axis == axis:
                part = dataclasses.replace(part, beam=self.beams.values[k], beams=None)
            parts.append(dataclasses.replace(part, channels=channels))
        return parts

    def brightness(self) -> "DescribedImage":
        """Without an axis of colours, and in physical values."""
        image, axis = self, self.channel_axis
        if axis is not None:
            if self.data.shape[axis] not in (1, 3):
                raise InputError(f"The image has {self.data.shape[axis]} bands: choose one.")
            kept = [at for at in range(len(self.axes)) if at != axis]
            letters = self.axes.replace("S", "")
            whole = self.without_variance("The brightness of colours")
            image, *others = (colour.along(kept, letters) for colour in whole.split(axis))
            if others:
                colours = (one.values for one in (image, *others))
                grey = mapped(_luminance, check.float_type(self.data.dtype), *colours)
                image = dataclasses.replace(image, data=grey, mask=None, saturation=None)
            image = dataclasses.replace(image, alpha=None)
        return image.with_value_scale((1.0, 0.0))

    def with_value_scale(self, value_scale: tuple[float, float]) -> "DescribedImage":
        """The same physical values, as they are stored under another gain and offset."""
        if value_scale == self.value_scale:
            return self
        gain = self.value_scale[0] / value_scale[0]
        offset, variance = (self.value_scale[1] - value_scale[1]) / value_scale[0], self.variance
        return dataclasses.replace(
            self,
            data=mapped(functools.partial(_scaled, gain, offset), np.float64, self.data),
            variance=variance and variance._replace(values=scaled(variance.values, gain**2)),
            saturation=None if self.saturation is None else gain * self.saturation + offset,
            value_scale=value_scale,
        )

    # Results

    def conserving(self, asked: str | None, factor: int) -> str:
        """What a grid that is ``factor`` times as fine keeps: "mean" or "sum"."""
        if factor == 1:
            return "mean"
        return self.file.conserving(asked) if self.file else asked or self.conserves or "mean"

    def with_masked_pixels(self, fine: Any, conserve: str) -> Any:
        """A magnification of `values`, in which the masked pixels have their own values again."""
        if self.mask is None:
            return fine
        steps = [new // old for new, old in zip(fine.shape, self.data.shape, strict=True)]
        old, mask = (as_lazy_as(repeated(one, steps), fine) for one in (self.data, self.mask))
        gain = 1 / math.prod(steps) if conserve == "sum" else 1.0
        return mapped(functools.partial(_old_if_masked, gain), fine.dtype, fine, old, mask)

    def result(
        self,
        data: Any,
        note: str,
        *,
        conserve: str = "mean",
        beam: bool | float = True,
        alpha: Any = None,
    ) -> "Array | FileImage":
        """New values for the axes of ``data``, in the form that the caller gets them.

        That is an `io.ImageFile` if one was given, and the other arguments are for its
        ``with_data``. ``alpha`` is the opacity on a finer grid, where it is by default repeated.
        """
        if self.alpha is not None:
            data = self._with_alpha(data, alpha)
        data = data if self.order is None else restored(data, self.order)
        if self.file is None:
            return data  # type: ignore[no-any-return]
        return self.file.with_data(data, note, conserve=conserve, beam=beam)

    def residual(self, values: Any, note: str, *, same_unit: bool) -> "Array | FileImage":
        """`result` for differences from the data, which have no opacity."""
        values = values if self.order is None else restored(values, self.order)
        if self.file is None:
            return values  # type: ignore[no-any-return]
        file = self.file.cut([slice(0, size) for size in values.shape])
        return file.with_data(values, note, same_unit=same_unit)

    def _with_alpha(self, colours: Any, alpha: Any) -> Any:
        """What is wholly transparent gets the colour 0, since picture files hold no NaN."""
        axis = self.axes.index("S")
        if alpha is None:
            sizes = zip(self.axes, colours.shape, self.alpha.shape, strict=True)
            alpha = repeated(self.alpha, [1 if a == "S" else new // old for a, new, old in sizes])
        spread = repeated(alpha, [colours.shape[axis] if a == "S" else 1 for a in self.axes])
        colours = mapped(_zero_if_unseen, colours.dtype, colours, as_lazy_as(spread, colours))
        model = sliced(colours, [slice(0, size) for size in alpha.shape])
        return concatenated(
            [colours, mapped(np.asarray, model.dtype, as_lazy_as(alpha, model))], axis
        )


def voxel_size(axes: str, scale: Sequence[float], units: Sequence[str]) -> tuple[float, ...] | None:
    """Micrometres along those of Z, Y and X that exist, or None unless all are lengths."""
    places = [axes.index(axis) for axis in "ZYX" if axis in axes]
    sizes = [converted(abs(scale[at]), units[at], MICRON) for at in places]
    return tuple(filter(None, sizes)) if all(sizes) else None


def scaled(array: Any, gain: float) -> Any:
    """``gain`` times an array of floats, which may be lazy."""
    if gain == 1:
        return array
    return mapped(functools.partial(np.multiply, gain), array.dtype, array)


def _with_gaps(values: Array, mask: Array) -> Array:
    return np.where(mask, np.nan, values.astype(check.float_type(values.dtype), copy=False))


def _old_if_masked(gain: float, new: Array, old: Array, mask: Array) -> Array:
    return np.where(mask, gain * old.astype(new.dtype, copy=False), new)


def _luminance(*colours: Array) -> Array:
    return np.asarray(np.stack(colours, axis=-1) @ LUMINANCE)


def _scaled(gain: float, offset: float, values: Array) -> Array:
    return gain * values.astype(np.float64) + offset


def _zero_if_unseen(colours: Array, alpha: Array) -> Array:
    return np.where((alpha == 0) & np.isnan(colours), 0, colours)
