"""The Dirichlet study's tables, and how arrays become their rows."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from repeatbuy.pipelines.core.tables import FLAG, NUMBER, TEXT, WHOLE, Table

_FIT = {"category": TEXT, "method": TEXT}
_COMPARISON = {"observed": NUMBER, "theoretical": NUMBER}

CATEGORY_MEASURES = Table("category_measures", {**_FIT, "measure": TEXT, **_COMPARISON})
BRAND_MEASURES = Table(
    "brand_measures", {**_FIT, "brand": TEXT, "measure": TEXT, **_COMPARISON, "std_error": NUMBER, "flag": TEXT}
)
DUPLICATION = Table("duplication", {**_FIT, "brand": TEXT, "other_brand": TEXT, "measure": TEXT, **_COMPARISON})
PURCHASE_COUNTS = Table("purchase_counts", {**_FIT, "brand": TEXT, "purchases": WHOLE, "or_more": FLAG, **_COMPARISON})
PROPORTIONS = Table(
    "proportions",
    {**_FIT, "brand": TEXT, "category_purchases": WHOLE, "brand_purchases": WHOLE, **_COMPARISON, "or_more": FLAG},
)
PERIOD_GROWTH = Table("period_growth", {**_FIT, "brand": TEXT, "length": NUMBER, "measure": TEXT, **_COMPARISON})
CONDITIONAL_TREND = Table(
    "conditional_trend", {"category": TEXT, "brand": TEXT, "buyer_class": TEXT, "households": NUMBER, **_COMPARISON}
)
BENCHMARKS = (
    BRAND_MEASURES,
    CATEGORY_MEASURES,
    DUPLICATION,
    PURCHASE_COUNTS,
    PROPORTIONS,
    PERIOD_GROWTH,
    CONDITIONAL_TREND,
)
MODELS = Table(
    "dirichlet_models",
    {**_FIT, "mean": NUMBER, "scale": NUMBER, "s": NUMBER, "share": NUMBER},
)
"""From `fit` to `benchmarks`, and not published. One row a fitted method and brand; a null S is infinite."""


class Labels:
    """Numbers for texts, so that rows can be put together in numpy."""

    def __init__(self) -> None:
        self._codes: dict[str | None, int] = {}

    def __call__(self, texts: Iterable[str | None]) -> NDArray[np.int32]:
        return np.array([self._codes.setdefault(text, len(self._codes)) for text in texts], dtype=np.int32)

    def texts(self, codes: NDArray[np.generic]) -> pl.Series:
        return pl.Series(list(self._codes), dtype=TEXT).gather(pl.Series(codes))


class Rows:
    """A table's rows, added a block at a time and kept in that order."""

    def __init__(self, table: Table, labels: Labels) -> None:
        self.table = table
        self._labels = labels
        self._blocks: list[dict[str, NDArray[np.generic]]] = []

    def add(self, keep: NDArray[np.bool_] | None = None, **columns: ArrayLike) -> None:
        """One row for each cell of the columns broadcast together, or each that `keep` picks. Texts are labels."""
        arrays = {name: np.asarray(values) for name, values in columns.items()}
        shape = np.broadcast(*arrays.values()).shape
        cells = slice(None) if keep is None else np.flatnonzero(np.broadcast_to(keep, shape))
        block = {}
        for name, values in arrays.items():
            spread = np.empty(shape, values.dtype)
            spread[...] = values
            block[name] = spread.ravel()[cells]
        self._blocks.append(block)

    def frame(self) -> pl.DataFrame:
        columns = {}
        for name in list(self._blocks[0]) if self._blocks else ():
            values = np.concatenate([block[name] for block in self._blocks])
            columns[name] = self._labels.texts(values) if self.table.columns[name] == TEXT else pl.Series(values)
        return self.table.conform(pl.DataFrame(columns))
