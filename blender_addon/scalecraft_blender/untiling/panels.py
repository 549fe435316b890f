"""The Untile panels, in the 3D viewport and the shader editor."""

from typing import Any

from ..nodes.tags import edited_tree
from ..ui import EditorPanel, SidebarPanel
from .operators import selected_images
from .tags import untile_nodes


class SCALECRAFT_PT_untile(SidebarPanel):
    bl_label = "Untile"
    bl_order = 0

    def draw(self, context: Any) -> None:
        column = self.layout.column(align=True)
        column.operator("scalecraft.untile", text="Untile Material", icon="MOD_UVPROJECT")
        column.operator("scalecraft.add_untiled", text="From Maps...", icon="FILE_FOLDER")
        _draw_nodes(self.layout, edited_tree(context))


class SCALECRAFT_PT_untile_nodes(EditorPanel):
    bl_label = "Untile"
    bl_order = 2

    def draw(self, context: Any) -> None:
        tree, column = edited_tree(context), self.layout.column(align=True)
        column.operator("scalecraft.untile", text="Untile All Images", icon="MOD_UVPROJECT")
        row = column.row(align=True)
        row.enabled = tree is not None and bool(selected_images(tree))
        row.operator("scalecraft.untile", text="Untile Selected", icon="NODE_SEL").selected = True
        _draw_nodes(self.layout, tree)


def _draw_nodes(layout: Any, tree: Any) -> None:
    nodes = untile_nodes(tree)
    for node in nodes:
        draw_sliders(layout, [socket for socket in node.inputs if socket.type != "VECTOR"])
    if nodes:
        layout.operator("scalecraft.retile", icon="LOOP_BACK")


def draw_sliders(layout: Any, sockets: list[Any]) -> None:
    column = layout.column(align=True)
    for socket in sockets:
        row = column.row(align=True)
        row.enabled = not socket.is_linked
        row.prop(socket, "default_value", text=socket.name)
