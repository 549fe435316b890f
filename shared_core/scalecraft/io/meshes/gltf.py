"""glTF 2.0, binary or as one JSON file."""

import base64
import json
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ...meshing import Model, vertex_normals, y_up

_FLOAT, _UNSIGNED_INT = 5126, 5125
_VERTEX_BUFFER, _INDEX_BUFFER = 34962, 34963


def write(path: Path, model: Model, origin: dict[str, Any] | None, name: str = "Terrain") -> None:
    arrays = [
        np.ascontiguousarray(y_up(model.positions), "<f4"),
        np.ascontiguousarray(y_up(vertex_normals(model)), "<f4"),
        np.ascontiguousarray(model.uvs * [1, -1] + [0, 1], "<f4"),  # glTF's v runs down
        np.ascontiguousarray(model.faces.reshape(-1, 1), "<u4"),
    ]
    document = _document(arrays, name)
    if origin is not None:
        document["scenes"][0]["extras"] = {"scalecraft_map_origin": origin}
    size = document["buffers"][0]["byteLength"]
    if path.suffix.lower() == ".gltf":
        text = base64.b64encode(b"".join(array.tobytes() for array in arrays)).decode()
        document["buffers"][0]["uri"] = f"data:application/octet-stream;base64,{text}"
        path.write_text(json.dumps(document), encoding="ascii")
        return
    header = json.dumps(document).encode()
    header += b" " * (-len(header) % 4)
    if 28 + len(header) + size >= 2**32:
        raise OSError("a .glb file holds at most 4 GB, so write tiles or .ply")
    with path.open("wb") as file:
        file.write(struct.pack("<4sII", b"glTF", 2, 28 + len(header) + size))
        file.write(struct.pack("<I4s", len(header), b"JSON") + header)
        file.write(struct.pack("<I4s", size, b"BIN\0"))
        for array in arrays:
            array.tofile(file)


def _document(arrays: list[Any], name: str) -> dict[str, Any]:
    """The description of positions, normals, UVs and indices that lie in one buffer."""
    views, accessors, offset = [], [], 0
    for index, array in enumerate(arrays):
        is_index = array.dtype.kind == "u"
        target = _INDEX_BUFFER if is_index else _VERTEX_BUFFER
        views.append(
            {"buffer": 0, "byteOffset": offset, "byteLength": array.nbytes, "target": target}
        )
        accessors.append(
            {
                "bufferView": index,
                "componentType": _UNSIGNED_INT if is_index else _FLOAT,
                "count": len(array),
                "type": "SCALAR" if is_index else f"VEC{array.shape[1]}",
            }
        )
        offset += array.nbytes
    accessors[0].update(min=arrays[0].min(axis=0).tolist(), max=arrays[0].max(axis=0).tolist())
    attributes = {"POSITION": 0, "NORMAL": 1, "TEXCOORD_0": 2}
    return {
        "asset": {"version": "2.0", "generator": "Scalecraft"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "name": name}],
        "meshes": [{"primitives": [{"attributes": attributes, "indices": 3, "material": 0}]}],
        # Without a material, a viewer has to show the land as metal.
        "materials": [{"name": name, "pbrMetallicRoughness": {"metallicFactor": 0}}],
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [{"byteLength": offset}],
    }
