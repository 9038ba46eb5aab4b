"""The Spark engine. Only a panel that has `engine.spark` imports this, and with it pyspark and sqlglot."""

import warnings

from repeatbuy.pipelines.core.errors import DataError, Problem

# No data of ours passes through pandas.
warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
warnings.filterwarnings("ignore", "The SQL config '.*escapedStringLiterals' has been deprecated")

try:
    import pyspark.sql  # noqa: F401
    import sqlglot  # noqa: F401
except ImportError as error:
    cause = f"Spark needs pyspark and sqlglot, and they are not both installed ({error})"
    remedy = "Install repeatbuy again with its extra, as `repeatbuy[spark]`, or remove `engine` to use DuckDB."
    raise DataError(Problem("engine.spark", cause, remedy)) from None
