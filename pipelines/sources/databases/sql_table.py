"""What the databases have in common: a snapshot, and a table's name or a query as something to select from."""

import difflib
import re
import time
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, ClassVar

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.queries import quote
from repeatbuy.pipelines.core.settings.locations import SourceSettings
from repeatbuy.pipelines.sources.databases.address import Database
from repeatbuy.pipelines.sources.session import Session
from repeatbuy.pipelines.sources.source import Needs
from repeatbuy.pipelines.sources.table import Table


class Snapshot:
    """A read-only transaction."""

    def __init__(self, database: Database, begin: tuple[str, ...]) -> None:
        self.began_ns = time.time_ns()
        self._kind, self._connection, self._begin = database.kind, database.connect(), begin
        # DuckDB's connection is its own cursor.
        self.cursor: Any = self._connection if self._kind == "duckdb" else self._connection.cursor()
        self.begin()

    def begin(self) -> None:
        for statement in self._begin:
            self.run(statement)

    def run(self, statement: str) -> None:
        (self.cursor.executescript if self._kind == "postgresql" else self.cursor.execute)(statement)

    def rows(self, query: str, *values: object) -> list[Any]:
        self.cursor.execute(query, *([values] if values else []))
        return list(self.cursor.fetchall())

    def cancel(self) -> None:
        (self.cursor.adbc_cancel if self._kind == "postgresql" else self._connection.interrupt)()

    def close(self) -> None:
        self.cursor.close()
        self._connection.close()


class SqlTable(Table):
    begin: ClassVar[tuple[str, ...]]
    """The statements that start a snapshot."""
    catalog: ClassVar[str]
    """A query for each table's schema and name, whether the name alone finds it, and whether it is a view."""

    def __init__(self, database: Database, settings: SourceSettings, needs: Needs, session: Session) -> None:
        self.database, self.settings, self.needs, self._session = database, settings, needs, session

    @property
    def snapshot(self) -> Snapshot:
        return self._session.connection(self.database, lambda: Snapshot(self.database, self.begin))

    def faults(self) -> AbstractContextManager[None]:
        if self.settings.query:
            return self.database.faults("Correct `query`, which must be one statement that selects rows.")
        return self.database.faults()

    def names(self) -> list[str]:
        return [name if is_visible else f"{schema}.{name}" for schema, name, is_visible, _ in self._tables]

    @cached_property
    def relation(self) -> str:
        """What follows `from`. A table's name is looked up in the catalog, and so is never SQL."""
        if query := self.settings.query:
            # On lines of its own, since it may end in a comment.
            return "(\n" + re.sub(r"(;\s*(--[^\n']*\s*)*)+\Z", "", query) + "\n) as source"
        return f"{quote(self._table[0])}.{quote(self._table[1])} as source"

    @property
    def is_stored(self) -> bool:
        """Whether the rows are a table's own. Those of a view or a query may depend on the time, or on files."""
        return not self.settings.query and not self._table[3]

    @property
    def identity(self) -> str:
        return f"{self.database.path or self.database.shown} {self.relation}"

    @cached_property
    def _tables(self) -> list[Any]:
        return self.snapshot.rows(self.catalog)

    @cached_property
    def _table(self) -> Any:
        """The row of the catalog that is spelled as the setting is or, failing that, differs only in case or quotes."""
        wanted = self.settings.table or ""
        for form in (str, lambda name: name.replace('"', ""), lambda name: name.replace('"', "").casefold()):
            found = [
                (schema, name, is_visible, is_view)
                for schema, name, is_visible, is_view in self._tables
                if form(wanted) == form(f"{schema}.{name}") or (is_visible and form(wanted) == form(name))
            ]
            if len(found) == 1:
                return found[0]
        names = sorted(self.names())
        elsewhere = [name for name in names if name.casefold().endswith(f".{wanted.casefold()}")]
        nearest = elsewhere or difflib.get_close_matches(wanted, names, n=1)
        remedy = f"Did you mean `{nearest[0]}`? " if nearest else ""
        remedy += f"Its tables are: {', '.join(names[:40])}{', ...' * (len(names) > 40)}." if names else "It has none."
        raise DataError(Problem(self.database.place, f"{self.database.shown} has no table `{wanted}`", remedy))
