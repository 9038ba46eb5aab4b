"""The DuckDB engine. It reads every form of file, with sql/read/duckdb/."""

from duckdb import DuckDBPyConnection

from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.duckdb.line_store import DuckDBLineStore
from repeatbuy.pipelines.engines.duckdb.warehouse import DuckDBWarehouse
from repeatbuy.pipelines.engines.engine import Engine
from repeatbuy.pipelines.sources.s3_files import S3Files
from repeatbuy.pipelines.sources.source import Input, InputFile, Source


class DuckDBEngine(Engine):
    name = "duckdb"

    def line_store(self, warehouse: Warehouse, files: tuple[InputFile, ...]) -> DuckDBLineStore:
        assert isinstance(warehouse, DuckDBWarehouse)
        return DuckDBLineStore(warehouse, self.panel, files)

    def _at_uri(self, input: Input, uri: str) -> Source:
        return S3Files(self.panel, input, uri)

    def _warehouse(self, connection: DuckDBPyConnection) -> DuckDBWarehouse:
        return DuckDBWarehouse(connection)
