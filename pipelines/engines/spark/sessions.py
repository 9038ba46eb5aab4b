"""Starts Spark or connects to it, within a time limit. A process keeps it for as long as the settings are the same."""

import atexit
import logging
import os
import shutil
import socket
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast
from urllib.parse import urlsplit
from uuid import uuid4

from pyspark.sql import SparkSession

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel, Spark
from repeatbuy.pipelines.engines.spark.cluster import Cluster, gist, without_secrets

Result = TypeVar("Result")

FIXED = {
    "spark.sql.ansi.enabled": "true",
    "spark.sql.caseSensitive": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.parquet.inferTimestampNTZ.enabled": "true",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.timestampNanosTypes.enabled": "true",
    "spark.sql.variable.substitute": "false",
}
"""The settings on which right answers depend. Neither `conf` nor the cluster's defaults change them."""

_DEFAULTS = {"spark.app.name": "repeatbuy", "spark.ui.showConsoleProgress": "false"}
_LOCAL_DEFAULTS = {
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.sql.shuffle.partitions": "16",
    "spark.ui.enabled": "false",
}
_KNOCK_SECONDS = 10
_STOP_SECONDS = 10

_running: dict[bool, "_Link"] = {}
"""By whether it is through Spark Connect: a process can hold only one JVM."""


def cluster_for(panel: Panel) -> Cluster:
    assert panel.engine.spark is not None
    settings = panel.engine.spark.expanded(panel.place("engine", "spark"))
    link = _running.get(settings.is_connect)
    if link and not link.serves(settings):
        _running.pop(settings.is_connect).stop()
    if settings.is_connect not in _running:
        link = _Connection(panel, settings) if settings.is_connect else _Driver(panel, settings)
        link.start()
        _running[settings.is_connect] = link
        # After pyspark's own handlers, so that it runs before them.
        atexit.register(stop_spark)
    return _running[settings.is_connect].cluster


def stop_spark() -> None:
    while _running:
        _running.popitem()[1].stop()


class _Link:
    cluster: Cluster

    def __init__(self, panel: Panel, settings: Spark) -> None:
        self.panel, self.settings = panel, settings
        self.session: SparkSession | None = None
        self.has_started = False
        self.advice = "Check the address, and that Spark is running there and has cores and memory to spare."

    def serves(self, settings: Spark) -> bool:
        return (self.settings.master, self.settings.conf) == (settings.master, settings.conf)

    def start(self) -> None:
        self._knock()
        if not (self.settings.work or self.settings.is_on_this_machine):
            cause = "Spark runs on other machines, so it needs a folder for its tables that all of them can reach"
            remedy = "Set `work` to one, such as s3a://bucket/repeatbuy or hdfs:///repeatbuy."
            raise DataError(Problem(self.panel.place("engine", "spark"), cause, remedy))
        # Spark logs each error with its stack before raising it.
        for name in ("SQLQueryContextLogger", "DataFrameQueryContextLogger", "py4j"):
            logging.getLogger(name).disabled = True
        logging.getLogger().addFilter(_is_not_from_py4j)
        seconds = self.settings.start_timeout
        try:
            self.cluster = _in_background(self._prove).result(seconds)
            self.has_started = True
        except BaseException as error:
            self.stop()
            if isinstance(error, DataError) or not isinstance(error, Exception):
                raise
            if isinstance(error, TimeoutError):
                remedy = f"{self.advice} If it only needs longer, raise `start_timeout`."
                raise self._error(f"did not run a task within {seconds} seconds", remedy) from None
            raise self._error(f"could not be started ({self._why(error)})", self.advice) from None

    def stop(self) -> None:
        if self.session:
            with suppress(Exception):
                _in_background(self.session.stop).result(_STOP_SECONDS)

    def _open(self) -> SparkSession:
        raise NotImplementedError

    def _why(self, error: Exception) -> str:
        return gist(error)

    def _prove(self) -> Cluster:
        """A session opens even with no executor to serve it, and would then wait for ever."""
        self.session = self._open()
        for key, value in FIXED.items():
            self.session.conf.set(key, value)
        self.session.range(1, numPartitions=1).toArrow()
        return Cluster(self.session)

    def _knock(self) -> None:
        """Spark would try a closed port for minutes."""
        scheme, _, hosts = self.settings.address.partition("://")
        if scheme not in ("spark", "sc"):
            return
        for host in hosts.rstrip("/").split(","):
            try:
                parts = urlsplit(f"//{host}")
                port = parts.port or (15002 if scheme == "sc" else 7077)
                socket.create_connection((parts.hostname or "", port), _KNOCK_SECONDS).close()
                return
            except (OSError, ValueError) as error:
                cause = f"cannot be reached ({getattr(error, 'strerror', None) or error})"
        raise self._error(cause, self.advice)

    def _error(self, cause: str, remedy: str) -> DataError:
        place = self.panel.place("engine", "spark", "master")
        return DataError(
            Problem(place, f"Spark at {self.settings.address} {without_secrets(self.panel, cause)}", remedy)
        )


