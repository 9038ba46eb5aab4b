"""Writes every table as Parquet, as CSV and into benchmarks.duckdb."""

from pathlib import Path

import duckdb
import polars as pl

from repeatbuy.pipelines.config import Panel
from repeatbuy.pipelines.plan import Plan
from repeatbuy.pipelines.queries import quote
from repeatbuy.pipelines.studies import MODELS
from repeatbuy.pipelines.tables import REJECTED_ROWS, ROW_COUNTS, TEXT, Table
from repeatbuy.pipelines.warehouse import Warehouse, connect, uses_spark

DATABASE = "benchmarks.duckdb"
STUDY_TABLES = {table.name: table for study in MODELS.values() for table in study.publishes}

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_PLAIN_NUMBER = r"^[+-]?\d+(\.\d+)?$"


def write_tables(plan: Plan, warehouse: Warehouse, folder: Path) -> dict[str, int]:
    """Write them all as Parquet, empty where no study fills one, and return the number of rows in each."""
    rows = {}
    for table in (*STUDY_TABLES.values(), ROW_COUNTS, REJECTED_ROWS):
        if _is_left_to_spark(plan, table):
            rows[table.name] = sum(warehouse.within(study).peek(table.name, 0)[0] for study in _studies(plan, table))
        else:
            path = folder / f"{table.name}.parquet"
            _write_parquet(plan, warehouse, table, path)
            rows[table.name] = pl.scan_parquet(path, glob=False).select(pl.len()).collect().item()
    return rows


def copy_as_csv(folder: Path) -> None:
    """Write each of the folder's Parquet files again as CSV."""
    for path in _parquet_files(folder):
        _write_csv(path)


def copy_to_database(panel: Panel, folder: Path) -> None:
    """Write each of the folder's Parquet files again into benchmarks.duckdb."""
    # DuckDB 1.x clients cannot open a file in the 2.0 format. These two methods are slow to try, and save little.
    options = {"storage_compatibility_version": "v1.0.0", "disabled_compression_methods": "fsst,alprd"}
    with connect(panel, str(folder / DATABASE), **options) as database:
        for path in _parquet_files(folder):
            _add_to(database, path)
        # Closing would do this too, but would not report a full disk.
        database.execute("checkpoint")


def write_spark_tables(plan: Plan, warehouse: Warehouse, number: int, folder: Path) -> dict[str, str]:
    """Have Spark write the tables that `write_tables` only counts, and return the location of each."""
    locations = {}
    for table in STUDY_TABLES.values():
        if _is_left_to_spark(plan, table):
            from repeatbuy.pipelines.spark.publishing import write_large_table

            locations[table.name] = write_large_table(warehouse, table, _studies(plan, table), number, folder)
    return locations


def _parquet_files(folder: Path) -> list[Path]:
    return sorted(filter(Path.is_file, folder.glob("*.parquet")))


def _studies(plan: Plan, table: Table) -> list[str]:
    return [study.name for study in plan.studies if table in study.publishes]


def _is_left_to_spark(plan: Plan, table: Table) -> bool:
    return uses_spark(plan.panel) and bool(table.engine_order and _studies(plan, table))


def _write_parquet(plan: Plan, warehouse: Warehouse, table: Table, path: Path) -> None:
    if table.name not in STUDY_TABLES:
        table.conform(warehouse.read(table.name)).write_parquet(path)
        return
    studies = _studies(plan, table)
    if table.engine_order and studies:
        warehouse.export(table.name, studies, list(table.columns), table.engine_order, path)
        return
    frames = [
        table.conform(warehouse.within(study).read(table.name)).select(pl.lit(study).alias("study"), pl.all())
        for study in studies
    ]
    pl.concat([pl.DataFrame(schema={"study": TEXT, **table.columns}), *frames]).write_parquet(path)


def _write_csv(parquet: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = pl.col(pl.String)
    runs = text.str.contains(_FORMULA) & ~text.str.contains(_PLAIN_NUMBER)
    frame = pl.scan_parquet(parquet, glob=False)
    escaped = frame.with_columns(pl.when(runs).then("'" + text).otherwise(text).name.keep())
    escaped.sink_csv(parquet.with_suffix(".csv"), maintain_order=True)


def _add_to(database: duckdb.DuckDBPyConnection, parquet: Path) -> None:
    # Through polars, because DuckDB would read a folder name with * or [ in it as a pattern.
    database.register("incoming_frame", pl.scan_parquet(parquet, glob=False).collect_batches(maintain_order=True))
    database.execute(f"create table {quote(parquet.stem)} as from incoming_frame")
