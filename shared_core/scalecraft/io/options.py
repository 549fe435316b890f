"""The options of the readers and writers."""

from dataclasses import dataclass
from functools import partial

from ..base import Choice, InputError, Options, check, checked_spacing, option

_ENCODINGS = {
    "auto": Choice("Automatic", "Tell the others apart, and refuse a photograph"),
    "grey": Choice("Grey", "Brightness is height"),
    "terrain-rgb": Choice("Terrain-RGB", "Mapbox's packing: tenths of a metre from -10,000 m"),
    "terrarium": Choice("Terrarium", "Mapzen's packing: 256ths of a metre from -32,768 m"),
}


@dataclass(frozen=True)
class HeightmapOptions(Options):
    spacing: float | tuple[float, float] | None = option(
        None,
        "The distance between samples.",
        unit="m",
        above=0,
        unset="the file's own",
        convert=lambda _, value: checked_spacing(value),
    )
    height_range: tuple[float, float] | None = option(
        None,
        "The heights that a grey picture's black and white stand for.",
        unit="m",
        convert=partial(check.named_numbers, parts=("black", "white")),
    )
    encoding: str = option(
        "auto", "How a picture holds heights.", label="Colours", choices=_ENCODINGS
    )
    nodata: float | None = option(
        None,
        "The stored value that means no data.",
        label="No Data",
        unset="the file's own",
        convert=lambda name, value: value if value != value else check.number(name, value),
    )
    columns: int | None = option(None, "The width of a raw file.", minimum=2, unset="square")


@dataclass(frozen=True)
class PhotonListOptions(Options):
    columns: tuple[str, str] | None = option(
        None, "The x and y columns, such as RA DEC.", unset="found by their names"
    )
    weights: str | None = option(None, "The column that says how much each point counts.")
    hdu: str | int | None = option(None, "FITS: the table's number or name.", unset="EVENTS")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.columns is not None and (isinstance(self.columns, str) or len(self.columns) != 2):
            raise InputError(f"columns must be the two names of x and y, not {self.columns!r}.")


@dataclass(frozen=True)
class MeshFileOptions(Options):
    scale: float = option(1.0, "A factor on all three axes, such as mm a metre.", above=0)
    base: float | None = option(
        None, "STL: the underside's height.", unit="m", unset="under the lowest point"
    )


@dataclass(frozen=True)
class LineFileOptions(Options):
    pixels: bool = option(False, "Write pixel coordinates, not those of sky or map.")
