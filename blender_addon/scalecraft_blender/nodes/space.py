"""Where a sample lies on an object: in metres, at rest, and as a box projects it."""

from typing import Any

from .builder import Graph, Port, Term, group
from .tags import METRES, REST_NORMAL

#: On the normal's components, so that a face at exactly 45 degrees still belongs to one side.
TIE_BREAK = (1.0, 1.003, 1.006)
# Where three sides meet, two cannot blend: the blend closes over this range of the normal.
_CORNER = 0.06
_BOX_INPUTS = [Port("Position", "Vector"), Port("Normal", "Vector")]
_BOX_OUTPUTS = [Port("First", "Vector"), Port("Second", "Vector"), Port("Gap"), Port("Side")]


def on_object(graph: Graph, bumped: bool = False) -> dict[str, Term]:
    """Position and Normal along the object's axes, at its size in the world, before it deforms.

    Cycles lets the bump of a Displacement turn the shading normal. So for a material that is
    ``bumped`` in that way, the normal is the pinned one, or else the flat face's.
    """
    outputs = [Port("Position", "Vector"), Port("Normal", "Vector")]
    tree = group(
        ".Metres on the Object", [], outputs, lambda g: _on_object(g, bumped), repr(bumped)
    )
    tree[METRES] = True
    return graph.call(tree, {}, "Metres on the Object")


def _on_object(graph: Graph, bumped: bool) -> dict[str, Term]:
    _, normal, _, in_object, *_ = graph.node("TexCoord")
    # Not Generated coordinates: their scale is an attribute of the object, and with such a one
    # under a Displacement, EEVEE compiles for many minutes on a software renderer.
    with graph.frame("The rest position stays on a surface that deforms"):
        at_rest = _attribute(graph, "rest_position")
        point = graph.mix(in_object, at_rest, graph.math("LENGTH", at_rest) > 0)
    with graph.frame("The object's scale"):
        spaces = {"vector_type": "VECTOR", "convert_from": "OBJECT", "convert_to": "WORLD"}
        axes = [(1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)]
        turned = (graph.node("VectorTransform", [axis], **spaces)[0] for axis in axes)
        scale = graph.vector(*(graph.math("LENGTH", axis) for axis in turned))
    with graph.frame("The normal that was pinned, if any"):
        if bumped:
            spaces = {"vector_type": "NORMAL", "convert_from": "WORLD", "convert_to": "OBJECT"}
            normal = graph.node("VectorTransform", [graph.node("NewGeometry")[3]], **spaces)[0]
        pinned = _attribute(graph, REST_NORMAL)
        normal = graph.mix(normal, pinned, graph.math("LENGTH", pinned) > 0)
    return {"Position": point * scale, "Normal": graph.math("NORMALIZE", normal / scale)}


def _attribute(graph: Graph, name: str) -> Term:
    return graph.node("Attribute", attribute_name=name)[1]


def box_sides(graph: Graph, point: Term, normal: Term) -> dict[str, Term]:
    """The point on the First and Second nearest sides of a box.

    Gap is how much more the surface faces the first. Side is 1 where the first has the higher rank
    and -1 where the second has, and goes to 0 where a third side comes near.
    """
    return graph.call(_box_group(), {"Position": point, "Normal": normal}, "Box")


def _box_group() -> Any:
    def build(graph: Graph) -> dict[str, Term]:
        def nearest(facing: Term) -> tuple[Term, Term, Term]:
            """The largest component, its axis, and the point as seen from outside along that."""
            x, y, z = facing.xyz()
            most = graph.math("MAXIMUM", graph.math("MAXIMUM", x, y), z)
            axis = graph.math("FLOOR", facing / (most * 0.999999))
            up = graph.math("DOT_PRODUCT", axis, (0, 0, 1)).times_plus((0, 1, -1), (0, 0, 1))
            right = graph.math("CROSS_PRODUCT", up, axis * signs)
            u, v = (graph.math("DOT_PRODUCT", graph["Position"], way) for way in (right, up))
            return most, axis, u.times_plus((1, 0, 0), v * (0, 1, 0))

        with graph.frame("The side that the surface faces most. On walls, z is up"):
            signs = graph["Normal"] / abs(graph["Normal"])  # vectors have no Sign before 4.5
            facing = abs(graph["Normal"]) * TIE_BREAK
            most, axis, first = nearest(facing)
        with graph.frame("The next"):
            middle, other, second = nearest(facing * (1 - axis))
            least = graph.math("DOT_PRODUCT", facing, 1) - most - middle
            rank = graph.math("SIGN", graph.math("DOT_PRODUCT", axis - other, (2, 1, 3)))
            side = rank * ((middle - least) / _CORNER).clamped()
        return {"First": first, "Second": second, "Gap": most - middle, "Side": side}

    return group(".Box Sides", _BOX_INPUTS, _BOX_OUTPUTS, build)


def ranked_sides(graph: Graph, point: Term, normal: Term) -> dict[str, Term]:
    """`box_sides` in a third of the nodes, for a pattern that may be mirrored. Ignore their z.

    Of the two nearest, First is the top, or else the x side, so Gap may be negative. Side is 1,
    and goes to 0 where a third side comes near.
    """

    def build(graph: Graph) -> dict[str, Term]:
        with graph.frame("The point on each side"):
            on_top = graph["Position"]
            on_y = graph.math("REFLECT", on_top, (0, 1, -1))
            on_x = graph.math("REFLECT", on_y, (1, 0, -1))
        with graph.frame("The two that the surface faces most"):
            x, y, z = (abs(graph["Normal"]) * TIE_BREAK).xyz()
            more, less = graph.math("MAXIMUM", x, y), graph.math("MINIMUM", x, y)
            is_upright, on_wall = z < less, graph.mix(on_y, on_x, x > y)
            return {
                "First": graph.mix(on_top, on_x, is_upright),
                "Second": graph.mix(on_wall, on_y, is_upright),
                "Gap": graph.mix(z - more, x - y, is_upright),
                "Side": (abs(graph.math("MINIMUM", more, z) - less) / _CORNER).clamped(),
            }

    tree = group(".Ranked Sides", _BOX_INPUTS, _BOX_OUTPUTS, build)
    return graph.call(tree, {"Position": point, "Normal": normal}, "Box")
