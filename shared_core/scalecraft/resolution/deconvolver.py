"""Taking one volume to the solver and back, a tile at a time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, signal

from ..base import (
    Array,
    DescribedImage,
    Runner,
    Tile,
    check,
    is_padded,
    rearranged,
    saturation_level,
    zero_padding,
)
from . import tiling
from .coarse import coarse_start
from .detector import Detector, Units, bridged
from .fitting import fit_scene
from .imaging import ImageTerm, Optics
from .kernels import checked_psf, cropped, on_grid, psf_warnings, widths, with_changes_on_grid
from .margins import halo_of, padding
from .objective import Floor
from .options import DeconvolveOptions
from .output import output_widths, rendered, with_recorded_flux
from .penalty import Tuning
from .point_fit import PSF_ERROR, closest_pair, matched
from .points import find_points, ground_near
from .psf_choice import Psf
from .stamps import FINE, Points, Stamps
from .surveying import survey
from .validation import Validation, validate

# How many float32 arrays the size of a tile's grid are held at once.
_COPIES = 22
_SURVEY_SIDE, _SURVEY_PLANES = 384, 8
# The strength is chosen on a sample of this many of the scene's knots a side, in 2D and in 3D.
_SAMPLES = {False: (1, 160, 160), True: (32, 48, 48)}
# Correlated noise cannot be told from the scene by hidden data, so this much of it is believed.
_TRUSTED_NOISE = 0.8

Box = tuple[slice, slice, slice]


class Volume(NamedTuple):
    """Three (plane, row, column) arrays, which may be lazy."""

    values: Any
    variance: Any = None
    mask: Any = None

    @classmethod
    def of(cls, image: DescribedImage, axes: Sequence[int | None]) -> "Volume":
        """An image's arrays with these of its axes."""
        arrays = image.data, image.variance and image.variance.values, image.mask
        return cls(*(None if array is None else rearranged(array, axes) for array in arrays))

    def read(self, *box: slice, values: Array | None = None) -> tuple[Array, Array | None]:
        """A box's values, with NaN for what is not to be used, and their variance."""
        values = np.asarray(self.values[box] if values is None else values)
        unused, variance = ~np.isfinite(values), None
        for plane, out in zip(values, unused, strict=True):
            if is_padded([plane == 0]):
                out |= zero_padding(plane[np.newaxis])
        if self.mask is not None:
            unused |= np.asarray(self.mask[box], bool)
        if self.variance is not None:
            variance = np.asarray(self.variance[box], np.float64)
        return np.where(unused, np.nan, values.astype(check.float_type(values.dtype))), variance

    def plane(self, number: int, rows: slice, columns: slice) -> tuple[Array, Array | None]:
        """`read` for a part of one plane."""
        values, variance = self.read(slice(number, number + 1), rows, columns)
        return values[0], None if variance is None else variance[0]


class Calibration(NamedTuple):
    """What all the tiles of a volume share."""

    units: Units
    validation: Validation
    #: The part of the volume on which the strength was chosen.
    sample: Box
    #: The darkest level that the survey saw, standardised.
    darkest: float = math.inf

    @property
    def detector(self) -> Detector:
        return self.units.detector

    def with_more_noise(self, times: float) -> "Calibration":
        """For data with so many times the variance."""
        units = self.units
        more = {name: times * getattr(units, name) for name in ("gain", "variance", "darkest")}
        return self._replace(units=units._replace(**more))


class _Window(NamedTuple):
    """Some standardised data, as the points in them and a term for the glow that remains."""

    points: Points
    term: ImageTerm
    light: "Array | float"
    stated: Array | None
    #: On the scene's grid, the least that the glow may be beside those and other compact sources.
    ground: Floor


