"""What every reader and writer shares: safe writing, clear failures, and decoding text."""

import codecs
import contextlib
import secrets
from collections.abc import Iterator
from pathlib import Path

from ..base import Cancelled, InputError, PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_output(path: PathLike, overwrite: bool, folder: bool = False) -> Path:
    """Refuse an output path that cannot or may not be written. Call it before long work."""
    target = Path(path)
    if target.is_dir() and not folder:
        raise InputError(f"{target} is a folder: give the name of a file.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists already: choose another name, or use --overwrite.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist: make it first.")
    return target


@contextlib.contextmanager
def writing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Give a temporary path with the same extension, which becomes ``path`` if all goes well."""
    target = check_output(path, overwrite)
    temporary = target.with_name(f".{secrets.token_hex(4)}-{target.name[-50:]}")
    try:
        with write_errors(target):
            yield temporary
            temporary.replace(check_output(target, overwrite))
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def write_errors(target: Path) -> Iterator[None]:
    """Turn a full disk or a missing permission into `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {target}: {_reason(error)}.") from error


@contextlib.contextmanager
def reading(path: PathLike, kind: str, folder: bool = False) -> Iterator[Path]:
    """Give the path of an existing file, and turn a decoder's failure into `InputError`."""
    source = Path(path)
    if source.is_dir() and not folder:
        raise InputError(f"{source} is a folder, not a {kind} file.")
    if not source.exists():
        raise InputError(f"{source} does not exist.")
    if source.is_file() and source.stat().st_size == 0:
        raise InputError(f"{source} is empty (0 bytes).")
    try:
        yield source
    except (InputError, Cancelled):
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {source}: {_reason(error)}.") from error
    except Exception as error:  # decoders raise every type there is on a damaged file
        raise InputError(
            f"Cannot read {source} as {kind}: it is truncated, damaged or of another format "
            f"({_reason(error)})."
        ) from error


def read_text(path: Path, guess: bool = True) -> str:
    """A text file in UTF-8, UTF-16 or UTF-32, or failing those Windows-1252, with LF line ends.

    Without ``guess`` a legacy code page is refused: a wrong one would change names and paths.
    """
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise
        if not guess:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}, is not UTF-8: save the file as UTF-8."
            ) from None
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _reason(error: Exception) -> str:
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")[:160]
