"""From anything that is an image, and a caller's arguments, to a `DescribedImage`."""

import dataclasses
import functools
import os
import warnings
from collections.abc import Callable, Sequence
from typing import (
    Any,
    Concatenate,
    ParamSpec,
    Protocol,
    TypeAlias,
    TypeGuard,
    TypeVar,
    cast,
    overload,
)

import numpy as np
from numpy.typing import ArrayLike

from .. import check
from ..aliases import Array
from ..errors import InputError
from ..lazy import LazyArray, rearranged
from ..planes import plane_axes
from ..sampling import sample_windows
from ..views import as_lazy_as, broadcast, concatenated, mapped, sliced
from . import containers
from .facts import Variance, VarianceKind
from .fill_values import can_hold_fill_values, without_fill_values
from .image import DescribedImage, FileImage

_OneImage: TypeAlias = ArrayLike | LazyArray | FileImage | DescribedImage
#: Also a masked array, a dask array, an astropy `NDData` or an xarray `DataArray`.
ImageLike: TypeAlias = _OneImage | Sequence[_OneImage]

_Rest = ParamSpec("_Rest")
_File = TypeVar("_File", bound=FileImage)


class _Method(Protocol[_Rest]):
    @overload
    def __call__(self, image: _File, /, *args: _Rest.args, **kwargs: _Rest.kwargs) -> _File: ...

    @overload
    def __call__(self, image: ArrayLike, /, *args: _Rest.args, **kwargs: _Rest.kwargs) -> Array: ...


def file_for_file(
    method: Callable[Concatenate[ImageLike, _Rest], Array | FileImage],
) -> _Method[_Rest]:
    """Tell type checkers that a method gives an `io.ImageFile` for one, and else an array."""
    return cast(_Method[_Rest], method)


def describe(
    value: ImageLike,
    *,
    channel_axis: int | None = None,
    mask: Any = None,
    variance_map: Any = None,
    variance_kind: VarianceKind = "total",
    noise_is_stated: bool = False,
    saturation: float | None = None,
    name: str = "image",
) -> DescribedImage:
    """Gather what an image says of itself and what the caller says of it, which wins.

    What the image's own planes lose to an argument is named in a warning. ``name`` is what a
    message calls the image.
    """
    if isinstance(value, DescribedImage):
        image, is_new = value, False
    elif is_list_of_images(value):
        image, is_new = _stacked(describe_frames(value, name), name), False
    else:
        image, is_new = _as_it_stands(value, name), True
    if channel_axis is not None:
        image = _with_colours(image, channel_axis, name)
    if variance_map is not None or noise_is_stated:
        winner = "The stated noise" if variance_map is None else "variance_map"
        if image.variance is not None:
            warnings.warn(f"{winner} is used in place of {image.variance.name}.", stacklevel=3)
        variance = None if variance_map is None else Variance(variance_map, variance_kind)
        image = dataclasses.replace(image, variance=variance)
    if mask is not None:
        if image.mask is not None:
            warnings.warn("The stated mask is used in place of the image's own.", stacklevel=3)
        image = dataclasses.replace(image, mask=mask)
    elif is_new and image.file is None and image.mask is not None:
        # The result will be a plain array, in which only NaN can say that a pixel is bad.
        image = _with_fitted_mask(image)
        image = dataclasses.replace(image, data=image.values, mask=None)
    if is_new or mask is not None:
        image = _with_fitted_mask(image)
    if is_new or variance_map is not None:
        image = _with_checked_variance(image)
    if is_new:
        image = _without_fill_values(_without_alpha(_rows_and_columns_last(image)))
    if saturation is not None:
        image = dataclasses.replace(image, saturation=check.number("saturation", saturation))
    return image


def is_list_of_images(value: object) -> TypeGuard[Sequence[_OneImage]]:
    """Whether it is a list of planes or volumes, and not the nested lists of one array."""
    return isinstance(value, list | tuple) and any(
        isinstance(item, FileImage | DescribedImage)
        or containers.is_nddata(item)
        or getattr(item, "ndim", 0) >= 2
        for item in value
    )


