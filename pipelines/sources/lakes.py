"""Delta and Iceberg tables. Their parts are their data files, which never change once they are written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from repeatbuy.pipelines.core.errors import DataError, Problem, UserError
from repeatbuy.pipelines.core.settings.locations import (
    SECRET_NAME,
    IcebergTable,
    SourceSettings,
    expand,
    is_uri,
    redact,
    secrets_of,
)
from repeatbuy.pipelines.sources.extras import require
from repeatbuy.pipelines.sources.object_stores import s3_options, store_error
from repeatbuy.pipelines.sources.table import WHOLE, Chunks, Outline, Parts, Table


class _LakeTable(Table):
    remedy: str

    def __init__(self, settings: SourceSettings, root: Path, place: str) -> None:
        self._settings, self._root, self._place = settings, root, place
        self._shown, self._secrets = "the table", set[str]()

    @contextmanager
    def faults(self) -> Iterator[None]:
        try:
            yield
        except (UserError, MemoryError):
            raise
        except Exception as error:  # These libraries pass on the errors of a dozen others.
            raise store_error(self._place, self._shown, error, self.remedy, self._secrets) from None

    def token(self) -> str | None:
        return self.outline().version

    def _locate(self, written: str) -> str:
        """A URL, or an absolute path."""
        location = expand(written, self._place)
        self._shown = redact(location)
        self._secrets |= secrets_of(location)
        return location if is_uri(location) else os.path.normpath(self._root / Path(location).expanduser())


class DeltaLakeTable(_LakeTable):
    remedy = "Check that this is the table's folder, which holds `_delta_log`, and that none of its files is gone."

    @cached_property
    def _table(self) -> Any:
        require("deltalake", "delta", self._place)
        from deltalake import DeltaTable

        location, options = self._locate(self._settings.delta or ""), None
        if location.startswith(("s3://", "s3a://")):
            options = s3_options(self._place) | {"connect_timeout": "10s", "max_retries": "4", "retry_timeout": "30s"}
        elif not is_uri(location) and not Path(location).is_dir():
            raise DataError(Problem(self._place, f"there is no folder {location}", self.remedy))
        return DeltaTable(location, storage_options=options)

    @cached_property
    def _dataset(self) -> Any:
        """The data files. None if they cannot be read one by one, as with deletion vectors or column mapping."""
        from deltalake.exceptions import DeltaProtocolError

        try:
            return self._table.to_pyarrow_dataset()
        except DeltaProtocolError:
            return None

    def outline(self) -> Outline:
        table = self._table
        columns = [(each.name, str(each.type)) for each in table.schema().fields]
        # A table that is dropped and made again has a new id.
        identity = f"{redact(table.table_uri)} {table.metadata().id}"
        return Outline(identity, columns, f"{identity} {table.version()}")

    def parts(self, columns: list[str]) -> Parts:
        if self._dataset is None:
            return {WHOLE: None}
        return {each.path: str(each.partition_expression) for each in self._dataset.get_fragments()}

    def rows(self, columns: list[str], parts: list[str], *, is_all: bool) -> Chunks:
        if self._dataset is None:
            yield from (
                (WHOLE, pa.table(batch)) for batch in pa.RecordBatchReader.from_stream(self._table.scan(columns))
            )
            return
        files = {each.path: each for each in self._dataset.get_fragments()}
        for part in parts:
            for batch in files[part].to_batches(self._dataset.schema, columns, batch_readahead=1):
                yield part, pa.table(batch)


class IcebergLakeTable(_LakeTable):
    remedy = "Check the catalog's `properties` and the table's name, as `namespace.table`."

    @cached_property
    def _table(self) -> Any:
        require("pyiceberg", "iceberg", self._place)
        from pyiceberg.catalog import load_catalog
        from pyiceberg.table import StaticTable

        given = self._settings.iceberg
        if isinstance(given, IcebergTable):
            self._shown = given.table
            return load_catalog(given.catalog, **self._properties(given)).load_table(given.table)
        # The newest metadata file in a folder may be that of a commit that failed, so none is chosen here.
        self.remedy = (
            "Name the table in its catalog, as `iceberg: {table: NAME, catalog: NAME}`. A path must be that of a "
            "metadata file, or of a folder that holds metadata/version-hint.text."
        )
        location = self._locate(given or "")
        return StaticTable.from_metadata(location, self._s3() if location.startswith("s3") else {})

    def _properties(self, given: IcebergTable) -> dict[str, str]:
        found = {name: expand(value, self._place) for name, value in given.properties.items()}
        for name, value in found.items():
            self._secrets |= {value} if SECRET_NAME.search(name) else secrets_of(value)
        if found.get("uri", "").startswith("sqlite:///"):
            # From the project file, as every path is. SQLite would make a file that is not there.
            if not (path := self._root / found["uri"].removeprefix("sqlite:///")).is_file():
                raise DataError(Problem(self._place, f"there is no catalog {path}", self.remedy))
            found["uri"] = f"sqlite:///{path}"
        return (self._s3() if "AWS_ACCESS_KEY_ID" in os.environ else {}) | found | {"init_catalog_tables": "false"}

    def _s3(self) -> dict[str, str]:
        options = s3_options(self._place)
        return {f"s3.{name}": options[name] for name in ("endpoint", "region") if name in options}

    @cached_property
    def _tasks(self) -> dict[str, Any]:
        return {task.file.file_path: task for task in self._table.scan().plan_files()}

    def outline(self) -> Outline:
        table = self._table
        # By id too: a column that is dropped and added again under its old name is another column.
        columns = [(each.name, f"{each.field_id} {each.field_type}") for each in table.schema().fields]
        identity = str(table.metadata.table_uuid)
        return Outline(identity, columns, f"{identity} {table.metadata.current_snapshot_id} {table.schema().schema_id}")

    def parts(self, columns: list[str]) -> Parts:
        """A data file's rows change only through the delete files that apply to it."""
        return {
            path: " ".join(sorted(each.file_path for each in task.delete_files)) for path, task in self._tasks.items()
        }

    def rows(self, columns: list[str], parts: list[str], *, is_all: bool) -> Chunks:
        from pyiceberg.expressions import AlwaysTrue
        from pyiceberg.io.pyarrow import ArrowScan

        table = self._table
        scan = ArrowScan(table.metadata, table.io, table.schema().select(*columns), AlwaysTrue())
        for part in parts:
            for batch in scan.to_record_batches([self._tasks[part]]):
                yield part, pa.table(batch).select(columns)
