"""Signs of an order export, which gives a trip's own columns on its first line only."""

import re
from collections.abc import Iterable, Mapping

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.formats.columns import Column


def is_from_shopify(names: Iterable[str]) -> bool:
    return any(re.fullmatch("lineitem(quantity|name|price|sku)", column_key(name)) for name in names)


def reuses_trips(found: Mapping[str, int]) -> bool:
    """Whether a row of `trip_gaps` shows trip numbers being reused, so that they do not identify a household."""
    return found["shared"] > 0.01 * found["trips"]


def is_on_every_trip(found: Mapping[str, int], column: Column) -> bool:
    """Whether at least 95% of trips have a value in this column."""
    return found[f"{column.name}_trips"] >= 0.95 * found["trips"]
