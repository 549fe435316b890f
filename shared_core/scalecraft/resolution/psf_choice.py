"""From whatever a caller gives as the PSF to an array for each channel."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base import (
    Array,
    DescribedImage,
    FileImage,
    InputError,
    check,
    converted,
    declared,
    describe,
    middle,
    rearranged,
)
from .kernels import checked_psf, on_grid, psf_warnings, spelled_shape, widths
from .models import immersion_for, model_psf
from .options import MICROSCOPES, MODELS, PsfOptions, model_needs, model_takes
from .recorded import as_point
from .stars import cut_stars
from .variation import Variation, fitted_variation

#: The choice of a PSF that is measured on the image.
STARS = "stars"
_WORDS = (*MODELS, STARS)
_SEARCHED_SIDE = 2048


class Psf(NamedTuple):
    values: Array
    #: The size of its pixels in the image's: one number, or one for each of its axes.
    scale: Any
    #: Where it comes from, for people. Empty for a shape that its width describes.
    origin: str = ""
    #: How it changes over the field, if it does. ``values`` are then its mean.
    variation: Variation | None = None

    def for_part(self, top: int, left: int) -> "Psf":
        """For the part of the image that begins at this row and column."""
        return self._replace(variation=self.variation and self.variation.moved(top, left))

    @property
    def widths(self) -> Array:
        """The FWHM in the image's planes, rows and columns."""
        sizes = widths(self.values.reshape(-1, *self.values.shape[-2:]))
        sizes[-self.values.ndim :] *= self.scale
        return sizes

    def describe(self) -> str:
        sizes = self.widths[-self.values.ndim :]
        origin = f"{self.origin}, " if self.origin else ""
        return f"PSF: {origin}FWHM {' x '.join(f'{size:.3g}' for size in sizes)} px."


@dataclasses.dataclass(frozen=True)
class PsfRequest:
    """Where a PSF is to come from, with the options of a model and the size of its pixels."""

    #: An image of a point, `STARS`, a model's name, or None for the model that suits the image.
    source: Any = None
    stated: PsfOptions = dataclasses.field(default_factory=PsfOptions)
    scale: Any = None
    #: Gives an option's name as the user sees it.
    spell: Callable[[str], str] = str

    def for_channel(self, image: DescribedImage, number: int, count: int) -> Psf:
        """The PSF of ``image``, which is one of ``count`` channels."""
        source, spell = self.source, self.spell
        stated = vars(self.stated.for_channel(number, count, spell))
        given = {name: value for name, value in stated.items() if value is not None}
        if source is None and not given and image.psf is not None:
            source = image.psf
        if source is None or (isinstance(source, str) and source != STARS):
            model = check.choice("psf", source or suitable_model(image, given, spell), _WORDS)
            return _modelled(image, model, given, spell)
        if given:
            raise InputError(
                f"{spell(next(iter(given)))} is for a model, and this PSF is measured."
            )
        if isinstance(source, str):
            return _measured(image)
        if not isinstance(source, FileImage):
            values, origin = as_point(check.real_array("The PSF", source))
            return Psf(values, 1.0 if self.scale is None else self.scale, origin)
        point = describe(source, name="The PSF").in_memory()
        own = point.split(point.axes.index("C") if "C" in point.axes else None)
        if len(own) not in (1, count):
            raise InputError(f"The PSF has {len(own)} channels, and the image {count}.")
        return _from_file(own[number % len(own)], image, self.scale)


def psf_on_grid(psf: Psf, shape: tuple[int, int], factor: int) -> tuple[Array, list[str]]:
    """As a plane ``factor`` times as fine as an image of this shape, and what is odd about it."""
    values, sizes = checked_psf(psf.values, shape, psf.scale)
    return on_grid(values, sizes, factor)[0], psf_warnings(values)


