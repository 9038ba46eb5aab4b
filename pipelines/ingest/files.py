"""Which files a panel reads, and what is in them, by hash."""

import glob
import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from repeatbuy.pipelines.config import Panel
from repeatbuy.pipelines.errors import DataError, Problem


@dataclass(frozen=True)
class Source:
    role: Literal["files", "lookup", "households", "summary"]
    name: str
    patterns: tuple[str, ...]


@dataclass(frozen=True)
class InputFile:
    source: str
    name: str
    path: Path
    size: int
    sha256: str


def sources(panel: Panel) -> list[Source]:
    if panel.summary:
        return [Source("summary", "summary", (panel.summary,))]
    found = [Source("files", "files", panel.files or ())]
    found += [Source("lookup", f"lookup_{n}", (each.file,)) for n, each in enumerate(panel.lookups, 1)]
    if panel.households:
        found.append(Source("households", "households_file", (panel.households.file,)))
    return found


def _paths(panel: Panel, source: Source) -> list[Path]:
    return sorted(
        {panel.root / p for pattern in source.patterns for p in glob.glob(pattern, root_dir=panel.root)}
    )


def matching(panel: Panel) -> list[Path]:
    return [path for source in sources(panel) for path in _paths(panel, source)]


def survey(panel: Panel) -> tuple[InputFile, ...]:
    files = []
    for source in sources(panel):
        if not (paths := _paths(panel, source)):
            raise DataError(
                Problem(panel.place(source.role), f"no file matches {source.patterns}", "Check the path.")
            )
        for path in paths:
            digest = hashlib.sha256(path.read_bytes()).hexdigest()
            files.append(
                InputFile(source.name, os.path.relpath(path, panel.root), path, path.stat().st_size, digest)
            )
    return tuple(files)
