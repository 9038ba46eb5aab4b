"""Which files a panel reads, and what is in them, by hash."""

import glob
import hashlib
import json
import os
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from repeatbuy.pipelines.config import Panel
from repeatbuy.pipelines.errors import DataError, Problem

_NOT_DATA = re.compile(
    r"(?i)~\$.*|_success|_(committed|started)_.*|_(common_)?metadata|thumbs\.db|desktop\.ini"
    r"|.*(~|\.(tmp|part|partial|filepart|crdownload|lock|ya?ml))"
)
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

    def confirm_unchanged(self) -> None:
        with suppress(OSError):
            if _state(self.path) == self.state:
                return
        remedy = "Wait until it has been copied in full, then run again."
        raise DataError(Problem(self.name, "the file changed while it was being read", remedy))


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
            if path.is_file() and path not in taken and not (_NOT_DATA.fullmatch(path.name) or _is_ours(panel, path))
        ]
    except (OSError, ValueError):
        return []


def locate(panel: Panel, name: str) -> Path:
    return Path(os.path.normpath(panel.root / _expanded(name)))


def scratch_folder(panel: Panel) -> Path:
    """Where converted copies of input files are kept while they are read."""
    return panel.warehouse.with_name(f"{panel.warehouse.name}.reading")


def is_glob(pattern: str) -> bool:
    return glob.escape(pattern) != pattern


def survey(panel: Panel) -> tuple[InputFile, ...]:
    """Every input file with its hash, by source and then by name."""
    files, problems = take_stock(panel, remember=True)
    if problems:
        raise DataError(*problems)
    return files


def take_stock(panel: Panel, *, remember: bool) -> tuple[tuple[InputFile, ...], list[Problem]]:
    """As `survey`, but hands back the problems beside the files that have none."""
    memo = panel.warehouse.with_name(f"{panel.warehouse.name}.hashes")
    known, settled = _recall(memo), {}
    files, problems = [], []
    for source in sources(panel):
        paths = matching(panel, source)
        problems += _unmatched(panel, source, bool(paths))
        for name, path in sorted((_name(panel, source, path), path) for path in paths):
            try:
                state, status = _state(path), path.stat()
                is_settled = time.time_ns() - max(status.st_ctime_ns, status.st_mtime_ns) > _SETTLED_NS
                sha256 = known.get(f"{path} {state}") or _hash(path)
            except OSError as error:
                problems.append(unreadable(name, error))
                continue
            if is_settled:
                settled[f"{path} {state}"] = sha256
            files.append(InputFile(source.name, name, path, status.st_size, sha256, state))
    if remember and settled != known:
        _remember(memo, settled)
    return tuple(files), problems


def unreadable(name: str, error: OSError) -> Problem:
    remedy = "Check that it exists, that you may read it and that no program has it locked."
    return Problem(name, f"the file cannot be opened ({error.strerror or error})", remedy)


def _unmatched(panel: Panel, source: Source, others_match: bool) -> list[Problem]:
    """A glob may match nothing while another does. A named file may be absent only under `drop`."""
    return [
        Problem(
            panel.place(source.setting()),
            f"no file matches {pattern}" if is_glob(pattern) else f"there is no file {pattern}",
            f"Check the path, which is relative to {panel.root}."
            + (" If the file is gone for good, take it off the list." if others_match else ""),
        )
        for pattern in source.patterns
        if not others_match
        or (not is_glob(pattern) and panel.missing_files == "fail" and not matches(panel, source, pattern))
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
