"""Loads small files of one shape in one statement, since DuckDB takes longer to plan a statement than to read one.

Only the fast path is shared, and it accepts only what it would in each file alone. So a file's lines never depend on
the files that came with it.
"""

from collections import defaultdict
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import duckdb

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.engines.duckdb.raw_tables import faults, raw_tables
from repeatbuy.pipelines.engines.duckdb.scan import Scan, Target
from repeatbuy.pipelines.engines.duckdb.typed_lines import IrregularError, fast_path
from repeatbuy.pipelines.engines.line_store import Parsed
from repeatbuy.pipelines.formats.fields import Part
from repeatbuy.pipelines.formats.file_kinds import kind_of
from repeatbuy.pipelines.formats.raw_table import RawTable, Reading

FILES_AT_ONCE = 100
_FEWEST_FILES = 8
_SMALL_BYTES = 2**22


def parse_like_files(
    connection: duckdb.DuckDBPyConnection, table: Sql, readings: dict[int, Reading], part: Part, scratch: Path
) -> dict[int, Parsed]:
    """Add the lines of those files, by number, that can be loaded together. The others must be parsed one by one."""
    if len(readings) < _FEWEST_FILES or part.format.wide:
        return {}
    groups: defaultdict[str, dict[int, RawTable]] = defaultdict(dict)
    for number, reading in readings.items():
        with suppress(DataError), faults(reading):
            if reading.path.stat().st_size <= _SMALL_BYTES and kind_of(reading) != "workbook":
                (folder := scratch / str(number)).mkdir(exist_ok=True)
                raw = next(raw_tables(connection, reading, folder))
                shape = replace(raw, path=Path(), rows=0, empty_rows=0, open_line=None, last_text="", notes=())
                groups[repr(shape)][number] = raw
    parsed: dict[int, Parsed] = {}
    for files in (each for each in groups.values() if len(each) > 1):
        first = next(iter(files))
        scan = Scan(Target(connection, table, first), readings[first], files[first], part, files)
        with suppress(DataError, IrregularError), faults(readings[first]), closing(scan):
            parsed |= fast_path(scan)
    return parsed
