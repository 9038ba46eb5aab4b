"""A panel's DuckDB file. On every engine it holds the small tables and the record of what has run."""

import copy
import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self
from weakref import WeakSet

import duckdb
import polars as pl

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.queries import Query, quote
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Result, Warehouse

FORMAT_VERSION = 1
_UNCHANGED = {pl.String(), pl.Float64(), pl.Int64(), pl.Int32(), pl.Boolean()}
"""The types that come back from DuckDB as they went in."""
PART_ROWS = 250_000
_CACHED_ROWS, _ALWAYS_CACHED = 1_200_000, 1_000
"""Written frames stay in memory up to the first number of rows in all. One of up to the second always does."""
_connections: WeakSet[duckdb.DuckDBPyConnection] = WeakSet()


class WarehouseFile(Warehouse):
    """The part of `Warehouse` that the engines share. Each adds the methods that run SQL."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self.schema = "main"
        self._written: dict[tuple[str, str], pl.DataFrame] = {}
        """Frames that `write` has stored, by schema and table, so that they need not be read back."""
        self._made = {"main"}
        """The schemas that are known to exist."""

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
        """DuckDB, set to find a bare table name in this study first."""
        self._connection.execute("set search_path = $path", {"path": f"{quote(self.schema)},main"})
        return self._connection

    def within(self, study: str | None) -> Self:
        scoped = copy.copy(self)
        name, _, segment = (study or "").partition("/")
        # A segment's name is the user's text, and a schema's name also becomes a folder's.
        suffix = f"/{hashlib.sha256(segment.encode()).hexdigest()[:12]}" if segment else ""
        scoped.schema = f"study_{name}{suffix}" if study else "main"
        if scoped.schema not in self._made:
            self._connection.execute(f"create schema if not exists {quote(scoped.schema)}")
            self._made.add(scoped.schema)
        return scoped

    def each_within(self, studies: Sequence[str], work: Callable[[str, Self], Result]) -> list[Result]:
        return [work(study, self.within(study)) for study in studies]

    def read(self, table: str) -> pl.DataFrame:
        if (frame := self._written.get((self.schema, table))) is not None:
            return frame.clone()
        return plain_numbers(self.connection.sql(f"from {quote(table)}").pl())

    def parts(self, table: str) -> Iterator[pl.DataFrame]:
        if (self.schema, table) in self._written or not self._kind(table):
            yield self.read(table)
            return
        # On a cursor of its own, because any other statement would end the stream.
        with self._connection.cursor() as cursor:
            batches = cursor.sql(f"from {quote(self.schema)}.{quote(table)}").to_arrow_reader(PART_ROWS)
            yield plain_numbers(pl.DataFrame(next(batches, batches.schema.empty_table())))
            yield from (plain_numbers(pl.DataFrame(batch)) for batch in batches)

    def write(self, table: str, frame: pl.DataFrame) -> None:
        with self._incoming(frame):
            self._create("table", Query(table, "from incoming_frame", {}))
        # `_written` is copied to be counted, because another thread of `each_within` may add to it.
        if set(frame.dtypes) <= _UNCHANGED and (
            frame.height <= _ALWAYS_CACHED
            or frame.height + sum(map(len, self._written.copy().values())) <= _CACHED_ROWS
        ):
            self._written[self.schema, table] = frame.clone()

    def append(self, table: str, frame: pl.DataFrame) -> None:
        self._written.pop((self.schema, table), None)
        with self._incoming(frame):
            self._connection.execute(f"insert into {quote(self.schema)}.{quote(table)} by name from incoming_frame")

    @contextmanager
    def _incoming(self, frame: pl.DataFrame) -> Iterator[None]:
        self._connection.register("incoming_frame", frame)
        try:
            yield
        finally:
            self._connection.unregister("incoming_frame")

    def has(self, table: str) -> bool:
        return (self.schema, table) in self._written or self._kind(table) is not None

    def peek(self, table: str, rows: int = 10, total: int | None = None) -> tuple[int, pl.DataFrame]:
        relation = self.connection.sql(f"from {quote(table)}")
        return total or relation.count("*").fetchall()[0][0], plain_numbers(relation.limit(rows).pl())

    def keep_studies(self, names: list[str]) -> None:
        for schema in self._schemas("study_"):
            if schema.removeprefix("study_").partition("/")[0].lower() not in map(str.lower, names):
                self._drop_schema(schema)

    def clear(self) -> None:
        for schema in (self.schema, *self._schemas(f"{self.schema}/")):
            self._drop_schema(schema)

    def _schemas(self, prefix: str) -> list[str]:
        query = "select schema_name from duckdb_schemas() where database_name = current_database()"
        found = self._connection.execute(f"{query} and starts_with(lower(schema_name), lower(?))", [prefix])
        return [schema for (schema,) in found.fetchall()]

    def _drop_schema(self, schema: str) -> None:
        for key in [key for key in self._written if key[0].lower() == schema.lower()]:
            del self._written[key]
        self._made -= {name for name in self._made if name.lower() == schema.lower()}
        self._connection.execute(f"set search_path = 'main'; drop schema {quote(schema)} cascade")

    def close(self) -> None:
        """Let go of what the engine holds for this run."""

    def destroy(self) -> None:
        """There is nothing outside the file, unless an engine puts it there."""

    def discard_exports(self, version: int) -> None:
        """There is nothing outside the version's folder, unless an engine puts it there."""

    def _create(self, kind: str, query: Query) -> None:
        statement = f"create or replace {kind} {quote(self.schema)}.{quote(query.table)} as\n{query.text}"
        self._written.pop((self.schema, query.table), None)
        try:
            self.connection.execute(statement, query.parameters or None)
        except duckdb.CatalogException:
            if self._kind(query.table) in (kind, None):
                raise
            # Another release made it as a view where this one makes a table, or the reverse.
            self._drop(query.table)
            self.connection.execute(statement, query.parameters or None)

    def _drop(self, table: str) -> None:
        self._written.pop((self.schema, table), None)
        if kind := self._kind(table):
            self._connection.execute(f"drop {kind} {quote(self.schema)}.{quote(table)}")

    def _kind(self, table: str) -> str | None:
        found = self._connection.sql(
            "select table_type from information_schema.tables where table_catalog = current_database()"
            " and lower(table_schema) = lower($schema) and table_name = $table",
            params={"schema": self.schema, "table": table},
        ).fetchall()
        return ("view" if found[0][0] == "VIEW" else "table") if found else None


