"""Finds the lines that were never a purchase, or ceased to be one: cancelled, refunded, failed and test orders."""

import re

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, share, varies, variety
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.vocabulary import concepts, is_unknown, rank
from repeatbuy.pipelines.core.wording import percent
from repeatbuy.pipelines.formats.cells import MISSING
from repeatbuy.pipelines.formats.order_exports import is_from_shopify

_VOID = "cancelled/refunded/failed/browsed/test"
_CHARGE = ("tax/carriage/fee/discount line/amount/paid/aside/product? *",)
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
_REFUND = (f"refunded amount/total {_OF}?", "refunded quantity")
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
            _judge_mark(draft, column)
    return doubts


def finish_exclusions(draft: Draft, doubts: dict[Column, list[str]]) -> None:
    """What can be judged only once the quantity and the amount are known."""
    _exclude_charges(draft)
    _exclude_parts(draft)
    for column, unknown in doubts.items():
        # A value that is not understood needs no question if none of its lines is a purchase anyway.
        counted = set(column.values.filter(_purchases(draft)))
        void = list(filter(_is_void, column.counts))
        if not set(unknown) <= set(column.distinct) - counted:
            _ask(draft, column, void)
        elif unknown:
            _exclude(draft, column, [text for text in void if text in counted])
    kept = _purchases(draft)
    if spend := draft.columns.get("spend"):
        for refund in all_named(draft.free(draft.lines.own), _REFUND)[:1]:
            if whole := share(((refund.numbers.abs() == spend.numbers) & (spend.numbers > 0)).filter(kept)):
                draft.assume(
                    f"Lines count even where {refund.label} is all of {spend.label} ({percent(whole)} of them)."
                )


def _purchases(draft: Draft) -> pl.Series:
    """Which of the sampled lines a run would use."""
    kept = kept_lines(draft)
    for role in draft.columns.keys() & {"units", "spend", "price"}:
        numbers = draft.columns[role].numbers
        kept &= (numbers > 0 if role == "units" else numbers >= 0).fill_null(True)
    if (household := draft.columns.get("household")) and not is_from_shopify(draft.lines.table.names):
        kept &= household.values.is_not_null()
    return kept


def _exclude_charges(draft: Draft) -> None:
    """Postage, tax and tips may have lines of their own, which come only beside a trip's other lines."""
    if not (trip := draft.columns.get("trip")):
        return
    for column in draft.free():
        if rank(column.concepts, ["type/name/product/line/category id?"]) is None or column.distinct.len() > 5_000:
            continue
        named = [text for text in column.distinct if len(text) < 40 and rank(concepts(text), _CHARGE) is not None]
        with_goods = trip.values.is_in(trip.values.filter(~column.values.is_in(named)).implode())
        is_kept = _purchases(draft)
        charges = [
            text
            for text in named
            if (lines := is_kept & (column.values == text)).any() and share(with_goods.filter(lines)) > 0.98
            if lines.sum() > 0.02 * trip.distinct.len()
        ]
        if isinstance(draft.exclude.get(column, []), list):
            _exclude(draft, column, charges)


def _exclude_parts(draft: Draft) -> None:
    """A bundle's or a configured product's parts may follow it as lines that name it and cost nothing."""
    money = draft.columns.get("spend") or draft.columns.get("price")
    for column in draft.free(draft.lines.own):
        if money and rank(column.concepts, ["parent line/product id?"]) is not None:
            costs = money.numbers.fill_null(0).filter(column.numbers > 0)
            if share(costs == 0) > 0.98:
                _judge_mark(draft, column)


def show_unexplained(draft: Draft) -> None:
    """Name the columns that behave like a status: one usual value, and a few others that mark whole trips."""
    household, trip = draft.columns.get("household"), draft.columns.get("trip")
    kept = kept_lines(draft)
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
                _ask(draft, column, [])  # The names are in a language that is not understood.
                continue
            shares = ", ".join(f"{text[:30]} {percent(count / len(values))}" for text, count in counts.iter_rows())
            draft.assume(
                f"Lines count whatever their {column.label} ({shares}). If it marks cancellations, `exclude` them."
            )


