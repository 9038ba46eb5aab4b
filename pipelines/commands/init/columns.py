"""A column as the purchase lines see it: what its name means, and what its values can be read as."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from repeatbuy.pipelines.commands.init.tables import Table
from repeatbuy.pipelines.commands.init.vocabulary import Concepts, rank
from repeatbuy.pipelines.formats.cells import reads_as
from repeatbuy.pipelines.formats.numbers import AmbiguousError, read_numbers


@dataclass(eq=False)
class Column:
    table: Table
    name: str
    label: str
    """Its name in the project file: `TABLE.name` if an earlier table has the name too."""
    concepts: Concepts
    values: pl.Series
    """Its text on each sampled purchase line."""

    @cached_property
    def filled(self) -> float:
        return self.values.count() / max(len(self.values), 1)

    @cached_property
    def distinct(self) -> pl.Series:
        return self.values.drop_nulls().unique(maintain_order=True)

    @cached_property
    def counts(self) -> dict[str, int]:
        """The rows of its whole table that have each value, commonest first."""
        counts = self.table.rows.group_by(value=pl.col(self.name)).len().drop_nulls()
        return dict(counts.sort("len", "value", descending=[True, False]).collect(engine="streaming").iter_rows())

    @cached_property
    def kinds(self) -> set[str]:
        values = self.values.drop_nulls()
        return reads_as(values.gather_every(len(values) // 200 + 1))

    @cached_property
    def numbers(self) -> pl.Series:
        """Null where a value is not a number."""
        read: dict[str, float] = {}
        with suppress(AmbiguousError):
            read = read_numbers(dict.fromkeys(self.distinct, 1), None, ".")[1]
        return self.values.replace_strict(read, default=None, return_dtype=pl.Float64)

    @cached_property
    def is_whole(self) -> bool:
        return "number" in self.kinds and bool((self.numbers % 1 == 0).all())

    @property
    def is_fractional(self) -> bool:
        return "number" in self.kinds and not self.is_whole

    @cached_property
    def is_given(self) -> pl.Series:
        """Which lines have a value, where 0 and 0000-00-00 are none."""
        return self.values.str.contains(r"[^-0.,: \p{Sc}]").fill_null(False)

    @property
    def could_be_ids(self) -> bool:
        """A column called `member` or `receipt` may only say yes or no, or which kind."""
        return self.distinct.len() > 5 or len(self.values) < 200

    def matches(self, pattern: str) -> bool:
        """Whether nearly all its values do."""
        return share(self.distinct.str.contains(pattern)) >= 0.9


def named(columns: Iterable[Column], rules: Sequence[str]) -> list[list[Column]]:
    """The columns whose names fit a rule, grouped by rule, the likeliest first."""
    ranks = [(rank(column.concepts, rules), column) for column in columns if column.filled > 0.1]
    tiers = ([column for found, column in ranks if found == place] for place in range(len(rules)))
    return [tier for tier in tiers if tier]


def all_named(columns: Iterable[Column], rules: Sequence[str]) -> list[Column]:
    return [column for tier in named(columns, rules) for column in tier]


def share(flags: pl.Series) -> float:
    """The share of true among the flags that are not null."""
    return float(flags.sum()) / max(flags.count(), 1)


def variety(of: pl.Series, within: pl.Series) -> pl.DataFrame:
    """For each value of `within`, its `lines` and how many `kinds` of value `of` has on them."""
    pairs = pl.DataFrame({"of": of, "within": within}).drop_nulls()
    return pairs.group_by("within").agg(lines=pl.len(), kinds=pl.col("of").n_unique())


def varies(of: pl.Series, within: pl.Series) -> float:
    """The share of the values of `within` that go with more than one value of `of`."""
    return share(variety(of, within)["kinds"] > 1)


def are_equivalent(one: Column, other: Column) -> bool:
    """Whether two columns group the lines alike, as a code and its name do."""
    return max(varies(one.values, other.values), varies(other.values, one.values)) <= 0.01
