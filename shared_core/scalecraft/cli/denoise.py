"""``scalecraft denoise``."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from ..base import InputError
from ..denoising import DenoiseOptions, NoiseOptions
from .common.console import Hdu, Overwrite, Scheduler, Workers, complain, progress_bar
from .common.flags import flag_name, flags


@flags(DenoiseOptions, NoiseOptions)
def denoise(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="An image, or a folder of them.")],
    target: Annotated[
        Path,
        typer.Argument(metavar="OUTPUT", help="A file or a folder. TIFF and FITS keep floats."),
    ],
    *,
    extension: Annotated[
        str | None,
        typer.Option(help="For a folder: the results' format, such as tif.", show_default="as is"),
    ] = None,
    hdu: Hdu = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Remove the noise from an image, or from every image in a folder."""
    noise = NoiseOptions.among(options).model(flag_name)
    settings = vars(DenoiseOptions.among(options)) | {"noise": noise, "workers": workers}
    if not _is_folder(source):
        if extension is not None:
            raise InputError("--extension is for folders: a file's format follows from its name.")
        _denoise_file(source, target, settings, hdu, scheduler, overwrite)
        return
    pairs, failed = _folder_pairs(source, target, extension), 0
    for path, output in pairs:
        try:
            _denoise_file(path, output, settings, hdu, scheduler, overwrite)
        except InputError as error:
            complain(f"Skipped {path.name}: {error}")
            failed += 1
    if failed:
        raise InputError(f"{failed} of {len(pairs)} images were not denoised.")


def _is_folder(path: Path) -> bool:
    """A Zarr store is a folder on disk, but one image."""
    return path.is_dir() and path.suffix.lower() != ".zarr"


def _folder_pairs(source: Path, target: Path, extension: str | None) -> list[tuple[Path, Path]]:
    """Each image of a folder with its result's path. The results' folder is made."""
    from ..io import EXTENSIONS, format_of

    if target.resolve() == source.resolve():
        raise InputError(f"The results would replace the images in {source}: name another folder.")
    try:
        paths = sorted(path for path in source.iterdir() if not _is_folder(path))
    except OSError as error:
        raise InputError(f"Cannot read the folder {source}: {error.strerror}.") from error
    pairs = []
    for path in paths:
        endings = [ending for ending in EXTENSIONS if path.name.lower().endswith(ending)]
        if endings and not path.name.startswith("."):
            stem = path.name[: -max(map(len, endings))]
            name = path.name if extension is None else f"{stem}.{extension.lstrip('.')}"
            pairs.append((path, target / name))
    if not pairs:
        raise InputError(f"{source} holds no FITS, TIFF, PNG, JPEG, EXR, npy or Zarr image.")
    format_of(pairs[0][1])
    name, count = Counter(output.name.lower() for _, output in pairs).most_common(1)[0]
    if extension is not None and count > 1:
        raise InputError(f"{count} images would be saved as {name}: leave out --extension.")
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {target}: {error.strerror}.") from error
    return pairs


def _denoise_file(
    source: Path,
    target: Path,
    settings: dict[str, Any],
    hdu: str | None,
    scheduler: str | None,
    overwrite: bool,
) -> None:
    from ..base import is_lazy
    from ..denoising import denoise, estimate_noise
    from ..io import check_image_output
    from .common import large

    check_image_output(target, overwrite, scheduler)
    image = large.read_for(source, hdu, target, scheduler)
    # Stains go first, so that neighbouring planes are those of depth or time. Colours go last.
    rank = {"C": 0, "Y": 2, "X": 3, "S": 4}
    order = sorted(range(len(image.axes)), key=lambda axis: rank.get(image.axes[axis], 1))
    data, colours = image.data.transpose(order), -1 if "S" in image.axes else None
    if settings["neighbours"] and set(image.axes) <= set(rank):
        raise InputError(f"--neighbours needs depth or time, and the axes are {image.axes}.")
    with progress_bar(f"Denoising {source.name}") as progress:
        result = denoise(data, channel_axis=colours, progress=progress, **settings)
    note = f"Denoised by Scalecraft ({settings['method']})."
    result = result.transpose([order.index(axis) for axis in range(len(order))])
    large.write(target, image.with_data(result, note), overwrite, scheduler, settings["workers"])
    found = ""
    is_estimated = settings["noise"] is None and settings["h"] is None
    if is_estimated and "C" not in image.axes and not is_lazy(data):
        noise = estimate_noise(data, channel_axis=colours)
        found = f" (noise: gain {noise.gain:.4g}, variance {noise.variance:.4g})"
    typer.echo(f"Wrote {target}{found}")
