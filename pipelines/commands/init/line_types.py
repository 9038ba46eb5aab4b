"""Judges each value of a column that says what a line is, such as `sale`, `refund` or `pledge`."""

import re

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.fates import PURCHASES, Fate, fate, is_plainly_void, share_with
from repeatbuy.pipelines.commands.init.vocabulary import concepts, is_unknown


def type_counts(draft: Draft, column: Column, text: str) -> bool | None:
    """Whether the lines of this type are purchases. None if that cannot be told.

    There are few kinds of row that are no purchase, and endless kinds of purchase. So an unknown type counts, unless
    it has no money, is a code or refers to another payment.
    """
    lines = (column.values == text).fill_null(False)
    if _is_void(draft, column, text):
        return False
    if fate(text) in PURCHASES:
        return True
    if _has_no_money(draft, lines):
        return False
    if text == next(iter(column.counts)):
        is_log = "?event" in column.concepts and not draft.columns.keys() & {"spend", "price"}
        return None if is_log and share_with(column, *PURCHASES) else True
    is_coded = column.concepts & {"transaction", "invoice", "?record"} and column.matches("^.{1,3}$")
    is_main = share_with(column, *PURCHASES, Fate.AUTHORIZED) > 0.5
    return None if is_coded or (is_main and _refers_to_others(draft, lines)) else True


def _is_void(draft: Draft, column: Column, text: str) -> bool:
    said, (usual, *others) = fate(text), column.counts
    if said is Fate.LEDGER:
        # A transfer is the seller's own, unless it is how many customers pay.
        household = draft.columns.get("household")
        payers = household.values.filter(column.values == text).n_unique() if household else 0
        return payers <= 3 or not re.search("(?i)transfer|virement", text)
    # A payment's type is mostly how it was made, as by `Credit` card or `Pre-Authorized Debit`.
    is_tender = "paid" in column.concepts
    if said is Fate.AUTHORIZED and not is_tender:
        # It is followed by its capture, or lapses. Where few rows are captures, it is the sale itself.
        return text != usual or share_with(column, *PURCHASES) > 0.3
    if text.casefold().rpartition("_")[2] == "credit" and not is_tender:
        # Beside sales it is a refund, and beside `Check` a card.
        return any(fate(other) in (*PURCHASES, Fate.AUTHORIZED) for other in [usual, *others[:1]])
    if said is Fate.VOID:
        return is_plainly_void(text) or "check" in concepts(text) or "transaction" in column.concepts
    # `Soft` is a soft credit under `Credit Type`.
    return "promised" in concepts(f"{text} {column.name}") - concepts(text) - column.concepts or _is_promise(
        column, text
    )


def _is_promise(column: Column, text: str) -> bool:
    """A `Recurring Gift` is only a promise if its payments are a type of their own."""
    own = concepts(text)
    if "sale" not in own or len(own) == 1 or "paid" in own:
        return False
    said = [concepts(other) for other in column.counts]
    return (said[0] == {"paid"} and "kind_of_gift" in own) or any(other >= own | {"paid"} for other in said)


def _has_no_money(draft: Draft, lines: pl.Series) -> bool:
    """Whether the lines lack the amount that the others have, as a note or a petition does."""
    money = draft.columns.get("spend") or draft.columns.get("price")
    if not money or not lines.any():
        return False
    return share(money.is_given.filter(lines)) < 0.02 and share(money.is_given.filter(~lines)) > 0.5


def _refers_to_others(draft: Draft, lines: pl.Series) -> bool:
    """Whether the lines have the id of another payment, as a refund or a correction has."""
    ids = [each for each in draft.lines.own if "id" in each.concepts or is_unknown(each.concepts)]
    ids = [each for each in ids if each.distinct.len() > 20 and not each.is_fractional and "date" not in each.kinds]
    elsewhere = (each.values.filter(~lines).drop_nulls() for each in ids)
    payments = [each.implode() for each in elsewhere if each.n_unique() > 0.9 * int((~lines).sum())]
    # Any small number is also some row's number.
    references = (each.values.filter(lines) for each in ids if not each.is_whole or each.numbers.min() != 1)
    return any(share(each.is_in(known).fill_null(False)) > 0.9 for each in references for known in payments)
