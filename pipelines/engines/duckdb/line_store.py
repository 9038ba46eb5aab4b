"""Keeps each file's typed lines in two tables of the warehouse: one for the purchases, and one for the rest."""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.engines.duckdb.like_files import FILES_AT_ONCE, parse_like_files
from repeatbuy.pipelines.engines.duckdb.raw_tables import column_names
from repeatbuy.pipelines.engines.duckdb.scan import Target, transaction
from repeatbuy.pipelines.engines.duckdb.typed_lines import parse
from repeatbuy.pipelines.engines.line_store import Due, Entries, LineStore, Parsed
from repeatbuy.pipelines.formats.fields import Part
from repeatbuy.pipelines.sources.source import InputFile

_LINES, _LOOKUPS = Sql("file_lines"), Sql("file_lookups")


class DuckDBLineStore(LineStore):
    def _column_names(self, file: InputFile, part: Part) -> list[str]:
        return column_names(self._connection, self._reading(file, part))

    def _parse(self, due: Due, entries: Entries) -> dict[str, DataError]:
        kept = {number for number, _ in entries.values()}
        failures: dict[str, DataError] = {}
        for table in (_LINES, _LOOKUPS):
            self._connection.execute(f"create table if not exists {table} (file integer)")
            present = {row[0] for row in self._connection.execute(f"select distinct file from {table}").fetchall()}
            if present & kept and present - kept:
                self._connection.execute(f"delete from {table} where list_contains(?, file)", [[*present - kept]])
            elif present - kept:
                self._connection.execute(f"create or replace table {table} (file integer)")
        new: dict[str, tuple[InputFile, Part, str]] = {}
        for file, part, recipe in due:
            if recipe not in entries:
                new.setdefault(recipe, (file, part, recipe))
        batches: defaultdict[tuple[int, int], dict[int, tuple[InputFile, Part, str]]] = defaultdict(dict)
        for index, (file, part, recipe) in enumerate(new.values()):
            batches[part.number, index // FILES_AT_ONCE][max(kept, default=0) + 1 + index] = file, part, recipe
        for batch in batches.values():
            failures |= self._load(batch, entries)
        return failures

    def _load(self, files: dict[int, tuple[InputFile, Part, str]], entries: Entries) -> dict[str, DataError]:
        """Store and enter some files of one part, by number. Returns the failures."""
        part, connection, failures = next(iter(files.values()))[1], self._connection, {}
        table = _LOOKUPS if part.number else _LINES
        readings = {number: self._reading(file, part) for number, (file, _, _) in files.items()}

        def keep(number: int, parsed: Parsed | None) -> None:
            file, _, recipe = files[number]
            try:
                if not parsed:
                    with self._scratch() as scratch:
                        parsed = parse(Target(connection, table, number), readings[number], part, scratch)
                file.confirm_unchanged()
            except DataError as error:
                for each in ("stored_rejects", table):
                    connection.execute(f"delete from {each} where file = $file", {"file": number})
                failures[recipe] = error
            else:
                self._enter(number, recipe, part, parsed)
                entries[recipe] = number, parsed

        with self._scratch() as scratch:
            together = parse_like_files(connection, table, readings, part, scratch)
        with transaction(connection):
            for number, parsed in together.items():
                keep(number, parsed)
        for number in sorted(files.keys() - together.keys()):
            keep(number, None)
        return failures

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        """A folder for converted copies of files."""
        folder = self._panel.warehouse.with_name(f"{self._panel.warehouse.name}.reading")
        folder.mkdir(parents=True, exist_ok=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _make_view(self, name: str, parts: list[Part]) -> None:
        table = _LINES if name == "stored_lines" else _LOOKUPS
        types = {column: kind for part in parts for column, kind in part.stored.items()}
        present = self._connection.table(table).columns
        absent = "".join(f", null::{types[column]} as {column}" for column in types if column not in present)
        self._connection.execute(f"create or replace view {name} as select *{absent} from {table}")
