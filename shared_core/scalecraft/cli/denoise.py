"""``scalecraft denoise``."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..base import Choice, InputError, Options, option
from ..denoising import DenoiseOptions, Noise, NoiseOptions
from .common.console import Overwrite, Scheduler, Workers, complain, progress_bar
from .common.flags import flag_name, flags
from .common.images import ImageOptions, SeriesOptions, process, read_series

if TYPE_CHECKING:
    from ..denoising import Treatment
    from ..io import ImageFile


@dataclass(frozen=True)
class FileOptions(Options):
    axis: str | None = option(
        None,
        "The axis along which neighbours lie.",
        choices={"Z": Choice("Depth"), "T": Choice("Time")},
        unset="depth, else time",
    )
    planes: bool = option(True, "Use the file's own error, weight and quality planes.")


_VarianceMap = Annotated[
    Path | None,
    typer.Option(help="An image of each pixel's variance, such as a camera's read noise squared."),
]
_Mask = Annotated[Path | None, typer.Option(help="An image that is not zero at bad pixels.")]


@flags(DenoiseOptions, NoiseOptions, FileOptions, ImageOptions)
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
    variance_map: _VarianceMap = None,
    mask: _Mask = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Remove the noise from an image, or from every image in a folder."""
    job = _Job(
        DenoiseOptions.among(options),
        NoiseOptions.among(options).model(flag_name),
        FileOptions.among(options),
        {"variance_map": _values(variance_map), "mask": _values(mask)},
        workers,
    )
    if variance_map is not None and job.options.method != "ridge":
        raise InputError(f"--variance-map applies to the method ridge, not {job.options.method}.")

    def denoise_file(path: Path, output: Path) -> None:
        chosen = ImageOptions.among(options)
        process(
            path, output, job, chosen, overwrite=overwrite, scheduler=scheduler, workers=workers
        )

    if not _is_folder(source):
        if extension is not None:
            raise InputError("--extension is for folders: a file's format follows from its name.")
        denoise_file(source, target)
        return
    pairs, failed = _folder_pairs(source, target, extension), 0
    for path, output in pairs:
        try:
            denoise_file(path, output)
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
            name = (
                _written_as(path, stem) if extension is None else f"{stem}.{extension.lstrip('.')}"
            )
            pairs.append((path, target / name))
    if not pairs:
        raise InputError(f"{source} holds no image in a format that can be read.")
    format_of(pairs[0][1])
    name, count = Counter(output.name.lower() for _, output in pairs).most_common(1)[0]
    if count > 1 and extension is not None:
        raise InputError(f"{count} images would be saved as {name}: leave out --extension.")
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {target}: {error.strerror}.") from error
    return pairs


def _written_as(path: Path, stem: str) -> str:
    """An image's own name, unless its format is a maker's that is only read."""
    from ..io import check_image_output

    try:
        check_image_output(path, True, None)
    except InputError:
        return f"{stem}.ome.tif"
    return path.name


def _values(path: Path | None) -> Any:
    return None if path is None else read_series(path, SeriesOptions(series=0))[0].data


@dataclass(frozen=True)
class _Job:
    """What is done to each image."""

    options: DenoiseOptions
    noise: Noise | None
    file: FileOptions
    maps: dict[str, Any]
    workers: int | None

    def __call__(self, image: "ImageFile") -> tuple["ImageFile", str]:
        from ..base import Runner
        from ..denoising import Known, denoise_known

        known = Known.of(image, self.options.method, self.noise is not None)
        if not self.file.planes:
            known = known._replace(variance_map=None, mask=None)
        if self.maps["variance_map"] is not None:
            known = known._replace(variance_map=self.maps["variance_map"], relative=False)
        if self.maps["mask"] is not None:
            known = known._replace(mask=self.maps["mask"])
        rank = {"Y": 1, "X": 2, "S": 3}
        order = sorted(range(len(image.axes)), key=lambda axis: rank.get(image.axes[axis], 0))
        axes = "".join(image.axes[axis] for axis in order)

        def ordered(array: Any) -> Any:
            return (
                array.transpose(order) if getattr(array, "shape", ()) == image.data.shape else array
            )

        data = ordered(image.data)
        known = known._replace(variance_map=ordered(known.variance_map), mask=ordered(known.mask))
        colours, along = -1 if "S" in axes else None, self._axis(axes, data.shape)
        with progress_bar("Denoising") as progress:
            runner = Runner(self.workers, progress)
            result, done = denoise_known(
                data, self.noise, self.options, known, colours, along, runner
            )
        result = result.transpose([order.index(axis) for axis in range(len(order))])
        note = f"Denoised by Scalecraft ({self.options.method})."
        return image.with_data(result, note), _remark(done)

    def _axis(self, axes: str, shape: tuple[int, ...]) -> int | None:
        from ..denoising import depth_axis

        if self.file.axis is not None:
            if self.file.axis not in axes:
                raise InputError(f"--axis is {self.file.axis}, and the axes are {axes}.")
            return axes.index(self.file.axis)
        along = depth_axis(axes, shape)
        if self.options.neighbours and along is None:
            raise InputError(f"--neighbours needs depth or time, and the axes are {axes}.")
        return along


def _remark(treatments: list["Treatment"]) -> str:
    """The noise, of the middle one if there are several planes."""
    middle = len(treatments) // 2
    which = f" of part {middle + 1} of {len(treatments)}" if len(treatments) > 1 else ""
    return f"Noise{which}: {'; '.join(treatments[middle].described())}."