def channel_psfs(
    image: DescribedImage, psf: Any, scale: Any = None
) -> tuple[int | None, list[Psf]]:
    """The axis of the image's channels or colours if it has any, and a PSF for each of them.

    ``psf`` and ``scale`` are as `deconvolve` takes them, or ``psf`` is a `PsfRequest`.
    """
    axis = image.axes.index("C") if "C" in image.axes else image.channel_axis
    if axis is None and image.beams and _is_flat(psf):
        axis = image.beams.axis
    parts = image.split(axis)
    # A list of planes is one 3D PSF, unless the image has channels to give them to.
    may_be_listed = (
        "C" in image.axes or bool(image.beams) or (axis is not None and image.depth_axis is None)
    )
    is_listed = type(psf) in (list, tuple) and len(psf) > 0 and not _is_row(psf[0])
    if not (is_listed and (may_be_listed or isinstance(psf[0], Psf))):
        psf = [psf] * len(parts)
    elif len(psf) != len(parts):
        raise InputError(f"There are {len(psf)} PSFs, and the image has {len(parts)} channels.")
    psfs = []
    for number, (part, own) in enumerate(zip(parts, psf, strict=True)):
        is_ready = isinstance(own, Psf)
        psfs.append(own if is_ready else _request(own, scale).for_channel(part, number, len(parts)))
    return axis, psfs


def _is_flat(psf: Any) -> bool:
    """Whether it is anything but one 3D array."""
    return not (isinstance(psf, np.ndarray) and psf.ndim == 3)


def _is_row(value: Any) -> bool:
    return isinstance(value, list | np.ndarray) and np.ndim(value) == 1


def _request(psf: Any, scale: Any) -> PsfRequest:
    if isinstance(psf, PsfRequest):
        return psf
    if not isinstance(psf, Mapping):
        # 1 is the default, which leaves the pixel size of a PSF's own file in force.
        return PsfRequest(psf, scale=None if np.array_equal(scale, 1) else scale)
    names = ["model", *declared(PsfOptions)]
    stated = {check.choice("A key of psf", key, names): value for key, value in psf.items()}
    return PsfRequest(stated.pop("model", None), PsfOptions(**stated))


def suitable_model(
    image: DescribedImage, given: Any = (), spell: Callable[[str], str] = str
) -> str:
    if "fwhm" in given or "axial_fwhm" in given:
        return "moffat" if "beta" in given else "gaussian"
    if image.beam is not None:
        return "gaussian"
    if "pinhole" in given or "excitation" in given:
        return "confocal"
    if image.optics.modality:
        return str(image.optics.modality)
    if image.optics.numerical_aperture or "numerical_aperture" in given:
        raise InputError(
            f"The file does not say what microscope it is from: set {spell('psf')} to widefield "
            "or confocal, or two_photon."
        )
    raise InputError(
        f"The file states no beam or optics: set {spell('psf')} to a measured PSF, to {STARS}, or "
        f"to a model with its {spell('fwhm')}."
    )


def facts_of(image: DescribedImage) -> dict[str, float]:
    """Those of the `PsfOptions` that a file gives."""
    facts: dict[str, float | None] = dict(
        zip(("fwhm", "minor_fwhm", "angle"), image.beam or (), strict=False)
    )
    for name in ("numerical_aperture", "refractive_index", "pinhole"):
        facts[name] = getattr(image.optics, name)
    for channel in image.channels[:1]:
        facts |= {"wavelength": channel.emission, "excitation": channel.excitation}
    if sizes := image.voxel_size:
        facts |= {"pixel_size": sizes[-1], "z_step": sizes[0] if len(sizes) == 3 else None}
    return {name: value for name, value in facts.items() if value is not None}


