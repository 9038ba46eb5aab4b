"""Finds the header among a file's first rows, in text and in workbooks alike."""

import re
from collections import Counter
from dataclasses import dataclass

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.matching import column_key, published_name
from repeatbuy.pipelines.formats.raw_table import COPY_AGAIN, Reading

Rows = list[list[str]]

LOOK_AHEAD = limits.TITLE_ROWS + 30
"""How many rows to look at: those that may hold the header, and some of the data."""

_VALUE = re.compile(r"[-+($€£]*\d[\d\s.,:/TZ+%)-]*")


@dataclass(frozen=True)
class Header:
    names: list[str]
    row: int
    """Its place among the rows, from 0, or -1 if the names come from the project."""


class NoHeaderError(DataError):
    def __init__(self, reading: Reading, width: int) -> None:
        columns = "the name of its column" if width == 1 else f"the names of its {width} columns, in order,"
        remedy = f"List {columns} in `{reading.setting}.header`."
        super().__init__(Problem(reading.name, "the file has no header: its first row holds values", remedy))
        self.width = width


def named_row(reading: Reading, rows: Rows) -> tuple[int, int]:
    """The most of the project's column names that one row holds, and the first such row."""
    hits = [
        len(reading.wanted & {column_key(cell) for cell in row[: limits.COLUMNS] if not cell.isdigit()})
        for row in rows[: limits.TITLE_ROWS + 1]
    ]
    best = max(hits, default=0)
    # A title may hold a column's name, but is narrower than the header.
    return best, max(range(len(hits)), key=lambda n: (hits[n], _filled(rows[n]) * bool(best), -n), default=0)


def usual_width(rows: Rows) -> tuple[int, float]:
    """The commonest number of cells in a row that is not empty, and the share of rows that have it."""
    widths = Counter(len(row) for row in rows if _filled(row))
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
        if _has_values(rows[index]):
            raise NoHeaderError(reading, len(rows[index]))
    names = [published_name(cell) for cell in rows[index]]
    reading.check_width(len(names))
    shapes = Counter(map(_shape, rows))
    for number, row in enumerate(rows[:index], 1):
        if _filled(row) >= max(3, 0.75 * _filled(names)) and any(_shape(row)) and shapes[_shape(row)] > 1:
            remedy = "Move the header to the top, or delete the rows above it if they are not data."
            raise reading.error("a row that looks like data is above the header", remedy, number)
    return Header(names, index)


def carries_on(rows: Rows, table: Rows) -> bool:
    """Whether these rows start, with no header, like those of a table."""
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
    return sum(bool(cell.strip()) for cell in row)


def _shape(row: list[str]) -> tuple[bool, ...]:
    """Which cells hold a number or a date."""
    return tuple(bool(_VALUE.fullmatch(cell.strip())) for cell in row)


def _has_values(row: list[str]) -> bool:
    return sum(_shape(row)) >= max(1, _filled(row) / 5)


def _first_full_row(rows: Rows) -> int:
    """The first row that is about as full as the data, or the next if that is a fuller row of names."""
    counts = sorted(count for row in rows if (count := _filled(row)))
    full = counts[-1] if len(counts) < 8 else counts[len(counts) * 3 // 4]
    index = next(n for n, row in enumerate(rows) if _filled(row) > 0.6 * full)
    second, third = [*rows[index + 1 : index + 3], [], []][:2]
    return index + (_filled(second) > _filled(rows[index]) and not _has_values(second) and _has_values(third))
