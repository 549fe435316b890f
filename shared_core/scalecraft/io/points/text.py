"""Tables of points as text, as programs and spreadsheets save them."""

import contextlib
import csv
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...base import Array, InputError
from ..files import read_text
from .binary import require_rows
from .columns import unit_of

_DELIMITERS = ("\t", ";", ",", "|", " ")
#: The header is looked for in this many lines, below any title or comments.
_HEAD = 200
_START_BYTES = 2**20
_BYTES_A_STRING = 64
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_COMMENT = re.compile(r"\s*(#(?!N/A)|%|sep=.$)")
_REMARK = re.compile(r"(?<=[^\s#])\s+#(?!N/A).*")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|median|min|max):?", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?[\d.,]*\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
#: A number whose one mark could as well group thousands.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TIDY = str.maketrans({"\N{MINUS SIGN}": "-", **dict.fromkeys(" '\xa0\u202f\u2019")})


class TextTable:
    """A table whose header is the first line that ``fits``. Without one, columns are numbered.

    If it ``is_labelled``, a row of numbers may also hold one name, and end in a comment.
    """

    def __init__(
        self, path: Path, fits: Callable[[Sequence[str]], bool], is_labelled: bool = False
    ) -> None:
        self._path, self._is_labelled = path, is_labelled
        # A file of any size is judged by its first lines.
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
        self._size, self._is_whole = path.stat().st_size, len(start) < _START_BYTES
        self._lines = (read_text(path) if self._is_whole else _roughly(start)).split("\n")
        if is_labelled:
            self._lines = [_REMARK.sub("", line) for line in self._lines]
        self._start, self._delimiter, self.names = self._header(fits)

    def _header(self, fits: Callable[[Sequence[str]], bool]) -> tuple[int, str, list[str]]:
        """The first line of data, the delimiter, and the names."""
        fallback = None
        for index, line in enumerate(self._lines[:_HEAD]):
            splits = [(mark, _cells(line.lstrip("#% "), mark)) for mark in _DELIMITERS]
            for mark, cells in splits:
                following = self._lines[index + 1 : index + _HEAD]
                row = next((text for text in following if _is_data(text, mark)), None)
                if fits(cells) and (row is None or len(_cells(row, mark)) > 1):
                    return index + 1, mark, cells
            mark, cells = next((split for split in splits if len(split[1]) > 1), splits[0])
            if not _is_data(line, mark):
                continue
            words = sum(not _NUMBER.fullmatch(cell.translate(_TIDY)) for cell in cells if cell)
            if len(cells) > 1 + words and words <= self._is_labelled:
                if fallback is None or fallback[1] != mark:
                    return index, mark, [str(number + 1) for number in range(len(cells))]
                break
            if fallback is None or len(cells) > len(fallback[2]):
                fallback = index + 1, mark, cells
        if fallback is None:
            raise InputError(f"{self._path} holds no table: it has only blank lines or comments.")
        return fallback

    def read(self, needed: Sequence[str]) -> dict[str, Array]:
        """Every column of numbers. Other text in a ``needed`` one is an error."""
        if not self._is_whole:
            self._read_rest()
        for name in needed:
            if self.names.count(name) > 1:
                raise InputError(f"{self._path} has two columns called {name!r}: rename one.")
        with contextlib.suppress(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that there are no rows, which the caller says
            mark = None if self._delimiter == " " else self._delimiter
            table = np.loadtxt(self._lines[self._start :], delimiter=mark, quotechar='"', ndmin=2)
            if table.shape[1] == len(self.names):
                return dict(zip(self.names, np.ascontiguousarray(table.T), strict=True))
        return self._read_carefully(needed)

    def texts(self, name: str) -> list[str]:
        """A column's cells, as they stand."""
        at = self.names.index(name)
        return [row[at] for row in self._rows(at + 1).values()]

    def unit(self, name: str) -> str:
        return unit_of(name)

    def _read_rest(self) -> None:
        rows = round(len(self._lines) * self._size / _START_BYTES, -3)
        width = 2 * self._size / max(rows, 1) + _BYTES_A_STRING + 8 * len(self.names)
        require_rows(self._path, int(rows), len(self.names), width)
        self._lines, self._is_whole = read_text(self._path).split("\n"), True

    def _read_carefully(self, needed: Sequence[str]) -> dict[str, Array]:
        width = (len(self.names) + 3) * _BYTES_A_STRING + 2 * self._size / len(self._lines)
        require_rows(self._path, len(self._lines), len(self.names), width)
        rows = self._rows(max(map(self.names.index, needed)) + 1)
        decimal = self._decimal_mark(
            [row[self.names.index(n)] for row in rows.values() for n in needed]
        )
        columns = {}
        for index, name in enumerate(self.names):
            values = []
            for line, row in rows.items():
                value = _number(row[index], decimal)
                if value is None and name in needed:
                    raise InputError(
                        f"{self._path}, line {line}: {row[index][:40]!r} in the column {name!r} "
                        "is not a number."
                    )
                if value is None:
                    break
                values.append(value)
            else:
                columns[name] = np.array(values, np.float64)
        columns.pop("", None)
        return columns

    def _rows(self, least: int) -> dict[int, list[str]]:
        """The cells of each line of data, by its number."""
        rows, width = {}, len(self.names)
        for number, line in enumerate(self._lines[self._start :], self._start + 1):
            cells = _cells(line, self._delimiter) if _is_data(line, self._delimiter) else self.names
            if cells == self.names:  # a header comes again where files were joined
                continue
            if _SUMMARY.fullmatch(cells[0]):
                warnings.warn(
                    f"{self._path}, line {number}: {cells[0]!r} is left out.", stacklevel=2
                )
                continue
            if any(cells[width:]) or len(cells) < least:
                raise InputError(
                    f"{self._path}, line {number}: {width} values are needed, not {len(cells)}."
                )
            rows[number] = cells + [""] * (width - len(cells))
        return rows

    def _decimal_mark(self, cells: list[str]) -> str:
        """The first number that can be read in one way only decides for all."""
        for cell in cells:
            cell = cell.translate(_TIDY)
            marks = re.sub(r"[^.,]", "", cell)
            if marks and _NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell):
                return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
        ambiguous = next((cell for cell in cells if "," in cell), None)
        if ambiguous is None:
            return "."
        if self._delimiter != ";" and _GROUPED.fullmatch(ambiguous):
            raise InputError(
                f"{self._path}: the comma in {ambiguous!r} could mark decimals or thousands. "
                "Save the file with decimal points and no grouping."
            )
        return ","


