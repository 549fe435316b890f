"""Adding lightmaps to a binary glTF file that Blender has written. It needs no Blender itself."""

import copy
import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

Json: TypeAlias = dict[str, Any]

_HEADER, _CHUNK = struct.Struct("<4sII"), struct.Struct("<I4s")
_LINEAR, _CLAMP_TO_EDGE = 9729, 33071
_LIGHTMAP, _UNLIT = "MOZ_lightmap", "KHR_materials_unlit"


class Light(NamedTuple):
    """How a mesh is to be lit."""

    #: Which of its sets of texture coordinates is the lightmap's.
    channel: int
    #: The number of the texture, or None if the light is in a file of its own.
    texture: int | None
    intensity: float = 1.0
    #: Whether the texture has the colours in it, and whether it has holes.
    is_unlit: bool = False
    has_holes: bool = False
    #: Whether another mesh shows its back.
    has_back: bool = False


class Glb:
    """A file's document and its buffer."""

    def __init__(self, path: Path) -> None:
        raw = path.read_bytes()
        start = _HEADER.size + _CHUNK.size
        end = start + _CHUNK.unpack_from(raw, _HEADER.size)[0]
        self.document: Json = json.loads(raw[start:end])
        self._buffer = bytearray(raw[end + _CHUNK.size :])
        self._materials: dict[tuple[int | None, Light], int] = {}

    def nodes(self) -> Iterator[tuple[Json, Json | None]]:
        """Each node that has a mesh, with its parent."""
        nodes = self.document.get("nodes", [])
        parents = {child: node for node in nodes for child in node.get("children", [])}
        return ((node, parents.get(index)) for index, node in enumerate(nodes) if "mesh" in node)

    def add_texture(self, name: str, png: bytes) -> int:
        """Without mip levels, which would mix the charts."""
        view = {"buffer": 0, "byteOffset": len(self._buffer), "byteLength": len(png)}
        self._buffer += png + bytes(-len(png) % 4)
        image = {
            "name": name,
            "mimeType": "image/png",
            "bufferView": self._add("bufferViews", view),
        }
        sampler = {"magFilter": _LINEAR, "minFilter": _LINEAR}
        sampler |= {"wrapS": _CLAMP_TO_EDGE, "wrapT": _CLAMP_TO_EDGE}
        texture = {"source": self._add("images", image), "sampler": self._add("samplers", sampler)}
        return self._add("textures", texture)

    def light(self, node: Json, light: Light) -> None:
        """Give a node a mesh of its own, with the lightmap's UVs in TEXCOORD_1."""
        mesh = copy.deepcopy(self.document["meshes"][node["mesh"]])
        for primitive in mesh["primitives"]:
            attributes, own = primitive["attributes"], f"TEXCOORD_{light.channel}"
            uvs = attributes[own]
            attributes[own], attributes["TEXCOORD_1"] = attributes.get("TEXCOORD_1", uvs), uvs
            if light.is_unlit:
                kept = {name: attributes[name] for name in ("POSITION", "NORMAL")}
                primitive["attributes"] = kept | {"TEXCOORD_0": uvs, "TEXCOORD_1": uvs}
            primitive["material"] = self._material(primitive.get("material"), light)
        node["mesh"] = self._add("meshes", mesh)

    def write(self, path: Path) -> None:
        """Without the meshes and materials that lit ones have replaced, and with no data twice."""
        self._prune("meshes", "mesh", self.document.get("nodes", []))
        meshes = self.document.get("meshes", [])
        if "KHR_materials_variants" not in self.document.get("extensionsUsed", ()):
            self._prune("materials", "material", [p for mesh in meshes for p in mesh["primitives"]])
        if self._buffer:
            self._share_data()
            self.document["buffers"][0]["byteLength"] = len(self._buffer)
        text = json.dumps(self.document, separators=(",", ":")).encode()
        chunks = (b"JSON", text + b" " * (-len(text) % 4)), (b"BIN\0", bytes(self._buffer))
        body = b"".join(_CHUNK.pack(len(data), kind) + data for kind, data in chunks if data)
        path.write_bytes(_HEADER.pack(b"glTF", 2, _HEADER.size + len(body)) + body)

    def _share_data(self) -> None:
        """Store equal data once. The exporter repeats all of a mesh whose lightmap UVs differ."""
        views = self.document["bufferViews"]
        if any("extensions" in view for view in views):  # compressed, with offsets of their own
            return
        buffer, starts = bytearray(), {}
        for view in views:
            start = view.get("byteOffset", 0)
            content = bytes(self._buffer[start : start + view["byteLength"]])
            if (key := (content, view.get("target"), view.get("byteStride"))) not in starts:
                starts[key] = len(buffer)
                buffer += content + bytes(-len(content) % 4)
            view["byteOffset"] = starts[key]
        self._buffer = buffer
        # An accessor takes the place of its equals. Those stay, as extensions may refer to them.
        accessors = self.document.get("accessors", [])
        firsts: dict[str, int] = {}
        for mesh in self.document.get("meshes", []):
            for primitive in mesh["primitives"]:
                uses = [(primitive["attributes"], name) for name in primitive["attributes"]]
                for user, name in [*uses, (primitive, "indices")]:
                    if name in user and "bufferView" in (accessor := accessors[user[name]]):
                        facts = json.dumps(accessor | {"bufferView": views[accessor["bufferView"]]})
                        user[name] = firsts.setdefault(facts, user[name])

    def _add(self, kind: str, item: Any) -> int:
        self.document.setdefault(kind, []).append(item)
        return len(self.document[kind]) - 1

    def _use(self, extension: str) -> str:
        if extension not in self.document.get("extensionsUsed", ()):
            self._add("extensionsUsed", extension)
        return extension

    def _prune(self, kind: str, key: str, users: list[Json]) -> None:
        used = sorted({user[key] for user in users if key in user})
        numbers = {old: new for new, old in enumerate(used)}
        for user in users:
            if key in user:
                user[key] = numbers[user[key]]
        if used:
            self.document[kind] = [self.document[kind][old] for old in used]

    def _material(self, source: int | None, light: Light) -> int:
        key = (None, light._replace(channel=0)) if light.is_unlit else (source, light)
        if key not in self._materials:
            material = self._unlit(light) if light.is_unlit else self._lightmapped(source, light)
            if light.has_back:
                material["doubleSided"] = False
            self._materials[key] = self._add("materials", material)
        return self._materials[key]

    def _unlit(self, light: Light) -> Json:
        colour = {"baseColorTexture": {"index": light.texture}, "metallicFactor": 0}
        return {
            "name": "Baked Light",
            "pbrMetallicRoughness": colour,
            "alphaMode": "MASK" if light.has_holes else "OPAQUE",
            "doubleSided": True,
            "extensions": {self._use(_UNLIT): {}},
        }

    def _lightmapped(self, source: int | None, light: Light) -> Json:
        plain = {"baseColorFactor": [0.8, 0.8, 0.8, 1], "metallicFactor": 0, "roughnessFactor": 0.5}
        material: Json = {"name": "Default", "pbrMetallicRoughness": plain, "doubleSided": True}
        if source is not None:  # glTF's own default is a metal, which shows no lightmap
            material = copy.deepcopy(self.document["materials"][source])
        if light.channel != 1:
            _renumber(material, {1: light.channel, light.channel: 1})
        if light.texture is not None:
            lightmap = {"index": light.texture, "texCoord": 1, "intensity": light.intensity}
            material.setdefault("extensions", {})[self._use(_LIGHTMAP)] = lightmap
        return material


def _renumber(part: Json, channels: dict[int, int]) -> None:
    """Change the sets of texture coordinates that the textures within a material use."""
    if "index" in part or "texCoord" in part:
        channel = part.get("texCoord", 0)
        part["texCoord"] = channels.get(channel, channel)
    for inner in part.values():
        if isinstance(inner, dict):
            _renumber(inner, channels)
