"""A warehouse and a published version that an earlier release wrote still open, and refresh to the same tables.

Each archive in released_formats/ is a project folder after `repeatbuy run` by the release that it is named after: the
made-up panel of `support.spark`, less Dagster's history and the memo of file hashes.
"""

import shutil
import tarfile
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.orchestration.run import run_panel
from repeatbuy.pipelines.project.panels import load_project
from repeatbuy.pipelines.publish import versions
from support import published

pytestmark = pytest.mark.slow

ARCHIVES = sorted(Path(__file__).with_name("released_formats").iterdir())
WORDING = ("reason", "notes")


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_an_earlier_release_opens_and_refreshes(archive, tmp_path):
    with tarfile.open(archive) as tar:
        tar.extractall(tmp_path, filter="data")
    project = load_project(tmp_path / "repeatbuy.yaml")
    panel = project.panels["panel"]
    before = published(panel.published / "latest")
    assert not versions.latest(panel).damaged()
    with engine_for(panel).open() as warehouse:
        assert_frame_equal(warehouse.read("row_counts"), before["row_counts"])

    shutil.move(tmp_path / "incoming" / "early.csv", tmp_path)
    with pytest.raises(Exception, match="was loaded before, and is now missing"):
        run_panel(project, panel)
    shutil.move(tmp_path / "early.csv", tmp_path / "incoming")

    assert run_panel(project, panel)
    after = published(panel.published / "latest")
    for name, table in before.items():
        assert_frame_equal(released_part(after[name], table), table.drop(WORDING, strict=False), rel_tol=1e-6)

    versions.restore(panel, 1)
    assert versions.latest(panel).manifest["version"] == 1
    assert published(panel.published / "latest").keys() == before.keys()


def released_part(table, released):
    """The rows and columns that the release had too. Later ones may add columns, measures, methods and parameters."""
    if "model_lower" in table.columns and "model_lower" not in released.columns:
        table = table.with_columns(lower="model_lower", upper="model_upper")  # the interval that assumes the model
    for column in {"measure", "method", "parameter"} & {*released.columns}:
        table = table.filter(pl.col(column).is_in(released[column].unique().implode()))
    return table.select(released.columns).drop(WORDING, strict=False)
