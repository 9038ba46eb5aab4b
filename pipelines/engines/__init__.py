"""What runs the SQL: DuckDB and Spark, side by side behind `Engine` and `Warehouse`."""

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.engines.duckdb import DuckDBEngine
from repeatbuy.pipelines.engines.engine import Engine
from repeatbuy.pipelines.engines.spark import SparkEngine


def engine_for(panel: Panel) -> Engine:
    """A summary has nothing to tabulate, so it never needs Spark."""
    return SparkEngine(panel) if panel.engine.spark and not panel.summary else DuckDBEngine(panel)
