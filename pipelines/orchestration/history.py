"""Keeps Dagster's SQLite event log open for the length of a run.

Dagster makes a new engine, compiles its statement again and checkpoints the file for every event that it stores,
which takes half of a small panel's run.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage

_BUSY_SECONDS = 30


@contextmanager
def kept_open(instance: dg.DagsterInstance) -> Iterator[None]:
    """Any other kind of storage is left as it is."""
    storage = instance.event_log_storage
    if type(storage) is not SqliteEventLogStorage:
        yield
        return
    afresh, lock = storage._connect, Lock()
    engines: dict[str, sqlalchemy.Engine] = {}

    @contextmanager
    def connect(shard: str) -> Iterator[Any]:
        with lock:
            if shard not in engines:
                with afresh(shard):  # This creates the file and its tables.
                    engines[shard] = sqlalchemy.create_engine(
                        storage.conn_string_for_shard(shard), connect_args={"timeout": _BUSY_SECONDS}
                    )
                exits.callback(engines[shard].dispose)
            with engines[shard].begin() as connection:
                yield connection

    with ExitStack() as exits:
        vars(storage)["_connect"] = connect
        exits.callback(vars(storage).pop, "_connect")
        yield
