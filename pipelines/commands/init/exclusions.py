"""The exclusions that can be judged only once a line's quantity and amount are known, such as postage and tips."""

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.statuses import REFUND, ask_about, exclude_marked, exclude_values, is_void
from repeatbuy.pipelines.commands.init.vocabulary import concepts, rank
from repeatbuy.pipelines.core.wording import percent
from repeatbuy.pipelines.formats.order_exports import is_from_shopify

_CHARGE = ("tax/carriage/fee/discount line/amount/paid/aside/product? *",)


def finish_exclusions(draft: Draft, doubts: dict[Column, list[str]]) -> None:
    """`doubts` is what `find_statuses` returned."""
    _exclude_charges(draft)
    _exclude_parts(draft)
    for column, unknown in doubts.items():
        _settle_doubt(draft, column, unknown)
    _note_whole_refunds(draft)


def _settle_doubt(draft: Draft, column: Column, unknown: list[str]) -> None:
    """A value that is not understood needs no question if none of its lines is a purchase anyway."""
    counted = set(column.values.filter(_purchases(draft)))
    void = list(filter(is_void, column.counts))
    if set(unknown) <= set(column.distinct) - counted:
        exclude_values(draft, column, [text for text in void if text in counted])
    else:
        ask_about(draft, column, void)


def _note_whole_refunds(draft: Draft) -> None:
    """`exclude` cannot compare two columns, so these lines stay in."""
    spend, refunds = draft.columns.get("spend"), all_named(draft.free(draft.lines.own), REFUND)
    if spend and refunds:
        is_refunded = (refunds[0].numbers.abs() == spend.numbers) & (spend.numbers > 0)
        if part := share(is_refunded.filter(_purchases(draft))):
            draft.assume(
                f"Lines count even where {refunds[0].label} is all of {spend.label} ({percent(part)} of them)."
            )


def _purchases(draft: Draft) -> pl.Series:
    """Which of the sampled lines a run would use."""
    kept = draft.kept_lines()
    for role in draft.columns.keys() & {"units", "spend", "price"}:
        numbers = draft.columns[role].numbers
        kept &= (numbers > 0 if role == "units" else numbers >= 0).fill_null(True)
    if (household := draft.columns.get("household")) and not is_from_shopify(draft.lines.table.names):
        kept &= household.values.is_not_null()
    return kept


def _exclude_charges(draft: Draft) -> None:
    """Postage, tax and tips may have lines of their own, which come only beside a trip's other lines."""
    if not (trip := draft.columns.get("trip")):
        return
    for column in draft.free():
        if rank(column.concepts, ["type/name/product/line/category id?"]) is None or column.distinct.len() > 5_000:
            continue
        named = [text for text in column.distinct if len(text) < 40 and rank(concepts(text), _CHARGE) is not None]
        with_goods = trip.values.is_in(trip.values.filter(~column.values.is_in(named)).implode())
        is_kept = _purchases(draft)
        charges = [
            text
            for text in named
            if (lines := is_kept & (column.values == text)).any() and share(with_goods.filter(lines)) > 0.98
            if lines.sum() > 0.02 * trip.distinct.len()
        ]
        if isinstance(draft.exclude.get(column, []), list):
            exclude_values(draft, column, charges)


def _exclude_parts(draft: Draft) -> None:
    """A bundle's or a configured product's parts may follow it as lines that name it and cost nothing."""
    money = draft.columns.get("spend") or draft.columns.get("price")
    for column in draft.free(draft.lines.own):
        if money and rank(column.concepts, ["parent line/product id?"]) is not None:
            costs = money.numbers.fill_null(0).filter(column.numbers > 0)
            if share(costs == 0) > 0.98:
                exclude_marked(draft, column)
