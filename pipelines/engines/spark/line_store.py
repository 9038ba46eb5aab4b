"""Keeps each file's typed lines in the working folder, so that only what is new is read.

Files are read in batches, each into a folder. A folder is deleted once none of its files is wanted; until then the
lines of the others are filtered out, which is why a number is never given twice.
"""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import polars as pl
from pyspark.sql import types

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.line_store import Due, Entries, LineStore
from repeatbuy.pipelines.engines.spark.file_shapes import Shape, shape_in_lake, shape_on_disk
from repeatbuy.pipelines.engines.spark.typed_lines import Batch, Delivery
from repeatbuy.pipelines.engines.spark.uri_files import UriFile
from repeatbuy.pipelines.engines.spark.warehouse import Entry, SparkWarehouse
from repeatbuy.pipelines.engines.spark.work_folder import discard, is_at_hand
from repeatbuy.pipelines.formats.fields import Part, parts_of
from repeatbuy.pipelines.sources.source import InputFile

_TYPES = {"bigint": types.LongType, "int": types.IntegerType, "double": types.DoubleType, "varchar": types.StringType}
_REJECTS = {"file": pl.Int32, "line": pl.Int64, "reason": pl.String, "text": pl.String}
_OPENED_AT_ONCE = 8


class SparkLineStore(LineStore):
    def __init__(self, warehouse: Warehouse, panel: Panel, files: tuple[InputFile, ...]) -> None:
        assert isinstance(warehouse, SparkWarehouse) and panel.engine.spark is not None
        super().__init__(warehouse, panel, files)
        # Now, so that Spark's absence is told once and not for each file.
        self._cluster = warehouse.cluster
        self._warehouse, self._zone = warehouse, panel.engine.spark.time_zone
        self._shapes: dict[tuple[str, str], Shape] = {}
        self._errors: dict[str, DataError] = {}
        self._connection.execute("create table if not exists spark_batches (folder text, is_lookup bool, file int)")
        # What DuckDB stored, if the panel has changed its engine.
        self._connection.execute("drop table if exists file_lines; drop table if exists file_lookups")

    def read_headers(self) -> None:
        known = {row[0] for row in self._connection.execute("select recipe from stored_headers").fetchall()}
        new = [
            (file, part)
            for part in parts_of(self._panel)
            for file in self._of(part)
            if self._recipe(file, part, sorted(self._wanted)) not in known
        ]

        def open_early(file: InputFile, part: Part) -> None:
            with suppress(DataError):  # It is raised again when the file's turn comes.
                self._shape(file, part)

        # In a lake each file takes a round trip, and there may be thousands.
        with ThreadPoolExecutor(_OPENED_AT_ONCE) as pool:
            list(pool.map(lambda each: open_early(*each), new))
        super().read_headers()

    def _column_names(self, file: InputFile, part: Part) -> list[str]:
        return list(self._shape(file, part).names)

    def _shape(self, file: InputFile, part: Part) -> Shape:
        if (key := (file.source, file.name)) not in self._shapes:
            reading, location = self._reading(file, part), _location(file)
            if not isinstance(file, UriFile) or (is_at_hand(self._panel, location) and file.path.is_file()):
                self._shapes[key] = shape_on_disk(reading)
            else:
                self._shapes[key] = shape_in_lake(self._cluster, reading, location)
        return self._shapes[key]

    def _recipe(self, file: InputFile, part: Part, shape: object) -> str:
        fields = [each.name for each in part.fields]
        return super()._recipe(file, part, ["spark", self._zone, shape, fields])

    def _parse(self, due: Due, entries: Entries) -> dict[str, DataError]:
        self._discard_unwanted({number for number, _ in entries.values()})
        groups: defaultdict[tuple[int, Shape, str], dict[str, InputFile]] = defaultdict(dict)
        parts, seen = {part.number: part for _, part, _ in due}, set(entries)
        for file, part, recipe in due:
            if recipe not in seen:
                seen.add(recipe)
                host = "/".join(file.name.split("/")[:3]) if isinstance(file, UriFile) else ""
                groups[part.number, self._shape(file, part), host][recipe] = file
        for (number, shape, _), files in groups.items():
            entries |= self._load_batch(parts[number], shape, files)
        return self._errors

    def _load_batch(self, part: Part, shape: Shape, files: dict[str, InputFile]) -> Entries:
        first = 1 + self._connection.execute("select coalesce(max(file), 0) from spark_batches").fetchall()[0][0]
        deliveries = {
            recipe: Delivery(self._reading(file, part), _location(file), file.size, number)
            for number, (recipe, file) in enumerate(files.items(), first)
        }
        folder = f"stored/{first}"
        query = "insert into spark_batches select ?, ?, * from range(?, ?)"
        self._connection.execute(query, [folder, part.number > 0, first, first + len(files)])
        with self._warehouse.faults():
            try:
                batch = Batch(self._cluster, part, shape, list(deliveries.values()), self._zone)
                batch.load(f"{self._warehouse.folder}/{folder}")
            except DataError as error:
                self._errors |= dict.fromkeys(files, error)
                return {}
        entries = {}
        for recipe, delivery in deliveries.items():
            files[recipe].confirm_unchanged()
            if delivery.error:
                self._errors[recipe] = delivery.error
            else:
                self._keep(delivery, part, recipe)
                entries[recipe] = delivery.number, delivery.parsed()
        return entries

    def _keep(self, delivery: Delivery, part: Part, recipe: str) -> None:
        if delivery.rejects:
            rows = [(delivery.number, *row) for row in delivery.rejects]
            self._connection.register("incoming_rejects", pl.DataFrame(rows, _REJECTS, orient="row"))
            self._connection.execute("insert into stored_rejects from incoming_rejects")
            self._connection.unregister("incoming_rejects")
        self._enter(delivery.number, recipe, part, delivery.parsed())

    def _discard_unwanted(self, wanted: set[int]) -> None:
        for folder, files in self._connection.execute(
            "select folder, list(file) from spark_batches group by 1"
        ).fetchall():
            if wanted.isdisjoint(files):
                discard(self._panel, f"{self._warehouse.folder}/{folder}")
                self._connection.execute("delete from spark_batches where folder = ?", [folder])

    def _make_view(self, name: str, parts: list[Part]) -> None:
        columns = {"file": "int", "outcome": "varchar"}
        columns |= {column: kind for part in parts for column, kind in part.stored.items()}
        schema = types.StructType([types.StructField(column, _TYPES[kind]()) for column, kind in columns.items()])
        query = "select folder, file, file in (select file from stored_files) from spark_batches where is_lookup = ?"
        batches = self._connection.execute(query, [name == "stored_lookups"]).fetchall()
        folders = sorted({folder for folder, _, is_wanted in batches if is_wanted})
        unwanted = [file for _, file, is_wanted in batches if not is_wanted]
        self._warehouse.enter(name, Entry(folders=folders, columns=schema.json(), unwanted=unwanted))


def _location(file: InputFile) -> str:
    return file.name if isinstance(file, UriFile) else f"file:{file.path}"
