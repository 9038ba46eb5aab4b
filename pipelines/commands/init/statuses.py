"""Finds the lines that were never a purchase, or ceased to be one: cancelled, refunded, failed and test orders."""

import re

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, share, varies, variety
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.vocabulary import concepts, is_unknown, rank
from repeatbuy.pipelines.core.wording import percent
from repeatbuy.pipelines.formats.cells import MISSING

_VOID = "cancelled/refunded/failed/browsed/test"
_OF = "order/sale/invoice/transaction/basket/line"
_STATUS = (f"status {_OF}/paid? name?", f"status id {_OF}/paid?")
_TYPE = (f"type/state/status {_OF}/name/id? *",)
_FLAG = (f"{_VOID} {_OF}/paid/flag/status?", f"paid/done/valid flag? {_OF}?")
_VOID_VALUE = (
    f"{_VOID} {_OF}/paid/done/shipped/status? *",
    f"cancelled/failed customer/account/aside/carriage {_OF}/paid? *",
    f"promised {_OF}/open? *",  # A pledge's payment is a gift.
)
_BOUGHT = {"done", "shipped", "valid", "paid", "order", "sale", "invoice"}
_UNDER_WAY = {"open", "created", "partial"}
_PLACED = {"done", "shipped", "invoice", "open", "partial"}
_YES = {"1", "true", "t", "yes", "y", "x", "ja", "j", "oui", "o", "si", "sí", "sì", "sim", "s", "tak", "wahr", "vrai"}
_NO = {"0", "false", "f", "no", "n", "nein", "non", "não", "nee", "nej", "nie", "falsch", "faux"}
_MARKS = {"type", "state", "flag", "reason", *_OF.split("/")}
_MOST_VALUES = 30
REFUND = (f"refunded amount/total {_OF}?", "refunded quantity")
_PENDING = (
    r"(?i)(wc-|payment.)?(pending|en attente|pendiente|pendente|in attesa|ausstehend|(pending|awaiting).?payment)"
)
_STALE_DAYS = 60


def find_statuses(draft: Draft) -> dict[Column, list[str]]:
    """Exclude what the statuses rule out. Returns the values that are not understood."""
    explained = [key for join in draft.lines.joins if "status" in join.subject for key in join.keys]
    columns = [each for each in draft.free(draft.lines.of_purchases()) if each.distinct.len() and each not in explained]
    few = [column for column in columns if column.distinct.len() <= _MOST_VALUES and "date" not in column.kinds]
    doubts = {column: _judge_status(draft, column) for column in few if not _judge_flag(draft, column)}
    # A refund's date may be that of a partial one, so a status that names refunds is the better guide.
    undone = "cancelled" if draft.exclude else "cancelled/refunded"
    for column in columns:
        if rank(column.concepts, [f"{undone} date/reason {_OF}?"]) is not None:
            exclude_marked(draft, column)
    return {column: unknown for column, unknown in doubts.items() if unknown}


def show_unexplained(draft: Draft) -> None:
    """Name the columns that behave like a status: one usual value, and a few others that mark whole trips."""
    household, trip = draft.columns.get("household"), draft.columns.get("trip")
    kept = draft.kept_lines()
    for column in draft.free(draft.lines.of_purchases()):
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
            if not household or (is_unknown(household.concepts) and household.concepts != {"id"}):
                ask_about(draft, column, [])  # The names are in a language that is not understood.
                continue
            shares = ", ".join(f"{text[:30]} {percent(count / len(values))}" for text, count in counts.iter_rows())
            draft.assume(
                f"Lines count whatever their {column.label} ({shares}). If it marks cancellations, `exclude` them."
            )


def exclude_marked(draft: Draft, column: Column) -> None:
    """Exclude the lines that have a date of cancellation, or a reason. Most have none, however that is written."""
    usual = [text for text, rows in column.counts.items() if rows > column.table.height / 2 or text == "0"]
    is_marked = column.values.is_not_null() & ~column.values.is_in(usual)
    if share(is_marked) < 0.5 and (is_marked & draft.kept_lines()).any():
        written = column.table.cells.select(pl.col(column.name).unique().sort()).collect().to_series()
        draft.exclude[column] = {"not": ["", *written.filter(written.is_in([*MISSING, *usual]))]}
        draft.assume(f"Lines with a {column.label} are not purchases, and are left out.")


