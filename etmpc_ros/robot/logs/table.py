"""Named columns of numbers, from CSV as programs and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain, islice

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.robot.logs.topics import PER_SECOND, echoed_headings

_DELIMITERS = ",;\t| "
_TITLE_LINES = 100
_LONGEST_LINE = 100_000
_SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?")
_MISSING = {"", "-", "na", "n/a", "null", "none", *_SPREADSHEET_ERRORS}
_LABEL = re.compile(r"[#%\s\"']*(.*?)[\s\"']*(?:[(\[](.*)[)\]])?[\s\"']*", re.DOTALL)
_OTHER_UNITS = {"ms", "us", "ns", "min", "mm", "cm", "in", "deg", "degrees", "°", "deg/s", "rpm"}
#: A time as pandas or rostopic prints it, year first.
_DATE = re.compile(r"(\d{4})[-/](\d\d)[-/](\d\d)[T /](\d\d):(\d\d):(\d\d(?:\.\d+)?)(Z|[-+][\d:]+)?")


def read_columns(text: str, name: str, columns: Sequence[str]) -> Array:
    """One row per line of numbers below the header, with NaN for an empty cell."""
    return Table(text, name, columns, lambda _: False).read_named()


class Table:
    """Reads on from the header, which may stand below a title.

    Attributes:
        headings: The header's names, without their units unless that is one of time.
        is_plain: Whether the header has all of `columns`. If not, `is_other` took it.
    """

    def __init__(
        self, text: str, name: str, columns: Sequence[str], is_other: Callable[[list[str]], bool]
    ) -> None:
        self.name, self._text, self._wanted = name, text.lstrip("\ufeff"), columns
        self._start(0, columns)
        self._delimiter, self._header = self._find_header(is_other)
        self._header_end = self._line
        self._width, self.headings = len(self._header), _headings(self._header)
        self._names = [_label(cell)[0] for cell in self._header]
        self.is_plain = set(columns) <= set(self._names)

    def read_named(self) -> Array:
        """The columns that the header was searched for."""
        for column in self._wanted:
            if self._names.count(column) > 1:
                raise self._error(f"names the column {column} twice; remove one")
        places = {self._names.index(column): column for column in self._wanted}
        numbers = self.read(places)
        for (place, column), values in zip(places.items(), numbers.T, strict=True):
            values /= PER_SECOND.get(_label(self._header[place])[1], 1.0)
            if np.isnan(values).all():
                raise InputError(f"{self.name} has no number in the column {column}")
        return numbers

    def read(self, columns: Mapping[int, str]) -> Array:
        """The columns at these places, which errors call by these names."""
        self._start(self._header_end, list(columns.values()))
        for place, column in columns.items():
            if not _is_time_in_unit(self._header[place]):
                self._check_unit(column, _label(self._header[place])[1])
        numbers = np.fromiter(chain.from_iterable(self._rows(list(columns))), float)
        if not len(numbers):
            raise InputError(f"{self.name} has a header, but no rows of numbers")
        return numbers.reshape(-1, len(columns))

    def _start(self, line: int, columns: Sequence[str]) -> None:
        """Go on after so many lines."""
        lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", self._text))
        self._lines, self._line, self._columns = islice(lines, line, None), line, columns
        self._has_decimal_commas = self._has_decimal_points = False

    def _rows(self, places: Sequence[int]) -> Iterator[list[float]]:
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
            if numbers := self._numbers([cells[place] for place in places]):
                yield numbers

    def _find_header(self, is_other: Callable[[list[str]], bool]) -> tuple[str, list[str]]:
        missing = list(self._columns)
        for line in islice(self._lines, _TITLE_LINES):
            self._line += 1
            splits = {each: self._split(line.lstrip("#% "), each) for each in _DELIMITERS}
            for delimiter, cells in splits.items():
                names = {_label(cell)[0] for cell in cells}
                absent = [column for column in self._columns if column not in names]
                if not absent:
                    return delimiter, cells
                missing = min(missing, absent, key=len)
            for delimiter, cells in splits.items():
                if len(cells) > 3 and is_other(_headings(cells)):
                    return delimiter, cells
            if (echoed := echoed_headings(splits[","])) and is_other(echoed):
                self._line -= 1
                return ",", echoed
        wanted = ",".join(self._columns)
        if len(missing) < len(self._columns):
            raise InputError(f"{self.name} has no column {', '.join(missing)}; it needs {wanted}")
        raise InputError(
            f"{self.name} has no header {wanted} in its first {_TITLE_LINES} lines, and none that "
            "names the fields of a pose or a twist; add one"
        )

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
            if date := _DATE.fullmatch(cell.strip().replace(",", ".")):
                minute = datetime.fromisoformat("{}-{}-{}T{}:{}+00:00".format(*date.groups()))
                return minute.timestamp() + float(date[6])
            return float(cell.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise self._error(
                f"holds {cell.strip()[:40]!r} in column {column}, which needs a plain number"
            ) from None

    def _check_unit(self, column: str, unit: str) -> None:
        if unit in _OTHER_UNITS:
            raise self._error(f"gives {column} in {unit}; convert to s, m, rad and rad/s")

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self._line} {problem}")


def _headings(header: Sequence[str]) -> list[str]:
    """An index in brackets is no unit."""
    return [
        f"{name} {unit}" if unit.isdigit() or _is_time_in_unit(cell) else name
        for cell in header
        for name, unit in [_label(cell)]
    ]


def _is_time_in_unit(cell: str) -> bool:
    name, unit = _label(cell)
    return name.endswith(("time", "stamp")) and unit in PER_SECOND


def _label(cell: str) -> tuple[str, str]:
    """The name and the unit in a heading such as `Time (s)`."""
    match = _LABEL.fullmatch(cell.strip().lower()[:200])
    return (match[1], (match[2] or "").strip()) if match else ("", "")
