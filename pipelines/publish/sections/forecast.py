"""What the sections of the forecasting models share."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, cast

import polars as pl

from repeatbuy.pipelines.core.tables import FITS, PARAMETERS, Table, Term
from repeatbuy.pipelines.core.timeline import plural
from repeatbuy.pipelines.core.wording import count, counted, percent
from repeatbuy.pipelines.publish.plot import Plot
from repeatbuy.pipelines.publish.sections.section import Block, Column, KeyFigure, Listing, Section, pair
from repeatbuy.pipelines.studies import MODELS
from repeatbuy.pipelines.studies.forecasting import FORECAST_COLUMNS, ForecastStudy
from repeatbuy.pipelines.studies.intervals import FORECAST_TOTALS
from repeatbuy.pipelines.studies.study import POOR_HOLDOUT_ERROR

_SIDES = {"o": "observed", "t": "theoretical", "lower": "lower", "upper": "upper"}
_USUALLY = 0.7
_RANGE = "If the model is right, the actual figure falls within the 90% range nine times in ten."
_WIDER_RANGE = "The 90% range allows for chance, and for swings and drift like those seen in calibration."
_COVARIATE = "The covariate's coefficient: the change in the log of the buying rate, or odds, per unit."


class ForecastSection(Section):
    source: ClassVar[str]
    """The published table of the forecast."""
    components: ClassVar[Mapping[str, Term]]
    """What is forecast. One of them is `total`."""
    unit: ClassVar[str]
    """What the total counts."""
    cumulative: ClassVar[bool] = False
    methods: ClassVar[Mapping[str, str]]

    @abstractmethod
    def outlook(self) -> list[str]:
        """What a fitted model says is to come."""

    @abstractmethod
    def charts(self) -> list[Block]: ...

    @classmethod
    def plot(cls, table: Callable[[str], pl.DataFrame]) -> Plot:
        method = table("fits").sort("headline", descending=True, maintain_order=True)["method"][0]
        rows = table(cls.source).rename({"period": "x"})
        rows = rows.filter(method=method) if "method" in rows.columns else rows.filter(component="total")
        fitted = rows.filter(phase="calibration").height
        return Plot(
            cls.title,
            "Period",
            f"{cls.unit.capitalize()}s {'so far' if cls.cumulative else 'in the period'}",
            rows.select("x", y="observed"),
            rows.select("x", "lower", "upper", y="theoretical"),
            fitted + 0.5 if fitted < rows.height else None,
        )

    @cached_property
    def fit(self) -> dict[str, Any]:
        """The headline fit or, if there is none, the first that was tried."""
        return self.table("fits").sort("headline", descending=True, maintain_order=True).row(0, named=True)

    @cached_property
    def period(self) -> str:
        """What one period is called."""
        return "period" if self.numbered and "grain" not in self.settings else plural(self.study["grain"])[:-1]

    @property
    def series(self) -> Mapping[str, Term]:
        """The components, and anything else that this study forecasts."""
        return self.components

    def headline(self, name: str) -> pl.DataFrame:
        rows = self.table(name)
        return rows.filter(method=self.fit["method"]) if "method" in rows.columns else rows

    def forecast(self, component: str = "total") -> pl.DataFrame:
        rows = self.headline(self.source)
        return (rows.filter(component=component) if "component" in rows.columns else rows).sort("period")

    def periods(self, phase: str) -> int:
        return self.forecast().filter(phase=phase).height

    @cached_property
    def totals(self) -> pl.DataFrame:
        """The headline's rows of `forecast_totals`. The launch models have none: they forecast running totals."""
        return FORECAST_TOTALS.conform(pl.DataFrame()) if self.cumulative else self.headline("forecast_totals")

    def total(self, measure: str, span: str) -> dict[str, Any] | None:
        return next(self.totals.filter(measure=measure, span=span).iter_rows(named=True), None)

    @staticmethod
    def with_range(total: Mapping[str, Any], noun: str = "") -> str:
        text = counted(total["theoretical"], noun) if noun else count(total["theoretical"])
        if total["lower"] is None or total["upper"] is None:
            return text
        return f"{text} (90% range: {count(total['lower'])} to {count(total['upper'])})"

    def headlines(self) -> Listing:
        figures = self.headline_figures() | {"error": (FITS.terms["holdout_error"], self.fit["holdout_error"])}
        row = pl.DataFrame([[value for _, value in figures.values()]], dict.fromkeys(figures, pl.Float64), orient="row")
        columns = [Column.of(name, term) for name, (term, _) in figures.items()]
        return Listing("Segments", "Each segment's own forecast.", row, columns, self.source, labels=0)

    def headline_figures(self) -> dict[str, tuple[Term, Any]]:
        """The figures by which segments are compared."""
        rows = self.forecast()
        rows = rows.tail(1) if self.cumulative else rows.filter(pl.col("phase") != "calibration")
        span = "By the horizon." if self.cumulative else "From the end of calibration to the horizon."
        term = Term(f"Forecast {self.unit}s", "count", span)
        return {"forecast": (term, rows.select(total("theoretical")).item() if rows.height else None)}

    def method(self) -> str:
        fitted = self.periods("calibration")
        split = f"the first {self.period if fitted == 1 else counted(fitted, self.period)}"
        if not self.fit["headline"]:
            return f"The model could not be fitted to {split}, so only observed figures are shown."
        reason = f" {self.fit['reason']}" if self.fit["reason"] else ""
        return f"{self.methods[self.fit['method']]} (method `{self.fit['method']}`), fitted to {split}.{reason}"

    def notes(self) -> list[str]:
        return [self.fit["notes"]] if self.fit["notes"] else super().notes()

    def summary(self) -> list[str]:
        if not self.fit["headline"]:
            return [f"There is no forecast. {self.fit['reason']}"]
        return [*self.outlook(), self._track_record()]

    def brief(self) -> str:
        if not self.fit["headline"]:
            return "There is no forecast."
        key, error = self.key_figure(), self.fit["holdout_error"]
        if error is not None:
            test = f"In the holdout it was {_miss(error)}."
        elif self.periods("holdout"):
            test = "The holdout gives no error in the total."
        else:
            test = "Not tested: set `calibration` for a holdout."
        return " ".join([f"{key.value} {key.label}{f' ({key.detail})' * bool(key.detail)}.", test, *self.cautions()])

    def cautions(self) -> list[str]:
        """What the holdout says against the forecast, other than the error in its total."""
        inside = self._inside_range()
        narrow = inside is not None and inside < _USUALLY * self.periods("holdout")
        return ["The range was too narrow there."] * narrow

    def key_figure(self) -> KeyFigure:
        if not self.fit["headline"]:
            return KeyFigure("No forecast", "The model could not be fitted")
        rows, fitted = self.forecast(), self.periods("calibration")
        ahead, when = rows.tail(1), f"in all by {self.period} {rows.height:,}"
        if not self.cumulative:
            ahead = self.totals.filter(pl.col("measure") != "revenue", span="horizon")
            when = f"in {self.period}s {fitted + 1:,} to {rows.height:,}"
            when = f"in {self.period} {rows.height:,}" if rows.height == fitted + 1 else when
        if not ahead["theoretical"].count():
            return KeyFigure("No total", "to the horizon")
        expected, lower, upper = ahead.select("theoretical", "lower", "upper").row(0)
        spread = "" if lower is None or upper is None else f"90% range: {count(lower)} to {count(upper)}"
        return KeyFigure(count(expected), f"{self.unit}s expected {when}", spread)

    def picture(self) -> Block | None:
        title = f"{self.unit.capitalize()}s {'so far' if self.cumulative else f'per {self.period}'}"
        return self.tracking("total", title) | {"note": ""} if self.forecast().height else None

    def poor_fit(self) -> str:
        fit = self.fit
        if not fit["headline"]:
            return f"The model could not be fitted. {fit['reason']}"
        causes = [f"The fit is at a limit of the model. {fit['reason']}"] if fit["status"] != "ok" else []
        if abs(fit["holdout_error"] or 0) > POOR_HOLDOUT_ERROR:
            causes.append(f"The forecast of the holdout was {_miss(fit['holdout_error'])}.")
        elif not causes:
            causes.append("The model is further from the data that it was fitted to than chance explains.")
        return " ".join([*causes, "Treat the forecast with care."])

    def blocks(self) -> list[Block]:
        parameters = [self._parameters().block() | {"folded": True}] if self.fit["headline"] else []
        return [*self.charts(), *(each.block() for each in self._totals()), *parameters]

    def listings(self) -> list[Listing]:
        return [self.by_period(), *self._totals(), *([self._parameters()] if self.fit["headline"] else [])]

    def by_period(self) -> Listing:
        rows = self.forecast().select("period", "period_start", "phase")
        columns = [
            Column("period", self.period.capitalize(), "whole"),
            Column("period_start", "In the data" if self.numbered else "Starts", "text"),
            Column.of("phase", FORECAST_COLUMNS["phase"]),
        ]
        for name, term in self.series.items():
            rows = rows.hstack(self.forecast(name).select(pl.col(v).alias(f"{name}.{k}") for k, v in _SIDES.items()))
            ends = ((end, FORECAST_COLUMNS[end].label) for end in ("lower", "upper"))
            columns += [*pair(name, term), *(Column(f"{name}.{k}", v, term.kind, group=term.label) for k, v in ends)]
        note = f"{'Running totals' if self.cumulative else 'Figures'} by {self.period}, observed and forecast. "
        note += _RANGE if self.cumulative else _WIDER_RANGE
        return Listing("Forecast", note, rows, columns, self.source)

    def tracking(self, component: str, title: str, *, running: bool = False, wide: bool = False) -> Block:
        """A component over time. Ranges do not add up over periods, so a `running` total has none."""
        rows, term = self.forecast(component), self.series[component]
        if running:
            totals = (_running(side).alias(side) for side in ("observed", "theoretical"))
            rows = rows.with_columns(*totals, lower=None, upper=None)
        start, holdout = rows["period_start"][0], rows.filter(phase="holdout")["period"]
        origin = f"1 is {start} in the data" if self.numbered else f"1 starts {start}"
        return {
            "kind": "lines",
            "title": title,
            "note": f"The running total of {self.unit}s." if running else term.meaning,
            "wide": wide,
            "x": {
                "name": self.period.capitalize(),
                "title": self.period.capitalize() + ("" if start == "1" else f" ({origin})"),
                "values": rows["period"].to_list(),
                "dates": None if self.numbered else rows["period_start"].to_list(),
            },
            "unit": term.kind,
            "fitted": self.periods("calibration"),
            "holdout": holdout.max(),
            **{side: rows[side].to_list() for side in _SIDES.values()},
        }

    def _track_record(self) -> str:
        rows = self.forecast()
        holdout = rows.filter(phase="holdout")
        if holdout.is_empty():
            return "There is no holdout, so the forecast has not been tested against later data."
        each = rows.with_columns(pl.col("observed", "theoretical").diff()) if self.cumulative else rows
        actual, expected = each.filter(phase="holdout").select(pl.sum("observed", "theoretical")).row(0)
        span = counted(holdout.height, self.period)
        text = f"The {span} kept from the model (the holdout) had {counted(actual, self.unit)}."
        if holdout["theoretical"].has_nulls():
            return f"{text} Their total could not be forecast: see the notes."
        error = self.fit["holdout_error"]
        held = self.totals.filter(pl.col("measure") != "revenue", span="holdout")
        text += f" The forecast was {self.with_range(held.row(0, named=True)) if held.height else count(expected)}"
        text += "." if error is None else f", or {_miss(error)}."
        if (inside := self._inside_range()) is not None:
            what = "running total" if self.cumulative else "actual figure"
            text += f" The {what} was inside the 90% range in {inside:,} of {span}"
            too_narrow = inside < _USUALLY * holdout.height
            text += ", so the range understates how far off this forecast can be." if too_narrow else "."
        return text

    def _inside_range(self) -> int | None:
        """How many of the holdout's periods were within their 90% range, if all have one."""
        holdout = self.forecast().filter(phase="holdout")
        inside = holdout.filter(pl.col("observed").is_between("lower", "upper"))
        return None if holdout["lower"].has_nulls() else inside.height

    def _totals(self) -> list[Listing]:
        rows = self.totals.drop_nulls("theoretical")
        columns = [
            *columns_of(FORECAST_TOTALS, "measure", "span"),
            *(Column(name, side, "count") for name, side in (("observed", "O"), ("theoretical", "T"))),
            *columns_of(FORECAST_TOTALS, "lower", "upper"),
        ]
        note = f"{FORECAST_TOTALS.meaning} {_WIDER_RANGE}"
        return [Listing("Forecast totals", note, rows, columns, FORECAST_TOTALS.name, labels=2)] * bool(rows.height)

    def _parameters(self) -> Listing:
        study = cast(ForecastStudy[Any], MODELS[self.study["model"]])
        meanings = {"beta_": _COVARIATE} | {term.label: term.meaning for term in study.estimates}
        rows = self.table("parameters").filter(pl.col("method").is_in([self.fit["method"], "gamma_gamma"]))
        found = [meanings.get(name) or meanings.get(f"{name.partition('_')[0]}_") for name in rows["parameter"]]
        rows = rows.with_columns(meaning=pl.Series(found, dtype=pl.String))
        columns = [*columns_of(PARAMETERS, "parameter", "value", "std_error"), Column("meaning", "Meaning", "text")]
        note = f"The estimates by the method {self.fit['method']}."
        note += " A parameter with no value is infinite or has no effect." * rows["value"].has_nulls()
        return Listing("Parameters", note, rows, columns, "parameters")


def columns_of(table: Table, *names: str) -> list[Column]:
    """The named columns of a published table, or all of them, under their published labels."""
    return [Column.of(name, table.terms[name]) for name in names or table.terms]


def bars(title: str, note: str, axis: str, labels: list[str], rows: pl.DataFrame) -> Block:
    """Customers by class, from a frame with `observed` and `theoretical`."""
    chart = {"kind": "bars", "title": title, "note": note, "x": {"name": axis, "labels": labels}, "unit": "count"}
    return chart | {side: rows[side].to_list() for side in ("observed", "theoretical")}


def total(column: str) -> pl.Expr:
    """A sum that is null if any term is null."""
    return pl.when(~pl.col(column).has_nulls()).then(pl.sum(column)).alias(column)


def _running(column: str) -> pl.Expr:
    return pl.when(pl.col(column).is_null().cum_sum() == 0).then(pl.col(column).cum_sum())


def _miss(error: float) -> str:
    return f"{percent(abs(error))} too {'high' if error > 0 else 'low'}"
