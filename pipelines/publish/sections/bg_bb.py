"""A customer base: the fit by frequency, the tracking plot, and who is likely to buy again."""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from types import MappingProxyType
from typing import Any

import numpy as np
import polars as pl

from repeatbuy.pipelines.core.tables import Kind, Term
from repeatbuy.pipelines.core.wording import counted, percent
from repeatbuy.pipelines.publish.sections.customer_value import REVENUE, CustomerValue
from repeatbuy.pipelines.publish.sections.forecast import ForecastSection, bars, columns_of, total
from repeatbuy.pipelines.publish.sections.section import SHEET_ROWS, Block, Listing, pair
from repeatbuy.pipelines.studies.bg_bb.tables import (
    CUSTOMER_FIT,
    CUSTOMER_SCORES,
    NEW_CUSTOMER_VALUE,
    RECENCY_FREQUENCY,
)

_COMPONENTS = {
    "total": Term("Repeat transactions", "count", "Customers who bought in the period, other than for the first time.")
}
_METHODS = {
    "bg_bb": "The BG/BB model, in which customers differ in how often they buy and in how soon they lapse",
    "g_bb": "The G/BB model, in which customers differ in how often they buy but all are as likely to lapse",
    "bg_bb_calendar": "The BG/BB model, with a season or covariates that move all customers' chance of buying",
}
_IN_HOLDOUT = RECENCY_FREQUENCY.terms["observed_transactions"]
_CLASSES = 12


