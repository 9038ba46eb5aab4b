"""Replaces a table's rows in PostgreSQL, SQLite or DuckDB. The subclasses hold what differs between them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import duckdb
import polars as pl

from repeatbuy.pipelines.core.queries import quote
from repeatbuy.pipelines.sources.databases.address import LOCK_SECONDS, Database

BATCH_ROWS = 100_000
_SQL_TYPES = {
    pl.String: "text",
    pl.Float64: "double precision",
    pl.Int64: "bigint",
    pl.Boolean: "boolean",
    pl.Date: "date",
}


class Writer(ABC):
    """One schema of a database, through a connection in autocommit mode."""

    default_schema: ClassVar[str] = "main"

    def __init__(self, connection: Any, schema: str | None) -> None:
        self.connection = connection
        self.schema = schema or self.default_schema

    @classmethod
    def connect(cls, database: Database, *, writable: bool) -> Any:
        if writable and database.path:
            database.path.parent.mkdir(parents=True, exist_ok=True)
        return database.connect(writable=writable)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commits if the block succeeds. Otherwise closing the connection rolls it back."""
        self._begin()
        yield
        self._run("commit")

    def tables(self) -> dict[str, list[str] | None]:
        """The columns of each table in the schema, in order. A view has None."""
        found: dict[str, list[str]] = {}
        views: dict[str, None] = {}
        for table, is_table, column in self._columns():
            found.setdefault(table, []).append(column)
            if not is_table:
                views[table] = None
        return {**found, **views}

    def rows(self, table: str) -> list[Any]:
        return self._query(f"select * from {self._name(table)}")

    def count(self, table: str) -> int:
        return int(self._query(f"select count(*) from {self._name(table)}")[0][0])

    def replace(self, table: str, rows: pl.LazyFrame, existing: list[str] | None) -> list[str]:
        """Make the table or add the columns that it lacks, and replace its rows. Returns its columns."""
        rows = rows.cast({pl.selectors.integer(): pl.Int64})
        typed = {
            name: f"{quote(name)} {_SQL_TYPES[dtype.base_type()]}" for name, dtype in rows.collect_schema().items()
        }
        added = [name for name in typed if name not in (existing or ())]
        if existing is None:
            self._run(f"create table {self._name(table)} ({', '.join(typed.values())})")
        else:
            for name in added:
                self._run(f"alter table {self._name(table)} add column {typed[name]}")
            # Unlike `truncate`, this lets others read the old rows until the commit.
            self._run(f"delete from {self._name(table)}")
        for batch in rows.collect_batches(chunk_size=BATCH_ROWS, maintain_order=True) if typed else ():
            if batch.height:
                self._append(table, batch)
        return [*(existing or ()), *added]

    def _name(self, table: str) -> str:
        return f"{quote(self.schema)}.{quote(table)}"

    def _run(self, statement: str) -> None:
        self.connection.execute(statement)

    def _query(self, statement: str, *parameters: str) -> list[Any]:
        return list(self.connection.execute(statement, parameters).fetchall())

    @abstractmethod
    def _begin(self) -> None:
        """Begin the transaction, and make the schema if there is none."""

    @abstractmethod
    def _columns(self) -> list[Any]:
        """Per column of the schema, in order: its table's name, whether that is a plain table, and its own name."""

    @abstractmethod
    def _append(self, table: str, batch: pl.DataFrame) -> None: ...


