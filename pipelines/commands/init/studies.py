"""Chooses the grain, and the studies that the data can support."""

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, share, varies
from repeatbuy.pipelines.commands.init.draft import Clock, Draft
from repeatbuy.pipelines.core.timeline import YEAR_DAYS, days_in, plural

_TWO_YEARS = 104 * 7
_FEWEST_PERIODS = 3
_MOST_SEASONAL_PERIODS = 200
_MANY_CATEGORIES = 30
_FEWEST_BUYERS = 50
_FEW_LEAVE, _NOBODY_LEAVES = 0.9, 0.98


def choose_studies(draft: Draft) -> None:
    brand, clock = draft.columns.get("brand"), draft.clock
    if brand:
        draft.studies["brands"] = {"model": "dirichlet", "top_brands": 10} | _large_categories(draft)
    if not clock or "household" not in draft.columns:
        # What is still to be filled in will support this, if anything.
        draft.studies = draft.studies or {
            "customers": {"model": "bg_bb", "grain": _grain(draft, clock) if clock else "month"}
        }
        return
    grain = _grain(draft, clock)
    lines = _lines(draft, clock).with_columns(period=pl.col("day") // days_in(grain))
    periods = clock.span / days_in(grain)
    stay = _stay(lines)
    if brand and stay > _NOBODY_LEAVES:
        draft.assume(
            "Customers neither join nor leave, so no study follows them as a cohort (`bg_bb`, `cohort_sales`)."
        )
    elif periods >= _FEWEST_PERIODS or not brand:
        draft.studies["customers"] = {"model": "bg_bb", "grain": grain}
        draft.assume(f"The grain is {grain}: the data covers about {periods:,.0f} {plural(grain)}.")
        is_seasonal = grain in ("week", "month", "quarter") and not clock.is_numbered
        if is_seasonal and clock.span >= _TWO_YEARS and periods <= _MOST_SEASONAL_PERIODS:
            draft.studies["customers"]["season"] = True
    if stay < _FEW_LEAVE and periods >= 2 * _FEWEST_PERIODS and _has_few_whole_units(draft, lines):
        draft.studies["cohort"] = {"model": "cohort_sales", "grain": grain}
    if brand and lines["household"].n_unique() >= _FEWEST_BUYERS and (tracked := _tracked(clock)):
        draft.studies["trends"] = {"model": "tracking", **tracked} | _large_categories(draft)
    if clock.finest in ("day", "week") and (launch := _launch(draft, clock)):
        column, value = launch
        draft.mentioned.append(column)
        draft.studies["launch"] = {"model": "trial_repeat", "where": {column.label: value}, "grain": _weekly(clock)}
        draft.assume(f"{column.label} {value} is a launch: it is first bought well after the data starts.")


def _lines(draft: Draft, clock: Clock, **others: pl.Series) -> pl.DataFrame:
    units = draft.columns["units"].numbers if "units" in draft.columns else pl.ones(len(clock.days), eager=True)
    lines = pl.DataFrame({"household": draft.columns["household"].values, "day": clock.days, "units": units, **others})
    return lines.filter(draft.kept_lines(), pl.col("units") > 0).drop_nulls()


def _grain(draft: Draft, clock: Clock) -> str:
    """Months given a year of data and weeks given a month. Years suit a long record of yearly giving."""
    if clock.is_numbered or clock.finest != "day":
        return clock.finest
    if clock.span >= 5 * YEAR_DAYS and "household" in draft.columns:
        years = _lines(draft, clock).group_by("household", pl.col("day") // YEAR_DAYS).agg(n=pl.col("day").n_unique())
        if share(years["n"] > 2) < 0.05:
            return "year"
    return "month" if clock.span >= 350 else "week" if clock.span >= 28 else clock.finest


def _stay(lines: pl.DataFrame) -> float:
    """How long repeat buyers go on buying, where 1 is all through the data. 0 if they are too few to tell.

    Of n trips drawn from all the trips, the first and last are (n - 1) / (n + 1) of them apart on average.
    """
    trips = lines.unique(["household", "day"]).with_columns(place=pl.col("day").rank() / pl.len())
    spans = trips.group_by("household").agg(n=pl.len(), span=pl.col("place").max() - pl.col("place").min())
    spans = spans.filter(pl.col("n") > 1).select("span", even=(pl.col("n") - 1) / (pl.col("n") + 1))
    return float(spans["span"].sum()) / float(spans["even"].sum()) if spans.height >= _FEWEST_BUYERS else 0


def _large_categories(draft: Draft) -> dict[str, object]:
    category = draft.columns.get("category")
    if category and category.distinct.len() > _MANY_CATEGORIES:
        largest = max(category.values.drop_nulls().unique_counts().to_list()) / len(category.values)
        if largest * draft.lines.table.height >= 5_000:
            return {"min_purchases": 1000}
    return {}


def _has_few_whole_units(draft: Draft, lines: pl.DataFrame) -> bool:
    """The cohort model counts the units that a customer buys in a period, up to ten."""
    units = draft.columns.get("units")
    if not units or not units.is_whole or lines["household"].n_unique() < _FEWEST_BUYERS:
        return False
    bought = lines.group_by("household", "period").agg(pl.col("units").sum())["units"]
    is_whole = all(text.replace(",", ".").partition(".")[2].strip("0") == "" for text in units.counts)
    return is_whole and share(bought > 10) < 0.1 and bool(varies(lines["period"], lines["household"]))


def _weekly(clock: Clock) -> str:
    return "week" if clock.finest == "day" and not clock.is_numbered else clock.finest


def _tracked(clock: Clock) -> dict[str, object] | None:
    """Quarters, or the data's own periods where those are longer. From two years, each is set against a year before."""
    grain = _weekly(clock)
    length = max(round(91 / days_in(grain)), 1)
    if clock.span < 2 * length * days_in(grain):
        return None
    is_by_quarter = round(length * days_in(grain)) == 91
    return {"grain": grain, "length": length} | ({"lag": 4} if is_by_quarter and clock.span >= _TWO_YEARS else {})


def _launch(draft: Draft, clock: Clock) -> tuple[Column, str] | None:
    """The brand, or else the product, with most triers among those that first sell well in and go on selling."""
    if len(clock.days) < draft.lines.table.height:
        return None  # A sample cannot show that nobody bought earlier.
    products = all_named(draft.lines.columns, ["product id? name?"])[:1]
    for column in filter(None, [draft.columns.get("brand"), *products]):
        sold = _lines(draft, clock, item=column.values).group_by("item")
        items = sold.agg(
            first=pl.col("day").min(), last=pl.col("day").max(), triers=pl.col("household").n_unique(), n=pl.len()
        )
        launches = items.filter(
            pl.col("first").is_between(56, clock.span - 84),
            pl.col("last") > clock.span - 28,
            pl.col("triers") >= _FEWEST_BUYERS,
            pl.col("n") >= 1.2 * pl.col("triers"),
        )
        if launches.height:
            return column, launches.sort("triers", "item")["item"][-1]
    return None
