"""A running Spark, and the few ways in which the product uses one. All of them work through Spark Connect too."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

import polars as pl
import pyarrow as pa
import pyspark
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.queries import render
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.settings.locations import scrub


class Cluster:
    def __init__(self, session: SparkSession) -> None:
        self.session = session
        self.rows_fetched = 0
        self._views: list[str] = []

    def fetch(self, frame: DataFrame) -> pl.DataFrame:
        """Bring rows to the driver. Nothing else does."""
        rows = pl.DataFrame(frame.toArrow())
        self.rows_fetched += rows.height
        return rows

    def send(self, frame: pl.DataFrame) -> DataFrame:
        if dated := [name for name, dtype in frame.schema.items() if dtype.is_temporal()]:
            raise TypeError(f"the engines differ on date arithmetic, so {dated} must be given as ticks")
        table = frame.to_arrow(compat_level=pl.CompatLevel.oldest())
        fields = [each.with_type(pa.string()) if each.type == pa.large_string() else each for each in table.schema]
        return self.session.createDataFrame(table.cast(pa.schema(fields)))

    def name(self, frame: DataFrame) -> str:
        """A name by which statements can use a frame, until `forget`."""
        name = f"repeatbuy_{uuid4().hex}"
        frame.createTempView(name)
        self._views.append(name)
        return name

    def forget(self) -> None:
        while self._views:
            self.session.catalog.dropTempView(self._views.pop())

    def native(self, file: str, **values: object) -> DataFrame:
        """The result of `sql/read/spark/<file>.sql`, which is in Spark's own dialect."""
        query = render(f"read/spark/{file}", **values)
        text = re.sub(r"\$(\w+)", lambda found: ":$"[found[1] not in query.parameters] + found[1], query.text)
        return self.session.sql(text, query.parameters)


def literal_path(location: str) -> str:
    """A location as Spark's readers take it, which is as a glob."""
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", location)


def path_of(uri: str) -> str:
    """A URI less its scheme and host, which Spark may spell otherwise than the project does."""
    return re.sub(r"^[^:]+:(//[^/]*)?", "", uri)


def is_from_spark(error: BaseException) -> bool:
    return isinstance(error, PySparkException) or type(error).__module__.startswith(("py4j", "grpc"))


def gist(error: BaseException) -> str:
    """What Spark said, and its deepest cause, without the stack."""
    lines = [line.removeprefix(": ") for line in str(error).splitlines() if line.strip()]
    said = [line for line in lines if not line.startswith("An error occurred while calling")][:1]
    said += [line for line in lines if line.startswith("Caused by: ")][-1:]
    return " ".join(line[:400] for line in said) or type(error).__name__


def without_secrets(panel: Panel, text: str) -> str:
    assert panel.engine.spark is not None
    return scrub(text, panel.engine.spark.secrets())


@contextmanager
def spark_faults(panel: Panel) -> Iterator[None]:
    """Put a failure of Spark's into a user's words."""
    try:
        yield
    except Exception as error:
        if not is_from_spark(error):
            raise
        cause, said = f"Spark failed: {without_secrets(panel, gist(error))}", str(error)
        remedy = f"{_remedy(said)} The last published version is untouched."
        # Dagster keeps an error's cause in its history.
        kept = error if without_secrets(panel, said) == said else None
        raise DataError(Problem(panel.place("engine", "spark"), cause, remedy)) from kept


def _remedy(said: str) -> str:
    if re.search("OutOfMemory|ExecutorLostFailure|maxResultSize", said):
        return "Raise `spark.executor.memory`, `spark.driver.memory` or `spark.sql.shuffle.partitions` in `conf`."
    if re.search(r"S3AFileSystem not found|No FileSystem for scheme .?s3", said):
        jars = Path(pyspark.__file__).with_name("jars").glob("hadoop-client-api-*.jar")
        version = next((jar.stem.rpartition("-")[2] for jar in jars), "VERSION")
        return (
            f"Spark reads `s3a://` only with Hadoop's connector. Set `spark.jars.packages` to "
            f"org.apache.hadoop:hadoop-aws:{version} (the version of Spark's Hadoop) in `conf` or, for Spark Connect, "
            "on the server. Or remove `engine`: DuckDB reads `s3://`."
        )
    if re.search(r"FileSystem not found|No FileSystem for scheme", said):
        return "Check the URI's scheme, and add Hadoop's connector for it with `spark.jars.packages`."
    return "Check that the driver and every executor can read the input files, and write to `engine.spark.work`."
