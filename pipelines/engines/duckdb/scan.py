"""One attempt to read a file: its columns, and the means to run sql/read/duckdb/ on it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from repeatbuy.pipelines.core.matching import INVISIBLE, column_key
from repeatbuy.pipelines.core.queries import Sql, render
from repeatbuy.pipelines.formats.cells import EMAIL, MISSING, NOBODY, PERHAPS_MISSING, ROUNDED, TOTAL, TRIMMING
from repeatbuy.pipelines.formats.column_names import UNIT_MARK
from repeatbuy.pipelines.formats.columns import Column
from repeatbuy.pipelines.formats.fields import Part
from repeatbuy.pipelines.formats.raw_table import RawTable, Reading

_BLANK = Sql(r"\s\pZ\x00\x1a\x{200b}\x{feff}")
_INVISIBLE = Sql("".join(rf"\x{{{ord(each):x}}}" for each in INVISIBLE))


@dataclass(frozen=True)
class Target:
    """Where a file's lines go."""

    connection: duckdb.DuckDBPyConnection
    table: Sql
    file: int


@contextmanager
def transaction(connection: duckdb.DuckDBPyConnection) -> Iterator[None]:
    connection.begin()
    try:
        yield
    except Exception:  # An interrupt ends the connection, which rolls back.
        connection.rollback()
        raise
    connection.commit()


class Scan:
    def __init__(
        self, target: Target, reading: Reading, table: RawTable, part: Part, files: dict[int, RawTable] | None = None
    ) -> None:
        """`files`, by number, are `table` and others of its shape, which the fast path is to read with it."""
        self.files = files or {target.file: table}
        self.target, self.connection = target, target.connection
        self.reading, self.table, self.role = reading, table, part.source.role
        self.columns = [Column.find(each, table, reading) for each in part.fields]
        self.has_row_id = part.numbered
        self.ids = [column for column in self.columns if column.kind == "id"]
        self.measures = [column for column in self.columns if column.kind not in ("id", "label")]
        self.household, self.trip = self._column("household"), self._column("trip")
        self.time = self._column("date") or self._column("period")
        self._temporary: dict[str, str] = {}
        paths = [each.pattern for each in self.files.values()]
        self.connection.execute("set variable raw_path = $paths", {"paths": paths})
        self.connection.execute("set variable raw_separator = $separator", {"separator": table.separator})

    @property
    def may_sum_times(self) -> bool:
        """Whether a Total row could be all plain values, because the file has no date column for it to leave blank."""
        return self.role in ("files", "households") and not (self.time and self.time.kind == "date")

    def make(self, kind: str, name: str, **values: object) -> None:
        """Make the temporary table or view that a file of SQL is named after."""
        self.create(kind, name, *self._render(name, values))

    def create(self, kind: str, name: str, query: str, parameters: dict[str, object] | None = None) -> None:
        self.drop(name)
        self._temporary[name] = kind
        self.connection.execute(f"create temp {kind} {name} as\n{query}", parameters)

    def drop(self, *names: str) -> None:
        for name in names:
            if kind := self._temporary.pop(name, None):
                self.connection.execute(f"drop {kind} if exists temp.{name}")

    def close(self) -> None:
        self.drop(*self._temporary)

    def row(self, name: str, **values: object) -> dict[str, Any]:
        result = self.connection.execute(*self._render(name, values))
        return dict(zip((column[0] for column in result.description), result.fetchall()[0], strict=True))

    def insert(self, table: Sql, name: str, **values: object) -> int:
        query, parameters = self._render(name, values)
        return int(self.connection.execute(f"insert into {table} by name\n{query}", parameters).fetchall()[0][0])

    def copy(self, path: Path, name: str, **values: object) -> None:
        """Write a statement's rows as CSV with no header."""
        query, parameters = self._render(name, values)
        self.connection.sql(query, params=parameters).write_csv(str(path), header=False)

    def add_columns(self) -> None:
        """Add the columns that the lines need. Those for an id's text cost time even empty, so they wait until used."""
        types = {"line": "bigint"} if self.role == "summary" else {}
        types |= {column.name: column.field.type for column in self.columns}
        types |= {f"{column.name}_text": "varchar" for column in self.ids if column.keeps_text}
        types |= {f"{column.name}_spelling": "varchar" for column in self.ids if column.keeps_spelling}
        types |= {"row_id": "bigint"} if self.has_row_id else {}
        present = self.connection.table(self.target.table).columns
        for name in types:
            if name not in present:
                self.connection.execute(f"alter table {self.target.table} add column {name} {types[name]}")

    def _column(self, role: str) -> Column | None:
        return next((column for column in self.columns if role in column.field.roles), None)

    def _render(self, name: str, values: dict[str, object]) -> tuple[str, dict[str, object] | None]:
        table = self.table
        shared = table.shape | {
            "separator": table.separator,
            "number": self.target.file,
            "numbers_in_order": list(self.files),
            "together": len(self.files) > 1,
            "columns": self.columns,
            "ids": self.ids,
            "measures": self.measures,
            "household": self.household,
            "trip": self.trip,
            "time": self.time,
            "identifying": [column for column in (self.household, self.time) if column],
            "has_row_id": self.has_row_id,
            "first_row_id": self.target.file << 32,
            "blank": _BLANK,
            "invisible": _INVISIBLE,
            "email": Sql(EMAIL),
            "missing": Sql(", ".join(f"'{word}'" for word in ("", *MISSING))),
            "doubtful": Sql(", ".join(f"'{word}'" for word in PERHAPS_MISSING)),
            "total": Sql(TOTAL),
            "rounded": ROUNDED,
            "trimming": TRIMMING,
            "nobody": NOBODY,
            "any_name": spelling_of(*table.columns),
        }
        for column in self.columns:
            own_name = spelling_of(table.columns[column.index])
            absent = map(re.escape, MISSING + PERHAPS_MISSING if column is self.household else ())
            shared |= {
                f"plain_{column.name}": column.plain,
                f"zone_{column.name}": column.zone,
                f"name_{column.name}": own_name,
                f"suspect_{column.name}": "|".join([own_name, TOTAL, ROUNDED, TRIMMING, NOBODY, *absent]),
                f"column_{column.name}": column.field.column,
                f"expected_{column.name}": column.expected,
            }
        query = render(f"read/duckdb/{name}", **shared | values)
        return query.text, query.parameters or None


def spelling_of(*names: str) -> str:
    """A pattern for these column names, in any of the spellings that `column_key` equates, with or without a unit."""
    gap = r"[\s\pZ_.\x{feff}-]*"
    keys = [column_key(name) for name in names[:200] if len(name) < 100]
    spellings = "|".join(gap + gap.join(map(re.escape, key)) + gap for key in keys if key)
    return f"(?:{UNIT_MARK})?(?i:{spellings})(?:{UNIT_MARK})?"
