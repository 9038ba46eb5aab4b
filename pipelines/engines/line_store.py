"""Keeps each file's typed lines in the warehouse, by content, so that only what is new is read.

A file's entry in `stored_files` is written after its lines and deleted before them. Lines with no entry are
what an interrupted run left, and the next run deletes them.
"""

import hashlib
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass

import duckdb

from repeatbuy.pipelines.core.code_versions import code_version
from repeatbuy.pipelines.core.errors import DataError, Problem, TransientError
from repeatbuy.pipelines.core.settings import Format, Panel
from repeatbuy.pipelines.core.timeline import Resolution
from repeatbuy.pipelines.engines.warehouse_file import WarehouseFile
from repeatbuy.pipelines.formats.fields import Field, Layout, Part, locate_column, parts_of, wanted_columns
from repeatbuy.pipelines.formats.raw_table import Reading
from repeatbuy.pipelines.sources.source import InputFile

_TABLES = {
    "stored_headers": "recipe varchar, names varchar",
    "stored_files": "file integer, recipe varchar, labels varchar, parsed varchar",
    "stored_rejects": "file integer, line bigint, reason varchar, text varchar",
}


@dataclass(frozen=True)
class Parsed:
    """What reading a file found. Its lines are in the warehouse."""

    rows: int
    skipped: dict[str, int]
    """The rows that are not stored, by outcome."""
    resolution: Resolution | None
    notes: list[str]
    """Sentences that lack only the file's name at the start."""


@dataclass(frozen=True)
class Stored:
    """An input file whose lines are in the warehouse."""

    input: InputFile
    part: Part
    file: int
    """The number on its lines. Files of one source with the same content share it."""
    parsed: Parsed
    copy_of: str | None
    """The name under which its content is counted, if not its own."""


Due = list[tuple[InputFile, Part, str]]
"""The files to be stored, each with its recipe."""
Entries = dict[str, tuple[int, Parsed]]
"""The number and findings of the files that are stored, by recipe."""


