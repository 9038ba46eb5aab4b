"""Files on this machine, as a source."""

import errno
import hashlib
import os
import re
import stat
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.sources.patterns import (
    UNFINISHED,
    has_wildcard,
    is_data,
    lake_tables,
    not_plain_files,
    remainders,
    table_folders,
)
from repeatbuy.pipelines.sources.session import Session
from repeatbuy.pipelines.sources.source import CHANGED, Input, InputFile, Polled, Skipped, Source, Survey

_SYSTEM_FOLDERS = ("lost+found", "System Volume Information", "$RECYCLE.BIN")
_SETTLED_NS = 2 * 10**9
"""A file changed more recently than this could change again with the same times, so its hash is not kept."""


@dataclass(frozen=True)
class LocalFile(InputFile):
    def confirm_unchanged(self) -> None:
        with suppress(OSError):
            if file_state(self.path.stat()) == self.state:
                return
        raise DataError(Problem(self.name, *CHANGED))


class LocalFiles(Source):
    """The file that a pattern names, or the data files in the folder or glob that it names."""

    def __init__(self, panel: Panel, input: Input, pattern: str) -> None:
        self._panel, self._input, self._pattern = panel, input, pattern
        self.remedy = f"Check the path, which is relative to {panel.root}."

    def poll(self, session: Session) -> list[Polled]:
        walk = self._walk()
        # With what cannot be opened, so that mending it starts a run.
        found = [Polled(path, 0, error.strerror or "") for path, error in walk.failures.items()]
        for path in sorted(walk.files):
            with suppress(OSError):
                found.append(Polled(path, (status := path.stat()).st_size, file_state(status)))
        return found

    def batches(self, survey: Survey) -> Iterator[InputFile | Problem | Skipped]:
        walk = self._walk()
        yield from (Skipped(self._name(path)) for path in sorted(walk.unfinished))
        yield from (_cannot_open(self._name(path), path, walk.failures[path]) for path in sorted(walk.failures))
        if tables := list(lake_tables(table_folders(map(Path.as_posix, walk.files)), _holds)):
            yield from (not_plain_files(self._name(Path(folder)), table) for folder, table in tables)
            return
        for path in sorted(walk.files):
            try:
                state, settled = file_state(status := path.stat()), is_settled(status, time.time_ns())
                sha256 = survey.hashes.get(f"{path} {state}") or (
                    _settled_hash(path, state) if settled else _hash(path)
                )
            except OSError as error:
                yield unreadable(self._name(path), error)
            else:
                yield LocalFile(self._input.name, self._name(path), path, status.st_size, sha256, state, settled)

    def _walk(self) -> "_Walk":
        walk, named = _Walk(self._panel), locate(self._panel, self._pattern)
        segments = Path(_expanded(self._pattern)).parts
        wild = next((index for index, segment in enumerate(segments) if has_wildcard(segment)), None)
        if wild is not None and not os.path.lexists(named):
            walk.visit(
                locate(self._panel, str(Path(*segments[:wild]))),
                {segments[wild:] + ("**",) * self._pattern.endswith("/")},
            )
        elif os.path.isfile(named):  # noqa: PTH113 (never raises)
            walk.files.add(named)
        else:
            walk.visit(named, {("**",)})
        return walk

    def _name(self, path: Path) -> str:
        """Relative to the project, unless the file is outside it and was named by an absolute path."""
        root = self._panel.root
        absolute = all(Path(_expanded(pattern)).is_absolute() for pattern in self._input.locations)
        name = path if absolute and not _within(path, root) else Path(os.path.relpath(path, root))
        return os.fsencode(name.as_posix()).decode(errors="backslashreplace")


