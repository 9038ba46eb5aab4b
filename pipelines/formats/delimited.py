"""Text files. DuckDB scans a regular one directly; any other is first copied into a regular shape."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.formats.header import LOOK_AHEAD, Rows, find_header, named_row, usual_width
from repeatbuy.pipelines.formats.raw_table import RawTable, Reading
from repeatbuy.pipelines.formats.text_encoding import as_utf8, first_lines

OPEN_QUOTE = "a quotation mark is not closed"
TOO_FEW = "too few fields"

_SEPARATORS = "\t;|, "
_NOTHING = re.compile(r"[\s\0\x1a\ufeff]*|```\w*\s*")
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


def sniff(reading: Reading) -> Dialect:
    lines = first_lines(reading, LOOK_AHEAD)
    declared = re.match(r'"?sep=(.)"?[,;\t]*$', lines[0], re.IGNORECASE) if lines else None
    if declared:
        lines[0] = "\n"
    lines = ["\n" if _NOTHING.fullmatch(line) else line for line in lines]
    candidates = reading.format.separator or (declared[1] if declared else _SEPARATORS)
    splits = {separator: _first_rows(lines, separator) for separator in candidates if separator != '"'}

    def merit(separator: str) -> tuple[float, ...]:
        rows = splits[separator][0]
        hits, index = named_row(reading, rows)
        width, share = usual_width(rows[index:])
        if hits:
            return hits, width == len(rows[index]), width > 1, separator != " ", share, separator == ","
        fits = width == len(reading.format.header or ())
        if width == 1:
            return 0, False, fits, separator == ","
        return 0, share >= 0.5, fits, separator != " " and share >= 0.5, share

    separator = max(splits, key=merit, default=",")
    rows, ends = splits.get(separator) or _first_rows(lines, separator)
    names_are_missing = reading.wanted and not reading.format.header and not named_row(reading, rows)[0]
    if names_are_missing and (other := _separator_between_names(reading, lines)):
        if reading.format.separator:
            cause = f"its columns are separated by {other!r}, and `{reading.setting}.separator` is {separator!r}"
            raise reading.error(cause, "Correct that setting, or remove it.")
        separator, (rows, ends) = other, _first_rows(lines, other)
    header = find_header(reading, rows)
    if separator == " " and header.row >= 0:
        _check_spaced(reading, header.names, rows[header.row + 1 :])
    names, padding = _fitted(header.names, rows[header.row + 1 :])
    header_line = ends[header.row] if header.row >= 0 else int(bool(declared))
    return Dialect(separator, names, header_line, padding, header.notes)


def _separator_between_names(reading: Reading, lines: list[str]) -> str | None:
    """Any character at which a line splits into the project's column names and the data into as many fields."""
    marks = {mark for line in lines[:20] for mark in set(line) if not mark.isalnum() and mark not in '"\n\0_'}
    best, found = 0, None
    for mark in sorted(marks, key=lambda each: (each == " ", each))[:40]:
        rows = _first_rows(lines, mark)[0]
        hits, index = named_row(reading, rows)
        if hits > best and usual_width(rows[index:])[0] == len(rows[index]) > 1:
            best, found = hits, mark
    return found


def first_records(reading: Reading, count: int) -> tuple[list[str], Rows]:
    dialect = sniff(reading)
    lines = first_lines(reading, dialect.header_line + count + 1)[dialect.header_line :]
    records = _Records(lines[:count], dialect, forgiving=True)
    return dialect.names, [cells for _, flaw, _, cells in records if not flaw]


