"""Reads one file into typed lines, in DuckDB.

A file in which every value is plain takes one pass. At the first value that is not, that pass is undone,
and the file is read carefully: formats are chosen from all its values, and every row is judged.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb

from repeatbuy.pipelines import limits
from repeatbuy.pipelines.errors import DataError, Problem
from repeatbuy.pipelines.ingest.columns import WHOLE, WITH_POINT, Column
from repeatbuy.pipelines.ingest.dates import TIME_OF_DAY, without_time
from repeatbuy.pipelines.ingest.delimited import OPEN_QUOTE, TOO_FEW
from repeatbuy.pipelines.ingest.layout import Part
from repeatbuy.pipelines.ingest.raw import COPY_AGAIN, RawTable, Reading
from repeatbuy.pipelines.ingest.readers import MISSING, PERHAPS_MISSING, faults, raw_tables
from repeatbuy.pipelines.keys import column_key
from repeatbuy.pipelines.queries import Sql, render
from repeatbuy.pipelines.timeline import Resolution

TOTAL = r"(?i:(grand |sub[ -]?)?(totals?|totale|totaal|sum|summe|gesamt)) ?:?"
_ROUNDED = r"-?[0-9]([.,][0-9]+[eE]\+?|[eE]\+)[0-9]{1,3}"
_BLANKS = " \t\r\n\0\x1a\u00a0\u200b\u3000\ufeff"
_MOST_TEXTS = 2_000_000
_NOT_PLAIN = (duckdb.InvalidInputException, duckdb.ConversionException)


@dataclass
class Parsed:
    """What reading a file found. Its lines are in the warehouse."""

    rows: int
    skipped: dict[str, int]
    """The rows that are not stored, by outcome."""
    resolution: Resolution | None
    notes: list[str] = field(default_factory=list)
    """Sentences that lack only the file's name at the start."""


def parse(
    connection: duckdb.DuckDBPyConnection, reading: Reading, part: Part, into: Sql, file: int, scratch: Path
) -> Parsed:
    """Add a file's lines to the table `into`, and its unreadable rows to `stored_rejects`, as number `file`."""
    with faults(reading):
        for table in raw_tables(connection, reading, scratch):
            parser = _Parser(connection, reading, table, part, into, file)
            try:
                return parser.plainly() or parser.carefully()
            except _IrregularError:
                continue
            finally:
                parser.tidy_up()
    raise reading.error("its rows cannot be told apart", COPY_AGAIN)


class _IrregularError(Exception):
    """DuckDB did not find one row of the right width on each line."""


