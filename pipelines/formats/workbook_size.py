"""Measures a workbook before it is opened. calamine holds a sheet as a full rectangle, however few cells are filled."""

import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.formats.file_kinds import ZIP
from repeatbuy.pipelines.formats.raw_table import Reading

EMPTY_ROWS = 100_000
"""How many empty rows a sheet may have above its last value."""

_BLOCK = 2**22
_XLSX_COLUMN = re.compile(rb"""c [^<>]*?r=["']([A-Z]{2,})""")
_XLSX_ROW = re.compile(rb"""row [^<>]*?\br=["'](\d+)""")
_XLSB_DIMENSION = re.compile(rb"\x94\x01\x10(.{16})", re.DOTALL)
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d+)""")


@dataclass
class _Extent:
    """How far a sheet's values reach."""

    rows: int = 0
    columns: int = 0
    filled_rows: int = 0
    """At least the number of rows that hold a value."""


def check_size(reading: Reading) -> None:
    """Stop at a workbook that is past a limit, or an archive that is no workbook. No .xls can be past one."""
    with reading.path.open("rb") as stream:
        if stream.read(4) != ZIP:
            return
    with zipfile.ZipFile(reading.path) as archive:
        if not any(name.endswith(("workbook.xml", "workbook.bin", "content.xml")) for name in archive.namelist()):
            raise reading.error("the file is a zip archive, and not a workbook", "Unpack it, and name what it holds.")
        if any(part.flag_bits & 1 for part in archive.infolist()):
            raise reading.error("the workbook has a password", "Save it without one.")
        size = sum(part.file_size for part in archive.infolist())
        reading.check_expansion(size, reading.path.stat().st_size)
        if size > limits.WORKBOOK_BYTES:
            cause = f"the workbook expands to {size:,} bytes, and the limit is {limits.WORKBOOK_BYTES:,}"
            raise reading.error(cause, "Save the sheet as CSV.")
        for part in archive.infolist():
            with archive.open(part) as content:
                for extent in _extents(part, content):
                    _check_extent(reading, extent)
                while content.read(_BLOCK):  # The checksum is verified at the end.
                    pass


def _check_extent(reading: Reading, extent: _Extent) -> None:
    reading.check_width(extent.columns)
    remedy = "Delete stray cells far from the table, or save the sheet as CSV."
    if (cells := extent.columns * extent.rows) > limits.SHEET_CELLS:
        raise reading.error(f"a sheet spans {cells:,} cells, and the limit is {limits.SHEET_CELLS:,}", remedy)
    if extent.rows - extent.filled_rows > EMPTY_ROWS:
        cause = f"a sheet reaches row {extent.rows:,}, with more empty rows above it than the limit of {EMPTY_ROWS:,}"
        raise reading.error(cause, remedy)


def _extents(part: zipfile.ZipInfo, content: IO[bytes]) -> Iterator[_Extent]:
    if part.filename == "content.xml":
        yield from _ods_extents(content)
    elif "worksheets/" in part.filename and part.filename.endswith(".xml"):
        yield _xlsx_extent(content)
    elif "worksheets/" in part.filename and (found := _XLSB_DIMENSION.search(content.read(1024))):
        _, last_row, _, last_column = struct.unpack("<4I", found[1])
        # A row with a value takes at least 25 bytes.
        yield _Extent(last_row + 1, last_column + 1, part.file_size // 25)


def _blocks(content: IO[bytes], row_end: bytes) -> Iterator[bytes]:
    """XML in blocks that end where a row does."""
    rest = b""
    while block := content.read(_BLOCK):
        whole, end, rest = (rest + block).rpartition(row_end)
        yield whole + end
    yield rest


def _xlsx_extent(content: IO[bytes]) -> _Extent:
    extent = _Extent(columns=26)
    for block in _blocks(content, b"row>"):
        extent.columns = max([extent.columns, *map(_column_number, set(_XLSX_COLUMN.findall(block)))])
        # A cell that is only formatted has no closing tag, and takes no room.
        rows = _XLSX_ROW.findall(block, 0, max(block.rfind(b"</c>"), block.rfind(b":c>"), 0))
        extent.rows = max([extent.rows, *map(int, rows)])
        extent.filled_rows += len(rows)
    return extent


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _ods_extents(content: IO[bytes]) -> Iterator[_Extent]:
    extent, row, column, uncounted = _Extent(), 0, 0, 0
    for block in _blocks(content, b"</table:table-row>"):
        for tag, attributes in _ODS_TAG.findall(block):
            repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
            if tag == b"table":
                yield extent
                extent, row = _Extent(), 0
            elif tag == b"table-row":
                row, column, uncounted = row + repeats, 0, repeats
            else:
                column += repeats
                if b"value-type" in attributes:
                    extent.rows, extent.columns = row, max(extent.columns, column)
                    extent.filled_rows, uncounted = extent.filled_rows + uncounted, 0
    yield extent
