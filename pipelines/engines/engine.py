"""The interface to what runs the SQL. `engine_for` picks one, and nothing else asks which it is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import ClassVar

import duckdb

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.settings import Panel, is_uri
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.line_store import LineStore
from repeatbuy.pipelines.engines.warehouse_file import WarehouseFile, open_file
from repeatbuy.pipelines.formats.fields import wanted_columns
from repeatbuy.pipelines.sources.local_files import LocalFiles
from repeatbuy.pipelines.sources.source import Input, InputFile, Needs, Source, locations_of


class Engine(ABC):
    name: ClassVar[str]

    def __init__(self, panel: Panel) -> None:
        self.panel = panel

    def identity(self) -> object:
        """The settings that decide where the large tables are, or what is in them. A change loads them again."""
        return self.name

    def sources(self, input: Input) -> list[Source]:
        """An input's table, or one source per location of its files."""
        if input.source:
            # Imported on first use, since Arrow is slow to import.
            from repeatbuy.pipelines.sources.tables import TableSource

            return [TableSource(self.panel, input, _needs(self.panel))]
        return [
            self._at_uri(input, location) if is_uri(location) else LocalFiles(self.panel, input, location)
            for location in locations_of(self.panel, input)
        ]

    @contextmanager
    def open(self) -> Iterator[WarehouseFile]:
        """The panel's warehouse. The caller holds the panel's lock."""
        with open_file(self.panel) as connection, closing(self._warehouse(connection)) as warehouse:
            yield warehouse

    @abstractmethod
    def line_store(self, warehouse: Warehouse, files: tuple[InputFile, ...]) -> LineStore:
        """What parses these files into typed lines, in a warehouse that this engine opened."""

    @abstractmethod
    def _at_uri(self, input: Input, uri: str) -> Source:
        """The files at a URI. Each engine has its own way to reach them."""

    @abstractmethod
    def _warehouse(self, connection: duckdb.DuckDBPyConnection) -> WarehouseFile: ...


def _needs(panel: Panel) -> Needs:
    columns, covariates = panel.columns, panel.covariate_tables().values()
    assert columns is not None
    numbers = [columns.units, columns.money, panel.households.weight if panel.households else None]
    numbers += [name for table in covariates for name in table.columns]
    wanted = None if panel.format.wide else wanted_columns(panel)
    return Needs(wanted, _keys(numbers), _keys([columns.date, columns.period]))


def _keys(names: list[str | None]) -> frozenset[str]:
    """A name may be qualified by its table, as `orders.total` is."""
    return frozenset(column_key(each) for name in names if name for each in (name, name.partition(".")[2]) if each)
