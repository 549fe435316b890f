"""PNG at 8 and 16 bits, grey or colour, with or without alpha."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np

from ...base import InputError, check, memory
from .image_file import ImageFile, own_header
from .storing import picture, quantised, require_memory

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_AFTER_IHDR = 33
_LONGEST_SIDE = 10**6
_PROFILE_BYTES = 2**24
_COLOUR_CHUNKS = (b"iCCP", b"sRGB", b"gAMA", b"cHRM")
# An international text chunk: the keyword, no compression, no language.
_COMMENT = b"Comment\0\0\0\0\0"


def read(path: Path) -> ImageFile:
    _require_room(path)
    raw = path.read_bytes()
    chunks = {name: bytes(chunk[8:-4]) for name, chunk in _chunks(raw) if name != b"IDAT"}
    data = imagecodecs.png_decode(raw)
    text = chunks.get(b"iTXt", b"")
    return ImageFile(
        data,
        "YXS"[: data.ndim],
        header={
            "png": {name: chunks[name] for name in _COLOUR_CHUNKS if name in chunks},
            "icc": _profile(chunks.get(b"iCCP", b"")),
        },
        note=text[len(_COMMENT) :].decode(errors="replace") if text.startswith(_COMMENT) else "",
    )


def _require_room(path: Path) -> None:
    """Judge the size by the first bytes, before the rest is read."""
    with path.open("rb") as file:
        start = file.read(_AFTER_IHDR)
    if not start.startswith(_SIGNATURE):
        raise ValueError("no PNG signature")
    columns, rows, bits, colour = struct.unpack_from(">IIBB", start, 16)
    samples = {0: (), 2: (3,), 4: (2,)}.get(colour, (4,))
    dtype = np.dtype("u2" if bits == 16 else "u1")
    require_memory(path, (rows, columns, *samples), dtype)
    size = path.stat().st_size + rows * columns * max(samples, default=1) * dtype.itemsize
    memory.require(size, f"Decoding {path}", "Convert it to TIFF, which is read in parts.")
    if max(rows, columns) > _LONGEST_SIDE:
        raise InputError(
            f"{path} has {rows} x {columns} pixels, and the PNG library reads at most "
            f"{_LONGEST_SIDE:,} a side: convert it to TIFF."
        )


def _profile(chunk: bytes) -> bytes:
    """The colour profile, which follows its name and a byte for the compression."""
    try:
        return zlib.decompressobj().decompress(chunk.partition(b"\0")[2][1:], _PROFILE_BYTES)
    except zlib.error:
        return b""


def write(path: Path, image: ImageFile, bits: int | None = None) -> None:
    if bits is None:
        bits = 8 if image.white == 255 else 16
    if bits not in (8, 16):
        raise InputError(f"bits must be 8 or 16, not {check.shown(bits)}.")
    data = quantised(picture(image, "PNG", (1, 2, 3, 4)), image.white, bits, "PNG")
    raw = imagecodecs.png_encode(data[..., 0] if data.shape[2] == 1 else data, level=3)
    extra = dict(own_header(image, "png"))
    if not extra and (profile := own_header(image, "icc")):
        extra[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(profile)
    if image.note:
        extra[b"iTXt"] = _COMMENT + image.note.encode()
    with path.open("wb") as file:
        file.write(raw[:_AFTER_IHDR])
        for name, body in extra.items():
            file.write(struct.pack(">I", len(body)) + name + body)
            file.write(struct.pack(">I", zlib.crc32(name + body)))
        file.write(memoryview(raw)[_AFTER_IHDR:])


def without_text(raw: bytes) -> bytes:
    """A PNG file without its comments and dates."""
    dropped = (b"tEXt", b"zTXt", b"iTXt", b"tIME", b"eXIf")
    return b"".join([_SIGNATURE, *(chunk for name, chunk in _chunks(raw) if name not in dropped)])


def _chunks(raw: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """The name of each chunk, and all its bytes: size, name, body and checksum."""
    if not raw.startswith(_SIGNATURE):
        raise ValueError("no PNG signature")
    start = len(_SIGNATURE)
    while start + 12 <= len(raw):
        size, name = struct.unpack_from(">I4s", raw, start)
        yield name, memoryview(raw)[start : start + size + 12]
        if name == b"IEND":
            return
        start += size + 12
    raise ValueError("it ends before its last chunk")