def _judge_flag(draft: Draft, column: Column) -> bool:
    """Whether the column is a flag such as `is_cancelled` or `paid`."""
    kind = rank(column.concepts, _FLAG)
    is_hinted = kind is None and rank(column.concepts, [f"cancelled {_OF}/flag? *"]) is not None
    if is_hinted and column.distinct.len() <= 2 and column.values.n_unique() > 1:
        ask_about(draft, column, [])
        return True
    if kind is None or column.is_fractional or ("number" in column.kinds and column.distinct.len() > 3):
        return False
    answers = {text: text.casefold().removesuffix(".0") for text in column.counts}
    if set(answers.values()) <= _YES | _NO:
        voiding = _YES if kind == 0 else _NO
        exclude_values(draft, column, [text for text, answer in answers.items() if answer in voiding])
    elif kind == 0 and set(answers.values()) <= {"full", "partial", "none", "no"}:
        exclude_values(draft, column, [text for text, answer in answers.items() if answer == "full"])
    elif kind == 0 and not any(map(is_void, answers)) and "number" not in column.kinds:
        ask_about(draft, column, [])
    else:
        return False
    return True


def _judge_status(draft: Draft, column: Column) -> list[str]:
    """Exclude what is clearly no purchase. Returns the values to ask about.

    A column is a status by its name, because most of its rows say that an order went through, or because some say
    that it was cancelled.
    """
    events = [text for text in column.distinct if concepts(text) == {"sale"}]
    if events and any("browsed" in concepts(text) for text in column.distinct):
        draft.exclude[column] = {"not": events}
        draft.assume(f"Only lines whose {column.label} is {' or '.join(events)} are purchases.")
        return []
    is_status, is_type = (rank(column.concepts, rules) is not None for rules in (_STATUS, _TYPE))
    if not (any(map(is_void, column.distinct)) or ((is_status or is_type) and not _describes_customers(draft, column))):
        return []
    counts = column.counts
    half = sum(counts.values()) / 2
    void = list(filter(is_void, counts))
    void += [text for text in _never_completed(draft, column) if void and text not in void]
    void += [
        text
        for text in column.distinct
        if text not in void
        and any(test(draft, column, text) for test in (_is_ledgers, _is_promise, _is_stale, _is_always_refunded))
    ]
    if any(concepts(text) <= {"sale", "invoice"} for text in counts):
        void += [text for text in counts if text.casefold() == "credit"]
    said = {text: concepts(text) for text in counts if text not in void and "not" not in concepts(text)}
    bought = [text for text, found in said.items() if found & {*_BOUGHT, "kind_of_gift"}]
    bought += [text for text in said if text.casefold() == "closed" and counts[text] > half]
    under_way = [text for text, found in said.items() if found & _UNDER_WAY]
    under_way += [text for text in counts if concepts(text) - {"?yet"} == {"not", "shipped"}]
    # A type is a status if one of its values says just that, or if a document's types are codes.
    is_coded = "type" in column.concepts and column.concepts & {"transaction", "invoice"} and column.matches("^.{1,3}$")
    is_status |= is_type and bool(is_coded or any(said[text] <= _BOUGHT and len(text) > 2 for text in bought))
    is_status |= sum(counts[text] for text in bought) > half
    is_status |= any(concepts(text) - {"order"} == {"cancelled"} for text in void)
    # If no value says that it is a purchase, whatever most rows say is taken to be one.
    unknown = [text for text in counts if text not in void + bought + under_way and (bought or counts[text] <= half)]
    if is_status and (unknown or len(void) == len(counts)):
        return unknown or void
    if not (is_status or is_type):
        return [text for text in void if concepts(text) == {"refunded"} and is_unknown(column.concepts)]
    exclude_values(draft, column, void)
    if under_way and is_status:
        draft.assume(f"Lines whose {column.label} is {' or '.join(under_way)} count as purchases.")
    return []


