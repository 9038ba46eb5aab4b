"""The tables `partitions` and `partition_sharing`: which of a category's brands compete more closely."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import polars as pl

from repeatbuy.models.common import Ints
from repeatbuy.models.dirichlet.fitting import NotEstimable
from repeatbuy.models.dirichlet.partitions import FEWEST_BRANDS, MOST_BRANDS, Partition, find_partition
from repeatbuy.pipelines.studies.dirichlet.observed import Tabulated, jackknifed
from repeatbuy.pipelines.studies.dirichlet.tables import PARTITION_SHARING, PARTITIONS
from repeatbuy.pipelines.studies.dirichlet.tabulate import LEADING_BRANDS, OTHER
from repeatbuy.pipelines.studies.dirichlet.uncertainty import FEWEST_BUYERS


def partition_tables(categories: Iterable[Tabulated]) -> dict[str, pl.DataFrame]:
    members: list[tuple[object, ...]] = []
    sharing: list[tuple[object, ...]] = []
    for category in categories:
        brands, found = partition_of(category)
        if found is None or not found.groups.any():
            continue
        for i in np.argsort(found.groups, kind="stable"):
            members.append((category.name, category.brands[brands[i]], found.groups[i] + 1, found.p_value))
        for (one, other), index in np.ndenumerate(found.sharing_index):
            sharing.append((category.name, one + 1, other + 1, index, found.psi[one, other]))
    tables = ((PARTITIONS, members), (PARTITION_SHARING, sharing))
    return {table.name: table.conform(pl.DataFrame(rows, table.columns, orient="row")) for table, rows in tables}


def partition_of(category: Tabulated) -> tuple[Ints, Partition | None]:
    """The positions of the brands that are tested, and the test: by the `pooled` fit, or else the `empirical`."""
    buyers = category.summary.array("brand_penetration", "sample_buyers", "brand_rank")[1:]
    enough = (buyers >= FEWEST_BUYERS) & [brand != OTHER for brand in category.brands]
    brands = np.flatnonzero(enough[:LEADING_BRANDS])[:MOST_BRANDS]
    if brands.size < FEWEST_BRANDS:
        return brands, None
    pairs = category.summary.array("brand_pairs", "buyers", "fold", "brand_rank", "other_rank")
    both = np.maximum(jackknifed(pairs[:, brands[:, None] + 1, brands + 1]), 0)
    samples = category.samples()
    for method in ("pooled", "empirical"):
        with suppress(NotEstimable, ArithmeticError):
            model = category.estimator(samples).fit(method).models
            penetrations = samples.brand_penetrations[0, brands]
            return brands, find_partition(model.category.whole_period, model.s[0], penetrations, both + both.mT)
    return brands, None
