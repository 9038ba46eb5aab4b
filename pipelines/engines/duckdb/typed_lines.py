"""Reads one file into typed lines, in DuckDB.

The fast path loads a file in one pass if a cast reads every value. At the first value that needs more, that pass is
rolled back and the slow path runs: formats are chosen from all the file's values, and every row gets an outcome.
"""

import re
from contextlib import closing
from pathlib import Path
from typing import Any

import duckdb

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.engines.duckdb.raw_tables import faults, raw_tables
from repeatbuy.pipelines.engines.duckdb.scan import Scan, Target, transaction
from repeatbuy.pipelines.engines.duckdb.trip_blanks import given_once_per_trip
from repeatbuy.pipelines.engines.duckdb.wide_files import refuse_repeated_households, unpivot
from repeatbuy.pipelines.engines.line_store import Parsed
from repeatbuy.pipelines.formats.cells import PERHAPS_MISSING, TOTAL
from repeatbuy.pipelines.formats.columns import WHOLE, WITH_POINT
from repeatbuy.pipelines.formats.dates import TIME_OF_DAY, without_time
from repeatbuy.pipelines.formats.fields import Part
from repeatbuy.pipelines.formats.raw_table import COPY_AGAIN, RawTable, Reading
from repeatbuy.pipelines.formats.records import OPEN_QUOTE, TOO_FEW

_MOST_TEXTS = 2_000_000
"""How many different dates or odd numbers of one column are read in Python. Rarer ones are rejected."""


class IrregularError(Exception):
    """DuckDB did not find one row of the right width on each line."""


def parse(target: Target, reading: Reading, part: Part, scratch: Path) -> Parsed:
    """Add a file's lines to the target, and its unreadable rows to `stored_rejects`."""
    with faults(reading):
        is_wide, connection = reading.format.wide is not None, target.connection
        tables = [unpivot(target, reading, part, scratch)] if is_wide else raw_tables(connection, reading, scratch)
        for table in tables:
            with closing(Scan(target, reading, table, part)) as scan:
                try:
                    parsed = fast_path(scan).get(target.file) or _slow_path(scan)
                except IrregularError:
                    continue
                if is_wide:
                    refuse_repeated_households(scan)
                return parsed
    raise reading.error("its rows cannot be told apart", COPY_AGAIN)


def fast_path(scan: Scan) -> dict[int, Parsed]:
    """Load all the scan's files in one pass, and return each by its number, or else store and return nothing."""
    ends_in_total = any(re.match(TOTAL, table.last_text) for table in scan.files.values())
    if scan.role == "summary" or (scan.may_sum_times and ends_in_total):
        return {}
    scan.make("view", "raw", numbered=False)
    scan.make("view", "cells", careful=False)
    # An empty row must end the pass, so one column at least may not be blank.
    required = [column for column in scan.columns if column.field.required] or (scan.ids + scan.columns)[:1]
    try:
        _look_ahead(scan)
        scan.add_columns()
        with transaction(scan.connection):
            _check_count(scan, scan.insert(scan.target.table, "plain_lines", required=required))
            if given_once_per_trip(scan, scan.target.table, list(scan.files)):
                raise duckdb.InvalidInputException("not plain")
    except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
        if scan.table.kind == "csv" and "CSV" in str(error):
            raise IrregularError from None
        return {}
    return {number: _parsed(scan, table, {}, []) for number, table in scan.files.items()}


def _look_ahead(scan: Scan) -> None:
    """Sample the first rows to choose the id and number formats that the fast path accepts.

    Once a decimal point has been seen (2.5), 1.234 is accepted too, because a decimal comma would end the fast path.
    One file's points say nothing about another's, so that does not hold for files that are read together.
    """
    ids = [column for column in scan.ids if column.is_text]
    numbers = [column for column in scan.measures if column.is_text and column.kind == "number"]
    if ids or numbers:
        found = scan.row("first_rows", ids=ids, numbers=numbers, with_point=WITH_POINT)
        for column in ids:
            column.has_text = bool(found[column.name])
        for column in numbers:
            column.seen_point = bool(found[column.name]) and len(scan.files) == 1


def _slow_path(scan: Scan) -> Parsed:
    _stage(scan)
    problems = _decide_formats(scan)
    scan.make("table", "typed")
    scan.drop("cells", "texts")
    found = scan.row("oddities")
    if problems := problems + _unsafe(scan, found):
        raise DataError(*problems)
    notes = _settle_doubtful_ids(scan, found)
    if fills := given_once_per_trip(scan, Sql("typed"), None):
        names = ", ".join(f"`{column.field.column}`" for column in fills)
        notes.append(f"leaves {names} blank on some lines of a trip, so they take the trip's")
    totals = {"may_sum_times": scan.may_sum_times, "has_text_ids": bool(found.get("text_ids"))}
    scan.make("view", "judged", fills=fills, last_line=found["last_line"], **totals)
    counts = dict(scan.connection.execute("select outcome, count(*) from judged group by outcome").fetchall())
    for column in scan.ids:
        column.has_text = bool(found[f"{column.name}_has_text"])
    scan.add_columns()
    with transaction(scan.connection):
        if "rejected" in counts:
            scan.insert(Sql("stored_rejects"), "rejects")
            _refuse_if_cut_short(scan)
        scan.insert(scan.target.table, "kept_lines", with_line=scan.role == "summary")
    counts.pop("kept", None)
    return _parsed(scan, scan.table, counts, notes)


