"""Finds and fingerprints the files at a URI. It goes through Spark, since this process may not see them."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.engines.spark.cluster import Cluster, literal_path, path_of, spark_faults
from repeatbuy.pipelines.engines.spark.sessions import cluster_for
from repeatbuy.pipelines.sources.patterns import (
    UNFINISHED,
    is_data,
    lake_tables,
    not_plain_files,
    refuse_credentials,
    table_folders,
)
from repeatbuy.pipelines.sources.session import Session
from repeatbuy.pipelines.sources.source import Input, InputFile, Skipped, Source, Survey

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

    def poll(self, session: Session) -> None:
        """Listing would start Spark."""

    def batches(self, survey: Survey) -> Iterator[InputFile | Problem | Skipped]:
        pattern, place = self.pattern, self.panel.place(self.input.setting())
        refuse_credentials(pattern, place)
        if "**" in pattern:
            cause = f"Spark would take the `**` of {pattern} for exactly one level of folders"
            raise DataError(Problem(place, cause, "Name the folder: all that is below it is read."))
        cluster = cluster_for(self.panel)
        with spark_faults(self.panel):
            listed = _list(cluster, self.input, pattern)
            fixed = re.sub(r"/[^/]*[*?[{].*", "", pattern).rstrip("/")
            files = [file for file in listed if f"/{UNFINISHED}/" not in file.name.removeprefix(fixed)]
            yield from map(Skipped, _unfinished(cluster, pattern, fixed, [file.name for file in listed]))
            if tables := list(_tables(cluster, fixed, [file.name for file in files])):
                yield from tables
                return
            new = [file for file in files if 0 < file.size <= HASHED_BYTES and file.memo_key not in survey.hashes]
            hashed = _hash(cluster, new) if new else {}
        for file in files:
            yield replace(
                file, sha256=survey.hashes.get(file.memo_key) or hashed.get(path_of(file.name)) or file.sha256
            )


def _list(cluster: Cluster, source: Input, pattern: str) -> list[UriFile]:
    if (found := _find(cluster, pattern)) is None:
        return []
    rows = cluster.fetch(found.selectExpr("path", "length", "unix_millis(modificationTime) as time")).rows()
    # Spark lists an empty file, but gives no row for it.
    seen = {path_of(path) for path, _, _ in rows}
    rows += [(path, 0, 0) for path in map(unquote, found.inputFiles()) if path_of(path) not in seen]
    root = pattern.removesuffix(path_of(pattern))
    return [_file(source, root + path_of(path), size, time) for path, size, time in rows if is_data(Path(path))]


def _tables(cluster: Cluster, fixed: str, names: list[str]) -> Iterator[Problem]:
    """The lake tables that these files belong to. Below `fixed`, one listing serves all the folders of a level."""
    folders = [folder for folder in table_folders(names) if folder.startswith(fixed.removesuffix(path_of(fixed)))]

    @cache
    def holding(glob: str) -> set[str]:
        return {path_of(name).rpartition("/")[0] for name in _names(cluster, glob)}

    def holds(folder: str, suffix: str) -> bool:
        parent, _, name = folder.rpartition("/")
        level = _level(fixed, parent) if parent.startswith(f"{fixed}/") else literal_path(parent)
        return path_of(folder) in holding(f"{level}/{name}/*{suffix}")

    return (not_plain_files(folder, table) for folder, table in lake_tables(folders, holds))


def _unfinished(cluster: Cluster, pattern: str, fixed: str, names: list[str]) -> list[str]:
    """The `_temporary` folders that a pattern reaches. Spark passes over those that it finds within a folder."""
    if pattern.rstrip("/") == fixed:
        deepest = max((name.removeprefix(fixed).count("/") for name in names), default=1)
        globs = [f"{fixed}{'/*' * depth}/{UNFINISHED}/*" for depth in range(deepest)]
        root = fixed.removesuffix(path_of(fixed))
        names = [*names, *(root + path_of(name) for glob in globs for name in _names(cluster, glob))]
    below = (name.removeprefix(fixed).partition(f"/{UNFINISHED}/") for name in names)
    return sorted({f"{fixed}{parent}/{UNFINISHED}" for parent, found, _ in below if found})


def _level(fixed: str, folder: str) -> str:
    """A glob for every folder that is as far below `fixed` as this one."""
    return fixed + "/*" * folder.removeprefix(fixed).count("/")


def _names(cluster: Cluster, glob: str) -> list[str]:
    """The files that a glob matches. A user's rights may end at the folder that the project names."""
    try:
        found = _find(cluster, glob)
    except Exception as error:
        if not re.search("AccessDenied|AccessControl|Permission denied", str(error)):
            raise
        return []
    return [] if found is None else [unquote(name) for name in found.inputFiles()]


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