class PostgreSQLWriter(Writer):
    default_schema = "public"

    def __init__(self, connection: Any, schema: str | None) -> None:
        super().__init__(connection, schema)
        # Reads need the time limit too. It is local to a transaction, so that a pooler does not pass it on.
        self._run(f"begin; set local lock_timeout = '{LOCK_SECONDS}s'")

    def _begin(self) -> None:
        # `if not exists` would need the right to create schemas even where this one exists.
        if not self._query("select 1 from pg_namespace where nspname = $1", self.schema):
            self._run(f"create schema {quote(self.schema)}")

    def _run(self, statement: str) -> None:
        with self.connection.cursor() as cursor:
            cursor.executescript(statement)

    def _query(self, statement: str, *parameters: str) -> list[Any]:
        with self.connection.cursor() as cursor:
            cursor.execute(statement, parameters or None)
            return list(cursor.fetchall())

    def _columns(self) -> list[Any]:
        return self._query(
            "select relname::text, relkind = 'r', attname::text"
            " from pg_class join pg_namespace on pg_namespace.oid = relnamespace"
            " join pg_attribute on attrelid = pg_class.oid"
            " where nspname = $1 and attnum > 0 and not attisdropped order by relname, attnum",
            self.schema,
        )

    def _append(self, table: str, batch: pl.DataFrame) -> None:
        # PostgreSQL's text cannot hold a NUL, and a rejected row may.
        batch = batch.with_columns(pl.col(pl.String).str.replace_all("\0", "\ufffd", literal=True))
        with self.connection.cursor() as cursor:
            rows = batch.to_arrow(compat_level=pl.CompatLevel.oldest())
            cursor.adbc_ingest(table, rows, mode="append", db_schema_name=self.schema)


class SQLiteWriter(Writer):
    def __init__(self, connection: Any, schema: str | None) -> None:
        super().__init__(connection, None)  # SQLite has no schemas.

    def _begin(self) -> None:
        self._run("begin immediate")

    def _columns(self) -> list[Any]:
        # A view's columns are not asked for, since a view on a table that is gone has none to give.
        return self._query(
            "select lower(t.name), t.type = 'table', c.name from sqlite_master as t"
            " left join pragma_table_info(case t.type when 'table' then t.name end) as c"
            " where t.type in ('table', 'view') order by t.name, c.cid"
        )

    def _append(self, table: str, batch: pl.DataFrame) -> None:
        columns, marks = ", ".join(map(quote, batch.columns)), ", ".join("?" * batch.width)
        rows = batch.cast({pl.Date: pl.String}).iter_rows()
        self.connection.executemany(f"insert into {self._name(table)} ({columns}) values ({marks})", rows)


class DuckDBWriter(Writer):
    def __init__(self, connection: Any, schema: str | None) -> None:
        super().__init__(connection, schema)
        self.catalog: str = self._query("select current_database()")[0][0]

    @classmethod
    def connect(cls, database: Database, *, writable: bool) -> Any:
        if writable and database.path and not database.path.exists():
            database.path.parent.mkdir(parents=True, exist_ok=True)
            # In a format that DuckDB 1.x clients can open, and under another name until it is a whole file.
            unfinished = database.path.with_name(f".{database.path.name}.unfinished")
            unfinished.unlink(missing_ok=True)
            duckdb.connect(unfinished, config={"storage_compatibility_version": "v1.0.0"}).close()
            unfinished.rename(database.path)
        return database.connect(writable=writable)

    def _name(self, table: str) -> str:
        # In full, because a schema may have the name of the file.
        return f"{quote(self.catalog)}.{super()._name(table)}"

    def _begin(self) -> None:
        self._run(f"begin; create schema if not exists {quote(self.catalog)}.{quote(self.schema)}")

    def _columns(self) -> list[Any]:
        return self._query(
            "select lower(table_name), table_oid in (select table_oid from duckdb_tables()), column_name"
            " from duckdb_columns() where database_name = $1 and lower(schema_name) = lower($2) and not internal"
            " order by table_name, column_index",
            self.catalog,
            self.schema,
        )

    def _append(self, table: str, batch: pl.DataFrame) -> None:
        self.connection.register("incoming_frame", batch)
        self._run(f"insert into {self._name(table)} by name from incoming_frame")


WRITERS: dict[str, type[Writer]] = {"postgresql": PostgreSQLWriter, "sqlite": SQLiteWriter, "duckdb": DuckDBWriter}
