"""The part of a texture's infinite plane that one render covers."""

from dataclasses import dataclass

from ..base import InputError, check, memory

# Beyond this many pixels from the plane's origin, float64 no longer places a shape to 1/1000 px.
_FARTHEST_PIXEL = 2.0**42


@dataclass(frozen=True)
class Window:
    """Pixel (r, c) covers the square from ``origin + (r, c) * pixel_size``, in texture units."""

    shape: tuple[int, int]
    origin: tuple[float, float]
    pixel_size: float
    tileable: bool

    @classmethod
    def checked(
        cls, shape: object, origin: object, pixel_size: object, tileable: object = False
    ) -> "Window":
        """The window for the arguments of a texture's ``render``."""
        row, column = check.pair("origin", origin)
        window = cls(
            check.shape("shape", shape),
            (check.number("The row of origin", row), check.number("The column of origin", column)),
            check.number("pixel_size", pixel_size, minimum=1e-12, maximum=1e12),
            bool(tileable),
        )
        if max(map(abs, window.origin)) > _FARTHEST_PIXEL * window.pixel_size:
            raise InputError(
                f"origin {window.origin} is too far out for pixels of {window.pixel_size:g}: "
                f"stay within {_FARTHEST_PIXEL:.1e} pixels of (0, 0)."
            )
        return window

    @property
    def extent(self) -> tuple[float, float]:
        """Height and width in texture units: the period, when the window is tileable."""
        return self.shape[0] * self.pixel_size, self.shape[1] * self.pixel_size

    def require_memory(self, channels: int = 1) -> None:
        """Refuse a float32 render that cannot fit."""
        rows, columns = self.shape
        memory.require(
            4 * rows * columns * channels,
            f"A texture of {rows} x {columns} pixels",
            "Render it in windows, each with its own origin.",
        )
