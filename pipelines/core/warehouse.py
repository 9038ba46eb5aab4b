"""What a step sees of a panel's working tables, whichever engine runs the SQL."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol, Self, TypeVar

import polars as pl

from repeatbuy.pipelines.core.tables import Table

Result = TypeVar("Result")


class Warehouse(Protocol):
    """The tables of a panel or, after `within`, of one study, which sees the panel's too.

    Large tables grow with the number of households and stay in the engine. Small tables do not, and Python may
    `read` them. SQL can use both kinds. `file` names `sql/<file>.sql`, and the table is named after the file.
    """

    schema: str

    def within(self, study: str | None) -> Self:
        """The same warehouse, scoped to a study or, for None, to the panel."""

    def each_within(self, studies: Sequence[str], work: Callable[[str, Self], Result]) -> list[Result]:
        """Call `work` with each study's name and scope, perhaps several at once. It may change only that scope."""

    def build(self, file: str, **values: object) -> None:
        """Make a large table."""

    def scratch(self, file: str, **values: object) -> AbstractContextManager[None]:
        """Make a large table that is dropped when the block ends."""

    def view(self, file: str, **values: object) -> None:
        """Make a large table that is computed whenever it is used. A view takes no `$parameters`."""

    def summarize(self, file: str, **values: object) -> None:
        """Make a small table."""

    def query(self, file: str, **values: object) -> pl.DataFrame:
        """As `summarize`, but return the rows and keep nothing."""

    def read(self, table: str) -> pl.DataFrame:
        """A small table. One stored by `write` keeps its row order; one made by SQL has none."""

    def write(self, table: str, frame: pl.DataFrame) -> None:
        """Store a small table. SQL may join it but must not change it, because `read` returns the frame as given."""

    def append(self, table: str, frame: pl.DataFrame) -> None:
        """Add rows to a table that `write` stored."""

    def parts(self, table: str) -> Iterator[pl.DataFrame]:
        """As `read`, in one or more consecutive parts, for a table that grows with the categories and brands."""

    def has(self, table: str) -> bool:
        """Whether this study (or, outside one, the panel) has made a table."""

    def peek(self, table: str, rows: int = 10, total: int | None = None) -> tuple[int, pl.DataFrame]:
        """The row count of any table (not counted again if given as `total`), and a few of its rows."""

    def keep_studies(self, names: list[str]) -> None:
        """Drop the tables of every other study."""

    def clear(self) -> None:
        """Drop this study's tables, and those of its segments, which are scoped as `STUDY/VALUE`."""

    def export(self, table: Table, studies: list[str], version: int, folder: Path) -> str | None:
        """Write a large table's rows from these studies as Parquet, for the version being staged in `folder`.

        Returns None if the result is a single file in `folder`, or else its location once published.
        """

    def discard_exports(self, version: int) -> None:
        """Delete what `export` wrote outside the folder of a version that is no longer kept."""

    def destroy(self) -> None:
        """Delete the working tables that the engine keeps outside the warehouse's file."""
