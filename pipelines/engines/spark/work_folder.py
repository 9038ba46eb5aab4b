"""Where Spark keeps a panel's large tables, as Parquet, so that they outlive a process."""

import hashlib
import os
import shutil
from pathlib import Path

from pyspark.sql import DataFrame

from repeatbuy.pipelines.core.settings import Panel, is_uri
from repeatbuy.pipelines.core.settings.locations import expand
from repeatbuy.pipelines.engines.spark.cluster import spark_faults
from repeatbuy.pipelines.engines.spark.sessions import cluster_for


def work_folder(panel: Panel) -> str:
    return shared_folder(panel, "tables", panel.warehouse) or f"file:{panel.warehouse}.spark"


def shared_folder(panel: Panel, purpose: str, owner: Path) -> str | None:
    """A folder under `work`, if that is set. `owner` keeps apart two projects that have a panel of one name."""
    assert panel.engine.spark is not None
    if not (work := expand(panel.engine.spark.work or "", panel.place("engine", "spark", "work"))):
        return None
    root = work.rstrip("/") if is_uri(work) else f"file:{os.path.normpath(panel.root / Path(work).expanduser())}"
    return f"{root}/{panel.name}-{purpose}-{hashlib.sha256(os.fsencode(owner)).hexdigest()[:12]}"


def on_disk(location: str) -> Path | None:
    """The path of a `file:` location."""
    return Path("/", location.removeprefix("file:").lstrip("/")) if location.startswith("file:") else None


def is_at_hand(panel: Panel, location: str) -> bool:
    """Whether this process surely sees what Spark sees there."""
    assert panel.engine.spark is not None
    return on_disk(location) is not None and not panel.engine.spark.is_connect


def save(frame: DataFrame, location: str) -> None:
    frame.write.mode("overwrite").parquet(location)


def discard(panel: Panel, location: str) -> None:
    """Delete a folder of ours. Spark Connect has no call for that, so one elsewhere is left with an empty table."""
    path = on_disk(location)
    if path:
        shutil.rmtree(path, ignore_errors=True)
    if not is_at_hand(panel, location):
        with spark_faults(panel):
            save(cluster_for(panel).session.range(0, numPartitions=1), location)
        if path:
            shutil.rmtree(path, ignore_errors=True)
