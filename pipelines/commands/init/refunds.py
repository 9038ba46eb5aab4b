"""Reads a column of amounts refunded, which tells whole refunds from partial ones as a status or a flag may not."""

import polars as pl

from repeatbuy.pipelines.commands.init.amount_evidence import SPEND, UNITS
from repeatbuy.pipelines.commands.init.columns import Column, all_named, share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.fates import OF
from repeatbuy.pipelines.commands.init.vocabulary import rank

_REFUND = (f"refunded/cancelled amount/total {OF}?", "refunded", "refunded quantity")


def find_refunded(draft: Draft) -> None:
    if spend := draft.columns.get("spend"):
        for refund in _refunds(draft.free(draft.lines.own), _REFUND[:-1]):
            if (refund.is_given & (refund.numbers.abs() >= spend.numbers) & draft.purchases()).any():
                draft.columns["refunded"] = refund
                return


def refunds_all(draft: Draft, lines: pl.Series) -> bool | None:
    """Whether the lines' refunds are all that they cost, or only part for some. None if no column says."""
    columns = _sums(draft.lines.of_purchases())
    partial = (each for each in columns if each.concepts - {"amount"} == {"partial", "refunded"})
    if any(each.is_given.filter(lines).any() for each in partial):
        return False
    for refund in _refunds(columns, _REFUND):
        if share(refund.is_given.filter(lines)) > 0.98 and share(refund.is_given.filter(~lines)) < 0.2:
            wholes = all_named(columns, UNITS if "quantity" in refund.concepts else SPEND)
            gaps = ((refund.numbers.abs() - whole.numbers.abs()).abs().filter(lines) for whole in wholes)
            return not wholes or any(share(gap < 0.02) > 0.9 for gap in gaps)
    return None


def is_left_to_amounts(draft: Draft, lines: pl.Series) -> bool:
    """Whether payments that are marked as refunded include partial refunds, which `columns.refunded` will keep."""
    return draft.is_of_payments and refunds_all(draft, lines) is False


def _refunds(columns: list[Column], rules: tuple[str, ...]) -> list[Column]:
    """Unlike other amounts, they may be blank on nearly every line."""
    return [each for each in _sums(columns) if rank(each.concepts, rules) is not None]


def _sums(columns: list[Column]) -> list[Column]:
    return [each for each in columns if "number" in each.kinds and set(each.distinct) - {"0", "1"}]
