"""``scalecraft blinking``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scalecraft as sc

from ..base import declared
from ..blinking import BlinkingOptions
from ..resolution import PsfChoice, PsfOptions
from .common.console import ImageOutput, Overwrite, Scheduler, Workers, progress_bar
from .common.flags import flags
from .common.images import ImageOptions, beside, opened_series, write_result
from .common.psf import Residual, psf_request, write_residual

if TYPE_CHECKING:
    from ..base import Array

_Film = Annotated[Path, typer.Argument(metavar="FILM", help="The frames, as the camera gave them.")]
_Emitters = Annotated[
    Path | None, typer.Option(help="Also save each emitter, as CSV with ThunderSTORM's columns.")
]
_Drift = Annotated[Path | None, typer.Option(help="Also save each frame's drift, as CSV.")]


@flags(BlinkingOptions, PsfChoice, PsfOptions, ImageOptions)
def blinking(
    source: _Film,
    output: ImageOutput,
    *,
    emitters: _Emitters = None,
    residual: Residual = None,
    drift: _Drift = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Turn a film of blinking molecules into one image that is sharper than the optics."""
    from ..io import check_dtype, check_image_output, check_output, write_localizations

    settings, chosen = vars(BlinkingOptions.among(options)), ImageOptions.among(options)
    names = [*declared(PsfChoice), *declared(PsfOptions)]
    psf = psf_request(options) if any(options.get(name) is not None for name in names) else None
    if chosen.dtype is not None:
        check_dtype(output, chosen.dtype)
    for film in opened_series(source, chosen):
        for path in filter(None, (output, residual)):
            check_image_output(beside(path, film), overwrite, None)
        for path in filter(None, (emitters, drift)):
            check_output(beside(path, film), overwrite)
        with progress_bar("Fitting the frames") as progress:
            how: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "progress": progress}
            found = sc.reconstruct_blinking(
                film, psf=psf, emitters=bool(emitters), **settings | how
            )
        write_result(beside(output, film), found.image, chosen, found.report, overwrite=overwrite)
        if residual is not None:
            write_residual(beside(residual, film), found.residual, overwrite, None, workers)
        if emitters is not None and found.emitters is not None:
            path = beside(emitters, film)
            write_localizations(path, found.emitters, found.pixel_size, overwrite=overwrite)
            typer.echo(f"Wrote {path}: {len(found.emitters['frame'])} emitters.")
        if drift is not None:
            _write_drift(beside(drift, film), found.drift, overwrite)


def _write_drift(path: Path, drift: "Array", overwrite: bool) -> None:
    import numpy as np

    from ..io import write_table

    down, across = drift.round(4).T + 0.0
    columns = {"frame": np.arange(len(drift)), "down [px]": down, "across [px]": across}
    write_table(path, columns, overwrite)
    typer.echo(f"Wrote {path}: the drift.")
