"""The example in docs/dagster.md, with real dbt. `.ci/other-versions` runs it, in an environment that has dbt."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

from support.shop import deliver

pytestmark = pytest.mark.slow
pytest.importorskip("dagster_dbt", reason="dbt has an environment of its own: run .ci/other-versions")

PAGE = Path(__file__).parents[3] / "docs/dagster.md"
DBT_PROJECT = {
    "dbt_project.yml": "{name: shop, profile: shop, flags: {send_anonymous_usage_stats: false}}",
    "profiles.yml": "shop: {target: dev, outputs: {dev: {type: duckdb, path: analytics.duckdb}}}",
    "models/order_lines.sql": "{{ config(materialized='table') }} select * from 'incoming/*.csv'",
}


def test_a_dbt_model_runs_before_the_panel_and_an_asset_after_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DO_NOT_TRACK", "1")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    (tmp_path / "models").mkdir()
    for name, text in (DBT_PROJECT | dict(re.findall(r"(?s)```\w+\n# (\S+)\n(.*?)```", PAGE.read_text()))).items():
        (tmp_path / name).write_text(text)
    subprocess.run(["dbt", "parse"], check=True)
    job = runpy.run_path(str(tmp_path / "definitions.py"))["defs"].resolve_implicit_global_asset_job_def()
    instance = dg.DagsterInstance.ephemeral()

    def counted():
        events = job.execute_in_process(instance=instance).asset_materializations_for_node("purchases_counted")
        return [event.metadata["purchases"].value for event in events]

    first = deliver(tmp_path, 1)
    assert counted() == [first]
    second = deliver(tmp_path, 2)
    assert counted() == [first + second]
    assert counted() == []
