"""Finds the ids that are nobody's: one that guests share, and the seller's own."""

import re

import numpy as np
import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.formats.cells import NOBODY
from repeatbuy.pipelines.ingest.meaning_checks import count_outliers

_PLACEHOLDER = r"0+(\.0*)?|-\d+|9{3,}|[0-]{8,}|(?i:none|na)"
_GUEST = rf"(?i:{NOBODY}|gast|gastkunde|laufkunde|barverkauf|anonym[eo]?|invit[eé]|invitado|an[oó]nimo|ospite"
_GUEST += "|consumidor final|p[uú]blico (en )?general|general public|public user|client comptoir|diverse)"
_GUEST += r"(?i:[ _-]?(customer|checkout|donor|giver|user|sale)s?|@.*)?"
_NO_ADDRESS = r"(?i:(null|none|n/?a|void|test|unknown|no[_.-]?(e?mail|reply))@.*)"
NO_ONE = f"^(?:{_PLACEHOLDER}|{_GUEST}|{_NO_ADDRESS})$"
_ENOUGH = 20


def exclude_guests(draft: Draft, household: Column) -> None:
    """A word such as Guest is nobody. So is an id such as 0 that lies apart from the others, or buys far more.

    Any other outlying id may be a real customer, so the run stops and asks about it.
    """
    lines = household.values.drop_nulls().alias("id").value_counts(sort=True)
    is_odd = lines["id"].str.contains(NO_ONE)
    others = lines.filter(~is_odd)
    numbers = others["id"].cast(pl.Float64, strict=False).drop_nulls().to_list()

    def is_guest(text: str, count: int) -> bool:
        is_comparable = len(numbers) >= _ENOUGH and re.fullmatch(r"-1|0+|9{4,}", text)
        is_apart = is_comparable and not min(numbers) // 1000 <= int(text) <= 10 * max(numbers)
        # A table of customers has no row for it.
        is_apart = is_apart or any(
            household in join.keys and text not in join.table.counts(join.keys[household])["k0"]
            for join in draft.lines.joins
        )
        heaviest = np.array([count, *others["count"].head(100)], float)
        return bool(
            re.fullmatch(f"{_GUEST}|{_NO_ADDRESS}", text)
            or is_apart
            or count_outliers(heaviest, is_placeholder=True) == 1
        )

    guests = {row[0] for row in lines.filter(is_odd).iter_rows() if is_guest(*row)} | _pooled_records(draft, household)
    if others.height and guests:
        draft.leave_out(household, sorted(guests))
        draft.assume(f"{household.label} {' or '.join(sorted(guests))} stands for guests, and is left out.")
    # A ledger names the seller as the payer of its refunds, and as the payee of all else.
    heaviest = lines["id"][0]
    if heaviest not in guests and any(
        share(each.values == heaviest) > 0.5 and share((each.values == household.values).fill_null(False)) < 0.5
        for each in draft.lines.own
        if each.distinct.len() > 1 and not household.is_whole
    ):
        draft.leave_out(household, [heaviest])
        draft.assume(f"{household.label} {heaviest} is the seller, and is left out.")


def _pooled_records(draft: Draft, household: Column) -> set[str]:
    """The ids of a record called Anonymous or Walk-in. Where many have such a name, it only hides who they are.

    A name that only has such a word in it, as Johnny Cash does, must also be that of one of the heaviest buyers.
    """
    heaviest = household.values.drop_nulls().alias("id").value_counts(sort=True)["id"].head(3)
    found: set[str] = set()
    for column in draft.lines.columns:
        is_name = column.concepts & {"name", "customer", "account"} and column.distinct.len() > _ENOUGH
        if not is_name or column.concepts & {"product", "type", "category", "paid", "email"}:
            continue
        for pattern, among in (
            (f"^(?:{_GUEST})$", household.distinct),
            (rf"\b(?:{_GUEST}|(?i:default|loose))\b", heaviest),
        ):
            is_nobody = column.values.str.contains(pattern).fill_null(False)
            ids = household.values.filter(is_nobody).drop_nulls().unique()
            if 0 < len(ids) <= 3 and is_nobody.filter(household.values.is_in(ids.implode())).all():
                found |= set(ids) & set(among)
    return found
