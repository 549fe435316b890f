"""A replication texture as a node group, equal to the core's pixel for pixel.

At most three packed images carry it, however many layers it has. An atlas holds the quarters of the
stamps in every pose and sign. The others are made from the control masks: for each square between
replication points they list, as colours that point into the atlas, the quarters that fall there.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from scalecraft import InputError
from scalecraft.base import Array
from scalecraft.textures import (
    ADD,
    FAINTEST,
    LARGER,
    LARGEST,
    OVERLAY,
    Replication,
    decode_mask,
    posed,
    ways_of_combining,
)

from . import common
from .builder import Graph, Operand, Port, Term, group
from .tags import KEY

LARGEST_ELEMENT = 1024
# Texels repeated round each quarter, so that the cubic filter does not reach into the next.
_BORDER = 2
_QUARTERS = list(itertools.product((1, 0), repeat=2))  # of the stamps, in the order they fall
_LARGEST_IMAGE = 16384
_LAYER_PORTS = [
    *(Port(name, "Vector") for name in ("Vector", "Total", "Weight")),
    *(Port(name, "Vector") for name in ("Shift", "Mask Size", "Mask Corner")),
    *(Port(name, "Vector") for name in ("Stamp Corner", "Quarter Size", "Quarter Step")),
]


class _Sheet(NamedTuple):
    """Blocks of pixels stacked in one image."""

    image: Any
    tops: list[int]
    texel: tuple[float, float, float]  # in UV


class _Form(NamedTuple):
    """What a layer's nodes depend on."""

    masks: list[_Sheet]
    atlas: _Sheet
    stamps: int  # the most stamps over any point
    ways: tuple[int, ...]
    smooth: bool


def ports(texture: Replication, size: float) -> list[Port]:
    """The inputs, whose defaults give the texture."""
    levels = max(layer.level for layer in texture.layers) + 1.0
    background = texture.background
    return [
        *common.opening_ports(size, texture.seed),
        Port("Detail", "Float", levels, (0, levels), "How many sizes of stamp are shown"),
        Port("Contrast", "Float", 1.0, (-10, 10), "Strength of all stamps against the background"),
        Port("Stretch", "Float", texture.stretch, (0.05, 20), "How many times wider it all is"),
        common.angle_port(0, "Turns the whole texture"),
        Port(
            "Background",
            "Color" if texture.has_color else "Float",
            (*np.atleast_1d(background).tolist(), 1.0) if texture.has_color else background,
            tip="What shows where no stamp falls. Stamps are differences from it",
        ),
        *(
            Port(weight_name(index), "Float", layer.weight, (-1e6, 1e6), "Strength of this layer")
            for index, layer in enumerate(texture.layers)
        ),
    ]


OUTPUTS = common.output_ports("The background plus the stamps, not clipped", "Factor")


def weight_name(index: int) -> str:
    return f"Weight {index + 1}"


def build(graph: Graph, texture: Replication, solid: bool) -> dict[str, Term]:
    if len(texture.square) > LARGEST_ELEMENT:
        raise InputError(
            f"element is {len(texture.square)} pixels across, and nodes take up to "
            f"{LARGEST_ELEMENT}: shrink it, or bake the texture."
        )
    signs = (1, -1) if any((decode_mask(mask)[0] < 0).any() for mask in texture.masks) else (1,)
    lists = [_quarter_lists(mask) for mask in texture.masks]
    masks = _mask_sheets(lists)
    stamps = {len(stamp): stamp for stamp in map(texture.stamp, texture.layers)}
    atlas = _sheet(".Stamps", [_quarters(stamp, signs) for stamp in stamps.values()])
    with graph.frame("Position"):
        point = common.position(graph, "box" if solid else "flat")
        point = common.turned(graph, point, graph["Angle"], graph.vector(graph["Stretch"], 1, 1))
    total: Operand = (0.0, 0.0, 0.0)
    for index in texture.sequence:
        layer, mask = texture.layers[index], texture.masks[index]
        side = len(texture.stamp(layer))
        top = atlas.tops[list(stamps).index(side)]
        with graph.frame(f"Layer {index + 1}, level {layer.level}"):
            shown = (graph["Detail"] - layer.level).clamped()
            waiting = common.after(total, point) if isinstance(total, Term) else point
            inputs = {
                "Vector": waiting * (2 / texture.stamp_size(layer)),
                "Total": total,
                "Weight": graph[weight_name(index)] * shown,
                "Shift": _seed_shift(graph, texture, index),
                "Mask Size": (mask.shape[1], mask.shape[0], 1),
                "Mask Corner": _uv(masks[0], 0, masks[0].tops[index]),
                "Stamp Corner": _uv(atlas, _BORDER, top + _BORDER),
                "Quarter Size": _uv(atlas, side / 2, side / 2),
                "Quarter Step": _uv(atlas, *[255 * (side / 2 + 2 * _BORDER)] * 2),
            }
            form = _Form(masks, atlas, len(lists[index]), ways_of_combining(mask), texture.smooth)
            total = graph.mix(total, graph.call(_layer_group(form), inputs)["Total"], shown > 0)
    with graph.frame("Over the background"):
        color = graph.math("MULTIPLY_ADD", total, graph["Contrast"], graph["Background"])
        value = graph.math("DOT_PRODUCT", color, 1 / 3)
        factor = value.clamped()
        shown_color = graph.math("MINIMUM", graph.math("MAXIMUM", color, 0), 1)
    return {"Value": value, "Factor": factor, "Color": shown_color, "Height": factor}


