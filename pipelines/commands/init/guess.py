"""Works out a project from the user's tables: which holds the purchases, how the others join, and every setting."""

import re

from repeatbuy.pipelines.commands.init.amount_evidence import UNITS
from repeatbuy.pipelines.commands.init.amounts import find_amounts
from repeatbuy.pipelines.commands.init.brands import BRAND, find_brands
from repeatbuy.pipelines.commands.init.columns import all_named
from repeatbuy.pipelines.commands.init.dates import DATE
from repeatbuy.pipelines.commands.init.draft import Draft, Members
from repeatbuy.pipelines.commands.init.exclusions import describe_exclusions, exclude_charges, exclude_parts
from repeatbuy.pipelines.commands.init.households import find_household
from repeatbuy.pipelines.commands.init.identities import HOUSEHOLD
from repeatbuy.pipelines.commands.init.joins import Lines, join_all
from repeatbuy.pipelines.commands.init.money import adjust_money
from repeatbuy.pipelines.commands.init.refunds import find_refunded
from repeatbuy.pipelines.commands.init.statuses import find_statuses, finish_statuses, show_unexplained
from repeatbuy.pipelines.commands.init.studies import choose_studies
from repeatbuy.pipelines.commands.init.tables import Table, merged
from repeatbuy.pipelines.commands.init.times import PERIOD, ask_for_date, borrow_time, find_time
from repeatbuy.pipelines.commands.init.trips import TRIP, find_trip, settle_payment_trip
from repeatbuy.pipelines.commands.init.vocabulary import OCCASIONS, UNDONE, concepts, is_unknown, rank
from repeatbuy.pipelines.commands.init.wide import read_as_wide
from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.matching import column_key

_ASIDE = {"related", *UNDONE}
_WEIGHT = ("weight household? *",)


def guess(tables: list[Table]) -> Draft:
    _note_prefix(tables)
    given = _merge_deliveries(tables)
    if not (tables := [table for table in given if table.height]):
        raise DataError(Problem(str(given[0]), "there are no rows below the header", "Give `init` a table with rows."))
    members = next(filter(None, map(_members, tables)), None) if len(tables) > 1 else None
    rest = [table for table in tables if not members or table is not members.table]
    roots = [table for table in rest if not table.subject & _ASIDE] or rest
    lines = max((join_all(table, [each for each in rest if each is not table]) for table in roots), key=_merit)
    joined = [lines.table, members and members.table, *(join.table for join in lines.joins)]
    draft = Draft(lines, members, [table for table in given if table not in joined], format=dict(lines.table.format))
    if sheets := lines.table.rival_sheets:
        del draft.format["sheet"]
        choice = " or ".join([lines.table.name, *sheets])
        draft.ask("format", "sheet", f"{choice}. To read them all, save each sheet as a file of its own")
    if read_as_wide(draft):
        return draft

    # Returns and reviews lie beside the purchases, and say nothing of those but that one came back.
    lines.columns = [
        column
        for column in lines.columns
        if column.table is lines.table or not column.table.subject & _ASIDE or concepts(column.name) <= UNDONE
    ]
    borrow_time(draft)
    find_trip(draft)
    find_household(draft)
    statuses = find_statuses(draft)
    borrow_time(draft)
    settle_payment_trip(draft)
    find_amounts(draft)
    exclude_charges(draft)
    exclude_parts(draft)
    finish_statuses(draft, statuses)
    find_refunded(draft)
    find_time(draft)
    describe_exclusions(draft)
    adjust_money(draft)
    find_brands(draft)
    show_unexplained(draft)
    _ask_about_unjoined(draft)
    for table in rest:
        if table is not lines.table and table.subject & UNDONE and all(c.table is not table for c in draft.exclude):
            draft.assume(f"A purchase counts even if it is listed in {table}.")
    if not (draft.clock or "date" in draft.questions.get("columns", ())):
        if "brand" in draft.columns and not draft.unused:
            draft.assume("No column holds dates, so the measures that need time are left empty.")
        else:
            ask_for_date(draft, [column for column in draft.free() if is_unknown(column.concepts)])
    choose_studies(draft)
    return draft


