import pytest
from numpydocs import faults, with_methods
from public import CORE

ITEMS = with_methods(CORE)


@pytest.mark.parametrize("name", ITEMS)
def test_a_public_docstring_is_a_full_numpydoc(name):
    assert faults(ITEMS[name]) == []


def test_faults_are_found():
    def sample(image, factor) -> int:
        """Do it.

        Parameters
        ----------
        image, size
            Described.
        """

    assert faults(sample) == ["factor is left out", "size is no argument", "no Returns"]
