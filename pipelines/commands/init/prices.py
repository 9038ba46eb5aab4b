"""Finds the price of one unit, for lines that have no amount."""

from itertools import product

import polars as pl

from repeatbuy.pipelines.commands.init.amount_evidence import (
    PLAIN_PRICE,
    PRICE,
    SPEND,
    grows_with_units,
    has_several_currencies,
    is_trip_total,
)
from repeatbuy.pipelines.commands.init.columns import Column, all_named, share
from repeatbuy.pipelines.commands.init.draft import Draft


def choose_price(draft: Draft, numbers: list[Column], units: Column | None) -> None:
    """With no amount, take the price of one unit: the line's own, or else the product's list price."""
    if "spend" in draft.questions.get("columns", ()) or (units and "units" not in draft.columns):
        return
    if units and (explained := _explain_total(draft, numbers, units)):
        role, column, total = explained
        draft.columns[role] = column
        line = column.label if role == "spend" else f"{units.label} times {column.label}"
        draft.assume(f"A line's spend is {line}, since that adds up to {total.label}.")
        return
    amounts = [each for each in all_named(numbers, SPEND) if units and grows_with_units(draft, each, units) is False]
    own = [each for each in all_named(numbers, PLAIN_PRICE) + amounts if not is_trip_total(draft, each)]
    doubtful = [each for each in all_named(numbers, PRICE) if units and not is_trip_total(draft, each)]
    listed = [
        column
        for column in all_named(draft.free(), PLAIN_PRICE)
        if (join := draft.lines.join_of(column)) and join.is_complete and join.subject & {"product", "variant"}
        if "number" in column.kinds and column.filled > 0.99
    ]
    if not (found := own or doubtful or listed):
        return
    price = found[0]
    if has_several_currencies(draft):
        draft.assume(f"{price.label} is in several currencies, so there is no `spend`.")
    elif price in listed or (price in own and units and _is_per_unit(draft, price, units)):
        draft.columns["price"] = price
        caveat = ", a list price" * (price in listed)
        draft.assume(f"A line's spend is {units.label if units else 'one unit'} times {price.label}{caveat}.")
    else:
        draft.ask("columns", "price", "the price of one unit. For a whole line's amount, write `spend:` instead", found)


def _explain_total(draft: Draft, numbers: list[Column], units: Column) -> tuple[str, Column, Column] | None:
    """The role and the column, whatever it is called, whose lines add up to each trip's total, and that total."""
    if not (trip := draft.columns.get("trip")) or has_several_currencies(draft):
        return None
    totals = [each for each in all_named(draft.lines.of_purchases(), SPEND) if "number" in each.kinds]
    for total, column, role in product(totals, numbers, ("price", "spend")):
        line = column.numbers * (units.numbers if role == "price" else 1)
        lines = pl.DataFrame({"trip": trip.values, "line": line, "total": total.numbers, "units": units.numbers})
        trips = lines.group_by("trip").agg(pl.col("line", "units").sum(), pl.col("total").max(), lines=pl.len())
        trips = trips.filter(pl.col("lines") > 1, pl.col("units") > pl.col("lines"), pl.col("total") > 0)
        if trips.height >= 5 and share((trips["line"] - trips["total"]).abs() < 0.02) > 0.6:
            return role, column, total
    return None


def _is_per_unit(draft: Draft, price: Column, units: Column) -> bool:
    """By its name, by each product's prices, or because lines of several units have the prices of single ones."""
    if "unit" in price.concepts or grows_with_units(draft, price, units) is False:
        return True
    single, several = (price.numbers.filter(lines) for lines in (units.numbers == 1, units.numbers > 1))
    return share(several.is_in(single.implode())) > 0.8