def plain_numbers(frame: pl.DataFrame) -> pl.DataFrame:
    """DuckDB hands back a sum of integers as a decimal."""
    return frame.with_columns(
        pl.col(name).cast(pl.Float64 if dtype.scale else pl.Int64)
        for name, dtype in frame.schema.items()
        if isinstance(dtype, pl.Decimal)
    )


def connect(panel: Panel, database: str, **options: str) -> duckdb.DuckDBPyConnection:
    """A DuckDB connection under the panel's limits, which fetches no extension and ignores the time zone."""
    limits = panel.engine.duckdb.model_dump(exclude_none=True)
    connection = prepared(duckdb.connect(database, config={"autoinstall_known_extensions": False, **limits, **options}))
    if "threads" not in limits | options:
        # With two threads or fewer DuckDB grows one large hash table, which costs more than partitioning.
        connection.execute("set threads = greatest(current_setting('threads'), 4)")
    return connection


def prepared(connection: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Give a connection or cursor its session settings, and list it for `cancel_queries`."""
    _connections.add(connection)
    connection.execute("set TimeZone = 'UTC'; set enable_progress_bar = false")
    return connection


def cancel_queries() -> None:
    """From another thread, stop whatever DuckDB is running."""
    for connection in list(_connections):
        with suppress(duckdb.ConnectionException):  # It is closed.
            connection.interrupt()


def open_file(panel: Panel) -> duckdb.DuckDBPyConnection:
    """Connect to a panel's warehouse file, creating it if need be. The caller holds the panel's lock."""
    if not panel.warehouse.exists():
        _create(panel)
    with ExitStack() as on_error:
        connection = on_error.enter_context(connect(panel, str(panel.warehouse)))
        _check_format(connection, panel)
        on_error.pop_all()
    return connection


def _create(panel: Panel) -> None:
    """Under another name first, because DuckDB cannot open a file that it was stopped while creating."""
    path = panel.warehouse
    path.parent.mkdir(parents=True, exist_ok=True)
    for ending in (".new", ".new.wal", ".wal"):
        Path(f"{path}{ending}").unlink(missing_ok=True)
    with connect(panel, f"{path}.new") as connection:
        connection.execute(f"create table repeatbuy_format as select {FORMAT_VERSION} as format_version; checkpoint")
    Path(f"{path}.new").rename(path)


def _check_format(connection: duckdb.DuckDBPyConnection, panel: Panel) -> None:
    try:
        found = connection.execute("from main.repeatbuy_format").fetchall()[0][0]
    except duckdb.CatalogException:
        remedy = "Move it away, or point `warehouse` at another folder."
        raise DataError(Problem(str(panel.warehouse), "this database is not a repeatbuy warehouse", remedy)) from None
    if found > FORMAT_VERSION:
        cause = f"this warehouse has format version {found}, and this release knows up to {FORMAT_VERSION}"
        remedy = "Upgrade repeatbuy, or point `warehouse` at another folder."
        raise DataError(Problem(str(panel.warehouse), cause, remedy))
