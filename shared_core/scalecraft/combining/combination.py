"""Combining dithered or drifting frames into one image."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..base import (
    Array,
    DescribedImage,
    FileImage,
    ImageLike,
    InputError,
    Progress,
    Runner,
    file_for_file,
    for_each_channel,
    memory,
)
from ..denoising import NoiseLike
from ..resolution import (
    Psf,
    Reconstruction,
    announced,
    channel_psfs,
    psf_on_grid,
    summary_in_units,
    validation_warnings,
)
from .evidence import frame_table, left_out_warnings, psf_fit_warnings, report_of
from .frames import Frame, frames_in
from .matching import Matched, match_channel
from .options import CombineOptions
from .placement import Layout, lay_out, support_warnings
from .reconstruction import reconstruct_scene, with_photon_noise
from .result import Channel, result_of
from .seeing import width_of
from .stacking import stack


@file_for_file
def combine_frames(
    frames: ImageLike,
    factor: int = CombineOptions.factor,
    psf: Any = None,
    shifts: Any = None,
    *,
    method: str = CombineOptions.method,
    cover: str = CombineOptions.cover,
    pixfrac: float = CombineOptions.pixfrac,
    names: Sequence[str] | None = None,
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
    """Combine frames of one still scene into one image, which may have finer pixels.

    Frames may differ in exposure, transparency, sky, noise and seeing, and are scaled and weighted
    for each. A `ReconstructionWarning` names any that are left out, and says when the shifts
    cannot support the factor. `reconstruct_frames` also gives the weights, the variance, and a
    table of the frames.

    Parameters
    ----------
    frames
        (count, rows, columns), a stack that describes itself, or a list of frames of any kind and
        shape. NaN is no data. Each frame's mask, variance and exposure time are used. Its channels
        share one registration.
    factor
        How many new pixels lie along each old one. It takes ``factor ** 2`` frames or more, whose
        shifts differ by fractions of a pixel.
    psf
        With one, the result is deconvolved too. It is the blur of the optics in a typical frame,
        without the pixel's, in any form that `deconvolve` takes; an empty dict takes it from the
        frames' beam or optics.
    shifts
        By default they are measured, with any turn, mirroring, pixel size and distortion. "wcs"
        takes them from each frame's world coordinates. Or give, for each frame, how far the scene
        has moved in it: (down, across) in pixels, as for ``scipy.ndimage.shift``, and perhaps
        degrees of a clockwise turn about the middle before that. A 2 x 3 matrix from a common
        (row, column, 1) to the frame's own will also do.
    method
        "reconstruct" fits the scene that explains all frames, each through its own blur. "stack"
        is their weighted mean, as drizzle takes it. That is linear, and reads lazy frames a part at
        a time.
    cover
        "first" for the first frame's ground, or "all" for that of all frames.
    pixfrac
        For the stack: the share of its width that a frame's pixel keeps.
    names
        One for each frame, for warnings and the header.
    reject
        Leave out cosmic rays, trails, and frames that are badly blurred.
    strength, psf_scale, noise, variance_map, mask, nonnegative, saturation, conserve
        As for `deconvolve`.
    workers, progress
        The number of threads, and a function that is called with the fraction done.

    Returns
    -------
    ndarray or ImageFile
        On the first frame's grid divided by ``factor``. It is as bright as a typical frame with the
        first's exposure time, or as the first itself if that states a zero point. It is NaN where
        no frame has data. The frames of files give an `ImageFile`, with its weights and a stack's
        variance as planes.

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
    """`combine_frames`, with the evidence: weights, variance or residuals, and the frames' table.

    Parameters
    ----------
    frames, factor, psf, shifts, **options
        As for `combine_frames`.

    Returns
    -------
    Reconstruction
    """
    return announced(combine(frames, psf, shifts, False, factor=factor, **options).found)


def anchor_of(found: Reconstruction) -> int:
    """The frame on whose grid a combination lies."""
    return 0 if found.shifts is None else int(np.argmax(np.isfinite(found.shifts[:, 0])))


class Combination(NamedTuple):
    found: Reconstruction
    #: The frame on whose grid it lies.
    anchor: DescribedImage
    channels: list[Channel]
    options: CombineOptions


