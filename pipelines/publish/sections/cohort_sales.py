"""A cohort: its units in each period against actuals."""

from types import MappingProxyType
from typing import Any

import polars as pl

from repeatbuy.pipelines.core.tables import Term
from repeatbuy.pipelines.core.wording import counted, percent
from repeatbuy.pipelines.publish.sections.forecast import ForecastSection, bars, total
from repeatbuy.pipelines.publish.sections.section import Block, Column, Listing, pair

_COMPONENTS = {
    "total": Term("Total units", "count", "All units that the cohort bought in the period."),
    "trial": Term("Trial units", "count", "Units bought by customers in the period of their first purchase."),
    "repeat": Term("Repeat units", "count", "Units bought by customers after the period of their first purchase."),
}
_BARS = 20


class CohortSalesSection(ForecastSection):
    title = "Cohort sales"
    question = "How much will these new customers go on to buy?"
    source = "cohort_forecast"
    components = MappingProxyType(_COMPONENTS)
    unit = "unit"
    methods = MappingProxyType({"mle": "The CDNOW model of trial and repeat units, by maximum likelihood"})

    def outlook(self) -> list[str]:
        units, repeat = (self.forecast(name).select(total("theoretical")).item() for name in ("total", "repeat"))
        if not units:
            return []
        text = (
            f"The model expects the cohort's {counted(self._customers(), 'customer')} to buy {counted(units, 'unit')} "
            f"by {self.period} {self.forecast().height:,}, {percent(repeat / units)} of them in repeat purchases."
        )
        if ahead := self.total("units", "horizon"):
            text += f" After {self.period} {self.periods('calibration'):,} that is {self.with_range(ahead, self.unit)}."
        return [text]

    def headline_figures(self) -> dict[str, tuple[Term, Any]]:
        term = Term("Customers", "count", "Those who first bought during calibration.")
        return {"customers": (term, self._customers()), **super().headline_figures()}

    def charts(self) -> list[Block]:
        classes = self._classes(_BARS).filter(pl.col("units") > 0)
        axis = f"Units bought in a {self.period}"
        return [
            self.tracking("total", f"Units per {self.period}", wide=True),
            self.tracking("total", "Units, cumulative", running=True),
            bars("Fit by quantity", self._fit_note(), axis, classes["label"].to_list(), classes),
        ]

    def listings(self) -> list[Listing]:
        forecast, *others = super().listings()
        term = Term("Customers", "count", "Customers who bought that many units in a period.")
        rows = self._classes(self.settings["max_units"]).rename({"observed": "n.o", "theoretical": "n.t"})
        columns = [Column("label", "Units", "text"), *pair("n", term)]
        return [forecast, Listing("Fit by quantity", self._fit_note(), rows, columns, "cohort_fit"), *others]

    def _customers(self) -> float:
        return float(self.table("cohort_fit").filter(period=self.periods("calibration"))["observed"].sum())

    def _fit_note(self) -> str:
        return f"Customers by the units that they bought in a {self.period}, added up over the fitted {self.period}s."

    def _classes(self, most: int) -> pl.DataFrame:
        top, units = min(most, self.settings["max_units"]), pl.col("units")
        return (
            self.table("cohort_fit")
            .group_by(units.clip(upper_bound=top))
            .agg(total("observed"), total("theoretical"))
            .sort("units")
            .with_columns(label=pl.when(units == top).then(pl.lit(f"{top}+")).otherwise(units.cast(pl.String)))
        )
