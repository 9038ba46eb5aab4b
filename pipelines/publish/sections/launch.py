"""What the sections of the two launch models share: cumulative trial and repeat against actuals."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import polars as pl

from repeatbuy.pipelines.core.tables import Term
from repeatbuy.pipelines.core.wording import count, counted, figure, listed, percent
from repeatbuy.pipelines.publish.sections.forecast import ForecastSection
from repeatbuy.pipelines.publish.sections.section import Block
from repeatbuy.pipelines.studies.launches import COMPONENTS

_TRIAL_RATE = Term("Trial rate", "percent", "The share of households forecast to have tried by the horizon.")
_REPEAT_RATE = Term("Triers who repeat", "percent", "The share of those triers forecast to have bought again.")
_PACE_PERIODS = 4


class LaunchSection(ForecastSection):
    title = "Launch forecast"
    question = "How many will try the product, and will they keep buying it?"
    source = "launch_forecast"
    components: ClassVar[Mapping[str, Term]] = COMPONENTS
    cumulative = True

    def outlook(self) -> list[str]:
        end = {name: self.forecast(name).row(-1, named=True) for name in self.components}
        total, triers, repeaters = end["total"], end["trial"]["theoretical"], end["first_repeat"]["theoretical"]
        text = f"By {self.period} {total['period']:,} the model expects {counted(total['theoretical'], self.unit)}"
        if total["lower"] is not None and total["upper"] is not None:
            text += f" (90% range: {count(total['lower'])} to {count(total['upper'])})"
        if triers:
            text += (
                f": {counted(triers, 'household')} ({percent(triers / self.study['base'])} of all) will have tried "
                f"the product, and {percent(repeaters / triers)} of them will have bought it again"
            )
        return [" ".join([text + ".", *self._pace()])]

    def brief(self) -> str:
        return " ".join([super().brief(), *self._pace()])

    def summary(self) -> list[str]:
        """A good total can hide parts that miss in opposite directions, so those are named."""
        misses = [
            f"{part} was {count(row['observed'])} against a forecast of {count(row['theoretical'])}"
            for part, row in self._missed_parts().items()
        ]
        if not misses:
            return super().summary()
        last = self.periods("calibration") + self.periods("holdout")
        missed = f"By {self.period} {last:,}, {listed(misses)}: outside the 90% range."
        return [*super().summary(), f"{missed} The model does not describe this launch's parts well."]

    def cautions(self) -> list[str]:
        parts = listed(list(self._missed_parts()))
        return [*super().cautions(), *[f"{parts.capitalize()} ended outside the range."] * bool(parts)]

    def headline_figures(self) -> dict[str, tuple[Term, Any]]:
        triers, repeaters = (self.forecast(name)["theoretical"][-1] for name in ("trial", "first_repeat"))
        return super().headline_figures() | {
            "trial_rate": (_TRIAL_RATE, triers and triers / self.study["base"]),
            "repeat_rate": (_REPEAT_RATE, triers and repeaters / triers),
        }

    def charts(self) -> list[Block]:
        charts = [self.tracking(name, f"{term.label}, cumulative") for name, term in self.components.items()]
        return [*charts, self._milestones()]

    def _pace(self) -> list[str]:
        """Whether sales will last: their mean in the newest periods, beside that in the forecast's last ones."""
        each = self.forecast().select(pl.col("observed", "theoretical").diff())
        seen, ahead = each["observed"].drop_nulls(), each.filter(pl.col("observed").is_null())["theoretical"]
        if min(seen.len(), ahead.count()) < _PACE_PERIODS:
            return []
        now, then = (figure(float(values.tail(_PACE_PERIODS).sum()) / _PACE_PERIODS) for values in (seen, ahead))
        return [f"Sales ran at {now} {self.unit}s per {self.period} lately, and are expected to end at {then}."]

    def _missed_parts(self) -> dict[str, dict[str, Any]]:
        """The holdout's last row of each component that ended outside its range, by label."""
        outside = ~pl.col("observed").is_between("lower", "upper")
        return {
            term.label.lower(): row
            for name, term in self.components.items()
            if name != "total"
            for row in self.forecast(name).filter(phase="holdout").tail(1).filter(outside).iter_rows(named=True)
        }

    def _milestones(self) -> Block:
        listing = self.by_period()
        assert isinstance(listing.rows, pl.DataFrame)
        return replace(
            listing,
            name="At the end of each phase",
            note="Running totals.",
            rows=listing.rows.filter(pl.col("phase").is_last_distinct()),
            columns=[
                replace(column, meaning="") if column.group else column
                for column in listing.columns
                if column.key.startswith("total") or not column.key.endswith(("lower", "upper", "start"))
            ],
        ).block()
