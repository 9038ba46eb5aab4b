"""The table `buyer_profiles`: each brand's buyers by segment of households, beside what category buying explains."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from repeatbuy.models.dirichlet.findings import discoveries
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.models.dirichlet.profiles import Segments, buyer_profile
from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.dirichlet.observed import Tabulated
from repeatbuy.pipelines.studies.dirichlet.tables import BUYER_PROFILES
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER
from repeatbuy.pipelines.studies.dirichlet.uncertainty import FEWEST_BUYERS

PROFILE_SUMMARIES = ("segment_buyers", "segment_frequencies")
MOST_SEGMENTS = 50
_TEST = ["category", "brand", "column"]


def tabulate_profiles(warehouse: Warehouse, columns: tuple[str, ...], place: str) -> None:
    """Number the segments of all the columns in `profile_segments`, and make the summaries."""
    panel = warehouse.within(None)
    slots, rows = [], []
    for column in {column_key(column): column for column in columns}.values():
        known = panel.read("attributes").filter(column=column_key(column)).row(0, named=True)
        values = panel.read("attribute_names").filter(slot=known["slot"]).rows()
        if not (known["of_household"] or known["steady"]):
            remedy = "Use a column that describes households, such as one of the households file."
            raise DataError(Problem(place, f"`{column}` varies between one household's purchases", remedy))
        if not 0 < len(values) <= MOST_SEGMENTS:
            cause = f"`{column}` has over {MOST_SEGMENTS} values" if values else f"`{column}` is empty"
            raise DataError(Problem(place, cause, "Use a column that puts households into a few bands."))
        slots.append((known["slot"], known["of_household"]))
        rows += [(column, *value) for value in sorted(values, key=lambda value: _natural_order(value[1]))]
    schema = {"column": pl.String, "slot": pl.Int32, "value": pl.String, "name": pl.String}
    segments = pl.DataFrame(rows, schema, orient="row")
    warehouse.write("profile_segments", segments.with_columns(segment=pl.int_range(pl.len(), dtype=pl.Int32)))
    with warehouse.scratch("dirichlet/household_segments", profile_slots=slots):
        for table in PROFILE_SUMMARIES:
            warehouse.summarize(f"dirichlet/{table}")


def profile_table(categories: Iterable[Tabulated], segments: pl.DataFrame) -> pl.DataFrame:
    """`segments` is `profile_segments`. The correction for many tests is over all the study's brands and columns."""
    rows = [row for category in categories for row in _rows(category, segments)]
    columns = {name: dtype for name, dtype in BUYER_PROFILES.columns.items() if name != "differs"}
    table = pl.DataFrame(rows, columns, orient="row").fill_nan(None)
    tests = table.select(*_TEST, "p_value").drop_nulls().unique(_TEST)
    tests = tests.select(*_TEST, differs=discoveries(tests["p_value"].to_numpy()))
    return BUYER_PROFILES.conform(table.join(tests, on=_TEST, how="left", maintain_order="left"))


def _rows(category: Tabulated, segments: pl.DataFrame) -> Iterator[tuple[object, ...]]:
    summary, names, columns = category.summary, segments["name"].to_numpy(), segments["column"].to_numpy()
    households, squares = (
        summary.array("segment_frequencies", name, "purchases", segment=names.size).T
        for name in ("households", "squared_weights")
    )
    sample, buyers, purchases = (
        summary.array("segment_buyers", name, "brand_rank", segment=names.size)[1:].T
        for name in ("sample_buyers", "buyers", "purchases")
    )
    for column in dict.fromkeys(columns):
        own = (columns == column) & households.any(1)
        if not own.any():
            continue
        data = Segments(summary.purchases, households[own], squares[own], buyers[own], purchases[own])
        profile, whole = buyer_profile(data, category.used), households[own].sum(1) / households[own].sum()
        observed, expected = (ratio(each, each.sum(0)).T.tolist() for each in (buyers[own], profile.expected))
        for j, size in enumerate(sample[own].sum(0)):
            if size and category.brands[j] != OTHER:
                p_value = profile.p_value[j] if size >= FEWEST_BUYERS else np.nan
                for cells in zip(names[own], observed[j], expected[j], whole, strict=True):
                    yield category.name, category.brands[j], column, *cells, p_value


def _natural_order(value: str) -> list[str]:
    """So that 5-9 comes before 10-14."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", value)]
