"""What the names and the values of two columns say of one being a reference to the other."""

from enum import IntEnum, auto
from functools import cache

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column
from repeatbuy.pipelines.commands.init.tables import Table
from repeatbuy.pipelines.commands.init.vocabulary import OCCASIONS, PEOPLE, Concepts, is_unknown
from repeatbuy.pipelines.core.matching import column_key

SUBJECTS = (
    OCCASIONS
    | PEOPLE
    | {"product", "variant", "brand", "maker", "category", "sub", "line", "status", "aside", "related"}
    | {"parent", "tax", "carriage", "address", "currency", "type"}
)
_MEASURES = frozenset({"quantity", "amount", "revenue", "total", "price", "weight", "date", "created"})
_NEARLY_UNIQUE = 0.99
"""A few keys given twice do not make it another kind of table. The run reports them."""


class Evidence(IntEnum):
    CHANCE = auto()
    """Small whole numbers overlap."""
    VALUES = auto()
    """The values agree, as no chance would make them."""
    PART = auto()
    """The table's name says more than the column's, as `product_templates` does for `product_id`."""
    SUBJECT = auto()
    """The names mean the same, though a synonym could be another table's name."""
    NAME = auto()
    """The names share their words, as `order_id` and `orders.id` do."""


def is_key_name(meaning: Concepts) -> bool:
    return bool(meaning - {"id", "name"}) and ("id" in meaning or not meaning & _MEASURES)


def evidence_for(column: Column, table: Table, name: str) -> Evidence | None:
    """How strongly the names, or failing those the values, say that a column refers to a table's key."""
    ours, theirs = column.concepts, table.meaning(name)
    is_flag = (
        column.distinct.len() <= 2 and set(column.distinct) <= {"0", "1"} and "id" not in ours and table.height > 2
    )
    is_measure = any("rank" in each or (each & _MEASURES and "id" not in each) for each in (ours, theirs))
    if not column.distinct.len() or column.is_fractional or is_flag or is_measure:
        return None
    if column_key(column.name) == column_key(name) and is_key_name(theirs):
        return Evidence.NAME if _is_shared_key(column, table, name) else None
    # `label` mostly means a name, and so says nothing of a subject, but `label_id` refers to `labels`.
    if theirs == {"id"} and ours - {"id"} >= table.subject == {"name"}:
        return Evidence.SUBJECT if column_key(column.name).startswith(column_key(table.name).rstrip("s")) else None
    referred, subject = ours - {"id", "name"}, theirs - {"id", "name"}
    if is_unknown(subject) and not subject & referred:
        subject = table.subject
    if referred == {"parent"} and theirs == {"id"} and column.filled == 1:
        return Evidence.PART if column.table.name.startswith(table.name) else None
    referred = frozenset(next((full for full in subject if _abbreviates(each, full)), each) for each in referred)
    if referred & {"status", "state", "type"}:
        subject -= column.table.subject - referred  # An order's `status_id` refers to `order_statuses`.
    if (theirs & {"id", "name"} or theirs == ours) and _is_same_subject(referred, subject):
        if subject - referred - {"sale", "customer"} and not subject & {"category", "brand", "maker", "variant"}:
            return Evidence.PART
        spelled = column_key(column.name)
        stem = spelled.removesuffix(column_key(name))
        return Evidence.NAME if stem != spelled and stem[:-1] in column_key(table.name) else Evidence.SUBJECT
    if _is_distinctive(table, name):
        return Evidence.VALUES
    # A table's own row number, or the id of something else, refers to nothing.
    could_refer = is_unknown(ours) or referred | subject <= PEOPLE or ("id" in ours and not subject & SUBJECTS)
    is_key = "id" in theirs and not theirs & _MEASURES and ("id" in ours or column.table.height > 20)
    return Evidence.CHANCE if could_refer and is_key and column.table.counts(column.name)["n"].max() != 1 else None


def _is_shared_key(column: Column, table: Table, name: str) -> bool:
    """Whether columns of one name in two tables are related."""
    meaning = table.meaning(name)
    # Under a name such as `entity_id`, two tables about different things each number their own rows.
    ours, theirs = (each.subject & SUBJECTS for each in (column.table, table))
    is_apart = is_unknown(meaning) and ours and theirs and not ours & theirs
    if is_apart and column.is_whole and is_unique(column.table, column.name):
        return False
    # Columns such as `DisplayOrder` share a name and small numbers, and nothing else.
    is_key = "id" in meaning or name == table.names[0] or meaning <= table.subject
    return is_key or not is_unknown(meaning - OCCASIONS) or not column.is_whole or _is_distinctive(table, name)


def _abbreviates(short: str, full: str) -> bool:
    """Whether one unknown word is another with letters left out, as `tmpl` is."""
    letters = iter(full)
    return len(short) > 3 and short[0] == "?" and short[:2] == full[:2] and all(each in letters for each in short)


def _is_same_subject(referred: Concepts, subject: Concepts) -> bool:
    """Either name may say more: `category_id` refers to `product_categories`, and `OrderDateKey` to `DateKey`."""
    shared, spare = referred & subject, referred ^ subject
    if shared == {"date"}:
        return spare <= OCCASIONS
    harmless = {"sale", "customer", "product"} if shared & OCCASIONS else set()
    harmless |= {"product"} if shared & {"category", "brand", "maker", "variant"} else set()
    return bool(shared) and is_unknown(spare - harmless) and (referred <= subject or not is_unknown(shared))


@cache
def _is_distinctive(table: Table, name: str) -> bool:
    """Whether another column is unlikely to hold a key's values by chance: they are text, or sparse numbers."""
    keys = table.sample[name].drop_nulls()
    numbers = keys.cast(pl.Float64, strict=False).drop_nulls().to_numpy()
    if len(numbers) < len(keys) / 2:
        return True
    return len(numbers) >= 5 and bool(numbers.min() >= 1000 and numbers.max() - numbers.min() > 10 * table.height)


@cache
def is_unique(table: Table, *names: str) -> bool:
    """Whether the columns pick out one row. A row that is repeated whole counts once."""
    names = tuple(dict.fromkeys(names))
    rows = table.sample.drop_nulls(names).unique()
    if (
        2 * table.sample.drop_nulls(names).height <= table.sample.height
        or rows.n_unique(names) < _NEARLY_UNIQUE * rows.height
    ):
        return False
    keys = table.counts(*names)
    if keys.height >= _NEARLY_UNIQUE * int(keys["n"].sum()):
        return True
    return bool(keys.height >= _NEARLY_UNIQUE * table.rows.drop_nulls(names).unique().select(pl.len()).collect().item())
