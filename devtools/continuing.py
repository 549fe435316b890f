"""A plugin for pytest, by which a run that crashed goes on without the tests that had passed."""

import os
from pathlib import Path
from typing import Any

#: The variable that names a folder, and the file that appears there once a run has come to its end.
FOLDER, ENDED = "SCALECRAFT_TEST_PROGRESS", "ended"
_failed: set[str] = set()


def pytest_collection_modifyitems(items: list[Any]) -> None:
    _file("passed").touch()
    passed = set(_file("passed").read_text(encoding="utf-8").splitlines())
    items[:] = [item for item in items if item.nodeid not in passed]


def pytest_runtest_logreport(report: Any) -> None:
    if report.failed:
        _failed.add(report.nodeid)
    elif report.when == "teardown" and report.nodeid not in _failed:
        with _file("passed").open("a", encoding="utf-8") as file:
            print(report.nodeid, file=file)


def pytest_sessionfinish() -> None:
    _file(ENDED).touch()


def _file(name: str) -> Path:
    return Path(os.environ[FOLDER], name)
