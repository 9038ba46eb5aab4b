"""Finds the columns that say which lines are purchases, and excludes the other lines or asks about them.

An outcome (`failed`, `shipped`) says whether a line went through, and a type (`sale`, `refund`) what it is.
"""

from dataclasses import dataclass

from repeatbuy.pipelines.commands.init.columns import Column, share, varies, variety
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.fates import OF, PURCHASES, Fate, fate, is_plainly_void, share_with
from repeatbuy.pipelines.commands.init.flags import exclude_marked, judge_flag
from repeatbuy.pipelines.commands.init.line_types import type_counts
from repeatbuy.pipelines.commands.init.outcomes import outcome_counts
from repeatbuy.pipelines.commands.init.vocabulary import concepts, is_unknown, rank
from repeatbuy.pipelines.core.wording import percent

_STATUS = (f"status {OF}/paid/settled? name?", f"status id {OF}/paid?")
_PERHAPS_STATUS = (f"state/status {OF}/paid/settled/name/id? *",)
_TYPE = (f"type/?event/?action/?operation {OF}/paid/name/id? *",)
_OF_SOMETHING_ELSE = {"security", "address", "customer", "account", "product", "variant", "brand", "maker", "category"}
_OF_SOMETHING_ELSE |= {"kind_of_gift", "promised", "ledger"}
_MARKS = {"type", "state", "flag", "reason", *OF.split("/")}
_MOST_VALUES = 30


@dataclass
class Statuses:
    outcomes: list[Column]
    """The most telling comes first. Only it is asked about, since the others mostly give its details."""
    types: list[Column]

    def verdicts(self, draft: Draft, column: Column) -> dict[str, bool | None]:
        """Whether each value is a purchase's, but for those whose lines are left out already."""
        left_out = {*column.distinct} - {*column.values.filter(draft.purchases())} | {*draft.exclude.get(column, ())}
        # The main status lists all its void values, so that the project file is right for later deliveries too.
        is_main = rank(column.concepts, _STATUS) == 0 and column not in draft.exclude
        texts = [text for text in column.counts if text not in left_out or (is_main and fate(text) is Fate.VOID)]
        if column in self.types:
            return {text: type_counts(draft, column, text) for text in texts}
        return {text: outcome_counts(draft, column, text, self.outcomes) for text in texts}


def find_statuses(draft: Draft) -> Statuses:
    """Exclude what can be ruled out before the amounts are known, since those are judged on the purchases."""
    explained = [key for join in draft.lines.joins if join.subject & {"status", "state"} for key in join.keys]
    columns = [each for each in draft.free(draft.lines.of_purchases()) if each.distinct.len() and each not in explained]
    few = [column for column in columns if column.distinct.len() <= _MOST_VALUES and "date" not in column.kinds]
    few = [column for column in few if not judge_flag(draft, column) and not _keep_purchase_events(draft, column)]
    types = [column for column in few if _is_type(draft, column)]
    outcomes = [column for column in few if column not in types and _is_outcome(draft, column)]
    outcomes.sort(key=lambda each: (not share_with(each, Fate.VOID), rank(each.concepts, _STATUS) != 0, -each.filled))
    statuses = Statuses(outcomes, types)
    for column in outcomes + types:
        void = [text for text, counts in statuses.verdicts(draft, column).items() if counts is False]
        if len(void) == len(column.counts) and column.filled > 0.5:
            draft.ask_to_exclude(column, void)
        else:
            draft.leave_out(column, void)
    # Only failed payments have a reason for failing, whatever its column is called.
    reasons = [] if outcomes or draft.exclude else [each for each in few if _gives_reasons(each)]
    # A refund's date may be that of a partial one, so a status is the better guide.
    undone = "cancelled/failed" if outcomes else "cancelled/failed/refunded"
    for column in columns:
        if column in reasons or rank(column.concepts, [f"{undone} date/reason/by {OF}?"]) is not None:
            exclude_marked(draft, column)
    return statuses


def finish_statuses(draft: Draft, statuses: Statuses) -> None:
    """Judge again the values whose lines still count, and ask about those that cannot be told."""
    outcomes = statuses.outcomes
    decisive = statuses.types + (outcomes[:1] if outcomes and share_with(outcomes[0], Fate.VOID) else outcomes)
    for column in outcomes + statuses.types:
        verdicts = statuses.verdicts(draft, column)
        void = [text for text, counts in verdicts.items() if counts is False]
        if column in decisive and None in verdicts.values():
            draft.ask_to_exclude(column, [*draft.exclude.pop(column, ()), *void])
            continue
        draft.leave_out(column, void)
        doubtful = [text for text, counts in verdicts.items() if counts and fate(text) not in (*PURCHASES, Fate.VOID)]
        if doubtful and column in decisive and (column in outcomes or column in draft.exclude):
            draft.assume(f"Lines whose {column.label} is {' or '.join(doubtful)} count as purchases.")


