"""The two launch models against real holdouts, through the pipeline.

    REPEATBUY_REFERENCE_DATA=FOLDER python benchmarks/launches.py
    python benchmarks/launches.py simulated

The cases are Kiwi Bubbles' two test markets, and the grocery items first sold during Complete Journey's year at 12, 16,
20 and 24 weeks, wherever depth of repeat can be fitted. The error is that of cumulative trips at the end. The script
fails if `trial_repeat` misses a target. `simulated` gives the coverage of its intervals where the model is true.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import yaml
from interval_coverage import Hits, coverage, hits

from repeatbuy.models import trial_repeat
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.project.panels import load_project
from repeatbuy.pipelines.project.plan import Plan

MODELS = {"depth": "depth_of_repeat", "plain": "trial_repeat", "covariates": "trial_repeat"}


def variants(case: str, study: dict, covariates: dict) -> dict[str, dict]:
    extra = {"covariates": {"covariates": covariates}}
    return {f"{case}-{name}": study | {"model": model} | extra.get(name, {}) for name, model in MODELS.items()}


def kiwi_bubbles(data: Path, folder: Path) -> dict:
    trips = pl.read_csv(data / "kiwibubbles_tran.csv").with_row_index("trip")
    trips.write_csv(folder / "kiwi.csv")
    mix = {"file": str(data / "kiwibubbles_mktmix.csv"), "key": "Week"}
    mix["columns"] = ["Coupon Stock", "%ACV Any Promotion"]
    studies = {}
    for market, base in ((1, 1300), (2, 1499)):
        for weeks in (12, 16, 20, 24):
            study = {"where": {"Market": market}, "panel_size": base, "calibration": weeks, "horizon": 52}
            studies |= variants(f"{market}-{weeks}", study | {"window": {"start": 1}}, mix)
    columns = {"household": "Panelist ID", "period": "Week", "trip": "trip"}
    return {"files": "kiwi.csv", "columns": columns, "complete_through": 52, "studies": studies}


def journey(data: Path, folder: Path) -> dict:
    trips = pl.read_csv(data / "journey_launches.csv").with_row_index("trip")
    trips.with_columns(week=pl.col("f") + (pl.col("day") - 1) // 7).write_csv(folder / "journey.csv")
    launches = trips.select("product_id", "f").unique().sort("product_id")
    weeks = launches.select("product_id").join(pl.DataFrame({"week": range(1, 54)}), how="cross")
    promotions = pl.read_csv(data / "journey_promotions.csv")
    weeks.join(promotions, on=["product_id", "week"], how="left").fill_null(0).write_csv(folder / "promotions.csv")
    plan = {"file": "promotions.csv", "key": "week", "columns": ["display", "mailer"]}
    studies = {}
    for product, first in launches.iter_rows():
        for calibration in (12, 16, 20, 24):
            study = {"where": {"product_id": product}, "window": {"start": first}, "horizon": 54 - first}
            studies |= variants(f"{product}-{calibration}", study | {"calibration": calibration}, plan)
    columns = {"household": "household_id", "period": "week", "trip": "trip"}
    return {"files": "journey.csv", "columns": columns, "panel_size": 2469, "complete_through": 53, "studies": studies}


def outcomes(folder: Path, panel: dict) -> Iterator[dict]:
    """Each study's forecast of its last period, for the cases that depth of repeat can fit."""
    (folder / "repeatbuy.yaml").write_text(yaml.safe_dump({"panels": {"launches": panel}}, sort_keys=False))
    plan = Plan(load_project(folder / "repeatbuy.yaml").panels["launches"])
    unfitted = set()
    with engine_for(plan.panel).open() as warehouse:
        plan.run(plan.load, warehouse)
        for study in plan.studies:
            launch, weeks, variant = study.name.split("-")
            if (launch, weeks) in unfitted:
                continue
            own = warehouse.within(study.name)
            for step in study.steps():
                step.run(own)
            end = own.read("launch_forecast").filter(period=study.settings.horizon)
            total = end.filter(component="total").select("theoretical", "lower", "upper").row(0, named=True)
            if total["theoretical"] is None and variant == "depth":
                unfitted.add((launch, weeks))
            else:
                actual = end.filter(component="trips")["observed"].item()
                yield {"launch": launch, "weeks": int(weeks), "variant": variant, "actual": actual, **total}


