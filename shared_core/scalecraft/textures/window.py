"""The part of a texture's infinite plane that one render covers."""

from ..base import InputError, memory
from .options import RenderOptions

# Beyond this many pixels from the plane's origin, float64 no longer places a shape to 1/1000 px.
_FARTHEST_PIXEL = 2.0**42


class Window(RenderOptions):
    """Pixel (r, c) covers the square from ``origin + (r, c) * pixel_size``, in texture units."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if max(map(abs, self.origin)) > _FARTHEST_PIXEL * self.pixel_size:
            raise InputError(
                f"origin {self.origin} is too far out for pixels of {self.pixel_size:g}: "
                f"stay within {_FARTHEST_PIXEL:.1e} pixels of (0, 0)."
            )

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
