"""Whole runs of `repeatbuy run`, against the floor: one DuckDB query that reads the same files once."""

import os
import re
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl
from panels import SOURCE, write_lines, write_project
from polars.testing import assert_frame_equal

DATA = Path(__file__).parents[1] / "data" / "benchmarks"
COPIES = 14
MEMORY_LIMIT = "2GB"

_FLOOR = """
    create table floor as
    select household_id, product_category, manufacturer_id, count(distinct basket_id) as purchases
    from read_{form}($files)
    join read_parquet($products) using (product_id)
    where quantity > 0
    group by all
"""
_ANSWERS = """
    select
        regexp_replace(product_category, ' +', ' ', 'g') as category,  -- as names are published
        sum(purchases)::double as purchases,
        count(distinct household_id)::double as buyers
    from floor where category is not null group by all order by category
"""
_STAGES = {"purchases": "load", "fit": "fit", "benchmarks": "theory and errors", "published": "publish"}


@dataclass
class Run:
    seconds: float
    peak_gib: float
    stages: Counter

    def __str__(self):
        stages = ", ".join(f"{name} {seconds:.1f}" for name, seconds in self.stages.items())
        return f"{self.seconds:.1f} s ({stages}), peak {self.peak_gib:.2f} GiB"


def floor(files):
    """The floor's time, and the purchases and buyers of each category by it."""
    values = {"files": [str(path) for path in files], "products": str(SOURCE / "products.parquet")}
    with duckdb.connect() as connection:
        connection.execute("set enable_progress_bar = false")
        started = time.perf_counter()
        connection.execute(_FLOOR.format(form=files[0].suffix[1:]), values)
        return time.perf_counter() - started, connection.sql(_ANSWERS).pl()


def run(project):
    """Time the command as a user runs it, from process start to exit."""
    # Through a small process, since a child's peak memory starts from its parent's.
    launcher = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    launcher += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    repeatbuy = Path(sys.executable).with_name("repeatbuy")
    command = [sys.executable, "-c", launcher, repeatbuy, "run", "--verbose", "-c", project]
    started = time.perf_counter()
    stages, stage, since = Counter(), "start", started
    unbuffered = os.environ | {"PYTHONUNBUFFERED": "1"}
    with (
        ThreadPoolExecutor(1) as beside,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=unbuffered) as job,
    ):
        together = beside.submit(_peak_with_workers, job)
        for line in job.stdout:
            if step := re.fullmatch(r" +[\d.]+ s  (?:\w+/)?(\w+)\n", line):
                now = time.perf_counter()
                stages[stage] += now - since
                stage, since = _STAGES.get(step[1], "tabulate"), now
        ended = time.perf_counter()
    assert job.returncode == 0, "the run failed"
    stages[stage] += ended - since
    largest = int(line) / (2**30 if sys.platform == "darwin" else 2**20)
    return Run(ended - started, max(largest, together.result()), stages)


def _peak_with_workers(job):
    """The most GiB that a job's descendants held together, sampled ten times per second. 0 without Linux's /proc."""

    def resident(parent):
        pages = 0
        with suppress(OSError):  # It has ended.
            for thread in Path(f"/proc/{parent}/task").iterdir():
                for child in (thread / "children").read_text().split():
                    pages += int(Path(f"/proc/{child}/statm").read_text().split()[1]) + resident(child)
        return pages

    peak = 0
    while job.returncode is None:
        peak = max(peak, resident(job.pid))
        time.sleep(0.1)
    return peak * os.sysconf("SC_PAGE_SIZE") / 2**30


def published_answers(project):
    measures = pl.read_parquet(project.parent / "data/published/retailer/latest/category_measures.parquet")
    wide = measures.filter(method="pooled").pivot("measure", index="category", values="observed")
    return wide.select("category", "purchases", "buyers").sort("category")


def against_floor(form, repeats=5):
    """A first run, and a run with nothing new. The two sides take turns, and the pair with the median ratio counts."""
    files = write_lines(DATA / "lines", COPIES, form)
    pairs = []
    for _ in range(repeats):
        seconds, answers = floor(files)
        project = write_project(DATA / "project", files, COPIES)
        pairs.append((run(project), seconds))
        assert_frame_equal(published_answers(project), answers, check_exact=True)
    pairs.sort(key=lambda pair: pair[0].seconds / pair[1])
    first, least = pairs[repeats // 2]
    again = run(project)
    return [
        f"20.5 million lines of {form}: {first.seconds / least:.1f} x the floor (at most 4.5; the goal is 2)",
        f"  floor {least:.1f} s; first run {first}",
        f"  every pair: {', '.join(f'{each.seconds / seconds:.1f}' for each, seconds in pairs)}",
        f"  nothing new: {again.seconds / first.seconds:.2f} of the first run (at most 0.2), {again.seconds:.1f} s",
    ]


def one_more_week():
    files = write_lines(DATA / "weeks", COPIES, "csv", by_week=True)
    project = write_project(DATA / "project", [DATA / "project" / "*.csv"], COPIES)
    runs = []
    for delivery in (files[:-1], files[-1:]):
        for path in delivery:
            (project.parent / path.name).hardlink_to(path)
        runs.append(run(project))
    assert_frame_equal(published_answers(project), floor(files)[1], check_exact=True)
    first, second = runs
    return [
        f"One more week of CSV after 52: loading takes {second.stages['load'] / first.stages['load']:.2f} of the first",
        f"  52 files {first}",
        f"  one more {second}",
    ]


def tenfold():
    runs, answers = [], []
    for copies in (7, 70):
        files = write_lines(DATA / ("lines" if copies > COPIES else "half"), copies)
        project = write_project(DATA / "project", files, copies, engine={"duckdb": {"memory_limit": MEMORY_LIMIT}})
        runs.append(run(project))
        answers.append(published_answers(project))
    assert_frame_equal(answers[0].with_columns(pl.col("purchases", "buyers") * 10), answers[1], check_exact=True)
    small, large = runs
    return [
        f"Ten times the lines, with memory_limit {MEMORY_LIMIT}: {large.seconds / small.seconds:.1f} x as long "
        f"(at most 11), peak {large.peak_gib:.1f} GiB (under 4)",
        f"  10.3 million lines {small}",
        f"  103 million lines {large}",
    ]
