"""An image together with what its file says about it."""

import dataclasses
import functools
import math
import re
import warnings
from collections import ChainMap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base import (
    Array,
    Beams,
    Channel,
    DescribedImage,
    InputError,
    Optics,
    Shutter,
    Stacking,
    Variance,
    View,
    check,
    fits_cards,
    is_lazy,
    mapped,
    rearranged,
    repeated,
    sliced,
    voxel_size,
)
from .georeference import KEY, georeference_of, regrid_georeference
from .headers import meaning
from .headers.companions import Companions
from .headers.grid import Axis, Regrid
from .headers.sky import celestial_wcs, off_sky
from .headers.stacks import describe_stack
from .headers.wcs import is_celestial, regridded, without_axes

_PROCESSED = re.compile(r"by\s+Scalecraft|invented")


@dataclasses.dataclass(frozen=True, eq=False)
class ImageFile:
    """An image with its axes, pixel sizes and header.

    Attributes
    ----------
    data
        The values, in the machine's byte order. They may be a dask array.
    axes
        A letter for each axis: Y rows, X columns, S colour samples, C channels, Z depth or a
        cube's third axis, T time, Q anything else.
    scale, units
        The step along each axis and its unit; 1 and "pixel" where the file gives none.
    header
        An ``astropy.io.fits.Header`` for FITS, else a dict under the format's name, or None.
    white
        The value of full brightness, where the file has one: 255 for 8 bits, 65535 for 16.
    note
        A remark that `write_image` puts in the file, such as that its detail is invented.
    origin
        Where the first pixel's centre lies, in ``units``.
    name, series
        What the file calls this image; and its number from 0, with how many the file holds.
    saturation
        The value at which the detector saturates: as stated, or the top of an 8 or 16-bit type.
    channels
        For each index along C, or the only one: ``name``, ``color`` ("#rrggbb"), and ``emission``
        and ``excitation`` in nm. Empty where the file gives none.
    optics
        ``numerical_aperture``, the immersion's ``refractive_index``, ``modality`` ("widefield",
        "confocal" or "two_photon") and ``pinhole`` in Airy units, as far as the file gives them.
    has_alpha
        Whether the last sample along S is opacity. By default it is if there are 2 or 4.
    """

    data: Any
    axes: str = ""
    scale: tuple[float, ...] = ()
    units: tuple[str, ...] = ()
    header: Any = None
    white: float | None = None
    note: str = ""
    origin: tuple[float, ...] = ()
    _: dataclasses.KW_ONLY
    name: str = ""
    series: tuple[int, int] = (0, 1)
    saturation: float | None = None
    channels: tuple[Channel, ...] = ()
    optics: Optics = Optics()
    has_alpha: bool | None = None
    _companions: Companions = dataclasses.field(default=Companions(), repr=False)

    def __post_init__(self) -> None:
        data = check.real_or_lazy("The image", self.data)
        count = data.ndim
        if count < 2:
            raise InputError(f"The image needs rows and columns: its shape is {data.shape}.")
        filled: dict[str, Any] = {
            "data": data if data.dtype.isnative else data.astype(data.dtype.newbyteorder("=")),
            "axes": self.axes or ("Q" * count + "ZYX")[-count:],
            "scale": tuple(map(float, self.scale)) or (1.0,) * count,
            "units": tuple(self.units) or ("pixel",) * count,
            "origin": tuple(map(float, self.origin)) or (0.0,) * count,
        }
        for name, value in filled.items():
            if name != "data" and len(value) != count:
                raise InputError(f"{name} {value!r} does not fit an image of shape {data.shape}.")
            object.__setattr__(self, name, value)
        if self.white is None and data.dtype.kind == "u" and data.dtype.itemsize <= 2:
            object.__setattr__(self, "white", 256**data.dtype.itemsize - 1)
        if self.saturation is None:
            is_short = data.dtype.kind in "iu" and data.dtype.itemsize <= 2
            top = float(np.iinfo(data.dtype).max) if is_short else None
            object.__setattr__(self, "saturation", fits_cards.saturation(self._cards) or top)
        if len(self.channels) != (data.shape[self.axes.index("C")] if "C" in self.axes else 1):
            object.__setattr__(self, "channels", ())
        samples = data.shape[self.axes.index("S")] if "S" in self.axes else 1
        object.__setattr__(self, "has_alpha", samples in (2, 4) and self.has_alpha is not False)

    @property
    def channel_axis(self) -> int | None:
        """The colour axis. Fluorescence channels (C) show different things, and are a stack."""
        return self.axes.index("S") if "S" in self.axes else None

    @property
    def has_fits_header(self) -> bool:
        """Whether ``header`` is a FITS header."""
        return hasattr(self.header, "cards")

    @property
    def value_unit(self) -> str:
        """The unit of the values, such as "MJy/sr", or ""."""
        return fits_cards.value_unit(self._cards)

    @property
    def value_scale(self) -> tuple[float, float]:
        """The gain and offset from stored to physical values; 1 and 0 unless all bands agree."""
        place = georeference_of(self.header)
        return (1.0, 0.0) if place is None else place.value_scale

    @property
    def conserves(self) -> str | None:
        """What a finer grid must keep: "sum" for a unit per pixel, "mean" for a brightness."""
        return meaning.conserved(self._cards)

    @property
    def variance(self) -> Any:
        """Each pixel's variance, from the file's error or weight plane. None without one."""
        return self._spread(self._companions.variance())

    @property
    def variance_is_relative(self) -> bool:
        """Whether `variance` comes from weights, and so is known only up to a factor."""
        plane = self._companions.noise_plane()
        return plane is not None and plane.role == "weight"

    @property
    def mask(self) -> Any:
        """True where the file's quality, weight or error planes rule a pixel out, or None."""
        masks = map(self._spread, self._companions.masks(self._cards))
        found = [mask for mask in masks if mask is not None]
        either = functools.partial(mapped, np.logical_or, bool)
        return functools.reduce(either, found) if found else None

    @property
    def beam(self) -> tuple[float, float, float] | None:
        """The beam's two FWHM in pixels, and its angle in degrees from columns towards rows."""
        if not self.has_fits_header:
            return None
        table = self._table_of_beams()
        return table[0] if len(table) == 1 else meaning.beam(self._cards)

    def _table_of_beams(self) -> list[tuple[float, float, float] | None]:
        return [meaning.beam(ChainMap(own, self._cards)) for own in self._companions.beam_cards()]

    def _beams(self) -> Beams | None:
        """Those of a cube's table, if it has a row for each plane along one axis."""
        table, sizes = self._table_of_beams(), self.data.shape[:-2]
        if len(table) < 2 or len(table) != math.prod(sizes) or len(table) not in sizes:
            return None
        return Beams(sizes.index(len(table)), tuple(table))

    @property
    def bayer(self) -> str:
        """For a declared colour mosaic: the colours of its first 2 x 2 pixels, as in "RGGB"."""
        return "" if "S" in self.axes else fits_cards.bayer(self._cards, self.data.shape[-2])

    @property
    def voxel_size(self) -> tuple[float, ...] | None:
        """Micrometres along those of Z, Y and X that exist, or None unless all are lengths."""
        return voxel_size(self.axes, self.scale, self.units)

    def __described__(self) -> DescribedImage:
        variance, plane = self.variance, self._companions.noise_plane()
        if plane is not None:
            name = f"the file's {plane.name} plane"
            if variance is None:
                warnings.warn(
                    f"The shape of {name} is not the image's: it is not used.", stacklevel=2
                )
            else:
                variance = Variance(
                    variance, "relative" if plane.role == "weight" else "total", name
                )
        masks = [mask for mask in (self.mask, self._spread(self._off_sky())) if mask is not None]
        return DescribedImage(
            self.data,
            self.axes,
            self.scale,
            self.units,
            mask=mapped(np.logical_or, bool, *masks) if len(masks) > 1 else next(iter(masks), None),
            variance=variance,
            saturation=self.saturation,
            white=self.white,
            beam=self.beam,
            beams=self._beams(),
            optics=self.optics,
            channels=self.channels,
            bayer=self.bayer,
            unit=self.value_unit,
            conserves=self.conserves,
            value_scale=self.value_scale,
            is_cube=self.has_fits_header,
            is_processed=bool(_PROCESSED.search(f"{self.note} {self._history}")),
            electrons=fits_cards.electrons(self._cards),
            shutter=Shutter(*fits_cards.shutter(self._cards)),
            sky=functools.cache(functools.partial(celestial_wcs, self.header, self._companions)),
            file=self,
        )

    def __stacked__(self, record: Stacking) -> "ImageFile":
        ends = {"Y": record.area[:2], "X": record.area[2:]}
        spans = [(n, *ends.get(a, (0, n))) for a, n in zip(self.axes, self.data.shape, strict=True)]
        axes = [Axis(stop - start, start, rest=size - stop) for size, start, stop in spans]
        blank = np.broadcast_to(self.data.dtype.type(0), [axis.length for axis in axes])
        bare = dataclasses.replace(self, _companions=self._companions.without_roles())
        image = bare._regridded(blank, axes)
        if image.has_fits_header:
            cards: list[Any] = [
                file._cards if isinstance(file, ImageFile) else {} for file in record.files
            ]
            describe_stack(image.header, image._companions.primary, cards, record)
        return dataclasses.replace(image, saturation=self.saturation and record.saturation)

    def with_errors(
        self, variance: Any = None, weights: Any = None, error: Any = None
    ) -> "ImageFile":
        """The same image with these planes in place of its own. FITS calls them VAR, WHT, ERR.

        Parameters
        ----------
        variance, weights, error
            Arrays of the data's shape, or None for no such plane.

        Returns
        -------
        An `ImageFile`.
        """
        planes = {}
        for role, plane in (("error", error), ("variance", variance), ("weight", weights)):
            if plane is not None:
                if (shape := tuple(plane.shape)) != tuple(self.data.shape):
                    raise InputError(
                        f"The {role} plane is {shape}, and the image {self.data.shape}."
                    )
                planes[role] = rearranged(plane, fits_order(self.axes))
        header = self.header if self.has_fits_header else {}
        return dataclasses.replace(self, _companions=self._companions.with_errors(planes, header))

    def without_planes(self) -> "ImageFile":
        """The same image with no `variance` and no `mask`, for a file whose planes are wrong.

        Its quality planes are still written with it.
        """
        return dataclasses.replace(
            self, _companions=dataclasses.replace(self._companions, uses_planes=False)
        )

    def conserving(self, asked: str | None = None) -> str:
        """What to conserve on a finer grid, with a warning if that may change the flux.

        Parameters
        ----------
        asked
            "sum", "mean", or None to go by the unit.

        Returns
        -------
        "sum" or "mean".
        """
        right, unit = self.conserves, self.value_unit
        if asked is not None and right not in (None, asked):
            warnings.warn(
                f"The values are in {unit or 'counts'}, whose {right} is what a measurement uses. "
                f"With conserve={asked}, fluxes measured on the result are wrong.",
                stacklevel=2,
            )
        elif asked is None and right is None and (unit or meaning.is_observed(self._cards)):
            reason = f"The unit {unit!r} is not known" if unit else "The file states no unit"
            warnings.warn(
                f"{reason}, so the mean is kept. For counts, set conserve to sum.", stacklevel=2
            )
        return asked or right or "mean"

    def with_data(
        self,
        data: Any,
        note: str = "",
        *,
        conserve: str = "mean",
        beam: bool | float = True,
        same_unit: bool = True,
    ) -> "ImageFile":
        """The same field of view with new values, on the same pixels or a whole multiple of them.

        Parameters
        ----------
        data, note
            The new values, and a remark to add to this image's own.
        conserve
            Whether the new pixels within an old one have its value as their "mean" or "sum".
        beam
            Whether the header's beam still holds. It does not after deconvolving. A number is the
            FWHM, in the new pixels, of the Gaussian that takes its place.
        same_unit
            Whether the values still have the file's unit. Residuals in sigmas do not.

        Returns
        -------
        An `ImageFile` whose scale and header fit the new grid. Error planes are left behind.
        """
        old = self.data.shape
        ratios = {a: new // n for a, new, n in zip(self.axes, data.shape, old, strict=False)}
        steps = [ratios.get({"X": "Y"}.get(a, a), 1) if a in "ZYX" else 1 for a in self.axes]
        if tuple(data.shape) != tuple(np.multiply(old, steps)):
            raise InputError(f"data of shape {data.shape} does not cover an image of shape {old}.")
        is_sum = check.choice("conserve", conserve, ("mean", "sum")) == "sum"
        image = dataclasses.replace(
            self,
            note=" ".join(filter(None, [self.note, note])),
            _companions=self._companions.for_new_values(),
        )
        axes = [Axis(size, factor=step) for size, step in zip(old, steps, strict=True)]
        image = image._regridded(data, axes, gain=1 / math.prod(steps) if is_sum else 1.0)
        if beam is not True and image.has_fits_header:
            image = dataclasses.replace(image, _companions=image._companions.without_beams())
            for header in filter(None, (image.header, image._companions.primary)):
                meaning.drop_beam(header)
            if beam:
                had_beam = bool(self.beam or self._beams())
                meaning.state_psf(image.header, image._cards, beam, had_beam)
        if not same_unit:
            if image.has_fits_header:
                image.header["BUNIT"] = ""
            elif place := georeference_of(image.header):
                bands = tuple(band._replace(gain=1.0, offset=0.0, unit="") for band in place.bands)
                image.header[KEY] = dataclasses.replace(place, bands=bands)
            elif "vunit" in (kept := own_header(image, "tiff")).get("imagej", ()):
                imagej = {key: value for key, value in kept["imagej"].items() if key != "vunit"}
                header = image.header | {"tiff": kept | {"imagej": imagej}}
                image = dataclasses.replace(image, header=header)
            image = dataclasses.replace(image, white=None, saturation=None)
        return image

    def cut(self, index: Sequence[int | slice]) -> "ImageFile":
        """A plane, a channel or a region, in its place and with its part of the other planes.

        Parameters
        ----------
        index
            A number or a slice without a step, for each of the first axes.

        Returns
        -------
        An `ImageFile`, which is lazy if this one is.
        """
        shape = self.data.shape
        if len(index) > len(shape):
            raise InputError(f"{check.shown(index)} has too many parts for the shape {shape}.")
        parts = [*index, *[slice(None)] * (len(shape) - len(index))]
        axes, key = zip(*map(_kept, parts, shape, self.axes), strict=True)
        dropped = [at for at, part in enumerate(key) if not isinstance(part, slice)]
        return self._regridded(sliced(self.data, key), axes, dropped)

    def _regridded(
        self, data: Any, axes: Sequence[Axis], dropped: Sequence[int] = (), gain: float = 1.0
    ) -> "ImageFile":
        order = fits_order(self.axes)[::-1]
        change = Regrid(tuple(axes[at] for at in order), gain)
        gone = tuple(order.index(at) + 1 for at in dropped)
        header = regrid_georeference(self.header, dict(zip(self.axes, axes, strict=True)), gain)
        if self.has_fits_header:
            header = regridded(header, change, self._companions.primary)
            header = without_axes(header, gone, len(axes)) if gone else header
        kept = [at for at in range(len(axes)) if at not in dropped]
        stains = axes[self.axes.index("C")] if "C" in self.axes else Axis(1)
        return dataclasses.replace(
            self,
            data=data,
            axes="".join(self.axes[at] for at in kept),
            scale=tuple(self.scale[at] / axes[at].factor for at in kept),
            units=tuple(self.units[at] for at in kept),
            origin=tuple(
                self.origin[at] + self.scale[at] * (axes[at].start + 0.5 / axes[at].factor - 0.5)
                for at in kept
            ),
            header=header,
            saturation=self.saturation and self.saturation * gain,
            channels=self.channels[stains.start : stains.start + stains.length],
            has_alpha=self.has_alpha and not axes[self.axes.index("S")].rest,
            _companions=self._companions.regridded(change, gone),
        )

    @property
    def _cards(self) -> Any:
        """The header, and behind it the file's primary header."""
        if not self.has_fits_header:
            return {}
        return ChainMap(self.header, self._companions.primary or {})

    @property
    def _history(self) -> str:
        return " ".join(self.header.get("HISTORY", ())) if self.has_fits_header else ""

    def _off_sky(self) -> Array | None:
        """The corners of an all-sky map, as (row, column)."""
        if not (self.has_fits_header and is_celestial(self.header)):
            return None
        with warnings.catch_warnings(action="ignore"):  # whoever writes coordinates gives them
            wcs = celestial_wcs(self.header, self._companions)
        shape = tuple(self.data.shape[self.axes.index(letter)] for letter in "YX")
        return None if wcs is None else off_sky(wcs, shape)

    def _spread(self, plane: Any) -> Any:
        """One of the file's planes with the data's axes, if it has all of them or only Y and X."""
        order = fits_order(self.axes)
        shape = tuple(self.data.shape[at] for at in order)
        if plane is None or tuple(plane.shape) not in (shape, shape[-2:]):
            return None
        if plane.ndim < len(shape):
            plane = repeated(View(plane, [*[None] * (len(shape) - 2), 0, 1]), [*shape[:-2], 1, 1])
        plane = View(plane, np.argsort(order).tolist())
        return plane if is_lazy(self.data) else np.asarray(plane)


def _kept(part: int | slice, size: int, letter: str) -> tuple[Axis, int | slice]:
    """What an index keeps of an axis, and the index with plain bounds."""
    if isinstance(part, slice):
        start, stop, step = part.indices(size)
        if step == 1 and start < stop:
            return Axis(stop - start, start, rest=size - stop), slice(start, stop)
    elif letter not in "YX" and -size <= part < size:
        start = int(part) % size
        return Axis(1, start, rest=size - start - 1), start
    raise InputError(f"{part} cannot be cut from the axis {letter}, of length {size}.")


def fits_order(axes: str) -> list[int]:
    """Rows and columns go last, so that colour becomes a cube's third axis."""
    return sorted(range(len(axes)), key=lambda at: {"S": 1, "Y": 2, "X": 3}.get(axes[at], 0))


def companions(image: ImageFile) -> Companions:
    """The rest of an image's FITS file."""
    return image._companions


def on_sky(image: ImageFile) -> ImageFile:
    """With NaN in the corners of an all-sky map, whatever the file has there."""
    off = image._spread(image._off_sky())
    if off is None:
        return image
    data = np.array(image.data, check.float_type(image.data.dtype))
    data[np.asarray(off)] = np.nan
    return dataclasses.replace(image, data=data)


def transposed(image: ImageFile, order: Sequence[int]) -> ImageFile:
    """The image with its axes in another order."""
    return dataclasses.replace(
        image,
        data=image.data.transpose(order),
        axes="".join(image.axes[at] for at in order),
        scale=tuple(image.scale[at] for at in order),
        units=tuple(image.units[at] for at in order),
        origin=tuple(image.origin[at] for at in order),
    )


def own_header(image: ImageFile, name: str) -> Any:
    """What the reader of the format ``name`` kept, or an empty dict after another format."""
    return image.header.get(name, {}) if isinstance(image.header, dict) else {}
