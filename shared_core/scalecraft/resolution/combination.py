"""Combining dithered or drifting frames into one finer image."""

import dataclasses
import math
from typing import Any, cast

import numpy as np

from ..base import (
    Array,
    DescribedImage,
    FileImage,
    ImageLike,
    InputError,
    Progress,
    Runner,
    check,
    concatenated,
    file_for_file,
    for_each_channel,
    memory,
    middle,
    rearranged,
    scaled,
)
from ..denoising import NoiseLike
from . import motion, screening
from .combiner import Combiner, Placed
from .deconvolver import Volume
from .detector import Detector, Units
from .evidence import (
    Reconstruction,
    announced,
    history,
    merged_warnings,
    misfit,
    reconstructed_note,
    resolutions,
    summary_in_units,
)
from .frame_stack import FrameStack
from .kernels import checked_psf, on_grid, psf_warnings, spelled_shape
from .options import CombineOptions
from .psf_choice import Psf, channel_psfs
from .registration import register
from .ringing import ring_warnings
from .surveying import survey

# Stated shifts that are further than this many pixels from the frames' own get a warning.
_DISAGREEMENT = 0.3


@file_for_file
def combine_frames(
    frames: ImageLike,
    factor: int = CombineOptions.factor,
    psf: Any = None,
    shifts: Any = None,
    *,
    strength: float = CombineOptions.strength,
    reject: bool = CombineOptions.reject,
    psf_scale: Any = 1.0,
    noise: NoiseLike = None,
    variance_map: Any = None,
    mask: Any = None,
    nonnegative: bool | None = None,
    saturation: float | None = None,
    conserve: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array | FileImage:
    """Combine frames of one still scene, a little apart, into one image with finer pixels.

    Frames may differ in sky level and in brightness. A `ReconstructionWarning` names any that are
    left out, and says when the shifts cannot support the factor. `reconstruct_frames` also gives
    the shifts and the residuals.

    Parameters
    ----------
    frames
        (count, rows, columns), a stack that describes itself, or a list of frames of one shape, of
        any kind. NaN is no data. Each frame's mask and variance are used, and its channels.
    factor
        How many new pixels lie along each old one. It takes ``factor ** 2`` frames or more, whose
        shifts differ by fractions of a pixel.
    psf
        With one, the result is deconvolved too. It is the blur of the optics, without the pixel's,
        in any form that `deconvolve` takes; an empty dict takes it from the frames' beam or optics.
    shifts
        For each frame, how far the scene has moved in it: (down, across) in pixels, as for
        ``scipy.ndimage.shift``, and perhaps degrees of a clockwise turn about the middle before
        that. A 2 x 3 matrix from a common (row, column, 1) to the frame's own will also do.
        By default they are measured, with turns of up to about 5 degrees.
    reject
        Leave out cosmic rays, and frames that are unlike the others.
    strength, psf_scale, noise, variance_map, mask, nonnegative, saturation, conserve
        As for `deconvolve`. One noise model serves all frames.
    workers, progress
        The number of threads, and a function that is called with the fraction done.

    Returns
    -------
    ndarray or ImageFile
        On the first frame's grid divided by ``factor``, in a typical frame's units. It is NaN where
        no frame has data. The frames of files give an `ImageFile`.

    Examples
    --------
    >>> scene = 1000 * sc.Cascade(hurst=0.5).render((68, 68))
    >>> moved = [scene[y : y + 64, x : x + 64] for y in (0, 1) for x in (0, 1)]
    >>> frames = np.reshape(moved, (4, 32, 2, 32, 2)).mean(axis=(2, 4))
    >>> combine_frames(np.random.default_rng(0).poisson(frames), 2).shape
    (64, 64)
    """
    return cast("Array | FileImage", reconstruct_frames(**locals()).image)


def reconstruct_frames(
    frames: ImageLike, factor: int = 2, psf: Any = None, shifts: Any = None, **options: Any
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
    return announced(_combine(frames, psf, shifts, factor=factor, **options))


def _combine(
    frames: ImageLike,
    psf: Any,
    shifts: Any,
    *,
    psf_scale: Any = 1.0,
    noise: NoiseLike = None,
    variance_map: Any = None,
    mask: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **stated: Any,
) -> Reconstruction:
    options, runner = CombineOptions(**stated), Runner(workers, progress)
    stack = FrameStack(
        frames,
        mask=mask,
        variance_map=variance_map,
        noise_is_stated=noise is not None,
        saturation=options.saturation,
    )
    _require_memory(stack.image, options.factor)
    stack.frame(0).refuse_mosaic()
    channels, factor = stack.image.split(1), options.factor
    psfs = (
        [None] * len(channels) if psf is None else channel_psfs(stack.frame(0), psf, psf_scale)[1]
    )
    jobs = zip(channels, psfs, for_each_channel("noise", noise, len(channels)), strict=True)
    found = [_combine_channel(*job, shifts, options, stage) for job, stage in runner.stages(jobs)]

    anchor = stack.frame(anchor_of(found[0]))
    conserve = anchor.conserving(options.conserve, factor)
    lines = [
        reconstructed_note(factor, len(stack.places) - len(found[0].rejected), psf is not None)
    ]
    for own, one in zip(psfs, found, strict=True):
        lines.append(f"{own.describe() if own else ''} {summary_in_units(anchor, one)}".strip())
    data = concatenated([one.image[np.newaxis] for one in found], 0)
    data = rearranged(data, [{"Y": 1, "X": 2}.get(letter, 0) for letter in anchor.axes])
    data = scaled(data, factor**-2 if conserve == "sum" else 1)
    sigmas = np.stack([one.residual for one in found], 1) if len(found) > 1 else found[0].residual
    return dataclasses.replace(
        found[0],
        image=anchor.result(
            data, history(lines[0], lines[1:]), conserve=conserve, beam=psf is None
        ),
        residual=sigmas,
        warnings=merged_warnings(found),
        report="\n".join(lines),
    )


def anchor_of(found: Reconstruction) -> int:
    """The frame on whose grid a combination lies."""
    return 0 if found.shifts is None else int(np.argmax(np.isfinite(found.shifts[:, 0])))


def _combine_channel(
    image: DescribedImage,
    psf: Psf | None,
    noise: Any,
    shifts: Any,
    options: CombineOptions,
    runner: Runner,
) -> Reconstruction:
    volume, factor = Volume.of(image.in_memory(), [0, 2, 3]), options.factor
    stack = volume.values
    count, shape, area = len(stack), stack.shape[1:], middle(stack.shape[1:], 512)
    given = None if shifts is None else motion.stated_placements(shifts, count, shape)
    warnings, own_psf, kernel = [], np.ones((1, 1, 1)), None
    if psf is not None:
        checked = checked_psf(psf.values, shape, psf.scale)
        warnings, own_psf, kernel = (
            psf_warnings(checked[0]),
            on_grid(*checked, 1),
            on_grid(*checked, factor),
        )
    sample = [volume.plane(k, *area.slices) for k in range(0, count, -(-count // 8))]
    detector = survey(image, sample, own_psf, noise)
    data, variance, units = _standardised(volume, detector)
    lowest = options.nonnegative
    lowest = not (data < units.of(0) - 1e-4).any() if lowest is None else lowest

    placements, disagreement = _placements(data, units, given, runner.part(0, 0.2))
    placed, rejected = _screened(
        Placed(data, variance, units, {}, {}), placements, options, runner.part(0.2, 0.3)
    )
    warnings += disagreement + motion.support_warnings(
        list(placed.matrices.values()), shape, factor
    )
    if rejected:
        listed = "; ".join(f"frame {k}, as {reason}" for k, reason in sorted(rejected.items()))
        warnings.append(f"Left out (counting from 0): {listed}.")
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
        warnings += misfit(seen, residual[first, *area.slices], own_psf, detector, options.strength)
        warnings += ring_warnings(seen, result[area.scaled(factor).slices], own_psf, detector)
    figures = resolutions(seen, result[area.scaled(factor).slices])
    moves = [np.full(3, np.nan) if m is None else motion.move_of(m, shape) for m in placements]
    runner.report(1.0)
    found = np.array(moves) * (1, 1, 180 / math.pi)
    return Reconstruction(result, residual, *figures, tuple(warnings), found, rejected)


def _require_memory(stack: DescribedImage, factor: int) -> None:
    count = stack.data.shape[0]
    memory.require(
        4.0 * stack.data.size * (4 + (2 * factor**2 + 16) / count),
        f"Combining {count} frames of {spelled_shape(stack.plane_shape)}",
        "Crop them, or combine fewer.",
    )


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
            variance[k] = units.stated(own[0])
    return data, variance, units


def _placements(
    data: Array, units: Units, given: list[Array] | None, runner: Runner
) -> tuple[list[Array | None], list[str]]:
    """Where the frames lie, and any warning about that."""
    shape, found = data.shape[1:], register(data, units, runner)
    if given is not None:
        apart = [
            math.hypot(*(motion.move_of(own, shape) - motion.move_of(stated, shape))[:2])
            for own, stated in zip(found[1:], given[1:], strict=True)
            if own is not None
        ]
        warnings = []
        if apart and np.median(apart) > _DISAGREEMENT:
            warnings.append(
                f"The frames themselves show shifts that differ from those given by "
                f"{np.median(apart):.2g} pixels, which blurs the result: let them be measured."
            )
        return [m if motion.overlap(m, shape) > 0 else None for m in given], warnings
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
