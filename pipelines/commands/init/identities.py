"""What the columns that could name a customer say of each other. An e-mail address is the surest guide."""

from repeatbuy.pipelines.commands.init.columns import Column, are_equivalent, share, varies
from repeatbuy.pipelines.commands.init.guests import NO_ONE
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
EMAIL = r"^[^@\s]+@[^@\s]+\.\w+$"
PERSON = r"^\p{L}[\p{L}'.-]*,? [\p{L}' .&-]+$"
MASKED = r"(?i)([*x•#.]{4}.?\d{2,4}|^\d{6}\*\d{2,4}|^[*x•]+.?\d{4})$"
"""A card number shown as ****1234. It changes when the card does, so any better id comes first."""
ENOUGH = 20
"""Fewer ids than this show too little to judge by."""


def judged_by_address(columns: list[Column]) -> list[Column]:
    """The columns, less the seller's address and any id that many addresses share.

    An id or a name that goes with the buyer's address, and covers more people, comes to mean a customer.
    """
    addresses = [column for column in columns if column.matches(EMAIL)]
    if any(column.distinct.len() >= ENOUGH and commonest(column) < 0.2 for column in addresses):
        columns = [column for column in columns if column not in addresses or commonest(column) < 0.5]
    addresses = [each for each in addresses if each in columns and each.filled > 0.5 and each.distinct.len() >= ENOUGH]
    if len(addresses) != 1:
        return columns
    (address,) = addresses
    address.concepts = frozenset({"email"})
    people = address.values.str.to_lowercase()
    for column in columns:
        is_name = column.matches(PERSON) and column.concepts <= PEOPLE | {"name"}
        is_id = ("id" in column.concepts or is_unknown(column.concepts - PEOPLE)) and not column.matches(" ")
        is_fuller = known(column) > address.filled + 0.2 * is_name and column.distinct.len() < column.values.count()
        if not ((is_name or is_id) and is_fuller) or rank(column.concepts, HOUSEHOLD[:5]) is not None:
            continue
        is_alike = max(varies(people, column.values), varies(column.values, people)) <= 0.01
        if is_alike and "phone" not in column.concepts:
            column.concepts = frozenset({"account", "id"})
        elif is_name:
            column.concepts = frozenset({"customer", "name"})
    return [each for each in columns if "household" in each.concepts or varies(people, each.values) < 0.3]


def better_address(customer: Column, others: list[Column]) -> Column | None:
    """An e-mail address that stays with each id, and also follows the guests, who have no id or a new one each time."""
    for address in (column for column in others if column is not customer and column.matches(EMAIL)):
        has_it = share(address.values.is_not_null().filter(customer.values.is_not_null()))
        is_wider = known(address) > known(customer) + 0.02 or varies(customer.values, address.values) > 0.1
        if has_it > 0.99 and is_wider and varies(address.values.str.to_lowercase(), customer.values) <= 0.01:
            return address
    return None


def fullest_equivalent(customer: Column, others: list[Column]) -> Column:
    """An id that goes with the customer's wherever both are given, and also covers those who lack that."""
    ids = [each for each in others if each.concepts & {"id", "phone"} or is_unknown(each.concepts)]
    ids = [each for each in ids if known(each) > known(customer) + (0.25 if "phone" in each.concepts else 0.02)]
    ids = [each for each in ids if not each.matches(rf"\p{{L}} |{MASKED}")]
    # A token that each guest gets anew identifies nobody.
    guests = {each: each.values.filter(customer.values.is_null()).drop_nulls() for each in ids}
    alike = [each for each in ids if are_equivalent(each, customer) and share(guests[each].is_duplicated()) > 0.3]
    return max(alike, key=known, default=customer)


def known(column: Column) -> float:
    """The share of lines on which the column names somebody."""
    return column.filled * (1 - share(column.values.str.contains(NO_ONE)))


def commonest(column: Column) -> float:
    return int(max(column.values.drop_nulls().unique_counts())) / len(column.values)
