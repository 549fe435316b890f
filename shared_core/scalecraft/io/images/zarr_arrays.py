"""Opening a Zarr store's arrays as data: numbers, packed by codecs that only unpack.

A store names its codecs, and some, such as pickle, run what the chunks tell them to. So each
array's description is judged as plain JSON before zarr sees it.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import zarr

from ...base import Array, Box, InputError, check
from .storing import require_memory
from .streaming import Stored

_CODECS = {
    *("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd", "zfpy", "pcodec"),
    *("bytes", "transpose", "sharding_indexed", "shuffle"),
    *("crc32", "crc32c", "adler32", "fletcher32", "jenkins_lookup3"),
    *("astype", "bitround", "delta", "fixedscaleoffset", "packbits", "quantize"),
}
_NUMBERS = re.compile(r"[<>|=]?(b1|[iuf][1248])|bool|u?int(8|16|32|64)|float(16|32|64)")
_CODEC_LISTS = ("compressor", "filters", "codecs", "index_codecs", "storage_transformers")


def is_array(folder: Path) -> bool:
    return (folder / ".zarray").exists() or _json(folder / "zarr.json").get("node_type") == "array"


def attributes_of(folder: Path) -> dict[str, Any]:
    """A group's attributes, in either format of Zarr."""
    found = _json(folder / ".zattrs") | _json(folder / "zarr.json").get("attributes", {})
    return dict(found | found.get("ome", {}))


def child(folder: Path, name: str) -> Path:
    """The part of a store that its description names."""
    parts = PurePosixPath(name.replace("\\", "/")).parts
    if not parts or any(part in ("..", "/") or ":" in part for part in parts):
        raise InputError(f"{folder} names the part {check.shown(name)}, which is not within it.")
    return folder.joinpath(*parts)


def stored(folder: Path) -> Stored:
    array = _opened(folder)
    require_memory(folder, array.chunks, array.dtype)  # a chunk is decoded whole
    return Stored(folder, array.shape, array.dtype, _window)


def _window(folder: Path, box: Box) -> Array:
    return np.asarray(_opened(folder)[box])


def _opened(folder: Path) -> Any:
    for name in (".zarray", "zarr.json"):
        for key, value in _named(_json(folder / name)):
            if key == "codec" and str(value).removeprefix("numcodecs.") not in _CODECS:
                raise InputError(
                    f"{folder} is packed with the codec {check.shown(value)}, which is not known "
                    "to be safe: save it with blosc, zstd or gzip."
                )
            if key == "type" and not _NUMBERS.fullmatch(str(value)):
                raise InputError(
                    f"{folder} holds values of the type {check.shown(value)}: save real numbers."
                )
    return zarr.open_array(folder, mode="r")


def _named(description: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each codec and each type, also those within a codec's own settings."""
    for key, value in description.items():
        if key in _CODEC_LISTS and value is not None:
            for codec in value if isinstance(value, list) else [value]:
                settings = codec if isinstance(codec, dict) else {"name": codec}
                names = [settings[word] for word in ("id", "name") if word in settings]
                yield from (("codec", name) for name in names or [None])
                is_lzma = {str(name).removeprefix("numcodecs.") for name in names} == {"lzma"}
                if not is_lzma:  # whose own "filters" are numbers
                    yield from _named(settings)
        elif key == "configuration" and isinstance(value, dict):
            yield from _named(value)
        elif key.endswith(("dtype", "data_type", "astype")) and value is not None:
            yield "type", value


def _json(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_bytes())) if path.is_file() else {}
