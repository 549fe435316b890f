"""Running a command on one image, or on each image of a folder."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from ...base import InputError
from .console import complain

Extension = Annotated[
    str | None,
    typer.Option(help="For a folder: the results' format, such as tif.", show_default="as is"),
]


class Output(NamedTuple):
    """A file that a command writes if it is named. For a folder of images it names a folder."""

    path: Path | None
    #: That of the files in the folder. By default each image's own.
    extension: str | None = None


def is_folder(path: Path) -> bool:
    """A Zarr store is a folder on disk, but one image."""
    return path.is_dir() and path.suffix.lower() != ".zarr"


def images_in(folder: Path, extensions: Sequence[str] = ()) -> list[Path]:
    """The images of a folder, and files with these other extensions: frame2 before frame10."""
    from ...io import EXTENSIONS

    try:
        paths = [path for path in folder.iterdir() if not is_folder(path)]
    except OSError as error:
        raise InputError(f"Cannot read the folder {folder}: {error.strerror}.") from error
    known = (*EXTENSIONS, *extensions)
    paths = [one for one in paths if one.name.lower().endswith(known) and one.name[0] != "."]
    if not paths:
        raise InputError(f"{folder} holds no image in a format that can be read.")
    return sorted(paths, key=_natural_order)


def for_each_image(
    source: Path,
    outputs: Sequence[Output],
    extension: str | None,
    work: Callable[..., None],
    readable: Sequence[str] = (),
) -> None:
    """Call ``work(image, *paths)``. In a folder, an image that is refused does not stop the rest.

    ``extension`` is the user's choice for the first output. ``readable`` are other inputs'.
    """
    if not is_folder(source):
        if extension is not None:
            raise InputError("--extension is for folders: a file's format follows from its name.")
        work(source, *(output.path for output in outputs))
        return
    images, failed = images_in(source, readable), 0
    outputs = [Output(outputs[0].path, extension or outputs[0].extension), *outputs[1:]]
    targets = [[_target(image, output) for output in outputs] for image in images]
    _check_targets(source, [path for paths in targets for path in paths if path is not None])
    for image, paths in zip(images, targets, strict=True):
        try:
            work(image, *paths)
        except InputError as error:
            complain(f"Skipped {image.name}: {error}")
            failed += 1
    if failed:
        raise InputError(f"{failed} of {len(images)} images were not done.")


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], path.name


def _target(image: Path, output: Output) -> Path | None:
    """An image keeps its name, unless its format is a maker's that is only read."""
    from ...io import is_written

    if output.path is None:
        return None
    if output.extension is None and is_written(image):
        return output.path / image.name
    stem = re.sub(r"\.[^.]*(\.gz|\.fz|\.zip)?$", "", image.name, count=1, flags=re.I)
    return output.path / f"{stem}.{(output.extension or 'ome.tif').lstrip('.')}"


def _check_targets(source: Path, targets: list[Path]) -> None:
    """Refuse names that clash, and make the folders."""
    folders = {path.parent for path in targets}
    if any(folder.resolve() == source.resolve() for folder in folders):
        raise InputError(f"The results would replace the images in {source}: name another folder.")
    for name, count in Counter(str(path.resolve()).casefold() for path in targets).most_common(1):
        if count > 1:
            raise InputError(
                f"{count} images would be saved as {Path(name).name}: rename an image, leave out "
                "--extension, or give each output its own folder."
            )
    for folder in folders:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