def _seed_shift(graph: Graph, texture: Replication, index: int) -> Term:
    """The masks are drawn already, so another Seed slides each by its own number of tables."""
    rows, columns = texture.layers[index].table_shape
    height, width = texture.masks[index].shape
    steps = graph["Seed"] - texture.seed % common.SEEDS
    tables = graph.math("MODULO", steps * (5 + index, 3 + index, 0), (width, height, 1))
    return tables * (columns, rows, 0)


def _layer_group(form: _Form) -> Any:
    def build(graph: Graph) -> dict[str, Term]:
        with graph.frame("The square between replication points, and the place in it"):
            size = graph["Mask Size"]
            # Half a square keeps the rounding of the division from picking the wrong period.
            shift = (graph["Shift"] + 0.5) / size
            periods = graph.math("FLOOR", graph["Vector"]).times_plus(1 / size, shift)
            in_mask = graph.math("FRACTION", periods).times_plus(
                size * form.masks[0].texel, graph["Mask Corner"]
            )
            within = graph.math("FRACTION", graph["Vector"])
            in_atlas = within.times_plus(graph["Quarter Size"], graph["Stamp Corner"])
        total = graph["Total"]
        for number in range(form.stamps):
            with graph.frame(f"Stamp {number + 1}"):
                if number == 2:
                    in_mask += graph["Mask Size"] * _uv(form.masks[0], 1, 0)
                event, _ = graph.image(form.masks[number % 2].image, in_mask, "Closest", "EXTEND")
                total = _stamped(graph, form, total, event, in_atlas)
        return {"Total": total}

    identity = repr(([sheet.image[KEY] for sheet in (*form.masks, form.atlas)], *form[2:]))
    return group(".Replication Layer", _LAYER_PORTS, [Port("Total", "Vector")], build, identity)


def _stamped(graph: Graph, form: _Form, old: Term, event: Term, in_atlas: Term) -> Term:
    """Equations 4.1 to 4.3 of the thesis, with nodes only for the ways that the mask holds."""
    place = event.times_plus(graph["Quarter Step"], in_atlas)
    texel, _ = graph.image(form.atlas.image, place, "Cubic" if form.smooth else "Closest", "EXTEND")
    if form.ways == (ADD,):
        return texel.times_plus(graph["Weight"], old)
    new = texel * graph["Weight"]
    way = graph.math("DOT_PRODUCT", event, (0, 0, 255)) if len(form.ways) > 1 else None
    bar: Operand = FAINTEST
    if LARGEST in form.ways:
        margin = LARGER if way is None else (way > OVERLAY + 0.5) * LARGER
        bar = graph.math("DOT_PRODUCT", old, old).times_plus(margin, FAINTEST)
    laid = graph.mix(old, new, graph.math("DOT_PRODUCT", new, new) > bar)
    if way is None or ADD not in form.ways:
        return laid
    return graph.mix(laid, old + new, way < ADD + 0.5)


def _quarter_lists(mask: Array) -> Array:
    """(place in the list, row, column, RGBA): a quarter's column and row in the atlas, and its way.

    Empty points are left out, so a chequerboard's lists hold two quarters and a wall's one.
    """
    entries = np.zeros((4, *mask.shape, 4), np.uint8)
    filled = np.zeros(mask.shape, np.intp)
    for quarter, shift in enumerate(_QUARTERS):
        codes = np.roll(mask, shift, axis=(0, 1))
        rows, columns = np.nonzero(codes)
        signs, poses, ways = decode_mask(codes[rows, columns])
        entry = [poses + 1, quarter + 4 * (signs < 0), ways]
        entries[filled[rows, columns], rows, columns, :3] = np.stack(entry, axis=-1)
        filled[rows, columns] += 1
    entries[..., 3] = 255
    return entries[: max(filled.max(), 1)]


def _mask_sheets(lists: list[Array]) -> list[_Sheet]:
    """The lists' even places, and their odd ones. Laid out alike, they share their coordinates."""
    paired = [
        np.pad(planes, [(0, len(planes) % 2), (0, 0), (0, 0), (0, 0)], "edge") for planes in lists
    ]
    return [
        _sheet(".Control Masks", [np.hstack(list(planes[first::2])) for planes in paired])
        for first in range(min(max(map(len, lists)), 2))
    ]


def _quarters(stamp: Array, signs: tuple[int, ...]) -> Array:
    """A row for each sign and quarter. The first column is blank, and the others are the poses."""
    half = len(stamp) // 2
    pitch = half + 2 * _BORDER
    padded = np.pad(np.atleast_3d(stamp), [(_BORDER, _BORDER), (_BORDER, _BORDER), (0, 0)], "edge")
    block = np.zeros((4 * len(signs), pitch, 9, pitch, 4), np.float32)
    for row, (sign, (down, across)) in enumerate(itertools.product(signs, _QUARTERS)):
        for pose in range(8):
            quarter = posed(padded, pose)[down * half :, across * half :][:pitch, :pitch]
            block[row, :, pose + 1, :, :3] = sign * quarter
    block[..., 3] = 1
    return block.reshape(-1, 9 * pitch, 4)


def _sheet(name: str, blocks: list[Array]) -> _Sheet:
    width = max(block.shape[1] for block in blocks)
    *tops, height = itertools.accumulate(map(len, blocks), initial=0)
    if height > _LARGEST_IMAGE:
        raise InputError("The layers' mask_shape are too large together for nodes: lower them.")
    padded = [np.pad(block, [(0, 0), (0, width - block.shape[1]), (0, 0)]) for block in blocks]
    return _Sheet(common.data_image(name, np.vstack(padded)), tops, (1 / width, 1 / height, 0.0))


def _uv(sheet: _Sheet, columns: float, rows: float) -> tuple[float, float, float]:
    return columns * sheet.texel[0], rows * sheet.texel[1], 0.0