def scored(rows: Iterator[dict]) -> pl.DataFrame:
    actual = pl.col("actual")
    return pl.DataFrame(rows).with_columns(
        error=pl.col("theoretical") / actual - 1, inside=actual.is_between("lower", "upper")
    )


def summary(cases: pl.DataFrame, *keys: str) -> pl.DataFrame:
    error = pl.col("error")
    figures = {"cases": pl.len(), "mean_error": error.abs().mean(), "bias": error.mean(), "inside": pl.sum("inside")}
    return cases.group_by(*keys, maintain_order=True).agg(**figures)


def simulated_launch(model: trial_repeat.Model, base: int, seed: int) -> Hits:
    plan = {name: np.arange(52) % 5 == 1 for name in model.beta}
    trips = model.simulate(base, 52, plan, seed=seed)
    fit = trial_repeat.fit(trial_repeat.Launch.of(trips[:, :24]), plan)
    counts = trial_repeat.Launch.of(trips).by_period.cumsum(axis=1)
    forecasts = zip(fit.forecast(52).items(), [*counts, counts.sum(axis=0)], strict=True)
    return {name: hits(forecast, actual, 24) for (name, forecast), actual in forecasts} if fit.model else {}


def simulated(runs: int = 400) -> int:
    cases = {
        "Like Kiwi Bubbles, 1,499 households": (trial_repeat.Model.of(0.05, 55, 0.89, 1.66), 1499),
        "With a promotion, 30,000 households": (trial_repeat.Model.of(0.15, 200, 0.95, 0.9, {"display": 0.7}), 30_000),
    }
    missed = False
    for name, (model, base) in cases.items():
        shares = {part: each.mean() for part, each in coverage(partial(simulated_launch, model, base), runs).items()}
        print(name, *(f"{part} {share:.1%}" for part, share in shares.items()), sep="; ", flush=True)
        missed |= not all(0.85 <= share <= 0.95 for share in shares.values())
    return int(missed)


def main() -> int:
    data = Path(os.environ["REPEATBUY_REFERENCE_DATA"]).absolute()
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        kiwi = scored(outcomes(Path(first), kiwi_bubbles(data, Path(first))))
        groceries = scored(outcomes(Path(second), journey(data, Path(second))))
    kiwi_at_24, at_24 = (cases.filter(weeks=24) for cases in (kiwi, groceries))
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=120, float_precision=3, tbl_hide_dataframe_shape=True):
        print("Kiwi Bubbles at 24 weeks", kiwi_at_24, sep="\n")
        print("Kiwi Bubbles at 12 to 20 weeks", summary(kiwi.filter(pl.col("weeks") < 24), "variant"), sep="\n")
        print("Complete Journey", summary(groceries, "variant"), summary(groceries, "weeks", "variant"), sep="\n")
        print("Outside their interval at 24 weeks", at_24.filter(variant="covariates", inside=False), sep="\n")
    ours = pl.col("variant") != "depth"
    targets = {
        "Kiwi Bubbles within 10% from 24 weeks": kiwi_at_24.filter(ours)["error"].abs().max() <= 0.1,
        "Mean error with covariates at most 15%": groceries.filter(variant="covariates")["error"].abs().mean() <= 0.15,
        "70% inside at 24 weeks": at_24.filter(ours).group_by("variant").agg(pl.mean("inside"))["inside"].min() >= 0.7,
    }
    for target, met in targets.items():
        print(f"{target}: {'met' if met else 'MISSED'}")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(simulated() if sys.argv[1:] == ["simulated"] else main())
