"""PNG at 8 and 16 bits, grey or colour, with or without alpha."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs

from ...base import InputError, check
from .image_file import ImageFile, own_header, picture, quantised, require_memory

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_AFTER_IHDR = 33
_COLOUR_CHUNKS = (b"iCCP", b"sRGB", b"gAMA", b"cHRM")
# An international text chunk: the keyword, no compression, no language.
_COMMENT = b"Comment\0\0\0\0\0"


def read(path: Path) -> ImageFile:
    raw = path.read_bytes()
    chunks = {name: bytes(chunk[8:-4]) for name, chunk in _chunks(raw) if name != b"IDAT"}
    columns, rows, bits, colour = struct.unpack(">IIBB", chunks[b"IHDR"][:10])
    require_memory(path, (rows, columns, 4 if colour else 1), "u2" if bits == 16 else "u1")
    data = imagecodecs.png_decode(raw)
    text = chunks.get(b"iTXt", b"")
    return ImageFile(
        data,
        "YXS"[: data.ndim],
        header={"png": {name: chunks[name] for name in _COLOUR_CHUNKS if name in chunks}},
        note=text[len(_COMMENT) :].decode(errors="replace") if text.startswith(_COMMENT) else "",
    )


def write(path: Path, image: ImageFile, bits: int | None = None) -> None:
    if bits is None:
        bits = 8 if image.white == 255 else 16
    if bits not in (8, 16):
        raise InputError(f"bits must be 8 or 16, not {check.shown(bits)}.")
    data = quantised(picture(image, "PNG", (1, 2, 3, 4)), image.white, bits, "PNG")
    raw = imagecodecs.png_encode(data[..., 0] if data.shape[2] == 1 else data, level=3)
    extra = dict(own_header(image, "png"))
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
