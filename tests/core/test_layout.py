"""A package is used through its ``__init__``. import-linter holds their order."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import scalecraft as sc

ROOT = Path(__file__).parents[2]
CORE = ROOT / "shared_core" / "scalecraft"
PACKAGES = ["scalecraft", *(f"scalecraft.{p.parent.name}" for p in CORE.glob("*/__init__.pyi"))]
SOURCES = [
    (".".join(path.parent.relative_to(ROOT / folder).parts), path)
    for folder in ("shared_core", "blender_addon", "napari_plugin")
    for path in (ROOT / folder).rglob("*.py")
]


def exports(package):
    """All that its stub lists. `io` keeps its helpers out of ``__all__``."""
    return dir(importlib.import_module(package))


def foreign_imports(package, source):
    """The (module, name) of each import from a package of the core other than one's own."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found = [(alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            found = [(importlib.util.resolve_name(module, package), a.name) for a in node.names]
        else:
            continue
        for module, name in found:
            parts = module.split(".")
            if parts[0] == "scalecraft" and parts[:2] != package.split(".")[:2]:
                yield module, name


def trespasses(package, source):
    return [
        (module, name)
        for module, name in foreign_imports(package, source)
        if module not in PACKAGES
        or not (name in (None, "__version__", *exports(module)) or f"{module}.{name}" in PACKAGES)
    ]


def test_nothing_reaches_into_another_package():
    found = {str(path): trespasses(package, path.read_text("utf-8")) for package, path in SOURCES}
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "source",
    [
        "from scalecraft.multifractal.plan import survey",
        "from scalecraft.multifractal import plan",
        "import scalecraft.io.files",
        "def f():\n    from ..base.runner import Runner",
    ],
)
def test_reaching_in_is_found(source):
    assert trespasses("scalecraft.denoising", source)


@pytest.mark.parametrize("package", PACKAGES)
def test_every_export_exists_and_is_listed_by_dir(package):
    module = importlib.import_module(package)
    assert set(module.__all__) <= set(dir(module))
    for name in dir(module):
        value = getattr(module, name)
        stub = Path(module.__file__).with_suffix(".pyi").read_text("utf-8")
        # A submodule of the same name would hide a function, once it is imported.
        is_submodule = name in {path.stem for path in Path(module.__file__).parent.iterdir()}
        assert not is_submodule or f"from . import {name} as" in stub, value


def test_the_commands_explain_themselves_without_the_compiler():
    code = (
        "import sys, scalecraft.cli as c; c.application();"
        "print({'numba', 'astropy', 'scipy'} & set(sys.modules))"
    )
    answer = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert answer.stdout.strip() == "set()"


def test_completion_shows_the_public_names():
    assert {"denoise", "Cascade", "InputError", "io"} <= set(dir(sc))
