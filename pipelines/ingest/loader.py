"""The step that turns a panel's files into the tables that studies start from."""

import json
import tempfile
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import ClassVar

import polars as pl

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.tables import REJECTED_ROWS, ROW_COUNTS
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.engines.line_store import Stored
from repeatbuy.pipelines.formats.fields import Headers, Layout, where_columns
from repeatbuy.pipelines.ingest.covariates import write_covariates
from repeatbuy.pipelines.ingest.inputs import Inventory, missing_files, take_inventory
from repeatbuy.pipelines.ingest.joins import unsafe_joins
from repeatbuy.pipelines.ingest.labels import named_columns
from repeatbuy.pipelines.ingest.layout import lay_out

OUTCOMES = (
    "used",
    "empty",
    "header",
    "total",
    "rejected",
    "excluded",
    "no_household",
    "not_a_purchase",
    "not_in_lookup",
    "not_in_panel",
    "overlap",
    "duplicate_file",
)
_SETTINGS = {"files", "source", "summary", "columns", "format", "lookups", "households"}
_SETTINGS |= {"max_rejected", "missing_files", "overlap", "exclude", "refunds"}
_ACCOUNTS = ("row_counts", "rejected_rows", "load_notes", "input_files")


class Loader(ABC):
    """Mirrors a panel's files as typed lines and accounts for every row. A subclass says what the lines become."""

    name: ClassVar[str]
    description: ClassVar[str]
    tables: ClassVar[tuple[str, ...]]

    def __init__(self, panel: Panel) -> None:
        self.panel = panel

    @abstractmethod
    def resolve(self, warehouse: Warehouse, layout: Layout, stored: list[Stored]) -> tuple[pl.DataFrame, list[str]]:
        """Make `tables` from the stored lines. Returns `lines` by `file` and `outcome`, and notes."""

    @abstractmethod
    def rows_loaded(self, warehouse: Warehouse) -> pl.DataFrame:
        """The rows that studies will see, counted afresh: `loaded` by `file` name."""

    def profile(self, warehouse: Warehouse) -> list[str]:
        """What `repeatbuy check` says of the data."""
        return []

    def step(self) -> Step:
        settings = self.panel.model_dump(mode="json", include=_SETTINGS)
        settings |= {"where": list(where_columns(self.panel)), "engine": engine_for(self.panel).identity()}
        settings["named"] = sorted(named_columns(self.panel))
        settings["covariates"] = [table.model_dump(mode="json") for table in self.panel.covariate_tables().values()]
        return Step(self.name, self.description, self._run, (*self.tables, *_ACCOUNTS), settings=settings)

    def checks(self) -> list[Check]:
        description = "Each file's rows are either used or left out for a reason, and those used are the ones loaded."
        remedy = "Delete the panel's warehouse and run again. If that does not mend it, report it as a bug."
        return [Check("rows_reconcile", description, remedy, self.name, self._unreconciled, blocking=True)]

    @contextmanager
    def inspect(self) -> Iterator[tuple[Warehouse | None, list[Problem]]]:
        """Load into a throwaway warehouse. Yields it, or None and every problem found."""
        with tempfile.TemporaryDirectory(prefix="repeatbuy-") as folder:
            inventory = take_inventory(self.panel, remember=False, scratch=Path(folder))
            trial = self.panel.model_copy(update={"warehouse": Path(folder) / self.panel.warehouse.name})
            with engine_for(trial).open() as warehouse, ExitStack() as cleaning:
                cleaning.callback(warehouse.destroy)
                inventory.problems[:0] = missing_files(warehouse, self.panel, inventory.files)
                problems = []
                try:
                    type(self)(trial)._load(warehouse, inventory)
                except DataError as error:
                    problems = list(error.problems)
                yield None if problems else warehouse, problems

    def _run(self, warehouse: Warehouse) -> None:
        inventory = take_inventory(self.panel, remember=True)
        # Nothing stored is touched while files are missing, so putting them back costs no reading.
        if problems := missing_files(warehouse, self.panel, inventory.files) + inventory.problems:
            raise DataError(*problems)
        self._load(warehouse, inventory)

    def _load(self, warehouse: Warehouse, inventory: Inventory) -> None:
        files, notes = inventory.files, list(inventory.notes)
        store = engine_for(self.panel).line_store(warehouse, files)
        store.read_headers()
        layout, misplaced = lay_out(self.panel, store.headers)
        stored = store.mirror(layout)
        _write_loaded(warehouse, stored, store.headers)
        problems = [*inventory.problems, *misplaced, *store.problems]
        names = {each.file: each.input.name for each in stored if not each.copy_of}
        for part in layout.parts[1:]:
            if part.keys and any(each.part is part for each in stored):
                problems += unsafe_joins(warehouse, layout, part, names)
        if problems:
            raise DataError(*dict.fromkeys(problems))

        joined = [each for each in stored if each.part not in layout.covariates]
        outcomes, more = self.resolve(warehouse, layout, joined)
        write_covariates(warehouse, self.panel, layout, stored)
        warehouse.write("row_counts", _row_counts(stored, outcomes))
        name = pl.col("file").replace_strict(names, return_dtype=pl.String)
        rejects = warehouse.read("stored_rejects").with_columns(name)
        warehouse.write("rejected_rows", REJECTED_ROWS.conform(rejects).sort("file", "line"))
        notes += [*_file_notes(stored), *more]
        warehouse.write("load_notes", pl.DataFrame({"note": notes}, {"note": pl.String}))
        for file in files:
            file.confirm_unchanged()
        rows = [(file.source, file.name, file.size, file.sha256) for file in files]
        schema = {"source": pl.String, "name": pl.String, "size": pl.Int64, "sha256": pl.String}
        warehouse.write("input_files", pl.DataFrame(rows, schema, orient="row"))

    def _unreconciled(self, warehouse: Warehouse) -> pl.DataFrame:
        rows, by_file = pl.col("rows"), warehouse.read("row_counts").group_by("file")
        outcomes = by_file.agg(accounted_for=rows.sum(), used=rows.filter(outcome="used").sum())
        files = warehouse.read("loaded_files").filter(source=0).select(file="name", rows_in_file="rows")
        return (
            files.join(outcomes, "file", "full", coalesce=True)
            .join(self.rows_loaded(warehouse), "file", "full", coalesce=True)
            .fill_null(0)
            .filter((pl.col("rows_in_file") != pl.col("accounted_for")) | (pl.col("used") != pl.col("loaded")))
            .sort("file")
        )


