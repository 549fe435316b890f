"""The rest of an image's FITS file: the primary header, planes over the image, and other HDUs."""

import dataclasses
import functools
import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....base import Array, mapped, repeated, sliced
from . import beams, flags
from .grid import Axis, Regrid, number, text
from .wcs import regridded, without_axes

#: What a plane over an image holds, by its name.
_ROLES = {
    "error": "ERR|ERRORS?|ERRS|SIGMA|NOISE|RMS|UNC|UNCERT|UNCERTAINTY|STDDEV",
    "variance": "VAR|VARIANCE|STAT",
    "inverse variance": "IVAR|INVVAR|IVM",
    "weight": "WHT|WEIGHTS?|WGT|WT",
    "part of the error": r"VAR_\w+",
    "quality": "DQ|PIXELDQ|(BADPIX|PIX|BIT|DQ)?MASK|MSK|QUALITY|QUAL|FLAGS?|BPM|BADPIX",
    "level": "BKG|BACKGROUND|SKY|ZODI|[A-Z]*MODEL",
    "map": "CON|CTX|EXP|EXPTIME|EXPOSURE|EXPMAP|TIME|SAMP|AREA|COV|COVERAGE|HITS|WAVELENGTH|WMAP",
    "marks": "SEG|SEGMAP|SEGMENTATION|(SOURCE|SRC|OBJ|OBJECT|STAR)_MASK|[A-Z]+(MASK|FLAGS?|DQ)",
}
_UNCERTAINTY_TYPES = {"VarianceUncertainty": "variance", "InverseVariance": "inverse variance"}
#: In order of preference.
_NOISE = ("error", "variance", "inverse variance", "weight")
DISTORTIONS = ("WCSDVARR", "D2IMARR")
#: They hold world coordinates of their own, for the old pixels.
_OF_THE_GRID = ("ASDF", "HDRLET", "WCSCORR", "SIPWCS")
_WORLD = re.compile(
    r"(CTYPE|CRVAL|CRPIX|CDELT|CUNIT|CROTA|(CD|PC|PV)\d_)\d+|[AB]P?_(ORDER|\d+_\d+)|"
    r"RADESYS|EQUINOX|L(ON|AT)POLE|EXTVER"
)
_PIXEL_COLUMN = re.compile(
    r"[XY](_?(IMAGE|WIN_IMAGE|CENTROID|CENTER|PIX|POS|FIT|0))?|ROW|COL", re.I
)
#: The names of planes that may be plain masks, where 1 means bad and there are no bits to know.
_PLAIN_MASK = re.compile("MASK|MSK|BPM|BADPIX")
_SAMPLE_SIDE = 2048


@dataclass(frozen=True)
class Hdu:
    """``data`` is an image, or the bytes of a table. One with a ``role`` lies over the image."""

    header: Any
    data: Any
    role: str = ""

    @property
    def name(self) -> str:
        return text(self.header, "EXTNAME").upper() or "unnamed"

    @property
    def is_table(self) -> bool:
        return text(self.header, "XTENSION") not in ("", "IMAGE")


