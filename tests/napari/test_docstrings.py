import pytest
from numpydocs import faults

import napari_scalecraft


@pytest.mark.parametrize("name", napari_scalecraft.__all__)
def test_a_public_docstring_is_a_full_numpydoc(name):
    assert faults(getattr(napari_scalecraft, name)) == []
