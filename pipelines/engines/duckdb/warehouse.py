"""A warehouse whose large tables are in the same DuckDB file as its small ones."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import polars as pl

from repeatbuy.pipelines.core.queries import quote, render
from repeatbuy.pipelines.core.tables import Table
from repeatbuy.pipelines.engines.warehouse_file import WarehouseFile, plain_numbers


class DuckDBWarehouse(WarehouseFile):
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
