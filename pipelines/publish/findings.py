"""Turns a Dirichlet study's flags into findings: one a brand, the largest and surest first."""

from dataclasses import dataclass
from math import sqrt
from typing import Any

import polars as pl

from repeatbuy.pipelines.core.wording import apart, count, counted, figure, listed, percent
from repeatbuy.pipelines.publish.glossary import MEASURES
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER

JUDGED = ("penetration", "frequency", "category_frequency", "sole_buyers", "repeat_rate")
"""The measures that findings are drawn from. The others mostly retell these."""
CHANCE = 0.05

# Student's t on the jackknife's 19 degrees of freedom, two-sided, at 5% and at 0.1%.
_LIKELY, _SURE = 2.093, 3.883
_OF_BUYERS = ("sole_buyers", "repeat_rate")
_NOTICEABLE = 0.02
"""A brand that is nearly all its category can be flagged for a gap far smaller than this, which nobody would act on."""
_NEARLY_ALL = 0.8
_BRAND = ("category", "brand")
_THEME = ("category", "theme")
_SHARED = {
    "frequency": ("is bought more often than", "is bought less often than"),
    "category_frequency": ("has heavier category buyers than", "has lighter category buyers than"),
    "sole_buyers": ("has more sole buyers than", "has fewer sole buyers than"),
    "repeat_rate": ("has a higher repeat rate than", "has a lower repeat rate than"),
}


@dataclass(frozen=True)
class Finding:
    category: str
    brand: str
    sentences: tuple[str, ...]
    """The largest gap first."""
    strong: bool
    """Whether chance would give that gap less than once in a thousand comparisons."""

    @property
    def subject(self) -> str:
        return f"Brand {self.brand}" if self.brand.isdecimal() else self.brand

    @property
    def evidence(self) -> str:
        return "strong" if self.strong else "moderate"


@dataclass(frozen=True)
class Findings:
    ranked: list[Finding]
    misfits: dict[str, list[str]]
    """By category, a sentence for each gap that nearly all its brands share."""
    tested: int
    flagged: int

    def summary(self) -> list[str]:
        """How much was flagged beside what chance would flag, and what was made of it."""
        if not self.tested:
            return ["No gap could be tested against sampling noise, so nothing is flagged."]
        expected = CHANCE * self.tested
        chance = f"about {count(round(expected))}" if expected >= 1 else "fewer than 1"
        measures = listed([MEASURES[name].label.lower() for name in JUDGED])
        text = (
            f"Of {counted(self.tested, 'comparison')} of a brand with its norm ({measures}), "
            f"{count(self.flagged)} {'is' if self.flagged == 1 else 'are'} flagged as beyond sampling noise. "
            f"Chance alone would flag {chance}."
        )
        # Flags tend to come in pairs, which doubles the variance of their number.
        if 0 < self.flagged <= expected + 2 * sqrt(2 * expected):
            text += " That is within what chance can give, so trust only findings with strong evidence."
        paragraphs = [text]
        if self.misfits:
            paragraphs.append(
                f"In {counted(len(self.misfits), 'category', 'categories')} nearly every brand misses a norm in "
                "the same direction. That is the model not fitting, and no brand's own story, so such a gap is a "
                "finding only where a brand goes well beyond the rest."
            )
        if not self.ranked:
            paragraphs.append("No brand stands out from what is normal for its size.")
        return paragraphs


def find(measures: pl.DataFrame) -> Findings:
    """The findings in one study's `brand_measures`, by its headline methods."""
    judged = measures.filter(pl.col("measure").is_in(JUDGED), pl.col("brand") != OTHER)
    tested = judged.filter(pl.col("std_error").is_not_null())
    gaps = _gaps(tested)
    reach = judged.filter(measure="penetration").select(*_BRAND, reach="observed", normal_reach="theoretical")
    stands_out = (pl.col("margin") > 0) & (pl.col("brands") > 2)  # of two brands, one is always the further
    stories = (
        gaps.filter(pl.col("flag").is_not_null(), pl.col("size") >= _NOTICEABLE, ~pl.col("shared") | stands_out)
        .join(reach, on=_BRAND, how="left")
        # By the gap alone, the list would be all brands with a few dozen buyers.
        .with_columns(score=pl.col("score") * pl.col("reach").sqrt())
        .sort("score", "certainty", *_BRAND, "theme", descending=[True, True, False, False, False])
    )
    by_brand: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for story in stories.iter_rows(named=True):
        by_brand.setdefault((story["category"], story["brand"]), []).append(story)
    ranked = [
        Finding(category, brand, tuple(map(_sentence, own)), own[0]["certainty"] > _SURE)
        for (category, brand), own in by_brand.items()
    ]
    return Findings(ranked, _misfits(gaps), tested.height, tested["flag"].count())


