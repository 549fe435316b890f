"""What the open scene uses: its data-blocks, and the files outside the .blend that they need."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from ..compat import uses_nodes


class Link(NamedTuple):
    """A texture, a library, a cache or the like."""

    #: Such as "The image 'wall'".
    title: str
    path: Path
    #: Those that are here: the path itself, or all of a sequence or of a cache.
    files: tuple[Path, ...]
    #: False for what no picture shows, such as a reference image.
    is_shown: bool = True

    @property
    def complaint(self) -> str:
        return f"{self.title} is missing: {self.path}."


def used_blocks() -> dict[Any, set[Any]]:
    """Each data-block that the scene leads to, with those among them that use it."""
    uses = defaultdict(set)
    for block, users in bpy.data.user_map().items():
        for user in users:
            uses[user].add(block)
    found: dict[Any, set[Any]] = {bpy.context.scene: set()}
    waiting = [bpy.context.scene]
    while waiting:
        user = waiting.pop()
        for block in uses[user]:
            if not isinstance(block, bpy.types.Brush):  # the scene's tools hold them
                waiting += [] if block in found else [block]
                found.setdefault(block, set()).add(user)
    return found


def tree_of(block: Any) -> Any:
    """The nodes that a data-block is or holds, or None."""
    if isinstance(block, bpy.types.NodeTree):
        return block
    return getattr(block, "node_tree", None)


def linked_files(blocks: dict[Any, set[Any]]) -> Iterator[Link]:
    """But for the caches of simulations."""
    for library in {block.library for block in blocks} - {None}:
        lost = sorted(b.name for b in blocks if b.library == library and b.is_missing)
        if not library.packed_file:
            link = one_file("The library", absolute(library.filepath))
            is_incomplete = lost and link.files
            yield Link(f"The linked {lost[0]!r}", link.path, ()) if is_incomplete else link
    for block, users in blocks.items():
        if not (block.is_missing or getattr(block, "packed_file", None)):
            yield from _own_files(block, users)


def absolute(path: str, owner: Any = None) -> Path:
    """Blender lets its own paths have either slash."""
    library = None if owner is None else owner.library
    return Path(bpy.path.abspath(path.replace("\\", "/"), library=library))


def one_file(title: str, path: Path) -> Link:
    return Link(title, path, (path,) if path.is_file() else ())


def _own_files(block: Any, users: set[Any]) -> Iterator[Link]:
    types = bpy.types
    of_one_path = (types.Volume, types.CacheFile, types.MovieClip, types.VectorFont)
    if isinstance(block, types.Image):
        if block.source in ("FILE", "MOVIE", "SEQUENCE", "TILED") and block.filepath:
            is_shown = any(_shows(user, block) for user in users)
            yield from (link._replace(is_shown=is_shown) for link in _image_files(block))
    elif isinstance(block, of_one_path) and block.filepath not in ("", "<builtin>"):
        title = f"The {block.bl_rna.name.lower()} {block.name!r}"
        is_sequence = getattr(block, "is_sequence", getattr(block, "source", "") == "SEQUENCE")
        link = (_sequence if is_sequence else one_file)(title, absolute(block.filepath, block))
        yield link._replace(is_shown=not isinstance(block, types.MovieClip))
    for modifier in block.modifiers if isinstance(block, types.Object) else ():
        if modifier.type == "MESH_CACHE" and modifier.show_render and modifier.filepath:
            yield one_file(f"The mesh cache of {block.name!r}", absolute(modifier.filepath, block))
    for node in getattr(tree_of(block), "nodes", ()):
        if node.type in ("TEX_IES", "SCRIPT") and node.mode == "EXTERNAL" and node.filepath:
            link = one_file(f"The file of the node {node.name!r}", absolute(node.filepath, block))
            yield link._replace(is_shown=_is_wired(node))


def _image_files(image: Any) -> Iterator[Link]:
    title, path = f"The image {image.name!r}", absolute(image.filepath, image)
    if image.source == "TILED":
        for tile in image.tiles:
            row, column = divmod(tile.number - 1001, 10)
            name = path.name.replace("<UDIM>", str(tile.number))
            yield one_file(
                title, path.with_name(name.replace("<UVTILE>", f"u{column + 1}_v{row + 1}"))
            )
    elif image.source == "SEQUENCE":
        yield _sequence(title, path)
    else:
        yield one_file(title, path)


def _sequence(title: str, path: Path) -> Link:
    """The files whose names differ from this one's only in their last number."""
    parts = re.fullmatch(r"(.*?)\d+(\D*)", path.stem)
    if parts is None:
        return one_file(title, path)
    pattern = f"{glob.escape(parts[1])}[0-9]*{glob.escape(parts[2] + path.suffix)}"
    return Link(title, path, tuple(sorted(path.parent.glob(pattern))))


def _shows(user: Any, image: Any) -> bool:
    """Not as a reference behind a camera or on an empty, and not in a node that leads nowhere."""
    if isinstance(user, bpy.types.Camera) or getattr(user, "data", None) == image:
        return False
    nodes = [n for n in getattr(tree_of(user), "nodes", ()) if getattr(n, "image", None) == image]
    if isinstance(user, bpy.types.Scene):  # beside its compositor, only its tools hold images
        return any(map(_is_wired, nodes))
    is_off = isinstance(user, bpy.types.Material | bpy.types.World) and not uses_nodes(user)
    return not is_off and (not nodes or any(map(_is_wired, nodes)))


def _is_wired(node: Any) -> bool:
    return not node.mute and any(output.is_linked for output in node.outputs)
