"""Reading and writing files, one module a format. Names are imported on first use."""

from typing import TYPE_CHECKING

from .._lazy import loader

if TYPE_CHECKING:
    from ._image_file import ImageFile
    from .image import read_image, write_image
else:
    __getattr__ = loader(
        __name__,
        {
            "_image_file": ["ImageFile"],
            "image": ["read_image", "write_image"],
        },
    )

__all__ = ["ImageFile", "read_image", "write_image"]
