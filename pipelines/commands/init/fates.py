"""What the words of a status or a type say became of a line."""

from enum import Enum, auto
from functools import cache

from repeatbuy.pipelines.commands.init.columns import Column
from repeatbuy.pipelines.commands.init.vocabulary import concepts, rank

VOID = "cancelled/refunded/failed/browsed/test"
OF = "order/sale/invoice/transaction/basket/line"
_PLAINLY_VOID = (
    f"{VOID} {OF}/paid/settled/done/shipped/status/authorized? *",
    f"cancelled/failed customer/account/aside/carriage {OF}/paid? *",
    f"promised {OF}/open/kind_of_gift? *",
)


class Fate(Enum):
    DONE = auto()
    """It was completed, delivered or invoiced."""
    BOUGHT = auto()
    """It is a sale, a gift or a payment, which may also name a step of the checkout."""
    OPEN = auto()
    """The seller has yet to fulfil it."""
    AUTHORIZED = auto()
    PENDING = auto()
    """The money has yet to come."""
    LEDGER = auto()
    """The seller moved its own money."""
    VOID = auto()
    UNKNOWN = auto()


PURCHASES = (Fate.DONE, Fate.BOUGHT)
# The first that fits decides, so a failed payment is void and a pending one is not yet bought.
_FATES = (
    (Fate.VOID, {*VOID.split("/"), "check"}),
    (Fate.PENDING, {"pending"}),
    (Fate.DONE, {"done", "shipped", "valid", "invoice"}),
    (Fate.BOUGHT, {"paid", "settled", "converted"}),
    (Fate.AUTHORIZED, {"authorized"}),
    (Fate.LEDGER, {"ledger"}),
    (Fate.BOUGHT, {"order", "sale", "kind_of_gift"}),
    (Fate.OPEN, {"open", "created", "placed"}),
)
_NEGATED = {Fate.VOID: Fate.UNKNOWN, Fate.DONE: Fate.VOID, Fate.BOUGHT: Fate.PENDING, Fate.AUTHORIZED: Fate.VOID}


@cache
def fate(text: str) -> Fate:
    """For a value of a column that is known to be a status or a type."""
    found = concepts(text)
    if found == {"basket"}:
        return Fate.VOID
    if "partial" in found and "failed" not in found:
        return Fate.DONE
    if "not" in found and "shipped" in found:
        return Fate.OPEN
    if "pending" in found and found & {"shipped", "carriage", "aside", "settled", "converted", "ledger", "?pickup"}:
        return Fate.OPEN
    if "paid" in found and "due" in text.casefold():
        return Fate.PENDING
    if "promised" in found and "paid" not in found:
        return Fate.VOID
    plain = next((each for each, telling in _FATES if found & telling), Fate.UNKNOWN)
    if "not" in found and "failed" not in found:
        return Fate.VOID if found & {"created", "placed"} else _NEGATED.get(plain, Fate.UNKNOWN)
    return plain


def is_plainly_void(text: str) -> bool:
    """For a value of any column: it says that there was no purchase, and nothing else that is understood."""
    return rank(concepts(text), _PLAINLY_VOID) is not None


def share_with(column: Column, *fates: Fate) -> float:
    """The share of a column's values that have any of these fates."""
    return sum(rows for text, rows in column.counts.items() if fate(text) in fates) / sum(column.counts.values())
