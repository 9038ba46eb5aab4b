"""Reads files of one shape into typed lines, in one job, with sql/read/spark/.

It gives each row the outcome that the DuckDB reader would. Wherever that reader would do more (skip a total,
fill a blank from the trip, read `$3.99`), the row is flagged in `doubt`, and its file is refused.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from urllib.parse import unquote

import polars as pl
from pyspark.sql import DataFrame

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.engines.line_store import Parsed
from repeatbuy.pipelines.engines.spark import cell_patterns
from repeatbuy.pipelines.engines.spark.cluster import Cluster, literal_path, path_of
from repeatbuy.pipelines.engines.spark.file_shapes import Shape, columns_of, refusal
from repeatbuy.pipelines.engines.spark.work_folder import save
from repeatbuy.pipelines.formats.columns import Column
from repeatbuy.pipelines.formats.dates import TIME_OF_DAY, without_time
from repeatbuy.pipelines.formats.fields import Part
from repeatbuy.pipelines.formats.order_exports import is_from_shopify, is_on_every_trip, reuses_trips
from repeatbuy.pipelines.formats.raw_table import COPY_AGAIN, Form, RawTable, Reading
from repeatbuy.pipelines.formats.records import named_width
from repeatbuy.pipelines.sources.source import CHANGED

LISTED_REJECTS = 1_000
"""How many of a file's unreadable rows reach the driver. All of them are counted."""

_MOST_DATES = 5_000_000
_FORMS: dict[str, Form] = {
    "(tiny|small|big)?int": "integer",
    "double": "double",
    "float": "float",
    "decimal.*": "decimal",
    "date|timestamp.*": "date",
    "string.*|(var)?char.*|binary|boolean|void": "text",
}
_DOUBTS = {
    "encoding": "text that is not UTF-8",
    "quotes": "a line break within a cell, or a stray quotation mark ({!r})",
    "header": "another header among its rows ({!r})",
    "total": "a row of totals ({!r})",
    "trimming": "a ruled line or a count of rows ({!r})",
    "padding": "rows that end in spare separators ({!r})",
    "escaped": "ids dressed up for a spreadsheet ({!r})",
    "number": "numbers with symbols, thousands marks or a decimal comma ({!r})",
    "id": "an id with a fraction, or with accents that can be spelled in two ways ({!r})",
    "label": "very large or small fractions as names ({!r})",
}


