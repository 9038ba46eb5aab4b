"""Chooses, among a purchase's several dates, the one on which it was made."""

from contextlib import suppress
from functools import cache

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, named, share, variety
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.vocabulary import PEOPLE, UNDONE, is_unknown
from repeatbuy.pipelines.formats.dates import TIME_OF_DAY, read_dates
from repeatbuy.pipelines.formats.numbers import AmbiguousError

OCCASION = "order/sale/basket/transaction/invoice"
_PAID = f"paid date {OCCASION}?"
_AFTERWARDS = {"aside", "carriage", "shipped", "ledger", "settled", "converted", *UNDONE, *PEOPLE}
DATE = (
    "order/sale/basket/placed date/day id? transaction?",
    "placed order/sale?",
    "transaction date/day id?",
    "invoice date/day id? sale?",
    "date id?",
    f"created date? {OCCASION}/paid?",
    _PAID,
    f"day/week/month/quarter/period year? date? {OCCASION}?",
    f"date {OCCASION}/line/done/created/paid? *",
    "transaction date shipped",  # As in `Transaction Posted Date`.
)


def likeliest_dates(draft: Draft, dated: list[Column], *, by_values: bool) -> list[Column]:
    """The best, and then any that are as likely and differ from it. `by_values` allows names that say nothing."""
    counted = draft.purchases()
    dated = [column for column in dated if not _is_customers(draft, column)] or dated
    # A date that some purchases lack, as they may an invoice or a payment, gives way to one that they all have.
    has = {column: share(column.is_given.filter(counted)) for column in dated}
    plausible = [column for column in dated if "date" in column.concepts and not column.concepts & _AFTERWARDS]
    fullest = max((has[column] for column in all_named(dated, DATE[:7])), default=0)
    fullest = max([fullest, *(has[column] for column in plausible)]) if fullest < 0.995 else fullest
    # A placeholder such as 0000-00-00 cannot be read, even on a line that is left out.
    usable = [each for each in dated if has[each] > fullest - 0.002 and share(each.is_given) > each.filled - 0.005]
    unnamed = [column for column in usable if is_unknown(column.concepts)]
    if not (tiers := named(usable, DATE) or ([unnamed] if unnamed and by_values else [])):
        return [column for column in usable if column in plausible]
    # An order's own date comes before those of its lines.
    best = max(tiers[0], key=lambda column: (round(has[column], 1), column.table is not draft.lines.table))
    peers = [column for column in tiers[0] if column.table is best.table]
    # Of dates whose names say little, such as those of issue and of payment due, the purchase's is the first.
    if is_unknown(best.concepts - {"date"}):
        firsts = [one for one in peers if all(share(_lag(one, other, counted) < 0) < 0.02 for other in peers)]
        best, peers = (firsts[0], []) if firsts and "household" in draft.columns else (best, peers)
    if better := _nearer_the_purchase(draft, best, usable, counted):
        best, peers = better, []
    # A record may be created, and an invoice issued, after the purchase, whose own date has an unknown name.
    unexplained = [each for each in usable if is_unknown(each.concepts - {"date"}) and each.concepts != {"date"}]
    if "created" in best.concepts:
        lags = {each: _lag(each, best, counted) for each in unexplained}
        entered = [each for each, lag in lags.items() if share(lag < 0) < 0.01 and 0.3 < share(lag == 0) < 0.98]
        best, peers = (entered[0], entered) if entered else (best, peers)
    if best.concepts & {"created", "invoice", "paid"}:
        peers += [each for each in unexplained if share(_lag(each, best, counted) > 0) > 0.02]
    return [best, *(each for each in dict.fromkeys(peers) if share(_lag(best, each, counted) != 0) > 0.02)]


def _nearer_the_purchase(draft: Draft, best: Column, dated: list[Column], counted: pl.Series) -> Column | None:
    """A gift is entered, or its receipt issued, after the money came. A cart is created just before its checkout."""
    if draft.is_of_payments and (household := draft.columns.get("household")):
        # A standing gift's own date is repeated on each of its instalments.
        def visits(column: Column) -> int:
            return pl.DataFrame({"who": household.values, "day": _days(column)}).filter(counted).n_unique()

        finer = (each for each in all_named(dated, DATE[:7]) if share(_lag(best, each, counted) == 0) > 0.4)
        if instalments := next((each for each in finer if visits(each) > 1.1 * visits(best)), None):
            return instalments
    if not best.concepts & {"invoice", "created"}:
        return None
    for column in all_named(dated, [_PAID]):
        if draft.is_of_payments and "created" in best.concepts and "captur" not in column.name.lower():
            return column
        lag = _lag(column, best, counted)
        if share(lag < 0) < 0.02 and share(lag.is_between(1, 45)) > 0.02:
            return column
    for column in all_named(dated, [f"done date {OCCASION}?"]) if "created" in best.concepts else ():
        if column.filled < 0.99 and share(_lag(best, column, counted) == 0) > 0.6:
            return column
    return None


def _is_customers(draft: Draft, column: Column) -> bool:
    """Whether it is the same on all of a customer's many lines, as the date on which they joined is."""
    known = [draft.columns["household"]] if "household" in draft.columns else []
    for owner in known or all_named(draft.lines.own, ["household/customer id"]):
        dates = variety(column.values, owner.values).filter(pl.col("lines") > 3)
        if dates.height >= 20 and column.distinct.len() > 1 and (dates["kinds"] == 1).all():
            return True
    return False


def _lag(earlier: Column, later: Column, lines: pl.Series) -> pl.Series:
    return (_days(later) - _days(earlier)).filter(lines)


@cache
def _days(column: Column) -> pl.Series:
    """Where day and month could be either way round, any one reading tells which dates differ."""
    if column.is_whole and column.matches(r"^\d{9,}$") and not column.matches(r"^(19|20)\d\d[01]\d{9}$"):
        per_day: int = 86_400 * 10 ** max(len(column.distinct[0]) - 10, 0)
        return (column.numbers // per_day).cast(pl.Int64)
    texts = column.values.str.replace(TIME_OF_DAY, "${1}${2}")
    counts = dict.fromkeys(texts.drop_nulls(), 1)
    ticks: dict[str, int] = {}
    for pattern in (None, "%d/%m/%Y"):
        with suppress(AmbiguousError):
            ticks = ticks or read_dates(counts, pattern).ticks
    return texts.replace_strict(ticks, default=None, return_dtype=pl.Int64)
