"""From an image file to its result, for every series that it holds."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from ...base import Choice, InputError, Options, option

if TYPE_CHECKING:
    from ...io import ImageFile

_TYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64")


@dataclass(frozen=True)
class SeriesOptions(Options):
    hdu: str | None = option(None, "FITS: the HDU's number or name.", unset="each image")
    series: int | None = option(
        None, "Which of the file's images or positions, from 0.", minimum=0, unset="each"
    )
    planes: bool = option(True, "Use the file's own error, weight and quality planes.")


@dataclass(frozen=True)
class ImageOptions(SeriesOptions):
    dtype: str | None = option(
        None,
        "The result's type. Values are rounded and clipped, not rescaled.",
        choices={name: Choice(name) for name in _TYPES},
        unset="floats",
    )


def opened_series(source: Path, chosen: SeriesOptions) -> Iterator["ImageFile"]:
    """Each series that is wanted, with lazy data. One that was chosen counts as the only one."""
    from ...io import open_image

    def opened(hdu: str | None, series: int | None) -> "ImageFile":
        image = open_image(source, hdu, series)
        return image if chosen.planes else image.without_planes()

    first = opened(chosen.hdu, chosen.series)
    if chosen.series is not None:
        first = dataclasses.replace(first, series=(0, 1))
    yield first
    for number in range(1, first.series[1]):
        yield opened(None, number)


def loaded(source: Path, image: "ImageFile") -> "ImageFile":
    """With its data in memory."""
    from ...base import in_memory

    what = f"{source}, an image of {_shape(image)},"
    advice = "If the file is not that large, its header is damaged."
    return dataclasses.replace(image, data=in_memory(image.data, what, advice))


def read_series(source: Path, chosen: SeriesOptions) -> list["ImageFile"]:
    """Each series that is wanted, in memory."""
    return [loaded(source, image) for image in opened_series(source, chosen)]


def beside(path: Path, image: "ImageFile") -> Path:
    """An output's name for one of several series: NAME_0.tif, NAME_1.tif."""
    from ...io import stem_of

    number, count = image.series
    if count == 1:
        return path
    stem = stem_of(path)
    return path.with_name(f"{stem}_{number:0{len(str(count - 1))}}{path.name[len(stem) :]}")


def process(
    source: Path,
    output: Path,
    work: Callable[["ImageFile"], tuple["ImageFile", str]],
    chosen: ImageOptions,
    *,
    factor: int = 1,
    lazy: bool = True,
    overwrite: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
) -> None:
    """Write what ``work`` makes of each series, and say so with the remark that it returns.

    If ``lazy``, it is given lazy data where a result ``factor`` times as wide is to be streamed.
    """
    from ...base import check
    from ...io import check_dtype, check_image_output, holds_series, write_series
    from .large import in_chunks

    check_image_output(output, overwrite, scheduler)
    if chosen.dtype is not None:
        check_dtype(output, chosen.dtype)
    is_one_file, results = holds_series(output) and scheduler is None, []
    for image in opened_series(source, chosen):
        number, count = image.series
        is_gathered = is_one_file and count > 1
        for other in range(count) if not (number or is_gathered) else ():
            each = dataclasses.replace(image, series=(other, count))
            check_image_output(beside(output, each), overwrite, scheduler)
        size = image.data.size * factor**2 * check.float_type(image.data.dtype).itemsize
        if not (lazy and in_chunks(output, size * (count if is_gathered else 1), scheduler)):
            image = loaded(source, image)
        result, remark = _worked(work, image)
        if is_gathered:
            results.append((result, remark))
        else:
            how: dict[str, Any] = {"overwrite": overwrite, "scheduler": scheduler}
            write_result(beside(output, image), result, chosen, remark, workers=workers, **how)
    if results:
        images = [result for result, _ in results]
        write_series(
            output, images, [stored_type(output, one, chosen.dtype) for one in images], overwrite
        )
        for number, (result, remark) in enumerate(results):
            typer.echo(f"Wrote {output}, series {number}: {_shape(result)}. {remark}".rstrip())


def write_result(
    output: Path,
    image: "ImageFile",
    chosen: ImageOptions,
    remark: str = "",
    *,
    overwrite: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
) -> None:
    """Write one image in the chosen type, and say so."""
    from ...io import format_of
    from .large import write

    dtype = stored_type(output, image, chosen.dtype)
    write(output, image, overwrite, scheduler, workers, dtype)
    typer.echo(f"Wrote {output}: {_shape(image)}. {remark}".rstrip())
    if format_of(output) == "tiff" and "S" in image.axes and chosen.dtype is None:
        warnings.warn(
            "Colours in floats are saved as channels, for ImageJ. For other programs, "
            "give --dtype uint8 or uint16.",
            stacklevel=2,
        )


def stored_type(output: Path, image: "ImageFile", dtype: str | None) -> str | None:
    """The one that was asked for. Unasked, a TIFF has at most the 32 bits that ImageJ reads."""
    from ...io import format_of

    is_too_wide = format_of(output) == "tiff" and image.data.dtype.itemsize == 8
    return dtype or ("float32" if is_too_wide else None)


def _worked(
    work: Callable[["ImageFile"], tuple["ImageFile", str]], image: "ImageFile"
) -> tuple["ImageFile", str]:
    number, count = image.series
    try:
        return work(image)
    except InputError as error:
        if count == 1:
            raise
        raise InputError(f"Series {number} of {count}: {error} --series chooses one.") from error


def _shape(image: "ImageFile") -> str:
    return " x ".join(map(str, image.data.shape))
