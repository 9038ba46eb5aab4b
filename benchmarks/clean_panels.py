"""How often the checks of the data's meaning speak up on clean panels of varied size and shape.

python benchmarks/clean_panels.py [PANELS]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.project.panels import load_project
from repeatbuy.pipelines.project.plan import Plan

NOT_OF_MEANING = {"fits_well"}


def simulate(rng):
    """Purchase lines and a study that suits them: a steady panel of brand buyers, or customers who join and lapse."""
    households, days = int(np.exp(rng.uniform(np.log(40), np.log(5000)))), int(rng.choice([91, 182, 365, 730]))
    shape, per_year = rng.choice([0.3, 0.6, 1, 2.5]), rng.choice([4, 12, 30])
    is_steady = rng.random() < 0.5
    joined = np.zeros(households) if is_steady else rng.uniform(0, rng.choice([0.2, 1]) * days, households)
    left = days if is_steady else np.minimum(joined + rng.exponential(days * rng.gamma(2, 0.5, households)), days)
    trips = rng.poisson(rng.gamma(shape, per_year / shape, households) * (left - joined) / 365)
    household = np.repeat(np.arange(households), trips)
    day = rng.uniform(joined[household], np.broadcast_to(left, households)[household])
    if not is_steady:
        household, day = np.append(household, np.arange(households)), np.append(day, joined)
    trip = np.repeat(np.arange(day.size), rng.geometric(rng.choice([1, 0.3]), day.size))
    tastes = rng.dirichlet(rng.choice([1, 3]) * rng.dirichlet(np.full(6, 3)), households).cumsum(axis=1)
    lines = pl.DataFrame(
        {
            "household": household[trip] + rng.choice([0, 1, 1000]),
            "day": day[trip].astype(np.int32) + rng.integers(19_000, 20_000),
            "trip": trip,
            "brand": (rng.random((trip.size, 1)) > tastes[household[trip]]).sum(axis=1),
        }
    ).with_columns(pl.col("day").cast(pl.Int32).cast(pl.Date))
    (prices,) = rng.spawn(1)
    inflation = prices.choice([1, 1.1, 1.5]) ** (day[trip] / 365)
    spend = prices.lognormal(2, prices.choice([0, 0.5, 1.2]), trip.size) * inflation
    lines = lines.with_columns(spend=spend.round(2))
    study = {"model": "dirichlet", "methods": "pooled"} if is_steady else {"model": "bg_bb"}
    return lines, study


def failed_checks(lines, study, among=None):
    """The checks that fail. A step runs only if a check that can warn or be accepted needs it."""
    with tempfile.TemporaryDirectory() as folder:
        lines.write_parquet(Path(folder, "lines.parquet"))
        columns = {"household": "household", "date": "day", "trip": "trip", "brand": "brand", "spend": "spend"}
        panel = {"files": "lines.parquet", "columns": columns, "studies": {"study": study}}
        Path(folder, "repeatbuy.yaml").write_text(yaml.safe_dump({"panels": {"clean": panel}}))
        plan = Plan(load_project(Path(folder, "repeatbuy.yaml")).panels["clean"])
        checks = [c for c in plan.checks if c.name not in NOT_OF_MEANING and not (c.study and c.blocking)]
        checks = [check for check in checks if among is None or check.name in among]
        last = max(plan.steps.index(plan.find(check.study, check.step)) for check in checks)
        with engine_for(plan.panel).open() as warehouse:
            for step in plan.steps[: last + 1]:
                step.run(warehouse.within(step.study))
            return [check for check in checks if check.offending(warehouse.within(check.study)).height]


def main(count=200):
    rng = np.random.default_rng(13)
    results = [failed_checks(*simulate(rng)) for _ in range(count)]
    stopped = sum(any(check.blocking for check in failed) for failed in results)
    print(f"Of {count} clean panels, {stopped} were stopped and {sum(map(bool, results)) - stopped} drew a warning.")
    for name, panels in Counter(check.name for failed in results for check in failed).most_common():
        print(f"  {name}: {panels}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
