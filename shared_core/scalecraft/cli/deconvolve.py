"""``scalecraft deconvolve``."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scalecraft as sc

from ..base import InputError
from ..denoising import NoiseOptions
from ..resolution import DeconvolveOptions, PsfChoice, PsfOptions
from .common.console import ImageInput, ImageOutputs, Overwrite, Scheduler, Workers, progress_bar
from .common.errors import Errors, check_error_files, saved_errors
from .common.flags import flag_name, flags
from .common.folders import Extension, Output, for_each_image
from .common.images import ImageOptions, beside, process
from .common.psf import Residual, psf_request, write_residual

if TYPE_CHECKING:
    from ..io import ImageFile

_Measure = Annotated[
    Path | None,
    typer.Option(help="Also save how much each pixel owes to noise (.measure): 9 times the work."),
]


@flags(PsfChoice, DeconvolveOptions, PsfOptions, NoiseOptions, ImageOptions)
def deconvolve(
    source: ImageInput,
    output: ImageOutputs,
    *,
    extension: Extension = None,
    residual: Residual = None,
    errors: Errors = False,
    measure: _Measure = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Undo the blur of the optics, in 2D or 3D, as far as the data support."""
    from ..io import check_image_output, check_output

    settings: dict[str, Any] = vars(DeconvolveOptions.among(options)) | {"workers": workers}
    settings |= {"noise": NoiseOptions.among(options).model(flag_name), "psf": psf_request(options)}
    chosen = ImageOptions.among(options)

    def work(
        target: Path, residual: Path | None, measure: Path | None, image: "ImageFile"
    ) -> tuple[Any, str]:
        if residual is not None:
            check_image_output(beside(residual, image), overwrite, scheduler)
        if measure is not None:
            check_output(beside(measure, image), overwrite)
        if errors:
            check_error_files(beside(target, image), overwrite)
        with progress_bar("Deconvolving") as progress:
            found = sc.reconstruct(image, progress=progress, **settings)
        if residual is not None:
            write_residual(beside(residual, image), found.residual, overwrite, scheduler, workers)
        if measure is not None:
            with progress_bar("Measuring the noise") as progress:
                spread = sc.deconvolve_ensemble(
                    image, calibrate=False, progress=progress, **settings
                )
            sc.io.write_measure(beside(measure, image), spread, overwrite=overwrite)
            typer.echo(f"Wrote {beside(measure, image)}")
        if not errors:
            return found.image, found.report
        with progress_bar("Working out the errors") as progress:
            bars = sc.deconvolve_ensemble(image, progress=progress, **settings)
        return saved_errors(beside(target, image), found.image, bars, overwrite), found.report

    def deconvolve_file(
        path: Path, target: Path, residual: Path | None, measure: Path | None
    ) -> None:
        names = [one.resolve() for one in (target, residual, measure) if one is not None]
        if len(set(names)) < len(names):
            raise InputError("The result, --residual and --measure each need a name of their own.")
        how: dict[str, Any] = {"overwrite": overwrite, "scheduler": scheduler, "workers": workers}
        each = functools.partial(work, target, residual, measure)
        process(path, target, each, chosen, factor=settings["factor"], lazy=not errors, **how)

    outputs = [Output(output), Output(residual, extension), Output(measure, "measure")]
    for_each_image(source, outputs, extension, deconvolve_file)