@dataclass(frozen=True)
class Companions:
    """``primary`` is None where the image is itself the primary HDU."""

    primary: Any = None
    hdus: tuple[Hdu, ...] = ()
    #: The names of HDUs that stopped being true, for a warning when the image is written.
    left_out: tuple[str, ...] = ()
    #: False if the user has said to ignore the planes' errors and flags.
    uses_planes: bool = True

    def noise_plane(self) -> Hdu | None:
        found = (hdu for role in _NOISE for hdu in self.hdus if hdu.role == role)
        return next(found, None) if self.uses_planes else None

    def variance(self) -> Any:
        """With 0 where the plane has no usable value."""
        plane = self.noise_plane()
        return plane and mapped(functools.partial(_variance, plane.role), "f8", plane.data)

    def masks(self, cards: Any) -> list[Any]:
        """A boolean array for each plane that rules pixels out, over an image with these cards."""
        found = []
        for hdu in self.hdus if self.uses_planes else ():
            if hdu.role == "quality":
                bits = _bad_bits(hdu, cards)
                found.append(mapped(functools.partial(_is_flagged, bits), bool, hdu.data))
            elif hdu.role == "weight" or hdu is self.noise_plane():
                found.append(mapped(functools.partial(_is_unknown, hdu.role), bool, hdu.data))
        return found

    def for_new_values(self) -> "Companions":
        """Without the planes that describe the noise of the old ones."""
        stale = (*_NOISE, "part of the error")
        return self._keeping([None if hdu.role in stale else hdu for hdu in self.hdus])

    def beam_cards(self) -> list[dict[str, float]]:
        """For each channel, if there is a table of beams."""
        tables = [hdu for hdu in self.hdus if hdu.name == beams.NAME and hdu.is_table]
        return beams.beam_cards(tables[0].header, tables[0].data) if tables else []

    def without_beams(self) -> "Companions":
        return dataclasses.replace(self, hdus=tuple(h for h in self.hdus if h.name != beams.NAME))

    def without_roles(self) -> "Companions":
        """Without any plane that lies over the image."""
        return dataclasses.replace(self, hdus=tuple(hdu for hdu in self.hdus if not hdu.role))

    def with_errors(self, planes: dict[str, Any], image_header: Any) -> "Companions":
        """With these planes, by their roles, in place of all that describe the noise."""
        kept = [hdu for hdu in self.hdus if hdu.role not in (*_NOISE, "part of the error")]
        new = [Hdu(_plane_header(role, image_header), data, role) for role, data in planes.items()]
        lost = tuple(name for name in self.left_out if name not in [hdu.name for hdu in new])
        return Companions(self.primary, (*new, *kept), lost)

    def regridded(self, change: Regrid, dropped: tuple[int, ...] = ()) -> "Companions":
        """On the new grid, without the axes that have the FITS numbers ``dropped``."""
        kept = self._keeping([self._moved(hdu, change, dropped) for hdu in self.hdus])
        primary = None if self.primary is None else regridded(self.primary, change)
        return dataclasses.replace(kept, primary=primary)

    def _keeping(self, hdus: list[Hdu | None]) -> "Companions":
        lost = [old.name for old, new in zip(self.hdus, hdus, strict=True) if new is None]
        kept = tuple(filter(None, hdus))
        return dataclasses.replace(self, hdus=kept, left_out=(*self.left_out, *lost))

    def _moved(self, hdu: Hdu, change: Regrid, dropped: tuple[int, ...]) -> Hdu | None:
        if hdu.role:
            return _moved_plane(hdu, change, dropped, self.primary)
        if hdu.name == beams.NAME and hdu.is_table:
            kept = beams.cut_table(hdu.header, hdu.data, change)
            return None if kept is None else Hdu(*kept)
        if not change.moves_pixels:
            return hdu
        if hdu.name in DISTORTIONS:
            return _moved_distortion(hdu, change)
        if hdu.is_table:
            return None if hdu.name in _OF_THE_GRID or _has_pixel_columns(hdu.header) else hdu
        is_plane = hdu.data.ndim > 1 or "NPIX1" in hdu.header  # as HST stores a constant one
        return None if is_plane and "CTYPE1" not in hdu.header else hdu


def role_of(header: Any) -> str:
    """What a plane holds, by its name, or "" for an image in its own right."""
    name = text(header, "EXTNAME").upper()
    if text(header, "UTYPE") in _UNCERTAINTY_TYPES:
        return _UNCERTAINTY_TYPES[text(header, "UTYPE")]
    ending = re.split(r"[._\- ]", name)[-1]  # as in CHIP1.ERR
    for word in (name, ending):
        for role, names in _ROLES.items():
            if re.fullmatch(names, word):
                return role
    is_flags = flags.bit_places(header) and header.get("BITPIX", 0) > 0 and "BUNIT" not in header
    return "quality" if is_flags or text(header, "HDUCLAS2") == "QUALITY" else ""


def _plane_header(role: str, image_header: Any) -> Any:
    """With the image's world coordinates, so that viewers lay the two over one another."""
    from astropy.io import fits

    name, power = {"error": ("ERR", 1), "variance": ("VAR", 2), "weight": ("WHT", -2)}[role]
    header = fits.Header({"EXTNAME": name})
    if unit := text(image_header, "BUNIT"):
        header["BUNIT"] = unit if power == 1 else f"({unit})**{power}"
    header.update({key: image_header[key] for key in image_header if _WORLD.fullmatch(key)})
    return header


