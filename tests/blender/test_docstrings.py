import pytest
from numpydocs import faults

import scalecraft_blender


@pytest.mark.parametrize("name", scalecraft_blender.__all__)
def test_a_public_docstring_is_a_full_numpydoc(name):
    assert faults(getattr(scalecraft_blender, name)) == []
