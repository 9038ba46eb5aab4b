"""Finds and fingerprints the files at a URI. It goes through Spark, since this process may not see them."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.engines.spark.cluster import Cluster, literal_path, path_of, spark_faults
from repeatbuy.pipelines.engines.spark.sessions import cluster_for
from repeatbuy.pipelines.sources.local_files import is_data
from repeatbuy.pipelines.sources.source import Input, InputFile, Source

HASHED_BYTES = 64 * 2**20
"""An executor must hold a whole file to hash it. A larger one is known by its name, size and time instead."""


class UriFile(InputFile):
    """Its name is its URI. The scan that reads it confirms that its size has not changed."""


@dataclass
class UriFiles(Source):
    """The data files that a URI names."""

    panel: Panel
    input: Input
    pattern: str
    remedy = "Check the address."

    def poll(self) -> None:
        """Listing would start Spark."""

    def batches(self, hashes: Mapping[str, str]) -> Iterator[InputFile]:
        return iter(_list(self.panel, self.input, self.pattern, hashes))


def _list(panel: Panel, source: Input, pattern: str, hashes: Mapping[str, str]) -> list[InputFile]:
    if "**" in pattern:
        cause = f"Spark would take the `**` of {pattern} for exactly one level of folders"
        raise DataError(Problem(panel.place(source.setting()), cause, "Name the folder: all that is below it is read."))
    cluster = cluster_for(panel)
    with spark_faults(panel):
        found = _find(cluster, pattern)
        if found is None:
            return []
        if _find(cluster, f"{re.sub(r'/[^/]*[*?[{].*', '', pattern).rstrip('/')}/_delta_log/*.json"):
            cause = "this is a Delta table, whose folder also holds rows that were deleted or replaced"
            raise DataError(Problem(pattern, cause, "Write its current rows to a folder of plain Parquet."))
        rows = cluster.fetch(found.selectExpr("path", "length", "unix_millis(modificationTime) as time")).rows()
        # Spark lists an empty file, but gives no row for it.
        seen = {path_of(path) for path, _, _ in rows}
        rows += [(path, 0, 0) for path in map(unquote, found.inputFiles()) if path_of(path) not in seen]
        root = pattern.removesuffix(path_of(pattern))
        files = [_file(source, root + path_of(path), size, time) for path, size, time in rows if is_data(Path(path))]
        new = [file for file in files if 0 < file.size <= HASHED_BYTES and file.memo_key not in hashes]
        hashed = _hash(cluster, new) if new else {}
    return [
        replace(file, sha256=hashes.get(file.memo_key) or hashed.get(path_of(file.name)) or file.sha256)
        for file in files
    ]


def _find(cluster: Cluster, pattern: str) -> DataFrame | None:
    try:
        found = cluster.session.read.format("binaryFile").option("recursiveFileLookup", "true").load(pattern)
        return found if found.inputFiles() else None
    except AnalysisException as error:
        if error.getCondition() != "PATH_NOT_FOUND":
            raise
        return None


def _file(source: Input, uri: str, size: int, time: int) -> UriFile:
    stand_in = hashlib.sha256(f"{uri} {size} {time}".encode()).hexdigest()
    return UriFile(source.name, uri, Path(path_of(uri)), size, f"listed:{stand_in}", f"{size} {time} {uri}")


def _hash(cluster: Cluster, files: list[UriFile]) -> dict[str, str]:
    contents = cluster.session.read.format("binaryFile").load([literal_path(file.name) for file in files])
    return {
        path_of(path): sha256
        for path, sha256 in cluster.fetch(contents.selectExpr("path", "sha2(content, 256)")).rows()
    }
