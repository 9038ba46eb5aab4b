"""Recognizes a table with one row per household and one column of counts per period or brand."""

import re

from repeatbuy.pipelines.commands.init.columns import share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.identities import HOUSEHOLD
from repeatbuy.pipelines.commands.init.vocabulary import is_unknown, rank

_GRAINS = {
    "quarter": r"q\d|quarter",
    "week": r"w(ee)?k?\W?_?\d",
    "month": r"month|\bm\d|(19|20)\d\d\D?[01]\d|^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(\b|_|\d)",
    "year": r"(19|20)\d\d|year",
}


def read_as_wide(draft: Draft) -> bool:
    ids, *counts = draft.lines.own
    is_wide = (
        len(counts) >= 3
        and not draft.lines.joins
        and (is_unknown(ids.concepts) or rank(ids.concepts, HOUSEHOLD) is not None)
        and ids.distinct.len() == len(ids.values) > 1
        and all(column.matches(r"^\d{1,3}(\.0*)?$") for column in counts)
        and sum(share(column.numbers.fill_null(0) == 0) for column in counts) > 0.15 * len(counts)
    )
    if not is_wide:
        return False
    names = [column.name.casefold() for column in counts]
    grain = next((grain for grain, sign in _GRAINS.items() if all(re.search(sign, name) for name in names)), None)
    is_numbered = all(re.search(r"\d", name) for name in names) and not any("brand" in each.concepts for each in counts)
    # Every brand has non-buyers. A column with no zeros is some other figure, such as a customer's age.
    if not (grain or is_numbered or all((column.numbers.fill_null(0) == 0).any() for column in counts)):
        return False
    draft.columns["household"] = ids
    if grain or is_numbered:
        draft.format["wide"] = "period"
        draft.studies["customers"] = {"model": "bg_bb", "grain": grain or "year"}
        draft.assume(f"Each row is a customer, and each column after {ids.label} is a {grain or 'year'}.")
        if (counts[0].numbers > 0).all():
            draft.studies["customers"]["starts_at_launch"] = True
            draft.assume("Everyone bought in the first period, so they are a cohort of new customers.")
    else:
        draft.format["wide"] = "brand"
        draft.studies["brands"] = {"model": "dirichlet", "top_brands": 10}
        draft.assume(f"Each row is a household, and each column after {ids.label} counts its purchases of a brand.")
    return True
