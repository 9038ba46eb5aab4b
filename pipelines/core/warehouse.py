"""A panel's working tables, and the engine that runs sql/ on them."""

import copy
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Self
from weakref import WeakSet

import duckdb
import polars as pl

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.queries import Query, quote, render
from repeatbuy.pipelines.core.settings import Panel

FORMAT_VERSION = 1
_UNCHANGED = {pl.String(), pl.Float64(), pl.Int64(), pl.Int32(), pl.Boolean()}
"""The types that come back from DuckDB as they went in."""
_connections: WeakSet[duckdb.DuckDBPyConnection] = WeakSet()


class Warehouse:
    """The tables of a panel or, after `within`, of one study, which sees the panel's too.

    `build` and `view` make tables that may grow with the number of households and stay in the engine.
    `summarize` and `write` make small ones. SQL can use both kinds; `read` is for small ones only.
    """

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self.schema = "main"
        self._written: dict[tuple[str, str], pl.DataFrame] = {}
        """The frames that `write` has stored, by schema and table, so that they need not be read back."""

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
        """DuckDB, set to find a bare table name in this study first."""
        self._connection.execute("set search_path = $path", {"path": f"{quote(self.schema)},main"})
        return self._connection

    def within(self, study: str | None) -> Self:
        scoped = copy.copy(self)
        scoped.schema = "main" if study is None else f"study_{study}"
        self._connection.execute(f"create schema if not exists {quote(scoped.schema)}")
        return scoped

    def build(self, file: str, **values: object) -> None:
        """Make the table that `sql/<file>.sql` is named after, in the engine."""
        self._create("table", render(file, **values))

    @contextmanager
    def scratch(self, file: str, **values: object) -> Iterator[None]:
        """As `build`, for a table that is needed only inside the block, and so need not be made durable."""
        query = render(file, **values)
        name = f"temp.{quote(query.table)}"
        self.connection.execute(f"create or replace temp table {name} as\n{query.text}", query.parameters or None)
        try:
            yield
        finally:
            with suppress(duckdb.ConnectionException):  # An interrupt can put this off until after closing.
                self._connection.execute(f"drop table {name}")

    def view(self, file: str, **values: object) -> None:
        """As `build`, but computed whenever it is used. A view takes no `$parameters`."""
        self._create("view", render(file, **values))

    def summarize(self, file: str, **values: object) -> None:
        """As `build`, for a table whose size does not depend on the number of households."""
        self._create("table", render(file, **values))

    def query(self, file: str, **values: object) -> pl.DataFrame:
        """As `summarize`, but hand the rows back and keep nothing."""
        query = render(file, **values)
        return plain_numbers(self.connection.sql(query.text, params=query.parameters or None).pl())

    def read(self, table: str) -> pl.DataFrame:
        """A small table. One stored by `write` keeps its row order; one made by SQL has none."""
        if (frame := self._written.get((self.schema, table))) is not None:
            return frame.clone()
        return plain_numbers(self.connection.sql(f"from {quote(table)}").pl())

    def write(self, table: str, frame: pl.DataFrame) -> None:
        self._connection.register("incoming_frame", frame)
        try:
            self._create("table", Query(table, "from incoming_frame", {}))
        finally:
            self._connection.unregister("incoming_frame")
        if set(frame.dtypes) <= _UNCHANGED:
            self._written[self.schema, table] = frame.clone()

    def has(self, table: str) -> bool:
        """Whether this study (or, outside one, the panel) has made a table."""
        return (self.schema, table) in self._written or self._kind(table) is not None

    def peek(self, table: str, rows: int = 10, total: int | None = None) -> tuple[int, pl.DataFrame]:
        """The number of rows in any table, which is counted unless it is given as `total`, and a few of them."""
        relation = self.connection.sql(f"from {quote(table)}")
        return total or relation.count("*").fetchall()[0][0], plain_numbers(relation.limit(rows).pl())

    def export(self, table: str, studies: list[str], columns: list[str], order: tuple[str, ...], path: Path) -> None:
        """Write one of the engine's tables, from each of these studies in turn, as Parquet."""
        listed = ", ".join(map(quote, columns))
        parts = " union all ".join(
            f"select {index} as position, $study_{index} as study, {listed}"
            f" from {quote(self.within(study).schema)}.{quote(table)}"
            for index, study in enumerate(studies)
        )
        self._connection.sql(
            f"select study, {listed} from ({parts}) order by position, {', '.join(map(quote, order))}",
            params={f"study_{index}": study for index, study in enumerate(studies)},
        ).write_parquet(str(path))

    def close(self) -> None:
        """Let go of what the engine holds for this run."""

    def destroy(self) -> None:
        """Delete what the engine keeps outside the warehouse's file."""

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
    connection = duckdb.connect(database, config={"autoinstall_known_extensions": False, **limits, **options})
    _connections.add(connection)
    connection.execute("set TimeZone = 'UTC'; set enable_progress_bar = false")
    if "threads" not in limits:
        # With two threads or fewer DuckDB grows one large hash table, which costs more than partitioning.
        connection.execute("set threads = greatest(current_setting('threads'), 4)")
    return connection


def cancel_queries() -> None:
    """From another thread, stop whatever DuckDB is running."""
    for connection in list(_connections):
        with suppress(duckdb.ConnectionException):  # It is closed.
            connection.interrupt()


@contextmanager
def open_warehouse(panel: Panel) -> Iterator[Warehouse]:
    """Open a panel's warehouse. The caller holds the panel's lock."""
    if not panel.warehouse.exists():
        _create(panel)
    with connect(panel, str(panel.warehouse)) as connection:
        warehouse = Warehouse(connection)
        _check_format(warehouse, panel)
        if uses_spark(panel):
            from repeatbuy.pipelines.engines.spark.warehouse import SparkWarehouse

            warehouse = SparkWarehouse(connection, panel)
        with closing(warehouse):
            yield warehouse


def uses_spark(panel: Panel) -> bool:
    """A summary has nothing to tabulate, so it never does."""
    return panel.engine.spark is not None and not panel.summary


def _create(panel: Panel) -> None:
    """Under another name first, because DuckDB cannot open a file that it was stopped while creating."""
    path = panel.warehouse
    path.parent.mkdir(parents=True, exist_ok=True)
    for ending in (".new", ".new.wal", ".wal"):
        Path(f"{path}{ending}").unlink(missing_ok=True)
    with connect(panel, f"{path}.new") as connection:
        connection.execute(f"create table repeatbuy_format as select {FORMAT_VERSION} as format_version; checkpoint")
    Path(f"{path}.new").rename(path)


def _check_format(warehouse: Warehouse, panel: Panel) -> None:
    if not warehouse.has("repeatbuy_format"):
        remedy = "Move it away, or point `warehouse` at another folder."
        raise DataError(Problem(str(panel.warehouse), "this database is not a repeatbuy warehouse", remedy))
    found = warehouse.read("repeatbuy_format").item()
    if found > FORMAT_VERSION:
        raise DataError(
            Problem(
                str(panel.warehouse),
                f"this warehouse has format version {found}, and this release knows up to {FORMAT_VERSION}",
                "Upgrade repeatbuy, or point `warehouse` at another folder.",
            )
        )
