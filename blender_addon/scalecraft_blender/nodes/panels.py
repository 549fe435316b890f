"""The shader editor's Texture Node panel, and the entries under Add > Texture."""

from typing import Any

import bpy

from ..properties import draw
from ..ui import EditorPanel
from .operators import FAMILIES
from .settings import CHANCES, cell_names
from .tags import FAMILY, KEY, active_texture_node


class SCALECRAFT_PT_texture_node(EditorPanel):
    bl_label = "Texture Node"

    def draw(self, context: Any) -> None:
        layout, node = self.layout, active_texture_node(context)
        if node is None:
            layout.label(text="Click on a Scalecraft node, or add:")
            _draw_entries(layout.column(align=True))
            return
        draft = node.scalecraft
        if draft.source != node.node_tree.get(KEY):
            layout.operator("scalecraft.read_texture", icon="PREFERENCES")
            return
        row = layout.row(align=True)
        row.operator("scalecraft.apply_texture", icon="CHECKMARK")
        row.operator("scalecraft.read_texture", text="Revert", icon="LOOP_BACK")
        layout.prop(draft, "solid")
        if node.node_tree[FAMILY] == "Cascade":
            draw(layout, draft, "kernel", "log_normal")
        elif node.node_tree[FAMILY] == "Dead Leaves":
            _draw_leaves(layout, draft)
        else:
            _draw_replication(layout, draft)


class SCALECRAFT_UL_layers(bpy.types.UIList):
    def draw_item(
        self, context: Any, layout: Any, draft: Any, item: Any, _icon: int, _at: Any, _key: str
    ) -> None:
        row, node = layout.row(align=True), active_texture_node(context)
        socket = node.inputs.get(f"Weight {item.origin + 1}")
        row.label(text=f"{list(draft.layers).index(item) + 1}: level {item.level}")
        row.prop(*((socket, "default_value") if socket else (item, "weight")), text="")


def draw_add_menu(menu: Any, _context: Any) -> None:
    """Appended to the shader editor's Add > Texture."""
    menu.layout.separator()
    _draw_entries(menu.layout)


def _draw_entries(layout: Any) -> None:
    layout.operator_context = "INVOKE_REGION_WIN"
    for family, name, _ in FAMILIES:
        for solid in (False, True):
            suffix = (" (Box)" if family == "replication" else " (3D)") if solid else ""
            entry = layout.operator("scalecraft.add_texture_node", text=f"{name} Texture{suffix}")
            entry.family, entry.solid = family, solid


def _draw_list_buttons(layout: Any, icons: dict[str, str]) -> None:
    for action, icon in icons.items():
        layout.operator("scalecraft.edit_list", text="", icon=icon).action = action


def _draw_leaves(layout: Any, draft: Any) -> None:
    layout.prop(draft, "leaf")
    if draft.leaf == "image":
        layout.template_ID(draft, "image", open="image.open")
    row = layout.row(align=True)
    row.label(text="Palette" if draft.palette else "Palette: none")
    _draw_list_buttons(row, {"add_color": "ADD", "remove_color": "REMOVE"})
    grid = layout.grid_flow(row_major=True, columns=4, even_columns=True, align=True)
    for item in draft.palette:
        grid.prop(item, "color", text="")


def _draw_replication(layout: Any, draft: Any) -> None:
    layout.label(text="Replace the element:")
    layout.template_ID(draft, "image", open="image.open")
    draw(layout, draft, "smooth", "reverse")
    layout.operator_menu_enum("scalecraft.use_model", "model")
    row = layout.row()
    row.template_list("SCALECRAFT_UL_layers", "", draft, "layers", draft, "layer", rows=4)
    icons = {"add_layer": "ADD", "remove_layer": "REMOVE", "up": "TRIA_UP", "down": "TRIA_DOWN"}
    _draw_list_buttons(row.column(align=True), icons)
    if draft.layer < len(draft.layers):
        _draw_layer(layout, draft.layers[draft.layer])


def _draw_layer(layout: Any, layer: Any) -> None:
    draw(layout.column(align=True), layer, "level", "rows", "columns")
    grid = layout.column(align=True)
    for cells in reversed(cell_names(layer)):  # row 0 is at the bottom, as V = 0 is
        row = grid.row(align=True)
        for name in cells:
            cell = layer.cells[name]
            row.alert = cell.used and not all(_sums_to_1(cell, heading) for heading in CHANCES)
            text = "\u25cf" if cell.used else "\u00b7"
            row.operator("scalecraft.pick_cell", text=text, depress=name == layer.cell).cell = name
    cell = layer.cells[layer.cell]
    layout.prop(cell, "used")
    if not cell.used:
        return
    for heading, names in CHANCES.items():
        column = layout.column(align=True)
        column.alert = not _sums_to_1(cell, heading)
        total = sum(getattr(cell, name) for name in names)
        column.label(text=f"{heading}: sums to {total:.3g}, not 1" if column.alert else heading)
        draw(column, cell, *names)
    layout.prop(cell, "mirror")


def _sums_to_1(cell: Any, heading: str) -> bool:
    return bool(abs(sum(getattr(cell, name) for name in CHANCES[heading]) - 1) <= 2e-3)
