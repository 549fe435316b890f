"""Python environments under .venv/, made when missing and updated when pyproject.toml changes."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HOME = ROOT / ".venv"
#: Blender's Python module exists for these versions of Python alone.
BPY = {"3.11": "bpy==4.5.*", "3.13": "bpy"}
#: The groups of requirements that each environment holds at their lower bounds. napari is apart,
#: because it needs a newer scipy than we do.
LOWEST = {
    "lowest": ("dependencies", "blender", "cluster", "microscopy"),
    "lowest-napari": ("napari",),
}


def call(*command: str | Path, cwd: Path = ROOT, env: dict[str, str] | None = None) -> None:
    """Run a command, and stop with one line if it fails."""
    if subprocess.run(command, cwd=cwd, env=env, check=False).returncode:
        sys.exit(f"Failed: {' '.join(map(str, command))}")


def python_in(folder: Path) -> Path:
    """The interpreter of a virtual environment."""
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def tools() -> Path:
    """The interpreter of an environment that has pip and uv."""
    folder = HOME / "tools"
    if not (folder / "ready").exists():
        call(sys.executable, "-m", "venv", "--clear", folder)
        call(python_in(folder), "-m", "pip", "install", "--quiet", "--upgrade", "pip", "uv")
        (folder / "ready").touch()
    return python_in(folder)


def install(folder: Path, interpreter: str | Path, *requirements: str | Path) -> Path:
    """Install into an environment, making it if need be, and give its interpreter."""
    uv = (tools(), "-m", "uv", "--quiet")
    if not python_in(folder).exists():
        call(*uv, "venv", "--clear", "--python", interpreter, folder)
    call(*uv, "pip", "install", "--python", python_in(folder), *requirements)
    return python_in(folder)


def interpreters() -> dict[str, str]:
    """The versions in `BPY` that this machine has, each with its executable."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    found = {}
    for version in BPY:
        candidates = [sys.executable, shutil.which(f"python{version}")]
        candidates += map(str, sorted(pyenv.glob(f"versions/{version}.*/bin/python"), reverse=True))
        for candidate in filter(None, candidates):
            answer = subprocess.run(
                [candidate, "--version"], capture_output=True, text=True, check=False
            )
            if answer.stdout.startswith(f"Python {version}."):
                found[version] = candidate
                break
    if not found:
        sys.exit(f"Blender's module needs Python {' or '.join(BPY)}: install one of them.")
    return found


def project(version: str | None = None, *, peers: bool = False) -> Path:
    """The interpreter of an environment with the project and both hosts installed."""
    available = interpreters()
    version = version or next(iter(available))
    folder = HOME / (f"{version}-peers" if peers else version)
    extras = "napari,blender,cluster,microscopy,dev" + (",bench" if peers else "")
    return _kept(folder, available[version], f".[{extras}]", BPY[version])


def apart(name: str, *packages: str) -> Path:
    """The interpreter of an environment with only the core and these packages."""
    return _kept(HOME / name, next(iter(interpreters().values())), ".", *packages)


def lowest(name: str) -> Path:
    """The interpreter of one of the `LOWEST` environments, which have the oldest Python too."""
    version = next(iter(BPY))
    interpreter = interpreters().get(version) or sys.exit(f"This needs Python {version}.")
    extras = ",".join(group for group in LOWEST[name] if group != "dependencies")
    return _kept(HOME / name, interpreter, f".[{extras},dev]", *lower_bounds(*LOWEST[name]))


def lower_bounds(*groups: str) -> list[str]:
    """Each requirement of these groups in pyproject.toml, pinned to the least that it allows."""
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    known = {"dependencies": declared["dependencies"], **declared["optional-dependencies"]}
    pins = []
    for requirement in (requirement for group in groups for requirement in known[group]):
        if not (match := re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)):
            sys.exit(f"{requirement} has no lower bound in pyproject.toml: give it one.")
        pins.append(f"{match[1]}=={match[2]}")
    return pins


def _kept(folder: Path, interpreter: str, editable: str, *pins: str) -> Path:
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = folder / "installed"
    if not python_in(folder).exists() or not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing into {folder.relative_to(ROOT)} (about 2 GB, once).", flush=True)
        install(folder, interpreter, "--editable", editable, *pins)
        stamp.write_text(wanted)
    return python_in(folder)


def scripts(folder: str, names: list[str]) -> list[Path]:
    """The named scripts of a folder, or all of them."""
    known = {path.stem: path for path in sorted((ROOT / folder).glob("[a-z]*.py"))}
    for name in names:
        if name not in known:
            sys.exit(f"There is no {name} in {folder}/: choose from {', '.join(known)}.")
    return [known[name] for name in names or known]
