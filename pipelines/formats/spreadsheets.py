"""Workbooks: .xlsx, .xls, .xlsb and .ods. The sheet that holds the data is copied to tidy text."""

import errno
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.formats.delimited import write_tidy
from repeatbuy.pipelines.formats.header import LOOK_AHEAD, Header, Rows, carries_on, find_header, named_row
from repeatbuy.pipelines.formats.numbers import LARGEST
from repeatbuy.pipelines.formats.raw_table import COPY_AGAIN, RawTable, Reading
from repeatbuy.pipelines.formats.workbook_size import check_size

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError)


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
    written = 0

    def records(sheet: _Sheet, header: Header) -> Iterator[tuple[int, str, str, list[str]]]:
        nonlocal written
        for line, row in enumerate(sheet.rows(header.row + 1), header.row + 2):
            if row.count("") == len(row):
                continue
            written += 1
            numeric.update(n for n, cell in enumerate(row) if isinstance(cell, float) and not cell.is_integer())
            last[:] = [_text(cell) for cell in row[: len(header.names)]]
            yield line, "", "", last

    copy = scratch / "tidy.csv"
    with _open(reading) as (sheet, header):
        write_tidy(copy, records(sheet, header))
        rows = (sheet.cells.end or (0, 0))[0] - header.row
    yield RawTable(
        "tidy",
        copy,
        header.names,
        rows,
        empty_rows=rows - written,
        last_text=" ".join(last).strip(),
        numeric=frozenset(numeric),
        notes=header.notes,
    )


def table_sheets(reading: Reading) -> list[str]:
    """The sheets that have a header of two or more names and rows below it, largest first."""
    heights = {}
    with _workbook(reading) as book:
        for sheet in _filled_sheets(book, _worksheets(book)):
            with suppress(DataError):
                header = find_header(reading, sheet.head)
                if sum(map(bool, header.names)) > 1 and len(sheet.head) > header.row + 1:
                    heights[sheet.cells.name] = sheet.cells.height
    return sorted(heights, key=lambda name: -heights[name])


def _text(cell: object) -> str:
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        if abs(cell) >= LARGEST:
            return f"{cell:.14E}"  # Excel keeps 15 digits, so a longer id has been rounded.
        return str(int(cell)) if float(cell).is_integer() else repr(cell)
    return str(cell)


@contextmanager
def _open(reading: Reading) -> Iterator[tuple[_Sheet, Header]]:
    with _workbook(reading) as book:
        sheet = _choose(reading, book)
        yield sheet, find_header(reading, sheet.head)


@contextmanager
def _workbook(reading: Reading) -> Iterator[CalamineWorkbook]:
    try:
        check_size(reading)
        with reading.path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            yield book
    except PasswordError:
        raise reading.error("the workbook has a password", "Save it without one.") from None
    except BaseException as error:
        # A wild offset in the archive fails as a seek, and calamine panics at some damage.
        is_seek = isinstance(error, OSError) and error.errno == errno.EINVAL
        if not (isinstance(error, _DAMAGE) or is_seek or type(error).__name__ == "PanicException"):
            raise
        raise reading.error(f"the workbook is cut short or damaged ({error})", COPY_AGAIN) from None


def _worksheets(book: CalamineWorkbook) -> list[str]:
    return [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]


def _filled_sheets(book: CalamineWorkbook, names: list[str]) -> Iterator[_Sheet]:
    for cells in map(book.get_sheet_by_name, names):
        if cells.start is not None:
            yield _Sheet(cells, [[_text(cell) for cell in row] for row in islice(cells.iter_rows(), LOOK_AHEAD)])


def _choose(reading: Reading, book: CalamineWorkbook) -> _Sheet:
    names = _worksheets(book)
    setting = f"`{reading.setting}.sheet`"
    if wanted := reading.format.sheet:
        if not (chosen := [name for name in names if column_key(name) == column_key(wanted)]):
            raise reading.error(f"there is no sheet {wanted!r}", f"Set {setting} to one of: {', '.join(names)}.")
        names = [wanted] if wanted in chosen else chosen
    sheets: list[_Sheet] = []
    best: list[_Sheet] = []
    most = -1
    by_names = reading.wanted and not reading.format.header
    for sheet in _filled_sheets(book, names):
        sheets.append(sheet)
        merit = named_row(reading, sheet.head)[0] if by_names else 0 if reading.wanted else sheet.cells.height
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