def describe_frames(frames: Sequence[_OneImage], name: str) -> list[DescribedImage]:
    """Each of a list, with its dimensions in the first's order and its values stored alike."""
    first: Any = frames[0]
    images = []
    for frame in cast(Sequence[Any], frames):
        if containers.is_data_array(frame) and set(frame.dims) == set(getattr(first, "dims", ())):
            frame = frame.transpose(*first.dims)
        images.append(describe(frame, name=name))
    units = {image.unit.casefold(): image.unit for image in images if image.unit}
    if len(units) > 1:
        warnings.warn(
            f"The frames differ in unit ({', '.join(units.values())}), and are not converted.",
            stacklevel=4,
        )
    return [image.with_value_scale(images[0].value_scale) for image in images]


def join_images(images: Sequence[DescribedImage], axis: int) -> DescribedImage:
    """Along an axis that they have. The other facts are the first's."""
    first, kinds = images[0], {one.variance and one.variance.kind for one in images}
    if len(images) == 1:
        return first

    def join(arrays: Sequence[Any]) -> Any:
        if all(array is None for array in arrays):
            return None
        whole = [
            as_lazy_as(np.broadcast_to(False, one.data.shape), one.data) if own is None else own
            for own, one in zip(arrays, images, strict=True)
        ]
        return concatenated(whole, axis)

    variances = [one.variance for one in images if one.variance is not None]
    variance = None
    if len(kinds) > 1:
        warnings.warn(
            f"Only some frames state their errors, or not in one way, so {variances[0].name} is "
            "not used.",
            stacklevel=4,
        )
    elif variances:
        variance = variances[0]._replace(values=join([one.values for one in variances]))
    has_alpha = all(one.alpha is not None for one in images)
    limits = [one.saturation for one in images if one.saturation is not None]
    return dataclasses.replace(
        first,
        data=join([one.data for one in images]),
        mask=join([one.mask for one in images]),
        variance=variance,
        alpha=join([one.alpha for one in images]) if has_alpha else None,
        saturation=max(limits) if len(limits) == len(images) else None,
    )


def _as_it_stands(value: Any, name: str) -> DescribedImage:
    if isinstance(value, FileImage):
        image = value.__described__()
    elif containers.is_nddata(value):
        image = containers.from_nddata(value, name)
    elif containers.is_data_array(value):
        image = containers.from_data_array(value, name)
    else:
        if isinstance(value, str | os.PathLike):
            raise InputError(f"{name} is a path: read the file with sc.io.read_image first.")
        image = containers.from_array(value, name)
    if image.saturation is None and image.data.dtype.kind in "iu":
        image = dataclasses.replace(image, saturation=float(np.iinfo(image.data.dtype).max))
    return image


def _stacked(frames: list[DescribedImage], name: str) -> DescribedImage:
    """Along a new first axis. It is no file's, so its masked pixels are NaN."""
    if len(shapes := {tuple(frame.data.shape) for frame in frames}) > 1:
        listed = ", ".join(" x ".join(map(str, shape)) for shape in sorted(shapes))
        raise InputError(f"The frames of {name} differ in shape ({listed}): crop them alike.")
    own = frames[0].axes
    axes, letters = [None, *range(len(own))], ("N" if "Z" in own else "Q") + own
    stack = join_images([frame.along(axes, letters) for frame in frames], 0)
    return dataclasses.replace(stack, data=stack.values, mask=None)


def _with_colours(image: DescribedImage, channel_axis: int, name: str) -> DescribedImage:
    axis = plane_axes(image.data, channel_axis, name)[-3]
    assert axis is not None
    if axis == image.channel_axis:
        return image
    if image.axes[axis] in "CT" or (image.axes[axis] in "ZQ" and image.file is not None):
        others = image.axes.replace("S", "Q")
        return dataclasses.replace(image, axes=f"{others[:axis]}S{others[axis + 1 :]}")
    others = containers.stack_axes(len(image.axes) - 1)
    letters, file = f"{others[:axis]}S{others[axis:]}", image.file
    if file is not None:  # it took its colours for rows or columns
        file = dataclasses.replace(cast(Any, file), axes=letters.replace("N", "Q"))
    return dataclasses.replace(image, axes=letters, file=file)


