import pytest
from npe2 import PluginManifest
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QScrollBar,
    QTabBar,
)

WIDGETS = PluginManifest.from_distribution("scalecraft").contributions.widgets


def explained(control):
    """A part of a compound control shows its parent's tooltip."""
    return control is not None and (bool(control.toolTip()) or explained(control.parentWidget()))


@pytest.mark.parametrize("name", [widget.display_name for widget in WIDGETS])
def test_every_control_has_a_tooltip_and_fits_a_narrow_dock(make_napari_viewer, name):
    viewer = make_napari_viewer()
    widget = viewer.window.add_plugin_dock_widget("scalecraft", name)[1]
    kinds = (QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox)
    controls = [
        control
        for kind in kinds
        for control in widget.findChildren(kind)
        if control.isVisibleTo(widget)
        # Scroll bars and the arrows of a tab bar are Qt's own.
        and not isinstance(control, QScrollBar)
        and not isinstance(control.parent(), QTabBar)
    ]
    assert controls
    assert [control for control in controls if not explained(control)] == []
    assert widget.minimumSizeHint().width() <= 400
