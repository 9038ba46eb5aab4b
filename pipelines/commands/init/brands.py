"""Finds the category and the brand, or the column that can best stand in for a brand."""

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, are_equivalent, named, share, varies
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.vocabulary import concepts, is_unknown

_OF = "product/line?"
BRAND = (f"brand name? {_OF}", f"brand id {_OF}", f"brand name/id? {_OF} *", "choice brand/product?")
_MAKER = (f"maker name? {_OF}", f"maker id {_OF}")
_STAND_IN = (
    f"sub category name/id? {_OF}",
    "product/line/variant name",
    "product type? line?",
    "product type name",
    "product/variant id line?",
    "name *",
)
_CATEGORY = (f"category name? {_OF}", "product group name?", f"category name/id? {_OF} *", "product group id", "market")
_TYPE = ("product type name?", "product type id")
_TOP_BRANDS = 10


def find_brands(draft: Draft) -> None:
    columns = [column for column in draft.free() if not column.is_fractional and not _names_tenders(column)]
    household = draft.columns.get("household")
    # A market in which each household stays is a region.
    categories = [
        column
        for column in all_named(columns, _CATEGORY)
        if column.concepts != {"market"} or (household and varies(column.values, household.values) > 0.1)
    ]
    category = next((each for each in categories if each.distinct.len() > 1), next(iter(categories), None))
    if category and category.distinct.len() == 1 and not category.concepts <= {"category", "product", "name"}:
        category = None
    # Retailers' product tables use "brand" to say whether a product is their own label.
    brands = [
        each for each in all_named(columns, BRAND) if not {*each.distinct.str.to_lowercase()} <= {"national", "private"}
    ]
    # A shop that sells only its own goods gives its name as every product's brand or vendor.
    valued = [each for each in all_named(columns, ["brand/maker amount"]) if "number" not in each.kinds]
    brand = next((each for each in brands + all_named(columns, _MAKER) + valued if each.distinct.len() > 1), None)
    brand = brand or _label(draft, columns) or _stand_in(draft, columns, category) or next(iter(brands), None)
    is_stand_in = brand and brand not in brands
    if not category and brand and brand.concepts & {"brand", "maker"}:
        category = next((each for each in all_named(columns, _TYPE) if each.distinct.len() > 1), None)
    if category and brand and is_stand_in and not varies(brand.values, category.values):
        category = None
    chosen = {"category": category, "brand": brand}
    draft.columns |= {role: _by_name(draft, column) for role, column in chosen.items() if column}
    if is_stand_in:
        draft.assume(f"No column names the brands, so {draft.columns['brand'].label} stands in for them.")


def _names_tenders(column: Column) -> bool:
    """A payment's `Brand` is that of its card."""
    if column.distinct.len() > 30:
        return False
    return share(column.values.is_in([text for text in column.distinct if "tender" in concepts(text)])) > 0.5


def _label(draft: Draft, columns: list[Column]) -> Column | None:
    """`label` mostly means a name, but a table of labels that products refer to is one of brands."""
    tables = [
        join.table for join in draft.lines.joins if join.table.subject == {"name"} and not join.table.lists_people
    ]
    return next((column for column in columns if column.table in tables and "name" in concepts(column.name)), None)


def _by_name(draft: Draft, code: Column) -> Column:
    """The names that a code looks up, or else the code."""
    tables = [join.table for join in draft.lines.joins if code in join.keys]
    names = (each for each in draft.lines.columns if each.table in tables and "name" in each.concepts)
    return next((each for each in names if each.filled == code.filled and are_equivalent(each, code)), code)


def _stand_in(draft: Draft, columns: list[Column], category: Column | None) -> Column | None:
    """The finest column whose ten largest values hold half of the purchases, or else the one that comes nearest."""
    household, trip = draft.columns.get("household"), draft.columns.get("trip")
    candidates = [
        column
        for tier in named(columns, _STAND_IN)
        for column in tier
        # A bare `name`, or a `beer_name`, is a product's only if it changes within a trip.
        if not is_unknown(column.concepts - {"name"}) or (trip and varies(column.values, trip.values) > 0.05)
    ]
    if not candidates and household and len(columns) == 1 and is_unknown(columns[0].concepts):
        is_chosen = "number" not in columns[0].kinds and varies(columns[0].values, household.values)
        candidates = columns if is_chosen and not draft.clock else []
    candidates = [column for column in candidates if 1 < column.distinct.len() < 0.8 * column.values.count()]
    candidates = [each for each in candidates if not _lists_products(each) and not each.table.lists_people]
    best = max(candidates, key=lambda column: _fit(column, category), default=None)
    return next((column for column in candidates if best and are_equivalent(column, best)), None)


def _lists_products(column: Column) -> bool:
    """A payment may name all that was in the basket, as in `Tea, Jam`."""
    parts = column.values.str.split(", ")
    known = parts.list.eval(pl.element().is_in(column.distinct.implode())).list.all()
    return share((parts.list.len() > 1) & known) > 0.1


def _fit(column: Column, category: Column | None) -> tuple[float, bool, int]:
    lines = column.values.to_frame("brand").with_columns(category=category.values if category else 0).drop_nulls()
    sizes = lines.group_by("category", "brand").len().sort("len", descending=True)
    covered = sizes.group_by("category").head(_TOP_BRANDS)["len"].sum() / len(column.values)
    return (
        min(float(covered), 0.5),
        "id" not in column.concepts and not column.matches(r"^\S*\d\S*$"),
        column.distinct.len(),
    )