@dataclass
class _Walk:
    """Matches a glob. Unlike `glob.glob`, it keeps whatever might have matched and could not be opened."""

    panel: Panel
    files: set[Path] = field(default_factory=set)
    failures: dict[Path, OSError] = field(default_factory=dict)
    unfinished: set[Path] = field(default_factory=set)

    def visit(self, path: Path, patterns: set[tuple[str, ...]], above: tuple[os.stat_result, ...] = ()) -> None:
        """Match a path, given what is left of the glob there."""
        try:
            status = path.stat()
            if stat.S_ISREG(status.st_mode) and () in patterns and is_data(path):
                self.files.add(path)
            is_loop = any(os.path.samestat(status, each) for each in above)
            if stat.S_ISDIR(status.st_mode) and any(patterns) and not is_loop:
                self._descend(path, patterns - {()}, (*above, status))
        except ValueError:
            return
        except OSError as error:
            is_absent = error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG) and not _dead_link(path)
            if not is_absent and is_data(path):
                self.failures[_dead_link(path) or path] = error

    def _descend(self, folder: Path, patterns: set[tuple[str, ...]], above: tuple[os.stat_result, ...]) -> None:
        named = {pattern[0] for pattern in patterns if not has_wildcard(pattern[0])}
        # A folder that may be entered but not listed is fine where the glob names the next step.
        listed = os.listdir(folder) if any(has_wildcard(pattern[0]) for pattern in patterns) else ()  # noqa: PTH208
        for name in named | set(listed).difference(_SYSTEM_FOLDERS):
            path = Path(os.path.normpath(folder / name))
            left = {rest for pattern in patterns for rest in remainders(pattern, name)}
            if name == UNFINISHED and name not in named and any(left):
                self.unfinished.add(path)
            elif left and not _is_ours(self.panel, path):
                self.visit(path, left, () if name == os.pardir else above)


def _dead_link(path: Path) -> Path | None:
    """The link, on the way to a path, that leads nowhere."""
    return next((each for each in (path, *path.parents) if os.path.islink(each) and not os.path.exists(each)), None)  # noqa: PTH110, PTH114


def _cannot_open(name: str, path: Path, error: OSError) -> Problem:
    if _dead_link(path):
        cause = f"this is a link to {path.readlink()}, which cannot be opened ({error.strerror})"
        return Problem(name, cause, "Restore or mount what it points to, or delete the link.")
    cause = f"this cannot be opened ({error.strerror}), so any rows in it would be left out"
    return Problem(name, cause, "Get the right to read it, or narrow the pattern so that it does not match.")


def _holds(folder: str, suffix: str) -> bool:
    try:
        return any(path.name.endswith(suffix) for path in Path(folder).iterdir())
    except OSError:
        return False


def locate(panel: Panel, name: str) -> Path:
    return Path(os.path.normpath(panel.root / _expanded(name)))


def unreadable(name: str, error: OSError) -> Problem:
    remedy = "Check that it exists, that you may read it and that no program has it locked."
    return Problem(name, f"the file cannot be opened ({error.strerror or error})", remedy)


def file_state(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def is_settled(status: os.stat_result, now_ns: int) -> bool:
    return now_ns - max(status.st_ctime_ns, status.st_mtime_ns) > _SETTLED_NS


def _is_ours(panel: Panel, path: Path) -> bool:
    """Whether a path is the product's own. Its folders may hold input files too, so they are not skipped whole."""

    def below(folder: Path) -> str:
        return path.relative_to(os.path.normpath(folder)).as_posix() if _within(path, folder) else ""

    return bool(
        re.match(r"(dagster|running)(/|$)|[^/]+\.duckdb", below(panel.warehouse.parent))
        or re.match(r"[^/]+/(latest|versions)(/|$)", below(panel.published.parent))
    )


def _expanded(pattern: str) -> str:
    return str(Path(pattern).expanduser()) if pattern.startswith("~/") else pattern


def _within(path: Path, folder: Path) -> bool:
    return path.is_relative_to(os.path.normpath(folder))


def _hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@lru_cache(maxsize=2**16)
def _settled_hash(path: Path, state: str) -> str:
    """Cached, because a run lists its files more than once before the hashes are saved."""
    return _hash(path)
