"""Undoing a known blur."""

import dataclasses
import re
import warnings
from typing import Any, cast

from ..base import (
    Array,
    DescribedImage,
    FileImage,
    ImageLike,
    Progress,
    Runner,
    concatenated,
    describe,
    file_for_file,
    for_each_channel,
    scaled,
)
from ..denoising import NoiseLike
from .evidence import (
    RESIDUAL_NOTE,
    Reconstruction,
    announced,
    history,
    merged_warnings,
    reconstructed_note,
    summary_in_units,
)
from .options import DeconvolveOptions
from .output import output_widths
from .problem import Problem
from .psf_choice import channel_psfs

_PER_BEAM = re.compile(r"(?<![a-z])(beam|bm)(?![a-z])", re.I)


@file_for_file
def deconvolve(
    image: ImageLike,
    psf: Any = None,
    factor: int = DeconvolveOptions.factor,
    output_fwhm: float | None = None,
    *,
    strength: float = DeconvolveOptions.strength,
    psf_scale: Any = 1.0,
    noise: NoiseLike = None,
    variance_map: Any = None,
    mask: Any = None,
    nonnegative: bool | None = None,
    saturation: float | None = None,
    conserve: str | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array | FileImage:
    """Undo a known blur, as far as the data support.

    There is no count of iterations: the strength is that which best predicts data that the fit has
    not seen. Stars and beads are fitted apart from the glow, and all get one width. Flux is kept. A
    `ReconstructionWarning` says when the PSF does not fit, and `reconstruct` gives the rest of the
    evidence.

    Parameters
    ----------
    image
        An array whose leading axes are a stack, or any image that describes itself: its mask,
        variance, axes and saturation are used. NaN, infinities and masked pixels are gaps, which
        become NaN and do not ring. Nor do zeros that only fill the frame, which stay 0.
    psf
        The image of a point, centred in its array, with any sum. A 2D one applies to each plane,
        and a 3D one to depth, which in an array is the last of the stack. Or an `ImageFile` of one,
        with its own pixel size; "stars", to measure it and how it varies over the field; the name
        of a model, or a dict of the arguments of `model_psf`, which the image's beam or optics
        complete; or None for the model that those suit. A bead as it was recorded is centred, freed
        of its background and cropped. A list gives one to each channel, and so do lists in the
        dict, as in ``{"model": "widefield", "wavelength": [450, 680]}``.
    factor
        The result has this many times the rows and columns. 2 helps with stars and beads, and with
        a PSF under 3 pixels wide.
    output_fwhm
        The width of a point in the result, in the pixels of the data. By default it is 0.45 of the
        PSF's, and at least 2 of the result's pixels. A radio map gets it as its beam.
    strength
        Multiplies the strength that hidden data choose. Above 1 is smoother, below 1 sharper.
    psf_scale
        The size of the PSF's pixels in those of the image: one number, or one for each axis.
    noise
        A `Noise`, or a standard deviation, or one for each channel. It takes the place of the
        image's own variance. By default it is estimated for each plane or volume. It weighs the
        pixels against one another.
    variance_map, mask
        Arrays of the image's shape: the whole variance of each pixel, 0 where it is not known,
        and True for those not to be used.
    nonnegative
        Whether to keep the result from falling below 0. By default it is kept from that wherever
        the data around are not negative, so that a sky-subtracted image keeps its mean.
    saturation
        The value at which the detector clips. A plateau at the greatest value counts as well.
        Such pixels are taken as lower limits.
    conserve
        What a finer grid keeps, as for `magnify`.
    channel_axis
        The axis of colours, which are deconvolved one by one.
    workers, progress
        The number of threads, and a function that is called with the fraction done.

    Returns
    -------
    ndarray or ImageFile
        Floats in the image's units. A dask array gives a dask array with the same values, whatever
        its chunks, and an `ImageFile` an `ImageFile`.

    Examples
    --------
    >>> psf = sc.model_psf("gaussian", 3)
    >>> star = np.random.default_rng(0).poisson(20 + 1e4 * np.pad(psf, 18))
    >>> bool(deconvolve(star, psf).max() > 2 * star.max())
    True
    """
    job = Deconvolution(**locals())
    # Only a file has a history, in which to state the resolution.
    found = announced(job.solved(with_resolution=job.image.file is not None))
    return cast("Array | FileImage", found.image)


def reconstruct(
    image: ImageLike, psf: Any = None, factor: int = 1, **options: Any
) -> Reconstruction:
    """`deconvolve`, with the evidence: the resolution before and after, and the residual.

    Parameters
    ----------
    image, psf, factor, **options
        As for `deconvolve`. Of a lazy image, a part is solved now for the evidence, and its
        residual is a second pass.

    Returns
    -------
    Reconstruction

    Examples
    --------
    >>> psf = sc.model_psf("gaussian", 3)
    >>> star = np.random.default_rng(0).poisson(20 + 1e4 * np.pad(psf, 18))
    >>> round(float(reconstruct(star, psf).residual.std()))
    1
    """
    return announced(Deconvolution(image, psf, factor=factor, **options).solved())


class Deconvolution:
    """The checked arguments of `deconvolve`, as a `Problem` for each channel or colour."""

    def __init__(
        self,
        image: ImageLike,
        psf: Any,
        *,
        psf_scale: Any = 1.0,
        noise: NoiseLike = None,
        variance_map: Any = None,
        mask: Any = None,
        channel_axis: int | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
        **stated: Any,
    ) -> None:
        self.options = options = DeconvolveOptions(**stated)
        self.image = describe(
            image,
            channel_axis=channel_axis,
            mask=mask,
            variance_map=variance_map,
            noise_is_stated=noise is not None,
            saturation=options.saturation,
        )
        self.image.refuse_mosaic()
        self.axis, self.psfs = channel_psfs(self.image, psf, psf_scale)
        self.conserve = self.image.conserving(options.conserve, options.factor)
        self.runner = Runner(workers, progress)
        noises = for_each_channel("noise", noise, len(self.psfs))
        parts = self.image.split(self.axis)
        if self.image.beams and options.output_fwhm is None:  # a header holds one beam
            common = max(output_widths(psf.widths, options)[1] for psf in self.psfs)
            options = dataclasses.replace(options, output_fwhm=common)
        self.problems = [
            Problem(part, own, model, options)
            for part, own, model in zip(parts, self.psfs, noises, strict=True)
        ]
        #: For each problem, what turns its result's means into the result's unit.
        self.gains = [self._gain(*pair) for pair in zip(parts, self.problems, strict=True)]
        if not self.problems[0].method.is_volume and _is_calibrated_volume(self.image):
            warnings.warn(
                "The PSF is 2D, so each plane of the volume is deconvolved alone, and keeps the "
                "light that is out of focus.",
                stacklevel=4,
            )

    def _gain(self, part: DescribedImage, problem: Problem) -> float:
        """A file's flux per beam follows the beam's area."""
        gain = self.options.factor**-2.0 if self.conserve == "sum" else 1.0
        if part.file is not None and part.beam and _PER_BEAM.search(part.unit):
            gain *= float(problem.method.output_widths[1]) ** 2 / (part.beam[0] * part.beam[1])
        return gain

    def result(self, data: Any, note: str) -> Any:
        """Deconvolved values in the form that the caller gets them, with their new beam."""
        widths = {float(one.method.output_widths[1]) * self.options.factor for one in self.problems}
        beam = widths.pop() if len(widths) == 1 else False
        return self.image.result(data, note, conserve=self.conserve, beam=beam)

    def solved(self, with_resolution: bool = True) -> Reconstruction:
        image, axis = self.image, self.axis or 0
        first = self.problems[0]
        first.require_memory(0 if first.is_lazy else len(self.problems), self.runner)
        found = [
            problem.solved(stage, with_resolution)
            for problem, stage in self.runner.stages(self.problems)
        ]
        lines = [reconstructed_note(self.options.factor)]
        for psf, one in zip(self.psfs, found, strict=True):
            width = f"Points come out {one.output_fwhm:.3g} px wide."
            lines.append(f"{psf.describe()} {width} {summary_in_units(image, one)}")
        data = concatenated(list(map(scaled, (one.image for one in found), self.gains)), axis)
        sigmas = concatenated([one.residual for one in found], axis)
        return dataclasses.replace(
            found[len(found) // 2],
            image=self.result(data, history(lines[0], lines[1:])),
            residual=image.residual(sigmas, RESIDUAL_NOTE, same_unit=False),
            warnings=merged_warnings(found),
            report="\n".join(lines),
        )


def _is_calibrated_volume(image: DescribedImage) -> bool:
    return len(image.voxel_size or ()) == 3 and image.size_along("Z") > 1
