"""Finds the lines that were never a purchase, or ceased to be one: cancelled, refunded, failed and test orders."""

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.vocabulary import concepts, rank

_VOID = "cancelled/refunded/failed/test"
_OF = "order/sale/invoice/transaction/basket/line"
_STATUS = (f"status {_OF}/paid? name?", f"status id {_OF}/paid?")
_TYPE = (f"type/state/status {_OF}/name/id? *",)
_FLAG = (f"{_VOID} {_OF}/paid/flag/status?", f"paid/done flag? {_OF}?")
_VOID_VALUE = (f"{_VOID}/ledger {_OF}/paid/done/status? *", f"cancelled/failed customer/aside {_OF}/paid? *")
_BOUGHT = {"done", "paid", "order", "sale", "invoice"}
_UNDER_WAY = {"open", "created", "partial"}
_YES = {"1", "true", "t", "yes", "y", "x", "ja", "j", "oui", "o", "si", "sí", "sì", "sim", "s", "tak", "wahr", "vrai"}
_NO = {"0", "false", "f", "no", "n", "nein", "non", "não", "nee", "nej", "nie", "falsch", "faux"}
_MOST_VALUES = 30


def find_statuses(draft: Draft) -> None:
    explained = [key for join in draft.lines.joins if "status" in join.subject for key in join.keys]
    columns = [each for each in draft.free(draft.lines.of_purchases()) if each.distinct.len() and each not in explained]
    for column in columns:
        if column.distinct.len() <= _MOST_VALUES and "date" not in column.kinds and not _judge_flag(draft, column):
            _judge_status(draft, column)
    # A refund's date may be that of a partial one, so a status that names refunds is the better guide.
    undone = "cancelled" if draft.exclude else "cancelled/refunded"
    for column in columns:
        is_mark = rank(column.concepts, [f"{undone} date/reason {_OF}?"]) is not None and column.filled < 0.5
        if is_mark and (column.values.is_not_null() & kept_lines(draft)).any():
            draft.exclude[column] = {"not": [""]}
            draft.assume(f"Lines with a {column.label} are not purchases, and are left out.")


def _judge_flag(draft: Draft, column: Column) -> bool:
    """Whether the column is a flag such as `is_cancelled` or `paid`."""
    kind = rank(column.concepts, _FLAG)
    if kind is None or column.is_fractional or ("number" in column.kinds and column.distinct.len() > 3):
        return False
    answers = {text: text.casefold().removesuffix(".0") for text in column.counts}
    if set(answers.values()) <= _YES | _NO:
        # An order that is not yet paid or shipped may still be a purchase. One whose payment was not taken is not.
        voiding = _YES if kind == 0 else _NO if "paid" in column.concepts else set()
        _exclude(draft, column, [text for text, answer in answers.items() if answer in voiding])
    elif kind == 0 and not any(map(_is_void, answers)) and "number" not in column.kinds:
        _ask(draft, column, [])
    else:
        return False
    return True


def _judge_status(draft: Draft, column: Column) -> None:
    """A column is a status by its name, or because most of its rows say that an order went through."""
    is_status, is_type = (rank(column.concepts, rules) is not None for rules in (_STATUS, _TYPE))
    if not (is_status or is_type or any(map(_is_void, column.distinct))):
        return
    counts = column.counts
    half = sum(counts.values()) / 2
    void = list(filter(_is_void, counts))
    said = {text: concepts(text) for text in counts if text not in void and "not" not in concepts(text)}
    bought = [text for text, found in said.items() if found & _BOUGHT]
    under_way = [text for text, found in said.items() if found & _UNDER_WAY]
    # A type is a status if one of its values says just that, or if a document's types are codes.
    is_coded = column.concepts & {"transaction", "invoice"} and column.matches("^.{1,3}$")
    is_status |= is_type and bool(is_coded or any(said[text] <= _BOUGHT and len(text) > 2 for text in bought))
    is_status |= sum(counts[text] for text in bought) > half
    # If no value says that it is a purchase, whatever most rows say is taken to be one.
    unknown = [text for text in counts if text not in void + bought + under_way and (bought or counts[text] <= half)]
    if is_status and (unknown or len(void) == len(counts)):
        _ask(draft, column, void)
    elif is_status or is_type:
        _exclude(draft, column, void)
        if under_way and is_status:
            draft.assume(f"Lines whose {column.label} is {' or '.join(under_way)} count as purchases.")


def _is_void(text: str) -> bool:
    return rank(concepts(text), _VOID_VALUE) is not None


def _ask(draft: Draft, column: Column, void: list[str]) -> None:
    example = f", such as [{', '.join(void)}]" if void else ""
    values = ", ".join(list(column.counts)[:_MOST_VALUES])
    draft.mentioned.append(column)
    draft.ask("exclude", column.label, f"the values that are not purchases{example}, or delete this. It has: {values}")


def _exclude(draft: Draft, column: Column, values: list[str]) -> None:
    if values:
        draft.exclude[column] = values
        draft.assume(f"Lines whose {column.label} is {' or '.join(values)} are not purchases, and are left out.")


def kept_lines(draft: Draft) -> pl.Series:
    """Which of the sampled lines `exclude` leaves in."""
    kept = pl.repeat(True, draft.lines.table.sample.height, eager=True)
    for column, values in draft.exclude.items():
        kept &= ~(column.values.is_in(values) if isinstance(values, list) else column.values.is_not_null()).fill_null(
            False
        )
    return kept
