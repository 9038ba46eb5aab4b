"""Finds the lines that were never a purchase, or ceased to be one, by their statuses and types.

An outcome (`failed`, `shipped`) says whether a line went through, and a type (`sale`, `refund`) what it is. Words
decide first. Once the amounts are known, the other values are judged by what their lines hold.
"""

import re
from dataclasses import dataclass

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, share, varies, variety
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.fates import OF, PURCHASES, Fate, fate, is_plainly_void
from repeatbuy.pipelines.commands.init.flags import exclude_marked, judge_flag
from repeatbuy.pipelines.commands.init.status_evidence import (
    REFUND,
    has_no_money,
    is_many_peoples,
    is_paid,
    is_promise,
    is_stale,
    is_under_way,
    refers_to_purchases,
    refunds_all,
    went_through,
)
from repeatbuy.pipelines.commands.init.vocabulary import concepts, is_unknown, rank
from repeatbuy.pipelines.core.wording import percent

_STATUS = (f"status {OF}/paid/settled? name?", f"status id {OF}/paid?")
_PERHAPS_STATUS = (f"state/status {OF}/paid/settled/name/id? *",)
_TYPE = (f"type/?event/?action/?operation {OF}/name/id? *",)
_ASIDE = {"security", "address", "customer", "account", "product", "variant", "brand", "maker", "category"}
_ASIDE |= {"kind_of_gift", "promised", "ledger"}
_MARKS = {"type", "state", "flag", "reason", *OF.split("/")}
_MOST_VALUES = 30


@dataclass
class Statuses:
    outcomes: list[Column]
    """The best understood comes first. Only it is asked about, since the others mostly give its details."""
    types: list[Column]


def find_statuses(draft: Draft) -> Statuses:
    """Exclude what the words rule out."""
    explained = [key for join in draft.lines.joins if join.subject & {"status", "state"} for key in join.keys]
    columns = [each for each in draft.free(draft.lines.of_purchases()) if each.distinct.len() and each not in explained]
    few = [column for column in columns if column.distinct.len() <= _MOST_VALUES and "date" not in column.kinds]
    few = [column for column in few if not judge_flag(draft, column)]
    types = [column for column in few if _is_type(draft, column)]
    outcomes = [column for column in few if column not in types and _is_outcome(draft, column)]
    for column in few:
        _keep_purchase_events(draft, column)
    outcomes.sort(key=lambda each: (not _share_of(each, Fate.VOID), rank(each.concepts, _STATUS) != 0, -each.filled))
    for column in outcomes + types:
        void = [text for text in column.counts if _is_void(draft, column, text, is_type=column in types)]
        if len(void) == len(column.counts) and column.filled > 0.5:
            draft.ask_to_exclude(column, void)
        # A detail that only repeats a status would clutter the project file.
        elif rank(column.concepts, _STATUS) == 0 or (column.values.is_in(void) & draft.kept_lines()).any():
            draft.leave_out(column, void)
    for column in outcomes:
        left = column.values.filter(draft.kept_lines()).drop_nulls().unique(maintain_order=True)
        draft.leave_out(column, [text for text in left if _outcome_counts(draft, column, text, outcomes) is False])
    for column in few if not outcomes and not draft.exclude else ():
        # Only failed payments have a reason for failing, whatever its column is called.
        if column.filled < 0.5 and _share_of(column, Fate.VOID) > 0.8 and column.distinct.len() > 1:
            exclude_marked(draft, column)
    # A refund's date may be that of a partial one, so a status that names refunds is the better guide.
    undone = "cancelled/failed" if outcomes else "cancelled/failed/refunded"
    for column in columns:
        if rank(column.concepts, [f"{undone} date/reason/by {OF}?"]) is not None:
            exclude_marked(draft, column)
    return Statuses(outcomes, types)


