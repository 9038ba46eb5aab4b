"""Finds the lines that a flag, or a date or reason of cancellation, marks as no purchase."""

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.fates import OF, VOID, is_plainly_void
from repeatbuy.pipelines.commands.init.refunds import refunds_all
from repeatbuy.pipelines.commands.init.vocabulary import UNDONE, rank
from repeatbuy.pipelines.formats.cells import MISSING

_VOID_FLAG = (f"{VOID} {OF}/paid/flag/status?", "promised flag?", "test flag *")
_YES = {"1", "true", "t", "yes", "y", "x", "ja", "j", "oui", "o", "si", "sí", "sì", "sim", "s", "tak", "wahr", "vrai"}
_YES |= {"-1"}  # As Access writes it.
_NO = {"0", "false", "f", "no", "n", "nein", "non", "não", "nee", "nej", "nie", "falsch", "faux"}


def judge_flag(draft: Draft, column: Column) -> bool:
    """Whether the column is a flag such as `is_cancelled` or `paid`."""
    is_void_if_set = rank(column.concepts, _VOID_FLAG) is not None
    is_flag = is_void_if_set or rank(column.concepts, [f"paid/done/valid flag? {OF}?"]) == 0
    is_hinted = not is_flag and rank(column.concepts, [f"cancelled {OF}/flag? *"]) is not None
    if is_hinted and column.distinct.len() <= 2 and column.is_given.any() and column.values.n_unique() > 1:
        draft.ask_to_exclude(column)
        return True
    if not is_flag or column.is_fractional or ("number" in column.kinds and column.distinct.len() > 3):
        return False
    answers = {text: text.casefold().removesuffix(".0") for text in column.counts}
    if set(answers.values()) <= _YES | _NO:
        voiding = _YES if is_void_if_set else _NO
        void = [text for text, answer in answers.items() if answer in voiding]
        is_void = column.values.is_in(void).fill_null(False)
        if "refunded" in column.concepts and refunds_all(draft, is_void) is False:
            return True  # It marks partial refunds too.
        # A flag that is against most of the lines is not in use, or means something else.
        if share(is_void) < 0.5:
            draft.leave_out(column, void)
        elif len(answers) > 1:
            draft.ask_to_exclude(column, void)
    elif is_void_if_set and set(answers.values()) <= {"full", "partial", "none", "no"}:
        draft.leave_out(column, [text for text, answer in answers.items() if answer == "full"])
    elif column.concepts & UNDONE and not any(map(is_plainly_void, answers)) and "number" not in column.kinds:
        draft.ask_to_exclude(column)
    else:
        return False
    return True


def exclude_marked(draft: Draft, column: Column) -> None:
    """Exclude the lines that have a date of cancellation, or a reason. Most have none, however that is written."""
    usual = [text for text, rows in column.counts.items() if rows > column.table.height / 2 or text == "0"]
    is_marked = column.values.is_not_null() & ~column.values.is_in(usual)
    if column.concepts & UNDONE and draft.is_of_payments and refunds_all(draft, is_marked) is not None:
        return  # The amounts say which refunds are whole.
    if share(is_marked) < 0.5 and (is_marked & draft.kept_lines()).any():
        written = column.table.cells.select(pl.col(column.name).unique().sort()).collect().to_series()
        draft.exclude[column] = {"not": ["", *written.filter(written.is_in([*MISSING, *usual]))]}
        draft.assume(f"Lines with a {column.label} are not purchases, and are left out.")
