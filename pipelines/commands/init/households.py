"""Finds the column that says who bought."""

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, are_equivalent, named, share, varies, variety
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.guests import NO_ONE, exclude_guests
from repeatbuy.pipelines.commands.init.vocabulary import PEOPLE, is_unknown, rank

HOUSEHOLD = (
    "household id? unique?",
    "customer/account unique id?",
    "customer id account? order/sale/transaction/invoice?",
    "customer account?",
    "account id?",
    "email customer/account/order?",
    "customer/household id *",
    "customer account id? *",
    "customer/account/household name",
    "phone id? customer/account? *",
)
_EMAIL = r"^[^@\s]+@[^@\s]+\.\w+$"
_PERSON = r"^\p{Lu}[\p{L}'.-]+,? \p{Lu}[\p{L}' .-]+$"
_MASKED = r"(?i)([*x•#.]{4}.?\d{2,4}|^\d{6}\*\d{2,4}|^[*x•]+.?\d{4})$"
"""A card number shown as ****1234. It changes when the card does, so any better id comes first."""
_ENOUGH = 20
"""Fewer ids than this show too little to judge by."""
_QUESTION = "the column that says who bought"


def find_household(draft: Draft) -> None:
    columns = [
        column
        for column in draft.free()
        if ("id" in column.concepts or not column.is_fractional) and column.filled > 0.1
    ]
    # A payment has two e-mail addresses, and the one that is nearly always the same is the seller's.
    addresses = [column for column in columns if column.matches(_EMAIL)]
    if any(column.distinct.len() >= _ENOUGH and _commonest(column) < 0.2 for column in addresses):
        columns = [column for column in columns if column not in addresses or _commonest(column) < 0.5]
    columns = _consistent_with_address(columns)
    # A masked card and a name are last resorts.
    for pattern in (_MASKED, _PERSON):
        others = [column for column in columns if not column.matches(pattern)]
        better = all_named([each for each in others if each.could_be_ids], HOUSEHOLD) + _unnamed_ids(draft, others) * (
            pattern == _MASKED
        )
        fullest = max((each.filled for each in all_named(columns, HOUSEHOLD) if each not in others), default=0)
        if any(
            column.filled > (fullest - 0.2 if pattern == _PERSON else 0.6) and _repeats(draft, column)
            for column in better
        ):
            columns = others
    tiers = named([each for each in columns if each.could_be_ids], HOUSEHOLD)
    listed = [column for tier in tiers for column in tier]
    per_order = [column for column in listed if not _repeats(draft, column) or _seldom_repeats(draft, column, listed)]
    if repeating := [kept for tier in tiers if (kept := [column for column in tier if column not in per_order])]:
        # A code with few values beside an id with many is a kind of customer.
        most = max(column.distinct.len() for column in repeating[0])
        first, *peers = sorted(
            (c for c in repeating[0] if 5 * c.distinct.len() > most), key=lambda c: -round(c.filled, 1)
        )
        rivals = [each for each in peers if not are_equivalent(each, first) and each.filled > first.filled - 0.25]
        if address := _better_address(first, listed):
            draft.assume(
                f"The customer is {address.label}, since guests have no {first.label}, or a new one each time."
            )
            first, repeating = address, [[address]]
        # A guest has an e-mail address but no customer id, and may well come back.
        rivals += [other for tier in repeating[1:] for other in tier if _known(other) > _known(first) + 0.1]
        rivals += [other for tier in repeating[1:] for other in tier if other.distinct.len() > 5 * most]
        # A user or an account may be the seller's, and the customer an id with more values.
        if not first.concepts & {"household", "customer", "email"}:
            ids = [
                each for each in _unnamed_ids(draft, columns) if "id" in each.concepts and _often_repeats(draft, each)
            ]
            ids = [each for each in ids if each.filled > first.filled - 0.25]
            rivals += [each for each in ids if each.distinct.len() > 2 * first.distinct.len()]
        skipped = [column for column in listed[: listed.index(first)] if column in per_order]
        if draft.settle("household", [first, *dict.fromkeys(rivals)], _QUESTION) and skipped:
            few = "hardly any" if any(_repeats(draft, column) for column in skipped) else "no"
            labels = " or ".join(column.label for column in skipped)
            draft.assume(f"The customer is {first.label}: {few} value of {labels} has a second trip.")
    elif listed and listed[0].distinct.len() < _ENOUGH:
        draft.columns["household"] = listed[0]
    else:
        _by_values(draft, columns, per_order)
    if household := draft.columns.get("household"):
        household = draft.columns["household"] = _fullest_equivalent(household, columns)
        if "name" in household.concepts or household.matches(_PERSON):
            household = draft.columns["household"] = _id_for_name(draft, household, columns)
        exclude_guests(draft, household)


