"""``scalecraft denoise``."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scalecraft as sc

from ..base import Choice, InputError, Options, option
from ..denoising import DenoiseOptions, NoiseOptions
from .common.console import ImageInput, ImageOutputs, Overwrite, Scheduler, Workers, progress_bar
from .common.errors import Errors, check_error_files, saved_errors
from .common.flags import flag_name, flags
from .common.folders import Extension, Output, for_each_image
from .common.images import ImageOptions, SeriesOptions, beside, process, read_series

if TYPE_CHECKING:
    from ..io import ImageFile


@dataclass(frozen=True)
class AxisOptions(Options):
    axis: str | None = option(
        None,
        "The axis along which neighbours lie.",
        choices={"Z": Choice("Depth"), "T": Choice("Time")},
        unset="depth, else time",
    )


_VarianceMap = Annotated[
    Path | None,
    typer.Option(help="An image of each pixel's variance, such as a camera's read noise squared."),
]
_Mask = Annotated[Path | None, typer.Option(help="An image that is not zero at bad pixels.")]


@flags(DenoiseOptions, NoiseOptions, AxisOptions, ImageOptions)
def denoise(
    source: ImageInput,
    output: ImageOutputs,
    *,
    extension: Extension = None,
    variance_map: _VarianceMap = None,
    mask: _Mask = None,
    errors: Errors = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Remove the noise from an image, or from every image in a folder."""
    from ..base import Runner
    from ..denoising import denoise_image

    settings, noise = DenoiseOptions.among(options), NoiseOptions.among(options).model(flag_name)
    axis, chosen = AxisOptions.among(options).axis, ImageOptions.among(options)
    maps = {"variance_map": _values(variance_map), "mask": _values(mask)}
    if variance_map is not None and settings.method != "ridge":
        raise InputError(f"--variance-map applies to the method ridge, not {settings.method}.")

    def work(target: Path, image: "ImageFile") -> tuple[Any, str]:
        if errors:
            check_error_files(beside(target, image), overwrite)
        with progress_bar("Denoising") as progress:
            found = denoise_image(image, noise, settings, axis, Runner(workers, progress), **maps)
        result: Any = found.result
        if errors:
            how: dict[str, Any] = vars(settings) | maps | {"axis": axis, "workers": workers}
            with progress_bar("Working out the errors") as progress:
                measure = sc.denoise_ensemble(image, noise, progress=progress, **how)
            result = saved_errors(beside(target, image), result, measure, overwrite)
        return result, found.report()

    def denoise_file(path: Path, target: Path) -> None:
        process(
            path,
            target,
            functools.partial(work, target),
            chosen,
            lazy=not errors,
            overwrite=overwrite,
            scheduler=scheduler,
            workers=workers,
        )

    for_each_image(source, [Output(output)], extension, denoise_file)


def _values(path: Path | None) -> Any:
    return None if path is None else read_series(path, SeriesOptions(series=0))[0].data