def _ask_about_unjoined(draft: Draft) -> None:
    """A stand-in for the brand would be a wrong guess if the brand is in the data, and only out of reach."""
    brand = draft.columns.get("brand")
    if brand and brand.concepts & {"brand", "maker"}:
        return
    for table in [*draft.unused, *(join.table for join in draft.lines.joins if not join.is_sure)]:
        if name := next((name for name in table.names if rank(concepts(name), BRAND) is not None), None):
            draft.ask("columns", "brand", f"{name}, once {table} is added to `lookups` with the key that joins it")
    for table in [*draft.unused, *(join.table for join in draft.lines.joins)] if brand else ():
        for cells in table.sample:
            if brand and cells.str.contains(r'(?i)^brands$|"brand"\s*:').any():
                question = f"{brand.label} to stand in for brands. Those in {table} need a column of their own"
                draft.ask("columns", "brand", question)


def is_summary(table: Table) -> bool:
    return {"brand", "penetration"} <= {re.sub(r"\(.*\)$|\W", "", column_key(name)) for name in table.names}


def _note_prefix(tables: list[Table]) -> None:
    """An application names its tables `shop_order` and `shop_product`, and neither is about shops."""
    for table in tables:
        if prefix := re.match(r"(?i)[a-z]+[_. -](?=[a-z])", table.name):
            sharing = [each for each in tables if each.name.startswith(prefix[0])]
            is_noun = concepts(prefix[0]) & {"order", "invoice", "product", "customer", *_ASIDE}
            is_shared = len(sharing) > 1 and (len(sharing) >= min(4, len(tables)) or is_unknown(concepts(prefix[0])))
            if re.match("(?i)shop|store", prefix[0]) or (is_shared and not is_noun):
                table.prefix = prefix[0]


def _merge_deliveries(tables: list[Table]) -> list[Table]:
    groups: list[list[Table]] = []
    for table in sorted(tables, key=lambda table: -table.height):
        if group := next((group for group in groups if _is_delivery_of(table, group[0])), None):
            group.append(table)
        else:
            groups.append([table])
    return [_as_one(sorted(group, key=tables.index)) for group in sorted(groups, key=lambda g: tables.index(g[0]))]


def _as_one(group: list[Table]) -> Table:
    first = group[0]
    if len({table.format.get("sheet") for table in group}) > 1:
        first.rival_sheets = [table.name for table in group[1:]]
        return first
    return merged(group) if len(group) > 1 else first


def _is_delivery_of(table: Table, other: Table) -> bool:
    """Tables of brands and of categories may both be (id, name), and returns have the columns of sales."""
    ours, theirs = ({column_key(name) for name in each.names} for each in (table, other))
    needed = {column_key(name) for name in other.names if _has_role(name)}
    is_alike = needed <= ours and 2 * len(ours & theirs) > max(len(ours), len(theirs))
    is_same_subject = table.subject == other.subject or (
        (len(needed) > 1 or "header" in table.format) and not (table.subject ^ other.subject) & _ASIDE
    )
    return is_alike and is_same_subject and not table.database


def _has_role(name: str) -> bool:
    return rank(concepts(name), (*HOUSEHOLD[:5], *DATE[:6], *PERIOD[:1], *TRIP, *UNITS, *BRAND[:1])) is not None


def _members(table: Table) -> Members | None:
    """A bare list of households, or one with weights. Other tables of households may cover only some of them."""
    key, weight, trip = (
        next((name for name in table.names if rank(concepts(name), rules) is not None), None)
        for rules in (HOUSEHOLD, _WEIGHT, TRIP)
    )
    if key and (weight or len(table.names) == 1) and not trip and table.counts(key).height == table.height:
        return Members(table, key, weight)
    return None


def _merit(lines: Lines) -> tuple[object, ...]:
    """The purchases are the table that reaches a customer and a date, and holds the most detail about every trip."""
    purchases = lines.of_purchases()
    has_who = bool(all_named(lines.columns, HOUSEHOLD))
    has_when = bool(all_named(purchases, DATE + PERIOD)) or any(
        "date" in column.kinds and "number" not in column.kinds and not column.concepts & {"aside", "carriage"}
        for column in purchases
    )
    is_catalogue = lines.table.subject == {"product"} or lines.table.lists_people
    is_catalogue &= not any(join.subject & OCCASIONS for join in lines.joins) and not all_named(lines.own, UNITS)
    is_partial = any(join.reached < 0.5 for join in [each for each in lines.joins if each.subject & OCCASIONS][:1])
    detail = bool(all_named(lines.own, UNITS)) + bool(all_named(lines.columns, (*BRAND, "product id? name?")))
    sure = sum(join.is_sure for join in lines.joins)
    return has_who + has_when - is_catalogue, not is_partial, detail, sure, lines.table.height
