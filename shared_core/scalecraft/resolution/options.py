"""The options of `deconvolve` and `model_psf`."""

from dataclasses import dataclass
from typing import Any

from ..base import Choice, InputError, Options, PerChannel, check, option, option_like
from ..multifractal import MagnifyOptions

MODELS: dict[str, Choice] = {
    "gaussian": Choice("Gaussian", "A radio beam, or a first guess"),
    "moffat": Choice("Moffat", "Stars seen through the air"),
    "airy": Choice("Airy", "A perfect round aperture, in focus"),
    "widefield": Choice("Widefield", "A fluorescence microscope, in 3D or in focus"),
    "confocal": Choice("Confocal", "A microscope with a pinhole, in 3D or in focus"),
    "two_photon": Choice("Two-photon", "A multiphoton microscope, in 3D or in focus"),
}
MICROSCOPES = ("widefield", "confocal", "two_photon")
_OPTICS = ("numerical_aperture", "wavelength", "pixel_size")
_MEDIA = ("z_step", "refractive_index", "sample_index", "depth")
_TAKEN = {
    "gaussian": ("fwhm", "minor_fwhm", "angle", "axial_fwhm"),
    "moffat": ("fwhm", "minor_fwhm", "angle", "beta"),
    "airy": ("fwhm",),
    "widefield": (*_OPTICS, *_MEDIA),
    "confocal": (*_OPTICS, *_MEDIA, "pinhole", "excitation"),
    "two_photon": ("numerical_aperture", "excitation", "pixel_size", *_MEDIA),
}


def _switch(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {check.shown(value)}.")
    return bool(value)


def _factor(default: int) -> int:
    return option(default, "How many new pixels lie along each old one.", minimum=1, maximum=8)


@dataclass(frozen=True)
class DeconvolveOptions(Options):
    factor: int = _factor(1)
    strength: float = option(
        1.0,
        "1 is what the data support. Above is smoother, below sharper and noisier.",
        minimum=0.1,
        maximum=100,
        usual=(0.3, 3),
    )
    nonnegative: bool | None = option(
        None,
        "Whether the result is kept from falling below 0.",
        label="Never negative",
        unset="where the data are not negative",
        convert=_switch,
        group="Advanced",
    )
    saturation: float | None = option(
        None,
        "The value at which the detector clips. The truth there may be any amount brighter.",
        unset="from the file, or a plateau",
        group="Advanced",
    )
    conserve: str | None = option_like(MagnifyOptions, "conserve", group="Advanced")
    output_fwhm: float | None = option(
        None,
        "The width that a point has in the result, in the pixels of the data.",
        label="Output FWHM",
        unit="px",
        unset="0.45 of the PSF's, or 2 of the result's pixels",
        above=0,
        maximum=500,
    )


@dataclass(frozen=True)
class PsfChoice(Options):
    """How an interface lets a user say where the PSF comes from."""

    psf: str | None = option(
        None,
        f"A file; stars, to measure it on the image's stars or beads; or {', '.join(MODELS)}.",
        label="PSF",
        unset="from the file's beam or optics",
    )
    psf_scale: float | None = option(
        None,
        "The width of the PSF's pixels, in those of the image.",
        label="PSF pixel size",
        above=0,
        unset="from both files, or 1",
        group="Advanced",
    )


def _stated(help: str, unset: str = "from the file", **facts: Any) -> Any:
    return option(None, help, unset=unset, group="Model PSF", **facts)


def _for_channels(help: str, unset: str = "from the file", **facts: Any) -> Any:
    return _stated(help, unset, per_channel=True, **facts)


@dataclass(frozen=True)
class PsfOptions(Options):
    """What describes a model of a point spread function."""

    fwhm: PerChannel = _for_channels(
        "The full width at half maximum.", label="FWHM", unit="px", minimum=0.1, maximum=500
    )
    minor_fwhm: PerChannel = _for_channels(
        "The width across an elongated PSF.", "round", unit="px", minimum=0.1, maximum=500
    )
    angle: PerChannel = _for_channels(
        "Of the long axis, from the columns' axis towards the rows'.", "0", unit="degrees"
    )
    beta: PerChannel = _for_channels("Moffat: lower has wider wings.", "3", above=1, maximum=100)
    numerical_aperture: float | None = _stated("Of the objective.", above=0, maximum=2)
    wavelength: PerChannel = _for_channels(
        "Of the emission.", unit="nm", minimum=100, maximum=20_000
    )
    pixel_size: float | None = _stated("In the sample.", unit="um", minimum=1e-3, maximum=100)
    z_step: float | None = _stated(
        "The spacing of planes. Without it the PSF is 2D.", unit="um", minimum=1e-3, maximum=100
    )
    refractive_index: float | None = _stated(
        "Of the immersion.", "from the file, or by the aperture", minimum=1, maximum=2
    )
    pinhole: PerChannel = _for_channels(
        "Confocal: its diameter in Airy units.", "from the file, or 1", above=0, maximum=20
    )
    excitation: PerChannel = _for_channels(
        "Confocal and two-photon: the laser's wavelength.",
        "from the file, or 0.92 of the emission",
        unit="nm",
        minimum=100,
        maximum=20_000,
    )
    axial_fwhm: PerChannel = _for_channels(
        "Gaussian: the width along depth, which makes the PSF 3D.",
        "a 2D PSF",
        label="Axial FWHM",
        unit="planes",
        minimum=0.1,
        maximum=500,
    )
    sample_index: float | None = _stated(
        "The refractive index of the sample.", "that of the immersion", minimum=1, maximum=2
    )
    depth: float | None = _stated(
        "How far the object lies under the coverslip, in a sample of another index.",
        "0",
        unit="um",
        minimum=0,
        maximum=2000,
    )


def model_takes(model: str) -> tuple[str, ...]:
    """The names of the `PsfOptions` that a model uses."""
    return _TAKEN[model]


def model_needs(model: str) -> tuple[str, ...]:
    """Those among them that have no default."""
    return _TAKEN[model][:3] if model in MICROSCOPES else ("fwhm",)
