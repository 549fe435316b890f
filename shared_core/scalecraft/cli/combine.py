"""``scalecraft combine``."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scalecraft as sc

from ..base import InputError
from ..combining import CombineOptions
from ..denoising import NoiseOptions
from ..resolution import PsfChoice, PsfOptions
from .common.console import ImageOutput, Overwrite, Workers, progress_bar
from .common.errors import Errors, check_error_files, error_files, saved_errors
from .common.flags import flag_name, flags
from .common.folders import images_in, is_folder
from .common.images import ImageOptions, opened_series, write_result
from .common.large import write
from .common.psf import Residual, psf_request, write_residual

if TYPE_CHECKING:
    from ..io import ImageFile

_MOVES = ("down", "across", "degrees")
_Sources = Annotated[
    list[Path],
    typer.Argument(metavar="INPUT...", help="The frames: files, a folder, or one stack."),
]
_Shifts = Annotated[
    str | None,
    typer.Option(
        help="wcs, for each frame's world coordinates; or a text file with a line for each frame: "
        "down, across, perhaps degrees, and perhaps its file's name.",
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
    errors: Errors = False,
    workers: Workers = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Combine dithered or drifting frames into one image. With a PSF, deconvolve it too."""
    from ..io import ImageFile, check_image_output, frames_of, read_shifts
    from ..measures import combination_with_errors
    from ..resolution import RESIDUAL_NOTE

    combining, chosen = CombineOptions.among(options), ImageOptions.among(options)
    settings: dict[str, Any] = vars(combining) | {"workers": workers, "shifts": shifts}
    settings |= {"noise": NoiseOptions.among(options).model(flag_name)}
    request = psf_request(options)
    has_psf = request.source is not None or request.stated != PsfOptions()
    if residual is not None and residual.resolve() == output.resolve():
        raise InputError("The result and --residual each need a name of their own.")
    if residual is not None and combining.method == "stack":
        raise InputError("A stack has no residual: drop --residual, or --method stack.")
    extras = _plane_files(output, combining.method)
    for path in filter(None, (output, residual, *extras.values())):
        check_image_output(path, overwrite)
    if errors:
        check_error_files(output, overwrite)
    frames: list[ImageFile] = []
    names: list[str] = []
    for path, series in _read(sources, output, chosen):
        frames += frames_of(series)
        names += [path.name] * (len(frames) - len(names))
    if shifts is not None and shifts.lower() != "wcs":
        settings["shifts"] = read_shifts(Path(shifts), names)
    settings |= {"psf": request if has_psf else None, "names": names}
    with progress_bar(f"Combining {len(frames)} frames") as progress:
        if errors:
            found, measure = combination_with_errors(frames, progress=progress, **settings)
        else:
            found = sc.reconstruct_frames(frames, progress=progress, **settings)
    _list_frames(found.frames or {})
    if residual is not None:
        axes = "TCYX" if found.residual.ndim == 4 else "TYX"
        sigmas = ImageFile(found.residual, axes, note=RESIDUAL_NOTE)
        write_residual(residual, sigmas, overwrite, None, workers)
    image = found.image.with_errors(*() if extras else (found.variance, found.weights))
    if errors:
        image = saved_errors(output, image, measure, overwrite, found.weights)
    write_result(output, image, chosen, found.report, overwrite=overwrite, workers=workers)
    for name, path in extras.items():
        plane = image.with_data(getattr(found, name), f"This is its {name}.", same_unit=False)
        plane = dataclasses.replace(plane, data=plane.data.astype("f4"), has_alpha=False)
        write(path, plane, overwrite, None, workers)
        typer.echo(f"Wrote {path}: its {name}.")


def _plane_files(output: Path, method: str) -> dict[str, Path]:
    """FITS holds the planes itself. Beside another format, they go into TIFFs of their own."""
    from ..io import format_of, stem_of

    names = [] if format_of(output) == "fits" else ["weights"] + ["variance"] * (method == "stack")
    return {name: output.with_name(f"{stem_of(output)}_{name}.tif") for name in names}


def _read(
    sources: list[Path], output: Path, chosen: ImageOptions
) -> Iterator[tuple[Path, list["ImageFile"]]]:
    """Each file with its series. An earlier result in a folder is no frame."""
    paths, results = (
        [],
        {
            path.resolve()
            for path in (output, *error_files(output), *_plane_files(output, "stack").values())
        },
    )
    for source in sources:
        inside = images_in(source) if is_folder(source) else None
        paths += [source] if inside is None else [p for p in inside if p.resolve() not in results]
    if not paths:
        raise InputError(f"{sources[0]} holds no image.")
    for path in paths:
        series = list(opened_series(path, chosen))
        if len(series) > 1 and len(paths) > 1:
            raise InputError(
                f"{path} holds {len(series)} images: choose one with --hdu or --series."
            )
        yield path, series


def _list_frames(table: dict[str, Any]) -> None:
    typer.echo("frame     down   across  degrees  file")
    for k, name in enumerate(table["name"]):
        moves = "".join(f"{round(table[key][k], 3) + 0.0:9.3f}" for key in _MOVES)
        remark = "" if table["verdict"][k] == "used" else f": {table['verdict'][k]}"
        typer.echo(f"{k:5}{moves}  {name}{remark}")
    typer.echo("frame    width   bright   weight")
    for k in table["frame"]:
        figures = "".join(f"{table[key][k]:9.3f}" for key in ("width", "brightness", "weight"))
        typer.echo(f"{k:5}{figures}".replace("nan", "  -"))
