"""Publishes the tables that have a row for each household. Spark writes them, and they never reach the driver."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from pathlib import Path

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.tables import Table
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.spark.warehouse import SparkWarehouse
from repeatbuy.pipelines.engines.spark.work_folder import discard, on_disk, save, shared_folder
from repeatbuy.pipelines.publish import versions


def write_large_table(warehouse: Warehouse, table: Table, studies: list[str], number: int, staging: Path) -> str:
    """Write it under `work` or, without one, among the version's files. Returns where it is once published."""
    assert isinstance(warehouse, SparkWarehouse)
    panel, name = warehouse.panel, f"{table.name}.parquet"
    shared = _shared(panel)
    location = f"{shared}/{number:06}/{name}" if shared else f"file:{staging / name}"
    with warehouse.faults():
        parts = [
            warehouse.cluster.session.sql(
                f"select {position} as position, :study as study, * from {warehouse.within(study).view_of(table.name)}",
                {"study": study},
            )
            for position, study in enumerate(studies)
        ]
        rows = reduce(lambda one, other: one.unionByName(other), parts)
        save(rows.orderBy("position", *table.engine_order).select("study", *table.columns), location)
    if folder := on_disk(location):
        # Not every reader of a folder of Parquet knows to skip Hadoop's notes.
        for note in (*folder.glob(".*.crc"), *folder.glob("_SUCCESS")):
            with suppress(OSError):
                note.unlink()
    if shared:
        return str(folder or location)
    if not (staging / name).is_dir():
        cause = "Spark does not see this machine's folders, so it cannot publish into them"
        raise DataError(Problem(panel.place("engine", "spark"), cause, "Set `work` to a folder that it can reach."))
    return str(panel.published / "versions" / f"{number:06}" / name)


@contextmanager
def pruning(panel: Panel) -> Iterator[None]:
    """Delete what Spark wrote under `work` for the versions that the block drops."""
    before = versions.kept(panel).keys()
    yield
    if shared := _shared(panel):
        for number in before - versions.kept(panel).keys():
            with suppress(DataError):  # The new version is published, and this costs only space.
                discard(panel, f"{shared}/{number:06}")


def _shared(panel: Panel) -> str | None:
    return shared_folder(panel, "published", panel.published)
