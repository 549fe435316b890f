"""The facts about an image that have parts of their own."""

from typing import Any, Literal, NamedTuple, TypeAlias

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