class _Connection(_Link):
    """A Spark Connect server. It needs no Java here."""

    _client: Any = None

    def stop(self) -> None:
        if self._client:
            self._client.set_retry_policies([])
            if self.has_started:
                super().stop()
            # This ends the calls that are still waiting, which would otherwise hold up the process's exit.
            self._client.close()

    def _open(self) -> SparkSession:
        from pyspark.sql.connect.client.retries import DefaultPolicy
        from pyspark.sql.connect.session import SparkSession as RemoteSession

        session = RemoteSession(self.settings.master)
        self._client = session.client
        # A server that is lost later is given up after about a minute, not ten.
        self._client.set_retry_policies([DefaultPolicy(max_retries=9, max_backoff=10_000)])
        for key, value in self.settings.conf.items():
            session.conf.set(key, value)
        return cast(SparkSession, session)


class _Driver(_Link):
    """A JVM of this process's own, which ends when the process does, however that ends."""

    def __init__(self, panel: Panel, settings: Spark) -> None:
        super().__init__(panel, settings)
        self.log = panel.warehouse.with_name(f"{panel.warehouse.name}.spark.log")
        self._is_log_temporary = not self.log.parent.is_dir()  # `repeatbuy check` makes no folder.
        if self._is_log_temporary:
            self.log = Path(tempfile.gettempdir(), f"repeatbuy-{uuid4().hex[:12]}.spark.log")
        self.advice = f"{'Check `master` and `conf`.' if settings.is_local else self.advice} Its log is {self.log}."
        self._gateway: Any = None

    def serves(self, settings: Spark) -> bool:
        return super().serves(settings) and (not self._gateway or self._gateway.proc.poll() is None)

    def start(self) -> None:
        home = os.environ.get("JAVA_HOME")
        if not shutil.which(Path(home, "bin", "java") if home else "java"):
            cause = f"Spark needs Java, and there is none {f'in JAVA_HOME ({home})' if home else 'on the PATH'}"
            remedy = "Install Java 17 or 21, or give a Spark Connect address, or remove `engine` to use DuckDB."
            raise DataError(Problem(self.panel.place("engine", "spark"), cause, remedy))
        super().start()

    def stop(self) -> None:
        from pyspark import SparkContext

        if not self._gateway:
            return
        super().stop()
        # Or py4j would go on telling the JVM of each object that Python lets go.
        self._gateway._gateway_client.is_connected = False
        process = self._gateway.proc
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS)
        process.kill()
        process.communicate()
        if self._is_log_temporary and self.has_started:
            self.log.unlink(missing_ok=True)
        # Or pyspark would hand the next session to the JVM that has ended.
        SparkContext._gateway = SparkContext._jvm = SparkContext._active_spark_context = None
        SparkSession._instantiatedSession = SparkSession._activeSession = None

    def _open(self) -> SparkSession:
        from pyspark import SparkConf, SparkContext
        from pyspark.java_gateway import launch_gateway

        if SparkContext._active_spark_context:
            # The program that called us has a Spark of its own, and a process cannot have two.
            return SparkSession(SparkContext._active_spark_context).newSession()
        conf = SparkConf(loadDefaults=False).setMaster(self.settings.master)
        conf.setAll(
            list((_DEFAULTS | (_LOCAL_DEFAULTS if self.settings.is_local else {}) | self.settings.conf).items())
        )
        with self.log.open("wb") as log, _on_loopback(self.settings.is_local):
            # pyspark's own launch would write to our terminal.
            self._gateway = launch_gateway(conf, {"stdout": log, "stderr": log, "cwd": self.panel.root})  # type: ignore[no-untyped-call]
        return SparkSession(SparkContext(conf=conf, gateway=self._gateway))

    def _why(self, error: Exception) -> str:
        if "JAVA_GATEWAY_EXITED" not in str(error):
            return gist(error)
        said = self.log.read_text(errors="replace")
        if "UnsupportedClassVersionError" in said:
            return "this Java is too old: it needs 17 or later"
        lines = [line for line in said.splitlines() if "Error" in line or "Exception" in line]
        return (lines or [said.strip() or "Java ended at once"])[0][:400]


def _is_not_from_py4j(record: logging.LogRecord) -> bool:
    """It tells the root logger, with a traceback, of every call that the JVM's end cuts off."""
    return Path(record.pathname).parent.name != "py4j"


@contextmanager
def _on_loopback(wanted: bool) -> Iterator[None]:
    """The master and workers of `local-cluster` take their address from the environment alone."""
    is_ours = wanted and "SPARK_LOCAL_IP" not in os.environ
    if is_ours:
        os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    try:
        yield
    finally:
        if is_ours:
            del os.environ["SPARK_LOCAL_IP"]


def _in_background(work: Callable[[], Result]) -> Future[Result]:
    """As an executor's `submit`, but on a thread that cannot keep the process alive."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
