"""What the features' panels share."""

import bpy


class SidebarPanel(bpy.types.Panel):
    """A panel in the Scalecraft tab of the 3D viewport's sidebar."""

    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Scalecraft"
