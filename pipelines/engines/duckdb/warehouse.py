"""A warehouse whose large tables are in the same DuckDB file as its small ones."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

import duckdb
import polars as pl

from repeatbuy.pipelines.core.queries import quote, render
from repeatbuy.pipelines.core.tables import Table
from repeatbuy.pipelines.core.warehouse import Result
from repeatbuy.pipelines.engines.warehouse_file import WarehouseFile, plain_numbers, prepared

_MOST_STUDIES_AT_ONCE = 3


class DuckDBWarehouse(WarehouseFile):
    def each_within(self, studies: Sequence[str], work: Callable[[str, Self], Result]) -> list[Result]:
        """Each in a thread of its own, since one small statement keeps only one of DuckDB's threads busy."""

        def on_own_cursor(study: str, scoped: Self) -> Result:
            with prepared(self._connection.cursor()) as cursor:
                scoped._connection = cursor
                return work(study, scoped)

        scopes = [self.within(study) for study in studies]
        ((threads,),) = self._connection.execute("select current_setting('threads')").fetchall()
        with ThreadPoolExecutor(min(threads, _MOST_STUDIES_AT_ONCE)) as pool:
            return list(pool.map(on_own_cursor, studies, scopes))

    def build(self, file: str, **values: object) -> None:
        self._create("table", render(file, **values))

    @contextmanager
    def scratch(self, file: str, **values: object) -> Iterator[None]:
        query = render(file, **values)
        name = f"temp.{quote(query.table)}"
        self.connection.execute(f"create or replace temp table {name} as\n{query.text}", query.parameters or None)
        try:
            yield
        finally:
            with suppress(duckdb.ConnectionException):  # An interrupt can put this off until after closing.
                self._connection.execute(f"drop table {name}")

    def view(self, file: str, **values: object) -> None:
        self._create("view", render(file, **values))

    def summarize(self, file: str, **values: object) -> None:
        self._create("table", render(file, **values))

    def query(self, file: str, **values: object) -> pl.DataFrame:
        query = render(file, **values)
        return plain_numbers(self.connection.sql(query.text, params=query.parameters or None).pl())

    def export(self, table: Table, studies: list[str], version: int, folder: Path) -> None:
        listed = ", ".join(map(quote, table.columns))
        parts = " union all ".join(
            f"select {index} as position, $study_{index} as study, {listed}"
            f" from {quote(self.within(study).schema)}.{quote(table.name)}"
            for index, study in enumerate(studies)
        )
        self._connection.sql(
            f"select study, {listed} from ({parts}) order by position, {', '.join(map(quote, table.engine_order))}",
            params={f"study_{index}": study for index, study in enumerate(studies)},
        ).write_parquet(str(folder / f"{table.name}.parquet"))
