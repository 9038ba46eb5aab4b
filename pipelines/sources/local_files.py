"""Which files a panel reads, and what is in them, by hash."""

import glob
import hashlib
import json
import os
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel, is_uri
from repeatbuy.pipelines.core.warehouse import uses_spark

_NOT_DATA = re.compile(
    r"(?i)~\$.*|_success|_(committed|started)_.*|_(common_)?metadata|thumbs\.db|desktop\.ini"
    r"|.*(~|\.(tmp|part|partial|filepart|crdownload|lock|ya?ml))"
)
CHANGED = "the file changed while it was being read", "Wait until it has been copied in full, then run again."
"""A cause and its remedy."""
_SETTLED_NS = 2 * 10**9
"""A file changed more recently than this could change again with the same times, so its hash is not kept."""


@dataclass(frozen=True)
class Source:
    role: Literal["files", "lookup", "households", "summary"]
    name: str
    patterns: tuple[str, ...]

    def setting(self) -> str:
        """Its key within the panel's settings."""
        if self.role == "lookup":
            return f"lookups[{int(self.name.removeprefix('lookup_')) - 1}]"
        return self.role


@dataclass(frozen=True)
class InputFile:
    source: str
    name: str
    path: Path
    size: int
    sha256: str
    state: str
    """Its size, times and inode when it was hashed."""

    @property
    def memo_key(self) -> str:
        return f"{self.path} {self.state}"

    def confirm_unchanged(self) -> None:
        with suppress(OSError):
            if _state(self.path) == self.state:
                return
        raise DataError(Problem(self.name, *CHANGED))


def sources(panel: Panel) -> list[Source]:
    if panel.summary:
        return [Source("summary", "summary", (panel.summary,))]
    found = [Source("files", "purchase_files", panel.files or ())]
    found += [Source("lookup", f"lookup_{n}", (each.file,)) for n, each in enumerate(panel.lookups, 1)]
    if panel.households:
        found.append(Source("households", "households_file", (panel.households.file,)))
    return found


def matching(panel: Panel, source: Source) -> list[Path]:
    """The files of one source that exist now."""
    return sorted({path for pattern in source.patterns for path in matches(panel, source, pattern)})


def matches(panel: Panel, source: Source, pattern: str) -> list[Path]:
    """The file that a pattern names, or the data files in the folder or glob that it names."""
    try:
        named = locate(panel, pattern)
        if named.is_file():
            return [named]
        wildcard = f"{glob.escape(str(named))}/**" if named.is_dir() else _expanded(pattern)
        hits = glob.glob(wildcard, root_dir=panel.root, recursive=True)  # noqa: PTH207 (may be absolute)
        others = sources(panel)[1:] if source.role == "files" else []
        taken = {path for other in others for path in matching(panel, other)}
        return [
            path
            for path in (locate(panel, hit) for hit in hits)
            if path.is_file() and path not in taken and is_data(path) and not _is_ours(panel, path)
        ]
    except (OSError, ValueError):
        return []


def is_data(path: Path) -> bool:
    """Whether a file in a folder of deliveries is one, and not a lock, a marker or an unfinished copy."""
    return not _NOT_DATA.fullmatch(path.name)


def uris(panel: Panel, source: Source) -> list[str]:
    """The patterns that only Spark can list. `matching` does not see their files."""
    return [pattern for pattern in source.patterns if uses_spark(panel) and is_uri(pattern)]


def locate(panel: Panel, name: str) -> Path:
    return Path(os.path.normpath(panel.root / _expanded(name)))


def scratch_folder(panel: Panel) -> Path:
    """Where converted copies of input files are kept while they are read."""
    return panel.warehouse.with_name(f"{panel.warehouse.name}.reading")


def is_glob(pattern: str) -> bool:
    return glob.escape(pattern) != pattern


@dataclass
class Stock:
    """The input files that can be read, and what is wrong with the rest."""

    files: tuple[InputFile, ...]
    problems: list[Problem]
    unmatched: list[str]
    """The patterns that match no file."""


def survey(panel: Panel) -> tuple[InputFile, ...]:
    """Every input file with its hash, by source and then by name."""
    stock = take_stock(panel, remember=True)
    if stock.problems:
        raise DataError(*stock.problems)
    return stock.files


