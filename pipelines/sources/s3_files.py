"""Files in S3, or in a store with its protocol. A file is downloaded only when it must be parsed."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from repeatbuy.pipelines.core.errors import DataError, Problem, TransientError
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.sources.extras import require
from repeatbuy.pipelines.sources.object_stores import s3_options, store_error
from repeatbuy.pipelines.sources.patterns import (
    UNFINISHED,
    has_wildcard,
    is_data,
    lake_tables,
    not_plain_files,
    refuse_credentials,
    remainders,
    table_folders,
)
from repeatbuy.pipelines.sources.session import Session
from repeatbuy.pipelines.sources.source import CHANGED, Input, InputFile, Polled, Skipped, Source, Survey

_CLIENT: Any = {"connect_timeout": timedelta(seconds=10), "timeout": timedelta(seconds=60)}
_RETRIES: Any = {"max_retries": 4, "retry_timeout": timedelta(seconds=30)}
_PIECE = 16 * 2**20
"""The bytes per request, so that the time limit holds for a file of any size."""


@dataclass(frozen=True, kw_only=True)
class S3File(InputFile):
    """Its name is its URI, and its state its ETag."""

    files: "S3Files" = field(compare=False, repr=False)
    key: str

    def fetch(self) -> None:
        if self.path.is_file() and self.path.stat().st_size == self.size:
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("wb") as stream:
            for start in range(0, self.size, _PIECE):
                stream.write(self.files.read(self, start, min(start + _PIECE, self.size)))

    def release(self) -> None:
        shutil.rmtree(self.path.parents[1], ignore_errors=True)


class S3Files(Source):
    """The object that a URI names, or the data files under the prefix or glob that it names."""

    remedy = "Check the bucket and the path, whose letter case counts."

    def __init__(self, panel: Panel, input: Input, uri: str) -> None:
        self._input, self._uri, self._place = input, uri, panel.place(input.setting())
        refuse_credentials(uri, self._place)
        if not uri.startswith("s3://"):
            remedy = "Give a path or an `s3://` address, or set `engine.spark`, which reads other URIs."
            raise DataError(Problem(self._place, f"the DuckDB engine cannot read {uri}", remedy))
        require("obstore", "s3", self._place)
        self._bucket, _, self._pattern = uri.removeprefix("s3://").partition("/")
        self._root = f"s3://{self._bucket}"

    def poll(self, session: Session) -> list[Polled]:
        found = self._matching()[0]
        return [Polled(Path(self._root, key), each["size"], _etag(each)) for key, each in found.items()]

    def batches(self, survey: Survey) -> Iterator[InputFile | Problem | Skipped]:
        found, unfinished = self._matching()
        yield from (Skipped(f"{self._root}/{key}") for key in sorted(unfinished))
        if tables := list(lake_tables(table_folders(f"/{key}" for key in found), self._holds)):
            yield from (not_plain_files(self._root + folder, table) for folder, table in tables)
            return
        for key, each in found.items():
            name, etag = f"{self._root}/{key}", _etag(each)
            # A key may be too long for a path, or hold `..`. The end of its name is kept for its suffix.
            folder = hashlib.sha256(f"{name} {etag}".encode()).hexdigest()[:32]
            path = survey.scratch / "downloads" / folder / f"file{''.join(PurePosixPath(key).suffixes)[-20:]}"
            digest = "etag:" + etag.strip('"')
            yield S3File(self._input.name, name, path, each["size"], digest, etag, False, files=self, key=key)

    def read(self, file: S3File, start: int, end: int) -> bytes:
        """Some of a file's bytes, provided that it is still the file that was listed."""
        from obstore.exceptions import PreconditionError

        with self._faults():
            try:
                return bytes(self._store.get(file.key, options={"if_match": file.state, "range": (start, end)}).bytes())
            except (PreconditionError, FileNotFoundError):
                raise DataError(Problem(file.name, *CHANGED)) from None

    @cached_property
    def _store(self) -> Any:
        from obstore.store import S3Store

        options: Any = s3_options(self._place)
        client = _CLIENT | {"allow_http": options.pop("allow_http", "false") == "true"}
        return S3Store(self._bucket, config=options, client_options=client, retry_config=_RETRIES)

    @cached_property
    def _prefix(self) -> list[str]:
        """The segments of the pattern before its first wildcard."""
        segments = [each for each in self._pattern.split("/") if each]
        return segments[: next((n for n, each in enumerate(segments) if has_wildcard(each)), None)]

    @cached_property
    def _listing(self) -> dict[str, Any]:
        """Every object under the prefix, by key."""
        with self._faults():
            return {each["path"]: each for page in self._store.list("/".join(self._prefix) or None) for each in page}

    def _matching(self) -> tuple[dict[str, Any], set[str]]:
        """The objects that match, by key, and the `_temporary` folders that were passed over."""
        glob = tuple(each for each in self._pattern.split("/") if each)[len(self._prefix) :]
        glob += ("**",) * self._pattern.endswith("/")
        if self._prefix and not glob and (named := self._head(self._pattern)):
            return {self._pattern: named}, set()
        folders = {key.rsplit("/", up)[0] for key in self._listing for up in range(1, key.count("/") + 1)}
        found, unfinished = {}, set()
        for key, each in sorted(self._listing.items()):
            segments, left = key.split("/"), {glob or ("**",)}
            for depth in range(len(self._prefix), len(segments)):
                left = {rest for pattern in left for rest in remainders(pattern, segments[depth])}
                if segments[depth] == UNFINISHED and UNFINISHED not in glob and any(left):
                    unfinished.add("/".join(segments[: depth + 1]))
                    left = set()
            # A console marks a folder with an empty object, which is listed without its closing slash.
            is_folder = not each["size"] and (key in folders or "." not in segments[-1])
            if () in left and is_data(PurePosixPath(key)) and not is_folder:
                found[key] = each
        return found, unfinished

    def _head(self, key: str) -> Any:
        from obstore.exceptions import PermissionDeniedError

        with self._faults():
            try:
                return self._store.head(key)
            except (FileNotFoundError, PermissionDeniedError):  # The listing that follows says which it was.
                return None

    def _holds(self, folder: str, suffix: str) -> bool:
        key = folder.removeprefix("/")
        if key.split("/")[: len(self._prefix)] == self._prefix:
            return any(name.endswith(suffix) for name in self._names_by_folder.get(key, ()))
        try:
            with self._faults():
                return any(each["path"].endswith(suffix) for page in self._store.list(key) for each in page)
        except TransientError:
            raise
        except DataError:  # A user's rights may end at the prefix that the project names.
            return False

    @cached_property
    def _names_by_folder(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for folder, _, name in (key.rpartition("/") for key in self._listing):
            names.setdefault(folder, []).append(name)
        return names

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not (type(error).__module__.startswith("obstore") or isinstance(error, OSError | ValueError)):
                raise
            raise store_error(self._place, self._uri, error, self.remedy) from None


def _etag(listed: Any) -> str:
    return str(listed["e_tag"])