def _write_loaded(warehouse: Warehouse, stored: list[Stored], headers: Headers) -> None:
    """Make `loaded_files`, which ties the numbers on stored lines to sources and names."""
    rows = [
        (
            each.file,
            each.part.number,
            each.input.source,
            each.input.name,
            each.copy_of is not None,
            each.parsed.rows,
            json.dumps(headers[each.input.source][each.input.name]),
        )
        for each in stored
    ]
    schema = {"file": pl.Int32, "source": pl.Int32, "source_name": pl.String, "name": pl.String}
    schema |= {"is_copy": pl.Boolean, "rows": pl.Int64, "header": pl.String}
    warehouse.write("loaded_files", pl.DataFrame(rows, schema, orient="row"))


def _row_counts(stored: list[Stored], outcomes: pl.DataFrame) -> pl.DataFrame:
    resolved: dict[int, Counter[str]] = defaultdict(Counter)
    for file, outcome, lines in outcomes.iter_rows():
        resolved[file][outcome] += lines
    rows = []
    for each in stored:
        if each.part.number == 0:
            own = resolved[each.file] + Counter(each.parsed.skipped)
            counts = Counter(duplicate_file=each.parsed.rows) if each.copy_of else own
            listed = [outcome for outcome in OUTCOMES if counts[outcome]] or ["used"]
            rows += [(each.input.name, outcome, counts[outcome]) for outcome in listed]
    return pl.DataFrame(rows, ROW_COUNTS.columns, orient="row")


def _file_notes(stored: list[Stored]) -> list[str]:
    """One sentence for each thing to say, however many files it is true of."""
    said: dict[str, list[str]] = {}
    for each in stored:
        notes = each.parsed.notes
        if each.copy_of:
            notes = [f"is the same file as {each.copy_of}, and is counted once"]
        elif each.parsed.rows == sum(each.parsed.skipped.values()):
            notes = ["has no rows to use"]
        elif each.part.number and (rejected := each.parsed.skipped.get("rejected")):
            notes = [*notes, f"has rows that cannot be read ({rejected:,}), which are in rejected_rows"]
        for note in notes:
            said.setdefault(note, []).append(each.input.name)
    return [
        f"{names[0]}{f' (like {len(names) - 1:,} more)' * (len(names) > 1)} {note}." for note, names in said.items()
    ]
