"""The `depth_of_repeat` study: trial and repeat of a launch."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import Field

from repeatbuy.models import depth_of_repeat
from repeatbuy.models.common import Floats
from repeatbuy.pipelines.core.steps import Step
from repeatbuy.pipelines.core.tables import FITS, OBSERVED, PARAMETERS, THEORETICAL, Table, Term
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.studies.forecasting import (
    PERIOD,
    ForecastSettings,
    few_repeaters,
    forecast_frame,
    per_period,
    until,
)
from repeatbuy.pipelines.studies.launches import LAUNCH_FORECAST, LaunchStudy, published_count

_DEPTH = Term("Depth of repeat", "whole", "The number of repeat purchases reached. 0 is trial.")
LAUNCH_DEPTH = Table(
    "launch_depth",
    {"period": PERIOD, "depth": _DEPTH, "observed": OBSERVED, "theoretical": THEORETICAL},
    meaning="One row per period and depth of repeat: the households that have reached it so far.",
)

_MANY_MOVED = 0.05
_NOBODY = 1e-9


class DepthOfRepeatSettings(ForecastSettings):
    max_depth: Annotated[int, Field(ge=2, le=100)] = 5


class DepthOfRepeatStudy(LaunchStudy[DepthOfRepeatSettings]):
    settings_type = DepthOfRepeatSettings
    publishes = (FITS, PARAMETERS, LAUNCH_FORECAST, LAUNCH_DEPTH)
    estimates = (
        Term("p_0", "exact", "The share of all households that will ever try.", is_proportion=True),
        Term("theta_T", "exact", "The rate per period at which they try."),
        Term("p_1", "exact", "The share of triers that will ever repeat.", is_proportion=True),
        Term("theta_FR", "exact", "The rate per period at which they make that first repeat."),
        Term("p_inf", "exact", "The share of long-standing repeaters that will buy once more.", is_proportion=True),
        Term("gamma", "exact", "How quickly the chance of buying once more rises to p_inf with each repeat."),
        Term("theta_AR", "exact", "The rate per period at which later repeats are made."),
    )

    def model_steps(self) -> list[Step]:
        return [
            self.first_purchases_step(trips=True),
            self.step(
                "repeat_depths",
                "Households reaching trial and each depth of repeat, by period.",
                self._tabulate,
                ("repeat_depths", "period_trips", "outsiders", "moved_trips"),
                ("first_purchases",),
                reads=["horizon"],
            ),
            self.step(
                "fit",
                "Trial, first repeat and additional repeat by least squares, and the forecast they chain into.",
                self._fit,
                ("parameters", "fitted", "expected_components", "expected_depths"),
                ("repeat_depths",),
                "scipy",
                reads=["max_depth"],
            ),
            self.benchmarks_step(self._benchmarks, "repeat_depths"),
        ]

    def reconciliation(self, warehouse: Warehouse) -> dict[str, tuple[float, float]]:
        last = self.split(warehouse).observed
        by_depth = float(warehouse.read("launch_depth").filter(period=last)["observed"].sum())
        published = published_count(warehouse, "total", last)
        return super().reconciliation(warehouse) | {"transactions": (by_depth, published)}

    def _tabulate(self, warehouse: Warehouse) -> None:
        calendar = self.calendar(warehouse)
        last = calendar.period_of(calendar.end)
        warehouse.build("depth_of_repeat/moved_trips", last=last)
        warehouse.summarize("depth_of_repeat/repeat_depths", last=self.split(warehouse).observed)
        warehouse.summarize("depth_of_repeat/period_trips", last=last)
        self.count_outsiders(warehouse)

    def _fit(self, warehouse: Warehouse) -> None:
        split, base = self.split(warehouse), self.base(warehouse)
        reached = _reached(warehouse, split.calibration)
        fit = depth_of_repeat.fit(reached, base.households, max_depth=self.settings.max_depth, sample_size=base.sample)
        warnings = few_repeaters(reached[1:, -1].sum() * base.sample / base.households) if fit.model else []
        sse = sum(fit.sse.values()) if fit.model else None
        self.write_fits(warehouse, {"nls": fit}, "nls", sse=[sse], notes=[" ".join(warnings)])
        warehouse.write("expected_components", forecast_frame(fit.forecast(split.horizon), "component"))
        depths = fit.model.depths(base.households, split.horizon) if fit.model else np.zeros((0, split.horizon))
        warehouse.write("expected_depths", _by_depth(depths[depths[:, -1] > _NOBODY], "theoretical"))

    def _benchmarks(self, warehouse: Warehouse) -> None:
        split = self.split(warehouse)
        reached = _reached(warehouse, split.observed)
        trips = per_period(warehouse.read("period_trips"), "trips", split.observed).cumsum()
        observed = {**depth_of_repeat.components(reached), "trips": trips}
        unmodelled = pl.DataFrame({"period": np.arange(1, split.horizon + 1), "component": "trips"})
        forecast = pl.concat([warehouse.read("expected_components"), unmodelled], how="diagonal")
        self.publish_launch(warehouse, forecast, observed, self._moved_notes(warehouse))

        expected = warehouse.read("expected_depths")["theoretical"].to_numpy().reshape(-1, split.horizon)
        depths = max(len(reached), len(expected))
        theoretical = np.pad(expected, ((0, depths - len(expected)), (0, 0))) * (1 if len(expected) else np.nan)
        table = _by_depth(until(split.horizon, np.pad(reached, ((0, depths - len(reached)), (0, 0)))), "observed")
        table = table.with_columns(theoretical=theoretical.ravel()).sort("period", "depth")
        warehouse.write("launch_depth", LAUNCH_DEPTH.conform(table))

    def _moved_notes(self, warehouse: Warehouse) -> Iterator[str]:
        totals = warehouse.read("period_trips").select(pl.col("sample", "moved", "moved_out").sum())
        trips, moved, moved_out = totals.row(0)
        if trips:
            yield (
                f"A household counts once a period, so {moved:,} of {counted(trips, 'trip')} ({moved / trips:.1%}) "
                f"moved to a later period, {moved_out:,} of them past the window's end."
            )
        if moved > _MANY_MOVED * trips:
            yield "That is over 5%, which delays the repeat curves: use a finer `grain` if the data has one."


def _reached(warehouse: Warehouse, periods: int) -> Floats:
    """The households that have reached each depth (rows) by each period."""
    rows = warehouse.read("repeat_depths").filter(pl.col("period") <= periods)
    depth, period = rows["depth"].to_numpy(), rows["period"].to_numpy()
    counts = np.zeros((depth.max(initial=0) + 1, periods))
    counts[depth, period - 1] = rows["households"]
    return counts.cumsum(axis=1)


def _by_depth(counts: Floats, column: str) -> pl.DataFrame:
    depth, period = np.indices(counts.shape).reshape(2, -1)
    return pl.DataFrame({"period": period + 1, "depth": depth, column: counts.ravel()})
