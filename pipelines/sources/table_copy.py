"""A table's local copy: one Parquet file, which is then read as a delivery is.

Each row group holds rows of one part. The footer records which, and each part's fingerprint, so a refresh keeps the
row groups that still serve, and the file is always whole and describes itself.
"""

import hashlib
import json
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from itertools import chain
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from repeatbuy.pipelines.core.code_versions import code_version
from repeatbuy.pipelines.core.errors import Problem, TransientError
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.sources.session import Caller
from repeatbuy.pipelines.sources.source import Needs
from repeatbuy.pipelines.sources.table import Chunks, Parts, Table

_KEY = b"repeatbuy"


@dataclass
class Contents:
    recipe: str
    """What the rows of two copies must agree in to be mixed."""
    version: str | None
    parts: Parts
    groups: list[tuple[str, int]] = field(default_factory=list)
    """Each row group's part, and the sum of the hashes of its rows."""

    @classmethod
    def of(cls, file: pq.ParquetFile) -> "Contents":
        return cls(**json.loads(file.metadata.metadata[_KEY]))


@dataclass(frozen=True)
class Copy:
    path: Path
    digest: str
    """Of the rows, in whatever order they came."""
    unread: tuple[str, ...]


@dataclass(frozen=True)
class Copier:
    table: Table
    needs: Needs
    caller: Caller
    time_zone: str | None

    def refresh(self, old: Path, new: Path) -> Copy:
        """Bring the copy at `old` up to date, as `new`. Nothing is written if no part has changed."""
        outline = self.caller.call(self.table.outline)
        wanted = self.needs.columns
        typed = [each for each in outline.columns if wanted is None or column_key(each[0]) in wanted]
        columns = [name for name, _ in typed]
        unread = tuple(name for name, _ in outline.columns if name not in columns)
        roles = [[name for name in columns if column_key(name) in keys] for keys in self.needs[1:]]
        recipe = _hash(code_version("read"), pl.__version__, outline.identity, self.time_zone, typed, roles)
        with ExitStack() as stack:
            file, held = _open(old, recipe, stack)
            if file and outline.version is not None and outline.version == held.version:
                return Copy(old, _digest(file), unread)
            if not columns:
                # The caller reports that, from the header alone.
                return Copy(new, _write(new, list(unread), iter(()), Contents(recipe, None, {})), ())
            parts = self.caller.call(lambda: self.table.parts(columns))
            kept = {name for name, found in parts.items() if found is not None and held.parts.get(name) == found}
            if file and kept == parts.keys() == held.parts.keys():
                return Copy(old, _digest(file), unread)
            changed = [name for name in parts if name not in kept]
            fetched = self.caller.stream(self.table.rows(columns, changed, is_all=not kept)) if changed else ()
            chunks = chain(
                _kept_rows(old, file, held, kept) if file else (),
                ((part, _plain(rows, self.time_zone)) for part, rows in fetched),
            )
            return Copy(new, _write(new, columns, chunks, Contents(recipe, outline.version, parts)), unread)


def _open(path: Path, recipe: str, stack: ExitStack) -> tuple[pq.ParquetFile | None, Contents]:
    """The copy at a path, unless it is absent, damaged or made in another way."""
    try:
        file = stack.enter_context(pq.ParquetFile(path, page_checksum_verification=True))
        if (contents := Contents.of(file)).recipe == recipe:
            return file, contents
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None, Contents(recipe, None, {})


def _kept_rows(path: Path, file: pq.ParquetFile, held: Contents, kept: set[str]) -> Chunks:
    try:
        yield from ((part, file.read_row_group(n)) for n, (part, _) in enumerate(held.groups) if part in kept)
    except (OSError, pa.ArrowInvalid):
        path.unlink()
        cause = "this copy of a table was damaged, and has been deleted"
        raise TransientError(Problem(str(path), cause, "Run again, to fetch the table in full.")) from None


def _write(path: Path, columns: list[str], chunks: Chunks, contents: Contents) -> str:
    """Replace the file at a path, or leave it as it was. Returns the digest."""
    unfinished = path.with_suffix(".unfinished")
    filled = ((part, rows) for part, rows in chunks if rows.num_rows)
    try:
        first = next(filled, None)
        schema = first[1].schema if first else pa.schema([(name, pa.string()) for name in columns])
        texts = [each.name for each in schema if each.type == pa.string()]
        with pq.ParquetWriter(unfinished, schema, use_dictionary=texts, write_page_checksum=True) as writer:
            for part, rows in chain([first] if first else [], filled):
                writer.write_table(rows := rows.cast(schema), row_group_size=rows.num_rows)
                frame = pl.DataFrame(rows.rename_columns([str(n) for n in range(len(schema))]))
                contents.groups.append((part, int(frame.hash_rows().to_numpy().sum())))
            writer.add_key_value_metadata({_KEY: json.dumps(asdict(contents))})
        with pq.ParquetFile(unfinished) as file:
            digest = _digest(file)
        unfinished.replace(path)
        return digest
    finally:
        unfinished.unlink(missing_ok=True)


def _plain(rows: pa.Table, time_zone: str | None) -> pa.Table:
    """With one type for all kinds of text, and with instants in the zone whose days count."""

    def plain(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_dictionary(kind):
            return plain(kind.value_type)
        if pa.types.is_timestamp(kind) and kind.tz:
            return pa.timestamp(kind.unit, time_zone or "UTC")
        return pa.string() if kind in (pa.large_string(), pa.string_view(), pa.null()) else kind

    return rows.cast(pa.schema([(each.name, plain(each.type)) for each in rows.schema]))


def _digest(file: pq.ParquetFile) -> str:
    total = sum(hashed for _, hashed in Contents.of(file).groups) % 2**64
    return _hash([(each.name, str(each.type)) for each in file.schema_arrow], file.metadata.num_rows, total)


def _hash(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()
