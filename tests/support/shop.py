"""A small shop that delivers a file every few weeks, for tests of the pipeline rather than of a model."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.project.panels import load_project
from repeatbuy.pipelines.project.plan import Plan
from repeatbuy.pipelines.publish.release import publish
from support import published, write_project

SHOP = {
    "files": "incoming/*.csv",
    "columns": {"household": "household", "period": "week", "brand": "brand"},
    "panel_size": 400,
    "studies": {"brands": {"model": "dirichlet", "methods": ["pooled"]}},
}
COMMAND = [str(Path(sys.executable).with_name("repeatbuy"))]


def deliver(folder, number, households=300):
    """Write the file for weeks 4 x number - 3 to 4 x number, and return its number of purchases."""
    tastes = np.random.default_rng(0)
    rates = tastes.gamma(1.0, 0.12, (households, 1)) * tastes.dirichlet([1.2, 0.7, 0.4], households)
    household, brand, week = np.nonzero(np.random.default_rng(number).random((households, 3, 4)) < rates[..., None])
    lines = pl.DataFrame(
        {"household": household, "week": 4 * number - 3 + week, "brand": np.array(["Ash", "Birch", "Cedar"])[brand]}
    )
    (folder / "incoming").mkdir(parents=True, exist_ok=True)
    lines.write_csv(folder / "incoming" / f"{number:02}.csv")
    return lines.height


def open_shop(folder, **settings):
    """Write the project and its first delivery, and return the project file."""
    deliver(folder, 1)
    return write_project(folder, shop=SHOP | settings)


def refresh(folder, announce=lambda _: None):
    """Run every step and publish, without Dagster, which would take most of the time. Says whether anything was new."""
    plan = Plan(load_project(folder / "repeatbuy.yaml").panels["shop"])
    with engine_for(plan.panel).open() as warehouse:
        for step in plan.steps:
            announce(step.name)
            plan.run(step, warehouse)
        announce("published")
        return publish(plan, warehouse, {})[1]


@contextmanager
def warehouse_held(folder):
    """Another program has the shop's warehouse open."""
    panel = load_project(folder / "repeatbuy.yaml").panels["shop"]
    with engine_for(panel).open():
        pass
    script = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    command = [sys.executable, "-c", script, panel.warehouse]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        yield


def latest(folder):
    return folder / "data/published/shop/latest"


def manifest(folder):
    return json.loads((latest(folder) / "manifest.json").read_text())


def purchases(folder):
    return pl.read_parquet(latest(folder) / "category_measures.parquet").filter(measure="purchases")["observed"][0]


def whole_version(folder):
    """The tables in `latest`, having checked that every file is there and that they all agree."""
    described, tables = manifest(folder), published(latest(folder))
    assert sorted(path.name for path in latest(folder).iterdir()) == sorted([*described["files"], "manifest.json"])
    assert {name: table.height for name, table in tables.items()} == described["row_counts"]
    with duckdb.connect(latest(folder) / "benchmarks.duckdb", read_only=True) as database:
        for name, table in tables.items():
            assert_frame_equal(database.table(name).pl(), table)
            assert pl.read_csv(latest(folder) / f"{name}.csv", infer_schema=False).height == table.height
    return tables


def same_tables(left, right):
    return left.keys() == right.keys() and all(left[name].equals(right[name]) for name in left)


def repeatbuy(folder, *arguments, **options):
    """Run the installed command in a folder."""
    return subprocess.run([*COMMAND, *arguments], cwd=folder, capture_output=True, text=True, timeout=300, **options)
