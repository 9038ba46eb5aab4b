"""Writes every table as Parquet, as CSV and into benchmarks.duckdb."""

from pathlib import Path

import polars as pl

from repeatbuy.pipelines.core.queries import quote
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.tables import REJECTED_ROWS, ROW_COUNTS, TEXT, Table
from repeatbuy.pipelines.core.warehouse import Warehouse, connect, uses_spark
from repeatbuy.pipelines.project.plan import Plan
from repeatbuy.pipelines.publish.versions import Version
from repeatbuy.pipelines.studies import MODELS

DATABASE = "benchmarks.duckdb"
STUDY_TABLES = {table.name: table for study in MODELS.values() for table in study.publishes}

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_PLAIN_NUMBER = r"^[+-]?\d+(\.\d+)?$"


def write_tables(plan: Plan, warehouse: Warehouse, version: Version) -> dict[str, int]:
    """Write them all as Parquet, empty where no study fills one, and return the number of rows in each."""
    rows = {}
    for table in (*STUDY_TABLES.values(), ROW_COUNTS, REJECTED_ROWS):
        if _is_left_to_spark(plan, table):
            rows[table.name] = sum(warehouse.within(study).peek(table.name, 0)[0] for study in _studies(plan, table))
        else:
            _write_parquet(plan, warehouse, table, version)
            rows[table.name] = _rows(version, table.name).select(pl.len()).collect().item()
    return rows


def copy_as_csv(version: Version) -> None:
    """Write each Parquet file again as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    text = pl.col(pl.String)
    runs = text.str.contains(_FORMULA) & ~text.str.contains(_PLAIN_NUMBER)
    for name in _written(version):
        escaped = _rows(version, name).with_columns(pl.when(runs).then("'" + text).otherwise(text).name.keep())
        escaped.sink_csv(version.folder / f"{name}.csv", maintain_order=True)


def copy_to_database(panel: Panel, version: Version) -> None:
    """Write each Parquet file again into benchmarks.duckdb."""
    # DuckDB 1.x clients cannot open a file in the 2.0 format. These two methods are slow to try, and save little.
    options = {"storage_compatibility_version": "v1.0.0", "disabled_compression_methods": "fsst,alprd"}
    with connect(panel, str(version.folder / DATABASE), **options) as database:
        for name in _written(version):
            # Through polars, because DuckDB would read a folder name with * or [ in it as a pattern.
            rows = _rows(version, name)
            batches = rows.collect() if name in version.frames else rows.collect_batches(maintain_order=True)
            database.register("incoming_frame", batches)
            database.execute(f"create table {quote(name)} as from incoming_frame")
        # Closing would do this too, but would not report a full disk.
        database.execute("checkpoint")


def write_spark_tables(plan: Plan, warehouse: Warehouse, number: int, folder: Path) -> dict[str, str]:
    """Have Spark write the tables that `write_tables` only counts, and return the location of each."""
    locations = {}
    for table in STUDY_TABLES.values():
        if _is_left_to_spark(plan, table):
            from repeatbuy.pipelines.engines.spark.engine import write_large_table

            locations[table.name] = write_large_table(warehouse, table, _studies(plan, table), number, folder)
    return locations


def _written(version: Version) -> list[str]:
    return sorted(path.stem for path in version.folder.glob("*.parquet") if path.is_file())


def _rows(version: Version, name: str) -> pl.LazyFrame:
    if name in version.frames:
        return version.frames[name].lazy()
    return pl.scan_parquet(version.folder / f"{name}.parquet", glob=False)


def _studies(plan: Plan, table: Table) -> list[str]:
    return [study.name for study in plan.studies if table in study.publishes]


def _is_left_to_spark(plan: Plan, table: Table) -> bool:
    return uses_spark(plan.panel) and bool(table.engine_order and _studies(plan, table))


def _write_parquet(plan: Plan, warehouse: Warehouse, table: Table, version: Version) -> None:
    """Any table that does not grow with the households is also kept in the version's `frames`."""
    path, studies = version.folder / f"{table.name}.parquet", _studies(plan, table)
    if table.engine_order and studies:
        warehouse.export(table.name, studies, list(table.columns), table.engine_order, path)
        return
    if table.name in STUDY_TABLES:
        parts = [
            table.conform(warehouse.within(study).read(table.name)).select(pl.lit(study).alias("study"), pl.all())
            for study in studies
        ]
        frame = pl.concat([pl.DataFrame(schema={"study": TEXT, **table.columns}), *parts], rechunk=True)
    else:
        frame = table.conform(warehouse.read(table.name))
    frame.write_parquet(path)
    version.frames[table.name] = frame