def _roughly(start: bytes) -> str:
    """The first whole lines of a text, as `read_text` would give them."""
    size = 4 if start[:4].count(0) > 1 and start[2:4] in (b"\0\0", b"\xfe\xff") else 2
    if b"\0" in start[:8]:
        order = "be" if start[0] in (0, 0xFE) else "le"
        text = start.decode(f"utf-{8 * size}-{order}", errors="ignore")
    else:
        try:
            text = start[: max(start.rfind(b"\n"), start.rfind(b"\r"))].decode()
        except UnicodeDecodeError:
            text = start.decode("cp1252", errors="replace")
    return re.sub("\r\n?", "\n", text.lstrip("\ufeff")).rpartition("\n")[0]


def _is_data(line: str, delimiter: str) -> bool:
    return bool(line.strip(f'{delimiter} \t"\x1a\xa0')) and not _COMMENT.match(line)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: +[\[(]\S*[\])])?', line)]
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for text."""
    if cell.lower() in _MISSING:
        return np.nan
    group = "," if decimal == "." else "."
    whole, point, rest = cell.translate(_TIDY).partition(decimal)
    if group in whole and not re.fullmatch(rf"[+-]?\d{{1,3}}(\{group}\d{{3}})+", whole):
        return None
    try:
        return float(whole.replace(group, "") + "." * len(point) + rest)
    except ValueError:
        return None
