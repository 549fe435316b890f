"""All that release 0.1.0 made public in napari is still there."""

import pytest
import surface


@pytest.mark.parametrize("section", surface.NAPARI)
def test_nothing_released_is_gone(section):
    assert surface.losses(surface.released(section), surface.NAPARI[section]()) == []