def _fitted(name: str, values: Any, image: DescribedImage) -> Any:
    """An array of the image's shape, from one of that shape, of one plane, or that broadcasts."""
    if isinstance(values, FileImage):
        values = values.data
    values, shape = check.real_or_lazy(name, values), tuple(image.data.shape)
    own = tuple(values.shape)
    if own != shape and own == image.plane_shape:
        values = rearranged(values, [{"Y": 0, "X": 1}.get(letter) for letter in image.axes])
    elif len(own) < len(shape):
        values = rearranged(values, [*[None] * (len(shape) - len(own)), *range(len(own))])
    sizes = zip(values.shape, shape, strict=False)
    if values.ndim > len(shape) or any(size not in (1, whole) for size, whole in sizes):
        plane = "" if len(shape) == 2 else f" or that of one plane, {image.plane_shape}"
        raise InputError(f"{name} has the shape {own}, and needs the image's, {shape}{plane}.")
    if not isinstance(image.data, np.ndarray) and isinstance(values, np.ndarray):
        values = as_lazy_as(values, LazyArray(values.shape, values.dtype))
    return as_lazy_as(broadcast(values, shape), image.data)


def _with_fitted_mask(image: DescribedImage) -> DescribedImage:
    if image.mask is None:
        return image
    mask = _fitted("mask", image.mask, image)
    return dataclasses.replace(
        image, mask=mask if mask.dtype == bool else mapped(_is_set, bool, mask)
    )


def _with_more_masked(image: DescribedImage, more: Any) -> DescribedImage:
    if isinstance(more, np.ndarray) and not more.any():
        return image
    mask = more if image.mask is None else mapped(np.logical_or, bool, image.mask, more)
    return dataclasses.replace(image, mask=mask)


def _with_checked_variance(image: DescribedImage) -> DescribedImage:
    """Pixels whose variance is negative or not finite are masked. A variance of 0 says nothing."""
    if image.variance is None:
        return image
    values, kind, name = image.variance
    values = _fitted(name, values, image)
    image = _with_more_masked(image, mapped(functools.partial(_is_unusable, kind), bool, values))
    planes = rearranged(values, plane_axes(values, image.channel_axis))
    windows = sample_windows(planes.shape)
    if kind != "added" and not any((np.asarray(planes[at]) > 0).any() for at in windows):
        warnings.warn(f"There are only zeros in {name}, so the noise is estimated.", stacklevel=4)
        return dataclasses.replace(image, variance=None)
    return dataclasses.replace(image, variance=Variance(values, kind, name))


def _rows_and_columns_last(image: DescribedImage) -> DescribedImage:
    if image.axes.replace("S", "").endswith("YX"):
        return image
    if "Y" not in image.axes or "X" not in image.axes:
        raise InputError(f"The image needs rows (Y) and columns (X): its axes are {image.axes}.")
    order = sorted(range(len(image.axes)), key=lambda at: "YXS".find(image.axes[at]))
    moved = image.along(order, "".join(image.axes[at] for at in order))
    return dataclasses.replace(moved, file=image.file, order=tuple(order))


def _without_alpha(image: DescribedImage) -> DescribedImage:
    """Take a picture's opacity from among its colours. What is wholly transparent is masked."""
    if not getattr(image.file, "has_alpha", False) or image.size_along("S") not in (2, 4):
        return image
    axis, box = image.axes.index("S"), [slice(0, size) for size in image.data.shape]
    count = image.data.shape[axis] - 1
    alpha = sliced(image.data, [*box[:axis], slice(count, count + 1), *box[axis + 1 :]])
    box[axis] = slice(0, count)
    image = image.with_arrays(functools.partial(sliced, index=box), alpha=alpha)
    unseen = broadcast(mapped(np.logical_not, bool, alpha), image.data.shape)
    return _with_more_masked(image, as_lazy_as(unseen, image.data))


def _without_fill_values(image: DescribedImage) -> DescribedImage:
    if not can_hold_fill_values(image.data):
        return image
    return dataclasses.replace(image, data=without_fill_values(image.data, image.middle_sample()))


def _is_set(values: Array) -> Array:
    return np.asarray(values != 0)


def _is_unusable(kind: VarianceKind, variance: Array) -> Array:
    if kind == "added" and (variance < 0).any():
        raise InputError(
            f"variance_map must not be negative, and goes down to {np.nanmin(variance):g}. It "
            "holds squared deviations: put pixels that have none into the mask."
        )
    return np.asarray(~(np.isfinite(variance) & (variance >= 0)))
