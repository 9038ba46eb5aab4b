"""Signs of an order export, which gives a trip's own columns on its first line only."""

from collections.abc import Iterable, Mapping

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.formats.columns import Column


def is_from_shopify(names: Iterable[str]) -> bool:
    return any(column_key(name).startswith("lineitem") for name in names)


def reuses_trips(found: Mapping[str, int]) -> bool:
    """Whether, by a row of `trip_gaps`, trip numbers are used again, so that they do not say whose a line is."""
    return found["shared"] > 0.01 * found["trips"]


def is_on_every_trip(found: Mapping[str, int], column: Column) -> bool:
    """Or on nearly every one."""
    return found[f"{column.name}_trips"] >= 0.95 * found["trips"]
