"""What a file is, as far as Spark must know before it reads the rows."""

import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from uuid import uuid4

import pyarrow
import pyarrow.parquet
from pyspark.sql import DataFrame

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.engines.spark.cluster import Cluster, gist, is_from_spark, literal_path
from repeatbuy.pipelines.formats import delimited
from repeatbuy.pipelines.formats.column_names import settle_names
from repeatbuy.pipelines.formats.file_kinds import kind_of
from repeatbuy.pipelines.formats.header import LOOK_AHEAD
from repeatbuy.pipelines.formats.raw_table import COPY_AGAIN, Reading
from repeatbuy.pipelines.formats.text_encoding import first_lines
from repeatbuy.pipelines.sources.local_files import unreadable


@dataclass(frozen=True)
class Shape:
    """Files of one shape are read in one job."""

    names: tuple[str, ...]
    separator: str | None = None
    """None for Parquet."""
    header: str | None = None
    """The first line, unless the names come from the project."""
    types: tuple[str, ...] = ()
    zones: tuple[str | None, ...] | None = None
    """Each column's time zone, if this process can see the file. Spark does not tell."""
    notes: tuple[str, ...] = ()


def refusal(reading: Reading, form: str) -> DataError:
    remedy = (
        "Spark takes Parquet, or clean CSV: UTF-8, the header on the first line, one row per line, plain numbers. "
        "Convert the file, or remove `engine.spark`: DuckDB reads it as it is, or says what to mend."
    )
    return reading.error(f"it has {form}, which only the DuckDB engine reads", remedy)


def shape_on_disk(reading: Reading) -> Shape:
    _refuse_wide(reading)
    try:
        with reading.path.open("rb") as stream:
            start = stream.read(4)
        if (kind := kind_of(reading)) == "workbook":
            raise refusal(reading, "the form of a workbook or an archive")
        if start.startswith(b"\x1f\x8b") != (reading.path.suffix == ".gz"):
            raise refusal(reading, "a name that does not tell whether it is gzipped")
        return _parquet_on_disk(reading) if kind == "parquet" else _text(reading)
    except OSError as error:
        raise DataError(unreadable(reading.name, error)) from None


def shape_in_lake(cluster: Cluster, reading: Reading, location: str) -> Shape:
    """As `shape_on_disk`, for a file that only Spark can reach."""
    _refuse_wide(reading)
    reader = cluster.session.read
    try:
        if not re.search(r"(?i)\.(parquet|parq|pq)$", location):
            head = reader.text(literal_path(location)).limit(LOOK_AHEAD)
            lines = cluster.fetch(head.selectExpr("cast(value as binary) as line"))["line"].to_list()
            if not (lines and lines[0].startswith(b"PAR1")):
                with tempfile.TemporaryDirectory(prefix="repeatbuy-") as folder:
                    Path(folder, "head").write_bytes(b"".join(line + b"\n" for line in lines))
                    return shape_on_disk(replace(reading, path=Path(folder, "head")))
        columns = columns_of(cluster, reader.parquet(literal_path(location)))
    except Exception as error:
        if not is_from_spark(error):
            raise
        raise reading.error(f"Spark cannot open the file ({gist(error)})", COPY_AGAIN) from None
    reading.check_width(len(columns))
    return Shape(
        tuple(settle_names(reading, [name for name, _ in columns])[0]), types=tuple(kind for _, kind in columns)
    )


def columns_of(cluster: Cluster, frame: DataFrame) -> list[tuple[str, str]]:
    """Names and types. `frame.dtypes` fails on nanosecond times under Spark Connect."""
    view = f"repeatbuy_{uuid4().hex}"
    frame.createTempView(view)
    try:
        return cluster.fetch(cluster.session.sql(f"describe {view}")).select("col_name", "data_type").rows()
    finally:
        cluster.session.catalog.dropTempView(view)


def _refuse_wide(reading: Reading) -> None:
    if reading.format.wide:
        raise refusal(reading, f"a column per {reading.format.wide} (`format.wide`)")


def _parquet_on_disk(reading: Reading) -> Shape:
    try:
        schema = pyarrow.parquet.read_schema(reading.path)
    except (pyarrow.ArrowException, OSError) as error:
        raise reading.error(f"the file is damaged or cut short ({str(error)[:200]})", COPY_AGAIN) from None
    reading.check_width(len(schema))
    zones = tuple(getattr(each, "tz", None) for each in schema.types)
    return Shape(tuple(settle_names(reading, schema.names)[0]), types=tuple(map(str, schema.types)), zones=zones)


def _text(reading: Reading) -> Shape:
    if reading.format.encoding not in (None, "utf-8", "utf-8-sig", "ascii"):
        raise refusal(reading, f"the encoding {reading.format.encoding}")
    dialect = delimited.sniff(reading)
    first = first_lines(reading, 1)[0].rstrip("\n")
    if dialect.header_line > 1 or re.match(r'(?i)"?sep=', first):
        raise refusal(reading, "lines above its header")
    if dialect.separator == " ":
        raise refusal(reading, "spaces between its columns")
    if dialect.padding:
        raise refusal(reading, "rows that end in spare separators")
    return Shape(tuple(dialect.names), dialect.separator, first if dialect.header_line else None, notes=dialect.notes)
