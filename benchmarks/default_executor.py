"""A small panel in a team's code location, under Dagster's default executor, against `repeatbuy run`."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl
from pipeline import DATA
from polars.testing import assert_frame_equal

PAIRS = 3
PROJECT = """
panels:
  shop:
    files: lines.csv
    columns: {household: household, period: week, brand: brand}
    studies: {brands: {model: dirichlet}}
"""
DEFINITIONS = """
import dagster as dg
from repeatbuy.pipelines.orchestration import build_definitions

defs = dg.Definitions.merge(dg.Definitions(), build_definitions("repeatbuy.yaml"))
"""
COMMANDS = {
    "repeatbuy": ["run"],
    "dagster": ["asset", "materialize", "-f", "definitions.py", "--select", "*"],
}


def first_run(program):
    """Wall and CPU seconds from an empty warehouse, and the brand measures published."""
    folder = DATA / "default_executor"
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "home").mkdir(parents=True)
    rng = np.random.default_rng(0)
    rates = rng.gamma(1, 0.1, (1000, 1)) * rng.dirichlet([1.2, 0.7, 0.4, 0.2], 1000)
    household, brand, week = np.nonzero(rng.random((1000, 4, 52)) < rates[..., None])
    pl.DataFrame({"household": household, "week": week + 1, "brand": brand}).write_csv(folder / "lines.csv")
    (folder / "repeatbuy.yaml").write_text(PROJECT)
    (folder / "definitions.py").write_text(DEFINITIONS)
    (folder / "home/dagster.yaml").write_text("telemetry: {enabled: false}\n")
    command = [Path(sys.executable).with_name(program), *COMMANDS[program]]
    environment = os.environ | {"DAGSTER_HOME": str(folder / "home")}
    started, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    costs = time.perf_counter() - started, sum(os.times()[2:4]) - used
    return *costs, pl.read_parquet(folder / "data/published/shop/latest/brand_measures.parquet")


def compare():
    pairs = [(first_run("repeatbuy"), first_run("dagster")) for _ in range(PAIRS)]
    for own, merged in pairs:
        assert_frame_equal(own[2], merged[2])
    wall, cpu = (median(merged[cost] / own[cost] for own, merged in pairs) for cost in (0, 1))
    return [
        f"A small panel under Dagster's default executor, against `repeatbuy run` (median of {PAIRS} pairs)",
        f"  {wall:.2f} times the wall time, and {cpu:.2f} times the CPU time",
    ]
