"""The user's files, sheets and database tables, as text: a sample of the rows, and whole columns on demand."""

import glob
import os
import re
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import polars as pl

from repeatbuy.pipelines.commands.init.vocabulary import PEOPLE, Concepts, concepts, is_unknown
from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.settings import Format
from repeatbuy.pipelines.engines.duckdb.raw_tables import copy_as_text, sample, sheets
from repeatbuy.pipelines.formats.cells import MISSING
from repeatbuy.pipelines.formats.header import NoHeaderError

FIRST_ROWS = 5_000
"""A longer file is copied to Parquet, so that its columns can be scanned cheaply."""
SAMPLED_ROWS = 100_000
_BLOCKS = 20


@dataclass(eq=False)
class Table:
    name: str
    """The file's stem, or the name of the sheet or database table."""
    paths: list[Path]
    cells: pl.LazyFrame
    """Its rows, with words such as NULL as they are written."""
    format: dict[str, object] = field(default_factory=dict)
    database: str | None = None
    """Its URL as the project file has it, with no password."""
    rival_sheets: list[str] = field(default_factory=list)
    """Other sheets of the workbook with the same columns."""
    prefix: str = ""
    """What the names of all the tables start with, such as `shop_`."""
    _counts: dict[tuple[str, ...], pl.DataFrame] = field(default_factory=dict)

    def __str__(self) -> str:
        if self.database:
            return f"table {self.name}"
        return ", ".join(map(str, self.paths)) + (f" (sheet {self.name})" if "sheet" in self.format else "")

    @property
    def pattern(self) -> str:
        """Its file as a lookup names it. Several files take the pattern that they share."""
        paths = [as_pattern(path) for path in self.paths]
        start = os.path.commonprefix(paths)  # noqa: RUF071
        end = os.path.commonprefix([path[len(start) :][::-1] for path in paths])[::-1]  # noqa: RUF071
        return paths[0] if len(paths) == 1 else f"{start.rstrip('0123456789')}*{end}"

    @property
    def alias(self) -> str:
        """The TABLE of `TABLE.column`."""
        if self.database:
            return self.name.rpartition(".")[2]
        if "sheet" in self.format:
            return self.name
        first, *rest = Path(self.pattern).name.removesuffix(".gz").split(".")
        # After a schema's name comes the table's, and after a table's a date.
        return rest[0] if len(rest) > 1 and rest[0][:1].isalpha() else first

    @cached_property
    def rows(self) -> pl.LazyFrame:
        return self.cells.select(pl.all().replace(["", *MISSING], None))

    @cached_property
    def names(self) -> list[str]:
        return self.rows.collect_schema().names()

    def meaning(self, name: str) -> Concepts:
        """What a column's name says, less a prefix that most columns have, as in `gf_date` or `orders.date`."""
        qualifier = self.names[0].partition(".")[0] + "."
        is_qualified = len(self.names) > 1 and all(each.startswith(qualifier) for each in self.names)
        return concepts(name.removeprefix(qualifier)) if is_qualified else concepts(name) - self._prefix

    @cached_property
    def lists_people(self) -> bool:
        """By its name or, if that says nothing, because it has e-mail addresses or first names."""
        if not is_unknown(self.subject - {"name"}):
            return bool(self.subject & PEOPLE) and is_unknown(self.subject - PEOPLE - {"authorized"})
        is_personal = any(column_key(name) == "firstname" or "email" in concepts(name) for name in self.names)
        return is_personal and self.height > 50

    @cached_property
    def _prefix(self) -> Concepts:
        uses = Counter(each for name in self.names for each in concepts(name) if each.startswith("?"))
        return frozenset(each for each, count in uses.items() if count >= max(3, 0.7 * len(self.names)))

    @cached_property
    def height(self) -> int:
        return int(self.rows.select(pl.len()).collect().item())

    @cached_property
    def subject(self) -> Concepts:
        """What its name says that a row is."""
        return concepts(re.sub(r"\d+|^\w+\.(?=\D)", " ", self.name.removeprefix(self.prefix))) - {"date"}

    @cached_property
    def sample(self) -> pl.DataFrame:
        """Runs of rows from all through the table, since it may be sorted and a trip's lines lie together."""
        if self.height <= SAMPLED_ROWS:
            return self.rows.collect()
        starts = (self.height * block // _BLOCKS for block in range(_BLOCKS))
        return pl.concat(self.rows.slice(start, SAMPLED_ROWS // _BLOCKS).collect() for start in starts)

    def counts(self, *names: str) -> pl.DataFrame:
        """The rows `n` of the whole table that have each combination of ids `k0`, `k1`, ..., none of them blank."""
        if names not in self._counts:
            keys = [f"k{place}" for place in range(len(names))]
            spelled = self.rows.group_by(pl.col(name).alias(key) for key, name in zip(keys, names, strict=True)).len(
                "n"
            )
            counts = spelled.group_by(as_id(pl.col(keys))).agg(pl.col("n").sum()).drop_nulls()
            self._counts[names] = counts.collect(engine="streaming")
        return self._counts[names]


def as_pattern(path: Path) -> str:
    """A path as the project file has it."""
    return glob.escape(str(path) if path.is_absolute() else Path(os.path.relpath(path)).as_posix())


def as_id(text: pl.Expr) -> pl.Expr:
    """Ids as a run compares them: `007`, `7.0` and `="7"` are 7."""
    return text.str.replace(r"""^(?:="|')?0*(\d+)(?:\.0*)?"?$""", "${1}")


def open_files(paths: list[Path], scratch: Path) -> list[Table]:
    """A table per file, or per sheet. Every file that cannot be read is reported."""
    tables, problems = [], []
    for path in paths:
        names = sheets(path)
        found: list[Table] = []
        errors: list[Problem] = []
        for sheet in names if len(names) > 1 else [None]:
            try:
                found.append(_open(path, sheet, scratch))
            except DataError as error:
                errors += error.problems
        tables += found
        # A workbook's notes and empty sheets do not matter if another sheet is a table.
        problems += [] if found else errors
    if problems:
        raise DataError(*dict.fromkeys(problems))
    return tables


def read_rows(path: Path, format: Format, scratch: Path) -> pl.LazyFrame:
    first = sample(path, format, FIRST_ROWS)
    # Polars would take such a name for a pattern.
    first = pl.DataFrame([column for column in first if not re.fullmatch(r"\*|\^.*\$", column.name)])
    # Blank lines and line breaks in cells leave fewer rows than were asked for, even in a long file.
    rows = first.lazy() if first.height < FIRST_ROWS / 10 else _copy(path, format, first, scratch)
    return rows.select(pl.all().str.strip_chars())


def merged(tables: list[Table]) -> Table:
    """Deliveries of one table. Their columns are matched as a run matches them, and only those in all are kept."""
    first = tables[0]
    spellings = [{column_key(name): name for name in table.names} for table in tables]
    shared = [name for name in first.names if all(column_key(name) in each for each in spellings)]
    rows = pl.concat(
        table.cells.select(pl.col(names[column_key(name)]).alias(name) for name in shared)
        for table, names in zip(tables, spellings, strict=True)
    )
    return Table(first.name, [path for table in tables for path in table.paths], rows, first.format)


def _open(path: Path, sheet: str | None, scratch: Path) -> Table:
    format: dict[str, object] = {"sheet": sheet} if sheet else {}
    try:
        rows = read_rows(path, Format.model_validate(format), scratch)
    except NoHeaderError as error:
        format["header"] = [f"column_{number}" for number in range(1, error.width + 1)]
        rows = read_rows(path, Format.model_validate(format), scratch)
    return Table(sheet or Path(path.name.removesuffix(".gz")).stem, [path], rows, format)


def _copy(path: Path, format: Format, first: pl.DataFrame, scratch: Path) -> pl.LazyFrame:
    """All the rows that the reader of a run can split, in the columns of `first`."""
    rows = pl.scan_parquet(copy_as_text(path, format, first.columns, Path(tempfile.mkdtemp(dir=scratch))), glob=False)
    rows = rows.select(pl.nth(place).alias(name) for place, name in enumerate(first.columns))
    # Text that was pasted together has its header again.
    return rows.filter(pl.first().ne_missing(first.columns[0]))
