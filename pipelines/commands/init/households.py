"""Finds the column that says who bought."""

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, are_equivalent, named, share, varies, variety
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.guests import exclude_guests
from repeatbuy.pipelines.commands.init.identities import (
    EMAIL,
    ENOUGH,
    HOUSEHOLD,
    MASKED,
    PERSON,
    better_address,
    commonest,
    fullest_equivalent,
    judged_by_address,
    known,
)
from repeatbuy.pipelines.commands.init.vocabulary import is_unknown

_QUESTION = "the column that says who bought"


def find_household(draft: Draft) -> None:
    columns = [each for each in draft.free() if ("id" in each.concepts or not each.is_fractional) and each.filled > 0.1]
    columns = _without_last_resorts(draft, judged_by_address(columns))
    tiers = named([each for each in columns if each.could_be_ids], HOUSEHOLD)
    listed = [column for tier in tiers for column in tier]
    per_order = [column for column in listed if not _repeats(draft, column) or _seldom_repeats(draft, column, listed)]
    if repeating := [kept for tier in tiers if (kept := [column for column in tier if column not in per_order])]:
        first, *_ = candidates = _by_names(draft, repeating, columns)
        skipped = [column for column in listed[: listed.index(first)] if column in per_order]
        if draft.settle("household", candidates, _QUESTION) and skipped:
            few = "hardly any" if any(_repeats(draft, column) for column in skipped) else "no"
            labels = " or ".join(column.label for column in skipped)
            draft.assume(f"The customer is {first.label}: {few} value of {labels} has a second trip.")
    elif listed and listed[0].distinct.len() < ENOUGH:
        draft.columns["household"] = listed[0]
    else:
        _by_values(draft, columns, per_order)
    if household := draft.columns.get("household"):
        household = fullest_equivalent(household, columns)
        if "name" in household.concepts or household.matches(PERSON):
            household = _id_for_name(draft, household, columns)
        draft.columns["household"] = household
        exclude_guests(draft, household)


def _without_last_resorts(draft: Draft, columns: list[Column]) -> list[Column]:
    """A masked card or a name is the customer only if no better id covers nearly as many lines."""

    def covers(ids: list[Column], least: float) -> bool:
        return any(each.could_be_ids and each.filled > least and _repeats(draft, each) for each in ids)

    others = [column for column in columns if not column.matches(MASKED)]
    if covers(all_named(others, HOUSEHOLD) + _unnamed_ids(draft, others), 0.6):
        columns = others
    others = [column for column in columns if not column.matches(PERSON)]
    fullest = max((each.filled for each in all_named(columns, HOUSEHOLD) if each not in others), default=0)
    return others if covers(all_named(others, HOUSEHOLD), fullest - 0.2) else columns


def _by_names(draft: Draft, tiers: list[list[Column]], columns: list[Column]) -> list[Column]:
    """The likeliest id, and then any that rival it."""
    # A code with few values beside an id with many is a kind of customer.
    most = max(column.distinct.len() for column in tiers[0])
    first, *peers = sorted((c for c in tiers[0] if 5 * c.distinct.len() > most), key=lambda c: -round(c.filled, 1))
    rivals = [each for each in peers if not are_equivalent(each, first) and each.filled > first.filled - 0.25]
    others = [column for tier in tiers[1:] for column in tier]
    if address := better_address(first, others):
        draft.assume(f"The customer is {address.label}, since guests have no {first.label}, or a new one each time.")
        return [address, *rivals]
    first = fullest_equivalent(first, others)
    rivals += [
        each for each in others if known(each) > known(first) + 0.1 or each.distinct.len() > 5 * first.distinct.len()
    ]
    # A user or an account may be the seller's, and the customer an id with more values.
    if not first.concepts & {"household", "customer", "email"}:
        ids = [each for each in _unnamed_ids(draft, columns) if "id" in each.concepts and _often_repeats(draft, each)]
        ids = [each for each in ids if each.filled > first.filled - 0.25]
        rivals += [each for each in ids if each.distinct.len() > 2 * first.distinct.len()]
    return [first, *dict.fromkeys(rivals)]


def _often_repeats(draft: Draft, column: Column) -> bool:
    """Approval codes and the like come back now and then, by chance."""
    occasion = _occasion(draft)
    return occasion is None or varies(occasion.values, column.values) > 0.1


