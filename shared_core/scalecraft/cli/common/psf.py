"""What ``deconvolve`` and ``combine`` share: the PSF's flags, and the residual's file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...base import InputError, check
from ...resolution import MODELS, PsfChoice, PsfOptions
from .flags import flag_name

if TYPE_CHECKING:
    from ...io import ImageFile
    from ...resolution import Psf

Residual = Annotated[
    Path | None,
    typer.Option(help="Also save the data less the result blurred again, in sigmas."),
]


def psf_source(text: str | None) -> "ImageFile | str | None":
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


def chosen_psf(
    source: "ImageFile | str | None",
    channels: list["ImageFile"],
    number: int,
    options: dict[str, Any],
) -> "Psf":
    """The PSF of one of an image's channels."""
    from ...resolution import psf_for, split

    if not (source is None or isinstance(source, str)):
        own = split(source, "C")
        if len(own) not in (1, len(channels)):
            raise InputError(f"The PSF has {len(own)} channels, and the image {len(channels)}.")
        source = own[number % len(own)]
    scale = PsfChoice.among(options).psf_scale
    return psf_for(channels[number], source, PsfOptions.among(options), scale, flag_name)


def write_residual(
    path: Path,
    image: "ImageFile",
    sigmas: Any,
    overwrite: bool,
    scheduler: str | None,
    workers: int | None,
) -> None:
    """Save a residual on the image's grid."""
    from ...resolution import residual_image
    from .large import write

    write(path, residual_image(image, sigmas), overwrite, scheduler, workers)
    typer.echo(f"Wrote {path}: the residual, in sigmas.")
