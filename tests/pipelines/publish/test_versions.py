"""The published folder: what counts as whole, and what may be deleted."""

import errno
import json
import os
import shutil

import pytest

from repeatbuy.pipelines.core.errors import DataError, ProjectError
from repeatbuy.pipelines.project.panels import load_project
from repeatbuy.pipelines.publish import versions
from support.shop import open_shop


@pytest.fixture
def panel(tmp_path):
    panel = load_project(open_shop(tmp_path, keep_versions=2)).panels["shop"]
    publish(panel)
    return panel


def publish(panel, *, sizes=True):
    with versions.new_version(panel) as (number, folder):
        files = {"fits.csv": "a,b\n1,2\n", "report.html": "<p>"}
        for name, text in files.items():
            (folder / name).write_text(text)
        manifest = {"format_version": 1, "fingerprint": "f", "version": number, "files": list(files)}
        manifest |= {"sizes": {name: len(text) for name, text in files.items()}} if sizes else {}
        (folder / "manifest.json").write_text(json.dumps(manifest))


def listing(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize(("sizes", "length"), [(True, 0), (True, 5), (False, 0)])
def test_a_file_cut_short_is_not_up_to_date(panel, sizes, length):
    publish(panel, sizes=sizes)
    assert versions.current(panel, "f")
    os.truncate(panel.published / "latest/fits.csv", length)
    assert not versions.current(panel, "f")
    with pytest.raises(ProjectError, match=r"no whole version 2: fits\.csv"):
        versions.restore(panel, 2)


def test_what_others_wrote_is_never_deleted(panel):
    folder = panel.published / "versions"
    (panel.published / "latest/notes.txt").write_text("mine")
    (panel.published / "latest/report.html").write_text("<p>with my remarks")
    (folder / "7").mkdir()
    (folder / "7/manifest.json").write_text('{"format_version": 1}')
    for _ in range(4):
        publish(panel)
    assert list(versions.kept(panel)) == [10, 11]
    theirs = [name for name in listing(folder) if not name.startswith(("000010", "000011"))]
    assert theirs == ["000001/notes.txt", "000001/report.html", "7/manifest.json"]


@pytest.mark.parametrize("form", ["file", "folder", "copy"])
def test_someone_elses_latest_is_not_adopted(panel, form):
    latest = panel.published / "latest"
    latest.unlink()
    if form != "file":
        shutil.copytree(panel.published / "versions/000001", latest) if form == "copy" else latest.mkdir()
    (latest if form == "file" else latest / "notes.txt").write_text("mine")
    before = listing(panel.published)
    for attempt in (versions.check_folder, publish, lambda panel: versions.restore(panel, 1)):
        with pytest.raises(DataError, match="Move that elsewhere"):
            attempt(panel)
    assert listing(panel.published) == before


def test_a_folder_that_cannot_hold_a_version_is_found_beforehand(panel, tmp_path, monkeypatch):
    before = set(tmp_path.rglob("*"))
    versions.check_folder(panel)
    versions.check_folder(panel.model_copy(update={"published": tmp_path / "not/there/yet"}))
    assert set(tmp_path.rglob("*")) == before
    with pytest.raises(DataError, match=r"repeatbuy\.yaml: nothing can be published here"):
        versions.check_folder(panel.model_copy(update={"published": tmp_path / "repeatbuy.yaml/shop"}))

    def as_on_fat(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr("pathlib.Path.symlink_to", as_on_fat)
    with pytest.raises(DataError, match="makes no symbolic links"):
        versions.check_folder(panel)