def take_stock(panel: Panel, *, remember: bool) -> Stock:
    """As `survey`, but hands back the problems beside the files that have none."""
    memo = panel.warehouse.with_name(f"{panel.warehouse.name}.hashes")
    known = _recall(memo)
    listed = _listed(panel, known)
    settled = {file.memo_key: file.sha256 for files in listed.values() for file in files}
    stock = Stock((), [], [])
    for source in sources(panel):
        files = {file.name: file for pattern in uris(panel, source) for file in listed[source, pattern]}
        paths = {pattern: matches(panel, source, pattern) for pattern in source.patterns}
        unmatched = [pattern for pattern in source.patterns if not (paths[pattern] or listed.get((source, pattern)))]
        stock.unmatched += unmatched
        stock.problems += _unmatched(panel, source, unmatched)
        for name, path in sorted({(_name(panel, source, path), path) for found in paths.values() for path in found}):
            try:
                state, status = _state(path), path.stat()
                is_settled = time.time_ns() - max(status.st_ctime_ns, status.st_mtime_ns) > _SETTLED_NS
                sha256 = known.get(f"{path} {state}") or (_settled_hash(path, state) if is_settled else _hash(path))
            except OSError as error:
                stock.problems.append(unreadable(name, error))
                continue
            files[name] = InputFile(source.name, name, path, status.st_size, sha256, state)
            if is_settled:
                settled[files[name].memo_key] = sha256
        stock.files += tuple(files[name] for name in sorted(files))
    if remember and settled != known:
        _remember(memo, settled)
    return stock


def _listed(panel: Panel, hashes: dict[str, str]) -> dict[tuple[Source, str], list[InputFile]]:
    """The files at each URI. A lookup that lies among the purchase files is not one of them."""
    found: dict[tuple[Source, str], list[InputFile]] = {}
    for source in reversed(sources(panel)):
        taken = {file.name for files in found.values() for file in files if source.role == "files"}
        for pattern in uris(panel, source):
            from repeatbuy.pipelines.engines.spark.uri_files import listed

            found[source, pattern] = [file for file in listed(panel, source, pattern, hashes) if file.name not in taken]
    return found


def unreadable(name: str, error: OSError) -> Problem:
    remedy = "Check that it exists, that you may read it and that no program has it locked."
    return Problem(name, f"the file cannot be opened ({error.strerror or error})", remedy)


def _unmatched(panel: Panel, source: Source, unmatched: list[str]) -> list[Problem]:
    """A glob may match nothing while another does. A named file may be absent only under `drop`."""
    others_match = len(unmatched) < len(source.patterns)

    def remedy(pattern: str) -> str:
        if not is_uri(pattern):
            return f"Check the path, which is relative to {panel.root}."
        return "Check the address." if uses_spark(panel) else "Give a path, or set `engine.spark`, which reads URIs."

    return [
        Problem(
            panel.place(source.setting()),
            f"no file matches {pattern}" if is_glob(pattern) else f"there is no file {pattern}",
            remedy(pattern) + " If the file is gone for good, take it off the list." * others_match,
        )
        for pattern in unmatched
        if not others_match or (not is_glob(pattern) and panel.missing_files == "fail")
    ]


def _name(panel: Panel, source: Source, path: Path) -> str:
    """Relative to the project, unless the file is outside it and was named by an absolute path."""
    absolute = all(Path(_expanded(pattern)).is_absolute() for pattern in source.patterns)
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


def _state(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def _hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@lru_cache(maxsize=2**16)
def _settled_hash(path: Path, state: str) -> str:
    """A run takes stock more than once before it may write the hashes down."""
    return _hash(path)


def _recall(memo: Path) -> dict[str, str]:
    try:
        return {str(key): str(value) for key, value in dict(json.loads(memo.read_bytes())).items()}
    except (OSError, ValueError, TypeError):
        return {}


def _remember(memo: Path, hashes: dict[str, str]) -> None:
    with suppress(OSError):  # Without the memo the next run is slower, and just as right.
        memo.parent.mkdir(parents=True, exist_ok=True)
        partial = memo.with_name(f"{memo.name}.{os.getpid()}.tmp")
        partial.write_text(json.dumps(hashes))
        partial.replace(memo)
