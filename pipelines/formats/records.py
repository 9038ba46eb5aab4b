"""Splits the lines of irregular text into cells, one record at a time."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from repeatbuy.pipelines.core import limits

OPEN_QUOTE = "a quotation mark is not closed"
TOO_FEW = "too few fields"
NOTHING = re.compile(r"[\s\0\x1a\ufeff]*|```\w*\s*")
"""A line that holds no row."""

_LINES_IN_A_CELL = 1_000
_PADDED_ROWS = 5
"""How many rows must end in spare separators to show that the file is written that way."""

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


@dataclass(frozen=True)
class Dialect:
    separator: str
    """A space stands for any run of spaces and tabs."""
    names: list[str]
    header_line: int
    padding: int = 0
    """The empty fields that every row has beyond `names`."""
    notes: tuple[str, ...] = ()


def named_width(names: list[str]) -> int:
    """The number of columns up to the last that has a name."""
    return max((n for n, name in enumerate(names, 1) if name), default=0)


def split_cells(text: str, separator: str) -> list[str] | None:
    """The cells of one row, or None if its quotation marks make no sense."""
    if '"' not in text:
        return text.split() if separator == " " else text.split(separator)
    if separator == " ":
        text = text.replace("\t", " ").strip()
    padded = re.sub(f'" +(?={re.escape(separator)}|$)', '"', text)
    for spelling, escape in ((text, None), (padded, None), (text, "\\")):
        with suppress(csv.Error):
            return next(
                csv.reader([spelling], delimiter=separator, skipinitialspace=True, strict=True, escapechar=escape)
            )
    return None


class Records:
    """Lines as (line number, flaw, text if flawed, cells). A malformed line does not affect the lines after it."""

    def __init__(self, lines: Iterable[str], dialect: Dialect, *, forgiving: bool) -> None:
        """Unless `forgiving`, a spare field is a flaw even if empty: a separator in a value shifts the rest along."""
        self._lines, self._separator, self._width = iter(lines), dialect.separator, len(dialect.names)
        self._named, self._widest = named_width(dialect.names), self._width + dialect.padding
        self._forgiving, self._padded, self._last_may_be_blank = forgiving, 0, False
        self._ahead: deque[str] = deque()
        self.continuations = 0
        """The lines that only carry on a quoted cell."""

    @property
    def pads_unevenly(self) -> bool:
        """Whether spare empty fields are harmless: many rows have them, and the last column is never blank."""
        return self._padded >= _PADDED_ROWS and not self._last_may_be_blank

    def __iter__(self) -> Iterator[tuple[int, str, str, list[str]]]:
        width, number = self._width, 0
        while (line := self._ahead.popleft() if self._ahead else next(self._lines, None)) is not None:
            number += 1
            text, start = line.rstrip("\n"), number
            cells = split_cells(text, self._separator)
            if cells is None:
                cells, extra = self._quoted(text)
                number += extra
                self.continuations += extra
            if cells and len(cells) >= self._named and not cells[self._named - 1].strip() and "".join(cells).strip():
                self._last_may_be_blank = True
            if cells is not None and len(cells) == width:
                yield start, "", "", cells
                continue
            flaw = self._flaw(text, cells)
            cells = [] if not flaw and NOTHING.fullmatch(text) else cells or text.split(self._separator)
            yield start, flaw, text if flaw else "", (cells + [""] * width)[:width]

    def _flaw(self, text: str, cells: list[str] | None) -> str:
        if cells is None:
            return OPEN_QUOTE
        if NOTHING.fullmatch(text) or not "".join(cells).strip():
            return ""
        if len(cells) < self._named:
            return f"{TOO_FEW}: {len(cells)}, where there are {self._named} columns"
        if not "".join(cells[self._width :]).strip():
            if len(cells) <= self._widest or self._forgiving:
                return ""
            self._padded += 1
        return f"too many fields: {len(cells)}, where there are {self._widest} columns"

    def _quoted(self, text: str) -> tuple[list[str] | None, int]:
        """The cells of a row whose first line does not parse alone, and how many more lines it takes."""
        lines, size = [text], len(text)
        quotes = text.count('"')
        while quotes % 2 and len(lines) <= _LINES_IN_A_CELL and size <= limits.LINE_BYTES:
            if len(self._ahead) < len(lines):
                if (line := next(self._lines, None)) is None:
                    break
                self._ahead.append(line)
            lines.append(self._ahead[len(lines) - 1].rstrip("\n"))
            size += len(lines[-1])
            quotes += lines[-1].count('"')
            if self._is_whole(lines[0]) and self._is_whole(lines[-1]):
                break  # These are rows of their own, and the quotation mark is a stray.
            if quotes % 2 == 0 and len(cells := split_cells("\n".join(lines), self._separator) or []) >= self._named:
                for _ in lines[1:]:
                    self._ahead.popleft()
                return cells, len(lines) - 1
        # Quotation marks are just letters in `"Best" Foods`, and in tab-separated text that has no quoting.
        if self._is_whole(text) and (self._separator in "\t|" or text.count('"') % 2 == 0):
            cells = text.split(self._separator)
            if self._separator in "\t|" or all(cell.count('"') % 2 == 0 for cell in cells):
                return [(split_cells(cell, self._separator) or [cell])[0] for cell in cells], 0
        return None, 0

    def _is_whole(self, line: str) -> bool:
        return len(line.split(None if self._separator == " " else self._separator)) in (self._width, self._widest)
