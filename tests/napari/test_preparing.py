import pytest

from napari_scalecraft import preparing
from napari_scalecraft.widgets.magnify import MagnifyWidget
from napari_scalecraft.widgets.scaling import ScalingWidget
from scalecraft import checkup

pytestmark = pytest.mark.slow


@pytest.fixture
def automatic(monkeypatch):
    monkeypatch.delenv("SCALECRAFT_PREPARE")
    monkeypatch.setattr(checkup, "unprepared", lambda names: ["files"])
    preparing.background.cache_clear()
    yield
    preparing.background().work.close()
    preparing.background.cache_clear()


def test_the_first_widget_starts_it_and_all_show_it(automatic, viewer, qtbot):
    widgets = [MagnifyWidget(viewer), ScalingWidget(viewer)]
    labels = [widget.findChild(preparing.PreparingLabel) for widget in widgets]
    assert all("0 of 1" in label.text() and not label.isHidden() for label in labels)
    qtbot.waitUntil(lambda: all(label.isHidden() for label in labels), timeout=300_000)
    assert [outcome.status for outcome in preparing.background().work.outcomes] == ["ok"]