def finish_statuses(draft: Draft, statuses: Statuses) -> None:
    """Judge the values that words left open, on the lines that still count."""
    for column in statuses.outcomes + statuses.types:
        is_type = column in statuses.types
        counted = set(column.values.filter(draft.purchases()))
        texts = [text for text in column.counts if text in counted or text not in column.distinct]
        texts = [text for text in texts if text not in draft.exclude.get(column, ())]
        if is_type:
            verdicts = {text: _type_counts(draft, column, text) for text in texts}
        else:
            verdicts = {text: _outcome_counts(draft, column, text, statuses.outcomes) for text in texts}
        void = [text for text, counts in verdicts.items() if counts is False]
        is_decisive = is_type or column is statuses.outcomes[0] or not _share_of(statuses.outcomes[0], Fate.VOID)
        if is_decisive and None in verdicts.values():
            draft.ask_to_exclude(column, [*draft.exclude.pop(column, ()), *void])
            continue
        draft.leave_out(column, void)
        doubtful = [text for text in texts if text not in void and fate(text) not in PURCHASES]
        if doubtful and is_decisive and (not is_type or column in draft.exclude):
            draft.assume(f"Lines whose {column.label} is {' or '.join(doubtful)} count as purchases.")


def show_unexplained(draft: Draft) -> None:
    """Name the columns that behave like a status: one usual value, and a few others that mark whole trips."""
    household, trip = draft.columns.get("household"), draft.columns.get("trip")
    kept = draft.kept_lines()
    is_foreign = sum(is_unknown(column.concepts) for column in draft.lines.own) > 0.7 * len(draft.lines.own)
    for column in draft.free(draft.lines.of_purchases()) if household else ():
        if column in draft.exclude or column in draft.mentioned or not is_unknown(column.concepts - _MARKS):
            continue
        values = column.values.fill_null("blank").filter(kept)
        counts = values.alias("value").value_counts().sort("count", "value", descending=[True, False])
        if (
            1 < counts.height <= 6
            and counts["count"][0] >= 0.7 * len(values)
            and not (household and varies(values, household.values.filter(kept)) == 0)
            and not (trip and varies(values, trip.values.filter(kept)) > 0.02)
        ):
            if is_foreign:
                draft.ask_to_exclude(column)  # The names are in a language that is not understood.
                continue
            shares = ", ".join(f"{text[:30]} {percent(count / len(values))}" for text, count in counts.iter_rows())
            draft.assume(
                f"Lines count whatever their {column.label} ({shares}). If it marks cancellations, `exclude` them."
            )


def _keep_purchase_events(draft: Draft, column: Column) -> None:
    """A web log has views and clicks, and many other events, beside its purchases."""
    events = [text for text in column.distinct if concepts(text) == {"sale"}]
    if events and any("browsed" in concepts(text) for text in column.distinct):
        draft.exclude[column] = {"not": events}
        draft.assume(f"Only lines whose {column.label} is {' or '.join(events)} are purchases.")


def _share_of(column: Column, *fates: Fate) -> float:
    return sum(rows for text, rows in column.counts.items() if fate(text) in fates) / sum(column.counts.values())


def _is_type(draft: Draft, column: Column) -> bool:
    """By its name, or because its values name kinds of transaction or a mode for tests."""
    if rank(column.concepts, _TYPE) is not None:
        return not _describes_customers(draft, column)
    said = [concepts(text) for text in column.distinct]
    if {"promised"} in said and {"promised", "paid"} in said:
        return True
    if "?operation" in column.concepts and not _share_of(column, Fate.UNKNOWN):
        return True
    if not is_unknown(column.concepts - _MARKS) or column.filled < 0.9 or _share_of(column, Fate.DONE) > 0.5:
        return False
    return {"test"} in said or any({"authorized", "cancelled"} & each and "refunded" in each for each in said)


def _is_outcome(draft: Draft, column: Column) -> bool:
    """By its name, or because some values say that an order was cancelled, or failed where most went through."""
    void = [text for text in column.distinct if is_plainly_void(text) and "promised" not in concepts(text)]
    if rank(column.concepts, _STATUS) is not None:
        return bool(void) or not _describes_customers(draft, column)
    understood = _share_of(column, *PURCHASES, Fate.OPEN, Fate.AUTHORIZED)
    if column.concepts & _ASIDE:
        return False
    if rank(column.concepts, _PERHAPS_STATUS) is not None and void and understood:
        return True
    if any(concepts(text) - {"order"} == {"cancelled"} for text in void):
        return column.filled > 0.5 or understood == 0
    is_brief = "state" in column.concepts or "status" in column.concepts or column.filled > 0.5
    is_like_status = is_brief and bool(void) and understood > 0.5 and "name" not in column.concepts
    return is_like_status and not _describes_customers(draft, column)