@dataclass
class Delivery:
    """A file in a batch, and what reading it finds."""

    reading: Reading
    location: str
    size: int
    number: int
    columns: list[Column] = field(default_factory=list)
    outcomes: Counter[str] = field(default_factory=Counter)
    rejects: list[tuple[int, str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: DataError | None = None

    def parsed(self) -> Parsed:
        skipped = {outcome: rows for outcome, rows in self.outcomes.items() if outcome != "kept"}
        resolution = next((each.resolution for each in self.columns if each.is_time), None)
        return Parsed(self.outcomes.total(), skipped, resolution, self.notes)

    def refuse(self, form: str) -> None:
        self.error = self.error or refusal(self.reading, form)

    def stop(self, cause: str, remedy: str, line: int | None = None) -> None:
        self.error = self.error or self.reading.error(cause, remedy, line)


class Batch:
    def __init__(self, cluster: Cluster, part: Part, shape: Shape, files: list[Delivery], zone: str | None) -> None:
        """`zone` is for instants in files whose own time zone cannot be seen."""
        self.cluster, self.part, self.shape, self.zone = cluster, part, shape, zone
        self.files = {file.number: file for file in files}
        self.reading = files[0].reading
        self.types = ["string"] * len(shape.names)
        self._values: dict[str, object] = {}

    def load(self, folder: str) -> None:
        """Write every row with its outcome to a folder, and fill in each `Delivery`."""
        raw = self._raw(list(self.files.values()))
        self._values = self._describe()
        for file in self.files.values():
            file.columns = [replace(column) for column in self.columns]
            file.notes += self.shape.notes
        if self.time and self.time.is_text:
            self._decide_dates(raw, self.columns.index(self.time))
        judged = self._run("judged", **raw)
        save(judged, folder)
        lines = Sql(self.cluster.name(self.cluster.session.read.schema(judged.schema).parquet(literal_path(folder))))
        tallies = self._rows("tallies", lines=lines)
        by_file = defaultdict(list)
        for row in tallies:
            self._count(self.files[row["file"]], row)
            by_file[row["file"]].append(row)
        for file in self.files.values():
            self._finish(file, by_file[file.number])
        if blank := sorted({row["file"] for row in tallies if row["has_blank"]}):
            self._refuse_order_exports(lines, blank)
        if flawed := [file for file in self.files.values() if file.outcomes["rejected"] and not file.error]:
            for row in self._rows("rejects", **self._raw(flawed), most=LISTED_REJECTS):
                self._explain(self.files[row["file"]], row)

    @cached_property
    def columns(self) -> list[Column]:
        forms = {index: form for index, kind in enumerate(self.types) if (form := _form(kind))}
        table = RawTable("parquet", self.reading.path, list(self.shape.names), 0, forms=forms)
        columns = [Column.find(each, table, self.reading) for each in self.part.fields]
        for column in columns:
            kind = self.types[column.index]
            if not _form(kind) or (kind.startswith("timestamp") and column.kind != "date"):
                raise refusal(self.reading, f"`{column.field.column}` as the type {kind}")
            if kind.startswith("timestamp") and "ntz" not in kind:
                column.zone = self._zone(column)
        return columns

    @property
    def time(self) -> Column | None:
        return self._column("date") or self._column("period")

    def _column(self, role: str) -> Column | None:
        return next((column for column in self.columns if role in column.field.roles), None)

    def _zone(self, column: Column) -> str:
        if self.shape.zones is not None:
            return self.shape.zones[column.index] or self.zone or "UTC"
        if not self.zone:
            cause = f"`{column.field.column}` holds instants, and Spark cannot see in which time zone the shops are"
            raise self.reading.error(cause, "Name it, or UTC, as `spark.sql.session.timeZone` in `engine.spark.conf`.")
        return self.zone

    def _raw(self, files: list[Delivery]) -> dict[str, Sql]:
        """Name two views: the files' rows, and the number of each file by its path."""
        reader, paths = self.cluster.session.read, [literal_path(file.location) for file in files]
        if self.shape.separator:
            frame, cells = reader.text(paths), ["value as line"]
        else:
            frame = reader.parquet(*paths)
            names, self.types = map(list, zip(*columns_of(self.cluster, frame), strict=True))
            cells = [f"`{name.replace('`', '``')}` as c{index}" for index, name in enumerate(names)]
        by_location = {path_of(file.location): file for file in files}
        rows = []
        for uri in frame.inputFiles():
            file = by_location.pop(path_of(unquote(uri)))
            rows += [(path, file.number, file.size) for path in {uri, re.sub(":///", ":/", uri, count=1)}]
        for file in by_location.values():
            file.stop("Spark skips a file whose name starts with `_` or `.`", "Rename it.")
        numbers = pl.DataFrame(rows, {"path": pl.String, "file": pl.Int32, "size": pl.Int64}, orient="row")
        source = [f"_metadata.file_{name} as {name}" for name in ("path", "size", "block_start")]
        views = {"raw": frame.selectExpr(*source, *cells), "numbers": self.cluster.send(numbers)}
        return {name: Sql(self.cluster.name(view)) for name, view in views.items()}

    def _describe(self) -> dict[str, object]:
        """What the files of sql/read/spark/ need to know."""
        shape, columns, role = self.shape, self.columns, self.part.source.role
        household, trip, time = self._column("household"), self._column("trip"), self.time
        pattern, strips_time = without_time(time.pattern if time else None)
        identifying = [column for column in (household, time) if column]
        wheres = [column for column in columns if column.field.roles == {"where"}]
        return cell_patterns.patterns(shape.separator or ",") | {
            "is_csv": shape.separator is not None,
            "separator": shape.separator or ",",
            "header": shape.header,
            "names": [column_key(name) for name in shape.names if name] or [""],
            "width": len(shape.names),
            "named": named_width(list(shape.names)),
            "types": self.types,
            "columns": columns,
            "ids": [column for column in columns if column.kind == "id"],
            "measures": [column for column in columns if column.kind not in ("id", "label")],
            "written_numbers": [column for column in columns if column.kind == "number" and column.is_text],
            "household": household,
            "trip": trip,
            "time": time,
            "zone": time and time.zone,
            "identifying": identifying,
            "once_per_trip": [*identifying, *wheres] if trip and role == "files" else [],
            "may_sum_times": role != "lookup" and not (time and time.kind == "date"),
            "time_of_day": TIME_OF_DAY,
            "strips_time": strips_time,
            "in_seconds": pattern == "%s",
        }

    def _decide_dates(self, raw: dict[str, Sql], index: int) -> None:
        """Choose each file's date format from all its dates, as the DuckDB reader does."""
        texts = self.cluster.fetch(self._run("date_texts", **raw, most=_MOST_DATES))
        readings = [pl.DataFrame(schema={"text": pl.String, "value": pl.Float64, "file": pl.Int32})]
        for (number,), found in texts.group_by("file"):
            file = self.files[number]
            if texts.height == _MOST_DATES:
                file.stop("its dates have too many different values to be dates", "Check `columns`.")
                continue
            try:
                values = file.columns[index].decide(dict(found.select("text", "lines").iter_rows()), file.reading)
                readings.append(values.with_columns(file=pl.lit(number, pl.Int32)))
            except DataError as error:
                file.error = file.error or error
        self._values["dates"] = Sql(self.cluster.name(self.cluster.send(pl.concat(readings))))

    def _count(self, file: Delivery, row: dict[str, Any]) -> None:
        doubt = row["doubt"]
        file.outcomes[row["outcome"]] += row["lines"]
        if doubt == "changed":
            file.stop(*CHANGED)
        elif doubt == "rounded":
            remedy = "Different ids may have become equal. Export again from the source, with the column as text."
            file.stop(f"it has the id {row['example']}, which has been rounded", remedy)
        elif doubt:
            file.refuse(_DOUBTS[doubt].format(row["example"]))

    def _finish(self, file: Delivery, rows: list[dict[str, Any]]) -> None:
        def first(name: str) -> Any:
            return min((row[name] for row in rows if row[name]), default=None)

        if self.shape.header is not None:
            if not file.outcomes["header"]:
                file.refuse(_DOUBTS["encoding"])
            file.outcomes["header"] -= 1
        if first("has_text_ids") and (word := first("doubtful_id")):
            file.refuse(f"a household called {word!r} among ids that are text")
        if first("has_text_ids") and (word := first("shared_id")):
            file.notes.append(f"has a household called {word!r}; if that stands for no household, leave it blank")
        if file.outcomes["rejected"] > LISTED_REJECTS:
            file.notes.append(f"has more unreadable rows than the first {LISTED_REJECTS:,}, which are in rejected_rows")
        for column in file.columns:
            if column.kind == "number" and column.is_text:
                points = [text for end in ("point", "point_or_thousands") if (text := first(f"{column.name}_{end}"))]
                try:
                    column.decide(dict.fromkeys(points, 1), file.reading)
                except DataError as error:
                    file.error = file.error or error
                if points and column.mark == ",":
                    file.refuse(_DOUBTS["number"].format(points[0]))

    def _refuse_order_exports(self, lines: Sql, files: list[int]) -> None:
        """Refuse wherever the DuckDB reader might fill a line's blanks from its trip."""
        is_shopify = is_from_shopify(self.shape.names)
        for found in self._rows("trip_gaps", lines=lines, files=files):
            if reuses_trips(found) and not is_shopify:
                continue
            for column in self.columns:
                if not found.get(f"{column.name}_gaps"):
                    continue
                on_every_trip = is_on_every_trip(found, column)
                if column.kind != "label" or (found[f"{column.name}_most"] == 1 and (is_shopify or on_every_trip)):
                    self.files[found["file"]].refuse(f"`{column.field.column}` on only some lines of a trip")

    def _explain(self, file: Delivery, row: dict[str, Any]) -> None:
        if row["fields"] is not None:
            too_few = row["fields"] < len(self.shape.names)
            columns = self._values["named" if too_few else "width"]
            reason = f"too {'few' if too_few else 'many'} fields: {row['fields']}, where there are {columns} columns"
        elif row["unreadable"] is not None:
            column = next(each for each in file.columns if each.name == row["unreadable"])
            reason = f"{column.field.column} is '{row['unreadable_cell']}', not {column.expected}"
        else:
            reason = f"{next(each for each in file.columns if each.name == row['absent']).field.column} is empty"
        if row["is_last"] and self.shape.separator and not _ends_with_a_line_break(file):
            cause = f"the file may be cut short: its last line cannot be read ({reason})"
            file.stop(cause, f"{COPY_AGAIN} If it is whole, mend or delete that line.", row["line"])
        if row["place"] <= LISTED_REJECTS:
            file.rejects.append((row["line"], reason, row["text"]))

    def _run(self, name: str, **values: object) -> DataFrame:
        return self.cluster.native(name, **self._values | values)

    def _rows(self, name: str, **values: object) -> list[dict[str, Any]]:
        return self.cluster.fetch(self._run(name, **values)).to_dicts()


def _form(kind: str) -> Form | None:
    return next((form for kinds, form in _FORMS.items() if re.fullmatch(kinds, kind)), None)


def _ends_with_a_line_break(file: Delivery) -> bool:
    """False where that cannot be seen."""
    if not file.location.startswith("file:") or not file.reading.path.is_file():
        return False
    with file.reading.path.open("rb") as stream:
        stream.seek(-1, 2)
        return stream.read() in (b"\n", b"\r")