def _id_for_name(draft: Draft, name: Column, columns: list[Column]) -> Column:
    """An id or e-mail address that tells namesakes apart, or else the name."""
    for column in _unnamed_ids(draft, columns):
        is_finer = column.distinct.len() > name.distinct.len() and varies(name.values, column.values) <= 0.01
        if is_finer and column.filled > name.filled - 0.02:
            draft.assume(f"The customer is {column.label}, since some people share a {name.label}.")
            return column
    draft.assume(f"The customer is {name.label}, so people of the same name count as one.")
    return name


def _occasion(draft: Draft) -> Column | None:
    return next((draft.columns[role] for role in ("date", "period", "trip") if role in draft.columns), None)


def _repeats(draft: Draft, column: Column) -> bool:
    """Whether some id has two trips. In a large table the sample may not show it, but the whole does."""
    if not (occasion := _occasion(draft)):
        return column.distinct.len() < column.values.count()
    if varies(occasion.values, column.values):
        return True
    if len(column.values) == draft.lines.table.height:
        return False
    pairs = column.table.counts(column.name, *[occasion.name] * (occasion.table is column.table))
    return bool(pairs["k0"].is_duplicated().any() if pairs.width == 3 else pairs["n"].max() != 1)


def _seldom_repeats(draft: Draft, column: Column, listed: list[Column]) -> bool:
    """An order's id comes back with its refund, but far less often than the buyer's e-mail address does."""
    occasion = _occasion(draft)
    addresses = [each for each in listed if "email" in each.concepts and varies(each.values, column.values) <= 0.01]
    return occasion is not None and any(
        varies(occasion.values, column.values) < min(0.1, varies(occasion.values, each.values) / 4)
        for each in addresses
    )


def _unnamed_ids(draft: Draft, columns: list[Column]) -> list[Column]:
    """Values that come back on other dates, never change within a trip, and have no name that says otherwise."""
    trip = draft.columns.get("trip")
    return [
        column
        for column in columns
        if (is_unknown(column.concepts) or column.matches(EMAIL))
        and not column.matches(r"^\d\d?:\d\d")
        and _repeats(draft, column)
        and not (trip and varies(column.values, trip.values) > 0.05)
    ]


def _by_values(draft: Draft, columns: list[Column], per_order: list[Column]) -> None:
    candidates = _unnamed_ids(draft, columns)
    many = [each for each in candidates if each.distinct.len() >= ENOUGH and commonest(each) < 0.2]
    # Under a name that is not understood, one of several columns could be a store or a product.
    is_blind = "header" in draft.lines.table.format and all(column.matches(r"\d") for column in many)
    likely = (
        [column for column in many or candidates if column.matches(EMAIL)]
        or [column for column in candidates if column.concepts == {"id"}]
        or _finest_id(draft, many)
        or (candidates if len(draft.free()) == 1 else many * is_blind)
    )
    if likely and all(are_equivalent(likely[0], other) for other in likely[1:]):
        draft.columns["household"] = likely[0]
        draft.assume(f"The customer is {likely[0].label}, since its values come back on later trips.")
        return
    why = f". No value of {per_order[0].label} has a second trip, so it may be per order" if per_order else ""
    unnamed = [column for column in columns if is_unknown(column.concepts)]
    draft.ask("columns", "household", _QUESTION + why, [*(likely or many or candidates or unnamed), *per_order])


def _finest_id(draft: Draft, candidates: list[Column]) -> list[Column]:
    """An id that settles all the other candidates, and is neither a store's nor a product's.

    Unlike stores, some customers come only once. Unlike a product, a customer has no one price.
    """
    if not (occasion := _occasion(draft)):
        return []
    amounts = [column for column in draft.lines.columns if column.is_fractional]
    amounts = amounts or [each for each in draft.lines.own if "amount" in each.concepts and each.is_whole]
    trip = draft.columns.get("trip")
    has_baskets = trip and (trip.values.drop_nulls().unique_counts() > 1).sum() >= ENOUGH
    return [
        column
        for column in candidates
        if "id" in column.concepts
        and share(variety(occasion.values, column.values)["kinds"] == 1) >= 0.1
        and all(varies(other.values, column.values) <= 0.01 for other in candidates)
        and (has_baskets or (amounts and all(_differs_by_trip(each, column) for each in amounts)))
    ]


def _differs_by_trip(amount: Column, owner: Column) -> bool:
    amounts = variety(amount.values, owner.values).filter(pl.col("lines") > 1)
    return int(amounts["kinds"].sum()) > 0.8 * int(amounts["lines"].sum())
