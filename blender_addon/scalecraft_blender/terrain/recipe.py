"""All that a terrain is built from, apart from Blender's properties of the same names."""

import dataclasses
from typing import Any

from mathutils import Matrix


@dataclasses.dataclass
class Recipe:
    """`properties` describes each field. A spacing or a view distance of 0 means automatic."""

    source: str = "FILE"
    filepath: str = ""
    image: Any = None
    encoding: str = "auto"
    columns: int = 0
    spacing: float = 0.0
    aspect: float = 1.0
    use_range: bool = False
    black: float = 0.0
    white: float = 1000.0

    resolution: int = 1025
    size: float = 8000.0
    relief: float = 900.0
    hurst: float = 1.0
    intermittency: float = 0.7
    erosion: float = 0.95
    seed: int = 0

    fill: bool = False
    detail: str = "1"
    exaggeration: float = 1.0
    method: str = "refined"
    limit: str = "ERROR"
    max_error: float = 1.0
    max_triangles: int = 100_000
    camera: Any = None
    view_distance: float = 0.0

    @classmethod
    def read(cls, owner: Any) -> "Recipe":
        """From a terrain's settings, or from an operator, which has only some of them."""
        names = (field.name for field in dataclasses.fields(cls))
        return cls(**{name: getattr(owner, name) for name in names if hasattr(owner, name)})

    def write(self, settings: Any) -> None:
        for name, value in vars(self).items():
            setattr(settings, name, value)

    def eye(self, placement: Matrix) -> tuple[float, float, float] | None:
        """Where the camera is, seen from a terrain with this world matrix."""
        if self.camera is None:
            return None
        x, y, z = placement.inverted_safe() @ self.camera.matrix_world.translation
        return x, y, z

    def signature(self, placement: Matrix) -> str:
        """Text that changes when the mesh would."""
        eye = [f"{coordinate:.5g}" for coordinate in self.eye(placement) or ()]
        return repr({**vars(self), "image": self.image and self.image.name, "camera": eye})
