"""Testing with a Windows Python under Wine, on Debian or Ubuntu for x86-64."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from . import continuing, environments, extension, system
from .environments import BPY, ROOT, call

_HOME = environments.HOME / "windows"
_VERSION = "3.11"
_BLENDER = (BPY[_VERSION], "numpy<2")
# Blender 4.2 to 5.0 load this C++ runtime before any wheel can bring a newer one.
_RUNTIME = "vc14_runtime=14.29.30139"
_WINE = {
    "WINEPREFIX": str(_HOME / "wine"),
    "WINEDEBUG": "-all",
    # Wine's own ucrtbase lacks cexp, and its explorer.exe would hold a child's pipes open for ever.
    "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml,explorer.exe,winedbg.exe=",
    "LC_ALL": "C.UTF-8",
    "OPENBLAS_NUM_THREADS": "1",
}
#: The core's quick tests, and those of jobs on a farm.
_TESTS = ("tests/core", "tests/blender/test_farm.py")
_ZIP = "zip"
# Under Wine 8, a thread of asyncio's now and then is not woken, and zarr then waits for ever.
_ATTEMPTS, _HANG_SECONDS = 4, 300


def test(options: list[str]) -> int:
    """Run the quick tests and use the zip. ``options`` are for pytest, or just "zip"."""
    _set_up_wine()
    statuses = []
    if options != [_ZIP]:
        statuses.append(_run_pytest(options))
    if options in ([], [_ZIP]):
        statuses.append(_use_zip())
    return int(any(statuses))


def _run_pytest(options: list[str]) -> int:
    project = ("--reinstall-package", "scalecraft", ".[cluster,microscopy,dev]")
    python = _python("project", *project, *_BLENDER)
    has_paths = any(option.startswith("tests") for option in options)
    pytest = ["-m", "pytest", "-q", "-p", "no:pytest-qt", "-p", "no:cacheprovider"]
    pytest += [
        "-o",
        f"faulthandler_timeout={_HANG_SECONDS}",
        "-o",
        "faulthandler_exit_on_timeout=true",
    ]
    pytest += ["-m", "not slow", *([] if has_paths else _TESTS), *options]
    with tempfile.TemporaryDirectory() as progress:
        folders = {"NUMBA_CACHE_DIR": _HOME / "kernels", continuing.FOLDER: Path(progress)}
        variables = {name: _on_windows(folder) for name, folder in folders.items()}
        for _ in range(_ATTEMPTS):
            status = _run(python, *pytest, "-p", continuing.__name__, cwd=ROOT, **variables)
            if Path(progress, continuing.ENDED).exists():
                return status
            print("\nThe run crashed or hung. Trying the tests that have not passed.", flush=True)
    return 1


def _use_zip() -> int:
    python = _python("only-bpy", *_BLENDER)
    with tempfile.TemporaryDirectory() as scratch:
        # A user's name is in the path of every extension.
        folder = Path(scratch, "\u0141ucja \u5c71")
        (folder / "blender").mkdir(parents=True)
        archive = extension.build("windows-x64", _VERSION, folder, environments.project(_VERSION))
        script = ("-I", _on_windows(ROOT / "tests/install/use_extension.py"), _on_windows(archive))
        resources = _on_windows(folder / "blender")
        status = _run(python, *script, cwd=folder, BLENDER_USER_RESOURCES=resources)
        has_failed = bool(status) or not (folder / "finished").exists()
    print(f"The zip for Windows {'failed' if has_failed else 'works'} under Wine.")
    return int(has_failed)


def _run(python: Path, *arguments: str, cwd: Path, **variables: str) -> int:
    """With pipes for its output: Python cannot start on the handles that Wine makes of files."""
    with subprocess.Popen(
        ["wine", python, *arguments],
        cwd=cwd,
        env={**os.environ, **_WINE, **variables},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        while process.stdout and (said := os.read(process.stdout.fileno(), 1 << 16)):
            print(said.decode("cp1252", "replace"), end="", flush=True)
    return process.returncode


def _on_windows(path: Path) -> str:
    return "Z:" + str(path).replace("/", "\\")


def _set_up_wine() -> None:
    if sys.platform != "linux":
        sys.exit("--windows is for Linux. On Windows itself, run the tests without it.")
    system.install_packages(["wine", "wine64", "binutils"])
    if (_HOME / "wine" / "ready").exists():
        return
    print("Setting up Wine and a Windows Python (about 4 GB, once).", flush=True)
    _HOME.mkdir(parents=True, exist_ok=True)
    call("wine", "winecfg", "-v", "win10", env={**os.environ, **_WINE})
    # Wine 8 lacks ProcessPrng, which every wheel that was made with Rust wants.
    library = _HOME / "wine/drive_c/windows/system32/bcryptprimitives.dll"
    if not library.exists():
        exports = _HOME / "random.def"
        forward = "ProcessPrng = advapi32.SystemFunction036"
        exports.write_text(f"LIBRARY {library.name}\nEXPORTS\n{forward}\n")
        call("ld", "-m", "i386pep", "--shared", "-e", "0", "-o", library, exports)
    (_HOME / "wine" / "ready").touch()


def _python(name: str, *requirements: str) -> Path:
    """A Windows Python from conda-forge, with these wheels."""
    folder = _HOME / name
    if not (folder / "ready").exists():
        _create(folder, f"python={_VERSION}")
        _create(_HOME / "runtime", "--no-deps", _RUNTIME)
        for library in (_HOME / "runtime").glob("*.dll"):
            (folder / library.name).unlink(missing_ok=True)  # it is a link into micromamba's cache
            shutil.copy(library, folder)
        (folder / "ready").touch()
    uv = (environments.tools(), "-m", "uv", "--quiet", "pip", "install")
    target = ("--python-platform", "x86_64-pc-windows-msvc", "--python-version", _VERSION)
    call(*uv, *target, "--target", folder / "Lib" / "site-packages", *requirements)
    return folder / "python.exe"


def _create(folder: Path, *packages: str) -> None:
    if not shutil.which("micromamba"):
        sys.exit("The Windows Python comes from conda-forge: put micromamba on the PATH.")
    create = ("micromamba", "create", "--quiet", "--yes", "--root-prefix", _HOME / "mamba")
    source = ("--platform", "win-64", "--override-channels", "--channel", "conda-forge")
    call(*create, *source, "--prefix", folder, *packages)
