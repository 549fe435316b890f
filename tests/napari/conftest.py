import pytest


@pytest.fixture
def viewer(make_napari_viewer_proxy):
    """A real viewer, behind the proxy that complains of private access, as plugins get it."""
    return make_napari_viewer_proxy()


@pytest.fixture
def finish(qtbot):
    """Wait until a widget's work is done."""
    return lambda widget: qtbot.waitUntil(lambda: not widget.busy, timeout=300_000)
