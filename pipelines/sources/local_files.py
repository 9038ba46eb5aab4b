"""Files on this machine, as a source."""

import glob
import hashlib
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel, is_uri
from repeatbuy.pipelines.sources.source import CHANGED, Input, InputFile, Polled, Source

_NOT_DATA = re.compile(
    r"(?i)~\$.*|_success|_(committed|started)_.*|_(common_)?metadata|thumbs\.db|desktop\.ini"
    r"|.*(~|\.(tmp|part|partial|filepart|crdownload|lock|ya?ml))"
)
_SETTLED_NS = 2 * 10**9
"""A file changed more recently than this could change again with the same times, so its hash is not kept."""


@dataclass(frozen=True)
class LocalFile(InputFile):
    def confirm_unchanged(self) -> None:
        with suppress(OSError):
            if _state(self.path.stat()) == self.state:
                return
        raise DataError(Problem(self.name, *CHANGED))


class LocalFiles(Source):
    """The file that a pattern names, or the data files in the folder or glob that it names."""

    def __init__(self, panel: Panel, input: Input, pattern: str) -> None:
        self._panel, self._input, self._pattern = panel, input, pattern
        self.remedy = f"Check the path, which is relative to {panel.root}."
        if is_uri(pattern):
            self.remedy = "Give a path, or set `engine.spark`, which reads URIs."

    def poll(self) -> list[Polled]:
        found = []
        for path in self._paths():
            with suppress(OSError):
                found.append(Polled(path, (status := path.stat()).st_size, _state(status)))
        return found

    def batches(self, hashes: Mapping[str, str]) -> Iterator[InputFile | Problem]:
        for path in self._paths():
            name = _name(self._panel, self._input, path)
            try:
                state = _state(status := path.stat())
                is_settled = time.time_ns() - max(status.st_ctime_ns, status.st_mtime_ns) > _SETTLED_NS
                sha256 = hashes.get(f"{path} {state}") or (_settled_hash(path, state) if is_settled else _hash(path))
            except OSError as error:
                yield unreadable(name, error)
            else:
                yield LocalFile(self._input.name, name, path, status.st_size, sha256, state, is_settled)

    def _paths(self) -> list[Path]:
        panel = self._panel
        try:
            named = locate(panel, self._pattern)
            if named.is_file():
                return [named]
            wildcard = f"{glob.escape(str(named))}/**" if named.is_dir() else _expanded(self._pattern)
            hits = glob.glob(wildcard, root_dir=panel.root, recursive=True)  # noqa: PTH207 (may be absolute)
            paths = sorted({locate(panel, hit) for hit in hits})
            return [path for path in paths if path.is_file() and is_data(path) and not _is_ours(panel, path)]
        except (OSError, ValueError):
            return []


def is_data(path: Path) -> bool:
    """Whether a file in a folder of deliveries is one, and not a lock, a marker or an unfinished copy."""
    return not _NOT_DATA.fullmatch(path.name)


def locate(panel: Panel, name: str) -> Path:
    return Path(os.path.normpath(panel.root / _expanded(name)))


def unreadable(name: str, error: OSError) -> Problem:
    remedy = "Check that it exists, that you may read it and that no program has it locked."
    return Problem(name, f"the file cannot be opened ({error.strerror or error})", remedy)


def _name(panel: Panel, input: Input, path: Path) -> str:
    """Relative to the project, unless the file is outside it and was named by an absolute path."""
    absolute = all(Path(_expanded(pattern)).is_absolute() for pattern in input.patterns)
    name = path if absolute and not _within(path, panel.root) else Path(os.path.relpath(path, panel.root))
    return os.fsencode(name.as_posix()).decode(errors="backslashreplace")


def _is_ours(panel: Panel, path: Path) -> bool:
    """Whether a file is the product's own. Its folders may hold input files too, so they are not skipped whole."""

    def below(folder: Path) -> str:
        return path.relative_to(os.path.normpath(folder)).as_posix() if _within(path, folder) else ""

    return bool(
        re.match(r"(dagster|running)/|[^/]+\.duckdb", below(panel.warehouse.parent))
        or re.match(r"[^/]+/(latest|versions)/", below(panel.published.parent))
    )


def _expanded(pattern: str) -> str:
    return str(Path(pattern).expanduser()) if pattern.startswith("~/") else pattern


def _within(path: Path, folder: Path) -> bool:
    return path.is_relative_to(os.path.normpath(folder))


def _state(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def _hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@lru_cache(maxsize=2**16)
def _settled_hash(path: Path, state: str) -> str:
    """Cached, because a run lists its files more than once before the hashes are saved."""
    return _hash(path)
