"""Build the Blender extension: a zip for each platform and Python, with its wheels inside."""

import argparse
import json
import re
import shutil
import subprocess
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

from . import environments, versioning
from .environments import ROOT, call

#: Blender's name for each platform, and the wheel tags that run there.
PLATFORMS = {
    "linux-x64": ["manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux2014_x86_64"],
    "windows-x64": ["win_amd64"],
    "macos-arm64": ["macosx_14_0_arm64"],
}
_OLD_BLENDERS = "3.11-blender42"
_PYTHONS = ("3.11", "3.13", _OLD_BLENDERS)
_LARGEST = 200e6
_BUNDLED = ("lazy-loader", "numba", "scipy", "tifffile", "imagecodecs", "OpenEXR", "rasterio")


class _Blenders(NamedTuple):
    """The releases that one zip is for: from the first, up to but without the last."""

    first: str
    last: str | None
    #: The wheels must suit the oldest numpy among them. That is never bundled: extensions share
    #: one site-packages, which outranks Blender's own.
    requirements: tuple[str, ...]


def _blenders(platform: str, version: str) -> _Blenders | None:
    """macOS 27 refuses scipy 1.15, and 1.16 needs a newer numpy than Blender has before 4.4."""
    is_mac = platform.startswith("macos")
    scipy = ("scipy>=1.16",) if is_mac else ()
    if version == "3.13":
        return _Blenders("4.2.0", None, ("numpy==2.2.4", *scipy))
    if version == _OLD_BLENDERS:
        return _Blenders("4.2.0", "4.4.0", ("numpy==1.24.3",)) if is_mac else None
    if is_mac:
        return _Blenders("4.4.0", "5.1.0", ("numpy==1.26.4", *scipy))
    return _Blenders("4.2.0", "5.1.0", ("numpy==1.24.3",))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--platform", choices=PLATFORMS, help="this one alone")
    parser.add_argument(
        "--python",
        choices=_PYTHONS,
        help=f"3.11: Blender 4.2 to 5.0; 3.13: from 5.1; {_OLD_BLENDERS}: 4.2 and 4.3 on macOS",
    )
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="the folder")


def run(arguments: argparse.Namespace) -> int:
    blender = environments.project()
    platforms = [arguments.platform] if arguments.platform else PLATFORMS
    versions = [arguments.python] if arguments.python else _PYTHONS
    pairs = [(platform, version) for platform in platforms for version in versions]
    for platform, version in [pair for pair in pairs if _blenders(*pair)] or pairs:
        archive = build(platform, version, arguments.output.resolve(), blender)
        print(f"{archive}: {archive.stat().st_size / 1e6:.0f} MB", flush=True)
    return 0


def build(platform: str, version: str, output: Path, blender: Path) -> Path:
    """Build and validate one zip. ``blender`` is a Python that has bpy."""
    if (blenders := _blenders(platform, version)) is None:
        raise SystemExit(f"Only macOS needs {version}: on {platform}, 3.11 serves those Blenders.")
    output.mkdir(parents=True, exist_ok=True)
    stamp = versioning.build_version()
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "extension"
        _copy(ROOT / "blender_addon" / "scalecraft_blender", source)
        shutil.copy(ROOT / "blender_addon" / "LICENSE", source)
        manifest = source / "blender_manifest.toml"
        text = manifest.read_text(encoding="utf-8")
        for key, value in (("version", stamp), ("blender_version_min", blenders.first)):
            text = re.sub(f"(?m)^{key} = .*", f'{key} = "{value}"', text)
        _download_wheels(platform, version.partition("-")[0], blenders, source / "wheels")
        _build_core_wheel(stamp, Path(scratch) / "core", source / "wheels")
        wheels = [f"./wheels/{wheel.name}" for wheel in sorted((source / "wheels").iterdir())]
        lines = [f"platforms = {json.dumps([platform])}", f"wheels = {json.dumps(wheels)}"]
        if blenders.last:
            lines.append(f'blender_version_max = "{blenders.last}"')
        manifest.write_text("\n".join([*lines, text]), encoding="utf-8")

        name = f"scalecraft-{versioning.release()}-{platform}-py{version.replace('.', '')}"
        archive = output / f"{name}.zip"
        tool = (blender, _blender_ext(blender))
        call(*tool, "build", "--source-dir", source, "--output-filepath", archive)
        call(*tool, "validate", archive)
    if (size := archive.stat().st_size) >= _LARGEST:
        raise SystemExit(f"{archive} has {size / 1e6:.0f} MB, more than Blender's platform takes.")
    return archive


def _copy(source: Path, target: Path) -> None:
    shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))


def _bundled_requirements() -> list[str]:
    """As pyproject.toml bounds them. Its markers are for systems that get no zip."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    plain = {
        re.split("[<>=]", line)[0]: line for line in project["dependencies"] if ";" not in line
    }
    return [plain[name] for name in _BUNDLED]


def _download_wheels(platform: str, version: str, blenders: _Blenders, folder: Path) -> None:
    tags = [f"--platform={tag}" for tag in PLATFORMS[platform]]
    pip = (environments.tools(), "-m", "pip", "download", "--quiet", "--only-binary=:all:")
    wanted = (*_bundled_requirements(), *blenders.requirements)
    call(*pip, *tags, "--python-version", version, "--dest", folder, *wanted)
    for name in ("numpy", "packaging", "certifi"):  # Blender has these
        for wheel in folder.glob(f"{name}-*"):
            wheel.unlink()


def _build_core_wheel(version: str, scratch: Path, folder: Path) -> None:
    """The core alone: the other packages would be importable by every extension."""
    _copy(ROOT / "shared_core" / "scalecraft", scratch / "scalecraft")
    (scratch / "scalecraft" / "VERSION").write_text(version)
    shutil.copy(ROOT / "LICENSE", scratch)
    (scratch / "pyproject.toml").write_text(
        '[build-system]\nrequires = ["hatchling"]\nbuild-backend = "hatchling.build"\n'
        f'[project]\nname = "scalecraft"\nversion = "{version}"\nlicense = "BSD-3-Clause"\n'
        'requires-python = ">=3.11"\n'
    )
    uv = (environments.tools(), "-m", "uv", "--quiet")
    call(*uv, "build", "--wheel", "--no-create-gitignore", "--out-dir", folder, scratch)


def _blender_ext(python: Path) -> Path:
    """Blender's own builder and validator, which is a plain script inside bpy."""
    ask = "import importlib.util as u; print(u.find_spec('bpy').origin)"
    origin = subprocess.run([python, "-c", ask], capture_output=True, text=True, check=True).stdout
    return next(Path(origin.strip()).parent.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))
