"""Opens a file of any kind, told by its first bytes and not by its name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.queries import render
from repeatbuy.pipelines.core.settings import Format
from repeatbuy.pipelines.formats import delimited, spreadsheets
from repeatbuy.pipelines.formats.column_names import settle_names
from repeatbuy.pipelines.formats.file_kinds import kind_of
from repeatbuy.pipelines.formats.raw_table import COPY_AGAIN, Form, RawTable, Reading
from repeatbuy.pipelines.formats.wide import WideHeader
from repeatbuy.pipelines.sources.local_files import unreadable

_INSTANT = "TIMESTAMP.*(TZ|WITH TIME ZONE)"
_FORMS: dict[str, Form] = {
    "VARCHAR": "text",
    "U?(TINY|SMALL|BIG)INT|U?INTEGER": "integer",
    r"DECIMAL\(\d+, ?0\)": "integer",
    "DECIMAL.*": "decimal",
    "DOUBLE": "double",
    "FLOAT": "float",
    "BLOB": "binary",
    "DATE|TIMESTAMP.*": "date",
}


def column_names(connection: duckdb.DuckDBPyConnection, reading: Reading) -> list[str]:
    """The names by which the project finds a file's columns. A wide file has those of its unpivoted form."""
    with faults(reading):
        match kind_of(reading):
            case "parquet":
                names = _parquet(connection, reading).columns
            case "workbook":
                names = spreadsheets.first_records(reading, 0)[0]
            case "text":
                names = delimited.sniff(reading).names
    return WideHeader.of(reading, names).long_names(reading) if reading.format.wide else names


def raw_tables(connection: duckdb.DuckDBPyConnection, reading: Reading, scratch: Path) -> Iterator[RawTable]:
    """Ways to scan a file, quickest first. The last always holds every row."""
    match kind_of(reading):
        case "parquet":
            return iter([_parquet(connection, reading)])
        case "workbook":
            return spreadsheets.read_workbook(reading, scratch)
        case "text":
            return delimited.read_text(reading, scratch)


def sample(path: Path, format: Format | None = None, rows: int = 1_000) -> pl.DataFrame:
    """A file's first rows as text, under the header as detected. Empty cells are null."""
    reading = Reading(str(path), path, format or Format())
    with faults(reading):
        if (kind := kind_of(reading)) == "parquet":
            with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
                pattern = _parquet(connection, reading).pattern
                query = "select columns(*)::varchar from read_parquet($path, hive_partitioning = false) limit $rows"
                connection.execute("set TimeZone = 'UTC'")
                return pl.DataFrame(connection.sql(query, params={"path": pattern, "rows": rows}).pl())
        names, records = (spreadsheets if kind == "workbook" else delimited).first_records(reading, rows)
    records = [record for record in records if record != names and "".join(record).strip()]
    places = {name: names.index(name) for name in names if name}
    cells = {name: [record[place].strip() or None for record in records] for name, place in places.items()}
    return pl.DataFrame(cells, dict.fromkeys(cells, pl.String))


def copy_as_text(path: Path, format: Format, names: list[str], folder: Path) -> Path:
    """Copy these columns, in order, of all the rows that can be split. Returns a Parquet file in `folder`."""
    reading, copy = Reading(str(path), path, format), folder / "rows.parquet"
    config: dict[str, Any] = {"autoinstall_known_extensions": False, "temp_directory": str(folder)}
    with faults(reading), duckdb.connect(config=config) as connection:
        connection.execute("set TimeZone = 'UTC'")
        for raw in raw_tables(connection, reading, folder):
            connection.execute("set variable raw_path = $path", {"path": raw.pattern})
            connection.execute("set variable raw_separator = $separator", {"separator": raw.separator})
            cells = render("read/duckdb/raw", **raw.shape, numbered=False, together=False).text
            columns = ", ".join(f"c{place}::varchar as c{place}" for place in map(raw.columns.index, names))
            # Irregular text fails as it stands, and its tidy copy comes next.
            with suppress(*[duckdb.InvalidInputException, duckdb.ConversionException] * (raw.kind == "csv")):
                connection.execute(f"copy (select {columns} from ({cells})) to $copy", {"copy": str(copy)})
                break
    return copy


def sheets(path: Path) -> list[str]:
    """The names of a workbook's sheets that hold a table, largest first. Any other file has none."""
    reading = Reading(str(path), path)
    with faults(reading):
        return spreadsheets.table_sheets(reading) if kind_of(reading) == "workbook" else []


@contextmanager
def faults(reading: Reading) -> Iterator[None]:
    """Turn an input file's read errors into a DataError. Lack of memory or disk space passes through."""
    try:
        yield
    except OSError as error:
        if error.filename is None or Path(error.filename) != reading.path:
            raise
        raise DataError(unreadable(reading.name, error)) from None
    except (duckdb.OutOfMemoryException, duckdb.InterruptException, duckdb.TransactionException):
        raise
    except (duckdb.Error, UnicodeError) as error:
        said = str(error).partition("\n")[0]
        if isinstance(error, duckdb.IOException | duckdb.FatalException) and re.search("(?i)write|space|sync", said):
            raise
        raise reading.error(f"the file is damaged or cut short ({said[:200]})", COPY_AGAIN) from None


def _parquet(connection: duckdb.DuckDBPyConnection, reading: Reading) -> RawTable:
    path = {"path": RawTable("parquet", reading.path, [], 0).pattern}
    described = connection.execute("describe from read_parquet($path, hive_partitioning = false)", path).fetchall()
    reading.check_width(len(described))
    rows = connection.execute("select num_rows from parquet_file_metadata($path)", path).fetchall()[0][0]
    forms: dict[int, Form] = {
        index: next((form for types, form in _FORMS.items() if re.fullmatch(types, column[1])), "other")
        for index, column in enumerate(described)
    }
    names, zones = [column[0] for column in described], {}
    instants = [index for index, column in enumerate(described) if re.match(_INSTANT, column[1])]
    folded = {name.lower() for name in names}
    # DuckDB renames a second `brand` to `brand_1`, and does not read the note that gives a time zone.
    if instants or any(f"{name}_1" in folded for name in folded):
        schema = _arrow_schema(reading)
        names = schema.names
        zones = {index: getattr(schema.types[index], "tz", None) or "UTC" for index in instants}
    names, types = settle_names(reading, names)[0], tuple(column[1] for column in described)
    return RawTable("parquet", reading.path, names, rows, types=types, forms=forms, zones=zones)


def _arrow_schema(reading: Reading) -> Any:
    import pyarrow.parquet

    try:
        return pyarrow.parquet.read_schema(reading.path)
    except (pyarrow.ArrowException, OSError):
        raise reading.error("the file's schema is damaged", COPY_AGAIN) from None