class Deconvolver:
    """All that follows from the PSF and the options, for images of one shape."""

    def __init__(self, psf: Psf, shape: tuple[int, ...], options: DeconvolveOptions) -> None:
        given, sizes = checked_psf(psf.values, shape, psf.scale)
        self.options, self.warnings = options, psf_warnings(given)
        self._variation = psf.variation
        changes = (
            [cropped(one, sizes, shape) for one in psf.variation.changes] if psf.variation else []
        )
        self._kernels = with_changes_on_grid(given, changes, sizes, options.factor)
        self._stamps = Stamps(with_changes_on_grid(given, changes, sizes, FINE))
        #: The PSF on the image's grid.
        self.psf = on_grid(given, sizes, 1)
        self.is_volume = len(self.psf) > 1
        self.shape = (shape[-3] if self.is_volume else 1, shape[-2], shape[-1])
        self.tuning = Tuning.for_shape(self.shape)
        #: The FWHM of a point in the result, in the data's planes, rows and columns.
        self.output_widths = output_widths(self._stamps.widths, options)
        self.halo = halo_of(self._kernels[0], options.factor)
        self.halo = max(self.halo, math.ceil(3 * self.output_widths[1:].max()))
        self.side = tiling.tile_side(self.halo, options.factor, self.shape[0])
        self.tiles = tiling.grid(self.shape[1:], self.side, self.halo)

    @property
    def tile_bytes(self) -> float:
        """The memory that one thread needs."""
        sides = np.minimum(self.shape[1:], 1.25 * self.side + 2 * self.halo) * self.options.factor
        return 4.0 * _COPIES * math.prod((self.shape[0], *sides) + 2 * padding(self._kernels[0]))

    def calibrated(
        self, image: DescribedImage, volume: Volume, noise: Any, runner: Runner
    ) -> Calibration:
        """The noise from a megapixel or so, and the strength from the busiest part of that."""
        places = self._survey_places()
        pieces = [volume.plane(*place) for place in places]
        detector = survey(image, pieces, self.psf, noise)
        planes = np.array([values for values, _ in pieces])
        units = detector.standardised(planes if np.isfinite(planes).any() else np.zeros(1))[1]
        sample = self._busiest(places, units.standardised(planes), units)
        values, variance = volume.read(*sample)
        if np.isnan(values).all():
            return Calibration(units, Validation(), sample)
        window = self._window(values, variance, units, (sample[1].start, sample[2].start))
        weakest = _TRUSTED_NOISE * math.sqrt(detector.excess) * (detector.excess > 1)
        darkest = _darkest(units.standardised(planes)) if self.is_volume else math.inf
        calibration = Calibration(units, Validation(), sample, darkest)
        lowest = self.lowest(values, calibration)
        found = validate(
            window.term,
            np.maximum(lowest, window.ground),
            runner,
            weakest=weakest,
            tuning=self.tuning,
        )
        return calibration._replace(validation=found)

    def _survey_places(self) -> list[tuple[int, slice, slice]]:
        planes, *sides = self.shape
        spans = []
        for size in sides:
            count = min(-(-size // _SURVEY_SIDE), 3 if planes == 1 else 1)
            side = min(_SURVEY_SIDE, size // count)
            starts = [(2 * k + 1) * size // (2 * count) - side // 2 for k in range(count)]
            spans.append([slice(start, start + side) for start in starts])
        # A small volume is read whole, since only a few of its planes may saturate.
        count = min(planes, max(_SURVEY_PLANES, 2**20 // math.prod(sides)))
        depths = [(2 * k + 1) * planes // (2 * count) for k in range(count)]
        return [(at, rows, columns) for at in depths for rows in spans[0] for columns in spans[1]]

    def _busiest(self, places: list[tuple[int, slice, slice]], data: Array, units: Units) -> Box:
        """The box about the surveyed place where the most slopes stand over the noise."""
        sizes = np.maximum(widths(self.psf), 1)
        sides = np.minimum(_SAMPLES[self.is_volume] * np.clip(sizes // 3, 1, 2), self.shape)
        sides, step = sides.astype(int), int(min(round(sizes[1:].max()), *data.shape[1:]))
        rows, columns = (n // step for n in data.shape[1:])
        means = data[:, : rows * step, : columns * step].reshape(-1, rows, step, columns, step)
        means = means.mean(axis=4).mean(axis=2)
        slopes = sum(np.diff(means, axis=k, append=means.take([-1], k)) ** 2 for k in (1, 2))
        busy = np.nan_to_num(np.log(2 + step**2 * slopes / units.variance_at(means)))
        busy = ndimage.uniform_filter(busy, (1, *(sides[1:] // step + 1)), mode="constant")
        piece, row, column = np.unravel_index(np.argmax(busy), busy.shape)
        plane, down, across = places[piece]
        centre = (plane, down.start + row * step, across.start + column * step)
        starts = np.clip(centre - sides // 2, 0, self.shape - sides)
        first, second, third = map(slice, starts.tolist(), (starts + sides).tolist())
        return first, second, third

    def recorded(self, scene: Array) -> Array:
        """The data that a whole volume on the result's grid would give, mirrored at its borders."""
        factor, level = self.options.factor, scene.mean()
        fields = [] if self._variation is None else self._variation.fields(self.shape[1:])
        blurred = np.zeros_like(scene)
        for field, kernel in zip([None, *fields], self._kernels, strict=True):
            own = scene - level
            own = own if field is None else own * field.repeat(factor, 0).repeat(factor, 1)
            own = np.pad(own, [(side // 2,) * 2 for side in kernel.shape], "symmetric")
            blurred += signal.fftconvolve(own, kernel.astype(own.dtype), "valid")
        blocks = blurred.reshape(self.shape[0], self.shape[1], factor, self.shape[2], factor)
        return np.asarray(blocks.mean(axis=(2, 4)) + level)

    def outer(self, tile: Tile) -> Tile:
        return tile.grown(self.halo, self.shape[1:])

    def solved(
        self, volume: Volume, calibration: Calibration, tile: Tile, runner: Runner, held: Any = None
    ) -> tuple[Array, Array]:
        """A tile's result and residual. ``held`` are the values of `outer`, if they are at hand."""
        factor, outer = self.options.factor, self.outer(tile)
        held = np.asarray(volume.values[:, *outer.slices]) if held is None else held
        values, variance = volume.read(slice(None), *outer.slices, values=held)
        own = (slice(None), *tile.within(outer))
        gaps, zeros = (
            flags.repeat(factor, axis=1).repeat(factor, axis=2)
            for flags in (np.isnan(values[own]), held[own] == 0)
        )
        if gaps.all():
            return np.where(zeros, 0, np.nan).astype(values.dtype), values[own].astype(np.float32)
        corner, lowest = (outer.top, outer.left), self.lowest(values, calibration)
        whole, residual = self.solved_window(values, variance, calibration, corner, runner, lowest)
        result = whole[:, *tile.scaled(factor).within(outer.scaled(factor))]
        result[gaps] = np.where(zeros[gaps], 0, np.nan)
        return result, residual[own]

    def solved_window(
        self,
        values: Array,
        variance: Array | None,
        calibration: Calibration,
        corner: tuple[int, int],
        runner: Runner,
        lowest: float,
    ) -> tuple[Array, Array]:
        """The result and the residual of values that begin at this row and column."""
        options, units = self.options, calibration.units
        points, term, light, _, ground = self._window(values, variance, units, corner)
        how: dict[str, Any] = {"validation": calibration.validation, "tuning": self.tuning}
        if self.is_volume and not calibration.validation.is_plain_better:
            strength = options.strength * calibration.validation.strength
            how["start"] = coarse_start(term, self.psf, strength, lowest, runner.part(0, 0.3))
            runner = runner.part(0.3, 1)
        glow = fit_scene(
            term,
            np.maximum(lowest, ground),
            runner,
            strength=options.strength,
            keep_flux=False,
            **how,
        ).scene
        model = term.predict(glow)
        left = term.data - model
        if term.clipped is not None:
            left[term.clipped] = np.maximum(left[term.clipped], 0)
        sigmas = left / np.sqrt(term.variance(model))
        result = rendered(term.optics, glow, points, self.output_widths)
        result = with_recorded_flux(result, model + light + left, self.psf, lowest)
        result = (result.astype(np.float64) * units.unit + units.level).astype(values.dtype)
        if lowest >= units.of(0):
            np.maximum(result, 0, out=result)
        return result, sigmas

    def closest_pair(
        self, values: Array, variance: Array | None, units: Units, corner: tuple[int, int]
    ) -> float:
        """How close two of the typical points in some values may be, and be parted.

        NaN unless points hold most of the detail.
        """
        points, term, light, stated, _ = self._window(values, variance, units, corner)
        smooth = matched(bridged(term.data), self._stamps.widths)
        detail = smooth - matched(smooth, 3 * self._stamps.widths)
        if np.sum(np.square(light)) <= np.square(detail).sum():
            return math.nan
        noise = units.detector.excess * units.pixel_variance(bridged(term.data) + light / 2, stated)
        return closest_pair(points, self._stamps, noise)

    def lowest(self, values: Array, calibration: Calibration) -> float:
        """The least that the scene behind some values may be, in standardised units.

        Only a floor can tell a volume's haze from its objects, so its darkest level counts as dark.
        """
        units, is_positive = calibration.units, self.options.nonnegative
        if is_positive is None:
            is_positive = not (values < 0).any()
        lowest = units.of(0) if is_positive else -math.inf
        if not self.is_volume:
            return lowest
        own = _darkest(units.standardised(values[:: len(values) // 16 + 1]))
        return max(lowest, min(own, calibration.darkest))

    def _window(
        self, values: Array, variance: Array | None, units: Units, corner: tuple[int, int]
    ) -> _Window:
        data, stated = units.standardised(values), units.stated(variance)
        # The survey may have missed a plateau that lies here.
        clipped: Any = values >= saturation_level(values, units.detector.saturation)
        clipped = clipped if clipped.any() else None
        stamps, fields = self._stamps, []
        if self._variation is not None:
            variation = self._variation.moved(*corner)
            stamps, fields = stamps.varying(variation.shares), variation.fields(data.shape[1:])

        def in_band(level: Array) -> Array:
            return units.detector.excess * units.pixel_variance(level, stated)

        points, compact = find_points(data, clipped, stamps, in_band)
        light = stamps.image(points, data.shape) if len(points.fluxes) else 0.0
        flaws = (PSF_ERROR * light) ** 2
        data -= light

        def variance_of(glow: Array) -> Array:
            return np.asarray(units.pixel_variance(glow + light, stated) + flaws)

        optics = Optics(self._kernels, data.shape, self.options.factor, fields)
        ground: Floor = -math.inf
        if len(compact) and not self.is_volume:
            # A pit that a point's own error has left is not the ground.
            around = data + 2 * PSF_ERROR * light
            if clipped is not None:
                around[clipped] = np.nan
            ground = optics.on_knots(ground_near(compact, around, stamps.widths, in_band))
        return _Window(points, ImageTerm(optics, data, variance_of, clipped), light, stated, ground)


def _darkest(planes: Array) -> float:
    """The lowest mean of 5 x 5 pixels, but for a few."""
    return float(np.percentile(ndimage.uniform_filter(bridged(planes), (1, 5, 5)), 0.02))
