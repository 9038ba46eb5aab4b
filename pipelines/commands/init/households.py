"""Finds the columns that say who bought and on which trip, and any id that stands for guests."""

import re

import numpy as np
import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, are_equivalent, named, share, varies, variety
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.joins import OCCASIONS
from repeatbuy.pipelines.commands.init.vocabulary import is_unknown
from repeatbuy.pipelines.formats.cells import NOBODY
from repeatbuy.pipelines.formats.order_exports import is_from_shopify
from repeatbuy.pipelines.ingest.meaning_checks import count_outliers

HOUSEHOLD = (
    "household id? unique?",
    "customer/account unique id?",
    "customer id account? order?",
    "customer account?",
    "account id?",
    "email customer/account/order?",
    "customer/household id *",
    "customer account id? *",
    "customer/account/household name",
    "phone id? customer/account?",
)
TRIP = ("basket id?", "order id? sale?", "invoice id? sale?", "transaction id? sale?", "sale id")
_EMAIL = r"^[^@\s]+@[^@\s]+\.\w+$"
_PLACEHOLDER = r"0+(\.0*)?|-\d+|9{3,}|[0-]{8,}|(?i:none|na)"
_GUEST = rf"(?i:{NOBODY}|gast|gastkunde|laufkunde|barverkauf|anonym[eo]?|invit[eé]|invitado|an[oó]nimo|ospite)"
_GUEST += r"(?i:[ _-]?(customer|checkout|donor|user|sale)|@.*)?"
_MASKED = r"(?i)[*x•]{4}.?\d{4}$"
"""A card number shown as ****1234. It changes when the card does, so any better id comes first."""
_ENOUGH = 20
"""Fewer ids than this show too little to judge by."""
_QUESTION = "the column that says who bought"


def find_trip(draft: Draft) -> None:
    columns = [column for column in draft.free(draft.lines.of_purchases()) if not column.is_fractional]
    candidates = all_named(columns, TRIP)
    if is_from_shopify(draft.lines.table.names):
        candidates = all_named(columns, ["name"]) + candidates
    elif not all_named(draft.lines.own, ["product/variant/line id?"]) or draft.lines.table.subject == {"order"}:
        # With no products, a row is a whole order, gift or payment.
        own = all_named(draft.lines.own, ["paid/sale id *", *["id"] * bool(draft.lines.table.subject & OCCASIONS)])
        candidates += [column for column in own if column.filled == 1 and column.values.is_unique().all()]
        candidates.sort(key=lambda column: -round(column.filled, 1))
    # An id that is new on every line numbers the lines, if another groups them.
    grouping = [column for column in candidates if column.distinct.len() < column.values.count()]
    # Whatever its name, the key to a table of dated documents is the trip.
    join = draft.lines.join_of(draft.columns["date"]) if "date" in draft.columns else None
    documents = list(join.keys) if join and len(join.keys) == 1 and "date" not in join.subject else []
    if found := grouping or documents or candidates or _unnamed_trips(draft, columns):
        draft.columns["trip"] = found[0]


def _unnamed_trips(draft: Draft, columns: list[Column]) -> list[Column]:
    """Ids that group lines, each on one date, and are more than the dates."""
    if not (date := draft.columns.get("date")) or not draft.clock:
        return []
    return [
        column
        for column in columns
        if "id" in column.concepts
        and is_unknown(column.concepts)
        and column.filled >= date.filled
        and max(_ENOUGH, draft.clock.days.n_unique()) < column.distinct.len() < 0.9 * len(column.values)
        and not varies(draft.clock.days, column.values)
    ]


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
    if all_named(unmasked := [column for column in columns if not column.matches(_MASKED)], HOUSEHOLD[:6]):
        columns = unmasked
    tiers = named((column for column in columns if _could_be_ids(column)), HOUSEHOLD)
    listed = [column for tier in tiers for column in tier]
    per_order = [column for column in listed if not _repeats(draft, column) or _seldom_repeats(draft, column, listed)]
    if repeating := [kept for tier in tiers if (kept := [column for column in tier if column not in per_order])]:
        # A code with few values beside an id with many is a kind of customer.
        most = max(column.distinct.len() for column in repeating[0])
        first, *peers = sorted(
            (c for c in repeating[0] if 5 * c.distinct.len() > most), key=lambda c: -round(c.filled, 1)
        )
        rivals = [column for column in peers if not are_equivalent(column, first)]
        # A guest has an e-mail address but no customer id, and may well come back.
        rivals += [other for tier in repeating[1:] for other in tier if _known(other) > _known(first) + 0.1]
        rivals += [other for tier in repeating[1:] for other in tier if other.distinct.len() > 5 * most]
        # A user or an account may be the seller's, and the customer an id with more values.
        if not first.concepts & {"household", "customer", "email"}:
            ids = [each for each in _unnamed_ids(draft, columns) if "id" in each.concepts]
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
        if "name" in household.concepts:
            household = draft.columns["household"] = _id_for_name(draft, household, columns)
        _exclude_guests(draft, household)


def _id_for_name(draft: Draft, name: Column, columns: list[Column]) -> Column:
    """An id or e-mail address that tells namesakes apart, or else the name."""
    for column in _unnamed_ids(draft, columns):
        is_finer = column.distinct.len() > name.distinct.len() and varies(name.values, column.values) <= 0.01
        if is_finer and column.filled > name.filled - 0.02:
            draft.assume(f"The customer is {column.label}, since some people share a {name.label}.")
            return column
    draft.assume(f"The customer is {name.label}, so people of the same name count as one.")
    return name


def _could_be_ids(column: Column) -> bool:
    """A column called `member` or `partner_id` may only say yes or no, which kind, or which warehouse."""
    return column.distinct.len() > 5 or len(column.values) < 10 * _ENOUGH


def _known(column: Column) -> float:
    """The share of lines on which the column names somebody."""
    return column.filled * (1 - share(column.values.str.contains(f"^(?:{_PLACEHOLDER}|{_GUEST})$")))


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


def _exclude_guests(draft: Draft, household: Column) -> None:
    """A word such as Guest is nobody. So is an id such as 0 that lies apart from the others, or buys far more.

    Any other outlying id may be a real customer, so the run stops and asks about it.
    """
    lines = household.values.drop_nulls().alias("id").value_counts(sort=True)
    is_odd = lines["id"].str.contains(f"^(?:{_PLACEHOLDER}|{_GUEST})$")
    others = lines.filter(~is_odd)
    numbers = others["id"].cast(pl.Float64, strict=False).drop_nulls().to_list()

    def is_guest(text: str, count: int) -> bool:
        is_comparable = len(numbers) >= _ENOUGH and re.fullmatch(r"-1|0+|9{4,}", text)
        is_apart = is_comparable and not min(numbers) // 1000 <= int(text) <= 10 * max(numbers)
        heaviest = np.array([count, *others["count"].head(100)], float)
        return bool(re.fullmatch(_GUEST, text) or is_apart or count_outliers(heaviest, is_placeholder=True) == 1)

    if others.height and (guests := sorted(row[0] for row in lines.filter(is_odd).iter_rows() if is_guest(*row))):
        draft.exclude[household] = guests
        draft.assume(f"{household.label} {' or '.join(guests)} stands for guests, and is left out.")