def _moved_plane(hdu: Hdu, change: Regrid, dropped: tuple[int, ...], primary: Any) -> Hdu:
    """A context cube has an axis of its own, and a flat map may lie over a cube."""
    count = hdu.data.ndim
    axes = list(change.axes[:count])
    sizes = [axis.start + axis.length + axis.rest for axis in axes]
    if sizes != list(hdu.data.shape[::-1]):
        axes, dropped = [*axes[:2], *map(Axis, hdu.data.shape[-3::-1])], ()
    own = Regrid(tuple(axes), change.gain if hdu.role == "level" else 1.0)
    index = [
        axis.start if place in dropped else slice(axis.start, axis.start + axis.length)
        for place, axis in enumerate(axes, start=1)
    ]
    factors = [axis.factor for place, axis in enumerate(axes, start=1) if place not in dropped]
    data = repeated(sliced(hdu.data, index[::-1]), factors[::-1])
    if own.gain != 1:
        data = mapped(functools.partial(np.multiply, own.gain), "f4", data)
    header = regridded(hdu.header, own, primary)
    return Hdu(without_axes(header, [n for n in dropped if n <= count], count), data, hdu.role)


def _moved_distortion(hdu: Hdu, change: Regrid) -> Hdu:
    """A table of shifts in pixels, whose own world coordinates are the image's pixels."""
    header = hdu.header.copy()
    for place, axis in enumerate(change.axes[:2], start=1):
        header[f"CRVAL{place}"] = axis.position(number(header, f"CRVAL{place}", 0))
        header[f"CDELT{place}"] = axis.factor * number(header, f"CDELT{place}", 1)
    return Hdu(header, np.asarray(hdu.data) * np.float32(change.factor))


def _has_pixel_columns(header: Any) -> bool:
    return any(
        _PIXEL_COLUMN.fullmatch(text(header, f"TTYPE{n}"))
        or text(header, f"TUNIT{n}").lower().startswith("pix")
        for n in range(1, header.get("TFIELDS", 0) + 1)
    )


def _variance(role: str, values: Array) -> Array:
    values = values.astype(np.float64)
    with np.errstate(all="ignore"):
        variance = values**2 if role == "error" else values if role == "variance" else 1 / values
    return np.where(np.isfinite(variance) & (values > 0), variance, 0)


def _is_unknown(role: str, values: Array) -> Array:
    """An error of 0 is what a pixel without counts is given, and is no reason to drop it."""
    least = values >= 0 if role in ("error", "variance") else values > 0
    return np.asarray(~(np.isfinite(values) & least))


def _bad_bits(plane: Hdu, cards: Any) -> int:
    """With a warning of what is assumed, where the mission's meanings are not known."""
    if (bits := flags.bad_bits(plane.header, cards)) is not None:
        return bits
    bits, shape = flags.assumed_bad_bits(plane.header), plane.data.shape
    is_sampled = not isinstance(plane.data, np.ndarray) and math.prod(shape) > _SAMPLE_SIDE**2
    middle = [slice(max(n - _SAMPLE_SIDE, 0) // 2, (n + _SAMPLE_SIDE) // 2) for n in shape[-2:]]
    index = (*(n // 2 for n in shape[:-2]), *middle)
    values = np.asarray(plane.data[index] if is_sampled else plane.data)
    share = _is_flagged(bits, values).mean()
    is_plain = _PLAIN_MASK.search(plane.name) and np.isin(values, (0, 1)).all() and share < 0.5
    if (share or is_sampled) and not is_plain:
        which = "any flag" if bits == flags.ALL_BITS else "any flag but a source's"
        warnings.warn(
            f"The meanings of the flags in {plane.name} are not known, so {which} is taken for a "
            f"bad pixel. That masks {100 * share:.3g}% of the {'middle' if is_sampled else 'image'}"
            ". To use those pixels, leave out the file's planes (--no-planes).",
            stacklevel=4,
        )
    return bits


def _is_flagged(bits: int, values: Array) -> Array:
    return np.asarray(np.nan_to_num(values, nan=-1).astype(np.int64) & bits != 0)
