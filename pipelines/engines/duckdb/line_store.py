"""Keeps each file's typed lines in two tables of the warehouse: one for the purchases, and one for the rest."""

import shutil

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.engines.duckdb.raw_tables import column_names
from repeatbuy.pipelines.engines.duckdb.scan import Target
from repeatbuy.pipelines.engines.duckdb.typed_lines import parse
from repeatbuy.pipelines.engines.line_store import Due, Entries, LineStore, Parsed
from repeatbuy.pipelines.formats.fields import Part
from repeatbuy.pipelines.sources.source import InputFile

_LINES, _LOOKUPS = Sql("file_lines"), Sql("file_lookups")


class DuckDBLineStore(LineStore):
    def _column_names(self, file: InputFile, part: Part) -> list[str]:
        return column_names(self._connection, self._reading(file, part))

    def _parse(self, due: Due, entries: Entries) -> dict[str, DataError]:
        kept, failures = {number for number, _ in entries.values()}, {}
        for table in (_LINES, _LOOKUPS):
            self._connection.execute(f"create table if not exists {table} (file integer)")
            present = {row[0] for row in self._connection.execute(f"select distinct file from {table}").fetchall()}
            if present & kept and present - kept:
                self._connection.execute(f"delete from {table} where list_contains(?, file)", [[*present - kept]])
            elif present - kept:
                self._connection.execute(f"create or replace table {table} (file integer)")
        for file, part, recipe in due:
            if recipe not in entries and recipe not in failures:
                number = 1 + max((number for number, _ in entries.values()), default=0)
                try:
                    entries[recipe] = number, self._load(file, part, recipe, number)
                except DataError as error:
                    failures[recipe] = error
        return failures

    def _load(self, file: InputFile, part: Part, recipe: str, number: int) -> Parsed:
        table = _LOOKUPS if part.number else _LINES
        # For converted copies of the file.
        scratch = self._panel.warehouse.with_name(f"{self._panel.warehouse.name}.reading")
        scratch.mkdir(parents=True, exist_ok=True)
        try:
            parsed = parse(Target(self._connection, table, number), self._reading(file, part), part, scratch)
            file.confirm_unchanged()
        except DataError:
            for each in ("stored_rejects", table):
                self._connection.execute(f"delete from {each} where file = $file", {"file": number})
            raise
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        self._enter(number, recipe, part, parsed)
        return parsed

    def _make_view(self, name: str, parts: list[Part]) -> None:
        table = _LINES if name == "stored_lines" else _LOOKUPS
        types = {column: kind for part in parts for column, kind in part.stored.items()}
        present = self._connection.table(table).columns
        absent = "".join(f", null::{types[column]} as {column}" for column in types if column not in present)
        self._connection.execute(f"create or replace view {name} as select *{absent} from {table}")
