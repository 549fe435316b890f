"""All that a release made public in napari is still there."""

import pytest
import surface


@pytest.mark.parametrize("section", surface.NAPARI)
def test_nothing_released_is_gone(section):
    assert surface.losses_of_all_releases(section, surface.NAPARI[section]()) == []
