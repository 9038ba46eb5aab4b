"""A Dirichlet study's sheets."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl

from repeatbuy.pipelines.core.tables import FITS, Table, Term
from repeatbuy.pipelines.publish.glossary import MEASURES
from repeatbuy.pipelines.publish.sections.dirichlet.frames import (
    CLASSIC,
    DUPLICATED_BRANDS,
    HEAVY,
    REPEAT,
    VALUE,
    Frames,
    beside,
)
from repeatbuy.pipelines.publish.sections.section import Column, Listing, pair
from repeatbuy.pipelines.studies.dirichlet.measures import CATEGORY, shown
from repeatbuy.pipelines.studies.study import POOR_PENETRATION_MAE

FIT = (
    f"Close: brands' penetrations are within {100 * POOR_PENETRATION_MAE:g} points of their norms on average. "
    "Poor: they are not. At a limit: a simpler form of the model was used. None: no method could be fitted."
)
FIT_TERMS = {
    "K": Term("K", "exact", "How alike households are in how often they buy the category: the lower, the less."),
    "S": Term("S", "exact", "How much buyers switch between brands: 0 is never."),
    "penetration_mae": FITS.terms["penetration_mae"],
}

_NAMES = (Column("category", "Category", "text"), Column("brand", "Brand", "text"))
_FLAGS = "O is observed and T is the norm for a brand of that size. A flag marks a gap beyond sampling noise."


def sheets(frames: Frames) -> list[Listing]:
    brands = frames.brands
    share = (_compared if brands["share.t"].count() else _observed)(brands, ["share"])
    classic = [*share, *_observed(brands, ["buyers"]), *_compared(brands, CLASSIC), *_observed(brands, VALUE)]
    return [
        Listing(
            "Brands",
            f"Each brand's size and loyalty. {_FLAGS}",
            brands,
            [*_NAMES, *classic],
            "brand_measures",
            labels=2,
        ),
        Listing(
            "Repeat buying",
            f"The window's first half against its second. {_FLAGS}",
            brands,
            [*_NAMES, *_compared(brands, REPEAT)],
            "brand_measures",
            labels=2,
        ),
        Listing(
            "Heavy buyers",
            f"The heaviest fifth of each brand's buyers. {_FLAGS}",
            brands,
            [*_NAMES, *_compared(brands, HEAVY)],
            "brand_measures",
            labels=2,
        ),
        _duplication(frames),
        *([_growth(frames)] if frames.lengths else []),
        _categories(frames.categories),
    ]


def whole_table(name: str, note: str, rows: pl.DataFrame, table: Table, labels: int) -> Listing:
    """A published table as it is, under its columns' own labels."""
    columns = [(Column.label if i < labels else Column.of)(*each) for i, each in enumerate(table.terms.items())]
    rows = rows.with_columns(pl.col(pl.Boolean).replace_strict({True: "yes", False: "no"}, return_dtype=pl.String))
    columns = [replace(column, kind="text") if column.kind == "yes_no" else column for column in columns]
    return Listing(name, note, rows, columns, table.name, labels)


def headlines(frames: Frames) -> Listing:
    """Each category, and then its brands."""
    rows = pl.concat([frames.categories, frames.brands], how="diagonal")
    order = frames.categories.select("category").with_row_index("order")
    rows = rows.join(order, on="category").sort("order", "brand_rank")
    columns = [Column.of("share.o", MEASURES["share"]), *_compared(rows, ["penetration", "frequency"])]
    note = "Each brand's share, penetration and frequency. O is observed, and T is the norm within the segment."
    return Listing("Segments", note, rows, [*_NAMES, *columns], "brand_measures", labels=2)


def _observed(rows: pl.DataFrame, measures: Iterable[str]) -> Iterator[Column]:
    return (Column.of(f"{name}.o", MEASURES[name]) for name in measures if rows[f"{name}.o"].count())


def _compared(rows: pl.DataFrame, measures: Iterable[str]) -> Iterator[Column]:
    for name in measures:
        yield from pair(name, MEASURES[name])
        if rows[f"{name}.se"].count():
            yield Column(f"{name}.flag", "Flag", "flag", group=MEASURES[name].label)


def _categories(rows: pl.DataFrame) -> Listing:
    columns = [
        _NAMES[0],
        *_observed(rows, ["buyers", "purchases", *shown("classic", CATEGORY)]),
        *(column for name in shown("repertoire", CATEGORY) for column in pair(name, MEASURES[name])),
        Column("method", "Method", "text", "The headline method, which all the category's T figures are from."),
        Column("fit", "Fit", "text", FIT),
        *(Column.of(name, term) for name, term in FIT_TERMS.items()),
        Column("remarks", "Notes", "text"),
    ]
    rows = rows.with_columns(
        method=pl.when("headline").then("method"),
        remarks=pl.concat_str("reason", "notes", separator=" ", ignore_nulls=True),
    )
    return Listing(
        "Categories",
        "Each category's size and how well the model fits it, the largest first.",
        rows,
        columns,
        "category_measures",
    )


def _duplication(frames: Frames) -> Listing:
    rows = beside(frames.brands.select("category", "brand", "brand_rank"), frames.duplication)
    most = int(rows["brand_rank"].to_numpy().max(initial=0))
    ranks = range(1, min(most, DUPLICATED_BRANDS) + 1)
    meaning = "The part of the row brand's buyers who also bought the brand with that number in the same category."
    groups = {
        "o": ("Also bought brand number (O)", meaning),
        "t": ("Also bought brand number (T)", "The norm for that."),
    }
    columns = [
        Column(f"{side}{rank}", str(rank), "percent", meaning, group)
        for side, (group, meaning) in groups.items()
        for rank in ranks
    ]
    rows = rows.with_columns(
        pl.col(f"also.{side}").list.get(rank - 1, null_on_oob=True).alias(f"{side}{rank}")
        for side in groups
        for rank in ranks
    )
    note = "Who else each brand's buyers buy. Brands are numbered by share within their category."
    note += f" Only the {DUPLICATED_BRANDS} largest have a column." * (most > DUPLICATED_BRANDS)
    return Listing(
        "Duplication", note, rows, [*_NAMES, Column("brand_rank", "No.", "whole"), *columns], "duplication", 3
    )


def _growth(frames: Frames) -> Listing:
    rows = beside(frames.brands.select("category", "brand"), frames.growth).with_columns(
        pl.col(f"growth.{side}").list.get(i).alias(f"{i}.{side}") for i in range(len(frames.lengths)) for side in "ot"
    )
    terms = (Term(f"{length:g} \N{MULTIPLICATION SIGN} window", "percent", "") for length in frames.lengths)
    columns = [column for i, term in enumerate(terms) for column in pair(str(i), term)]
    note = "Penetration in shorter and longer periods than the study's window. A longer one cannot be observed."
    return Listing("Penetration growth", note, rows, [*_NAMES, *columns], "period_growth", labels=2)
