"""A panel's published versions. `latest` is a link to one, swapped only once the new one is whole on disk."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock

from repeatbuy.pipelines.core.errors import DataError, Problem, ProjectError
from repeatbuy.pipelines.core.settings import Panel

FORMAT_VERSION = 1
MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Version:
    folder: Path
    manifest: dict[str, Any]
    frames: dict[str, pl.DataFrame] = field(default_factory=dict, compare=False, repr=False)
    """The tables that are in memory already."""

    def table(self, name: str) -> pl.DataFrame:
        if name not in self.frames:
            self.frames[name] = pl.read_parquet(self.folder / f"{name}.parquet", glob=False)
        return self.frames[name]

    def is_whole(self) -> bool:
        """Whether every file that the manifest lists is still there."""
        return all((self.folder / name).exists() for name in self.manifest["files"])


def read_version(folder: Path) -> Version | None:
    """The version in a folder, or None if it has no readable manifest."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        found = int(manifest["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if found > FORMAT_VERSION:
        cause = f"this version has format {found}, and this release knows up to {FORMAT_VERSION}"
        raise DataError(Problem(str(folder / MANIFEST), cause, "Upgrade repeatbuy, or publish to another folder."))
    return Version(folder, manifest)


def latest(panel: Panel) -> Version | None:
    return read_version(panel.published / "latest")


def current(panel: Panel, fingerprint: str) -> Version | None:
    """The latest version, if it is whole and was made from these inputs and settings."""
    version = latest(panel)
    return version if version and version.manifest["fingerprint"] == fingerprint and version.is_whole() else None


def kept(panel: Panel) -> dict[int, Path]:
    """The folder of each version that is kept, oldest first."""
    folders = (panel.published / "versions").glob("*")
    return dict(sorted((int(folder.name), folder) for folder in folders if folder.name.isdecimal()))


@contextmanager
def new_version(panel: Panel) -> Iterator[tuple[int, Path]]:
    """A number and an empty folder to fill. The folder becomes `latest` if the block succeeds."""
    (panel.published / "versions").mkdir(parents=True, exist_ok=True)
    with _lock(panel):
        scratch = panel.published / ".unfinished"
        shutil.rmtree(scratch, ignore_errors=True)
        staging = scratch / "version"
        staging.mkdir(parents=True)
        try:
            _adopt_copied_latest(panel)
            number = max(kept(panel), default=0) + 1
            yield number, staging
            for path in (*staging.rglob("*"), staging):
                _flush(path)
            folder = staging.rename(_folder(panel, number))
            _flush(folder.parent)
            _point_at(panel, folder)
            # Moved away first, so that a version is never seen half deleted.
            for old in list(kept(panel).values())[: -panel.keep_versions]:
                old.rename(scratch / old.name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def restore(panel: Panel, number: int) -> None:
    """Make an earlier version `latest` again."""
    folders = kept(panel)
    if number in folders:
        with _lock(panel):
            version = read_version(folders[number])
            if version and version.is_whole():
                _adopt_copied_latest(panel)
                _point_at(panel, version.folder)
                return
    remedy = f"`repeatbuy versions {panel.name}` lists those that are kept."
    raise ProjectError(Problem(str(panel.published), f"there is no whole version {number}", remedy))


def _lock(panel: Panel) -> FileLock:
    return FileLock(panel.published / ".lock")


def _folder(panel: Panel, number: int) -> Path:
    return panel.published / "versions" / f"{number:06}"


def _adopt_copied_latest(panel: Panel) -> None:
    """A copy or an archive can turn the link into a real folder. Keep that as a version of its own."""
    path = panel.published / "latest"
    if path.is_dir() and not path.is_symlink():
        _point_at(panel, path.rename(_folder(panel, max(kept(panel), default=0) + 1)))


def _point_at(panel: Panel, folder: Path) -> None:
    link = panel.published / ".next"
    link.unlink(missing_ok=True)
    link.symlink_to(folder.relative_to(panel.published), target_is_directory=True)
    link.replace(panel.published / "latest")
    _flush(panel.published)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