def _stage(scan: Scan) -> None:
    """Make `cells`: a copy of the columns in use or, since Parquet is quick to scan again, a view of them."""
    scan.make("view", "raw", numbered=True)
    if scan.table.kind == "parquet":
        telling = [each for each in scan.columns if each.kind != "label" or scan.role == "summary"]
        scan.make("view", "cells", careful=True, searched=sorted({each.index for each in telling or scan.columns}))
        return
    try:
        scan.make("table", "cells", careful=True, searched=range(len(scan.table.columns)))
    except duckdb.InvalidInputException:
        raise IrregularError from None
    _check_count(scan, scan.connection.execute("select count(*) from cells").fetchall()[0][0])


def _check_count(scan: Scan, scanned: int) -> None:
    # A scan never finds more rows than a file has lines, so the sum is right only if each file's count is.
    if scan.table.kind == "csv" and scanned != sum(table.rows - table.empty_rows for table in scan.files.values()):
        raise IrregularError


def _parsed(scan: Scan, table: RawTable, skipped: dict[str, int], notes: list[str]) -> Parsed:
    skipped["empty"] = skipped.get("empty", 0) + table.empty_rows
    return Parsed(table.rows, skipped, scan.time.resolution if scan.time else None, [*table.notes, *notes])


def _decide_formats(scan: Scan) -> list[Problem]:
    """Make `<field>_readings` for each column of dates or numbers that is text."""
    reading, connection = scan.reading, scan.connection
    pattern, strip_time = without_time(reading.format.date_format or reading.inherited.date_format)
    shapes = {"time_of_day": TIME_OF_DAY, "whole": WHOLE, "with_point": WITH_POINT}
    commonest = "select text, sum(lines)::bigint from texts group by text order by 2 desc, 1 limit $most"
    problems: list[Problem] = []
    for column in scan.measures:
        if not column.is_text:
            continue
        scan.make("table", "texts", column=column, strip_time=strip_time, seconds=pattern == "%s", **shapes)
        texts = dict(connection.execute(commonest, {"most": _MOST_TEXTS}).fetchall())
        try:
            values = column.decide(texts, reading)
        except DataError as error:
            problems += error.problems
            values = column.decide({}, reading)
        connection.register("decided", values)
        scan.create("table", f"{column.name}_readings", "select cell, value from texts join decided using (text)")
        connection.unregister("decided")
    return problems


def _unsafe(scan: Scan, found: dict[str, Any]) -> list[Problem]:
    """Faults that stop the file, because its rows would be misread and not just rejected."""
    errors = []
    if line := found["moved_header"]:
        remedy = "Split the file there: each file may have its own order of columns."
        errors.append(scan.reading.error("the header comes again, in another order", remedy, line))
    for column in scan.ids:
        if rounded := found[f"{column.name}_rounded"]:
            cause = f"`{column.field.column}` has the id {rounded['text']}, which has been rounded"
            remedy = (
                "A spreadsheet does this to long ids, and different ones become equal. "
                "Export again from the source, with the column as text."
            )
            errors.append(scan.reading.error(cause, remedy, rounded["line"]))
    return [error.problems[0] for error in errors]


def _settle_doubtful_ids(scan: Scan, found: dict[str, Any]) -> list[str]:
    """Among numeric ids, NA means no household. Among text ids it may be real, as may Guest, so it gets a note."""
    if not scan.household:
        return []
    if found["text_ids"] and (text := found["shared_id"] or found["doubtful_id"]):
        return [f"has a household called {text!r}; if that stands for no household, leave it blank"]
    if not found["doubtful_id"]:
        return []
    name = scan.household.name
    update = f"update typed set {name} = null, {name}_text = null where list_contains($words, {name}_text)"
    scan.connection.execute(update, {"words": list(PERHAPS_MISSING)})
    return []


def _refuse_if_cut_short(scan: Scan) -> None:
    """A last line with no line break may be fine, but not if it also stops before its last value."""
    table = scan.table
    query = "select reason, text from stored_rejects where file = $file and line = $line"
    found = scan.connection.execute(query, {"file": scan.target.file, "line": table.open_line}).fetchall()
    if not found:
        return
    reason, text = found[0]
    last = next((column for column in scan.columns if column.index == len(table.columns) - 1), None)
    is_in_last = last is not None and reason.startswith(f"{last.field.column} is ")
    stops_early = reason.endswith(" is empty") or (last is scan.time and text[-1] in "0123456789-/.")
    if (is_in_last and stops_early) or reason.startswith((TOO_FEW, OPEN_QUOTE)):
        cause = f"the file is cut short: its last line is incomplete ({reason})"
        raise scan.reading.error(cause, f"{COPY_AGAIN} If that line is only a footer, delete it.", table.open_line)
