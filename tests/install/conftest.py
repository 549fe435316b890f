import importlib.metadata

import pytest


@pytest.fixture(scope="session")
def bpy_requirement():
    """The Blender module that this Python has."""
    return f"bpy=={importlib.metadata.version('bpy')}"
