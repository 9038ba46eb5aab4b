"""What the lines that have a status or a type show of it, whatever it is called."""

import polars as pl

from repeatbuy.pipelines.commands.init.amount_evidence import SPEND, UNITS
from repeatbuy.pipelines.commands.init.columns import Column, all_named, share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.fates import OF, Fate, fate
from repeatbuy.pipelines.commands.init.vocabulary import concepts, is_unknown

REFUND = (f"refunded amount/total {OF}?", "refunded quantity", "refunded")
_RECENT_DAYS, _STALE_DAYS = 31, 60
_SUCCESS = {"paid", "settled", "done", "placed", "authorized", "converted", "fee", "net", "invoice"}


def is_under_way(draft: Draft, lines: pl.Series) -> bool:
    """Whether the lines are all from the last few weeks of long data, as those of a passing state are."""
    clock = draft.clock
    if not clock or clock.span < 6 * _RECENT_DAYS or not lines.any():
        return False
    return share(clock.days.filter(lines) > clock.span - _RECENT_DAYS) > 0.9


def is_stale(draft: Draft, lines: pl.Series) -> bool:
    """Whether most of the lines are months old."""
    return bool(draft.clock and share(draft.clock.days.filter(lines) < draft.clock.span - _STALE_DAYS) > 0.5)


def went_through(draft: Draft, status: Column, lines: pl.Series) -> bool | None:
    """Whether the lines have all the marks of a paid order, or none of them. None if there are none, or they differ.

    A mark, such as a date of payment, a fee or an approval code, is on the usual lines and not on void ones.
    """
    usual = status.values == next(iter(status.counts))
    failed = [text for text in status.distinct if fate(text) is Fate.VOID and "refunded" not in concepts(text)]
    found, is_proven, is_worded = [], False, not status.is_whole
    for column in draft.lines.of_purchases():
        has = column.is_given
        if column is status or not lines.any() or share(has.filter(usual)) < 0.95:
            continue
        is_telling = any(share(has.filter(status.values == text)) < 0.02 for text in failed)
        if column.concepts & _SUCCESS and (
            is_telling or (not has.all() and column.concepts & {"paid", "settled", "placed"})
        ):
            # Cash and cheques have no fee either.
            found += (
                [part]
                if (part := share(has.filter(lines))) or not (column.concepts & {"fee", "net", "settled"} and is_worded)
                else []
            )
            is_proven |= is_telling
    if found and max(found) < 0.02:
        return False
    return (
        True
        if found and is_proven and min(found) > 0.98 and fate(status.values.filter(lines)[0]) is Fate.UNKNOWN
        else None
    )


def is_paid(draft: Draft, status: Column, lines: pl.Series) -> bool | None:
    """Whether the lines have a date of payment, as the usual ones do. None if there is none, or they differ."""
    usual = status.values == next(iter(status.counts))
    dates = all_named(draft.lines.of_purchases(), [f"paid date? {OF}?"])
    dates = [each for each in dates if share(each.is_given.filter(usual)) > 0.99 and not each.is_given.all()]
    found = {given for each in dates for given in each.is_given.filter(lines).unique()}
    return found.pop() if len(found) == 1 else None


def refunds_all(draft: Draft, lines: pl.Series) -> bool | None:
    """Whether the lines' refunds are all that they cost, or only part for some. None if no column says."""
    columns = [
        each for each in draft.lines.of_purchases() if "number" in each.kinds and set(each.distinct) - {"0", "1"}
    ]
    partial = (each for each in columns if each.concepts - {"amount"} == {"partial", "refunded"})
    if any(each.is_given.filter(lines).any() for each in partial):
        return False
    for refund in all_named(columns, REFUND):
        if share(refund.is_given.filter(lines)) > 0.98 and share(refund.is_given.filter(~lines)) < 0.2:
            wholes = all_named(columns, UNITS if "quantity" in refund.concepts else SPEND)
            gaps = ((refund.numbers.abs() - whole.numbers.abs()).abs().filter(lines) for whole in wholes)
            return not wholes or any(share(gap < 0.02) > 0.9 for gap in gaps)
    return None


def is_many_peoples(draft: Draft, column: Column, text: str) -> bool:
    """A transfer is the seller's own, unless it is how many customers pay."""
    household = draft.columns.get("household")
    return bool(household and household.values.filter(column.values == text).n_unique() > 3)


def is_promise(column: Column, text: str) -> bool:
    """A `Recurring Gift` is only a promise if its payments are a type of their own."""
    own = concepts(text)
    if "sale" not in own or len(own) == 1 or "paid" in own:
        return False
    said = [concepts(other) for other in column.counts]
    is_by_payment = said[0] == {"paid"} and "kind_of_gift" in own
    return is_by_payment or any(other >= own | {"paid"} for other in said)


def has_no_money(draft: Draft, lines: pl.Series) -> bool:
    """Whether the lines lack the amount that the others have, as a note or a petition does."""
    money = draft.columns.get("spend") or draft.columns.get("price")
    if not money or not lines.any():
        return False
    return share(money.is_given.filter(lines)) < 0.02 and share(money.is_given.filter(~lines)) > 0.5


def refers_to_purchases(draft: Draft, lines: pl.Series) -> bool:
    """Whether most of the lines have the id of another payment, as a refund or a correction has."""
    lines = lines.fill_null(False)
    ids = [each for each in draft.lines.own if "id" in each.concepts or is_unknown(each.concepts)]
    ids = [each for each in ids if each.distinct.len() > 20 and not each.is_fractional and "date" not in each.kinds]
    own = [each.values.filter(~lines).drop_nulls() for each in ids]
    known = [each.implode() for each in own if each.n_unique() > 0.9 * (~lines).sum()]
    return any(
        share(column.values.filter(lines).is_in(others).fill_null(False)) > 0.9
        for column in ids
        for others in known
        if not column.is_whole or column.numbers.min() != 1
    )
