"""The options of contours, for its function, panel and job."""

from dataclasses import dataclass

from scalecraft.base import option, option_like
from scalecraft.contours import IsolineOptions, MeshContourOptions

from ..options import LARGEST_INT, Keywords


@dataclass(frozen=True)
class ContourOptions(Keywords, MeshContourOptions):
    resolution: int | None = option_like(  # type: ignore[assignment]
        MeshContourOptions, "resolution", default=None, unset="the terrain's, from 1024 to 4096"
    )
    smoothing: float = option_like(IsolineOptions, "smoothing", default=1.0)
    min_area: float = option_like(
        IsolineOptions, "min_area", default=4.0, unit="", help="Drop loops around fewer samples."
    )
    thickness: float | None = option(
        None, "The lines' diameter.", unit="m", minimum=0, unset="one that suits the terrain"
    )
    bold_every: int = option(
        5,
        "Make every so many lines twice as thick, as on a map. 0 makes none bold.",
        minimum=0,
        maximum=LARGEST_INT,
        usual=(0, 10),
    )
