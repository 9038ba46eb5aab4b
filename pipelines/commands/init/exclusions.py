"""The exclusions that can be judged only once a line's quantity and amount are known, such as postage and tips."""

from repeatbuy.pipelines.commands.init.columns import share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.flags import exclude_marked
from repeatbuy.pipelines.commands.init.vocabulary import UNDONE, concepts, rank

_CHARGE = ("tax/carriage/fee/discount line/amount/paid/aside/product? *",)


def exclude_charges(draft: Draft) -> None:
    """Postage, tax and tips may have lines of their own, which come only beside a trip's other lines."""
    if not (trip := draft.columns.get("trip")):
        return
    for column in draft.free():
        if rank(column.concepts, ["type/name/product/line/category id?"]) is None or column.distinct.len() > 5_000:
            continue
        named = [text for text in column.distinct if len(text) < 40 and rank(concepts(text), _CHARGE) is not None]
        with_goods = trip.values.is_in(trip.values.filter(~column.values.is_in(named)).implode())
        is_kept = draft.purchases()
        charges = [
            text
            for text in named
            if (lines := is_kept & (column.values == text)).any() and share(with_goods.filter(lines)) > 0.98
            if lines.sum() > 0.02 * trip.distinct.len()
        ]
        draft.leave_out(column, charges)


def exclude_parts(draft: Draft) -> None:
    """A bundle's or a configured product's parts may follow it as lines that name it and cost nothing."""
    money = draft.columns.get("spend") or draft.columns.get("price")
    for column in draft.free(draft.lines.own):
        if money and rank(column.concepts, ["parent line/product id?"]) is not None:
            costs = money.numbers.fill_null(0).filter(column.numbers > 0)
            if share(costs == 0) > 0.98:
                exclude_marked(draft, column)


def describe_exclusions(draft: Draft) -> None:
    for column, values in list(draft.exclude.items()):
        is_listed = isinstance(values, list) and column is not draft.columns.get("household")
        if is_listed and len(column.values) > 200 and share(column.values.is_in(list(values)).fill_null(False)) > 0.6:
            # So many lines are more likely misread than void.
            draft.ask_to_exclude(column, list(draft.exclude.pop(column)))
        elif is_listed:
            listed = " or ".join(text or "blank" for text in values)
            draft.assume(f"Lines whose {column.label} is {listed} are not purchases, and are left out.")
    if any(
        concepts(text) & UNDONE for column in draft.exclude if "type" in column.concepts for text in column.distinct
    ):
        draft.assume("A purchase counts even if a later row refunds or voids it.")
