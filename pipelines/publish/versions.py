"""A panel's published versions. `latest` is a link to one, swapped only once the new one is whole on disk.

Only what a manifest lists is ever deleted. Whatever else people put in these folders stays.
"""

import errno
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock

from repeatbuy.pipelines.core.errors import DataError, Problem, ProjectError
from repeatbuy.pipelines.core.settings import Panel, is_uri

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
KEPT_ROWS = 400_000


@dataclass(frozen=True)
class Version:
    folder: Path
    manifest: dict[str, Any]
    _read: dict[str, pl.DataFrame] = field(default_factory=dict, init=False, compare=False, repr=False)

    def table(self, name: str, **values: object) -> pl.DataFrame:
        """A table, or those of its rows that have the given values. Only a short one is kept in memory."""
        if name not in self._read:
            rows = pl.scan_parquet(self.folder / f"{name}.parquet", glob=False)
            if rows.select(pl.len()).collect().item() > KEPT_ROWS:
                return rows.filter(True, **values).collect()
            self._read[name] = rows.collect()
        return self._read[name].filter(**values) if values else self._read[name]

    def location(self, name: str) -> str:
        """Where a table's Parquet is: a file or, if Spark wrote it, a folder of them or a URI."""
        own = self.folder / f"{name}.parquet"
        return str(own if own.exists() else self.manifest["locations"][name])

    def scan(self, name: str) -> pl.LazyFrame | None:
        """A table of any size, read lazily. None if it is not on this machine."""
        if is_uri(location := self.location(name)):
            return None
        parts = sorted(Path(location).glob("*.parquet")) or [Path(location)]
        return pl.scan_parquet(parts, glob=False)

    def damaged(self) -> list[str]:
        """The files that the manifest lists, and that are missing or no longer of the size that was written."""
        return [name for name in self.manifest["files"] if not self._is_intact(name)]

    def foreign(self) -> list[str]:
        """What someone else has added to the folder or rewritten in it. An emptied file holds nobody's work."""
        ours = {MANIFEST, *(n for n in self.manifest["files"] if self._is_intact(n) or not size(self.folder / n))}
        return sorted(path.name for path in self.folder.iterdir() if path.name not in ours)

    def _is_intact(self, name: str) -> bool:
        found = size(self.folder / name)
        # The manifests of release 0.1 have no sizes.
        return found > 0 and found == self.manifest.get("sizes", {}).get(name, found)


def size(path: Path) -> int:
    """The bytes in a file, or in a folder of them. 0 if there is none."""
    return sum(map(size, path.iterdir())) if path.is_dir() else path.stat().st_size if path.exists() else 0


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
    return Version(folder, manifest) if {"fingerprint", "files"} <= manifest.keys() else None


def latest(panel: Panel) -> Version | None:
    return read_version(panel.published / "latest")


def current(panel: Panel, fingerprint: str) -> Version | None:
    """The latest version, if it is whole and was made from these inputs and settings."""
    version = latest(panel)
    return version if version and version.manifest["fingerprint"] == fingerprint and not version.damaged() else None


def kept(panel: Panel) -> dict[int, Version]:
    """The versions that are kept, by number, oldest first."""
    found = {number: read_version(folder) for number, folder in sorted(_numbered(panel).items())}
    return {number: version for number, version in found.items() if version and not version.folder.is_symlink()}


def check_folder(panel: Panel) -> None:
    """Raise now, before any work is done, if a version could not be published. Leaves nothing behind."""
    _copied_latest(panel)
    folders = (panel.published / "versions", panel.published, *panel.published.parents)
    nearest = next(index for index, folder in enumerate(folders) if os.path.lexists(folder))
    for folder in folders[nearest : max(nearest + 1, 2)]:
        try:
            trial = tempfile.TemporaryDirectory(prefix=".trial-", dir=folder)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            remedy = "Make it a folder that this user can write in, or point `published` at another."
            raise DataError(Problem(str(folder), f"nothing can be published here ({error.strerror})", remedy)) from None
        with trial:
            _link(Path(trial.name, "link"), Path("target"), panel)


