"""Trying the features, and the lines of a report that a user can paste into a bug."""

import importlib.util
import locale
import os
import platform
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .. import __version__
from ..base import versions, worker
from .features import FEATURES

_LIBRARIES = """
    numpy scipy numba llvmlite astropy tifffile imagecodecs pillow OpenEXR rasterio typer dask zarr
    numcodecs czifile h5py liffile mrcfile nd2 napari bpy
"""
_FRAMES_SHOWN = 4
_AWKWARD = " \u00e9\u5c71" if sys.getfilesystemencoding() == "utf-8" else " x"


class Outcome(NamedTuple):
    """How a feature's trial went."""

    name: str
    #: "ok", "FAILED" or "absent".
    status: str
    remark: str

    @classmethod
    def of_lost_worker(cls, name: str, error: OSError) -> "Outcome":
        return cls(name, "FAILED", str(error))


def try_feature(name: str) -> Outcome:
    """Run one of `FEATURES` in this process, in a folder with a name that is not ASCII."""
    feature, start = FEATURES[name], time.monotonic()
    if feature.extra and importlib.util.find_spec(feature.extra[1]) is None:
        return Outcome(name, "absent", f"needs the {feature.extra[0]} extra")
    try:
        with (
            tempfile.TemporaryDirectory(_AWKWARD, ignore_cleanup_errors=True) as folder,
            warnings.catch_warnings(action="ignore"),
        ):
            feature.trial(Path(folder))
    except Exception as error:
        frames = traceback.extract_tb((error.__cause__ or error).__traceback__)[-_FRAMES_SHOWN:]
        places = [f"at {'/'.join(Path(at.filename).parts[-2:])}:{at.lineno}" for at in frames]
        message = f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"
        return Outcome(name, "FAILED", "\n    ".join([message, *places]))
    return Outcome(name, "ok", f"{time.monotonic() - start:.1f} s")


def try_apart(name: str) -> Outcome:
    """The same in a worker process, so that a crash or a deadlock is reported too."""
    try:
        outcome: Outcome = worker.run_apart(try_feature, name)
    except OSError as error:
        return Outcome.of_lost_worker(name, error)
    return outcome


def surroundings() -> list[str]:
    """The report's first lines: the release, the system and the libraries."""
    found = {name: versions.installed(name) for name in _LIBRARIES.split()}
    lines = [
        f"Scalecraft {__version__}, Python {platform.python_version()}, {platform.platform()}",
        f"{os.cpu_count()} cores, {platform.machine()}, text in {locale.getencoding()}",
        ", ".join(f"{name} {version}" for name, version in found.items() if version),
        f"Kernels are kept in {os.environ.get('NUMBA_CACHE_DIR') or 'the package'}",
        *(f"Too old: {remark}" for remark in versions.outdated().values()),
    ]
    return list(map(_anonymous, lines))


def outcome_line(outcome: Outcome) -> str:
    return _anonymous(f"{outcome.status:7}{FEATURES[outcome.name].title}: {outcome.remark}")


def summary(outcomes: Sequence[Outcome]) -> str:
    """The report's last line."""
    failed = [FEATURES[item.name].title for item in outcomes if item.status == "FAILED"]
    return f"Not working: {', '.join(failed)}." if failed else "All that was tried works."


def _anonymous(text: str) -> str:
    """Without the user's home folder, which often is their name."""
    home = os.path.expanduser("~")  # noqa: PTH111
    return text.replace(home + os.sep, "~" + os.sep) if len(home) > 3 else text
