"""Brand benchmarks: the findings, the list of categories, and the data that report/category.js draws."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import polars as pl

from repeatbuy.pipelines.core.wording import apart, count, counted, listed
from repeatbuy.pipelines.publish.findings import Finding, Findings, find
from repeatbuy.pipelines.publish.glossary import FLAGS, MEASURES, STATUSES
from repeatbuy.pipelines.publish.plot import Plot
from repeatbuy.pipelines.publish.sections.dirichlet.frames import (
    CLASSIC,
    HEAVY,
    REPEAT,
    VALUE,
    Frames,
    beside,
    leading_fit,
)
from repeatbuy.pipelines.publish.sections.dirichlet.sheets import FIT, FIT_TERMS, headlines, sheets, whole_table
from repeatbuy.pipelines.publish.sections.dirichlet.structure import Structure
from repeatbuy.pipelines.publish.sections.section import Block, Category, KeyFigure, Listing, Section
from repeatbuy.pipelines.studies.dirichlet.tables import FINDINGS, PARTITION_SHARING
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER

_METHODS = {
    "pooled": "matches the category's penetration and frequency, and the sum of its brands' penetrations",
    "means_zeros": "matches the category's penetration and frequency, and averages each brand's own switching rate",
    "empirical": "takes category buying as observed, and matches the sum of the brands' penetrations",
    "mle": "fits category buying and every brand by maximum likelihood",
}
_DUPLICATION_COLUMNS = 16
_DIGITS = 7
_NAMED = 2
_FINDING = pl.Struct({"brand": pl.String, "subject": pl.String, "sentences": pl.List(pl.String), "level": pl.String})


class DirichletSection(Section):
    title = "Brand benchmarks"
    question = "Is each brand's loyalty normal for its size?"

    @classmethod
    def plot(cls, table: Callable[[str], pl.DataFrame]) -> Plot:
        """Double jeopardy in the category that stands for the study."""
        measures = table("brand_measures")
        fit = leading_fit(table("fits"), table("category_measures"), measures)
        brands = measures.filter(pl.col("brand") != OTHER, category=fit["category"], method=fit["method"])
        observed, theoretical = (
            brands.filter(measure="penetration")
            .select(label="brand", x=100 * pl.col(side))
            .with_columns(y=brands.filter(measure="frequency")[side])
            for side in ("observed", "theoretical")
        )
        title = f"Double jeopardy: {fit['category']}"
        return Plot(title, "Penetration, %", "Purchases per buyer", observed, theoretical)

    @cached_property
    def frames(self) -> Frames:
        return Frames(self.table)

    @cached_property
    def found(self) -> Findings:
        return find(self.table(FINDINGS.name), self.frames.brand_measures, self._doubtful)

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.table)

    def summary(self) -> list[str]:
        if not self.frames.fits["headline"].any():
            return [f"There are no norms to compare with. {self.frames.fits['reason'][0]}"]
        if "start" not in self.study:
            return ["Summary figures say nothing of sampling noise, so no gap can be tested.", *self._widest_gap()]
        return [*self.found.summary(), *self.structure.summary(self.frames.fits.height)]

    def lead(self) -> list[str]:
        if not self.background():
            return self.summary()
        return [f"{self._standing_out()}, beyond sampling noise and beyond the gaps that similar brands show."]

    def background(self) -> list[str]:
        return self.summary() if self.found.judged and self.found.ranked else []

    def brief(self) -> str:
        if not self.found.ranked:
            return self.summary()[0] if not self.found.tested else "No brand stands out from the norms for its size."
        several = self.frames.fits.height > 1
        named = listed([each.named(with_category=several) for each in (self._trusted or self.found.ranked)[:_NAMED]])
        return f"{self._standing_out()}, led by {named}{'' if self._trusted else ', but the model fits badly there'}."

    def key_figure(self) -> KeyFigure:
        categories = counted(self.frames.fits.height, "category", "categories")
        if not self.found.tested:
            brands = self.frames.brands.filter(pl.col("brand") != OTHER).height
            return KeyFigure(count(brands), "brand" if brands == 1 else "brands", f"in {categories}; none was tested")
        number, kind = len(self.found.ranked), "an unusual" if self.found.judged else "a real"
        label = f"{'brand has' if number == 1 else 'brands have'} {kind} gap"
        return KeyFigure(count(number), label, f"from the norms, over {categories}")

    def picture(self) -> Block | None:
        """Double jeopardy in the leading finding's category or, without one, in that which stands for the study."""
        first = next(iter(self._trusted), None)
        category = first.category if first else self.frames.leading["category"]
        rows = self.frames.brands.filter(pl.col("frequency.o") > 0, category=category)
        # Labels are placed in order, so the brand in question comes first.
        rows = rows.filter((pl.col("brand") != OTHER) | (pl.len() == 1))
        rows = rows.sort(pl.col("brand").ne_missing(first and first.brand), maintain_order=True)
        brands = [
            {
                "name": row["brand"],
                "seen": [row["penetration.o"], row["frequency.o"]],
                "norm": [row["penetration.t"], row["frequency.t"]] if row["frequency.t"] else None,
                "flag": row["frequency.flag"],
            }
            for row in rows.iter_rows(named=True)
        ]
        note = "A brand above the line is bought more often than normal for its size." * bool(
            rows["frequency.t"].count()
        )
        chart = {"kind": "jeopardy", "title": f"Double jeopardy: {category}", "note": note, "brands": brands}
        return chart if brands else None

    def findings(self) -> list[Finding]:
        return self.found.ranked

    def method(self) -> str:
        used = self.frames.fits.filter("headline")["method"].value_counts().sort("count", "method", descending=True)
        if used.is_empty():
            return "The NBD-Dirichlet model could not be fitted, so only observed figures are shown."
        (first, _), *rest = used.rows()
        text = f"Norms are from the NBD-Dirichlet model by the method `{first}`, which {_METHODS[first]}."
        others = [f"`{method}` in {counted(number, 'category', 'categories')}" for method, number in rest]
        return text + (f" The headline method is instead {listed(others)}." if others else "")

    def notes(self) -> list[str]:
        notes = super().notes()
        if least := self.settings["min_purchases"]:
            notes.append(f"Categories with fewer than {counted(least, 'purchase')} are left out.")
        return notes

    def poor_fit(self) -> str:
        fits = self.frames.fits
        words = {"poor": "fits poorly in", "at a limit": "is at one of its limits in", "none": "cannot be fitted in"}
        numbers = {fit: fits.filter(fit=fit).height for fit in words}
        if not any(numbers.values()):
            return ""
        if fits.height == 1:
            fit = fits.row(0, named=True)
            return f"The model {words[fit['fit']]} this category. {fit['reason'] or 'Treat its norms with care.'}"
        parts = listed([f"{words[fit]} {count(number)}" for fit, number in numbers.items() if number])
        return f"Of {fits.height:,} categories, the model {parts}. Each is marked: treat its norms with care."

    def listings(self) -> list[Listing]:
        gaps = self.table(FINDINGS.name)
        note = "Every gap from a norm that is beyond sampling noise, once the number of comparisons is allowed for."
        real = [whole_table("Real gaps", note, gaps, FINDINGS, 3)] if gaps.height else []
        return [*real, *sheets(self.frames), *self.structure.listings()]

    def headlines(self) -> Listing:
        return headlines(self.frames)

    def shared(self) -> dict[str, Any]:
        return {
            "scope": self.scope(),
            "terms": {
                name: {"label": term.label, "kind": term.kind, "meaning": term.meaning}
                for name, term in {**PARTITION_SHARING.terms, **MEASURES, **FIT_TERMS}.items()
            },
            "tables": {"classic": CLASSIC, "repeat": REPEAT, "heavy": HEAVY, "value": VALUE},
            "methods": _METHODS,
            "statuses": STATUSES,
            "fit": FIT,
            "flags": FLAGS,
            "other": OTHER,
            "classes": self.frames.classes,
            "lengths": self.frames.lengths,
        }

    @cached_property
    def categories(self) -> list[Category]:
        pages = self._pages()
        lines = pages.select(
            "category",
            pl.col("brands").struct["brand"],
            *("penetration.o", "frequency.o", "purchases.o", "fit"),
            pl.col("findings").list.len(),
            pl.struct(pl.all()).struct.json_encode().alias("json"),
        )
        return [Category(*line) for line in lines.iter_rows()]

    @cached_property
    def _doubtful(self) -> set[str]:
        return set(self.frames.fits.filter(pl.col("fit") != "close")["category"])

    @cached_property
    def _trusted(self) -> list[Finding]:
        return [each for each in self.found.ranked if each.category not in self._doubtful]

    def _standing_out(self) -> str:
        number, categories = len(self.found.ranked), self.frames.fits.height
        verb = ("stands out", "stand out") if self.found.judged else ("differs", "differ")
        text = (
            f"{counted(number, 'brand')} {verb[number > 1]} from the norms for {'their' if number > 1 else 'its'} size"
        )
        return f"In {categories:,} categories, {text}" if categories > 1 else text

    def _widest_gap(self) -> Iterator[str]:
        brands = self.frames.brands.filter(pl.col("brand") != OTHER, pl.col("frequency.t").is_not_null())
        ratio = (pl.col("frequency.o") / pl.col("frequency.t")).log().abs()
        for row in brands.sort(ratio, descending=True, maintain_order=True).head(1).iter_rows(named=True):
            place = f" in {row['category']}" * (self.frames.fits.height > 1)
            observed, normal = apart(row["frequency.o"], row["frequency.t"])
            yield (
                f"The frequency furthest from its norm is that of {row['brand']}{place}: "
                f"{observed} purchases per buyer against {normal}."
            )

    def _pages(self) -> pl.DataFrame:
        """One row per category. `brands` and `methods` are structs of lists, with an item per brand or method."""
        frames = self.frames
        duplication = frames.duplication.with_columns(pl.col("also.o", "also.t").list.head(_DUPLICATION_COLUMNS))
        brands = beside(frames.brands.drop("brand_rank"), duplication, frames.counts, frames.growth)
        methods = frames.methods.select("category", "method", "status", "reason", *FIT_TERMS)
        pages = frames.categories.select("category", "method", "headline", "fit", "reason", "notes", r"^.*\.[ot]$")
        own = (rows.filter(pl.col("brand").is_null()).drop("brand") for rows in (frames.counts, frames.growth))
        for part in (
            *map(_short, own),
            _nested(brands, "brands"),
            _nested(methods, "methods"),
            *self.structure.pages(),
        ):
            pages = pages.join(part, on="category", how="left", maintain_order="left")
        names = pages["category"]
        return pages.with_columns(findings=_entries(self.found.ranked, names), usual=_entries(self.found.usual, names))


def _entries(findings: list[Finding], categories: pl.Series) -> pl.Series:
    entries: dict[str, list[dict[str, object]]] = {name: [] for name in categories}
    for each in findings:
        entries[each.category].append(
            {"brand": each.brand, "subject": each.subject, "sentences": list(each.sentences), "level": each.level}
        )
    return pl.Series(list(entries.values()), dtype=pl.List(_FINDING))


def _short(rows: pl.DataFrame) -> pl.DataFrame:
    """Without the digits that nobody will see. Counts keep theirs."""
    return rows.with_columns(
        pl.col(pl.Float64).exclude("buyers.o").round_sig_figs(_DIGITS),
        pl.col(pl.List(pl.Float64)).list.eval(pl.element().round_sig_figs(_DIGITS)),
    )


def _nested(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    lists = _short(rows).group_by("category").agg(pl.all())
    return lists.select("category", pl.struct(pl.exclude("category")).alias(name))
