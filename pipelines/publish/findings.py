"""Puts a Dirichlet study's `findings` into sentences: one entry per brand, the largest gaps first."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import polars as pl

from repeatbuy.pipelines.core.wording import apart, count, counted, figure, listed, percent
from repeatbuy.pipelines.studies.dirichlet.findings import FEWEST_BRANDS
from repeatbuy.pipelines.studies.dirichlet.measures import BRAND
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER

JUDGED = [name for name, measure in BRAND.items() if measure.judged]
_BRAND = ["category", "brand"]
_NEWCOMER = 0.95
"""A brand is a newcomer if this part of its buyers bought it in the window's second half only."""
_NEWCOMER_CAUTION = " It was hardly bought in the first half, and the norms assume a brand on sale throughout."


@dataclass(frozen=True)
class Finding:
    category: str
    brand: str | None
    """None for the whole category."""
    level: str
    sentences: tuple[str, ...]
    """The largest gap first."""

    @property
    def subject(self) -> str:
        if self.brand is None:
            return "The category"
        return f"Brand {self.brand}" if self.brand.isdecimal() else self.brand

    def named(self, *, with_category: bool) -> str:
        return self.subject + f"{' in' * (self.brand is not None)} {self.category}" * with_category


@dataclass(frozen=True)
class Findings:
    ranked: list[Finding]
    """The brands with an unusual gap or, in a study too small to say what is usual, with a real one."""
    usual: list[Finding]
    """The other real gaps."""
    tested: int
    measures: list[str]
    """Those on which some brand was tested."""
    real: int
    judged: bool
    """Whether the study was large enough to say what is usual."""

    def summary(self) -> list[str]:
        if not self.tested:
            return ["No gap could be tested against sampling noise, so nothing is flagged."]
        measures = listed([BRAND[name].label.lower() for name in self.measures])
        text = f"Of {counted(self.tested, 'comparison')} of a brand with its norm ({measures}), "
        if not self.real:
            return [
                f"{text}none shows a gap beyond sampling noise, once their number is allowed for.",
                "No brand stands out from what is normal for its size.",
            ]
        text += f"{count(self.real)} {'shows' if self.real == 1 else 'show'} a real gap: one beyond sampling noise."
        if not self.judged:
            return [
                f"{text} It takes {FEWEST_BRANDS} tested brands to say which gaps are unusual, so all are listed. "
                "A gap that most brands share is the model not fitting, and no brand's own story."
            ]
        unusual = sum(len(finding.sentences) for finding in self.ranked)
        if not unusual:
            return [f"{text} All are typical of brands of that size.", "No brand stands out from the rest."]
        return [
            f"{text} Real markets always depart a little from the model, so what stands out is the "
            f"{counted(unusual, 'gap')}, in {counted(len(self.ranked), 'brand')}, beyond what is typical of brands of "
            "that size in this study."
        ]


def find(findings: pl.DataFrame, measures: pl.DataFrame, doubtful: Collection[str] = ()) -> Findings:
    """From one study's `findings`, and its `brand_measures` by the headline methods.

    Findings in the `doubtful` categories, where the model fits poorly or is at a limit, come after all others.
    Before those come newcomers, whose gaps say only that they were not on sale throughout.
    """
    tested = measures.filter(pl.col("measure").is_in(JUDGED), pl.col("brand") != OTHER).drop_nulls("std_error")
    frequency = measures.filter(measure="frequency").select(*_BRAND, often="observed", normally="theoretical")
    reach = measures.filter(measure="penetration").select(*_BRAND, reach="observed")
    late = measures.filter(measure="new_buyers").select(*_BRAND, late="observed")
    judged = findings["z"].count() > 0
    gaps = (
        findings.join(tested, on=[*_BRAND, "measure"], how="semi", maintain_order="left")
        .join(frequency, on=_BRAND, maintain_order="left")
        .join(reach, on=_BRAND, maintain_order="left")
        .join(late, on=_BRAND, how="left", maintain_order="left")
        .sort(_households(), descending=True, nulls_last=True, maintain_order=True)
        .with_columns(is_newcomer=(pl.col("late") >= _NEWCOMER * pl.col("reach")).fill_null(False))
        .sort(pl.col("category").is_in(list(doubtful)), "is_newcomer", maintain_order=True)
    )
    leads = pl.col("level") == ("unusual" if judged else "real")
    ranked, usual = _by_brand(gaps.filter(leads)), _by_brand(gaps.filter(~leads))
    names = [name for name in JUDGED if name in tested["measure"]]
    return Findings(ranked, usual, tested.height, names, gaps.height, judged)


def _households() -> pl.Expr:
    """The part of all households that a gap amounts to.

    By `z`, the list would open with small brands that were listed or delisted, and with rates of 0%.
    """
    measure, reach, gap = pl.col("measure"), pl.col("reach"), (pl.col("observed") - pl.col("theoretical")).abs()
    return (
        pl.when(measure == "penetration")
        .then(gap)
        .when(measure == "repeat_rate")  # It is a rate of those who bought in the first half.
        .then(gap * (reach - pl.col("late").fill_null(0)))
        .when(measure == "category_frequency")
        .then(gap / pl.max_horizontal("observed", "theoretical") * reach)
        .otherwise(gap * reach)
    )


def _by_brand(gaps: pl.DataFrame) -> list[Finding]:
    sentences: dict[tuple[str, str, str], list[str]] = {}
    for gap in gaps.iter_rows(named=True):
        own = sentences.setdefault((gap["category"], gap["brand"], gap["level"]), [])
        own.append(_sentence(gap) + _NEWCOMER_CAUTION * (gap["is_newcomer"] and not own))
    return [Finding(*key, tuple(own)) for key, own in sentences.items()]


def _sentence(gap: dict[str, Any]) -> str:
    measure, observed, normal = gap["measure"], gap["observed"], gap["theoretical"]
    more, against = (
        "More" if observed > normal else "Fewer",
        "{}% against {}%".format(*apart(100 * observed, 100 * normal)),
    )
    if measure == "penetration":
        # Given its share, a brand's low penetration is its high frequency seen from the other side.
        often, normally = gap["often"], gap["normally"]
        if (often > normally) == (observed > normal):
            return f"Bought by {more.lower()} households than normal for its size ({against})."
        return "Bought {} normal for its size ({} times per buyer against {}), by {} households ({}).".format(
            _how_often(often / normally), *apart(often, normally), more.lower(), against
        )
    if measure == "category_frequency":
        return "Its buyers buy the category {} normal ({} times against {}).".format(
            _how_often(observed / normal), *apart(observed, normal)
        )
    did = "buy no other brand" if measure == "sole_buyers" else "came back in the second half"
    return f"{more} of its buyers than normal {did} ({against})."


def _how_often(ratio: float) -> str:
    if ratio >= 2:
        return f"{figure(ratio)} times as often as"
    return f"{percent(abs(ratio - 1))} {'more' if ratio > 1 else 'less'} often than"