def _describes_customers(draft: Draft, column: Column) -> bool:
    """Whether each of many returning customers keeps one value, as they keep the state that they live in."""
    household, time = draft.columns.get("household"), draft.columns.get("date") or draft.columns.get("period")
    if not household or not time or varies(column.values, household.values) > 0.02:
        return False
    return int((variety(time.values, household.values)["kinds"] > 1).sum()) >= 50


def _never_completed(draft: Draft, column: Column) -> list[str]:
    """The values, such as a checkout's steps, whose lines lack the usual marks of a placed or paid order."""
    usual = column.values == next(iter(column.counts))
    marks = {
        each: each.values.str.contains(r"[^-0.,: ]").fill_null(False)
        for each in all_named(draft.lines.of_purchases(), [f"done/paid date/total/amount {_OF}?", "order created date"])
    }
    marks = {each: has for each, has in marks.items() if share(has.filter(usual)) > 0.98 and not has.all()}
    if not any(each.concepts & {"paid", "created"} for each in marks):
        return []
    unnamed = [text for text in column.distinct if not concepts(text) & _PLACED]
    return [text for text in unnamed if not any(has.filter(column.values == text).any() for has in marks.values())]


def _is_ledgers(draft: Draft, column: Column, text: str) -> bool:
    """A transfer is the seller's own, unless it is how many customers pay."""
    household = draft.columns.get("household")
    return "ledger" in concepts(text) and not (
        household and household.values.filter(column.values == text).n_unique() > 3
    )


def _is_promise(draft: Draft, column: Column, text: str) -> bool:
    """A `Recurring Gift` is only a promise if its payments are a type of their own."""
    own = concepts(text)
    is_qualified = "type" in column.concepts and "sale" in own and len(own) > 1 and "paid" not in own
    return is_qualified and any(concepts(other) >= own | {"paid"} for other in column.distinct)


def _is_stale(draft: Draft, column: Column, text: str) -> bool:
    """What has been pending for months was never paid, unless another column says that it went through."""
    if not (draft.clock and re.fullmatch(_PENDING, text)) or column.concepts & {"shipped", "aside", "carriage"}:
        return False
    own = column.values == text
    statuses = all_named(draft.lines.of_purchases(), [f"status/state {_OF}/paid/shipped? *"])
    went_through = (
        other.values.filter(own).is_in([each for each in other.distinct if concepts(each) <= _BOUGHT]).fill_null(False)
        for other in statuses
        if other.distinct.len() <= _MOST_VALUES
    )
    is_old = draft.clock.days.filter(own) < draft.clock.span - _STALE_DAYS
    return share(own) < 0.25 and share(is_old) > 0.5 and all(share(lines) < 0.5 for lines in went_through)


def _is_always_refunded(draft: Draft, column: Column, text: str) -> bool:
    """Some shops call a refunded order `closed`."""
    own = column.values == text
    refunded = (each.numbers.fill_null(0) != 0 for each in all_named(draft.lines.of_purchases(), REFUND))
    return is_unknown(concepts(text)) and any(
        share(has.filter(own)) > 0.98 and share(has.filter(~own)) < 0.2 for has in refunded
    )


def is_void(text: str) -> bool:
    return rank(concepts(text), _VOID_VALUE) is not None


def ask_about(draft: Draft, column: Column, void: list[str]) -> None:
    example = f", such as [{', '.join(void)}]" if void else ""
    values = ", ".join(list(column.counts)[:_MOST_VALUES])
    draft.mentioned.append(column)
    draft.ask("exclude", column.label, f"the values that are not purchases{example}, or delete this. It has: {values}")


def exclude_values(draft: Draft, column: Column, values: list[str]) -> None:
    if values:
        draft.exclude[column] = [*draft.exclude.get(column, ()), *values]
        draft.assume(f"Lines whose {column.label} is {' or '.join(values)} are not purchases, and are left out.")
