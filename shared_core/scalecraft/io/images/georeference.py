"""What a GeoTIFF says of its place on the map and of its bands' values."""

from dataclasses import dataclass
from typing import Any, NamedTuple

#: The entry of `ImageFile.header` that holds a `Georeference`.
KEY = "geotiff"


class Band(NamedTuple):
    """A physical value, in ``unit``, is ``gain`` times the stored one plus ``offset``."""

    gain: float = 1.0
    offset: float = 0.0
    unit: str = ""
    description: str = ""


@dataclass(frozen=True)
class Georeference:
    """The tags of a GeoTIFF, in a form that can follow a change of the pixels."""

    bands: tuple[Band, ...] = ()

    @property
    def value_scale(self) -> tuple[float, float]:
        """The gain and offset that all bands share, or else 1 and 0."""
        found = {(band.gain, band.offset) for band in self.bands}
        return found.pop() if len(found) == 1 else (1.0, 0.0)


def georeference_of(header: Any) -> Georeference | None:
    """That in an `ImageFile`'s header, if it has one."""
    return header.get(KEY) if isinstance(header, dict) else None
