import bpy


def controls(owner):
    """The properties that the add-on declared on a type, and on the groups within them."""
    for control in owner.properties:
        if control.is_runtime and not control.is_hidden:
            group = getattr(control, "fixed_type", None)
            if group is not None and group.base.identifier == "PropertyGroup":
                yield from controls(group)
            else:
                yield owner, control


def test_every_operator_and_control_has_a_tooltip():
    ours = bpy.ops.scalecraft
    operators = [getattr(ours, name).get_rna_type() for name in dir(ours)]
    assert [operator.name for operator in operators if not operator.description] == []
    hosts = (bpy.types.Scene, bpy.types.Object, bpy.types.ShaderNodeGroup)
    groups = [
        control.fixed_type
        for host in hosts
        for control in host.bl_rna.properties
        if control.identifier.startswith("scalecraft")
    ]
    found = [pair for owner in operators + groups for pair in controls(owner)]
    assert len(groups) == 4 and len(found) > 100
    bare = [(owner.name, control.identifier) for owner, control in found if not control.description]
    assert bare == []
