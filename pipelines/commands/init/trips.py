"""Finds the column that tells a customer's trips on one date apart."""

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, share, varies
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.vocabulary import is_unknown, rank
from repeatbuy.pipelines.formats.order_exports import is_from_shopify

TRIP = ("basket id?", "order id? sale?", "invoice id? sale?", "transaction id? sale?", "sale id")
_PAYMENT = (*TRIP, "id order/invoice/transaction/sale/paid/revenue *", "id *")
_ENOUGH = 20


def find_trip(draft: Draft) -> None:
    columns = _possible(draft)
    candidates = all_named(columns, TRIP)
    if is_from_shopify(draft.lines.table.names):
        candidates = all_named(columns, ["name"]) + candidates
    # An id that is new on every line numbers the lines, if another groups them.
    grouping = [column for column in candidates if column.distinct.len() < column.values.count()]
    # Whatever its name, the key to a table of dated documents is the trip.
    join = draft.lines.join_of(draft.columns["date"]) if "date" in draft.columns else None
    documents = list(join.keys) if join and len(join.keys) == 1 and "date" not in join.subject else []
    if found := documents or grouping or candidates or _unnamed_trips(draft, columns):
        draft.columns["trip"] = found[0]


def settle_payment_trip(draft: Draft) -> None:
    """With no products, a row is a payment, or part of a gift. Its several ids are judged on the rows that count.

    The trip is the id that joins most rows, and yet keeps to one customer and one date.
    """
    household, clock = draft.columns.get("household"), draft.clock
    has_products = all_named(draft.lines.own, ["product/variant/line id?"]) and draft.lines.table.subject != {"order"}
    if not household or not clock or has_products or is_from_shopify(draft.lines.table.names):
        return
    counted = draft.purchases()
    visits = pl.struct(who=household.values, when=clock.days).hash()
    visit = pl.select(visits).to_series().filter(counted)
    named = draft.columns.pop("trip", None)
    fitting = {}
    for column in all_named(_possible(draft), _PAYMENT):
        ids = column.values.filter(counted)
        if share(ids.is_not_null()) > 0.98 and ids.n_unique() >= 0.98 * visit.n_unique() and varies(visit, ids) < 0.01:
            fitting[column] = ids.n_unique(), rank(column.concepts, _PAYMENT)
    if trip := min(fitting, key=fitting.__getitem__, default=named):
        draft.columns["trip"] = trip


def _possible(draft: Draft) -> list[Column]:
    columns = [each for each in draft.free(draft.lines.of_purchases()) if each.could_be_ids and not each.is_fractional]
    return [column for column in columns if "date" not in column.kinds or "number" in column.kinds]


def _unnamed_trips(draft: Draft, columns: list[Column]) -> list[Column]:
    """Ids that group lines, each on one date, and are more than the dates."""
    if not (date := draft.columns.get("date")) or not draft.clock:
        return []
    return [
        column
        for column in columns
        if "id" in column.concepts
        and is_unknown(column.concepts)
        and column.filled >= date.filled
        and max(_ENOUGH, draft.clock.days.n_unique()) < column.distinct.len() < 0.9 * len(column.values)
        and not varies(draft.clock.days, column.values)
    ]
