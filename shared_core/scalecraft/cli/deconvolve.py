"""``scalecraft deconvolve``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..base import InputError
from ..denoising import NoiseOptions
from ..resolution import DeconvolveOptions, PsfChoice, PsfOptions
from .common.console import ImageInput, ImageOutput, Overwrite, Scheduler, Workers, progress_bar
from .common.flags import flag_name, flags
from .common.images import ImageOptions, beside, process
from .common.psf import Residual, chosen_psf, psf_source, write_residual

if TYPE_CHECKING:
    from ..io import ImageFile
    from ..resolution import Psf

_Measure = Annotated[
    Path | None,
    typer.Option(help="Also save how much each pixel owes to noise (.measure): 9 times the work."),
]


@flags(PsfChoice, DeconvolveOptions, PsfOptions, NoiseOptions, ImageOptions)
def deconvolve(
    source: ImageInput,
    output: ImageOutput,
    *,
    residual: Residual = None,
    measure: _Measure = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Undo the blur of the optics, in 2D or 3D, as far as the data support."""
    from .. import resolution
    from ..base import Runner
    from ..io import check_image_output, check_output

    settings, choice = vars(DeconvolveOptions.among(options)), PsfChoice.among(options)
    settings = settings | {
        "noise": NoiseOptions.among(options).model(flag_name),
        "workers": workers,
    }
    factor, given = settings["factor"], psf_source(choice.psf)
    paths = [path.resolve() for path in (output, residual, measure) if path is not None]
    if len(set(paths)) < len(paths):
        raise InputError("The result, --residual and --measure each need a name of their own.")

    def work(image: "ImageFile") -> tuple["ImageFile", str]:
        if residual is not None:
            check_image_output(beside(residual, image), overwrite, scheduler)
        if measure is not None:
            check_output(beside(measure, image), overwrite)
        channels, axis, found = resolution.split(image, "C"), image.axes.find("C"), []
        psfs = [chosen_psf(given, channels, k, options) for k in range(len(channels))]
        conserve = image.conserving(choice.conserve) if factor > 1 else "mean"
        with progress_bar(f"Deconvolving {source.name}") as progress:
            for k, stage in Runner(workers, progress).stages(range(len(channels))):
                found.append(
                    resolution.deconvolved(channels[k], psfs[k], progress=stage.report, **settings)
                )
        if residual is not None:
            sigmas = resolution.joined([one.residual for one in found], axis)
            write_residual(beside(residual, image), image, sigmas, overwrite, scheduler, workers)
        if measure is not None:
            _write_measure(beside(measure, image), channels, psfs, settings, conserve, overwrite)
        lines = [
            f"{psf.describe()} {resolution.summary_for(image, one)}"
            for psf, one in zip(psfs, found, strict=True)
        ]
        data = resolution.conserved(
            resolution.joined([one.image for one in found], axis), factor, conserve
        )
        note = resolution.reconstructed_note(factor)
        result = image.with_data(data, f"{note} {' '.join(lines)}", conserve=conserve, beam=False)
        return result, "\n".join([note, *lines])

    how: dict[str, Any] = {"overwrite": overwrite, "scheduler": scheduler, "workers": workers}
    process(source, output, work, ImageOptions.among(options), factor=factor, **how)


def _write_measure(
    path: Path,
    channels: list["ImageFile"],
    psfs: list["Psf"],
    settings: dict[str, Any],
    conserve: str,
    overwrite: bool,
) -> None:
    from ..io import write_measure
    from ..measures import file_ensemble

    with progress_bar("Measuring the noise") as progress:
        found = file_ensemble(channels, psfs, conserve, progress=progress, **settings)
    write_measure(path, found, overwrite=overwrite)
    typer.echo(f"Wrote {path}")