def _fullest_equivalent(known: Column, columns: list[Column]) -> Column:
    """An id that goes with the known one wherever both are given, and also covers those who lack that."""
    ids = [each for each in columns if "id" in each.concepts or is_unknown(each.concepts)]
    ids = [each for each in ids if _known(each) > _known(known) + 0.02 and not each.matches(" |" + _MASKED)]
    # A token that each guest gets anew identifies nobody.
    others = {each: each.values.filter(known.values.is_null()).drop_nulls() for each in ids}
    alike = [each for each in ids if are_equivalent(each, known) and share(others[each].is_duplicated()) > 0.3]
    return max(alike, key=_known, default=known)


def _consistent_with_address(columns: list[Column]) -> list[Column]:
    """An e-mail address shows who is who: an id that goes with it is the customer's, and one that many share is not."""
    addresses = [
        each for each in columns if each.matches(_EMAIL) and each.filled > 0.5 and each.distinct.len() >= _ENOUGH
    ]
    if len(addresses) != 1:
        return columns
    (address,) = addresses
    address.concepts = frozenset({"email"})
    people = address.values.str.to_lowercase()
    for column in columns:
        is_name = column.matches(_PERSON) and not column.concepts - {"name"} - PEOPLE
        is_id = ("id" in column.concepts or is_unknown(column.concepts - PEOPLE)) and not column.matches(" ")
        is_fuller = _known(column) > address.filled + 0.2 * is_name and column.distinct.len() < column.values.count()
        if (is_name or is_id) and is_fuller and rank(column.concepts, HOUSEHOLD[:5]) is None:
            if (
                max(varies(people, column.values), varies(column.values, people)) <= 0.01
                and "phone" not in column.concepts
            ):
                column.concepts = frozenset({"account", "id"})
            elif is_name:
                column.concepts = frozenset({"customer", "name"})
    return [each for each in columns if "household" in each.concepts or varies(people, each.values) < 0.3]


def _better_address(known: Column, listed: list[Column]) -> Column | None:
    """An e-mail address that stays with each id, and also follows the guests, who have no id or a new one each time."""
    for address in (column for column in listed if column is not known and column.matches(_EMAIL)):
        has_it = share(address.values.is_not_null().filter(known.values.is_not_null()))
        is_wider = _known(address) > _known(known) + 0.02 or varies(known.values, address.values) > 0.1
        if has_it > 0.99 and is_wider and varies(address.values.str.to_lowercase(), known.values) <= 0.01:
            return address
    return None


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


def _known(column: Column) -> float:
    """The share of lines on which the column names somebody."""
    return column.filled * (1 - share(column.values.str.contains(NO_ONE)))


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
        if (is_unknown(column.concepts) or column.matches(_EMAIL))
        and not column.matches(r"^\d\d?:\d\d")
        and _repeats(draft, column)
        and not (trip and varies(column.values, trip.values) > 0.05)
    ]


def _by_values(draft: Draft, columns: list[Column], per_order: list[Column]) -> None:
    candidates = _unnamed_ids(draft, columns)
    many = [each for each in candidates if each.distinct.len() >= _ENOUGH and _commonest(each) < 0.2]
    # Under a name that is not understood, one of several columns could be a store or a product.
    is_blind = "header" in draft.lines.table.format and all(column.matches(r"\d") for column in many)
    likely = (
        [column for column in many or candidates if column.matches(_EMAIL)]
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
    has_baskets = trip and (trip.values.drop_nulls().unique_counts() > 1).sum() >= _ENOUGH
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


def _commonest(column: Column) -> float:
    return int(max(column.values.drop_nulls().unique_counts())) / len(column.values)
