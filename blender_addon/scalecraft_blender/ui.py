"""What the features' panels share."""

from typing import Any

import bpy


class SidebarPanel(bpy.types.Panel):
    """A panel in the Scalecraft tab of the 3D viewport's sidebar."""

    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Scalecraft"


class EditorPanel(bpy.types.Panel):
    """A panel in the Scalecraft tab of the shader editor's sidebar."""

    bl_space_type = "NODE_EDITOR"
    bl_region_type = "UI"
    bl_category = "Scalecraft"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(context.space_data.tree_type == "ShaderNodeTree")


def prepared(layout: Any) -> Any:
    """The layout, with labels to the left of its controls."""
    layout.use_property_split, layout.use_property_decorate = True, False
    return layout