class LineStore(ABC):
    """The cache of parsed files. Each engine parses and holds the lines in its own way."""

    def __init__(self, warehouse: WarehouseFile, panel: Panel, files: tuple[InputFile, ...]) -> None:
        self._connection, self._panel, self._files = warehouse.connection, panel, files
        self._wanted = wanted_columns(panel)
        self.problems: list[Problem] = []
        self.headers: dict[str, dict[str, list[str]]] = {}
        for table, columns in _TABLES.items():
            self._connection.execute(f"create table if not exists {table} ({columns})")

    def read_headers(self) -> None:
        known = dict(self._connection.execute("from stored_headers").fetchall())
        current = {}
        for part in parts_of(self._panel):
            for file in self._of(part):
                recipe = self._recipe(file, part, sorted(self._wanted))
                with self._collecting(file):
                    if recipe not in known:
                        file.fetch()
                    names = known.get(recipe) or json.dumps(self._column_names(file, part))
                    file.confirm_unchanged()
                    current[recipe] = names
                    self.headers.setdefault(part.source.name, {})[file.name] = [*json.loads(names), *file.unread]
        if current != known:
            rows = "select unnest($recipes::varchar[]) as recipe, unnest($names::varchar[]) as names"
            values = {"recipes": list(current), "names": list(current.values())}
            self._connection.execute(f"create or replace table stored_headers as {rows}", values)

    def mirror(self, layout: Layout) -> list[Stored]:
        """Make the stored lines those of the input files, reading as few as possible."""
        due = [
            (file, part, self._recipe(file, part, _shape(part, self.headers[part.source.name][file.name])))
            for part in (*layout.parts, *layout.covariates)
            for file in self._of(part)
            if self._has_fields(file, part)
        ]
        entries = self._reusable(due)
        self._forget_others({number for number, _ in entries.values()})
        try:
            for file in (file for file, _, recipe in due if recipe not in entries):
                file.fetch()
            failures = self._parse(due, entries)
        finally:
            for file in self._files:
                file.release()
        stored: list[Stored] = []
        first_names: dict[tuple[int, str], str] = {}
        failed = set()
        for file, part, recipe in due:
            if recipe in failed:
                continue
            failed.add(recipe)
            with self._collecting(file):
                if recipe in failures:
                    raise failures[recipe]
                number, parsed = entries[recipe]
                self._judge_rejects(file, part, number, parsed)
                first = first_names.setdefault((part.number, recipe), file.name)
                stored.append(Stored(file, part, number, parsed, None if first == file.name else first))
                failed.remove(recipe)
        self._make_view("stored_lines", layout.parts[:1])
        self._make_view("stored_lookups", [*layout.parts[1:], *layout.covariates])
        return stored

    @abstractmethod
    def _column_names(self, file: InputFile, part: Part) -> list[str]: ...

    @abstractmethod
    def _parse(self, due: Due, entries: Entries) -> dict[str, DataError]:
        """Drop the lines that have no entry, then store and enter the files that have none. Returns the failures."""

    @abstractmethod
    def _make_view(self, name: str, parts: list[Part]) -> None:
        """Name the lines of these parts, with every field, whether or not a file has had need of it."""

    def _reusable(self, due: Due) -> Entries:
        """The entries that still serve. One may hold labels that are no longer needed."""
        needed = {recipe: set(_labels(part)) for _, part, recipe in due}
        return {
            recipe: (file, Parsed(**json.loads(parsed)))
            for file, recipe, labels, parsed in self._connection.execute("from stored_files").fetchall()
            if recipe in needed and needed[recipe] <= set(json.loads(labels))
        }

    def _forget_others(self, kept: set[int]) -> None:
        for table in ("stored_files", "stored_rejects"):
            self._connection.execute(f"delete from {table} where not list_contains(?::integer[], file)", [sorted(kept)])

    def _enter(self, number: int, recipe: str, part: Part, parsed: Parsed) -> None:
        entry = [number, recipe, json.dumps(_labels(part)), json.dumps(asdict(parsed))]
        self._connection.execute("insert into stored_files values (?, ?, ?, ?)", entry)

    def _judge_rejects(self, file: InputFile, part: Part, number: int, parsed: Parsed) -> None:
        if part.source.role == "covariates":
            return  # Their study reports the periods that this leaves without a value, and goes on.
        rejected = parsed.skipped.get("rejected", 0)
        rows = parsed.rows - sum(parsed.skipped.values()) + rejected
        is_roster = part.source.role == "households"
        if not rows and part.source.role != "files":
            if part.source.source:
                raise DataError(Problem(file.name, "the table has no rows", "Fill it, and run again."))
            raise DataError(Problem(file.name, "the file has no rows below its header", "Export it again, in full."))
        if not rejected or (not is_roster and rejected / rows <= self._panel.max_rejected):
            return
        query = "select line, reason from stored_rejects where file = $file order by line limit 3"
        first = self._connection.execute(query, {"file": number}).fetchall()
        examples = "; ".join(f"line {line}: {reason}" for line, reason in first)
        cause = f"{rejected:,} of its {rows:,} rows cannot be read"
        setting = self._reading(file, part).setting
        if is_roster:
            remedy = "Mend them: every member counts towards the base."
        else:
            cause += f", which is more than `max_rejected` ({self._panel.max_rejected:g}) allows"
            remedy = "Mend them, or raise `max_rejected` to leave them out."
            if blank := re.search(r"line \d+: ([^;]+) is empty", examples):
                remedy += (
                    f" If such rows are no purchases, as unfinished orders are, add `exclude: {{{blank[1]}: ['']}}`."
                )
        if rejected > rows / 2:
            remedy = _hint(examples, setting) + remedy
        raise DataError(Problem(file.name, f"{cause}: {examples}", remedy))

    def _of(self, part: Part) -> list[InputFile]:
        return [file for file in self._files if file.source == part.source.name]

    def _has_fields(self, file: InputFile, part: Part) -> bool:
        names = self.headers.get(part.source.name, {}).get(file.name, [])
        return bool(part.fields) and all(len(locate_column(names, each.column)) == 1 for each in part.fields)

    def _reading(self, file: InputFile, part: Part) -> Reading:
        if part.number == 0:
            return Reading(file.name, file.path, part.format, self._wanted)
        setting = f"{part.source.setting()}.format"
        return Reading(file.name, file.path, part.format, self._wanted, self._panel.format, setting)

    def _recipe(self, file: InputFile, part: Part, shape: object) -> str:
        """The cache key: equal for two files exactly when parsing them gives the same result."""
        inherited = self._panel.format if part.number else Format()
        passed_on = {"date_format", "decimal", "encoding", "periods_per_year"}
        formats = [part.format.model_dump(), inherited.model_dump(include=passed_on)]
        parts = [duckdb.__version__, code_version("read"), file.sha256, part.source.role, formats, shape]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    @contextmanager
    def _collecting(self, file: InputFile) -> Iterator[None]:
        """Note a file's problem and go on. If the file changed meanwhile, that is the problem."""
        try:
            try:
                yield
            except DataError:
                file.confirm_unchanged()
                raise
        except TransientError:
            raise
        except DataError as error:
            self.problems += error.problems


def _is_optional(field: Field, part: Part) -> bool:
    return field.kind == "label" and part.number == 0


def _labels(part: Part) -> list[str]:
    return [f"{each.name} {each.roles == {'where'}}" for each in part.fields if _is_optional(each, part)]


def _shape(part: Part, header: list[str]) -> object:
    """Part of the cache key for a parsed file. Label columns are left out: they never change a row's outcome."""
    fields = [
        (each.name, each.column, each.kind, sorted(each.roles)) for each in part.fields if not _is_optional(each, part)
    ]
    return header, sorted(fields), part.numbered


def _hint(examples: str, setting: str) -> str:
    if "not a date" in examples:
        return (
            f"Say how dates are written in `{setting}.date_format`: such as '%d/%m/%Y', '%Y%m' for year and month, "
            "or '%G%V' for year and week. For numbered periods, use `columns.period` in place of `date`. "
            f"For a year and a period within it, such as 202313, set `{setting}.periods_per_year`. "
        )
    if "not a whole number" in examples:
        return "If the column holds dates, use `columns.date` in place of `period`. "
    if "not a number" in examples:
        return f"Check that the column is the right one, and `{setting}.decimal`. "
    return f"Check `{setting}.separator`, and that values which contain it are in quotes. " * ("fields" in examples)
