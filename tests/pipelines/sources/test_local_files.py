"""No file that a pattern stands for is passed over in silence."""

import glob
import json
import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from repeatbuy.pipelines import ingest
from repeatbuy.pipelines.ingest.inputs import poll, take_inventory
from support import built, panel_of
from support.tables import PANEL, lines, loaded, refusal


def deliver(folder, *names):
    for week, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        lines(week, 1).write_csv(folder / name)


def inventory(folder, pattern):
    return take_inventory(panel_of(folder, PANEL | {"files": pattern}), remember=False)


@contextmanager
def without_root():
    """Root may read anything."""
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


def test_a_glob_matches_what_pythons_does(tmp_path):
    deliver(tmp_path, "in/a.csv", "in/b/c.csv", "in/b/d/e.txt", "in/.f/g.csv", "in/.h.csv", "in/[x]/i.csv", "j.csv")
    (tmp_path / "in/link").symlink_to("b")
    for pattern in ("in/*", "in/**", "**/*.csv", "in/**/d/*", "*/*/c.csv", "in/.*", "in/[ab]*/../a.csv", "?.csv"):
        hits = glob.glob(pattern, root_dir=tmp_path, recursive=True)  # noqa: PTH207
        expected = sorted({os.path.normpath(hit) for hit in hits if (tmp_path / hit).is_file()})
        assert [file.name for file in inventory(tmp_path, pattern).files] == expected, pattern
    assert [file.name for file in inventory(tmp_path, "in/[x]").files] == ["in/[x]/i.csv"]
    assert len(inventory(tmp_path, "in/*/").files) == 5
    (tmp_path / "in/b/loop").symlink_to("..")
    assert len(inventory(tmp_path, "in").files) == 6


@pytest.mark.parametrize("mode", [0o000, 0o444, 0o111])
@pytest.mark.parametrize("pattern", ["in", "in/*/*.csv", "in/**/*.csv"])
def test_a_folder_that_cannot_be_read_stops_the_run(pattern, mode):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        deliver(folder := Path(name), "in/2023/a.csv", "in/2024/b.csv", "in/lost+found/c.csv")
        panels = [panel_of(folder, PANEL | {"files": each}) for each in (pattern, "in/2024/*")]
        for path, rights in ((folder, 0o755), (folder / "in/2023", mode), (folder / "in/lost+found", 0)):
            path.chmod(rights)
        with without_root():
            (problem,), others = (take_inventory(panel, remember=False).problems for panel in panels)
    assert problem.place.startswith("in/2023")
    assert "Permission denied" in problem.cause
    assert not others


@pytest.mark.parametrize(
    ("link", "pattern"),
    [("in/b.csv", "in/*.csv"), ("in/2023", "in"), ("in/2023", "in/**/*.csv"), ("old", ["in/*.csv", "old/x/*.csv"])],
)
def test_a_dead_link_stops_the_run(tmp_path, link, pattern):
    deliver(tmp_path, "in/a.csv")
    before = poll(panel_of(tmp_path, PANEL | {"files": pattern}))
    (tmp_path / link).symlink_to("/unmounted/x")
    assert refusal(tmp_path, files=pattern, missing_files="drop").startswith(f"{link}: this is a link to /unmounted/x")
    assert poll(panel_of(tmp_path, PANEL | {"files": pattern})) != before


def test_a_dead_link_that_could_not_be_a_delivery_is_ignored(tmp_path):
    deliver(tmp_path, "in/a.csv")
    for name in ("notes.txt", ".#a.csv"):
        (tmp_path / "in" / name).symlink_to("nowhere")
    assert not inventory(tmp_path, "in/*.csv").problems


@pytest.mark.parametrize("pattern", ["in", "in/**/*.csv"])
def test_unfinished_writes_are_skipped_with_a_note(tmp_path, pattern):
    deliver(tmp_path, "in/a.csv", "in/_temporary/0/b.csv")
    with built(tmp_path, PANEL | {"files": pattern}, until="purchases") as (_, warehouse):
        assert warehouse.read("row_counts").rows() == [("in/a.csv", "used", lines(0, 1).height)]
        assert "in/_temporary is skipped" in " ".join(warehouse.read("load_notes")["note"])


def test_a_delivery_is_missed_after_the_warehouse_is_deleted(tmp_path):
    deliver(tmp_path, "in/a.csv", "in/b.csv")
    with built(tmp_path, PANEL | {"files": "in"}, until="purchases") as (plan, warehouse):
        manifest = {"input_files": warehouse.read("input_files").to_dicts()}
    (plan.panel.published / "latest").mkdir(parents=True)
    (plan.panel.published / "latest/manifest.json").write_text(json.dumps(manifest))
    shutil.rmtree(plan.panel.warehouse.parent)
    (tmp_path / "in/b.csv").unlink()
    for _ in range(2):
        assert "in/b.csv: this file was loaded before" in refusal(tmp_path, files="in")
    with ingest.loader_for(plan.panel).inspect() as (_, problems):
        assert [problem.place for problem in problems] == ["in/b.csv"]
    assert len(loaded(tmp_path, files="in", missing_files="drop")) == lines(0, 1).height
