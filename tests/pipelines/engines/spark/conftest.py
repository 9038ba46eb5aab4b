import os
import shutil
import socket

import pytest

# Two executor processes take about twice as long as threads of the driver, so they are left to CI.
MASTER = "local-cluster[2,1,1024]" if os.environ.get("CI") else "local[2]"
# Tiny data needs no compiled plans, and one test run cannot repay a second compiler.
JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:ReservedCodeCacheSize=240m -Xmn400m"
QUICK = {
    "spark.sql.shuffle.partitions": "2" if os.environ.get("CI") else "1",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.leafNodeDefaultParallelism": "1",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.hadoop.mapreduce.fileoutputcommitter.marksuccessfuljobs": "false",
    "spark.locality.wait": "0",
    "spark.driver.extraJavaOptions": JAVA,
    "spark.executor.extraJavaOptions": JAVA,
    # So that a small file is read in several blocks, as a large one is.
    "spark.sql.files.maxPartitionBytes": "64k",
    "spark.sql.files.openCostInBytes": "1",
}


@pytest.fixture(scope="session")
def spark():
    """Settings for a real Spark. Its driver also serves Spark Connect on loopback."""
    if not shutil.which("java"):
        if os.environ.get("CI"):
            pytest.fail("CI must have Java, to compare Spark with DuckDB")
        pytest.skip("there is no Java, so Spark is not compared with DuckDB")
    from repeatbuy.pipelines.engines.spark.sessions import stop_spark

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    serving = {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": str(port),
    }
    yield {
        "master": MASTER,
        "conf": QUICK | serving,
        "start_timeout": 240,
    }
    stop_spark()


@pytest.fixture(scope="session")
def cluster(spark, tmp_path_factory):
    from repeatbuy.pipelines.engines.spark.sessions import cluster_for
    from support import panel_of
    from support.shop import SHOP

    return cluster_for(panel_of(tmp_path_factory.mktemp("driver"), SHOP | {"engine": {"spark": spark}}))


@pytest.fixture
def connect(spark, cluster):
    """Settings that reach the same Spark through Spark Connect."""
    return {"master": f"sc://127.0.0.1:{spark['conf']['spark.connect.grpc.binding.port']}"}
