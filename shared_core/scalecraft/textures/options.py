"""The options of rendering a texture, of a material's maps, and of matching a photo."""

from dataclasses import dataclass

from ..base import Choice, Options, check, option, seed_option


def _origin(name: str, value: object) -> tuple[float, float]:
    row, column = check.pair(name, value)
    return check.number(f"The row of {name}", row), check.number(f"The column of {name}", column)


@dataclass(frozen=True)
class RenderOptions(Options):
    shape: tuple[int, int] = option((1024, 1024), "Rows and columns.", convert=check.shape)
    origin: tuple[float, float] = option(
        (0, 0), "The row and column of the corner, in texture units.", convert=_origin
    )
    pixel_size: float = option(1.0, "A pixel's side in texture units.", minimum=1e-12, maximum=1e12)
    tileable: bool = option(False, "Make the edges wrap.")


@dataclass(frozen=True)
class MapOptions(Options):
    normal: str = option(
        "opengl",
        "Where green points in the normal map.",
        choices={"opengl": Choice("OpenGL", "Up"), "directx": Choice("DirectX", "Down")},
    )
    antialias: int = option(
        2, "The samples a side in each pixel of leaves and replications.", minimum=1, maximum=16
    )


@dataclass(frozen=True)
class MatchOptions(Options):
    family: str = option(
        "auto",
        "What the photo is made of.",
        label="Texture",
        choices={
            "auto": Choice("Automatic", "Fit both and keep the closer"),
            "cascade": Choice("Cascade", "For cloudy, stained or rocky surfaces"),
            "dead_leaves": Choice("Dead Leaves", "For distinct pieces, such as gravel"),
        },
    )
    seed: int = seed_option("pattern")
