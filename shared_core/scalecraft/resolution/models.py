"""Point spread functions from formulas."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..base import Array, InputError, check, memory
from .options import MICROSCOPES, MODELS, PsfOptions, model_needs, model_takes

# Where (2 J1(x) / x)^2 falls to a half, and to 0.
_AIRY_HALF, _AIRY_ZERO = 1.616340, 3.831706
# A PSF narrower than this many pixels is averaged over each, since samples would miss its light.
_WELL_SAMPLED = 1.5
# Air, water and oil, each with the greatest aperture that it is assumed for.
_IMMERSIONS = ((0.96, 1.0), (1.22, 1.333), (math.inf, 1.518))
_LARGEST_VOLUME = (63, 127, 127)

Profile = Callable[[Array, Array], Array]


def model_psf(
    model: str,
    fwhm: float | None = None,
    *,
    minor_fwhm: float | None = None,
    angle: float | None = None,
    beta: float | None = None,
    numerical_aperture: float | None = None,
    wavelength: float | None = None,
    pixel_size: float | None = None,
    z_step: float | None = None,
    refractive_index: float | None = None,
    pinhole: float | None = None,
    excitation: float | None = None,
    axial_fwhm: float | None = None,
    sample_index: float | None = None,
    depth: float | None = None,
    within: Sequence[int] | None = None,
) -> Array:
    """Make a point spread function from a formula.

    Parameters
    ----------
    model
        "gaussian", "moffat" or "airy", which need ``fwhm``; or "widefield" or "confocal", which
        need ``numerical_aperture``, ``wavelength`` and ``pixel_size``; or "two_photon", which
        needs the laser's ``excitation`` in place of the wavelength.
    fwhm, minor_fwhm, angle
        The full width at half maximum in pixels. An elongated Gaussian or Moffat also has a width
        across, and an angle in degrees from the columns' axis towards the rows'.
    axial_fwhm
        A Gaussian's width along depth, in planes. With it the PSF is 3D.
    beta
        The Moffat exponent, by default 3. Lower has wider wings.
    numerical_aperture, refractive_index
        Of the objective and its immersion, which by default is air up to an aperture of 0.95,
        water up to 1.2, and else oil.
    sample_index, depth
        The sample's refractive index, by default the immersion's, and how many micrometres under
        the coverslip the object lies. The spherical aberration follows Gibson and Lanni (1992).
    wavelength, excitation
        Of the emission and of the laser, in nanometres. A confocal's is by default 0.92 of the
        emission.
    pixel_size, z_step
        In micrometres. With ``z_step`` the PSF is 3D, and without it the plane of focus.
    pinhole
        A confocal's pinhole diameter in Airy units, by default 1.
    within
        The image's shape. The PSF is cut to fit in it.

    Returns
    -------
    ndarray
        With odd sides, its peak in the middle, and the sum 1.

    Examples
    --------
    >>> model_psf("gaussian", 3).shape
    (13, 13)
    >>> optics = {"numerical_aperture": 1.4, "wavelength": 520, "pixel_size": 0.065}
    >>> model_psf("widefield", z_step=0.2, within=(16, 32, 32), **optics).shape
    (15, 31, 31)
    """
    options, model = (
        PsfOptions.among(locals()).for_channel(0, 1),
        check.choice("model", model, MODELS),
    )
    given = [name for name, value in vars(options).items() if value is not None]
    if unused := [name for name in given if name not in model_takes(model)]:
        raise InputError(f"The {model} model has no use for {' or '.join(unused)}.")
    if missing := [name for name in model_needs(model) if name not in given]:
        raise InputError(f"The {model} model needs {' and '.join(missing)}.")
    sides = [] if within is None else [check.integer("within", n, minimum=1) for n in within]
    limits = [(side - 1) // 2 for side in [10**9] * 3 + sides][-3:]
    stated: Any = options
    psf = (
        _microscope(model, stated, limits) if model in MICROSCOPES else _spot(model, stated, limits)
    )
    result: Array = psf / psf.sum()
    return result


def _spot(model: str, options: Any, limits: list[int]) -> Array:
    major, minor = options.fwhm, options.minor_fwhm or options.fwhm
    turn, beta = math.radians(options.angle or 0), options.beta or 3.0

    def profile(y: Array, x: Array) -> Array:
        along = (x * math.cos(turn) + y * math.sin(turn)) / major
        across = (y * math.cos(turn) - x * math.sin(turn)) / minor
        radius = 2 * np.hypot(along, across)  # 1 at half the maximum
        if model == "gaussian":
            return np.asarray(0.5 ** (radius**2))
        if model == "moffat":
            return np.asarray((1 + (2 ** (1 / beta) - 1) * radius**2) ** -beta)
        return _airy(_AIRY_HALF * radius)

    reach = math.ceil({"gaussian": 2, "moffat": 6, "airy": 8}[model] * max(major, minor))
    plane = _sampled(profile, [min(reach, limit) for limit in limits[1:]], min(major, minor))
    if (axial := options.axial_fwhm) is None:
        return plane
    reach = min(math.ceil(2 * axial), limits[0])
    memory.require(
        16.0 * (2 * reach + 1) * plane.size, "This PSF", "Give the image's shape as within."
    )
    steps = np.add.outer(np.arange(-reach, reach + 1), _offsets(axial))
    return np.multiply.outer((0.5 ** (2 * steps / axial) ** 2).mean(axis=1), plane)


def _airy(x: Array) -> Array:
    x = np.maximum(x, 1e-9)
    return np.asarray((2 * special.j1(x) / x) ** 2)


def _offsets(width: float) -> Array:
    """The places within a pixel that are averaged, for a PSF of this many pixels."""
    count = 1 if width >= _WELL_SAMPLED else min(2 * math.ceil(1.5 / width) + 1, 9)
    return np.asarray((np.arange(count) + 0.5) / count - 0.5)


def _sampled(profile: Profile, reaches: Sequence[int], width: float) -> Array:
    offsets = _offsets(width)
    y, x = (np.add.outer(np.arange(-reach, reach + 1), offsets) for reach in reaches)
    memory.require(40.0 * y.size * x.size, "This PSF", "Give the image's shape as within.")
    return np.asarray(profile(y[:, :, None, None], x).mean(axis=(1, 3)))


def immersion_for(aperture: float) -> float:
    """The refractive index that is assumed for an objective."""
    return next(index for most, index in _IMMERSIONS if aperture < most)


class _Objective(NamedTuple):
    """A perfect objective, and a point that lies ``depth`` micrometres into a sample."""

    aperture: float
    immersion: float
    sample_index: float
    depth: float

    @property
    def widest(self) -> float:
        """The outermost ray's angle in the immersion. The sample's index limits the aperture."""
        return math.asin(min(self.aperture, self.sample_index) / self.immersion)

    def intensity(self, radii: Array, defocus: Array, wavelength: float) -> Array:
        """At each (defocus, radius), by the scalar Debye integral.

        The defocus is the stage's, from where the rays near the axis meet.
        """
        number, ratio = 2 * math.pi / wavelength, self.immersion / self.sample_index
        paths = radii[-1] + np.abs(defocus).max() + 4 * self.depth * abs(1 - ratio)
        count = int(np.clip(number * self.immersion * paths * self.widest, 64, 4000))
        angles = (np.arange(count) + 0.5) * self.widest / count
        sines, cosines = self.immersion * np.sin(angles), self.immersion * np.cos(angles)
        longer = self.depth * (np.sqrt(self.sample_index**2 - sines**2) - ratio * cosines)
        waves = np.exp(1j * number * (np.outer(defocus, cosines) + longer))
        waves *= np.sqrt(np.cos(angles)) * np.sin(angles)
        rings = special.j0(number * np.outer(sines, radii))
        return np.asarray((waves.real @ rings) ** 2 + (waves.imag @ rings) ** 2)

    def best_focus(self, wavelength: float, length: float) -> float:
        """The defocus at which the axis is brightest. ``length`` is that of a perfect focus."""
        span = self.depth * abs(1 - self.immersion / self.sample_index) * 3
        if span == 0:
            return 0.0
        places = np.linspace(-span - length, span + length, 801)
        for _ in range(2):
            best = places[np.argmax(self.intensity(np.zeros(1), places, wavelength))]
            places = best + (places[1] - places[0]) * np.linspace(-1, 1, 21)
        return float(best)


def _objective(options: Any) -> _Objective:
    aperture = options.numerical_aperture
    index = options.refractive_index or immersion_for(aperture)
    if aperture >= index:
        raise InputError(
            f"A numerical aperture of {aperture:g} needs a refractive index above it, "
            f"not {index:g}."
        )
    if options.depth and options.sample_index is None:
        raise InputError(
            "A depth changes the PSF only in a sample of another index: give sample_index."
        )
    return _Objective(aperture, index, options.sample_index or index, options.depth or 0.0)


def _microscope(model: str, options: Any, limits: list[int]) -> Array:
    lens, pixel = _objective(options), options.pixel_size
    wavelength = (options.excitation if model == "two_photon" else options.wavelength) / 1000
    width = 0.51 * wavelength / lens.aperture
    length = 0.88 * wavelength / (lens.immersion * (1 - math.cos(lens.widest)))
    focus = lens.best_focus(wavelength, length)
    planes, reach, depths = 0, math.ceil(6 * width / pixel), np.full((1, 1), focus)
    if options.z_step is not None:
        planes = min(limits[0], _LARGEST_VOLUME[0] // 2)
        if model != "widefield":  # aberration draws the focus out by about as far as it moves it
            planes = min(planes, math.ceil((4 * length + 2 * abs(focus)) / options.z_step))
        else:  # the cone of light out of focus
            cone = planes * options.z_step * math.tan(lens.widest) / pixel
            reach = max(reach, min(reach + math.ceil(cone), _LARGEST_VOLUME[1] // 2))
        steps = np.add.outer(np.arange(-planes, planes + 1), _offsets(length / options.z_step))
        # The deeper the plane that is in focus, the shorter the path through the immersion.
        depths = focus - options.z_step * steps
    reaches = [min(reach, limit) for limit in limits[1:]]
    radii = np.arange(0, 1.5 * (max(reaches) + 1) * pixel + 2 * width, width / 8)
    light = lens.intensity(radii, depths.ravel(), wavelength)
    if model == "two_photon":
        light **= 2
    elif model == "confocal":
        opening = (options.pinhole or 1.0) * _AIRY_ZERO / (2 * math.pi) * wavelength / lens.aperture
        laser = (options.excitation or 0.92 * options.wavelength) / 1000
        light = _through_pinhole(light, radii, opening)
        light *= lens.intensity(radii, depths.ravel(), laser)

    def plane(line: Array) -> Array:
        def profile(y: Array, x: Array) -> Array:
            return np.asarray(np.interp(pixel * np.hypot(y, x), radii, line))

        return _sampled(profile, reaches, width / pixel)

    volume = np.array([plane(line) for line in light.reshape(*depths.shape, -1).mean(axis=1)])
    return np.asarray(volume[0] if options.z_step is None else volume)


def _through_pinhole(light: Array, radii: Array, opening: float) -> Array:
    """Each radial profile averaged over a disc of the radius ``opening``."""
    rings = opening * np.sqrt((np.arange(24) + 0.5) / 24)[:, None, None]
    turns = np.cos(np.pi * (np.arange(16) + 0.5) / 16)[:, None]
    distances = np.sqrt(radii**2 + rings**2 + 2 * radii * rings * turns)
    return np.array([np.interp(distances, radii, line).mean(axis=(0, 1)) for line in light])
