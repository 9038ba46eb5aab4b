"""The step that turns a panel's files into the tables that studies start from."""

import glob
import json
import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import polars as pl

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Step
from repeatbuy.pipelines.core.tables import REJECTED_ROWS, ROW_COUNTS
from repeatbuy.pipelines.core.warehouse import Warehouse, open_warehouse, uses_spark
from repeatbuy.pipelines.engines.line_store import Store, Stored
from repeatbuy.pipelines.ingest.joins import unsafe_joins
from repeatbuy.pipelines.ingest.layout import Headers, lay_out, where_columns
from repeatbuy.pipelines.ingest.purchases import resolve
from repeatbuy.pipelines.ingest.summary_figures import write_figures
from repeatbuy.pipelines.sources.local_files import InputFile, Stock, locate, sources, take_stock

OUTCOMES = (
    "used",
    "empty",
    "header",
    "total",
    "rejected",
    "no_household",
    "not_a_purchase",
    "not_in_lookup",
    "not_in_panel",
    "overlap",
    "duplicate_file",
)
_SETTINGS = {"files", "summary", "columns", "format", "lookups", "households"}
_SETTINGS |= {"max_rejected", "missing_files", "overlap"}
_ACCOUNTS = ("row_counts", "rejected_rows", "load_notes", "input_files")


def step(panel: Panel) -> Step:
    run = partial(_run, panel)
    settings = json.dumps(
        [panel.model_dump(mode="json", include=_SETTINGS), list(where_columns(panel)), _engine(panel)]
    )
    if panel.summary:
        description = "The published figures, by category and brand."
        return Step("figures", description, run, ("summary_figures", *_ACCOUNTS), settings=settings)
    tables = ("purchases", "households", "categories", "brands", "attributes", "coverage", "activity")
    description = "The lines of the files that are purchases, with their household, time, category and brand."
    return Step("purchases", description, run, (*tables, *_ACCOUNTS), settings=settings)


def _engine(panel: Panel) -> object:
    """What of `engine` decides where the tables are, or what is in them. Another master or memory limit does not."""
    spark = panel.engine.spark
    return ["spark", spark.work, spark.time_zone] if spark and uses_spark(panel) else "duckdb"


@contextmanager
def inspect(panel: Panel) -> Iterator[tuple[Warehouse | None, list[Problem]]]:
    """Load into a throwaway warehouse. Yields it, or None and every problem found."""
    stock = take_stock(panel, remember=False)
    with tempfile.TemporaryDirectory(prefix="repeatbuy-") as folder:
        trial = panel.model_copy(update={"warehouse": Path(folder) / panel.warehouse.name})
        with open_warehouse(trial) as warehouse, ExitStack() as cleaning:
            cleaning.callback(warehouse.destroy)
            problems = []
            try:
                _load(warehouse, trial, stock)
            except DataError as error:
                problems = list(error.problems)
            yield None if problems else warehouse, problems


def _run(panel: Panel, warehouse: Warehouse) -> None:
    stock = take_stock(panel, remember=True)
    # Nothing stored is touched while files are missing, so putting them back costs no reading.
    if problems := _gone(warehouse, panel, stock.files) + stock.problems:
        raise DataError(*problems)
    _load(warehouse, panel, stock)


def _store(warehouse: Warehouse, panel: Panel, files: tuple[InputFile, ...]) -> Store:
    if not uses_spark(panel):
        return Store(warehouse, panel, files)
    from repeatbuy.pipelines.engines.spark.line_store import SparkStore

    return SparkStore(warehouse, panel, files)


def _load(warehouse: Warehouse, panel: Panel, stock: Stock) -> None:
    files, notes = stock.files, [f"No file matches {pattern}." for pattern in stock.unmatched]
    store = _store(warehouse, panel, files)
    store.read_headers()
    layout, misplaced = lay_out(panel, store.headers)
    stored = store.mirror(layout)
    _write_loaded(warehouse, stored, store.headers)
    problems = [*stock.problems, *misplaced, *store.problems]
    names = {each.file: each.input.name for each in stored if not each.copy_of}
    for part in layout.parts[1:]:
        if part.keys and any(each.part is part for each in stored):
            problems += unsafe_joins(warehouse, part, names)
    if problems:
        raise DataError(*dict.fromkeys(problems))

    if panel.summary:
        outcomes, more = write_figures(warehouse, layout, stored), list[str]()
    else:
        outcomes, more = resolve(warehouse, panel, layout, stored)
    warehouse.write("row_counts", _row_counts(stored, outcomes))
    rejects = warehouse.read("stored_rejects").with_columns(
        pl.col("file").replace_strict(names, return_dtype=pl.String)
    )
    warehouse.write("rejected_rows", REJECTED_ROWS.conform(rejects).sort("file", "line"))
    warehouse.write("load_notes", pl.DataFrame({"note": [*notes, *_file_notes(stored), *more]}, {"note": pl.String}))
    for file in files:
        file.confirm_unchanged()
    rows = [(file.source, file.name, file.size, file.sha256) for file in files]
    schema = {"source": pl.String, "name": pl.String, "size": pl.Int64, "sha256": pl.String}
    warehouse.write("input_files", pl.DataFrame(rows, schema, orient="row"))


def _gone(warehouse: Warehouse, panel: Panel, files: tuple[InputFile, ...]) -> list[Problem]:
    """Files of the last complete load that the project still asks for, and that are under no name now."""
    if panel.missing_files == "drop" or not warehouse.has("input_files"):
        return []
    contents = {file.sha256 for file in files}
    names = {file.name for file in files}
    patterns = {source.name: source.patterns for source in sources(panel)}

    def is_asked_for(source: str, path: Path) -> bool:
        # Spark's globs also have {this,that}.
        wanted = [locate(panel, re.sub(r"\{.*?,.*?\}", "*", pattern)) for pattern in patterns.get(source, ())]
        texts = [str(each).replace(str(panel.root), glob.escape(str(panel.root)), 1) for each in wanted]
        return any(path.is_relative_to(each) for each in wanted) or any(
            fnmatch(str(path), text.replace("**/", "*")) for text in texts
        )

    remedy = f"Put it back, or set `{panel.place('missing_files')}` to `drop` to remove its rows."
    return [
        Problem(name, "this file was loaded before, and is now missing", remedy)
        for source, name, sha256 in warehouse.read("input_files").select("source", "name", "sha256").iter_rows()
        if name not in names
        and sha256 not in contents
        and not locate(panel, name).is_file()
        and is_asked_for(source, locate(panel, name))
        # A lookup's new edition may well come under a new name.
        and (source == sources(panel)[0].name or not any(file.source == source for file in files))
    ]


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
