"""A warehouse whose large tables are Spark's. The small ones stay in the DuckDB file, and go to Spark when named."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import reduce
from pathlib import Path
from uuid import uuid4

import duckdb
import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.queries import Query, render
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.tables import Table
from repeatbuy.pipelines.engines.spark.cluster import Cluster, literal_path, spark_faults
from repeatbuy.pipelines.engines.spark.dialect import translate
from repeatbuy.pipelines.engines.spark.sessions import cluster_for
from repeatbuy.pipelines.engines.spark.work_folder import discard, is_at_hand, on_disk, save, shared_folder, work_folder
from repeatbuy.pipelines.engines.warehouse_file import WarehouseFile, plain_numbers


@dataclass(frozen=True)
class Entry:
    """One of Spark's tables: a view's statement, or Parquet folders below the working folder."""

    statement: str | None = None
    folders: list[str] = field(default_factory=list)
    columns: str = ""
    unwanted: list[int] | None = None
    """For a store of lines, the files whose lines are to be left out."""
    rows: int | None = None
    """Known once it has been previewed."""


@dataclass
class _Memo:
    """What need not be sent or asked again. All the scopes of a warehouse share it."""

    cluster: Cluster | None = None
    editions: dict[tuple[str, str], str] = field(default_factory=dict)
    """A token for each table, which changes when the table does."""
    views: dict[str, str] = field(default_factory=dict)


class SparkWarehouse(WarehouseFile):
    def __init__(self, connection: duckdb.DuckDBPyConnection, panel: Panel) -> None:
        super().__init__(connection)
        self.panel, self.folder, self._memo = panel, work_folder(panel), _Memo()
        connection.execute("create table if not exists main.spark_tables (scope text, name text, entry text)")
        is_moved = not self.has("spark_work") or self.read("spark_work").item() != self.folder
        path = on_disk(self.folder)
        if is_moved or (path and is_at_hand(panel, self.folder) and not path.exists()):
            self._start_afresh()

    @property
    def cluster(self) -> Cluster:
        """Spark, which starts when it is first needed."""
        cluster = cluster_for(self.panel)
        if cluster is not self._memo.cluster:
            self._memo.cluster, self._memo.views = cluster, {}
        return cluster

    def build(self, file: str, **values: object) -> None:
        query = render(file, **values)
        folder = f"{self.schema}/{query.table}"
        self._drop(query.table)
        with self.faults():
            frame = self._frame(query)
            save(frame, f"{self.folder}/{folder}")
            self.enter(query.table, Entry(folders=[folder], columns=frame.schema.json()))

    @contextmanager
    def scratch(self, file: str, **values: object) -> Iterator[None]:
        table = render(file, **values).table
        self.build(file, **values)
        try:
            yield
        finally:
            self._drop(table)
            discard(self.panel, f"{self.folder}/{self.schema}/{table}")

    def view(self, file: str, **values: object) -> None:
        query = render(file, **values)
        self.enter(query.table, Entry(query.text))

    def summarize(self, file: str, **values: object) -> None:
        self.write(render(file, **values).table, self.query(file, **values))

    def query(self, file: str, **values: object) -> pl.DataFrame:
        query = render(file, **values)
        with self.faults():
            return plain_numbers(self.cluster.fetch(self._frame(query)))

    def write(self, table: str, frame: pl.DataFrame) -> None:
        self._drop(table)
        super().write(table, frame)

    def has(self, table: str) -> bool:
        return super().has(table) or self._entry(self.schema, table) is not None

    def peek(self, table: str, rows: int = 10, total: int | None = None) -> tuple[int, pl.DataFrame]:
        """Kept with the table, so that describing a step that is up to date does not start Spark."""
        owner = self._owner(table)
        if not (entry := self._entry(owner.schema, table)):
            return super().peek(table, rows, total)
        preview = f"{table}_preview"
        if entry.rows is None or owner.read(preview).height < min(rows, entry.rows):
            with self.faults():
                frame = self.table(table)
                owner.write(preview, plain_numbers(self.cluster.fetch(frame.limit(max(rows, 10)))))
                entry = replace(entry, rows=total or frame.count())
            owner._record(table, entry)
        return entry.rows or 0, owner.read(preview).head(rows)

    def export(self, table: Table, studies: list[str], version: int, folder: Path) -> str:
        """Spark writes it, under `work` or else among the version's files, so that it never reaches the driver."""
        panel, name = self.panel, f"{table.name}.parquet"
        shared = shared_folder(panel, "published", panel.published)
        location = f"{shared}/{version:06}/{name}" if shared else f"file:{folder / name}"
        with self.faults():
            parts = [
                self.cluster.session.sql(
                    f"select {position} as position, :study as study, * from {self.within(study).view_of(table.name)}",
                    {"study": study},
                )
                for position, study in enumerate(studies)
            ]
            rows = reduce(lambda one, other: one.unionByName(other), parts)
            save(rows.orderBy("position", *table.engine_order).select("study", *table.columns), location)
        if path := on_disk(location):
            # Not every reader of a folder of Parquet knows to skip Hadoop's notes.
            for note in (*path.glob(".*.crc"), *path.glob("_SUCCESS")):
                with suppress(OSError):
                    note.unlink()
        if shared:
            return str(path or location)
        if not (folder / name).is_dir():
            cause = "Spark does not see this machine's folders, so it cannot publish into them"
            raise DataError(Problem(panel.place("engine", "spark"), cause, "Set `work` to a folder that it can reach."))
        return str(panel.published / "versions" / f"{version:06}" / name)

    def discard_exports(self, version: int) -> None:
        if shared := shared_folder(self.panel, "published", self.panel.published):
            with suppress(DataError):  # The new version is published, and this costs only space.
                discard(self.panel, f"{shared}/{version:06}")

    def table(self, name: str) -> DataFrame:
        """Any table, large or small, for Spark to compute on."""
        return self.cluster.session.table(self.view_of(name))

    def enter(self, table: str, entry: Entry) -> None:
        self._drop(table)
        self._record(table, entry)

    def close(self) -> None:
        if self._memo.cluster:
            with suppress(Exception):  # Spark may be gone, and its views with it.
                self._memo.cluster.forget()

    def destroy(self) -> None:
        if self._memo.cluster:
            discard(self.panel, self.folder)

    @contextmanager
    def faults(self) -> Iterator[None]:
        try:
            with spark_faults(self.panel):
                yield
        except DataError as error:
            said = str(error.__cause__)
            if "PATH_NOT_FOUND" not in said or self.folder.rpartition("/")[2] not in said:
                raise
            self._start_afresh()
            remedy = "Run again, and they will be made from the input files. The last published version is untouched."
            raise DataError(Problem(self.folder, "some of Spark's working tables have been deleted", remedy)) from None

    def _frame(self, query: Query) -> DataFrame:
        return self.cluster.session.sql(translate(query.text, self.view_of), query.parameters)

    def view_of(self, table: str) -> str:
        """The name under which Spark knows a table as it is now."""
        cluster, owner = self.cluster, self._owner(table)
        entry = self._entry(owner.schema, table)
        text = translate(entry.statement, owner.view_of) if entry and entry.statement else None
        key = text or self._memo.editions.setdefault((owner.schema, table), uuid4().hex)
        if key not in self._memo.views:
            if text:
                frame = cluster.session.sql(text)
            elif entry:
                paths = [literal_path(f"{self.folder}/{folder}") for folder in entry.folders]
                reader = cluster.session.read.schema(StructType.fromJson(json.loads(entry.columns)))
                frame = reader.parquet(*paths)
                if entry.unwanted is not None:
                    unwanted = ", ".join(map(str, [0, *entry.unwanted]))
                    frame = frame.where(f"outcome = 'kept' and file not in ({unwanted})").drop("outcome")
            else:
                frame = cluster.send(owner.read(table))
            self._memo.views[key] = cluster.name(frame)
        return self._memo.views[key]

    def _owner(self, table: str) -> "SparkWarehouse":
        return self if self.schema == "main" or self.has(table) else self.within(None)

    def _entry(self, scope: str, table: str) -> Entry | None:
        query = "select entry from main.spark_tables where scope = lower(?) and name = ?"
        found = self._connection.execute(query, [scope, table]).fetchall()
        return Entry(**json.loads(found[0][0])) if found else None

    def _record(self, table: str, entry: Entry) -> None:
        query = "update main.spark_tables set entry = ? where scope = lower(?) and name = ?"
        if not self._entry(self.schema, table):
            query = "insert into main.spark_tables (entry, scope, name) values (?, lower(?), ?)"
        self._connection.execute(query, [json.dumps(asdict(entry)), self.schema, table])

    def _drop(self, table: str) -> None:
        """Forget a table, whichever engine made it."""
        self._memo.editions.pop((self.schema, table), None)
        query = "delete from main.spark_tables where scope = lower(?) and name = ?"
        self._connection.execute(query, [self.schema, table])
        super()._drop(table)

    def _drop_schema(self, schema: str) -> None:
        self._memo.editions = {key: token for key, token in self._memo.editions.items() if key[0] != schema}
        if self._connection.execute("delete from main.spark_tables where scope = lower(?)", [schema]).fetchall()[0][0]:
            discard(self.panel, f"{self.folder}/{schema}")
        super()._drop_schema(schema)

    def _start_afresh(self) -> None:
        """Count every step as never run, and every file as never read."""
        panel = self.within(None)
        for table in ("step_stamps", "stored_files", "spark_batches"):
            panel._drop(table)
        self._connection.execute("delete from main.spark_tables")
        self._memo.editions.clear()
        panel.write("spark_work", pl.DataFrame({"folder": [self.folder]}))
