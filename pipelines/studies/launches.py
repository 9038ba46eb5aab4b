"""What the two launch studies share: the table `launch_forecast`, and the notes on who is counted."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import polars as pl

from repeatbuy.models.common import Floats
from repeatbuy.pipelines.core.tables import Table, Term
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.studies.forecasting import (
    FORECAST_COLUMNS,
    PERIOD,
    ForecastStudy,
    SettingsT,
    per_period,
    until,
)

COMPONENTS = {
    "total": Term("Total", "count", "Trial and repeat purchases so far."),
    "trial": Term("Trial", "count", "Households that have bought at least once so far."),
    "first_repeat": Term("First repeat", "count", "Households that have bought a second time so far."),
    "additional_repeat": Term("Additional repeat", "count", "Third and later purchases so far."),
}
_COMPONENT = Term("Component", "text", "trial, first_repeat, additional_repeat, their total, or trips (none moved).")
LAUNCH_FORECAST = Table(
    "launch_forecast",
    {"period": PERIOD, "component": _COMPONENT, **FORECAST_COLUMNS},
    meaning="One row per period and component: a launch's cumulative purchases, observed and forecast.",
)


class LaunchStudy(ForecastStudy[SettingsT]):
    closed_cohort = False

    def reconciliation(self, warehouse: Warehouse) -> dict[str, tuple[float, float]]:
        last = self.split(warehouse).observed
        triers = per_period(warehouse.read("newcomers"), "households", last)
        return {"triers": (triers.sum(), published_count(warehouse, "trial", last))}

    def count_outsiders(self, warehouse: Warehouse) -> None:
        calendar = self.calendar(warehouse)
        warehouse.summarize("launches/outsiders", last=calendar.period_of(calendar.end))

    def publish_launch(
        self, warehouse: Warehouse, expected: pl.DataFrame, observed: Mapping[str, Floats], notes: Iterable[str]
    ) -> None:
        """Write `launch_forecast` and `fits`. `expected` has each component of `observed`, in the same order."""
        counts = until(self.split(warehouse).horizon, np.array(list(observed.values()))).ravel()
        forecast = LAUNCH_FORECAST.conform(self.dated(warehouse, expected.with_columns(observed=counts)))
        warehouse.write("launch_forecast", forecast.sort("period", maintain_order=True))
        in_period = forecast.filter(component="total").with_columns(pl.col("observed", "theoretical").diff())
        method = warehouse.read("fitted")["method"].item()
        self.publish_fits(warehouse, {method: in_period}, [*self._base_notes(warehouse), *notes])

    def _base_notes(self, warehouse: Warehouse) -> Iterator[str]:
        if outsiders := warehouse.read("outsiders").item():
            yield f"Left out: {counted(outsiders, 'household')} that bought in the window but outside the base."
        triers = self.newcomers(warehouse, "sample")
        if idle := int(np.argmax(triers > 0)):
            calendar = self.calendar(warehouse)
            yield (
                f"The model takes period 1 as the launch, but nobody tried until period {idle + 1}. If the product "
                f"was not on sale before, start the window at {calendar.label(calendar.first_tick(idle + 1))}."
            )
        if triers.sum() >= self.base(warehouse).sample:
            yield (
                "Every household in the base tried during calibration, so no further trial can be forecast. "
                "Set `panel_size` to all the households that could have bought."
            )


def published_count(warehouse: Warehouse, component: str, period: int) -> float:
    return float(warehouse.read("launch_forecast").filter(period=period, component=component)["observed"].item())
