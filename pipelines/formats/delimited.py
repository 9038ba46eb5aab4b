"""Text files. DuckDB scans a regular one directly; any other is first copied into a regular shape."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.formats.header import LOOK_AHEAD, Rows, find_header, named_row, usual_width
from repeatbuy.pipelines.formats.raw_table import RawTable, Reading
from repeatbuy.pipelines.formats.records import NOTHING, Dialect, Records, named_width, split_cells
from repeatbuy.pipelines.formats.text_encoding import as_utf8, first_lines

_SEPARATORS = "\t;|, "


def sniff(reading: Reading) -> Dialect:
    lines = first_lines(reading, LOOK_AHEAD)
    declared = re.match(r'"?sep=(.)"?[,;\t]*$', lines[0], re.IGNORECASE) if lines else None
    if declared:
        lines[0] = "\n"
    lines = ["\n" if NOTHING.fullmatch(line) else line for line in lines]
    separator, rows, ends = _split(reading, lines, reading.format.separator or (declared[1] if declared else None))
    header = find_header(reading, rows)
    if named_width(header.names) == 1 and (key := column_key(header.names[0])) not in reading.wanted:
        _refuse_unsplit(reading, header.names[0], key)
    if separator == " " and header.row >= 0:
        _check_spaced(reading, header.names, rows[header.row + 1 :])
    names, padding = _fitted(header.names, rows[header.row + 1 :])
    header_line = ends[header.row] if header.row >= 0 else int(bool(declared))
    return Dialect(separator, names, header_line, padding, header.notes)


def _split(reading: Reading, lines: list[str], stated: str | None) -> tuple[str, Rows, list[int]]:
    """The separator, with the rows that it gives and the line on which each ends."""
    candidates = [separator for separator in stated or _SEPARATORS if separator != '"'] or [","]
    # Nearly always the first line settles it, which spares splitting every line in five ways.
    in_first = [separator for separator in candidates if separator != " " and lines and separator in lines[0]]
    if len(in_first) == 1 and named_row(reading, _first_rows(lines[:1], in_first[0])[0])[0] > 1:
        rows, ends = _first_rows(lines, in_first[0])
        if usual_width(rows)[0] == len(rows[0]):
            return in_first[0], rows, ends
    splits = {separator: _first_rows(lines, separator) for separator in candidates}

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

    separator = max(splits, key=merit)
    names_are_missing = reading.wanted and not reading.format.header and not merit(separator)[0]
    if names_are_missing and (other := _separator_between_names(reading, lines)):
        if reading.format.separator:
            cause = f"its columns are separated by {other!r}, and `{reading.setting}.separator` is {separator!r}"
            raise reading.error(cause, "Correct that setting, or remove it.")
        return other, *_first_rows(lines, other)
    return separator, *splits[separator]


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
    records = Records(lines[:count], dialect, forgiving=True)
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
            records = Records(islice(stream, dialect.header_line, None), dialect, forgiving=forgiving)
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
        rows += [split_cells(line.rstrip("\n"), separator) or line.split(separator) for line in lines[done:]]
        ends += range(done + 1, len(lines) + 1)
    return rows, ends


def _fitted(names: list[str], rows: Rows) -> tuple[list[str], int]:
    """The names and padding that give the rows' true width, where only they or only the header end in separators."""
    if named_width(names) <= (usual := usual_width(rows)[0]) < len(names):
        return names[:usual], 0
    widths = [len(row) for row in rows if len(row) >= len(names) and row[: len(names)] != names and any(row)]
    return names, min(min(widths, default=len(names)) - len(names), limits.COLUMNS)


def _refuse_unsplit(reading: Reading, name: str, key: str) -> None:
    """A header of one cell that holds several of the project's names is one fault, not one per column."""
    if sum(each in key for each in reading.wanted) > 1 and re.search(r"[^\w ]", name):
        remedy = (
            f"Set `{reading.setting}.separator`. If each whole line is in quotation marks, a spreadsheet has saved "
            "the file as one column: export it again."
        )
        raise reading.error(f"its header does not split into columns: {name[:100]!r}", remedy)


def _check_spaced(reading: Reading, names: list[str], rows: Rows) -> None:
    width, share = usual_width(rows)
    if share > 0.9 and width > 1 and width != len(names):
        cause = f"split at spaces, the header has {len(names)} names and the rows have {width} fields"
        remedy = f"Save it as CSV, or set `{reading.setting}.separator` if it has another separator."
        raise reading.error(cause, remedy)
