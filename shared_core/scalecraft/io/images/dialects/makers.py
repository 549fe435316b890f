"""What Zeiss's LSM files and the electron microscopes of several makers say in their own tags."""

import re
from pathlib import Path
from typing import Any

from ....base import MICRON, Channel, Optics
from ...files import read_text
from ..acquisition import hex_color, immersion_index, positive
from ..stated import Stated

_TESCAN = 50431
#: Zeiss's older SEMs give the pixel size of an image this wide.
_SCREEN = 1024
_SIDECAR_BYTES = 2**16


def read_lsm(file: Any, stated: Stated) -> None:
    found = file.lsm_metadata
    for axis in "XYZ":
        stated.add_step(axis, positive(found.get(f"VoxelSize{axis}"), 1e6), MICRON)
    stated.add_step("T", positive(found.get("TimeIntervall")), "s")
    stated.bits = 12 if found.get("DataType") == 2 else None
    listed = found.get("ChannelColors") or {}
    stated.channels = tuple(
        Channel(name, hex_color(*colour[:3]))
        for name, colour in zip(
            listed.get("ColorNames", ()), listed.get("Colors", ()), strict=False
        )
    )
    lens = str((found.get("ScanInformation") or {}).get("Objective", ""))
    aperture = re.search(r"x\s*/\s*(\d[.,]\d+)( W\b)?", lens)  # Plan-Apochromat 63x/1.40 Oil
    stated.optics = Optics(
        positive(aperture[1].replace(",", ".")) if aperture else None,
        immersion_index("water" if aperture and aperture[2] else lens),
        "confocal",
    )


def read_sem(path: Path, file: Any, stated: Stated) -> None:
    """The pixel size of FEI and Thermo Fisher, Zeiss, Tescan or Hitachi, if it is one of theirs."""
    page = file.pages.first
    unit, across, down = "nm", None, None
    if scan := (file.fei_metadata or {}).get("Scan"):
        across, down = (positive(scan.get(key), 1e9) for key in ("PixelWidth", "PixelHeight"))
    elif zeiss := file.sem_metadata:
        exact = zeiss.get("ap_image_pixel_size", ())
        if len(entry := exact or zeiss.get("ap_pixel_size", ())) == 3:
            across, unit = positive(entry[1], 1 if exact else _SCREEN / page.imagewidth), entry[2]
    elif tescan := page.tags.valueof(_TESCAN):
        text = bytes(tescan).decode("latin-1") if not isinstance(tescan, str) else tescan
        across, down = (positive(_setting(text, f"PixelSize{axis}"), 1e9) for axis in "XY")
    elif (
        sidecar := path.with_suffix(".txt")
    ).is_file() and sidecar.stat().st_size < _SIDECAR_BYTES:
        text = read_text(sidecar)
        across = positive(_setting(text, "PixelSize")) if "[SemImageFile]" in text else None
    stated.add_step("X", across, unit)
    stated.add_step("Y", down or across, unit)


def _setting(text: str, name: str) -> str | None:
    found = re.search(rf"\b{name}\s*=\s*([\d.,]+(?:[eE][+-]?\d+)?)", text)
    return found[1].replace(",", ".") if found else None
