"""Puts what goes wrong with the machine (disk, memory, permissions) into a user's words."""

import errno
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from repeatbuy.pipelines.core.errors import DataError, Problem, TransientError, UserError
from repeatbuy.pipelines.core.settings import Panel

_FULL = ("no space left", "disk is full", "file too large", "quota exceeded")
_REFUSED = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST, errno.ENAMETOOLONG, errno.EIO)
_DAMAGED = ("not a valid duckdb", "corrupt", "could not read enough bytes", "failed to deserialize", "replaying wal")
_NEARLY_FULL = 2**20
_KEPT = "The last published version is untouched."


@contextmanager
def machine_faults(panel: Panel) -> Iterator[None]:
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        if any("could not set lock" in str(link).lower() for link in causes(error)):
            remedy = "Close it there. Analysts should open benchmarks.duckdb in the published folder."
            cause = "another program has the warehouse open"
            raise TransientError(Problem(str(panel.warehouse), cause, remedy)) from error
        if problem := _problem(panel, error):
            raise DataError(problem) from error
        raise


def causes(error: BaseException) -> list[BaseException]:
    """An error, and then each that led to it."""
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    return chain


def _problem(panel: Panel, error: BaseException) -> Problem | None:
    chain = causes(error)
    said = " ".join(str(link) for link in chain).lower()
    first_line = str(chain[-1]).partition("\n")[0]
    folders = (panel.warehouse.parent, panel.published)
    place = f"panel {panel.name}"

    def among(*kinds: type[BaseException]) -> bool:
        return any(isinstance(link, kinds) for link in chain)

    make_room = f"Free space under {folders[0]} and {folders[1]}, and run again. {_KEPT}"
    if any(words in said for words in _FULL) or any(map(_nearly_full, folders)):
        return Problem(place, f"the disk is full ({first_line})", make_room)
    if among(sqlite3.OperationalError) and "disk i/o error" in said:
        # Dagster's history is in SQLite, which has the same words for a quota and for a broken disk.
        return Problem(place, f"the disk is full, over a quota or failing ({first_line})", make_room)
    if among(duckdb.OutOfMemoryException, MemoryError):
        remedy = f"Raise `engine.duckdb.memory_limit`, or lower `engine.duckdb.threads`. {_KEPT}"
        return Problem(place, f"there is not enough memory ({first_line})", remedy)
    if among(duckdb.Error) and any(words in said for words in _DAMAGED):
        remedy = f"Delete it and any .wal file beside it, and the next run rebuilds it from the input files. {_KEPT}"
        return Problem(str(panel.warehouse), f"the warehouse is damaged ({first_line})", remedy)
    if among(duckdb.IOException, sqlite3.OperationalError) or any(
        isinstance(link, OSError) and link.errno in _REFUSED for link in chain
    ):
        remedy = f"Check that {folders[0]} and {folders[1]} are folders that can be written. {_KEPT}"
        return Problem(place, f"a file could not be read or written ({first_line})", remedy)
    return None


def _nearly_full(folder: Path) -> bool:
    return folder.is_dir() and shutil.disk_usage(folder).free < _NEARLY_FULL
