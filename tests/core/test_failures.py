"""An error that is not a file's fault does not blame the file."""

import errno
import json
from importlib import metadata

import numpy as np
import pytest
from devtools import environments

import scalecraft as sc
from scalecraft.base import memory, versions
from scalecraft.io import read_text, reading


@pytest.fixture
def message(tmp_path):
    """What the user reads when a decoder does this."""
    (tmp_path / "a.dat").write_text("sound")

    def of(decode):
        with pytest.raises(sc.InputError) as caught, reading(tmp_path / "a.dat", "DAT"):
            decode()
        return str(caught.value)

    return of


def raising(error):
    def decode():
        raise error

    return decode


@pytest.mark.parametrize(
    ("decode", "named"),
    [
        (lambda: np.empty(2**60, "u1"), "the memory ran out"),
        (raising(OSError(errno.ENOMEM, "Cannot allocate memory")), "the memory ran out"),
        (raising(OSError(errno.EIO, "Input/output error")), "Input/output error"),
        (raising(OSError(errno.EMFILE, "Too many open files")), "Too many open files"),
        (raising(ChildProcessError("the worker was killed")), "worker was killed"),
        (lambda: __import__("no_such_decoder"), "library is missing"),
        (lambda: json.no_such_function, "does not fit this release"),
        (lambda: json.detect_encoding(b"", newer=True), "does not fit this release"),
    ],
)
def test_the_machine_and_the_libraries_take_their_own_blame(message, decode, named):
    assert named in message(decode)
    assert "damaged" not in message(decode)


@pytest.mark.parametrize(
    "decode", [lambda: json.loads("{"), lambda: None.shape, raising(OSError("bad header"))]
)
def test_a_damaged_file_is_still_called_so(message, decode):
    assert "damaged" in message(decode)


def test_a_library_below_its_bound_is_named_if_it_was_used(message, monkeypatch):
    real = metadata.version
    monkeypatch.setattr(
        metadata, "version", lambda name: "1.9.3" if name == "numpy" else real(name)
    )
    assert "numpy is 1.9.3, and Scalecraft needs 1.26" in message(lambda: np.zeros(-1))
    assert "numpy" not in message(lambda: json.loads("{"))


def test_a_locked_file_is_named_so_though_its_decoder_would_not_say(tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    (tmp_path / "a.exr").write_text("whatever")
    monkeypatch.setattr(type(tmp_path), "open", locked)
    with pytest.raises(sc.InputError, match=r"a\.exr: Permission denied"):
        sc.io.read_image(tmp_path / "a.exr")


def test_a_name_too_long_for_the_disk_is_bad_input(tmp_path):
    path = tmp_path / f"{'a' * 300}.npy"
    for attempt in (lambda: sc.io.read_image(path), lambda: sc.io.write_image(path, np.eye(2))):
        with pytest.raises(sc.InputError, match=r"too long|does not exist"):
            attempt()


def test_text_that_cannot_fit_is_refused_by_its_size(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_capacity", lambda: 10**6)
    (tmp_path / "a.csv").write_bytes(b"1,2\n" * 250_000)
    with pytest.raises(sc.InputError, match="needs 3 MB of memory"):
        read_text(tmp_path / "a.csv")


def test_every_requirement_has_a_lower_bound_and_is_installed_above_it():
    pins = environments.lower_bounds(
        *{g for groups in environments.LOWEST.values() for g in groups}
    )
    assert {"numpy==1.26", "bpy==4.2", "napari==0.9"} <= set(pins)
    assert versions.outdated() == {}
