"""Excel workbooks. The sheet that holds the data is copied to tidy text."""

import errno
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.formats.delimited import write_tidy
from repeatbuy.pipelines.formats.header import LOOK_AHEAD, Header, Rows, carries_on, find_header, named_row
from repeatbuy.pipelines.formats.numbers import LARGEST
from repeatbuy.pipelines.formats.raw_table import COPY_AGAIN, RawTable, Reading

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError)
_FAR_COLUMN = re.compile(rb"""c [^<>]*?r=["']([A-Z]{2,})""")
_FAR_ROW = re.compile(rb"""row r=["'](\d{5,})""")


@dataclass(frozen=True)
class _Sheet:
    cells: CalamineSheet
    head: Rows

    def rows(self, skip: int) -> Iterator[list[object]]:
        """Rows, counted from the sheet's first even if that is empty. A cell merged down rows is in each of them."""
        left = (self.cells.start or (0, 0))[1]
        merges = defaultdict(list)
        for (top, column), (bottom, _) in self.cells.merged_cell_ranges or ():
            merges[top].append((column - left, bottom))
        carried: list[tuple[int, int, object]] = []
        for number, cells in enumerate(islice(self.cells.iter_rows(), skip, None), skip):
            row: list[object] = [*cells]
            carried = [each for each in carried if each[1] >= number]
            carried += [(place, last, row[place]) for place, last in merges.get(number, ()) if 0 <= place < len(row)]
            for place, _, value in carried:
                row[place] = value
            yield row


def first_records(reading: Reading, count: int) -> tuple[list[str], Rows]:
    with _open(reading) as (sheet, header):
        rows = islice(sheet.rows(header.row + 1), count)
        return header.names, [[_text(cell) for cell in row[: len(header.names)]] for row in rows]


def read_workbook(reading: Reading, scratch: Path) -> Iterator[RawTable]:
    numeric: set[int] = set()
    last: list[str] = []

    def records(sheet: _Sheet, header: Header) -> Iterator[tuple[int, str, str, list[str]]]:
        for line, row in enumerate(sheet.rows(header.row + 1), header.row + 2):
            numeric.update(n for n, cell in enumerate(row) if isinstance(cell, float) and not cell.is_integer())
            last[:] = [_text(cell) for cell in row[: len(header.names)]]
            yield line, "", "", last

    copy = scratch / "tidy.csv"
    with _open(reading) as (sheet, header):
        write_tidy(copy, records(sheet, header))
        rows = (sheet.cells.end or (0, 0))[0] - header.row
    yield RawTable("tidy", copy, header.names, rows, last_text=" ".join(last).strip(), numeric=frozenset(numeric))


def _text(cell: object) -> str:
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        if abs(cell) >= LARGEST:
            return f"{cell:.14E}"  # Excel keeps 15 digits, so a longer id is not what was typed.
        return str(int(cell)) if float(cell).is_integer() else repr(cell)
    return str(cell)


@contextmanager
def _open(reading: Reading) -> Iterator[tuple[_Sheet, Header]]:
    try:
        _check_size(reading)
        with reading.path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            sheet = _choose(reading, book)
            yield sheet, find_header(reading, sheet.head)
    except BaseException as error:
        # A wild offset in the archive fails as a seek, and calamine panics at some damage.
        is_seek = isinstance(error, OSError) and error.errno == errno.EINVAL
        if not (isinstance(error, _DAMAGE) or is_seek or type(error).__name__ == "PanicException"):
            raise
        raise reading.error(f"the workbook is cut short or damaged ({error})", COPY_AGAIN) from None


def _check_size(reading: Reading) -> None:
    """A sheet is held in memory as a full rectangle, so its far corner matters as much as its bytes."""
    with zipfile.ZipFile(reading.path) as archive:
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise reading.error("this archive is not an .xlsx workbook", "Unpack it, or save it as .xlsx or CSV.")
        if any(part.flag_bits & 1 for part in archive.infolist()):
            raise reading.error("the workbook has a password", "Save it without one.")
        size = sum(part.file_size for part in archive.infolist())
        reading.check_expansion(size, reading.path.stat().st_size)
        if size > limits.WORKBOOK_BYTES:
            cause = f"the workbook expands to {size:,} bytes, and the limit is {limits.WORKBOOK_BYTES:,}"
            raise reading.error(cause, "Save the sheet as CSV.")
        for part in archive.infolist():
            columns, rows = 26, 10_000
            with archive.open(part) as stream:
                while block := stream.read(2**22):
                    if "worksheets/" in part.filename:
                        columns = max([columns, *map(_column_number, set(_FAR_COLUMN.findall(block)))])
                        rows = max([rows, *map(int, _FAR_ROW.findall(block))])
            reading.check_width(columns)
            if columns * rows > limits.SHEET_CELLS:
                cause = f"a sheet spans {columns * rows:,} cells, and the limit is {limits.SHEET_CELLS:,}"
                raise reading.error(cause, "Delete stray cells far from the table, or save the sheet as CSV.")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _choose(reading: Reading, book: CalamineWorkbook) -> _Sheet:
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    setting = f"`{reading.setting}.sheet`"
    if wanted := reading.format.sheet:
        if not (chosen := [name for name in names if column_key(name) == column_key(wanted)]):
            raise reading.error(f"there is no sheet {wanted!r}", f"Set {setting} to one of: {', '.join(names)}.")
        names = [wanted] if wanted in chosen else chosen
    sheets: list[_Sheet] = []
    best: list[_Sheet] = []
    most = -1
    by_names = reading.wanted and not reading.format.header
    for name in names:
        cells = book.get_sheet_by_name(name)
        if cells.start is None:
            continue
        sheet = _Sheet(cells, [[_text(cell) for cell in row] for row in islice(cells.iter_rows(), LOOK_AHEAD)])
        sheets.append(sheet)
        merit = named_row(reading, sheet.head)[0] if by_names else 0 if reading.wanted else cells.height
        if merit >= most:
            best, most = [*best, sheet] if merit == most else [sheet], merit
    if not best:
        raise reading.error("the workbook is empty", f"{COPY_AGAIN} Or remove it.")
    if most and by_names:
        # A sheet with the header alone is a template, and one with rows alone may carry on a full sheet.
        best = [sheet for sheet in best if len(sheet.head) > named_row(reading, sheet.head)[1] + 1] or best
        best += [sheet for sheet in sheets if sheet not in best and carries_on(sheet.head, best[0].head)]
    if len(best) > 1 and reading.wanted and (most or reading.format.header):
        listed = " and ".join(repr(sheet.cells.name) for sheet in best)
        remedy = f"Set {setting}. To read them all, save each sheet as a file of its own."
        raise reading.error(f"the data could be on sheets {listed}", remedy)
    return max(best, key=lambda sheet: sheet.cells.height)