def _describes_customers(draft: Draft, column: Column) -> bool:
    """Whether each of many returning customers keeps one value, as they keep the state that they live in."""
    household, time = draft.columns.get("household"), draft.columns.get("date") or draft.columns.get("period")
    if not household or not time or varies(column.values, household.values) > 0.02:
        return False
    return int((variety(time.values, household.values)["kinds"] > 1).sum()) >= 50


def _is_void(draft: Draft, column: Column, text: str, *, is_type: bool) -> bool:
    if not is_type:
        if (
            concepts(text) == {"refunded"}
            and _has_own_refunds(draft)
            and refunds_all(draft, column.values == text) is False
        ):
            return False  # Some are partial, and the amounts tell which.
        return fate(text) is Fate.VOID or (
            fate(text) is Fate.UNKNOWN and refunds_all(draft, column.values == text) is True
        )
    if fate(text) is Fate.LEDGER:
        return not (re.search("(?i)transfer|virement", text) and is_many_peoples(draft, column, text))
    if fate(text) is Fate.AUTHORIZED:
        # Where it is not the usual type, an authorization is followed by its capture, or lapses.
        return text != next(iter(column.counts))
    if text.casefold().rpartition("_")[2] == "credit":
        return any(fate(other) in (Fate.BOUGHT, Fate.DONE, Fate.AUTHORIZED) for other in list(column.counts)[:2])
    is_plain = is_plainly_void(text) or "check" in concepts(text) or "transaction" in column.concepts
    return (fate(text) is Fate.VOID and is_plain) or is_promise(column, text)


def _has_own_refunds(draft: Draft) -> bool:
    return draft.is_of_payments and bool(all_named(draft.lines.own, REFUND))


def _outcome_counts(draft: Draft, column: Column, text: str, outcomes: list[Column]) -> bool | None:
    """Whether lines with this outcome are purchases. None if that cannot be told."""
    said, usual = fate(text), next(iter(column.counts))
    own = column.values == text
    if said in (Fate.DONE, Fate.VOID) or (text == usual and column.counts[text] > sum(column.counts.values()) / 2):
        return True
    if column.concepts & {"shipped", "carriage"}:
        return True
    is_waiting = said in (Fate.PENDING, Fate.AUTHORIZED) or (said is Fate.OPEN and draft.is_of_payments)
    if is_waiting and any(_says_paid(each, own) for each in outcomes if each is not column):
        return True
    if said in (Fate.OPEN, Fate.AUTHORIZED, Fate.PENDING) and (paid := is_paid(draft, column, own)) is not None:
        return paid
    may_be_judged = said is Fate.PENDING or not is_under_way(draft, own)
    if may_be_judged and (evidence := went_through(draft, column, own)) is not None:
        return evidence
    if is_waiting:
        is_due = said is Fate.PENDING and (draft.is_of_payments or "paid" in concepts(text) | column.concepts)
        return share(own) > 0.25 or not (is_due or is_stale(draft, own))
    return True if said is not Fate.UNKNOWN or is_under_way(draft, own) else None


def _says_paid(column: Column, lines: pl.Series) -> bool:
    bought = column.values.filter(lines).is_in([text for text in column.distinct if fate(text) in PURCHASES])
    return (
        rank(column.concepts, ["status/state paid/order/shipped? *"]) is not None
        and share(bought.fill_null(False)) > 0.5
    )


def _type_counts(draft: Draft, column: Column, text: str) -> bool | None:
    """A type that is not understood is a kind of purchase, unless it has no money, is a code or follows a purchase."""
    own = column.values == text
    if fate(text) in PURCHASES:
        return True
    if has_no_money(draft, own):
        return False
    if text == next(iter(column.counts)):
        is_log = "?event" in column.concepts and not draft.columns.keys() & {"spend", "price"}
        return None if is_log and _share_of(column, *PURCHASES) else True
    is_coded = column.concepts & {"transaction", "invoice", "?record"} and column.matches("^.{1,3}$")
    is_main = _share_of(column, *PURCHASES, Fate.AUTHORIZED) > 0.5
    return None if is_coded or (is_main and refers_to_purchases(draft, own)) else True
