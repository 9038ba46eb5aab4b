"""What the readers of text, Parquet and workbooks have in common: a file as a table of raw cells."""

import glob
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Format

Form = Literal["text", "integer", "double", "float", "decimal", "date", "binary", "other"]
"""How a column's cells are typed. `binary` and `other` are read through their text."""

COPY_AGAIN = "Export or copy it again, in full."


@dataclass(frozen=True)
class Reading:
    """A file, and what the project says about it."""

    name: str
    path: Path
    format: Format = field(default_factory=Format)
    wanted: frozenset[str] = frozenset()
    """The `column_key` of every column that the project names, by which the header is found."""
    inherited: Format = field(default_factory=Format)
    """For a lookup or the households file, the panel's format, which settles what detection cannot."""
    setting: str = "format"

    def error(self, cause: str, remedy: str, line: int | None = None) -> DataError:
        return DataError(Problem(f"{self.name}, line {line}" if line else self.name, cause, remedy))

    def check_width(self, columns: int) -> None:
        if columns > limits.COLUMNS:
            cause = f"it has {columns:,} columns, and the limit is {limits.COLUMNS:,}"
            raise self.error(cause, "Export only the columns that the project uses, one purchase per row.")

    def check_expansion(self, size: int, packed: int) -> None:
        if size > max(limits.FREE_EXPANSION, limits.EXPANSION * packed):
            cause = f"it expands to over {limits.EXPANSION} times its size, which is the limit"
            raise self.error(cause, "If it really is purchase data, deliver it as plain CSV or Parquet.")


@dataclass(frozen=True)
class RawTable:
    """Something that DuckDB can scan for a file's rows.

    `csv` has one row per line. `tidy` is a copy written by `delimited.write_tidy`.
    """

    kind: Literal["parquet", "csv", "tidy"]
    path: Path
    columns: list[str]
    rows: int
    """The rows below the header, counted apart from the scan that loads them."""
    separator: str = ","
    header_line: int = 0
    padding: int = 0
    """The empty fields that every row has beyond `columns`."""
    empty_rows: int = 0
    """Those of `rows` that the scan never sees: a text file's empty last lines, or a sheet's empty rows."""
    open_line: int | None = None
    """The last line, if no line break ends it."""
    last_text: str = ""
    """The last row that is not empty, from its first value on."""
    types: tuple[str, ...] = ()
    """Each column's type, in a file that has them."""
    forms: Mapping[int, Form] = field(default_factory=dict)
    zones: Mapping[int, str] = field(default_factory=dict)
    """The time zone of each column of instants."""
    numeric: frozenset[int] = frozenset()
    """Columns of a workbook that hold fractions as numbers, so their decimal mark is not in doubt."""
    notes: tuple[str, ...] = ()

    @property
    def shape(self) -> dict[str, object]:
        """What sql/read/duckdb/raw.sql needs to know of it."""
        return {
            "kind": self.kind,
            "width": len(self.columns),
            "binary": [index for index, form in self.forms.items() if form == "binary"],
            "padding": self.padding,
            "header_line": self.header_line,
            "longest": 8 * limits.LINE_BYTES,
        }

    @property
    def pattern(self) -> str:
        """The path as DuckDB takes it, which is as a glob."""
        return glob.escape(os.fsencode(self.path).decode())