def combine(
    given: ImageLike,
    psf: Any,
    shifts: Any,
    repeats: bool,
    *,
    names: Sequence[str] | None = None,
    psf_scale: Any = 1.0,
    noise: NoiseLike = None,
    variance_map: Any = None,
    mask: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **stated: Any,
) -> Combination:
    """`reconstruct_frames`, which also makes each channel's `Repeats` if asked."""
    options, runner = CombineOptions(**stated), Runner(workers, progress)
    _check_method(options, psf)
    facts: dict[str, Any] = {"noise_is_stated": noise is not None, "saturation": options.saturation}
    frames = frames_in(given, mask=mask, variance_map=variance_map, **facts)
    if names is not None and (isinstance(names, str) or len(names) != len(frames)):
        raise InputError(f"names must be one for each of the {len(frames)} frames.")
    frames[0].original.refuse_mosaic()
    count, is_stack = frames[0].image.data.shape[0], options.method == "stack"
    noises = for_each_channel("noise", noise, count)
    _require_memory(frames, math.prod(frames[0].shape), options)
    if not is_stack:
        for frame in frames:
            frame.image = frame.image.in_memory()
    placing, matching = (0.3, 0.45) if is_stack else (0.05, 0.1)
    layout = lay_out(frames, shifts, options.cover, runner.part(0, placing))
    _require_memory(frames, math.prod(layout.area.shape), options)
    if layout.is_changing:
        options = dataclasses.replace(options, reject=False)
    matches = [
        match_channel(frames, channel, layout, noises[channel], options.reject, stage)
        for channel, stage in runner.part(placing, matching).stages(range(count))
    ]
    if not any(match.exposures for match in matches):
        raise InputError("The frames hold no data: every pixel is NaN or masked.")
    psfs = [None] * count if psf is None else _psfs(frames, matches, psf, psf_scale)
    shape = (len(frames), count, *np.max([frame.shape for frame in frames], axis=0))
    residual = None if is_stack else np.full(shape, np.nan, np.float32)
    channels = [
        _channel(
            matches[k],
            psfs[k],
            layout,
            options,
            None if residual is None else residual[:, k],
            repeats,
            stage,
        )
        for k, stage in runner.part(matching, 1).stages(range(count))
    ]
    found = _with_evidence(frames, names, layout, channels, options)
    runner.report(1.0)
    residual = residual[:, 0] if residual is not None and count == 1 else residual
    found = dataclasses.replace(found, residual=residual)
    return Combination(found, frames[layout.anchor].original, channels, options)


def _check_method(options: CombineOptions, psf: Any) -> None:
    if options.method == "stack":
        changed = {
            "psf": psf is not None,
            "strength": options.strength != 1,
            "nonnegative": options.nonnegative,
        }
    else:
        changed = {"pixfrac": options.pixfrac != 1}
    for name in filter(changed.get, changed):
        raise InputError(
            f"The method {options.method} takes no {name}: drop it, or choose the other."
        )


def _require_memory(frames: Sequence[Frame], pixels: int, options: CombineOptions) -> None:
    held = 0 if options.method == "stack" else sum(frame.image.data.size for frame in frames)
    planes = 6 * frames[0].image.data.shape[0] * pixels * options.factor**2
    memory.require(
        4.0 * (2 * held + planes),
        f"Combining {len(frames)} frames into {pixels * options.factor**2:,} pixels",
        "Crop them, or lower the factor." + " A stack takes far less." * (held > planes),
    )


def _psfs(frames: Sequence[Frame], matches: Sequence[Matched], psf: Any, scale: Any) -> list[Any]:
    """For each channel. One that is measured, is measured on a frame of typical seeing."""
    exposures = max((match.exposures for match in matches), key=len)
    by_width = sorted(exposures, key=lambda one: 0 if one.blur is None else width_of(one.blur))
    typical = by_width[0 if exposures[0].blur is None else len(by_width) // 2]
    return channel_psfs(frames[typical.number].original, psf, scale)[1]


def _channel(
    match: Matched,
    psf: Psf | None,
    layout: Layout,
    options: CombineOptions,
    residuals: Array | None,
    repeats: bool,
    runner: Runner,
) -> Channel:
    exposures, area = match.exposures, layout.area
    if not exposures:
        return Channel(match, None, psf, [])
    placements = [exposure.placement for exposure in exposures]
    warnings = support_warnings(placements, exposures[0].frame.shape, options.factor)
    if residuals is None or layout.is_changing:
        warnings += match.warnings  # of the noise, which a reconstruction finds by itself
        if match.lacks_photons:
            exposures = with_photon_noise(match, area, runner.part(0, 0))
        warnings += ["It is not deconvolved."] * (psf is not None)
        return Channel(match, stack(exposures, area, options, repeats, runner), None, warnings)
    kernel, (zero, unit) = None, exposures[0].units
    if psf is not None:
        kernel, remarks = psf_on_grid(psf, exposures[0].frame.shape, options.factor)
        warnings += remarks + psf_fit_warnings(exposures, kernel, options.factor)
    is_positive = not match.has_negatives if options.nonnegative is None else options.nonnegative
    lowest = -zero / unit if is_positive else -math.inf
    planes, evidence = reconstruct_scene(
        match, area, kernel, lowest, options, residuals, repeats, runner
    )
    warnings += validation_warnings([evidence.validation])
    return Channel(match, planes, psf, warnings, is_positive, evidence.resolutions, kernel)


def _with_evidence(
    frames: Sequence[Frame],
    names: Sequence[str] | None,
    layout: Layout,
    channels: Sequence[Channel],
    options: CombineOptions,
) -> Reconstruction:
    matches = [channel.match for channel in channels]
    used = {exposure.number for match in matches for exposure in match.exposures}
    rejected = {k: why for k, why in matches[0].left_out.items() if k not in used} | layout.unplaced
    rejected = dict(sorted(rejected.items()))
    warnings = layout.warnings + left_out_warnings(rejected, matches, names)
    warnings += [text for one in channels for text in one.warnings]
    moves = layout.moves(frames)
    report = report_of(len(used), channels, options, layout.is_changing)
    found = Reconstruction(
        None, None, *channels[0].resolutions, tuple(dict.fromkeys(warnings)), moves, rejected
    )
    if math.isfinite(found.resolution_after):
        report.append(summary_in_units(frames[layout.anchor].original, found))
    image, weights, variance = result_of(frames, names, layout, channels, options, " ".join(report))
    table = frame_table(moves, names, layout, matches, rejected)
    return dataclasses.replace(
        found,
        image=image,
        report="\n".join(report),
        weights=weights,
        variance=variance,
        frames=table,
    )