class BgBbSection(ForecastSection):
    title = "Customer base"
    question = "Which customers are still active, and how often will they buy?"
    source = "customer_forecast"
    components = MappingProxyType(_COMPONENTS)
    unit = "repeat transaction"
    methods = MappingProxyType(_METHODS)

    @cached_property
    def value(self) -> CustomerValue | None:
        return CustomerValue(self) if self.table("fits", method="gamma_gamma").height else None

    @property
    def series(self) -> Mapping[str, Term]:
        return _COMPONENTS | ({"revenue": REVENUE} if self.value else {})

    def forecast(self, component: str = "total") -> pl.DataFrame:
        return self.headline("revenue_forecast").sort("period") if component == "revenue" else super().forecast()

    @cached_property
    def patterns(self) -> pl.DataFrame:
        return self.headline("recency_frequency")

    @cached_property
    def ahead(self) -> int:
        """The periods from the end of calibration to the horizon."""
        return self.forecast().height - self.periods("calibration")

    def outlook(self) -> list[str]:
        customers, alive = self.patterns.select(pl.sum("customers"), _mean("p_alive")).row(0)
        text = (
            f"Of {counted(customers, 'customer')}, the model puts {percent(alive)} as still active after "
            f"{self.period} {self.periods('calibration'):,}."
        )
        if ahead := self.total("transactions", "horizon"):
            text += (
                f" It expects {self.with_range(ahead, self.unit)} in the next "
                f"{counted(self.ahead, self.period)}; a transaction is a {self.period} in which a customer buys."
            )
        return [f"{text} The table `customer_scores` lists them one by one."]

    def summary(self) -> list[str]:
        return [*super().summary(), *(self.value.summary() if self.value and self.fit["headline"] else [])]

    def notes(self) -> list[str]:
        return [*super().notes(), *(self.value.notes() if self.value else [])]

    def headline_figures(self) -> dict[str, tuple[Term, Any]]:
        means = self.patterns.select(pl.sum("customers"), _mean("p_alive")).row(0, named=True)
        figures = {name: (RECENCY_FREQUENCY.terms[name], value) for name, value in means.items()}
        figures |= super().headline_figures()
        if self.value:
            revenue = self.total("revenue", "horizon") or {}
            figures["revenue"] = CUSTOMER_SCORES.terms["expected_revenue"], revenue.get("theoretical")
            worth = self.headline("new_customer_value")["lifetime_value"].first()
            figures["worth"] = Term("New customer's value", "money", NEW_CUSTOMER_VALUE.meaning), worth
        return figures

    def charts(self) -> list[Block]:
        if self.patterns.is_empty():
            return []
        blocks = [
            self.tracking("total", f"Tracking: repeat transactions per {self.period}"),
            self.tracking("total", "Tracking, cumulative", running=True),
            *self._by_frequency(),
            *(self.value.charts() if self.value else []),
        ]
        if self.fit["headline"]:
            blocks.append(self._heat_map("p_alive", "percent", "P(alive): the chance of still being active, %"))
        if self.fit["headline"] and self.ahead:
            title = f"Expected transactions in the next {counted(self.ahead, self.period)}"
            blocks.append(self._heat_map("expected_transactions", "rate", title))
        blocks.append(self._heat_map("customers", "count", "Customers"))
        return [*blocks, *(each.block() for each in (self.value.new_customer() if self.value else []))]

    def listings(self) -> list[Listing]:
        forecast, *others = super().listings()
        rows = self.headline("customer_fit").rename({"observed": "n.o", "theoretical": "n.t"})
        shown = columns_of(CUSTOMER_FIT, "x") + pair("n", Term("Customers", "count", ""))
        frequency = Listing("Fit by frequency", CUSTOMER_FIT.meaning, rows, shown, "customer_fit")
        holdout = pair("holdout", _IN_HOLDOUT) if self.periods("holdout") else []
        shown = columns_of(RECENCY_FREQUENCY, "x", "t_x", "n", "customers", "p_alive", "expected_transactions", "det")
        rows = self.patterns.rename({"observed_transactions": "holdout.o", "expected_in_holdout": "holdout.t"})
        note = RECENCY_FREQUENCY.meaning
        patterns = Listing("Recency and frequency", note, rows, shown + holdout, "recency_frequency", labels=3)
        value = self.value.listings() if self.value else []
        return [forecast, frequency, patterns, self._customers(), *value, *others]

    def _customers(self) -> Listing:
        rows: pl.DataFrame | int = self.version.manifest["row_counts"].get("customer_scores", 0)
        if (path := self.version.folder / "customer_scores.parquet").is_file():
            own = pl.scan_parquet(path, glob=False).filter(pl.col("study") == self.name)
            rows = size = int(own.select(pl.len()).collect().item())
            if size <= SHEET_ROWS:
                best = (-pl.col(name) for name in ("residual_value", "det", "p_alive"))
                rows = own.sort(*best, "household", nulls_last=True).collect()
        columns = [column for column in columns_of(CUSTOMER_SCORES) if self.value or column.kind != "money"]
        note = "Each customer's scores, the most promising first."
        return Listing("Customers", note, rows, columns, "customer_scores")

    def _by_frequency(self) -> list[Block]:
        x, labels = _classes(self.patterns["x"], widening=True)
        axis = f"Repeat transactions in the fitted {self.period}s"
        fit = self.headline("customer_fit").group_by(x).agg(total("observed"), total("theoretical")).sort("x")
        blocks = [bars("Fit by frequency", "Customers by how often they came back.", axis, labels, fit)]
        if self.periods("holdout"):
            means = self.patterns.group_by(x).agg(
                observed=_mean("observed_transactions"), theoretical=_mean("expected_in_holdout")
            )
            rows = fit.select("x").join(means, on="x", how="left").sort("x")
            blocks.append(bars("Holdout by past frequency", _IN_HOLDOUT.meaning, axis, labels, rows) | {"unit": "rate"})
        return blocks

    def _heat_map(self, column: str, kind: Kind, title: str) -> Block:
        # Time since the last purchase, unlike t_x, means the same for customers of any age.
        patterns = self.patterns.with_columns(silence=pl.col("n") - pl.col("t_x"))
        x, rows = _classes(patterns["x"], widening=True)
        silence, columns = _classes(patterns["silence"], widening=False)
        value = pl.sum(column) if column == "customers" else _mean(column)
        cells = {(i, j): cell for i, j, cell in patterns.group_by(x, silence).agg(value).iter_rows()}
        note = f"At the end of {self.period} {self.periods('calibration'):,}. A blank cell has no customers."
        if column != "customers" and len(cells) < patterns.height:
            note += " A cell is the average of its customers, whose histories differ."
        return {
            "kind": "heat",
            "title": title,
            "note": note,
            "unit": kind,
            "across": f"{self.period.capitalize()}s since the last purchase",
            "down": "Repeat transactions",
            "columns": columns,
            "rows": [
                {"label": label, "values": [cells.get((i, j)) for j in range(len(columns))]}
                for i, label in reversed(list(enumerate(rows)))
            ],
        }


def _mean(column: str) -> pl.Expr:
    """The mean per customer."""
    weighted = (pl.col(column) * pl.col("customers")).sum() / pl.sum("customers")
    return pl.when(~pl.col(column).has_nulls()).then(weighted).fill_nan(None).alias(column)


def _classes(values: pl.Series, *, widening: bool) -> tuple[pl.Expr, list[str]]:
    """A dozen or so classes from 0 to the largest value: each row's class, and their labels."""
    end = int(values.to_numpy().max()) + 1
    if end <= _CLASSES + 1:
        starts = list(range(end))
    elif widening:
        starts = sorted({*range(6), *np.geomspace(6, end, _CLASSES - 5)[:-1].round().astype(int).tolist()})
    else:
        starts = list(range(0, end, -(-end // _CLASSES)))
    labels = [str(low) if high == low + 1 else f"{low}\N{EN DASH}{high - 1}" for low, high in pairwise([*starts, end])]
    return pl.sum_horizontal(pl.col(values.name) >= start for start in starts).sub(1).alias(values.name), labels