def read_text(reading: Reading, scratch: Path) -> Iterator[RawTable]:
    """The file itself, if DuckDB may be able to scan it directly, and then a tidy copy to fall back on."""
    dialect = sniff(reading)
    text = as_utf8(reading, scratch / "utf8.csv")
    table = RawTable(
        "csv",
        text.path,
        dialect.names,
        rows=text.lines - dialect.header_line,
        separator=dialect.separator,
        header_line=dialect.header_line,
        padding=dialect.padding,
        empty_rows=min(text.blank_tail, text.lines - dialect.header_line),
        open_line=text.lines if text.ends_open else None,
        last_text=text.last_text,
        notes=(*text.notes, *dialect.notes),
    )
    if dialect.separator != " " and dialect.separator.isascii() and len(dialect.names) > 1:
        yield table
    copy = scratch / "tidy.csv"
    for forgiving in (False, True):
        with text.path.open(encoding="utf-8-sig") as stream:
            records = _Records(islice(stream, dialect.header_line, None), dialect, forgiving=forgiving)
            write_tidy(copy, ((dialect.header_line + line, *rest) for line, *rest in records))  # type: ignore[misc]
        if not records.pads_unevenly:
            break
    yield replace(table, kind="tidy", path=copy, rows=table.rows - records.continuations, empty_rows=0, padding=0)


def write_tidy(path: Path, records: Iterable[tuple[int, str, str, list[str]]]) -> None:
    """Write rows of equal width, each led by its line number and, if it has a flaw, that and its text."""
    with path.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, lineterminator="\n")
        for line, flaw, text, cells in records:
            joined = ",".join(cells)
            if flaw or '"' in joined or "\n" in joined or "\r" in joined or joined.count(",") >= len(cells):
                writer.writerow([line, flaw, text, *(cell.replace("\r", "\n") for cell in cells)])
            else:
                out.write(f"{line},,,{joined}\n")


def _first_rows(lines: list[str], separator: str) -> tuple[Rows, list[int]]:
    """Rows of cells, and the line on which each ends."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    rows, ends = [], []
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:
        done = ends[-1] if ends else 0
        rows += [_cells(line.rstrip("\n"), separator) or line.split(separator) for line in lines[done:]]
        ends += range(done + 1, len(lines) + 1)
    return rows, ends


def named_width(names: list[str]) -> int:
    """The number of columns up to the last that has a name."""
    return max((n for n, name in enumerate(names, 1) if name), default=0)


def _fitted(names: list[str], rows: Rows) -> tuple[list[str], int]:
    """The names and padding that give the rows' true width, where only they or only the header end in separators."""
    if named_width(names) <= (usual := usual_width(rows)[0]) < len(names):
        return names[:usual], 0
    widths = [len(row) for row in rows if len(row) >= len(names) and row[: len(names)] != names and any(row)]
    return names, min(min(widths, default=len(names)) - len(names), limits.COLUMNS)


def _check_spaced(reading: Reading, names: list[str], rows: Rows) -> None:
    width, share = usual_width(rows)
    if share > 0.9 and width > 1 and width != len(names):
        cause = f"split at spaces, the header has {len(names)} names and the rows have {width} fields"
        remedy = f"Save it as CSV, or set `{reading.setting}.separator` if it has another separator."
        raise reading.error(cause, remedy)


def _cells(text: str, separator: str) -> list[str] | None:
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


class _Records:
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
            cells = _cells(text, self._separator)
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
            cells = [] if not flaw and _NOTHING.fullmatch(text) else cells or text.split(self._separator)
            yield start, flaw, text if flaw else "", (cells + [""] * width)[:width]

    def _flaw(self, text: str, cells: list[str] | None) -> str:
        if cells is None:
            return OPEN_QUOTE
        if _NOTHING.fullmatch(text) or not "".join(cells).strip():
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
            if quotes % 2 == 0 and len(cells := _cells("\n".join(lines), self._separator) or []) >= self._named:
                for _ in lines[1:]:
                    self._ahead.popleft()
                return cells, len(lines) - 1
        # Quotation marks are just letters in `"Best" Foods`, and in tab-separated text that has no quoting.
        if self._is_whole(text) and (self._separator in "\t|" or text.count('"') % 2 == 0):
            cells = text.split(self._separator)
            if self._separator in "\t|" or all(cell.count('"') % 2 == 0 for cell in cells):
                return [(_cells(cell, self._separator) or [cell])[0] for cell in cells], 0
        return None, 0

    def _is_whole(self, line: str) -> bool:
        return len(line.split(None if self._separator == " " else self._separator)) in (self._width, self._widest)