class _Parser:
    def __init__(
        self, connection: duckdb.DuckDBPyConnection, reading: Reading, table: RawTable, part: Part, into: Sql, file: int
    ) -> None:
        self.connection, self.reading, self.table, self.part = connection, reading, table, part
        self.into, self.file = into, file
        self.columns = [Column.find(each, table, reading) for each in part.fields]
        self.measures = [column for column in self.columns if column.kind not in ("id", "label")]
        self.household, self.trip, self.time = map(self._column, ({"household"}, {"trip"}, {"date", "period"}))
        if self.columns and not any(column.field.required for column in self.columns):
            next((each for each in self.columns if each.kind == "id"), self.columns[0]).shows_empty_rows = True
        self.notes = list(table.notes)
        self._temporary: dict[str, str] = {}
        variables = {"raw_path": table.pattern, "raw_separator": table.separator, "blanks": _BLANKS, "total": TOTAL}
        for name, value in variables.items():
            connection.execute(f"set variable {name} = $value", {"value": value})

    def plainly(self) -> Parsed | None:
        """Load the file in one pass, or leave the warehouse as it was and return None."""
        if self.part.source.role == "summary" or (self._may_sum_times and re.match(TOTAL, self.table.last_text)):
            return None
        self._make("view", "raw", numbered=False)
        self._make("view", "cells", careful=False)
        try:
            with self._transaction():
                self._notice_points()
                self._check_count(self._insert(self.into, "plain_lines"))
                if self._fills(self.into, self.file):
                    raise duckdb.InvalidInputException("irregular")
        except _NOT_PLAIN as error:
            if self.table.kind == "csv" and "CSV" in str(error):
                raise _IrregularError from None
            return None
        return self._parsed({})

    def carefully(self) -> Parsed:
        self._make("view", "raw", numbered=True)
        is_parquet = self.table.kind == "parquet"
        searched = sorted({c.index for c in self.columns}) if is_parquet else range(len(self.table.columns))
        try:
            self._make("view" if is_parquet else "table", "cells", careful=True, searched=searched)
        except _NOT_PLAIN:
            if self.table.kind == "csv":
                raise _IrregularError from None
            raise
        self._check_count(self._row("select count(*) as rows from cells")["rows"])
        problems = self._decide_formats()
        self._make("table", "typed")
        found = self._row(*self._render("survey", rounded=_ROUNDED, doubtful=list(PERHAPS_MISSING)))
        if problems := problems + self._unsafe(found):
            raise DataError(*problems)
        self._settle_doubtful_ids(found)
        fills = self._fills(Sql("typed"), None)
        if fills:
            names = ", ".join(f"`{column.field.column}`" for column in fills)
            self.notes.append(f"leaves {names} blank on some lines of a trip, so they take it from the trip")
        self._make("view", "judged", fills=fills, last_line=found["last_line"], sums_everything=self._may_sum_times)
        counts = dict(self.connection.execute("select outcome, count(*) from judged group by all").fetchall())
        with self._transaction():
            if counts.get("rejected"):
                self._insert(Sql("stored_rejects"), "rejects")
                self._refuse_if_cut_short()
            self._insert(self.into, "kept_lines", with_line=self.part.source.role == "summary")
        counts.pop("kept", None)
        return self._parsed(counts)

    def tidy_up(self) -> None:
        for name, kind in self._temporary.items():
            self.connection.execute(f"drop {kind} if exists temp.{name}")

    def _parsed(self, skipped: dict[str, int]) -> Parsed:
        skipped["empty"] = skipped.get("empty", 0) + self._blank_tail
        return Parsed(self.table.rows, skipped, self.time.resolution if self.time else None, self.notes)

    @property
    def _may_sum_times(self) -> bool:
        """Whether a Total row could be all plain values, having no date to give it away."""
        return self.part.source.role in ("files", "households") and not (self.time and self.time.kind == "date")

    @property
    def _blank_tail(self) -> int:
        return min(self.table.blank_tail, self.table.rows)

    def _check_count(self, scanned: int) -> None:
        if self.table.kind == "csv" and scanned + self._blank_tail != self.table.rows:
            raise _IrregularError

    def _notice_points(self) -> None:
        """Once a column shows 2.5, its 1.234 is plain too: any rival, such as 1,5, would end the pass."""
        for column in self.measures:
            if column.kind == "number" and column.is_text and not column.mark:
                query = f"select bool_or(regexp_full_match({column.cell}, $shape)) as seen from (from cells limit 2000)"
                column.seen_point = bool(self._row(query, {"shape": WITH_POINT})["seen"])

    def _decide_formats(self) -> list[Problem]:
        """Make `<field>_readings` for each column of dates or numbers that is text."""
        pattern, strip = without_time(self.reading.format.date_format or self.reading.inherited.date_format)
        problems: list[Problem] = []
        for column in self.measures:
            column.seen_point = False
            if not column.is_text or column.kind == "period":
                continue
            shapes = {"time_of_day": TIME_OF_DAY, "whole": WHOLE, "with_point": WITH_POINT}
            self._make("table", "texts", column=column, strip_time=strip, seconds=pattern == "%s", **shapes)
            commonest = "select text, sum(lines)::bigint from texts group by text order by 2 desc, 1 limit $most"
            texts = self.connection.sql(commonest, params={"most": _MOST_TEXTS}).pl()
            try:
                values = column.decide(texts, self.reading)
            except DataError as error:
                problems += error.problems
                values = column.decide(texts.clear(), self.reading)
            self.connection.register("decided", values)
            self._create("table", f"{column.name}_readings", "select cell, value from texts join decided using (text)")
            self.connection.unregister("decided")
        return problems

    def _unsafe(self, found: dict[str, Any]) -> list[Problem]:
        """What would be misread, and not just rejected, if loading went on."""
        errors = []
        if found["moved_header"]:
            remedy = "Split the file there: each file may have its own order of columns."
            errors.append(self.reading.error("the header comes again, in another order", remedy, found["moved_header"]))
        for column in self.columns:
            if rounded := found.get(f"{column.name}_rounded"):
                cause = f"`{column.field.column}` has the id {rounded['text']}, which has been rounded"
                remedy = (
                    "A spreadsheet does this to long ids, and different ones become equal. "
                    "Export again from the source, with the column as text."
                )
                errors.append(self.reading.error(cause, remedy, rounded["line"]))
        return [error.problems[0] for error in errors]

    def _settle_doubtful_ids(self, found: dict[str, Any]) -> None:
        """Among ids that are numbers, NA means none. Among others it may be somebody's."""
        if not self.household or not (text := found["doubtful_id"]):
            return
        if found["text_ids"]:
            self.notes.append(f"has a household called {text!r}; if that stands for no household, leave it blank")
        else:
            name = self.household.name
            update = f"update typed set {name} = null, {name}_text = null where list_contains($words, {name}_text)"
            self.connection.execute(update, {"words": list(PERHAPS_MISSING)})

    def _fills(self, table: Sql, file: int | None) -> list[Column]:
        """The columns that the file gives once a trip, so that blanks take the trip's value."""
        wheres = [column for column in self.columns if column.field.roles == {"where"}]
        columns = [*self._identifying, *wheres]
        if not self.trip or not columns or self.part.source.role != "files":
            return []
        blanks = " or ".join(f"{column.name} is null" for column in columns)
        mine = "" if file is None else f" and file = {file}"
        if not self.connection.execute(f"select 1 from {table} where ({blanks}){mine} limit 1").fetchall():
            return []
        found = self._row(*self._render("trip_gaps", table=table, number=file, columns=columns))
        if found["shared"] > 0.01 * found["trips"]:
            return []  # Such trip numbers are reused, so they do not say whose a line is.
        fills = [column for column in self._identifying if found[f"{column.name}_gaps"]]
        by_order = any(found[f"{column.name}_most"] == 1 for column in fills)
        is_shopify = any(column_key(name).startswith("lineitem") for name in self.table.columns)
        for column in wheres:
            # A blank may be a line's own value, as in a promotion flag, so the file must show otherwise.
            of_line = column_key(column.field.column).startswith(("lineitem", "vendor"))
            on_every_trip = found[f"{column.name}_trips"] >= 0.95 * found["trips"]
            once = found[f"{column.name}_gaps"] and found[f"{column.name}_most"] == 1
            if once and not of_line and (by_order or is_shopify or on_every_trip):
                fills.append(column)
        return fills

    @property
    def _identifying(self) -> list[Column]:
        return [column for column in (self.household, self.time) if column]

    def _refuse_if_cut_short(self) -> None:
        """A last line with no line break may be fine, but not if it also stops before its last value."""
        query = "select reason, text from stored_rejects where file = $file and line = $line"
        for reason, text in self.connection.execute(
            query, {"file": self.file, "line": self.table.open_line}
        ).fetchall():
            last = next((c for c in self.columns if c.index == len(self.table.columns) - 1), None)
            in_last = last and reason.startswith(f"{last.field.column} is ")
            lost_end = in_last and (reason.endswith(" is empty") or (last is self.time and text[-1] in "0123456789-/."))
            if lost_end or reason.startswith((TOO_FEW, OPEN_QUOTE)):
                cause = f"the file is cut short: its last line is incomplete ({reason})"
                remedy = f"{COPY_AGAIN} If that line is only a footer, delete it."
                raise self.reading.error(cause, remedy, self.table.open_line)

    def _column(self, roles: set[str]) -> Column | None:
        return next((column for column in self.columns if column.field.roles & roles), None)

    def _render(self, name: str, **values: object) -> tuple[str, dict[str, object] | None]:
        table = self.table
        shared: dict[str, object] = {
            "kind": table.kind,
            "width": len(table.columns),
            "header_line": table.header_line,
            "longest": 8 * limits.LINE_BYTES,
            "separator": table.separator,
            "number": self.file,
            "columns": self.columns,
            "measures": self.measures,
            "household": self.household,
            "trip": self.trip,
            "time": self.time,
            "identifying": self._identifying,
            "missing": [Sql(f"'{word}'") for word in MISSING],
            "missing_values": [Sql(f"'{word}'") for word in MISSING + PERHAPS_MISSING],
            "total_first": f"^{TOTAL}(\\s|$)",
            "any_name": _spelling_of(*table.columns),
        }
        for column in self.columns:
            name_pattern = _spelling_of(table.columns[column.index])
            absent = map(re.escape, MISSING + PERHAPS_MISSING if column is self.household else ())
            shared |= {
                f"plain_{column.name}": column.plain,
                f"zone_{column.name}": column.zone,
                f"name_{column.name}": name_pattern,
                f"suspect_{column.name}": "|".join([name_pattern, TOTAL, _ROUNDED, *absent]),
                f"column_{column.name}": column.field.column,
                f"expected_{column.name}": column.expected,
            }
        query = render(f"ingest/read/{name}", **shared | values)
        return query.text, query.parameters or None

    def _make(self, kind: str, name: str, **values: object) -> None:
        self._create(kind, name, *self._render(name, **values))

    def _create(self, kind: str, name: str, query: str, parameters: dict[str, object] | None = None) -> None:
        if earlier := self._temporary.get(name):
            self.connection.execute(f"drop {earlier} if exists temp.{name}")
        self._temporary[name] = kind
        self.connection.execute(f"create temp {kind} {name} as\n{query}", parameters)

    def _insert(self, table: Sql, name: str, **values: object) -> int:
        query, parameters = self._render(name, **values)
        return int(self.connection.execute(f"insert into {table} by name\n{query}", parameters).fetchall()[0][0])

    def _row(self, query: str, parameters: dict[str, object] | None = None) -> dict[str, Any]:
        result = self.connection.execute(query, parameters)
        return dict(zip((column[0] for column in result.description), result.fetchall()[0], strict=True))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self.connection.begin()
        try:
            yield
        except BaseException:
            self.connection.rollback()
            raise
        self.connection.commit()


def _spelling_of(*names: str) -> str:
    """A pattern for these column names, in any of the spellings that `column_key` equates."""
    gap = r"[\s_\x{feff}-]*"
    keys = (column_key(name) for name in names if len(name) < 100)
    return "(?i:" + "|".join(gap + gap.join(map(re.escape, key)) + gap for key in keys if key) + ")"
