"""What every reader and writer shares: safe writing, clear failures, and decoding text."""

import codecs
import contextlib
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ..base import Cancelled, InputError, PathLike, memory
from . import guard, names
from .failures import system_reason, why_unread

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Seconds between attempts at a rename, on Windows.
_PAUSES = (0.02, 0.1, 0.3, 0.6, 1.0, 2.0)
_overseers: list[Callable[[Path, Path], object] | None] = [None]


def check_output(path: PathLike, overwrite: bool, folder: bool = False) -> Path:
    """Refuse an output path that cannot or may not be written. Call it before long work."""
    target = Path(path)
    names.check_name(target.absolute())
    with write_errors(target):
        if target.is_dir() and not folder:
            raise InputError(f"{target} is a folder: give the name of a file.")
        guard.check_unused(target)
        if target.exists() and not overwrite:
            raise InputError(f"{target} exists already: choose another name, or use --overwrite.")
        if not target.parent.is_dir():
            raise InputError(f"The folder {target.parent} does not exist: make it first.")
        if names.IS_WINDOWS and target.is_file():  # it replaces no file that is locked or read-only
            _patiently(lambda: target.open("r+b").close())
    return target


@contextlib.contextmanager
def writing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Give a temporary path with the same extension, which becomes ``path`` if all goes well."""
    target = check_output(path, overwrite)
    temporary = target.with_name(f".{secrets.token_hex(4)}-{target.name[-50:]}")
    try:
        with write_errors(target):
            yield temporary
            check_output(target, overwrite)
            if overseer := _overseers[-1]:
                overseer(temporary, target)
            keep_permissions(target, temporary)
            move(temporary, target)
            guard.note_output(target)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def overseen(overseer: Callable[[Path, Path], object] | None) -> Iterator[None]:
    """Have `writing`, in any thread, show each finished file and its place to one who may veto."""
    _overseers.append(overseer)
    try:
        yield
    finally:
        _overseers.pop()


def keep_permissions(old: Path, new: Path) -> None:
    """Give a file the mode, group and owner of the one it will replace, as far as is allowed."""
    with contextlib.suppress(OSError):  # there is no old one, or the disk has no permissions
        facts = old.stat()
        for owner in ((-1, facts.st_gid), (facts.st_uid, -1)) if hasattr(os, "chown") else ():
            with contextlib.suppress(OSError):
                os.chown(new, *owner)
        shutil.copymode(old, new)


def move(source: Path, target: Path) -> None:
    """Rename in one step, over what is there."""
    _patiently(lambda: source.replace(target))


def _patiently(action: Callable[[], object]) -> None:
    """On Windows, virus scanners and indexers hold each new file for a moment."""
    for pause in _PAUSES if names.IS_WINDOWS else ():
        with contextlib.suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


@contextlib.contextmanager
def write_errors(target: Path) -> Iterator[None]:
    """Turn a full disk or a missing permission into `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {target}: {system_reason(error)}.") from error


@contextlib.contextmanager
def reading(path: PathLike, kind: str, folder: bool = False) -> Iterator[Path]:
    """Give the path of an existing file, and turn a decoder's failure into `InputError`."""
    source = Path(path)
    try:
        if source.is_dir() and not folder:
            raise InputError(f"{source} is a folder, not a {kind} file.")
        if not source.exists():
            if names.is_too_long(str(source.absolute())):
                raise InputError(f"{source} is too long a path for Windows: move the file.")
            raise InputError(f"{source} does not exist.")
        if source.is_file():
            source.open("rb").close()  # compiled decoders do not say that it is locked
            if source.stat().st_size == 0:
                raise InputError(f"{source} is empty (0 bytes).")
        guard.note_input(source)
        yield source
    except (InputError, Cancelled, Warning):
        raise
    except Exception as error:  # decoders raise every type there is on a damaged file
        raise InputError(why_unread(source, kind, error)) from error


def read_text(path: Path, guess: bool = True) -> str:
    """A text file in UTF-8, UTF-16 or UTF-32, or failing those Windows-1252, with LF line ends.

    Without ``guess`` a legacy code page is refused: a wrong one would change names and paths.
    """
    # The bytes, the text, and the text with its line ends changed.
    memory.require(3 * path.stat().st_size, f"The text of {path}", "Use a binary format.")
    guard.note_input(path)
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
