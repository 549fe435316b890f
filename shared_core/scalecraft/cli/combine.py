"""``scalecraft combine``."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scalecraft as sc

from ..base import InputError
from ..denoising import NoiseOptions
from ..resolution import CombineOptions, PsfChoice, PsfOptions
from .common.console import ImageOutput, Overwrite, Workers, progress_bar
from .common.flags import flag_name, flags
from .common.folders import images_in, is_folder
from .common.images import ImageOptions, read_series, write_result
from .common.psf import Residual, psf_request, write_residual

if TYPE_CHECKING:
    from ..io import ImageFile
    from ..resolution import Reconstruction

_Sources = Annotated[
    list[Path],
    typer.Argument(metavar="INPUT...", help="The frames: files, a folder, or one stack."),
]
_Shifts = Annotated[
    str | None,
    typer.Option(
        help="wcs, for each frame's world coordinates; or a text file with a line for each frame: "
        "down, across, and perhaps degrees.",
        show_default="measured",
    ),
]


@flags(CombineOptions, PsfChoice, PsfOptions, NoiseOptions, ImageOptions, psf={"unset": "none"})
def combine(
    sources: _Sources,
    output: ImageOutput,
    *,
    shifts: _Shifts = None,
    residual: Residual = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Combine dithered or drifting frames into one finer image. With a PSF, deconvolve it too."""
    from ..io import ImageFile, check_image_output, frames_of
    from ..resolution import RESIDUAL_NOTE

    settings: dict[str, Any] = vars(CombineOptions.among(options)) | {"workers": workers}
    settings |= {"noise": NoiseOptions.among(options).model(flag_name)}
    request, chosen = psf_request(options), ImageOptions.among(options)
    has_psf = request.source is not None or request.stated != PsfOptions()
    if residual is not None and residual.resolve() == output.resolve():
        raise InputError("The result and --residual each need a name of their own.")
    for path in filter(None, (output, residual)):
        check_image_output(path, overwrite)
    frames: list[ImageFile] = []
    names: list[str] = []
    for path, series in _read(sources, output, chosen):
        frames += frames_of(series)
        names += [path.name] * (len(frames) - len(names))
    settings |= {"psf": request if has_psf else None, "shifts": _stated(shifts, frames)}
    with progress_bar(f"Combining {len(frames)} frames") as progress:
        found = sc.reconstruct_frames(frames, progress=progress, **settings)
    _list_frames(names, found)
    if residual is not None:
        axes = "TCYX" if found.residual.ndim == 4 else "TYX"
        sigmas = ImageFile(found.residual, axes, note=RESIDUAL_NOTE)
        write_residual(residual, sigmas, overwrite, None, workers)
    write_result(output, found.image, chosen, found.report, overwrite=overwrite, workers=workers)


def _read(
    sources: list[Path], output: Path, chosen: ImageOptions
) -> Iterator[tuple[Path, list["ImageFile"]]]:
    """Each file with its series. An earlier result in a folder is no frame."""
    paths = []
    for source in sources:
        inside = images_in(source) if is_folder(source) else None
        paths += (
            [source] if inside is None else [p for p in inside if p.resolve() != output.resolve()]
        )
    if not paths:
        raise InputError(f"{sources[0]} holds no image.")
    for path in paths:
        series = read_series(path, chosen)
        if len(series) > 1 and len(paths) > 1:
            raise InputError(
                f"{path} holds {len(series)} images: choose one with --hdu or --series."
            )
        yield path, series


def _stated(text: str | None, frames: list["ImageFile"]) -> Any:
    """The shifts that ``--shifts`` stands for."""
    from ..io import read_text, wcs_placements

    if text is None or text.lower() == "wcs":
        return text and wcs_placements(frames)
    rows = []
    lines = (line.partition("#")[0] for line in read_text(Path(text)).splitlines())
    for number, line in enumerate(lines, 1):
        try:
            rows.append([float(word) for word in line.replace(",", " ").replace(";", " ").split()])
        except ValueError:
            if any(rows):  # before the first numbers, it is a heading
                raise InputError(f"Line {number} of {text} is not numbers.") from None
    return [row for row in rows if row]


def _list_frames(names: list[str], found: "Reconstruction") -> None:
    typer.echo("frame     down   across  degrees")
    for number, move in enumerate(() if found.shifts is None else found.shifts):
        remark = f": left out, as {found.rejected[number]}" if number in found.rejected else ""
        figures = "".join(f"{value + 0.0:9.3f}" for value in move.round(3))
        typer.echo(f"{number:5}{figures}  {names[number]}{remark}")
