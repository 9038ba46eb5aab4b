"""Takes a study's categories a few at a time, so that memory does not grow with their number."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import polars as pl

from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.dirichlet.observed import Observed

CategoryT = TypeVar("CategoryT", bound=Observed)

PART_SIZE = 5_000
"""A category counts as its ordered pairs of brands plus `_OVERHEAD`: about 15 categories of 10 brands make a part."""
_OVERHEAD = 200
WRITTEN_ROWS = 500_000


def split(categories: Iterable[CategoryT]) -> Iterator[list[CategoryT]]:
    """Consecutive parts of about equal cost."""
    part, size = list[CategoryT](), 0
    for category in categories:
        if size >= PART_SIZE:
            yield part
            part, size = [], 0
        part.append(category)
        size += len(category.brands) ** 2 + _OVERHEAD
    yield part


def write_parts(warehouse: Warehouse, parts: Iterable[Mapping[str, pl.DataFrame]]) -> None:
    """Store tables that arrive in parts, by name. Rows are held until there are enough for an efficient write."""
    held: dict[str, list[pl.DataFrame]] = defaultdict(list)
    begun = set()

    def flush(name: str) -> None:
        (warehouse.append if name in begun else warehouse.write)(name, pl.concat(held.pop(name)))
        begun.add(name)

    for part in parts:
        for name, frame in part.items():
            held[name].append(frame)
            if sum(map(len, held[name])) >= WRITTEN_ROWS:
                flush(name)
    for name in list(held):
        flush(name)
