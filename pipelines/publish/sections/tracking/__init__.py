"""Tracking: the newest period's real changes, the list of categories, and the data that report/tracking.js draws."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import polars as pl

from repeatbuy.pipelines.core.wording import count, counted, figure
from repeatbuy.pipelines.publish.findings import Finding
from repeatbuy.pipelines.publish.plot import Plot
from repeatbuy.pipelines.publish.sections.section import Block, Category, KeyFigure, Listing, Section
from repeatbuy.pipelines.publish.sections.tracking import changes, sheets
from repeatbuy.pipelines.publish.sections.tracking.frames import Frames
from repeatbuy.pipelines.studies.study import POOR_PENETRATION_MAE
from repeatbuy.pipelines.studies.tracking.fit import MULTINOMIAL
from repeatbuy.pipelines.studies.tracking.periods import longer
from repeatbuy.pipelines.studies.tracking.tables import BREAKDOWNS, BUYERS, DRIVERS, EXPECTED, MEASURES

_SHOWN = ("share", "penetration", "frequency", "spend_per_purchase")
_PAIRED_BRANDS = 16
_IN_BRIEF = 2
_FLOW_ROWS = 60_000
"""The report compares as many of the newest periods as have this many rows of gains and losses, and at least one."""
_FIT = (
    f"Close: penetrations are within {100 * POOR_PENETRATION_MAE:g} points of their norms on average. At a limit: in "
    "some period a simpler model, or none, was fitted. The fit affects only the norms, not the changes or their tests."
)


class TrackingSection(Section):
    title = "Tracking"
    question = "What changed, is it real, and where did it come from?"
    counts = "Real changes"

    @classmethod
    def plot(cls, table: Callable[[str], pl.DataFrame]) -> Plot:
        """The penetration of the largest category's leading brand."""
        frames = Frames(table)
        rows = frames.in_order(frames.trend.filter(measure="penetration").drop_nulls("brand"))
        category, brand = rows.select("category", "brand").row(0)
        own = rows.filter(category=category, brand=brand)
        observed, theoretical = (own.select(x="period", y=100 * pl.col(side)) for side in ("observed", "theoretical"))
        return Plot(f"Tracking: {brand} in {category}", "Period", "Penetration, %", observed, theoretical)

    @cached_property
    def frames(self) -> Frames:
        return Frames(self.table)

    def summary(self) -> list[str]:
        return [*self.lead(), *(f"{self._name(each)}: {each.sentences[0]}" for each in self.changes())]

    def lead(self) -> list[str]:
        newest = self.study["periods"]
        span = " to ".join(dict.fromkeys((self.frames.newest["period_start"][0], self.study["end"])))
        opening = f"Period {newest} ({span}) against period {newest - self.settings['lag']}: "
        opening += changes.tally(self.frames)
        if excess := self.study["newest_period_excess"]:
            opening += f" The period is {longer(excess)}, which alone moves penetration, frequency and purchases."
        return [opening + " The largest:" * bool(self.changes())]

    def changes(self) -> list[Finding]:
        return self._changes

    def brief(self) -> str:
        newest, frames = self.study["periods"], self.frames
        if not self.changes():
            return self.lead()[0]
        text = f"{counted(frames.real.height, 'real change')} from period {newest - self.settings['lag']} to {newest}"
        text += ", no more than chance would give" * changes.within_chance(frames)
        if excess := self.study["newest_period_excess"]:
            text += f", which is {longer(excess)}"
        moves = (f"{self._name(each)}: {changes.in_short(frames, each)}." for each in self.changes()[:_IN_BRIEF])
        return " ".join([f"{text}. The largest:", *moves])

    def key_figure(self) -> KeyFigure:
        real, tested = self.frames.real.height, self.frames.tested.height
        label = f"real change{'s' * (real != 1)} in period {self.study['periods']}"
        detail = f"of {tested:,} tested; chance would give about {figure(tested / 20)}"
        return KeyFigure(count(real), label, detail if tested else "none could be tested")

    def picture(self) -> Block:
        """The trend behind the largest real change. One in share is preferred, since a season moves shares least."""
        real = self.frames.real.filter(pl.col("measure").is_in(_SHOWN))
        steady = self.frames.newest.select("category", "brand", measure=pl.lit("penetration"))
        choices = (real.filter(measure="share"), real, steady)
        category, brand, measure = pl.concat(each.select(steady.columns) for each in choices).row(0)
        own = pl.col("brand").eq_missing(brand)
        rows = self.frames.trend.filter(own, category=category, measure=measure).sort("period")
        term = MEASURES[measure]
        return {
            "kind": "trend",
            "title": f"{term.label}: {self._name(Finding(category, brand, '', ()))}",
            "x": {"name": "Period", "values": rows["period"].to_list(), "dates": rows["period_start"].to_list()},
            "unit": term.kind,
            "observed": rows["observed"].to_list(),
            "theoretical": [],
            "expected": [],
            "flags": rows["flag"].to_list(),
        }

    def method(self) -> str:
        lag = self.settings["lag"]
        return (
            f"Each of {self.study['periods']:,} periods ({self.study['period']}) is compared with the one "
            f"{f'{lag} ' * (lag > 1)}before it, by a paired jackknife. Norms are from each period's `pooled` Dirichlet."
        )

    def notes(self) -> list[str]:
        notes = super().notes()
        if least := self.settings["min_purchases"]:
            notes.append(f"Categories with fewer than {counted(least, 'purchase')} in all periods are left out.")
        return notes

    def poor_fit(self) -> str:
        doubtful = self._fits.filter(pl.col("fit") != "close")
        if doubtful.is_empty():
            return ""
        if self._fits.height == 1:
            return f"{self._fits['caution'][0]} This affects the norms, not the changes or their tests."
        return (
            f"In {count(doubtful.height)} of {self._fits.height:,} categories the model fits poorly, is at a limit or "
            "cannot be fitted in some period. This affects their norms, not the changes or their tests."
        )

    def listings(self) -> list[Listing]:
        return list(sheets.sheets(self.frames, self.study["base"], self.settings["lag"]))

    def headlines(self) -> Listing:
        rows = self.frames.trends.filter(period=self.study["periods"])
        columns = [*sheets.NAMES, *(column for name in _SHOWN[:3] for column in sheets.change_columns(name))]
        note = f"Period {self.study['periods']}, and the change since the period it is compared with. {sheets.REAL}"
        return Listing("Segments", note, rows, columns, "brand_trend", labels=2)

    def shared(self) -> dict[str, Any]:
        detectable = "is the change that would be found four times in five: a smaller one may be real and unmarked."
        return {
            "scope": self.scope(),
            "fit": f"{_FIT} All figures are of the newest period.",
            "base": self.study["base"],
            "lag": self.settings["lag"],
            "starts": self.frames.trends["period_start"].head(self.study["periods"]).to_list(),
            "shown": list(self._shown),
            "paired": _PAIRED_BRANDS,
            "detectable": changes.DETECTABLE,
            "measures": {name: vars(MEASURES[name]) for name in _SHOWN if name in self.frames.measures},
            "drivers": {name: vars(term) for name, term in DRIVERS.items()},
            "buyers": {name: vars(term) for name, term in BUYERS.items()},
            "breakdowns": {name: {"label": sheets.TITLES[name], "drivers": own} for name, own in BREAKDOWNS.items()},
            "reading": [
                ("", f"{sheets.REAL} Real does not mean lasting."),
                ("Detects", f"{detectable} Blank: not tested."),
            ],
            "expected": f"Expected: {EXPECTED.meaning[0].lower()}{EXPECTED.meaning[1:]}",
            "switching": sheets.GAINS,
            "retention": sheets.RETENTION,
        }

    @cached_property
    def categories(self) -> list[Category]:
        pages = self._pages()
        real = self.frames.real.filter(pl.col("measure").is_in(_SHOWN)).group_by("category").len()
        lines = (
            self.frames.newest.filter(pl.col("brand").is_null())
            .join(pages.select("category", "brands", "fit", json=pl.struct(pl.all()).struct.json_encode()), "category")
            .join(real, on="category", how="left")
        )
        purchases = (self.study["base"] * pl.col("purchases_per_household.o")).round(6)
        columns = (pl.col("brands").list.drop_nulls(), "penetration.o", "frequency.o", purchases, "fit")
        rows = self.frames.in_order(lines).select("category", *columns, pl.col("len").fill_null(0), "json")
        return [Category(*row) for row in rows.iter_rows()]

    def _name(self, change: Finding) -> str:
        return change.named(with_category=self.frames.categories.height > 1)

    @cached_property
    def _changes(self) -> list[Finding]:
        return list(changes.largest(self.frames, self.study["base"]))

    @cached_property
    def _fits(self) -> pl.DataFrame:
        """Each category's `fit` in a word, and any `caution` about it."""
        poor = pl.col("penetration_mae") > POOR_PENETRATION_MAE
        words = {"none": ~pl.col("headline"), "poor": poor, "at a limit": pl.col("status") == "boundary"}
        miss = pl.format(
            "Penetrations are {} points from their norms on average.", (100 * pl.col("penetration_mae")).round(1)
        )
        return self.table("fits").select(
            "category",
            fit=pl.coalesce(*(pl.when(case).then(pl.lit(word)) for word, case in words.items()), pl.lit("close")),
            caution=pl.concat_str(pl.when(poor).then(miss), "reason", separator=" ", ignore_nulls=True),
        )

    @cached_property
    def _flows(self) -> pl.DataFrame:
        """Gains and losses among each category's largest brands."""
        brands = self.frames.newest.drop_nulls("brand").select("category", "brand")
        largest = brands.filter(pl.int_range(pl.len()).over("category") < _PAIRED_BRANDS)
        rows = self.table("switching")
        for side in ("from_brand", "to_brand"):
            rows = rows.join(largest.rename({"brand": side}), ["category", side], "semi", maintain_order="left")
        return rows

    @cached_property
    def _shown(self) -> range:
        compared = range(self.settings["lag"] + 1, self.study["periods"] + 1)
        return compared[-max(_FLOW_ROWS * len(compared) // self._flows.height, 1) :]

    def _pages(self) -> pl.DataFrame:
        """One row per category. `trends`, `details`, `flows` and `models` are structs of lists."""
        frames, shown = self.frames, pl.col("period") >= self._shown[0]
        levels = r"^.*\.(o|flag|expected)$", "penetration.t", "frequency.t"
        details = rf"^(({'|'.join(_SHOWN)})\.(change|se)|({'|'.join([*BREAKDOWNS, *BUYERS])})\..*)$"
        multinomial = pl.col("reason").eq_missing(MULTINOMIAL).alias("multinomial")
        parts = {
            "trends": (frames.trends.select("category", *levels), 8),
            "details": (frames.details.filter(shown).select("category", details), 7),
            "flows": (self._flows.filter(shown).drop("period", "from_brand", "to_brand"), 5),
            "models": (self.table("period_fits").select("category", "M", "A", "S", multinomial), 8),
        }
        pages = self._fits.join(frames.newest.group_by("category").agg(brands="brand"), on="category")
        for name, (rows, digits) in parts.items():
            lists = rows.with_columns(pl.col(pl.Float64).round_sig_figs(digits)).group_by("category").agg(pl.all())
            pages = pages.join(lists.select("category", pl.struct(pl.exclude("category")).alias(name)), on="category")
        return pages
