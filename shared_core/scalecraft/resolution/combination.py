"""Combining dithered or drifting frames into one finer image."""

import math
from typing import Any, cast

import numpy as np

from ..base import Array, InputError, Progress, Runner, check, in_memory, memory, refuse_mosaic
from ..denoising import Noise
from . import motion, screening
from .combiner import Combiner, Placed
from .deconvolution import like
from .deconvolver import Volume
from .detector import Detector, Units
from .evidence import Reconstruction, announced, misfit, resolutions
from .kernels import checked_psf, on_grid, psf_doubts, spelled_shape
from .options import CombineOptions
from .registration import register
from .ringing import ring_doubts
from .surveying import survey
from .tiling import middle

_SMALLEST = 16
# Stated shifts that are further than this many pixels from the frames' own get a warning.
_DISAGREEMENT = 0.3


def combine_frames(
    frames: Any,
    factor: int = CombineOptions.factor,
    psf: Any = None,
    shifts: Any = None,
    *,
    strength: float = CombineOptions.strength,
    reject: bool = CombineOptions.reject,
    psf_scale: Any = 1.0,
    noise: Noise | float | None = None,
    variance_map: Any = None,
    mask: Any = None,
    nonnegative: bool | None = None,
    saturation: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Combine frames of one still scene, a little apart, into one image with finer pixels.

    Frames may differ in sky level and in brightness. A `ReconstructionWarning` names any that are
    left out, and says when the shifts cannot support the factor. `reconstruct_frames` also gives
    the shifts and the residuals.

    Parameters
    ----------
    frames
        (count, rows, columns), or a list of planes of one shape. NaN is no data.
    factor
        How many new pixels lie along each old one. It takes ``factor ** 2`` frames or more, whose
        shifts differ by fractions of a pixel.
    psf
        With one, the result is deconvolved too. It is the blur of the optics, without the pixel's.
    shifts
        For each frame, how far the scene has moved in it: (down, across) in pixels, as for
        ``scipy.ndimage.shift``, and perhaps degrees of a clockwise turn about the middle before
        that. A 2 x 3 matrix from a common (row, column, 1) to the frame's own will also do.
        By default they are measured, with turns of up to about 5 degrees.
    reject
        Leave out cosmic rays, and frames that are unlike the others.
    strength, psf_scale, noise, variance_map, mask, nonnegative, saturation, workers, progress
        As for `deconvolve`. One noise model serves all frames.

    Returns
    -------
    ndarray
        On the first frame's grid divided by ``factor``, in a typical frame's units: means and not
        sums. It is NaN where no frame has data.

    Examples
    --------
    >>> scene = 1000 * sc.Cascade(hurst=0.5).render((68, 68))
    >>> moved = [scene[y : y + 64, x : x + 64] for y in (0, 1) for x in (0, 1)]
    >>> frames = np.reshape(moved, (4, 32, 2, 32, 2)).mean(axis=(2, 4))
    >>> combine_frames(np.random.default_rng(0).poisson(frames), 2).shape
    (64, 64)
    """
    return cast(Array, reconstruct_frames(**locals()).image)


def reconstruct_frames(
    frames: Any, factor: int = 2, psf: Any = None, shifts: Any = None, **options: Any
) -> Reconstruction:
    """`combine_frames`, with the evidence: shifts, rejections, residuals and resolution.

    Parameters
    ----------
    frames, factor, psf, shifts, **options
        As for `combine_frames`.

    Returns
    -------
    Reconstruction
    """
    return announced(_combined(frames, psf, shifts, factor=factor, **options))


def _combined(
    frames: Any,
    psf: Any,
    shifts: Any,
    *,
    psf_scale: Any = 1.0,
    noise: Noise | float | None = None,
    variance_map: Any = None,
    mask: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **stated: Any,
) -> Reconstruction:
    options, runner = CombineOptions(**stated), Runner(workers, progress)
    stack, factor = _checked(frames, options.factor), options.factor
    count, shape, area = len(stack), stack.shape[1:], middle(stack.shape[1:], 512)
    given = None if shifts is None else motion.stated_placements(shifts, count, shape)
    doubts, own_psf, kernel = [], np.ones((1, 1, 1)), None
    if psf is not None:
        checked = checked_psf(psf, shape, psf_scale)
        doubts, own_psf, kernel = (
            psf_doubts(checked[0]),
            on_grid(*checked, 1),
            on_grid(*checked, factor),
        )
    volume = Volume(stack, like("variance_map", variance_map, stack), like("mask", mask, stack))
    sample = volume.read(slice(None, None, -(-count // 8)), *area.slices)[0]
    detector = survey(list(sample), own_psf, noise, options.saturation)
    data, variance, units = _standardised(volume, detector)
    lowest = options.nonnegative
    lowest = not (data < units.of(0) - 1e-4).any() if lowest is None else lowest

    placements, disagreement = _placements(data, units, given, runner.part(0, 0.2))
    placed, rejected = _screened(
        Placed(data, variance, units, {}, {}), placements, options, runner.part(0.2, 0.3)
    )
    doubts += disagreement + motion.support_doubts(list(placed.matrices.values()), shape, factor)
    if rejected:
        listed = "; ".join(f"frame {k}, as {reason}" for k, reason in sorted(rejected.items()))
        doubts.append(f"Left out (counting from 0): {listed}.")
    floor = units.of(0) if lowest else -math.inf
    combiner = Combiner(kernel, shape, options)
    if noise is None and variance is None:
        placed = combiner.with_noise_checked(placed, floor, runner.part(0.3, 0.3))
    scene, residual = combiner.solved(placed, floor, runner.part(0.3, 0.98))
    result = scene.astype(check.float_type(stack.dtype), copy=False)
    result *= units.unit
    result += units.level
    if lowest:
        np.maximum(result, 0, out=result)

    first = slice(min(placed.matrices), min(placed.matrices) + 1)
    seen = data[first, *area.slices].astype(np.float64) * units.unit + units.level
    if psf is not None:
        doubts += misfit(seen, residual[first, *area.slices], own_psf, detector, options.strength)
        doubts += ring_doubts(seen, result[area.scaled(factor).slices], own_psf, detector)
    figures = resolutions(seen, result[area.scaled(factor).slices])
    moves = [np.full(3, np.nan) if m is None else motion.move_of(m, shape) for m in placements]
    runner.report(1.0)
    found = np.array(moves) * (1, 1, 180 / math.pi)
    return Reconstruction(result, residual, *figures, tuple(doubts), found, rejected)


def _checked(frames: Any, factor: int) -> Array:
    if isinstance(frames, list | tuple) and len(shapes := {np.shape(one) for one in frames}) > 1:
        listed = ", ".join(map(spelled_shape, sorted(shapes)))
        raise InputError(f"The frames differ in shape ({listed}): crop them alike.")
    stack = check.real_or_lazy("frames", frames)
    if stack.ndim == 2 or (stack.ndim == 3 and stack.shape[0] == 1):
        raise InputError(
            "There is a single frame, and combining takes two or more: use deconvolve."
        )
    if stack.ndim != 3 or min(stack.shape[1:]) < _SMALLEST:
        raise InputError(
            f"frames must be (count, rows, columns), with {_SMALLEST} rows and columns or more: "
            f"its shape is {stack.shape}."
        )
    memory.require(
        4.0 * stack.size * (4 + (2 * factor**2 + 16) / stack.shape[0]),
        f"Combining {stack.shape[0]} frames of {spelled_shape(stack.shape[1:])}",
        "Crop them, or combine fewer.",
    )
    refuse_mosaic(stack)
    return in_memory(stack, "The frames", "Crop them.")


def _standardised(volume: Volume, detector: Detector) -> tuple[Array, Array | None, Units]:
    """All frames in one set of units."""
    step = math.isqrt(volume.values.size // 200_000) + 1
    sample = volume.read(slice(None), slice(None, None, step), slice(None, None, step))[0]
    if np.isnan(sample).all():
        raise InputError("The frames hold no data: every pixel is NaN or masked.")
    units = detector.standardised(sample)[1]
    data = np.empty(volume.values.shape, np.float32)
    variance = None if volume.variance is None else np.empty_like(data)
    for k in range(len(data)):
        values, own = volume.read(slice(k, k + 1))
        data[k] = (values[0].astype(np.float64) - units.level) / units.unit
        if variance is not None and own is not None:
            variance[k] = np.where(np.isnan(values[0]), 1, own[0] / units.unit**2)
    return data, variance, units


def _placements(
    data: Array, units: Units, given: list[Array] | None, runner: Runner
) -> tuple[list[Array | None], list[str]]:
    """Where the frames lie, and what is doubtful about that."""
    shape, found = data.shape[1:], register(data, units, runner)
    if given is not None:
        apart = [
            math.hypot(*(motion.move_of(own, shape) - motion.move_of(stated, shape))[:2])
            for own, stated in zip(found[1:], given[1:], strict=True)
            if own is not None
        ]
        doubts = []
        if apart and np.median(apart) > _DISAGREEMENT:
            doubts.append(
                f"The frames themselves show shifts that differ from those given by "
                f"{np.median(apart):.2g} pixels, which blurs the result: let them be measured."
            )
        return [m if motion.overlap(m, shape) > 0 else None for m in given], doubts
    if all(matrix is None for matrix in found[1:]) and len(data) > 3:
        rest = register(data[1:], units, runner.part(1, 1))
        if sum(matrix is not None for matrix in rest) > len(rest) / 2:
            return [None, *rest], ["The result lies on the second frame's grid, not the first's."]
    return found, []


def _screened(
    frames: Placed, placements: list[Array | None], options: CombineOptions, runner: Runner
) -> tuple[Placed, dict[int, str]]:
    """The frames that are used, with NaN put in for their outliers; and why the others are not."""
    data, units = frames.data, frames.units
    matrices = {k: matrix for k, matrix in enumerate(placements) if matrix is not None}
    rejected = {k: "it does not overlap the rest" for k in range(len(data)) if k not in matrices}
    if len(matrices) < 2:
        raise InputError(
            "The frames do not overlap, or share too little structure to be matched: check that "
            "they show one scene, or give shifts that overlap."
        )
    levels: dict[int, screening.Verdict] = {}
    for turn, stage in runner.stages(range(2)):  # the second median is of frames at one level
        median = screening.median_of(data, matrices, levels)
        levels = screening.verdicts(data, matrices, median, units, stage)
        bad = screening.bad_frames(levels) if options.reject and turn else {}
        bad |= {k: "it is blank" for k, level in levels.items() if level.gain < 0.05}
        matrices = {k: matrix for k, matrix in matrices.items() if k not in bad}
        rejected |= bad
    for k, matrix in matrices.items() if options.reject else ():
        expected = motion.warped(median, motion.inverse(matrix), median.shape, 3)
        expected = np.float32(levels[k].gain) * expected + np.float32(levels[k].offset)
        data[k][screening.outliers(data[k], expected, units)] = np.nan
    return frames._replace(matrices=matrices, levels=levels), rejected