@contextmanager
def new_version(panel: Panel) -> Iterator[tuple[int, Path]]:
    """A number and an empty folder to fill. The folder becomes `latest` if the block succeeds."""
    (panel.published / "versions").mkdir(parents=True, exist_ok=True)
    with lock(panel):
        scratch = panel.published / ".unfinished"
        shutil.rmtree(scratch, ignore_errors=True)
        staging = scratch / "version"
        staging.mkdir(parents=True)
        try:
            _adopt_copied_latest(panel)
            number = _next_number(panel)
            yield number, staging
            for path in (*staging.rglob("*"), staging):
                _flush(path)
            folder = staging.rename(_folder(panel, number))
            _flush(folder.parent)
            _point_at(panel, folder)
            for old in list(kept(panel).values())[: -panel.keep_versions]:
                _discard(old, scratch)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def restore(panel: Panel, number: int) -> None:
    """Make an earlier version `latest` again."""
    place, remedy = str(panel.published), f"`repeatbuy versions {panel.name}` lists those that are kept."
    with lock(panel) if panel.published.is_dir() else nullcontext():
        if not (version := kept(panel).get(number)):
            raise ProjectError(Problem(place, f"there is no whole version {number}", remedy))
        if damaged := version.damaged():
            cause = (
                f"there is no whole version {number}: {_listed(damaged)} changed or went missing after it was written"
            )
            raise ProjectError(Problem(place, cause, remedy))
        _adopt_copied_latest(panel)
        _point_at(panel, version.folder)


def lock(panel: Panel) -> FileLock:
    """While this is held, `latest` does not move."""
    return FileLock(panel.published / ".lock")


def _numbered(panel: Panel) -> dict[int, Path]:
    return {int(path.name): path for path in (panel.published / "versions").glob("*") if path.name.isdecimal()}


def _next_number(panel: Panel) -> int:
    return max(_numbered(panel), default=0) + 1


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)


def _discard(version: Version, scratch: Path) -> None:
    """Delete a version. Its folder stays if it holds anything of someone else's."""
    if foreign := version.foreign():
        # The manifest goes last, so that the next run finishes what a killed one began.
        for path in sorted(version.folder.iterdir(), key=lambda path: path.name == MANIFEST):
            if path.name not in foreign:
                path.rename(scratch / f"{version.folder.name}.{path.name}")
    else:
        version.folder.rename(scratch / version.folder.name)


def _folder(panel: Panel, number: int) -> Path:
    return panel.published / "versions" / f"{number:06}"


def _copied_latest(panel: Panel) -> Path | None:
    """`latest`, if a copy or an archive has turned the link into a real folder. Raises if that is not all ours."""
    path = panel.published / "latest"
    if path.is_symlink() or not path.exists():
        return None
    cause = "this is a file, where repeatbuy keeps its link to the latest version"
    if path.is_dir():
        version = read_version(path)
        if not (foreign := version.foreign() if version else sorted(each.name for each in path.iterdir())):
            return path
        cause = f"this is a real folder, not repeatbuy's link, and holds what it did not write: {_listed(foreign)}"
    raise DataError(Problem(str(path), cause, "Move that elsewhere, and run again. Nothing in it has been touched."))


def _adopt_copied_latest(panel: Panel) -> None:
    if (path := _copied_latest(panel)) and any(path.iterdir()):
        _point_at(panel, path.rename(_folder(panel, _next_number(panel))))
    elif path:
        path.rmdir()


def _link(link: Path, target: Path, panel: Panel) -> None:
    try:
        link.symlink_to(target, target_is_directory=True)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL, errno.EACCES, errno.EIO):
            raise
        cause = f"this file system makes no symbolic links, and `latest` is one ({error.strerror})"
        remedy = (
            "Point `published` at a folder on a local disk or NFS, and copy from its `latest` to wherever you need."
        )
        raise DataError(Problem(str(panel.published), cause, remedy)) from None


def _point_at(panel: Panel, folder: Path) -> None:
    link = panel.published / ".next"
    link.unlink(missing_ok=True)
    _link(link, folder.relative_to(panel.published), panel)
    link.replace(panel.published / "latest")
    _flush(panel.published)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
