"""The operators of the shader editor: adding a texture node, and editing its structure."""

from typing import Any

import bpy
from bpy.props import EnumProperty, StringProperty

from scalecraft import InputError

from ..properties import controls, with_controls
from .settings import MODELS, Structure, fill_table
from .tags import active_texture_node, edited_tree

FAMILIES = (
    ("cascade", "Cascade", "Multifractal clouds and stains, with detail that comes in bursts"),
    ("dead_leaves", "Dead Leaves", "Opaque shapes of all sizes that hide one another"),
    ("replication", "Replication", "One image, stamped at several sizes by chance"),
)
_MOST_LAYERS, _MOST_COLORS = 16, 32


@with_controls(controls(Structure, "solid"))
class SCALECRAFT_OT_add_texture_node(bpy.types.Operator):
    """Add a live Scalecraft texture node"""

    bl_idname = "scalecraft.add_texture_node"
    bl_label = "Add Texture Node"
    bl_options = {"REGISTER", "UNDO"}

    family: EnumProperty(name="Texture", description="The kind of texture", items=FAMILIES)

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Open a material in the shader editor")
        return edited_tree(context) is not None

    @classmethod
    def description(cls, _context: Any, properties: Any) -> str:
        tip = next(tip for name, _, tip in FAMILIES if name == properties.family)
        return tip + (". Needs no UV map" if properties.solid else "")

    def invoke(self, context: Any, event: Any) -> set[str]:
        """As Blender's own nodes do, the new one follows the mouse until a click."""
        status = self.execute(context)
        if context.area.type == "NODE_EDITOR" and context.region.type == "WINDOW":
            context.space_data.cursor_location_from_region(
                event.mouse_region_x, event.mouse_region_y
            )
            edited_tree(context).nodes.active.location = context.space_data.cursor_location
            bpy.ops.node.translate_attach_remove_on_cancel("INVOKE_DEFAULT")
        return status

    def execute(self, context: Any) -> set[str]:
        from .editing import add_node

        add_node(edited_tree(context), self.family, self.solid)
        return {"FINISHED"}


class _OnNode(bpy.types.Operator):
    """Changes the active texture node or its draft."""

    bl_options = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Click on a Scalecraft texture node")
        return active_texture_node(context) is not None

    def execute(self, context: Any) -> set[str]:
        node = active_texture_node(context)
        try:
            self.change(node, node.scalecraft)
        except InputError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}

    def change(self, node: Any, draft: Any) -> None:
        raise NotImplementedError


class SCALECRAFT_OT_read_texture(_OnNode):
    """Show the node's shape, colours or layers here, dropping changes that were not applied"""

    bl_idname = "scalecraft.read_texture"
    bl_label = "Edit Structure"

    def change(self, node: Any, draft: Any) -> None:
        from .editing import read_draft

        read_draft(node)


class SCALECRAFT_OT_apply_texture(_OnNode):
    """Rebuild the node with these settings. Its links and sliders stay"""

    bl_idname = "scalecraft.apply_texture"
    bl_label = "Apply"

    def change(self, node: Any, draft: Any) -> None:
        from .editing import apply_draft

        apply_draft(node)


class SCALECRAFT_OT_use_model(_OnNode):
    """Replace the layers by those of a ready model"""

    bl_idname = "scalecraft.use_model"
    bl_label = "Start from a Model"

    model: EnumProperty(name="Model", description="The layers to start from", items=MODELS)

    def change(self, node: Any, draft: Any) -> None:
        from scalecraft.textures import MODELS

        from .editing import set_layers

        set_layers(draft, MODELS[self.model](3))


class SCALECRAFT_OT_edit_list(_OnNode):
    """Add, remove or move a layer or a colour"""

    bl_idname = "scalecraft.edit_list"
    bl_label = "Edit List"

    action: EnumProperty(
        name="Action",
        description="What to do",
        items=(
            ("add_layer", "Add Layer", "Add a layer of smaller stamps"),
            ("remove_layer", "Remove Layer", "Remove the chosen layer"),
            ("up", "Move Up", "Let the chosen layer fall earlier"),
            ("down", "Move Down", "Let the chosen layer fall later"),
            ("add_color", "Add Colour", "Add a colour to the palette"),
            ("remove_color", "Remove Colour", "Remove the palette's last colour"),
        ),
    )

    @classmethod
    def description(cls, _context: Any, properties: Any) -> str:
        return str(properties.bl_rna.properties["action"].enum_items[properties.action].description)

    def change(self, node: Any, draft: Any) -> None:
        layers, palette, chosen = draft.layers, draft.palette, draft.layer
        if self.action == "add_layer" and len(layers) < _MOST_LAYERS:
            level = max((layer.level + 1 for layer in layers), default=0)
            layer, draft.layer = layers.add(), len(layers) - 1
            layer.level = level
            fill_table(layer)
            layer.cells[0].used = True
        elif self.action == "remove_layer" and len(layers) > 1:
            layers.remove(chosen)
            draft.layer = min(chosen, len(layers) - 1)
        elif self.action in ("up", "down"):
            draft.layer = min(chosen + (1 if self.action == "down" else -1), len(layers) - 1)
            layers.move(chosen, draft.layer)
        elif self.action == "add_color" and len(palette) < _MOST_COLORS:
            palette.add()
        elif self.action == "remove_color" and palette:
            palette.remove(len(palette) - 1)


class SCALECRAFT_OT_pick_cell(_OnNode):
    """Show the probabilities of this point. Points lie half a stamp apart"""

    bl_idname = "scalecraft.pick_cell"
    bl_label = "Choose Point"

    cell: StringProperty(name="Point", description="Its row and column, from 0")

    def change(self, node: Any, draft: Any) -> None:
        draft.layers[draft.layer].cell = self.cell
