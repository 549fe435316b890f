"""The options of the readers and writers."""

from dataclasses import dataclass

from ..base import InputError, Options, option


@dataclass(frozen=True)
class PhotonListOptions(Options):
    columns: tuple[str, str] | None = option(
        None, "The x and y columns, such as RA DEC.", unset="found by their names"
    )
    weights: str | None = option(None, "The column that says how much each point counts.")
    hdu: str | int | None = option(None, "FITS: the table's number or name.", unset="EVENTS")
    select: str | None = option(
        None, 'Conditions on columns, such as "energy=0.5:7 keV, grade<5".', unset="all points"
    )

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
