"""The Spark engine. pyspark and sqlglot are optional and slow to import, so they are imported on first use."""

import warnings

from duckdb import DuckDBPyConnection

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings.locations import expand_known
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.engine import Engine
from repeatbuy.pipelines.engines.line_store import LineStore
from repeatbuy.pipelines.engines.warehouse_file import WarehouseFile
from repeatbuy.pipelines.sources.source import Input, InputFile, Source

# No data of ours passes through pandas.
warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
warnings.filterwarnings("ignore", "The SQL config '.*escapedStringLiterals' has been deprecated")


class SparkEngine(Engine):
    name = "spark"

    def identity(self) -> object:
        spark = self.panel.engine.spark
        return spark and [self.name, spark.work and expand_known(spark.work), spark.time_zone]

    def _at_uri(self, input: Input, uri: str) -> Source:
        _require_libraries()
        from repeatbuy.pipelines.engines.spark.uri_files import UriFiles

        return UriFiles(self.panel, input, uri)

    def line_store(self, warehouse: Warehouse, files: tuple[InputFile, ...]) -> LineStore:
        from repeatbuy.pipelines.engines.spark.line_store import SparkLineStore

        return SparkLineStore(warehouse, self.panel, files)

    def _warehouse(self, connection: DuckDBPyConnection) -> WarehouseFile:
        _require_libraries()
        from repeatbuy.pipelines.engines.spark.warehouse import SparkWarehouse

        return SparkWarehouse(connection, self.panel)


def _require_libraries() -> None:
    try:
        import pyspark.sql  # noqa: F401
        import sqlglot  # noqa: F401
    except ImportError as error:
        cause = f"Spark needs pyspark and sqlglot, and they are not both installed ({error})"
        remedy = "Install repeatbuy again with its extra, as `repeatbuy[spark]`, or remove `engine` to use DuckDB."
        raise DataError(Problem("engine.spark", cause, remedy)) from None
