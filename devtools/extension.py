"""Build the Blender extension: a zip for each platform and Python, with its wheels inside."""

import argparse
import json
import shutil
import subprocess
import tempfile
import tomllib
from pathlib import Path

from . import environments
from .environments import ROOT, call

#: Blender's name for each platform, and the wheel tags that run there.
PLATFORMS = {
    "linux-x64": ["manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux2014_x86_64"],
    "windows-x64": ["win_amd64"],
    "macos-arm64": ["macosx_14_0_arm64"],
}
# The oldest numpy in a Blender with each Python. The wheels must suit it, and it is never
# bundled: extensions share one site-packages, which outranks Blender's own.
_NUMPY = {"3.11": "numpy==1.24.3", "3.13": "numpy==2.2.4"}
_LARGEST = 200e6
_BUNDLED = ("lazy-loader", "numba", "scipy", "tifffile", "imagecodecs", "OpenEXR", "rasterio")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--platform", choices=PLATFORMS, help="this one alone")
    parser.add_argument("--python", choices=_NUMPY, help="3.11: Blender 4.2 to 5.0; 3.13: from 5.1")
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="the folder")


def run(arguments: argparse.Namespace) -> int:
    blender = environments.project()
    for platform in [arguments.platform] if arguments.platform else PLATFORMS:
        for version in [arguments.python] if arguments.python else _NUMPY:
            archive = build(platform, version, arguments.output.resolve(), blender)
            print(f"{archive}: {archive.stat().st_size / 1e6:.0f} MB", flush=True)
    return 0


def build(platform: str, version: str, output: Path, blender: Path) -> Path:
    """Build and validate one zip. ``blender`` is a Python that has bpy."""
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "extension"
        _copy(ROOT / "blender_addon" / "scalecraft_blender", source)
        shutil.copy(ROOT / "blender_addon" / "LICENSE", source)
        manifest = source / "blender_manifest.toml"
        text = manifest.read_text(encoding="utf-8")
        release = tomllib.loads(text)["version"]
        _download_wheels(platform, version, source / "wheels")
        _build_core_wheel(release, Path(scratch) / "core", source / "wheels")
        wheels = [f"./wheels/{wheel.name}" for wheel in sorted((source / "wheels").iterdir())]
        lines = [f"platforms = {json.dumps([platform])}", f"wheels = {json.dumps(wheels)}"]
        if version == "3.11":
            lines.append('blender_version_max = "5.1.0"')
        manifest.write_text("\n".join([*lines, text]), encoding="utf-8")

        archive = output / f"scalecraft-{release}-{platform}-py{version.replace('.', '')}.zip"
        tool = (blender, _blender_ext(blender))
        call(*tool, "build", "--source-dir", source, "--output-filepath", archive)
        call(*tool, "validate", archive)
    if (size := archive.stat().st_size) >= _LARGEST:
        raise SystemExit(f"{archive} has {size / 1e6:.0f} MB, more than Blender's platform takes.")
    return archive


def _copy(source: Path, target: Path) -> None:
    shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))


def _download_wheels(platform: str, version: str, folder: Path) -> None:
    tags = [f"--platform={tag}" for tag in PLATFORMS[platform]]
    pip = (environments.tools(), "-m", "pip", "download", "--quiet", "--only-binary=:all:")
    call(*pip, *tags, "--python-version", version, "--dest", folder, *_BUNDLED, _NUMPY[version])
    for name in ("numpy", "packaging", "certifi"):  # Blender has these
        for wheel in folder.glob(f"{name}-*"):
            wheel.unlink()


def _build_core_wheel(release: str, scratch: Path, folder: Path) -> None:
    """The core alone: the other packages would be importable by every extension."""
    _copy(ROOT / "shared_core" / "scalecraft", scratch / "scalecraft")
    shutil.copy(ROOT / "LICENSE", scratch)
    (scratch / "pyproject.toml").write_text(
        '[build-system]\nrequires = ["hatchling"]\nbuild-backend = "hatchling.build"\n'
        f'[project]\nname = "scalecraft"\nversion = "{release}"\nlicense = "BSD-3-Clause"\n'
        'requires-python = ">=3.11"\n'
    )
    uv = (environments.tools(), "-m", "uv", "--quiet")
    call(*uv, "build", "--wheel", "--no-create-gitignore", "--out-dir", folder, scratch)


def _blender_ext(python: Path) -> Path:
    """Blender's own builder and validator, which is a plain script inside bpy."""
    ask = "import importlib.util as u; print(u.find_spec('bpy').origin)"
    origin = subprocess.run([python, "-c", ask], capture_output=True, text=True, check=True).stdout
    return next(Path(origin.strip()).parent.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))
