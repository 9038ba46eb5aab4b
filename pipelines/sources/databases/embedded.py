"""Tables in SQLite and DuckDB files. They are on this machine, so a change copies the whole table again."""

import os
import re
from abc import abstractmethod
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from repeatbuy.pipelines.core.queries import quote
from repeatbuy.pipelines.sources.databases.sql_table import SqlTable
from repeatbuy.pipelines.sources.local_files import file_state, is_settled
from repeatbuy.pipelines.sources.table import WHOLE, Chunks, Outline, Parts

_CHUNK_ROWS = 122_880
_DUCKDB_PLAIN = r"U?(TINY|SMALL|BIG)INT|U?INTEGER|DECIMAL\(.*\)|DOUBLE|FLOAT|VARCHAR|DATE|TIMESTAMP[\w ]*"


class _FileTable(SqlTable):
    log_suffix: str
    """That of the write-ahead log, which takes commits before the file does."""

    def token(self) -> str:
        """The files' sizes and times. The database is not opened, so the sensor locks no writer out."""
        return " ".join(map(file_state, self._files()))

    def parts(self, columns: list[str]) -> Parts:
        return {WHOLE: None}

    def outline(self) -> Outline:
        columns = self._columns()
        # Files that changed after the snapshot began, or just before, cannot vouch for the rows that it sees.
        files = self._files()
        is_exact = self.is_stored and all(is_settled(each, self.snapshot.began_ns) for each in files)
        return Outline(self.identity, columns, " ".join(map(file_state, files)) if is_exact else None)

    @abstractmethod
    def _columns(self) -> list[tuple[str, str]]: ...

    def _files(self) -> list[os.stat_result]:
        assert self.database.path is not None
        path, found = self.database.path.resolve(), []
        for each in (path, Path(f"{path}{self.log_suffix}")):
            with suppress(OSError):
                # A reader makes an empty log.
                found += [status] if (status := each.stat()).st_size else []
        return found


class SQLiteTable(_FileTable):
    begin = ("begin",)
    catalog = "select 'main', name, true, type = 'view' from sqlite_master where type in ('table', 'view')"
    catalog += " and name not glob 'sqlite_*'"
    log_suffix = "-wal"

    def _columns(self) -> list[tuple[str, str]]:
        self.snapshot.rows(f"select * from {self.relation} limit 0")
        return [(each[0], "") for each in self.snapshot.cursor.description]

    def rows(self, columns: list[str], parts: list[str], *, is_all: bool) -> Chunks:
        """A column may hold values of any types, so its values decide whether it is integer, real or text."""
        names = [f"source.{quote(name)}" for name in columns]
        ranks = ", ".join(
            f"max(case typeof({name}) when 'null' then 0 when 'integer' then 1 when 'real' then 2 else 3 end)"
            for name in names
        )
        found = self.snapshot.rows(f"select {ranks} from {self.relation}")[0]
        types = [{1: pa.int64(), 2: pa.float64()}.get(rank, pa.string()) for rank in found]
        casts = {pa.int64(): "integer", pa.float64(): "real", pa.string(): "text"}
        listed = ", ".join(f"cast({name} as {casts[kind]})" for name, kind in zip(names, types, strict=True))
        cursor = self.snapshot.cursor.execute(f"select {listed} from {self.relation}")
        while records := cursor.fetchmany(_CHUNK_ROWS):
            yield WHOLE, pa.table(list(map(pa.array, zip(*records, strict=True), types)), names=columns)


class DuckDBTable(_FileTable):
    begin = ("set enable_progress_bar = false", "begin transaction read only")
    catalog = """
        select table_schema, table_name, table_schema = current_schema(), table_type = 'VIEW'
        from information_schema.tables where table_catalog = current_database()
    """
    log_suffix = ".wal"

    def _columns(self) -> list[tuple[str, str]]:
        # Or a query that turns instants into dates would depend on the machine.
        self.snapshot.rows("set session TimeZone = ?", self.settings.time_zone or "UTC")
        return [each[:2] for each in self.snapshot.rows(f"describe select * from {self.relation}")]

    def rows(self, columns: list[str], parts: list[str], *, is_all: bool) -> Chunks:
        types = dict(self._columns())
        listed = ", ".join(
            f"{quote(name)}{'' if re.fullmatch(_DUCKDB_PLAIN, types[name]) else '::varchar'} as {quote(name)}"
            for name in columns
        )
        for batch in self.snapshot.cursor.sql(f"select {listed} from {self.relation}").to_arrow_reader(_CHUNK_ROWS):
            yield WHOLE, pa.table(batch)
