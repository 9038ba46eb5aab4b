"""How often the forecasts' 90% prediction intervals hold what then happens, on data simulated from each model.

    python benchmarks/interval_coverage.py [--runs N]

Each run simulates calibration and holdout, fits the first and forecasts the second. Coverage is the share of
holdout periods, over all runs, that fall within their interval. The script fails if any is outside 85% to 95%.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from repeatbuy.models import bg_bb, cohort_sales, depth_of_repeat
from repeatbuy.models.common import Floats
from repeatbuy.models.forecasting import Forecast

Hits = dict[str, Floats]
"""By component: 1 for each holdout period within its interval and 0 for the others. Empty without a fit."""


def hits(forecast: Forecast, actual: Floats, calibration: int) -> Floats:
    # An upper limit that does not exist bounds nothing.
    inside = (actual >= forecast.lower) & ~(actual > forecast.upper)
    return inside[calibration:].astype(float)


def launch(model: depth_of_repeat.Model, base: int, calibration: int, horizon: int, seed: int) -> Hits:
    depths = model.simulate(base, horizon, seed)
    fit = depth_of_repeat.fit(depths[:, :calibration], base)
    if fit.model is None:
        return {}
    actual = depth_of_repeat.components(depths)
    return {name: hits(each, actual[name], calibration) for name, each in fit.forecast(horizon).items()}


def cohort(model: cohort_sales.Model, triers: int, calibration: int, horizon: int, seed: int) -> Hits:
    units = model.simulate([triers] * calibration, horizon, seed)
    fit = cohort_sales.fit(cohort_sales.Cohort.of(units[:, :calibration]))
    return {"total": hits(fit.forecast(horizon)["total"], units.sum(axis=0), calibration)} if fit.model else {}


def customers(model: bg_bb.Model, newcomers: list[int], calibration: int, horizon: int, seed: int) -> Hits:
    bought = model.simulate(newcomers, horizon, seed)
    patterns = bg_bb.Patterns.of(bought[:, :calibration])
    fit = bg_bb.fit(patterns, "bg_bb" if model.dropout.spread else "g_bb")
    if fit.model is None:
        return {}
    return {"transactions": hits(fit.forecast(calibration, horizon), bought.sum(axis=0), calibration)}


KIWI_BUBBLES = depth_of_repeat.Model(0.0862, 0.06428, 0.36346, 0.4614, 0.78158, 1.0014, 0.23094)
SLOW_REPEAT = depth_of_repeat.Model(0.25, 0.12, 0.45, 0.15, 0.7, 0.7, 0.2)
CDNOW = cohort_sales.Model.of(6.9, 7.19, 5.02, 5.59, 0.1215, -0.2913)
DONORS = bg_bb.Model.bg_bb(1.204, 0.75, 0.657, 2.783)
WEEKLY = bg_bb.Model.bg_bb(0.607, 11.73, 0.543, 9.21)
CRUISES = bg_bb.Model.g_bb(0.66, 5.19, 0.084)

CASES: dict[str, Callable[[int], Hits]] = {
    "launch like Kiwi Bubbles, 1,499 households, 24 of 52 weeks": partial(launch, KIWI_BUBBLES, 1499, 24, 52),
    "the same with 100,000 households": partial(launch, KIWI_BUBBLES, 100_000, 24, 52),
    "launch with slower repeat, 2,500 households, 16 of 39 weeks": partial(launch, SLOW_REPEAT, 2500, 16, 39),
    "cohort like CDNOW, 24,000 customers, 12 of 52 weeks": partial(cohort, CDNOW, 2000, 12, 52),
    "the same with 2,400 customers": partial(cohort, CDNOW, 200, 12, 52),
    "BG/BB like the donors, 11,104 customers, 7 of 12 years": partial(customers, DONORS, [11_104], 7, 12),
    "the same with 500 customers": partial(customers, DONORS, [500], 7, 12),
    "BG/BB like CDNOW, 2,400 customers, 39 of 78 weeks": partial(customers, WEEKLY, [200] * 12, 39, 78),
    "G/BB like the cruises, 6,094 customers, 5 of 9 years": partial(customers, CRUISES, [6094], 5, 9),
}


def coverage(case: Callable[[int], Hits], runs: int) -> dict[str, Floats]:
    """By component, the share of holdout periods covered in each run that could be fitted."""
    shares = defaultdict(list)
    for seed in range(1, runs + 1):
        for component, inside in case(seed).items():
            shares[component].append(inside.mean())
    return {component: np.array(each) for component, each in shares.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description="Coverage of the forecasts' 90% prediction intervals.")
    parser.add_argument("--runs", type=int, default=500)
    runs = parser.parse_args().runs
    missed = False
    for name, case in CASES.items():
        print(name)
        for component, shares in coverage(case, runs).items():
            error = shares.std() / np.sqrt(len(shares))
            outside = not 0.85 <= shares.mean() <= 0.95
            missed |= outside
            mark = "  outside 85% to 95%" if outside else ""
            print(f"  {component:<18}{shares.mean():6.1%} (standard error {error:.1%}, {len(shares)} fits){mark}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
