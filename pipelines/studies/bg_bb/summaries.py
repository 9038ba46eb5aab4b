"""Tabulates a customer base twice, at the end of calibration and at the backtest's, and reads the summaries back."""

from functools import cached_property

import numpy as np
import polars as pl

from repeatbuy.models.bg_bb import Patterns
from repeatbuy.models.common import Floats
from repeatbuy.models.forecasting import sample_scale
from repeatbuy.pipelines.core.periods import Split
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.bg_bb.tables import PATTERN
from repeatbuy.pipelines.studies.forecasting import per_period
from repeatbuy.pipelines.studies.intervals import backtest_split

_BACKTEST = "backtest_"


def summary_names(has_spend: bool) -> tuple[str, ...]:
    return ("patterns", "repeat_transactions", *("spend_classes", "spend_patterns", "period_revenue") * has_spend)


def tabulate(warehouse: Warehouse, split: Split, unfinished: int | None, has_spend: bool) -> None:
    """`unfinished` is the period whose purchases update P(alive), if any. The large tables end as calibration's."""
    if has_spend:
        warehouse.view("bg_bb/customer_revenue")
    for prefix, each in ((_BACKTEST, backtest_split(split)), ("", split)):
        ends = {"calibration": each.calibration, "observed": each.observed}
        warehouse.build("bg_bb/customer_patterns", unfinished=unfinished or -1, **ends)
        if has_spend:
            warehouse.build("bg_bb/customer_spend", **ends)
        for name in summary_names(has_spend):
            warehouse.write(prefix + name, warehouse.query(f"bg_bb/{name}", **ends))


class Summaries:
    """What `tabulate` made for the study's split or, with `backtest`, for the backtest's."""

    def __init__(self, warehouse: Warehouse, split: Split, *, backtest: bool = False) -> None:
        self._warehouse, self._prefix = warehouse, _BACKTEST * backtest
        self.split = backtest_split(split) if backtest else split
        self.rows = self.read("patterns", "n", "t_x", "x")
        self.patterns = patterns_of(self.rows, self.rows["customers"])
        self.sample = float(self.rows["sample"].sum())
        self.scale = sample_scale(float(self.patterns.customers.sum()), self.sample)

    def read(self, name: str, *order: str) -> pl.DataFrame:
        return self._warehouse.read(self._prefix + name).sort(order)

    @cached_property
    def transactions(self) -> Floats:
        """Repeat transactions per period, holdout included."""
        return per_period(self.read("repeat_transactions", "period"), "transactions", self.split.observed)

    @cached_property
    def revenue(self) -> Floats:
        """Repeat revenue per period, holdout included. NaN where no transaction of the period has an amount."""
        return np.where((self.transactions > 0) & (self.paid == 0), np.nan, self._of_repeats("revenue"))

    @cached_property
    def paid(self) -> Floats:
        """Repeat transactions with an amount per period, holdout included."""
        return self._of_repeats("transactions")

    def _of_repeats(self, column: str) -> Floats:
        return per_period(self.read("period_revenue", "period").filter(is_first=False), column, self.split.observed)


def patterns_of(rows: pl.DataFrame, weights: pl.Series) -> Patterns:
    x, t_x, n = (rows[name].to_numpy() for name in PATTERN)
    return Patterns(x, t_x, n, weights.to_numpy())