def _judge_mark(draft: Draft, column: Column) -> None:
    """Exclude the lines that have a date of cancellation, or a reason. Most have none, however that is written."""
    usual = [text for text, rows in column.counts.items() if rows > column.table.height / 2 or text == "0"]
    is_marked = column.values.is_not_null() & ~column.values.is_in(usual)
    if share(is_marked) < 0.5 and (is_marked & kept_lines(draft)).any():
        written = column.table.cells.select(pl.col(column.name).unique().sort()).collect().to_series()
        draft.exclude[column] = {"not": ["", *written.filter(written.is_in([*MISSING, *usual]))]}
        draft.assume(f"Lines with a {column.label} are not purchases, and are left out.")


def _judge_flag(draft: Draft, column: Column) -> bool:
    """Whether the column is a flag such as `is_cancelled` or `paid`."""
    kind = rank(column.concepts, _FLAG)
    is_hinted = kind is None and rank(column.concepts, [f"cancelled {_OF}/flag? *"]) is not None
    if is_hinted and column.distinct.len() <= 2 and column.values.n_unique() > 1:
        _ask(draft, column, [])
        return True
    if kind is None or column.is_fractional or ("number" in column.kinds and column.distinct.len() > 3):
        return False
    answers = {text: text.casefold().removesuffix(".0") for text in column.counts}
    if set(answers.values()) <= _YES | _NO:
        voiding = _YES if kind == 0 else _NO
        _exclude(draft, column, [text for text, answer in answers.items() if answer in voiding])
    elif kind == 0 and set(answers.values()) <= {"full", "partial", "none", "no"}:
        _exclude(draft, column, [text for text, answer in answers.items() if answer == "full"])
    elif kind == 0 and not any(map(_is_void, answers)) and "number" not in column.kinds:
        _ask(draft, column, [])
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
    if not (
        any(map(_is_void, column.distinct)) or ((is_status or is_type) and not _describes_customers(draft, column))
    ):
        return []
    counts = column.counts
    half = sum(counts.values()) / 2
    void = list(filter(_is_void, counts))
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
    bought = [text for text, found in said.items() if found & {*_BOUGHT, "motive"}]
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
    _exclude(draft, column, void)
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
    refunded = (each.numbers.fill_null(0) != 0 for each in all_named(draft.lines.of_purchases(), _REFUND))
    return is_unknown(concepts(text)) and any(
        share(has.filter(own)) > 0.98 and share(has.filter(~own)) < 0.2 for has in refunded
    )


def _is_void(text: str) -> bool:
    return rank(concepts(text), _VOID_VALUE) is not None


def _ask(draft: Draft, column: Column, void: list[str]) -> None:
    example = f", such as [{', '.join(void)}]" if void else ""
    values = ", ".join(list(column.counts)[:_MOST_VALUES])
    draft.mentioned.append(column)
    draft.ask("exclude", column.label, f"the values that are not purchases{example}, or delete this. It has: {values}")


def _exclude(draft: Draft, column: Column, values: list[str]) -> None:
    if values:
        draft.exclude[column] = [*draft.exclude.get(column, ()), *values]
        draft.assume(f"Lines whose {column.label} is {' or '.join(values)} are not purchases, and are left out.")


def kept_lines(draft: Draft) -> pl.Series:
    """Which of the sampled lines `exclude` leaves in."""
    kept = pl.repeat(True, draft.lines.table.sample.height, eager=True)
    for column, values in draft.exclude.items():
        listed = column.values.is_in(values if isinstance(values, list) else values["not"])
        kept &= (~listed).fill_null(True) if isinstance(values, list) else listed.fill_null("" in values["not"])
    return kept
