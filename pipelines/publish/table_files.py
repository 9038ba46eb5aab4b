"""Writes every table as Parquet, as CSV and into benchmarks.duckdb, in parts so that none is in memory whole."""

import shutil
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from repeatbuy.pipelines.core.queries import quote
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.tables import REJECTED_ROWS, ROW_COUNTS, SEGMENTS, TEXT, Table
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.warehouse_file import connect
from repeatbuy.pipelines.project.plan import Plan
from repeatbuy.pipelines.publish.versions import Version
from repeatbuy.pipelines.studies import MODELS

DATABASE = "benchmarks.duckdb"
STUDY_TABLES = {table.name: table for study in MODELS.values() for table in (*study.publishes, SEGMENTS)}

_BATCH_ROWS = 122_880
"""DuckDB's row group."""
_COPY_LIMITS = {"memory_limit": "300MB", "threads": "2"}
"""Given more, DuckDB would keep all of benchmarks.duckdb in memory as it writes it."""
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_PLAIN_NUMBER = r"^[+-]?\d+(\.\d+)?$"


def write_tables(plan: Plan, warehouse: Warehouse, version: Version) -> tuple[dict[str, str], dict[str, int]]:
    """Write them all as Parquet, empty where no study fills one.

    Returns the location of each table that is not a single file in the version's folder, and every table's row count.
    """
    locations, rows = {}, {}
    for table in (*STUDY_TABLES.values(), ROW_COUNTS, REJECTED_ROWS):
        owners = {study.name for study in plan.studies if table in study.publishes}
        studies = [name for name in version.manifest["studies"] if name.partition("/")[0] in owners]
        if table.engine_order and studies:
            if location := warehouse.export(table, studies, version.manifest["version"], version.folder):
                locations[table.name] = location
            rows[table.name] = sum(warehouse.within(study).peek(table.name, 0)[0] for study in studies)
        else:
            path = version.folder / f"{table.name}.parquet"
            rows[table.name] = _write_parquet(path, _parts(warehouse, table, studies))
    return locations, rows


def copy_as_csv(version: Version) -> None:
    """Write each Parquet file again as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    text = pl.col(pl.String)
    runs = text.str.contains(_FORMULA) & ~text.str.contains(_PLAIN_NUMBER)
    for name in _written(version):
        rows = pl.scan_parquet(version.folder / f"{name}.parquet", glob=False)
        escaped = rows.with_columns(pl.when(runs).then("'" + text).otherwise(text).name.keep())
        escaped.sink_csv(version.folder / f"{name}.csv", maintain_order=True)


def copy_to_database(panel: Panel, version: Version) -> None:
    """Write each Parquet file again into benchmarks.duckdb."""
    try:
        _copy_to_database(panel, version, _COPY_LIMITS)
    except duckdb.OutOfMemoryException:  # Very long texts need more.
        for path in version.folder.glob(f"{DATABASE}*"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        _copy_to_database(panel, version, {})


def _copy_to_database(panel: Panel, version: Version, limits: dict[str, str]) -> None:
    # DuckDB 1.x clients cannot open a file in the 2.0 format. These two methods are slow to try, and save little.
    options = {"storage_compatibility_version": "v1.0.0", "disabled_compression_methods": "fsst,alprd"}
    with connect(panel, str(version.folder / DATABASE), **options, **limits) as database:
        for name in _written(version):
            # Through Arrow, because DuckDB would read a folder name with * or [ in it as a pattern.
            # With `pre_buffer`, all that has been read would stay in memory until the file is closed.
            with pq.ParquetFile(version.folder / f"{name}.parquet", pre_buffer=False) as file:
                batches = pa.RecordBatchReader.from_batches(file.schema_arrow, file.iter_batches(_BATCH_ROWS))
                database.register("incoming_frame", batches)
                database.execute(f"create table {quote(name)} as from incoming_frame")
        # Closing would do this too, but would not report a full disk.
        database.execute("checkpoint")


def _written(version: Version) -> list[str]:
    return sorted(path.stem for path in version.folder.glob("*.parquet") if path.is_file())


def _parts(warehouse: Warehouse, table: Table, studies: list[str]) -> Iterator[pl.DataFrame]:
    """A small table: the panel's own, or the rows of each of these studies in turn."""
    if table.name not in STUDY_TABLES:
        yield table.conform(warehouse.read(table.name))
        return
    held = [pl.DataFrame(schema={"study": TEXT, **table.columns})]
    for study in studies:
        for part in warehouse.within(study).parts(table.name):
            held.append(table.conform(part).select(pl.lit(study).alias("study"), pl.all()))
            if sum(map(len, held)) >= _BATCH_ROWS:
                yield pl.concat(held)
                held = [held[0]]
    yield pl.concat(held)


def _write_parquet(path: Path, parts: Iterator[pl.DataFrame]) -> int:
    """Returns the number of rows."""
    first, rows = next(parts), 0
    text = [name for name, dtype in first.schema.items() if dtype == TEXT]
    with pq.ParquetWriter(path, first.clear().to_arrow().schema, compression="zstd", use_dictionary=text) as file:
        for part in chain([first], parts):
            if part.height:
                file.write_table(part.to_arrow(), row_group_size=2 * _BATCH_ROWS)
                rows += part.height
    return rows