def show_unexplained(draft: Draft) -> None:
    """Name the columns that behave like a status: one usual value, and a few others that mark whole trips."""
    household, trip = draft.columns.get("household"), draft.columns.get("trip")
    if not household:
        return
    kept = draft.kept_lines()
    is_foreign = sum(is_unknown(column.concepts) for column in draft.lines.own) > 0.7 * len(draft.lines.own)
    for column in draft.free(draft.lines.of_purchases()):
        if column in draft.exclude or column in draft.mentioned or not is_unknown(column.concepts - _MARKS):
            continue
        values = column.values.fill_null("blank").filter(kept)
        counts = values.alias("value").value_counts().sort("count", "value", descending=[True, False])
        if (
            1 < counts.height <= 6
            and counts["count"][0] >= 0.7 * len(values)
            and varies(values, household.values.filter(kept)) > 0
            and not (trip and varies(values, trip.values.filter(kept)) > 0.02)
        ):
            # The names are in a language that is not understood, or the other values have no date of payment.
            if is_foreign or (not draft.exclude and _decides_a_date(draft, column)):
                draft.ask_to_exclude(column)
                continue
            shares = ", ".join(f"{text[:30]} {percent(count / len(values))}" for text, count in counts.iter_rows())
            draft.assume(
                f"Lines count whatever their {column.label} ({shares}). If it marks cancellations, `exclude` them."
            )


def _decides_a_date(draft: Draft, column: Column) -> bool:
    """Whether a date with an unknown name is on just the lines that have the column's usual value."""
    usual = (column.values == next(iter(column.counts))).fill_null(False)
    dates = (each for each in draft.lines.of_purchases() if "date" in each.concepts and "date" in each.kinds)
    return any(is_unknown(each.concepts - {"date"}) and share(each.is_given == usual) > 0.998 for each in dates)


def _keep_purchase_events(draft: Draft, column: Column) -> bool:
    """A web log has views and clicks, and many other events, beside its purchases."""
    events = [text for text in column.distinct if concepts(text) == {"sale"}]
    if events and any("browsed" in concepts(text) for text in column.distinct):
        draft.exclude[column] = {"not": events}
        draft.assume(f"Only lines whose {column.label} is {' or '.join(events)} are purchases.")
    return column in draft.exclude


def _is_type(draft: Draft, column: Column) -> bool:
    """By its name, or because its values name kinds of gift, kinds of transaction or a mode for tests."""
    if rank(column.concepts, _TYPE) is not None:
        return True
    said = [concepts(text) for text in column.distinct]
    usual = concepts(next(iter(column.counts)))
    if {"promised"} in said and ({"promised", "paid"} in said or usual == {"paid"}):
        return True
    is_understood = share_with(column, Fate.UNKNOWN) < 0.05 and not column.concepts & {"status", "customer"}
    if not (is_understood or is_unknown(column.concepts - _MARKS - {"aside"})) or column.filled < 0.9:
        return False
    if share_with(column, Fate.DONE) > 0.5 or "state" in column.concepts:
        return False
    is_of_sales = "sale" in usual or any("authorized" in each for each in said)
    return {"test"} in said or (is_of_sales and any("refunded" in each for each in said))


def _is_outcome(draft: Draft, column: Column) -> bool:
    """By its name, or because some values say that an order was cancelled, or failed where most went through."""
    void = [text for text in column.distinct if is_plainly_void(text) and "promised" not in concepts(text)]
    if rank(column.concepts, _STATUS) is not None:
        return bool(void) or not _describes_customers(draft, column)
    if not void or column.concepts & _OF_SOMETHING_ELSE:
        return False
    understood = share_with(column, *PURCHASES, Fate.OPEN, Fate.AUTHORIZED)
    if understood and rank(column.concepts, _PERHAPS_STATUS) is not None:
        return True
    if any(concepts(text) - {"order"} == {"cancelled"} for text in void):
        return column.filled > 0.5 or not understood
    is_like_status = understood > 0.5 and column.filled > 0.5 and "name" not in column.concepts
    return is_like_status and not _describes_customers(draft, column)


def _gives_reasons(column: Column) -> bool:
    return column.filled < 0.5 and column.distinct.len() > 1 and share_with(column, Fate.VOID) > 0.8


def _describes_customers(draft: Draft, column: Column) -> bool:
    """Whether each of many returning customers keeps one value, as they keep the state that they live in."""
    household, time = draft.columns.get("household"), draft.columns.get("date") or draft.columns.get("period")
    if not household or not time or varies(column.values, household.values) > 0.02:
        return False
    return int((variety(time.values, household.values)["kinds"] > 1).sum()) >= 50
