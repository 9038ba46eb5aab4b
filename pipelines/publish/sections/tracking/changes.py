"""The newest period's real changes, in words."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from repeatbuy.pipelines.core.wording import apart, count, counted, figure, listed
from repeatbuy.pipelines.publish.findings import Finding
from repeatbuy.pipelines.publish.sections.tracking.frames import Frames
from repeatbuy.pipelines.studies.tracking.tables import MEASURES

DETECTABLE = 3
"""A change of this many standard errors is flagged about four times in five."""
_BEYOND_CHANCE = 0.08
"""The part of all tests that must be flagged to stand out from the 5% of a steady market."""
_NAMED = 5
_ORDER = ("share", "penetration", "frequency", "spend_per_purchase")
_THROUGH = {"penetration": "the number of buyers", "frequency": "frequency"}


def tally(frames: Frames) -> str:
    tested, real = frames.tested, frames.real
    if tested.is_empty():
        return "No change could be tested, for want of buyers. Use longer periods, with `length`."
    text = f"{count(real.height)} of {counted(tested.height, 'tested change')} {'is' if real.height == 1 else 'are'}"
    text += f" real. Chance alone would flag about {figure(tested.height / 20)}"
    text += ", so take these as leads only." if within_chance(frames) else "."
    if typical := tested.filter(measure="share").select(pl.median("std_error")).item():
        text += f" A typical brand's share must move {figure(100 * DETECTABLE * typical)} points to be found reliably."
    return text


def within_chance(frames: Frames) -> bool:
    return 0 < frames.real.height <= _BEYOND_CHANCE * frames.tested.height


def largest(frames: Frames, households: float) -> Iterator[Finding]:
    """The brands that changed most, and then the category that did. The text of each follows its name.

    Changes in share come first: a brand's other measures also move with its whole category, as in a season.
    """
    ranked = frames.real.sort(pl.col("measure") != "share", maintain_order=True)
    subjects = ranked.select("category", "brand").unique(maintain_order=True)
    whole = pl.col("brand").is_null()
    for category, brand in pl.concat([subjects.filter(~whole).head(_NAMED), subjects.filter(whole).head(1)]).rows():
        real = _real(frames, category, brand)
        moves = [_move(real[name]) for name in _ORDER if name in real]
        sentences = [listed(moves)] * bool(moves)
        if "purchases_per_household" in real:
            sentences.append(_sales(frames.newest.filter(_is(category, brand)).row(0, named=True), households))
        text = ". ".join([sentences[0], *(each.capitalize() for each in sentences[1:])])
        yield Finding(category, brand, "real", (f"{text}.",))


def in_short(frames: Frames, change: Finding) -> str:
    """The first move of a brand or category that `largest` names."""
    real = _real(frames, change.category, change.brand)
    return next((_move(real[name]) for name in _ORDER if name in real), change.sentences[0].partition(", mostly")[0])


def _is(category: str, brand: str | None) -> pl.Expr:
    return (pl.col("category") == category) & pl.col("brand").eq_missing(brand)


def _real(frames: Frames, category: str, brand: str | None) -> dict[str, dict[str, Any]]:
    return {row["measure"]: row for row in frames.real.filter(_is(category, brand)).iter_rows(named=True)}


def _move(row: dict[str, Any]) -> str:
    term = MEASURES[row["measure"]]
    scale, unit = (100, "%") if term.kind == "percent" else (1, "")
    ends = scale * row["before"], scale * row["observed"]
    if term.kind == "money":
        before, after = (f"{end:,.2f}" for end in ends)
    else:
        # Two digits would overstate a small change, such as 15.6 to 15.4.
        before, after = (figure(end, int(abs(ends[1] - ends[0]) < 0.1 * max(ends))) for end in ends)
    if before == after:
        before, after = apart(*ends)
    return f"{term.label.lower()} {'rose' if row['flag'] == 'up' else 'fell'} from {before}{unit} to {after}{unit}"


def _sales(row: dict[str, Any], households: float) -> str:
    change = households * row["purchases_per_household.change"]
    main = max(_THROUGH, key=lambda driver: row[f"purchases.{driver}"] * change)
    size = count(round(abs(change), 6))
    return f"purchases {'rose' if change > 0 else 'fell'} by {size}, mostly through {_THROUGH[main]}"
