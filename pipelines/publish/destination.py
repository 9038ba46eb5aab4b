"""Mirrors `latest` into the database that `publish_to` names, in one transaction.

Rows are deleted and inserted, and tables are never dropped, so views and grants on them last. The table
`repeatbuy_tables` records which tables were made, for which panel, and the version that they hold.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import polars as pl

from repeatbuy.pipelines.core.errors import DataError, Problem, TransientError, UserError
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.publish import versions
from repeatbuy.pipelines.publish.database_writers import WRITERS, Writer
from repeatbuy.pipelines.publish.versions import Version
from repeatbuy.pipelines.sources.databases.address import Database

REGISTER = "repeatbuy_tables"
_REGISTER_COLUMNS = pl.Schema(
    dict.fromkeys(("table_name", "panel", "published_at", "fingerprint", "column_names"), pl.String)
    | dict.fromkeys(("version", "row_count"), pl.Int64)
)


def destination_of(panel: Panel) -> "Destination | None":
    if not panel.publish_to:
        return None
    database = Database.at(panel.publish_to.database, panel.root, panel.place("publish_to"))
    return Destination(panel, database, panel.publish_to.schema_name)


@dataclass(frozen=True)
class Destination:
    panel: Panel
    database: Database
    schema: str | None

    def holds(self, version: Version) -> bool:
        """Whether the database has all of this version. It is only read, so its other readers are not disturbed."""
        try:
            with self._writer(writable=False) as writer:
                made, existing = self._made(writer)
                return all(
                    name in existing
                    and self._identity(version).items() <= made.get(name, {}).items()
                    and writer.count(name) == rows
                    for name, rows in version.manifest["row_counts"].items()
                )
        except TransientError:
            raise
        except DataError:
            return False  # Writing either mends it, as it does a file that is not there yet, or says why not.

    def mirror(self) -> bool:
        """Bring the database up to `latest`, and say whether anything had to be written."""
        with versions.lock(self.panel):
            version = versions.latest(self.panel)
            assert version is not None
            if self.holds(version):
                return False
            tables = {name: self._rows(version, name) for name in version.manifest["row_counts"]}
            with self._writer(writable=True) as writer, writer.transaction():
                self._replace(writer, version, tables)
            return True

    def verify(self, tables: Iterable[str]) -> None:
        """Raise what would stop these tables from being written, so far as reading the database can show it."""
        if self.database.path and not self.database.path.exists():
            return
        with self._writer(writable=False) as writer:
            self._claim(writer, tables)

    def is_at_fault(self, error: UserError) -> bool:
        return all(problem.place == self.database.place for problem in error.problems)

    @contextmanager
    def _writer(self, *, writable: bool) -> Iterator[Writer]:
        with self.database.faults("Correct what the database reports, or publish to a schema of the panel's own."):
            kind = WRITERS[self.database.kind]
            with closing(kind.connect(self.database, writable=writable)) as connection:
                yield kind(connection, self.schema)

    def _made(self, writer: Writer) -> tuple[dict[str, dict[str, Any]], dict[str, list[str] | None]]:
        """The register's row for each table made, and the columns of every table in the schema (None for a view)."""
        existing = writer.tables()
        if REGISTER not in existing:
            return {}, existing
        if existing[REGISTER] != _REGISTER_COLUMNS.names():
            raise DataError(self._not_ours(REGISTER, None))
        rows = (dict(zip(_REGISTER_COLUMNS, row, strict=True)) for row in writer.rows(REGISTER))
        return {row["table_name"]: row for row in rows}, existing

    def _claim(self, writer: Writer, tables: Iterable[str]) -> tuple[list[str], dict[str, list[str] | None]]:
        """The tables made for this panel, and every table's columns. Raises if one of `tables` is another's."""
        made, existing = self._made(writer)
        if others := {row["panel"] for row in made.values() if row["table_name"] in existing} - {self.panel.name}:
            cause = f"the tables in {self.database.shown} hold the panel `{min(others)}`"
            remedy = "Give each panel its own `schema`, or in SQLite its own file. After a rename, drop the old tables."
            raise DataError(Problem(self.database.place, cause, remedy))
        ours = [name for name, row in made.items() if existing.get(name) == json.loads(row["column_names"])]
        if foreign := [name for name in tables if name in existing and name not in ours]:
            raise DataError(*(self._not_ours(name, made.get(name)) for name in foreign))
        return ours, existing

    def _replace(self, writer: Writer, version: Version, tables: dict[str, pl.LazyFrame]) -> None:
        ours, existing = self._claim(writer, tables)
        register = []
        # A table that this version lacks, as an earlier release's may, is emptied. Its rows were another version's.
        for name in dict.fromkeys([*tables, *ours]):
            columns = writer.replace(name, tables.get(name, pl.LazyFrame()), existing.get(name))
            rows = version.manifest["row_counts"].get(name, 0)
            register.append(
                self._identity(version) | {"table_name": name, "column_names": json.dumps(columns), "row_count": rows}
            )
        writer.replace(REGISTER, pl.LazyFrame(register, _REGISTER_COLUMNS), existing.get(REGISTER))

    def _not_ours(self, name: str, registered: object) -> Problem:
        why = "has been altered or replaced since repeatbuy made it" if registered else "was not made by repeatbuy"
        cause = f"`{name}` in {self.database.shown} {why}, so it is left alone"
        return Problem(self.database.place, cause, "Rename or drop it, or publish to another `schema`.")

    def _rows(self, version: Version, name: str) -> pl.LazyFrame:
        if (rows := version.scan(name)) is None:
            cause = f"Spark wrote `{name}` to {version.location(name)}, from where only Spark can read it"
            remedy = "Set `engine.spark.work` to a folder that this machine has too, or remove `publish_to`."
            raise DataError(Problem(self.database.place, cause, remedy))
        return rows

    def _identity(self, version: Version) -> dict[str, Any]:
        """The panel's name is today's: the manifests of a renamed panel keep the old one."""
        return {"panel": self.panel.name} | {k: version.manifest[k] for k in ("version", "published_at", "fingerprint")}