def _modelled(
    image: DescribedImage, model: str, given: dict[str, float], spell: Callable[[str], str]
) -> Psf:
    facts, depth = facts_of(image), image.depth_axis
    if "fwhm" in given:  # the beam's shape does not go with another width
        facts = {}
    if depth is None:
        facts.pop("z_step", None)
    values = {name: facts[name] for name in model_takes(model) if name in facts} | given
    if missing := [spell(name) for name in model_needs(model) if name not in values]:
        raise InputError(f"The {model} model needs {' and '.join(missing)}, which the file lacks.")
    if unused := [spell(name) for name in given if name not in model_takes(model)]:
        raise InputError(f"The {model} model has no use for {' or '.join(unused)}.")
    shape = image.plane_shape
    within = [1 if depth is None else image.data.shape[depth], *shape]
    arguments: dict[str, Any] = values
    psf, origin, aspect = model_psf(model, within=within, **arguments), "", 1.0
    if model in MICROSCOPES:
        aperture = values["numerical_aperture"]
        index = values.get("refractive_index", immersion_for(aperture))
        assumed = "" if "refractive_index" in values else " assumed"
        if "sample_index" in values:
            assumed += f", {values.get('depth', 0):g} um into {values['sample_index']:g}"
        light = values[model_needs(model)[1]]
        origin = f"{model} (NA {aperture:g}, {light:.0f} nm, index {index:g}{assumed})"
        if "pixel_size" not in given and image.voxel_size:
            aspect = image.voxel_size[-1] / image.voxel_size[-2]
    elif psf.ndim == 2 and (width := min(values["fwhm"], values.get("minor_fwhm", 9))) < 3:
        # So narrow a PSF cannot be interpolated on to a finer grid: it is made on one.
        fine = 3 if width > 0.6 else 9
        arguments = values | {
            key: fine * values[key] for key in ("fwhm", "minor_fwhm") if key in values
        }
        psf = model_psf(model, within=[fine * (side - 1) for side in shape], **arguments)
        return Psf(psf, (1 / fine, 1 / fine), origin)
    return Psf(psf, (1.0, aspect, 1.0)[-psf.ndim :], origin)


def _measured(image: DescribedImage) -> Psf:
    """On the middle of the first plane, or of the first volume of a microscope."""
    depth = image.depth_axis if "Z" in image.axes and not image.is_cube else None
    view = rearranged(image.values, [depth, *map(image.axes.index, "YX")])
    area = middle(view.shape[1:], _SEARCHED_SIDE if depth is None else _SEARCHED_SIDE // 2)
    values = np.asarray(view[:, *area.slices])
    stars = cut_stars(values[0] if depth is None else values, None, image.saturation)
    psf, variation = stars.mean(), fitted_variation(stars)
    origin = "measured on the image" + ", varying over the field" * (variation is not None)
    if depth is None:
        psf = psf[0]
    return Psf(psf, (1.0,) * psf.ndim, origin, variation).for_part(-area.top, -area.left)


def _from_file(psf: DescribedImage, image: DescribedImage, scale: Any) -> Psf:
    values = psf.data if psf.channel_axis is None else psf.data.mean(axis=psf.channel_axis)
    values = values.reshape([side for side in values.shape[:-2] if side > 1] + [*values.shape[-2:]])
    values, origin = as_point(values)
    if np.ndim(scale):
        return Psf(values, scale, origin)
    sizes = [_ratio(psf, image, axis) for axis in "ZYX"[-values.ndim :]]
    if scale is not None:
        sizes[-2:] = scale, scale
    elif sizes[-1] is None and _step(psf, "X")[1] != "pixel":
        warnings.warn(
            "The PSF has a pixel size, but the image has none to compare: they are taken as equal.",
            stacklevel=2,
        )
    found = tuple(1.0 if size is None or abs(size - 1) < 1e-3 else size for size in sizes)
    resampled = f"{spelled_shape(values.shape)} values with pixels of {found[-1]:.3g} px"
    return Psf(values, found, ", ".join(filter(None, [origin, resampled * (set(found) != {1.0})])))


def _step(image: DescribedImage, axis: str) -> tuple[float, str]:
    """A pixel's size, in micrometres or degrees if it is a length or an angle."""
    if axis not in image.axes:
        return 1.0, "pixel"
    size, unit = abs(image.scale[image.axes.index(axis)]), image.units[image.axes.index(axis)]
    common = next((name for name in ("um", "deg") if converted(size, unit, name)), unit)
    return converted(size, unit, common) or size, common


def _ratio(psf: DescribedImage, image: DescribedImage, axis: str) -> float | None:
    (own, unit), (theirs, other) = _step(psf, axis), _step(image, axis)
    return own / theirs if unit == other != "pixel" else None
