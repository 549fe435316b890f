"""The facts about an image that have parts of their own."""

from typing import Any, Literal, NamedTuple, TypeAlias

from ..aliases import Array
from ..runner import Tile

#: "total": all of a pixel's noise. "added": on top of the noise that is estimated or stated, as a
#: camera's map of read noise is. "relative": right only up to a factor, as a weight's inverse is.
VarianceKind: TypeAlias = Literal["total", "added", "relative"]


class Variance(NamedTuple):
    """Each pixel's variance. A pixel whose entry is 0 is data, but its noise is not stated."""

    values: Any
    kind: VarianceKind
    #: What a message calls it, such as "the ERR plane".
    name: str = "variance_map"


class Beams(NamedTuple):
    """A beam for each channel of a cube, as `DescribedImage.beam` has it."""

    axis: int
    values: tuple[tuple[float, float, float] | None, ...]


class Optics(NamedTuple):
    """What a file says of its microscope. Each is None or "" where the file is silent.

    Attributes
    ----------
    numerical_aperture
        That of the objective.
    refractive_index
        That of the immersion medium.
    modality
        "widefield", "confocal" or "two_photon".
    pinhole
        Its diameter, in Airy units.
    """

    numerical_aperture: float | None = None
    refractive_index: float | None = None
    modality: str = ""
    pinhole: float | None = None


class Channel(NamedTuple):
    """What a file says of one channel. Each is None or "" where the file is silent.

    Attributes
    ----------
    name
        Often the stain's.
    color
        As "#rrggbb".
    emission, excitation
        Wavelengths in nm.
    """

    name: str = ""
    color: str = ""
    emission: float | None = None
    excitation: float | None = None


class Shutter(NamedTuple):
    """What a file says of how long it was exposed."""

    seconds: float | None = None
    #: Whether the values are for a second, or calibrated, and so do not grow with the time.
    is_rate: bool = False
    #: Whether the header turns these very values into magnitudes.
    has_zero_point: bool = False

    @property
    def counted_seconds(self) -> float | None:
        """The time to which the values are in proportion, if there is one."""
        return None if self.is_rate else self.seconds


class Stacking(NamedTuple):
    """How the frames that were used went into one image, for its header."""

    #: The result's ground, in the first frame's pixels.
    area: Tile
    #: For each frame: its file if it has one, its name, its share of the weight, and what it was
    #: divided by.
    files: list[Any]
    names: list[str]
    shares: Array
    gains: Array
    #: The sum of the result's values, over that of a frame's.
    oversampling: float
    #: The value from which the result may be clipped, before its pixels are divided.
    saturation: float