def _gaps(tested: pl.DataFrame) -> pl.DataFrame:
    """One row a brand and theme, with its gap from the norm or, where most brands share it, from theirs."""
    flagged, mirrored = pl.col("flag").is_not_null(), pl.col("measure") == "penetration"
    value, norm, up = pl.col("value"), pl.col("norm"), pl.col("up")
    # Given its share, a brand's low penetration is its high frequency seen from the other side.
    themes = (
        tested.with_columns(
            theme=pl.col("measure").replace("penetration", "frequency"),
            value=pl.when(mirrored).then("theoretical").otherwise("observed"),
            norm=pl.when(mirrored).then("observed").otherwise("theoretical"),
        )
        .sort(~flagged, mirrored)
        .unique([*_BRAND, "theme"], keep="first", maintain_order=True)
        .with_columns(up=value > norm, brands=pl.len().over(_THEME))
    )
    alike, brands = pl.len().over(*_THEME, "up"), pl.col("brands")
    many_flagged = flagged.sum().over(*_THEME, "up") >= pl.max_horizontal(2, brands / 3)
    usual = pl.when(norm > 0).then(value / norm).median().over(_THEME).fill_null(1)
    beyond = (value - pl.col("yardstick")) * pl.when(up).then(1).otherwise(-1)
    # A part of the buyers is already on a scale from 0 to 1; a rate is put on one by the larger of the two.
    scale = pl.when(pl.col("theme").is_in(_OF_BUYERS)).then(1).otherwise(pl.max_horizontal(value, "yardstick"))
    return (
        themes.with_columns(alike=alike, shared=(alike >= _NEARLY_ALL * brands) & many_flagged)
        .with_columns(yardstick=pl.when("shared").then(norm * usual).otherwise(norm))
        .with_columns(margin=beyond - _LIKELY * pl.col("std_error"), certainty=beyond / pl.col("std_error"))
        .with_columns(size=beyond / scale, score=pl.col("margin") / scale)
    )


def _misfits(gaps: pl.DataFrame) -> dict[str, list[str]]:
    misfits: dict[str, list[str]] = {}
    shared = gaps.filter("shared").select(*_THEME, "up", "alike", "brands").unique().sort(_THEME)
    for category, theme, up, alike, brands in shared.iter_rows():
        misfits.setdefault(category, []).append(
            f"{'Every' if alike == brands else 'Nearly every'} brand tested ({alike} of {brands}) "
            f"{_SHARED[theme][not up]} the model expects."
        )
    return misfits


def _sentence(story: dict[str, Any]) -> str:
    measure, observed, normal = story["measure"], story["observed"], story["theoretical"]
    more = "More" if observed > normal else "Fewer"
    if measure == "frequency":
        text = "Bought {} normal for its size ({} times per buyer against {})".format(
            _how_often(observed / normal), *apart(observed, normal)
        )
        reach, normal_reach = story["reach"], story["normal_reach"]
        if (reach < normal_reach) == (observed > normal):
            text += f", by {'fewer' if observed > normal else 'more'} households ({_against(reach, normal_reach)})"
    elif measure == "penetration":
        text = f"Bought by {more.lower()} households than normal for its size ({_against(observed, normal)})"
    elif measure == "category_frequency":
        text = "Its buyers buy the category {} normal ({} times against {})".format(
            _how_often(observed / normal), *apart(observed, normal)
        )
    elif measure == "sole_buyers":
        text = f"{more} of its buyers than normal buy no other brand ({_against(observed, normal)})"
    else:
        text = f"{more} of its buyers than normal came back in the second half ({_against(observed, normal)})"
    return text + ("; most brands here lean that way, but less far." if story["shared"] else ".")


def _how_often(ratio: float) -> str:
    if ratio >= 2:
        return f"{figure(ratio)} times as often as"
    return f"{percent(abs(ratio - 1))} {'more' if ratio > 1 else 'less'} often than"


def _against(observed: float, normal: float) -> str:
    return "{}% against {}%".format(*apart(100 * observed, 100 * normal))
