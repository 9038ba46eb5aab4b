"""Finds the header among a file's first rows, in text and in workbooks alike."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.matching import column_key, tidy_name
from repeatbuy.pipelines.formats.column_names import settle_names, unitless_key
from repeatbuy.pipelines.formats.raw_table import COPY_AGAIN, Reading

Rows = list[list[str]]

LOOK_AHEAD = limits.TITLE_ROWS + 30
"""How many rows to look at: those that may hold the header, and some of the data."""

_VALUE = re.compile(r"[-+($€£]*\d[\d\s.,:/TZ+%)-]*")
_MAY_BE_NAME = re.compile(r"[^\d\s.,:;/|+-]")
_COLUMN_NUMBER = re.compile(r"(?i)(?:column|col|field|unnamed:|_c|[cfvx])?[ _]?([0-9]{1,4})")


@dataclass(frozen=True)
class Header:
    names: list[str]
    row: int
    """Its place among the rows, from 0, or -1 if the names come from the project."""
    notes: tuple[str, ...] = ()


class NoHeaderError(DataError):
    def __init__(self, reading: Reading, width: int) -> None:
        columns = "the name of its column" if width == 1 else f"the names of its {width} columns, in order,"
        remedy = f"List {columns} in `{reading.setting}.header`."
        super().__init__(Problem(reading.name, "the file has no header: its first row holds values", remedy))
        self.width = width


def named_row(reading: Reading, rows: Rows) -> tuple[int, int]:
    """The most of the project's column names that one row holds, and the first such row."""
    rows = rows[: limits.TITLE_ROWS + 1]
    cells = filter(_MAY_BE_NAME.search, set(chain.from_iterable(row[: limits.COLUMNS] for row in rows)))
    named = {cell: keys for cell in cells if (keys := reading.wanted & {column_key(cell), unitless_key(cell)})}
    # A title may hold a column's name, but is narrower than the header.
    merits = [
        (len({key for cell in row for key in named.get(cell, ())}), _filled(row), -index)
        for index, row in enumerate(rows)
        if not named.keys().isdisjoint(row)
    ]
    hits, _, place = max(merits, default=(0, 0, 0))
    return hits, -place


def usual_width(rows: Rows) -> tuple[int, float]:
    """The commonest number of cells in a row that is not empty, and the share of rows that have it."""
    widths = Counter([len(row) for row in rows if "".join(row).strip()])
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    return width, widths[width] / max(widths.total(), 1)


def find_header(reading: Reading, rows: Rows) -> Header:
    if not any(map(_filled, rows)):
        raise reading.error("the file is empty", f"{COPY_AGAIN} Or remove it.")
    hits, index = named_row(reading, rows)
    if given := reading.format.header:
        # Among files without a header, one may have its own, in any order.
        if not hits or hits < len(reading.wanted & set(map(column_key, given))) or _has_values(rows[index]):
            return _given_header(reading, list(given), rows)
    elif not hits:
        index = _first_full_row(rows)
        if _has_values(rows[index]) and not _heads_periods(rows[index], rows[index + 1 :]):
            raise NoHeaderError(reading, len(rows[index]))
    names = [tidy_name(cell) for cell in rows[index]]
    reading.check_width(len(names))
    shapes = Counter(map(_shape, rows if index else ()))
    for number, row in enumerate(rows[:index], 1):
        if _filled(row) >= max(3, 0.75 * _filled(names)) and any(_shape(row)) and shapes[_shape(row)] > 1:
            if _numbers_columns(row):
                continue
            remedy = "Move the header to the top, or delete the rows above it if they are not data."
            raise reading.error("a row that looks like data is above the header", remedy, number)
    names, notes = settle_names(reading, names, rows[index + 1 :])
    return Header(names, index, tuple(notes))


def carries_on(rows: Rows, table: Rows) -> bool:
    """Whether these rows have no header and start like a table's data, so that they may continue it."""
    shape = _shape(rows[0])
    return sum(shape) > 1 and shape in map(_shape, table)


def _given_header(reading: Reading, names: list[str], rows: Rows) -> Header:
    reading.check_width(len(names))
    width = usual_width(rows)[0]
    used = max(n for row in rows if len(row) == width for n, cell in enumerate(row, 1) if cell.strip())
    if not used <= len(names) <= width:
        cause = f"`{reading.setting}.header` has {len(names)} names, and the file has {width} columns"
        raise reading.error(cause, f"Name every column, in order, or set `{reading.setting}.separator`.")
    return Header(names, -1)


def _filled(row: list[str]) -> int:
    return sum(map(bool, map(str.strip, row)))


def _shape(row: list[str]) -> tuple[bool, ...]:
    """Which cells hold a number or a date."""
    return tuple(bool(_VALUE.fullmatch(cell.strip())) for cell in row)


def _has_values(row: list[str]) -> bool:
    return sum(_shape(row)) >= max(1, _filled(row) / 5)


def _numbers_columns(row: list[str]) -> bool:
    """Whether a row only numbers the columns, as `1, 2, 3` or `V1, V2, V3` does."""
    found = [_COLUMN_NUMBER.fullmatch(cell.strip()) for cell in row if cell.strip()]
    numbers = [int(each[1]) if each else -1 for each in found]
    return len(numbers) > 1 and numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))


def _heads_periods(row: list[str], below: Rows) -> bool:
    """Whether a row is a wide file's header, such as `id, 1995, 1996`: a name, then distinct values unlike the data."""
    periods = [cell.strip() for cell in row[1:] if cell.strip()]
    is_named = not any(map(str.isdigit, row[0])) and len(set(periods)) == len(periods) > 1
    counts = [cell.strip() for each in below for cell in each[1:] if cell.strip()]
    are_counts = bool(counts) and all(re.fullmatch(r"[0-9]{1,3}(\.0*)?", cell) for cell in counts)
    is_numbered = _numbers_columns(periods) and all(any(map(str.isdigit, each[0])) for each in below if _filled(each))
    return is_named and are_counts and (is_numbered or all(len(cell) > 3 for cell in periods))


def _first_full_row(rows: Rows) -> int:
    """The first row that is about as full as the data, or the next if that is a better row of names."""
    counts = sorted(count for row in rows if (count := _filled(row)))
    full = counts[-1] if len(counts) < 8 else counts[len(counts) * 3 // 4]
    index = next(n for n, row in enumerate(rows) if _filled(row) > 0.6 * full)
    second, third = [*rows[index + 1 : index + 3], [], []][:2]
    is_better = _filled(second) > _filled(rows[index]) or _numbers_columns(rows[index])
    return index + (is_better and not _has_values(second) and _has_values(third))
