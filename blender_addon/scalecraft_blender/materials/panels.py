"""The panels for whole materials, in the 3D viewport and the shader editor."""

from typing import Any

from ..ui import EditorPanel, SidebarPanel


class SCALECRAFT_PT_textures(SidebarPanel):
    bl_label = "Textures"
    bl_order = 0

    def draw(self, context: Any) -> None:
        manager, column = context.window_manager, self.layout.column(align=True)
        column.template_icon_view(manager, "scalecraft_material", show_labels=True, scale=7)
        column.prop(manager, "scalecraft_material", text="")
        button = column.operator("scalecraft.add_material", icon="MATERIAL")
        button.preset = manager.scalecraft_material
        column = self.layout.column(align=True)
        column.operator("scalecraft.match_photo", text="Match Photo...", icon="IMAGE_DATA")
        column.operator("scalecraft.load_recipe", text="Load Recipe...", icon="IMPORT")
        column.operator("scalecraft.add_baked_cascade", icon="TEXTURE")
        _draw_material_tools(self.layout)


class SCALECRAFT_PT_material_tools(EditorPanel):
    bl_label = "Material"
    bl_order = 1

    def draw(self, _context: Any) -> None:
        _draw_material_tools(self.layout)


def _draw_material_tools(layout: Any) -> None:
    column = layout.column(align=True)
    column.operator("scalecraft.bake_maps", text="Bake Maps...", icon="RENDER_STILL")
    column.operator("scalecraft.save_recipe", text="Save Recipe...", icon="EXPORT")
    column.operator("scalecraft.enhance_texture", text="Enhance Texture...", icon="ZOOM_IN")
