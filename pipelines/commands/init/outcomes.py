"""Judges each value of a column that says whether a line went through, such as `failed` or `shipped`."""

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.fates import OF, PURCHASES, Fate, fate
from repeatbuy.pipelines.commands.init.refunds import is_left_to_amounts, refunds_all
from repeatbuy.pipelines.commands.init.vocabulary import concepts, rank

_RECENT_DAYS, _STALE_DAYS = 31, 60
_MARKS_OF_PAYMENT = {"paid", "settled", "placed"}
_MARKS = {*_MARKS_OF_PAYMENT, "done", "authorized", "converted", "fee", "net", "invoice"}


def outcome_counts(draft: Draft, column: Column, text: str, others: list[Column]) -> bool | None:
    """Whether the lines with this outcome are purchases. None if that cannot be told."""
    said, lines = fate(text), column.values == text
    if said is Fate.VOID:
        return concepts(text) == {"refunded"} and is_left_to_amounts(draft, lines)
    # Some shops call a refunded order `closed`.
    if said is Fate.UNKNOWN and refunds_all(draft, lines):
        return False
    is_usual = column.counts[text] > sum(column.counts.values()) / 2
    if said is Fate.DONE or is_usual or column.concepts & {"shipped", "carriage"}:
        return True
    # An open order is a sale, but an open payment is none yet.
    is_waiting = said in (Fate.PENDING, Fate.AUTHORIZED) or (said is Fate.OPEN and draft.is_of_payments)
    if is_waiting and any(_says_paid(other, lines) for other in others if other is not column):
        return True
    if (is_waiting or said is Fate.OPEN) and (is_paid := _has_date_of_payment(draft, column, lines)) is not None:
        return is_paid
    is_passing = _is_passing(draft, lines)
    if (said is Fate.PENDING or not is_passing) and (has_marks := _has_marks(draft, column, text)) is not None:
        return has_marks
    if is_waiting:
        is_due = said is Fate.PENDING and (draft.is_of_payments or "paid" in concepts(text) | column.concepts)
        return share(lines) > 0.25 or not (is_due or _is_stale(draft, lines))
    return True if said is not Fate.UNKNOWN or is_passing else None


def _says_paid(column: Column, lines: pl.Series) -> bool:
    if rank(column.concepts, ["status/state paid/order/shipped? *"]) is None:
        return False
    bought = [text for text in column.distinct if fate(text) in PURCHASES]
    return share(column.values.filter(lines).is_in(bought).fill_null(False)) > 0.5


def _usual_lines(status: Column) -> pl.Series:
    return status.values == next(iter(status.counts))


def _has_date_of_payment(draft: Draft, status: Column, lines: pl.Series) -> bool | None:
    """None unless the usual lines have one, and these either all have it or all lack it."""
    dates = all_named(draft.lines.of_purchases(), [f"paid date? {OF}?"])
    dates = [each for each in dates if each.is_given.mean() != 1]
    dates = [each for each in dates if share(each.is_given.filter(_usual_lines(status))) > 0.99]
    found: set[bool] = {given for each in dates for given in each.is_given.filter(lines).unique()}
    return found.pop() if len(found) == 1 else None


def _has_marks(draft: Draft, status: Column, text: str) -> bool | None:
    """Whether the lines have all the marks of a paid order, or none of them. None if there are none, or they differ.

    A mark, such as a date of payment, a fee or an approval code, is on the usual lines and not on failed ones.
    """
    lines, usual = status.values == text, _usual_lines(status)
    failed = [each for each in status.distinct if fate(each) is Fate.VOID and "refunded" not in concepts(each)]
    shares, is_proven = [], False
    for mark in draft.lines.of_purchases() if lines.any() else ():
        has = mark.is_given
        if mark is status or not mark.concepts & _MARKS or share(has.filter(usual)) < 0.95:
            continue
        is_telling = any(share(has.filter(status.values == each)) < 0.02 for each in failed)
        if is_telling or (mark.concepts & _MARKS_OF_PAYMENT and not has.all()):
            is_proven |= is_telling
            # A word may stand for cash or a cheque, which has no fee and is not settled either.
            may_lack = mark.concepts & {"fee", "net", "settled"} and not status.is_whole
            if (part := share(has.filter(lines))) or not may_lack:
                shares.append(part)
    if shares and max(shares) < 0.02:
        return False
    return True if shares and min(shares) > 0.98 and is_proven and fate(text) is Fate.UNKNOWN else None


def _is_passing(draft: Draft, lines: pl.Series) -> bool:
    """Whether the lines are all from the last few weeks of long data, as those of a passing state are."""
    clock = draft.clock
    if not clock or clock.span < 6 * _RECENT_DAYS:
        return False
    return share(clock.days.filter(lines) > clock.span - _RECENT_DAYS) > 0.9


def _is_stale(draft: Draft, lines: pl.Series) -> bool:
    return bool(draft.clock and share(draft.clock.days.filter(lines) < draft.clock.span - _STALE_DAYS) > 0.5)
