"""Named columns of numbers, from CSV as programs and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError

_DELIMITERS = ",;\t| "
_TITLE_LINES = 100
_LONGEST_LINE = 100_000
_CHUNK = 4096
_SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?")
_MISSING = {"", "-", "na", "n/a", "null", "none", *_SPREADSHEET_ERRORS}
_LABEL = re.compile(r"[#%\s\"']*(.*?)[\s\"']*(?:[(\[](.*)[)\]])?[\s\"']*", re.DOTALL)
_OTHER_UNITS = {"ms", "us", "ns", "min", "mm", "cm", "in", "deg", "degrees", "°", "deg/s", "rpm"}


def read_columns(text: str, name: str, columns: Sequence[str]) -> Array:
    """One row per line of numbers below the header, with NaN for an empty cell."""
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text.lstrip("\ufeff")))
    table = _Table(name, columns, lines)
    chunks = [np.empty((0, len(columns)))]
    rows = table.rows()
    while chunk := list(islice(rows, _CHUNK)):
        chunks.append(np.array(chunk))
    numbers = np.vstack(chunks)
    if not len(numbers):
        raise InputError(f"{name} has a header, but no rows of numbers")
    for column, values in zip(columns, numbers.T, strict=True):
        if np.isnan(values).all():
            raise InputError(f"{name} has no number in the column {column}")
    return numbers


class _Table:
    """Reads on from the header, which may stand below a title."""

    def __init__(self, name: str, columns: Sequence[str], lines: Iterator[str]) -> None:
        self._name, self._columns, self._lines = name, columns, lines
        self._line = 0
        self._has_decimal_commas = self._has_decimal_points = False
        self._delimiter, header = self._find_header()
        self._width = len(header)
        self._places = [self._place(column, header) for column in columns]

    def rows(self) -> Iterator[list[float]]:
        for line in self._lines:
            self._line += 1
            cells = self._split(line, self._delimiter)
            if not cells or (cells[0].startswith("#") and cells[0].lower() not in _MISSING):
                continue
            if len(cells) > self._width and "".join(cells[self._width :]).strip():
                raise self._error(
                    f"has {len(cells)} cells, but the header has {self._width}; with decimal "
                    "commas, separate the cells by semicolons"
                )
            cells += [""] * (self._width - len(cells))
            if numbers := self._numbers([cells[place] for place in self._places]):
                yield numbers

    def _find_header(self) -> tuple[str, list[str]]:
        missing = list(self._columns)
        for line in islice(self._lines, _TITLE_LINES):
            self._line += 1
            for delimiter in _DELIMITERS:
                cells = self._split(line.lstrip("#% "), delimiter)
                names = {_label(cell)[0] for cell in cells}
                absent = [column for column in self._columns if column not in names]
                if not absent:
                    return delimiter, cells
                missing = min(missing, absent, key=len)
        wanted = ",".join(self._columns)
        if len(missing) < len(self._columns):
            raise InputError(f"{self._name} has no column {', '.join(missing)}; it needs {wanted}")
        raise InputError(f"{self._name} has no header {wanted} in its first {_TITLE_LINES} lines")

    def _place(self, column: str, header: list[str]) -> int:
        places = [place for place, cell in enumerate(header) if _label(cell)[0] == column]
        if len(places) > 1:
            raise self._error(f"names the column {column} twice; remove one")
        self._check_unit(column, _label(header[places[0]])[1])
        return places[0]

    def _split(self, line: str, delimiter: str) -> list[str]:
        if len(line) > _LONGEST_LINE:
            raise self._error(f"is too long: the size limit is {_LONGEST_LINE:,} characters")
        if '"' not in line:
            return line.split(None if delimiter == " " else delimiter)
        # A quoted cell, such as a note, may go on over several lines.
        while line.count('"') % 2 and f'{delimiter}"' in delimiter + line:
            more = next(self._lines, "")
            if not more or len(line) > _LONGEST_LINE:
                raise self._error("is in a quotation that never ends; close it")
            line, self._line = line + more, self._line + 1
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise self._error(f"is not valid CSV: {error}") from None

    def _numbers(self, cells: list[str]) -> list[float]:
        """Empty for a line with no number: a blank one, a note, units or a repeated header."""
        joined = "\n".join(cells)
        if not any(digit in joined for digit in "0123456789"):
            for column, cell in zip(self._columns, cells, strict=True):
                self._check_unit(column, cell.strip().strip("()[]").lower())
            return []
        plain = joined.replace(",", ".").replace("−", "-").split("\n")
        try:
            numbers = [float(cell) for cell in plain[: len(cells)]]
        except ValueError:
            if sum(bool(cell.strip()) for cell in cells) == 1:
                return []
            numbers = [self._number(*pair) for pair in zip(self._columns, cells, strict=True)]
        self._has_decimal_commas |= "," in joined
        self._has_decimal_points |= "." in joined
        if self._has_decimal_commas and self._has_decimal_points:
            raise self._error(
                "mixes commas and points in numbers; use one decimal mark, and none for thousands"
            )
        return numbers

    def _number(self, column: str, cell: str) -> float:
        if cell.strip().lower() in _MISSING:
            return math.nan
        try:
            return float(cell.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise self._error(
                f"holds {cell.strip()[:40]!r} in column {column}, which needs a plain number"
            ) from None

    def _check_unit(self, column: str, unit: str) -> None:
        if unit in _OTHER_UNITS:
            raise self._error(f"gives {column} in {unit}; convert to s, m, rad and rad/s")

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._name}, line {self._line} {problem}")


def _label(cell: str) -> tuple[str, str]:
    """The name and the unit in a heading such as `Time (s)`."""
    match = _LABEL.fullmatch(cell.strip().lower()[:60])
    return (match[1], (match[2] or "").strip()) if match else ("", "")
