"""What keeps every command from destroying its inputs."""

import contextlib
import functools
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...base import InputError

# A file's header, which names the program that made it, lies this near to one of its ends.
_HEADER_BYTES = 1 << 17


def safely(command: Callable[..., None]) -> Callable[..., None]:
    """A command that writes neither over an input nor twice to one name, whatever its flags.

    Its main input is the parameter ``source``, or ``sources`` for several.
    """

    @functools.wraps(command)
    def run(**given: Any) -> None:
        from ...io import guarded

        several = list(given.get("sources") or ())
        inputs = [path for path in (given.get("source"), *several) if isinstance(path, Path)]
        others = [value for name, value in given.items() if name != "source"]
        if several and isinstance(given.get("output"), Path):
            _check_output_was_given(several, given["output"])
        with guarded(inputs, [path for path in others if isinstance(path, Path)]):
            command(**given)

    return run


def _check_output_was_given(sources: list[Path], output: Path) -> None:
    """After ``frame*.fits`` with no output, the last frame stands in the output's place."""
    with contextlib.suppress(OSError):  # the command says what is wrong with a path
        if output.exists() and output not in sources and _is_one_more(sources, output):
            raise InputError(
                f"{output} comes last, so it would be the output, but it looks like one of the "
                "inputs. Add the output's name at the end. If it is an old result, delete it first."
            )


def _is_one_more(sources: list[Path], output: Path) -> bool:
    """Whether a file has the inputs' format and maker, and their kind of name or their shape."""
    if _is_geotiff(output) and not _is_ours(output):  # the tiles of a map have any name and size
        return True
    last = sources[-1]
    if last.suffix.lower() != output.suffix.lower() or _is_ours(last) != _is_ours(output):
        return False
    if _unnumbered(output) in map(_unnumbered, sources):
        return True
    return len(sources) > 1 and _shape(output) == _shape(last) != ()


def _unnumbered(path: Path) -> str:
    return re.sub(r"\d+", "0", path.name.casefold())


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
        file.seek(max(path.stat().st_size - _HEADER_BYTES, 0))
        return b"scalecraft" in (start + file.read()).lower()


def _is_geotiff(path: Path) -> bool:
    import tifffile

    with contextlib.suppress(Exception), tifffile.TiffFile(path) as file:  # any other file raises
        return bool(file.is_geotiff)
    return False


def _shape(path: Path) -> tuple[int, ...]:
    from ...io import open_image

    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        return tuple(open_image(path).data.shape)
    return ()
