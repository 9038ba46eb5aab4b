"""Which files a pattern stands for, on a disk or in a bucket, and which of them must not be read."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import PurePath
from typing import NamedTuple

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings.locations import is_database, redact

UNFINISHED = "_temporary"
"""The folder in which Spark and Hadoop write a job's files until it is committed."""

_NOT_DATA = re.compile(
    r"(?i)~\$.*|_success|_(committed|started)_.*|_(common_)?metadata|thumbs\.db|desktop\.ini|.*_\$folder\$"
    r"|.*(~|\.(tmp|part|partial|filepart|crdownload|lock|ya?ml))"
)


class TableFormat(NamedTuple):
    name: str
    folder: str
    suffix: str
    """A table has a file with this suffix in that folder."""
    remedy: str


TABLE_FORMATS = (
    TableFormat("a Delta", "_delta_log", ".json", "Read it with `source: {{delta: {}}}` in place of its files."),
    TableFormat(
        "an Iceberg",
        "metadata",
        ".metadata.json",
        "Read it with `source: {{iceberg: {{table: NAME, catalog: NAME}}}}` in place of its files.",
    ),
)


def is_data(path: PurePath) -> bool:
    """Whether a file in a folder of deliveries is one, and not a lock, a marker or an unfinished copy."""
    return not _NOT_DATA.fullmatch(path.name)


def refuse_credentials(uri: str, place: str) -> None:
    """A file's URI is its name in every table and message, so it must hold no secret."""
    if is_database(uri):
        raise DataError(Problem(place, "this is a database", "Give it as `source: {database: URL, table: NAME}`."))
    if redact(uri) != uri:
        remedy = "Take them out, and give them in the environment or, for Spark, in `conf`."
        raise DataError(Problem(place, f"{redact(uri)} holds credentials", remedy))


def has_wildcard(text: str) -> bool:
    return bool(re.search(r"[*?[]", text))


def remainders(pattern: Sequence[str], name: str) -> set[tuple[str, ...]]:
    """What may be left of a glob's segments once a name has been matched. An empty remainder is a whole match.

    As in a shell, `**` is any number of folders, and a wildcard does not match a leading dot.
    """
    if not pattern:
        return set()
    first, rest = pattern[0], tuple(pattern[1:])
    is_hidden = name.startswith(".") and not first.startswith(".")
    if first == "**":
        return remainders(rest or ("*",), name) | (set() if is_hidden else {tuple(pattern)})
    return {rest} if fnmatchcase(name, first) and not is_hidden else set()


def table_folders(names: Iterable[str]) -> list[str]:
    """The folders that could be the root of a lake table that these files belong to."""
    holding = {name.rpartition("/")[0] for name in names if name.endswith((".parquet", ".orc", ".avro"))}
    above = {folder.rsplit("/", up)[0] for folder in holding for up in range(folder.count("/") + 1)}
    return sorted(above)


def lake_tables(folders: Iterable[str], holds: Callable[[str, str], bool]) -> Iterator[tuple[str, TableFormat]]:
    """The folders that are lake tables. `holds` says whether a folder has a file with a suffix."""
    for folder in folders:
        for each in TABLE_FORMATS:
            if holds(f"{folder}/{each.folder}", each.suffix):
                yield folder, each


def not_plain_files(name: str, table: TableFormat) -> Problem:
    cause = f"this is {table.name} table, whose folder also holds rows that were deleted, replaced or never committed"
    return Problem(name, cause, table.remedy.format(name))
