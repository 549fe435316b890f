"""What ``deconvolve`` and ``combine`` share: the PSF's flags, and the residual's file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...base import InputError, check
from ...resolution import MODELS, PsfChoice, PsfOptions
from .flags import flag_name

if TYPE_CHECKING:
    from ...io import ImageFile
    from ...resolution import PsfRequest

Residual = Annotated[
    Path | None,
    typer.Option(help="Also save the data less the result blurred again, in sigmas."),
]


def psf_request(options: dict[str, Any]) -> "PsfRequest":
    """What the flags say of the PSF."""
    from ...resolution import PsfRequest

    choice = PsfChoice.among(options)
    return PsfRequest(_source(choice.psf), PsfOptions.among(options), choice.psf_scale, flag_name)


def _source(text: str | None) -> "ImageFile | str | None":
    """The image in the file that ``--psf`` names, or its word."""
    from ...io import read_image
    from ...resolution import STARS

    words = [*MODELS, STARS]
    if text is None or text.lower() in words:
        return text and text.lower()
    if text.lower() == "beads":
        return STARS
    if not Path(text).suffix and not Path(text).exists():
        hint = check.suggestion(text, words)
        raise InputError(f"--psf must be a file or one of {', '.join(words)}, not {text!r}.{hint}")
    return read_image(Path(text))


def write_residual(
    path: Path, sigmas: "ImageFile", overwrite: bool, scheduler: str | None, workers: int | None
) -> None:
    from .large import write

    write(path, sigmas, overwrite, scheduler, workers)
    typer.echo(f"Wrote {path}: the residual, in sigmas.")
