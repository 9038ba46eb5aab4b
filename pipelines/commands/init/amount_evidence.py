"""What a column's name and values say of it as a quantity, a line's amount, a unit price or a trip's total."""

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.vocabulary import rank

OF = "line/product/order/sale/invoice/transaction/basket/paid"
UNITS = (f"quantity {OF}?", f"quantity total/net/done/shipped {OF}?", "unit")
SPEND = (
    "line/product amount/revenue/total net? price? sale/order?",
    f"net amount/revenue/total/sale {OF}?",
    f"net total price amount? {OF}?",
    f"amount/revenue total? {OF}?",
    f"total price? amount? {OF}?",
    f"gross amount/revenue/total/sale? {OF}?",
    f"gross total price amount? {OF}?",
    "sale/net/paid",
)
PRICE = (f"price unit? amount? net/gross/converted? {OF}? *", f"unit amount net/gross? {OF}?")
PLAIN_PRICE = tuple(f"price unit? amount? {kind} {OF}?" for kind in ("net", "", "gross")) + PRICE[1:]
PRODUCT = ("product/variant id? name? line?",)


def is_trip_total(draft: Draft, amount: Column) -> bool:
    """Whether trips of several lines each have one amount: on every line, or on the first alone."""
    if not (trip := draft.columns.get("trip")):
        return False
    # The instalments of one order are trips of their own, and its failed payments and refunds are not its lines.
    days = draft.clock.days if draft.clock else None
    lines = pl.DataFrame({"trip": trip.values, "day": days, "amount": amount.numbers})
    lines = lines.with_columns(pl.col("day").forward_fill().over("trip")).filter(draft.kept_lines()).drop_nulls("trip")
    known = pl.col("amount").drop_nulls()
    trips = lines.group_by("trip", "day").agg(lines=pl.len(), kinds=known.n_unique(), one=known.min())
    is_named_so = rank(amount.concepts, ["order/invoice/basket amount/total price?"]) is not None
    is_likely = is_named_so or amount.filled < 0.9
    # Where hardly any trip has several lines, equal amounts are equal parts, as of a gift split between funds.
    is_rare = not is_likely and (draft.is_of_payments or share(trips["lines"] > 1) < 0.05)
    trips = trips.filter(pl.col("lines") > 1)
    if is_rare and not any(
        _adds_up_to(draft, other, amount) for other in draft.lines.own if "amount" in other.concepts
    ):
        return False
    return trips["one"].n_unique() >= (1 if is_likely else 5) and share(trips["kinds"] <= 1) > 0.98


def _adds_up_to(draft: Draft, part: Column, whole: Column) -> bool:
    lines = pl.DataFrame({"trip": draft.columns["trip"].values, "part": part.numbers, "whole": whole.numbers})
    trips = lines.filter(draft.kept_lines()).group_by("trip").agg(pl.sum("part"), pl.max("whole"), lines=pl.len())
    trips = trips.filter(pl.col("lines") > 1, pl.col("whole") > 0)
    return share((trips["part"] - trips["whole"]).abs() < 0.02) > 0.9


def grows_with_units(draft: Draft, amount: Column, units: Column) -> bool | None:
    """Whether a product costs more on a line of several units than on a line of one. None if it cannot be told."""
    if not (products := all_named(draft.lines.columns, PRODUCT)):
        return None
    lines = pl.DataFrame({"product": products[0].values, "units": units.numbers, "amount": amount.numbers})
    single = lines.filter(units=1).group_by("product").agg(single=pl.col("amount").median())
    several = lines.filter(pl.col("units") >= 2).join(single, on="product")
    dearer = share(several["amount"] > 1.3 * several["single"])
    return None if several.height < 10 or 0.2 < dearer < 0.8 else dearer >= 0.8


def currencies(draft: Draft) -> set[str]:
    columns = all_named(draft.lines.of_purchases(), [f"currency id? {OF}?", f"currency id? {OF}? *"])
    columns = [column for column in columns if "id" in column.concepts or column.matches(r"^.{1,4}$|^\p{L}+$")]
    return {text.upper() for column in columns[:1] for text in column.counts}


def has_several_currencies(draft: Draft) -> bool:
    return len(currencies(draft)) > 1
