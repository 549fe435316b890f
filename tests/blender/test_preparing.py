import time
from unittest import mock

import bpy
import pytest

from scalecraft import checkup
from scalecraft_blender.checkup import preparing


@pytest.mark.slow
def test_drawing_our_tab_starts_it_and_the_line_goes_when_it_ends(monkeypatch):
    monkeypatch.delenv("SCALECRAFT_PREPARE")
    monkeypatch.setattr(checkup, "unprepared", lambda names: ["files"])
    panel, drawn = preparing.SCALECRAFT_PT_preparing, mock.Mock()
    panel.draw(drawn, bpy.context)
    assert bpy.app.timers.is_registered(preparing.advance)
    assert preparing.advance()
    panel.draw(drawn, bpy.context)
    assert "0 of 1" in drawn.layout.label.call_args.kwargs["text"]
    while preparing.advance():
        time.sleep(0.1)
    assert not panel.poll(bpy.context)
    preparing.stop()
    assert not bpy.app.timers.is_registered(preparing.advance)
