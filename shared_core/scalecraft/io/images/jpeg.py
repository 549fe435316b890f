"""JPEG, turned upright as its EXIF data says."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, JpegImagePlugin

from ...base import InputError
from .image_file import ImageFile, own_header
from .storing import picture, quantised, require_memory

_LONGEST_SIDE = 65500


def read(path: Path) -> ImageFile:
    # Not Image.open: its fixed limit on pixels refuses panoramas that fit in memory.
    with JpegImagePlugin.JpegImageFile(path) as file:
        require_memory(path, (file.height, file.width, 4), "u1")
        upright = ImageOps.exif_transpose(file)
        kept = file.mode in ("L", "RGB")
        data = np.array(upright if kept else upright.convert("RGB"))
        return ImageFile(
            data,
            "YXS"[: data.ndim],
            header={"icc": file.info.get("icc_profile") if kept else None},
            note=file.info.get("comment", b"").decode(errors="replace"),
        )


def write(path: Path, image: ImageFile) -> None:
    data = picture(image, "JPEG", (1, 3))
    if max(data.shape) > _LONGEST_SIDE:
        raise InputError(f"JPEG holds at most {_LONGEST_SIDE} pixels a side: write .png or .tif.")
    data = quantised(data, image.white, 8, "JPEG")
    profile = own_header(image, "icc") or None
    Image.fromarray(data[..., 0] if data.shape[2] == 1 else data).save(
        path, "JPEG", quality=95, subsampling=0, comment=image.note, icc_profile=profile
    )
