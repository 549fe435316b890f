import importlib.metadata
import sys

import pytest
from devtools import environments


@pytest.fixture(scope="session")
def only_bpy(tmp_path_factory):
    """A Python with this one's bpy, and nothing else."""
    bpy = f"bpy=={importlib.metadata.version('bpy')}"
    return environments.install(tmp_path_factory.mktemp("bpy") / "env", sys.executable, bpy)
