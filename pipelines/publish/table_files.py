"""Writes every table as Parquet, as CSV and into benchmarks.duckdb."""

import polars as pl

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
            frame = version.frames[table.name] = _gathered(warehouse, table, studies)
            frame.write_parquet(version.folder / f"{table.name}.parquet")
            rows[table.name] = frame.height
    return locations, rows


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


def _written(version: Version) -> list[str]:
    return sorted(path.stem for path in version.folder.glob("*.parquet") if path.is_file())


def _rows(version: Version, name: str) -> pl.LazyFrame:
    if name in version.frames:
        return version.frames[name].lazy()
    return pl.scan_parquet(version.folder / f"{name}.parquet", glob=False)


def _gathered(warehouse: Warehouse, table: Table, studies: list[str]) -> pl.DataFrame:
    """A small table: the panel's own, or the rows of each of these studies in turn."""
    if table.name not in STUDY_TABLES:
        return table.conform(warehouse.read(table.name))
    parts = [
        table.conform(warehouse.within(study).read(table.name)).select(pl.lit(study).alias("study"), pl.all())
        for study in studies
    ]
    return pl.concat([pl.DataFrame(schema={"study": TEXT, **table.columns}), *parts], rechunk=True)
