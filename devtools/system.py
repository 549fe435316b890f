"""The system libraries and the screen that napari and Blender need on Linux."""

import os
import shutil
import subprocess
import sys

from .environments import call

_PACKAGES = """
    libdbus-1-3 libegl-mesa0 libegl1 libfontconfig1 libgl1 libgl1-mesa-dri libglx-mesa0 libsm6
    libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0
    libxcb-shape0 libxcb-xinerama0 libxfixes3 libxi6 libxkbcommon-x11-0 libxrender1 libxxf86vm1
    libglib2.0-0 fonts-dejavu-core
"""


def _lacks_screen() -> bool:
    return sys.platform == "linux" and not os.environ.get("DISPLAY")


def install_libraries() -> None:
    """Those that the hosts need."""
    wanted = _PACKAGES.split() + (["xvfb", "xauth"] if _lacks_screen() else [])
    try:
        import ensurepip  # noqa: F401
    except ImportError:
        wanted.append("python3-venv")
    install_packages(wanted)


def install_packages(wanted: list[str]) -> None:
    """On Debian and Ubuntu, install what is missing as root, or else print the command."""
    if sys.platform != "linux" or not shutil.which("dpkg-query"):
        return
    listing = subprocess.run(
        ["dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package} ${Provides}\n"],
        capture_output=True,
        text=True,
        check=True,
    ).stdout.replace(",", " ")
    present = {
        name
        for line in listing.splitlines()
        if line.startswith("installed ")
        for name in line.split()
    }
    missing = [name for name in wanted if name not in present]
    if not missing:
        return
    if os.geteuid() != 0:
        sys.exit(
            "Some system libraries are missing. Install them, then run this again:\n"
            f"  sudo apt-get update && sudo apt-get install -y {' '.join(missing)}"
        )
    quiet = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    call("apt-get", "update", "-qq")
    call("apt-get", "install", "-y", "-qq", *missing, env=quiet)


def on_screen(number: int = 0) -> list[str]:
    """What to put before a command so that it has a screen. Give concurrent ones other numbers."""
    if not _lacks_screen():
        return []
    if not shutil.which("xvfb-run"):
        sys.exit("There is no screen: set DISPLAY, or install xvfb-run.")
    return ["xvfb-run", "-n", str(200 + 20 * number), "-a", "-s", "-screen 0 1600x1000x24"]
