"""Collecting warnings for the report, and giving them again for each task that they hold for."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def noted() -> Iterator[list[str]]:
    """A list that holds, once this closes, each warning that was given meanwhile."""
    remarks: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield remarks
        finally:
            given = (str(each.message) for each in caught if issubclass(each.category, UserWarning))
            remarks += dict.fromkeys(given)


def repeat(remarks: Iterable[str]) -> None:
    for remark in remarks:
        warnings.warn(remark, stacklevel=1)
