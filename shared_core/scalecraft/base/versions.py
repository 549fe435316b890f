"""The installed versions of the libraries that Scalecraft declares."""

import re
from importlib import metadata

_BOUND = re.compile(r"([\w.-]+)(?:\[.*\])?[^;]*?>=\s*([\d.]+)")


def installed(name: str) -> str | None:
    """A distribution's version, or None if it is not there."""
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def outdated() -> dict[str, str]:
    """For each library that is older than its lower bound, by its name in lower case, a remark."""
    declared = metadata.requires("scalecraft") if installed("scalecraft") else None
    remarks = {}
    for bound in filter(None, map(_BOUND.match, declared or [])):
        name, least = bound.groups()
        if (found := installed(name)) and _numbers(found) < _numbers(least):
            remarks[name.lower()] = f"{name} is {found}, and Scalecraft needs {least} or newer"
    return remarks


def _numbers(version: str) -> list[int]:
    return [*map(int, re.findall(r"\d+", version)), 0, 0][:3]
