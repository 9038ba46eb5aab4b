"""A table in a database or a lake, as a source. However it is fetched, it is one batch."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from filelock import FileLock

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.settings.locations import SourceSettings
from repeatbuy.pipelines.sources.databases.address import Database
from repeatbuy.pipelines.sources.databases.embedded import DuckDBTable, SQLiteTable
from repeatbuy.pipelines.sources.databases.postgres import PostgresTable
from repeatbuy.pipelines.sources.databases.sql_table import SqlTable
from repeatbuy.pipelines.sources.lakes import DeltaLakeTable, IcebergLakeTable
from repeatbuy.pipelines.sources.local_files import LocalFile, file_state
from repeatbuy.pipelines.sources.session import Caller, Session
from repeatbuy.pipelines.sources.source import Input, InputFile, Needs, Polled, Source, Survey, copies_folder
from repeatbuy.pipelines.sources.table import Table
from repeatbuy.pipelines.sources.table_copy import Copier, Copy

_DATABASES: dict[str, type[SqlTable]] = {"postgresql": PostgresTable, "sqlite": SQLiteTable, "duckdb": DuckDBTable}


@dataclass(frozen=True)
class _Located:
    """A `source` setting, and what is needed to open it."""

    settings: SourceSettings
    root: Path
    place: str
    needs: Needs

    def table(self, session: Session) -> Table:
        if self.settings.database:
            return self.in_database(session)
        return (DeltaLakeTable if self.settings.delta else IcebergLakeTable)(self.settings, self.root, self.place)

    def in_database(self, session: Session) -> SqlTable:
        database = Database.at(self.settings.database or "", self.root, self.place)
        return _DATABASES[database.kind](database, self.settings, self.needs, session)

    def caller(self, session: Session, table: Table) -> Caller:
        return Caller(session, table.faults, self.settings.timeout, self.place)

    def copy(self, session: Session, old: Path, new: Path) -> Copy:
        table = self.table(session)
        return Copier(table, self.needs, self.caller(session, table), self.settings.time_zone).refresh(old, new)


class TableSource(Source):
    remedy = "Check the table's name."

    def __init__(self, panel: Panel, input: Input, needs: Needs) -> None:
        assert input.source is not None
        self._input, self._kept = input, copies_folder(panel) / f"{input.name}.parquet"
        self._located = _Located(input.source, panel.root, panel.place(input.setting("source")), needs)

    def poll(self, session: Session) -> list[Polled] | None:
        table = self._located.table(session)
        token = self._located.caller(session, table).call(table.token)
        return None if token is None else [Polled(self._kept, 0, token)]

    def batches(self, survey: Survey) -> Iterator[InputFile]:
        survey.scratch.mkdir(parents=True, exist_ok=True)
        new = survey.scratch / self._kept.name
        # `repeatbuy run` looks for changes before it takes the panel's lock.
        with FileLock(new.with_suffix(".lock")):
            copy = self._located.copy(survey.session, self._kept, new)
            status = copy.path.stat()
        name, state = self._input.patterns[0], file_state(status)
        yield LocalFile(self._input.name, name, copy.path, status.st_size, copy.digest, state, False, copy.unread)


def table_names(url: str, root: Path) -> list[str]:
    """A database's tables and views, each by a name that `source.table` takes."""
    located = _Located(SourceSettings.model_construct(database=url), root, "database", Needs())
    with Session() as session:
        table = located.in_database(session)
        return sorted(located.caller(session, table).call(table.names))


def copy_table(url: str, table: str, root: Path, folder: Path) -> Path:
    """Fetch all of a database's table into a new Parquet file in a folder."""
    located = _Located(SourceSettings.model_construct(database=url, table=table), root, "database", Needs())
    path = folder / f"{uuid4().hex}.parquet"
    with Session() as session:
        return located.copy(session, path, path).path
