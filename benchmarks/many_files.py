"""One million lines in 1,000 CSV files, against the same lines in 100."""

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

LINES = 1_000_000
PROJECT = """
panels:
  shop:
    files: in/*.csv
    columns: {household: household, date: date, trip: trip, category: category, brand: brand, spend: spend}
    studies: {brands: {model: dirichlet}}
"""


def first_run(lines, files):
    """Wall and CPU seconds of `repeatbuy run` from an empty warehouse, and the brand measures published."""
    folder = DATA / "many_files"
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "in").mkdir(parents=True)
    for number, delivery in enumerate(lines.iter_slices(LINES // files)):
        delivery.write_csv(folder / f"in/{number:04}.csv")
    (folder / "repeatbuy.yaml").write_text(PROJECT)
    started, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([Path(sys.executable).with_name("repeatbuy"), "run"], cwd=folder, check=True, capture_output=True)
    costs = time.perf_counter() - started, sum(os.times()[2:4]) - used
    return *costs, pl.read_parquet(folder / "data/published/shop/latest/brand_measures.parquet")


def compare(pairs=3):
    rng, line = np.random.default_rng(0), np.arange(LINES)
    rates = rng.gamma(1, size=20_000)
    lines = pl.DataFrame(
        {
            "household": rng.choice(rates.size, LINES // 4, p=rates / rates.sum()).repeat(4),
            "date": np.datetime64("2022-01-01") + line // 1_000,
            "trip": line // 4,
            "category": rng.integers(5, size=LINES),
            "brand": rng.geometric(0.25, LINES).clip(max=12),
            "spend": rng.integers(50, 999, LINES) / 100,
        }
    )
    runs = [(first_run(lines, 100), first_run(lines, 1_000)) for _ in range(pairs)]
    for few, many in runs:
        assert_frame_equal(few[2], many[2])
    wall, cpu = (median(many[cost] / few[cost] for few, many in runs) for cost in (0, 1))
    return [
        f"One million lines in 1,000 CSV files against 100 (median of {pairs} pairs; at most 2)",
        f"  {wall:.2f} times the wall time, and {cpu:.2f} times the CPU time",
    ]
