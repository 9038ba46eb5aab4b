"""Hashes of the installed code, so that an upgrade redoes what the changed code had made, and nothing earlier."""

import hashlib
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Literal

Stage = Literal["read", "load", "tabulate", "model", "publish"]

_ADDED_BY: dict[Stage, tuple[str, ...]] = {
    "read": ("pipelines/core", "pipelines/sources", "pipelines/formats", "pipelines/engines", "sql/read"),
    "load": ("pipelines/ingest", "sql/ingest"),
    "tabulate": ("pipelines/studies", "sql"),
    "model": ("models",),
    "publish": ("pipelines/project", "pipelines/publish"),
}
"""The folders that each stage adds to those of the stages before it. The import rules keep this true."""


@cache
def code_version(stage: Stage) -> str:
    stages = list(_ADDED_BY)
    digest = hashlib.sha256(code_version(stages[stages.index(stage) - 1]).encode() if stage != "read" else b"")
    for package, _, folder in (each.partition("/") for each in _ADDED_BY[stage]):
        for path in sorted(Path(str(files(f"repeatbuy.{package}")), folder).rglob("*.*")):
            if path.suffix in (".py", ".sql", ".j2", ".css", ".js"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
