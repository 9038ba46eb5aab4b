"""The interface to what runs the SQL. `engine_for` picks one, and nothing else asks which it is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import ClassVar

import duckdb

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.line_store import LineStore
from repeatbuy.pipelines.engines.warehouse_file import WarehouseFile, open_file
from repeatbuy.pipelines.sources.local_files import LocalFiles
from repeatbuy.pipelines.sources.source import Input, InputFile, Source


class Engine(ABC):
    name: ClassVar[str]

    def __init__(self, panel: Panel) -> None:
        self.panel = panel

    def identity(self) -> object:
        """The settings that decide where the large tables are, or what is in them. A change loads them again."""
        return self.name

    def source(self, input: Input, pattern: str) -> Source:
        """The source at a location. An engine adds the kinds that only it can reach."""
        return LocalFiles(self.panel, input, pattern)

    @contextmanager
    def open(self) -> Iterator[WarehouseFile]:
        """The panel's warehouse. The caller holds the panel's lock."""
        with open_file(self.panel) as connection, closing(self._warehouse(connection)) as warehouse:
            yield warehouse

    @abstractmethod
    def line_store(self, warehouse: Warehouse, files: tuple[InputFile, ...]) -> LineStore:
        """What parses these files into typed lines, in a warehouse that this engine opened."""

    @abstractmethod
    def _warehouse(self, connection: duckdb.DuckDBPyConnection) -> WarehouseFile: ...
