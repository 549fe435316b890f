"""``scalecraft combine``."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..base import InputError
from ..denoising import NoiseOptions
from ..resolution import CombineOptions, PsfChoice, PsfOptions
from .common.console import ImageOutput, Overwrite, Workers, progress_bar
from .common.flags import flag_name, flags
from .common.images import ImageOptions, read_series, write_result
from .common.psf import Residual, chosen_psf, psf_source, write_residual

if TYPE_CHECKING:
    from ..io import ImageFile
    from ..resolution import Psf, Reconstruction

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
    import numpy as np

    from .. import resolution
    from ..base import Runner
    from ..io import ImageFile, check_image_output

    settings, choice = vars(CombineOptions.among(options)), PsfChoice.among(options)
    settings = settings | {"noise": NoiseOptions.among(options).model(flag_name)}
    factor, given, chosen = settings["factor"], psf_source(choice.psf), ImageOptions.among(options)
    if residual is not None and residual.resolve() == output.resolve():
        raise InputError("The result and --residual each need a name of their own.")
    for path in filter(None, (output, residual)):
        check_image_output(path, overwrite)
    frames, names = _frames(sources, output, chosen)
    has_psf = given is not None or any(vars(PsfOptions.among(options)).values())

    @functools.cache
    def psf_of(number: int) -> "Psf | None":
        return (
            chosen_psf(given, resolution.split(frames[0], "CS"), number, options)
            if has_psf
            else None
        )

    with progress_bar(f"Combining {len(frames)} frames") as progress:
        runner, moves = Runner(workers, progress), _stated(shifts, frames)
        found = resolution.combined(frames, psf_of, runner, shifts=moves, **settings)
    _list_frames(names, found[0])
    first = frames[resolution.anchor_of(found[0])]
    if residual is not None:
        sigmas = np.stack([one.residual for one in found], axis=1)
        stack = ImageFile(sigmas, "TCYX") if len(found) > 1 else ImageFile(sigmas[:, 0], "TYX")
        write_residual(residual, stack, stack.data, overwrite, None, workers)
    conserve = first.conserving(choice.conserve) if factor > 1 else "mean"
    data = resolution.joined([one.image for one in found], max(map(first.axes.find, "CS")))
    note = resolution.reconstructed_note(factor, len(frames) - len(found[0].rejected), has_psf)
    psf = psf_of(0)
    facts = f"{psf.describe() if psf else ''} {resolution.summary_for(first, found[0])}".strip()
    data = resolution.conserved(data, factor, conserve)
    result = first.with_data(data, f"{note} {facts}", conserve=conserve, beam=not has_psf)
    write_result(output, result, chosen, f"{note}\n{facts}", overwrite=overwrite, workers=workers)


def _frames(
    sources: list[Path], output: Path, chosen: ImageOptions
) -> tuple[list["ImageFile"], list[str]]:
    """Every frame in the files, and the name of the file of each."""
    from ..io import EXTENSIONS
    from ..resolution import frames_of

    paths, frames = [], []
    names: list[str] = []
    for source in sources:
        if source.is_dir() and source.suffix.lower() != ".zarr":
            inside = (path for path in sorted(source.iterdir()) if not path.name.startswith("."))
            images = (path for path in inside if path.name.lower().endswith(tuple(EXTENSIONS)))
            paths += [path for path in images if path.resolve() != output.resolve()]
        else:
            paths.append(source)
    if not paths:
        raise InputError(f"{sources[0]} holds no image.")
    for path in paths:
        series = read_series(path, chosen)
        if len(series) > 1 and len(paths) > 1:
            raise InputError(
                f"{path} holds {len(series)} images: choose one with --hdu or --series."
            )
        frames += frames_of(series)
        names += [path.name] * (len(frames) - len(names))
    return frames, names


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
