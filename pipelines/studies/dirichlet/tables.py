"""The Dirichlet study's tables, and how arrays become their rows."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from repeatbuy.pipelines.core.tables import BRAND, CATEGORY, METHOD, OBSERVED, TEXT, THEORETICAL, Table, Term
from repeatbuy.pipelines.studies.dirichlet import measures

_FIT = {"category": CATEGORY, "method": METHOD}
_BRAND = {**_FIT, "brand": BRAND}
_SIDES = {"observed": OBSERVED, "theoretical": THEORETICAL}
_MEASURE = {"measure": Term("Measure", "text", "Which measure the row holds."), **_SIDES}
_OF_BASE = {name: replace(term, is_proportion=True) for name, term in _SIDES.items()}
_PURCHASES = Term("Purchases", "whole", "The number of purchases per household.")
_OR_MORE = Term("Or more", "yes_no", "Whether a count of 20 stands for 20 or more.")
_ERROR = Term("Standard error", "exact", "Of observed minus theoretical, by the jackknife. Empty if not tested.")
_FLAG = Term("Flag", "flag", "high or low, where the gap is beyond sampling noise at 5%.")
_OTHER = Term("Other brand", "text", "The second brand of the pair.")
_LENGTH = Term("Length", "exact", "The period's length, as a multiple of the study's window.")
_CLASS = Term("Buyer class", "text", "non, light, medium or heavy: 0, 1, 2 to 3, or 4 or more first-half purchases.")

CATEGORY_MEASURES = Table(
    "category_measures", {**_FIT, **_MEASURE}, meaning="One row per category, method and measure."
)
BRAND_MEASURES = Table(
    "brand_measures",
    {**_BRAND, **_MEASURE, "std_error": _ERROR, "flag": _FLAG},
    meaning="One row per brand, method and measure: how the brand was bought, beside the norm for its size.",
)
DUPLICATION = Table(
    "duplication",
    {**_BRAND, "other_brand": _OTHER, **_MEASURE},
    meaning="One row per ordered pair of brands, method and measure: the buyers that the two share.",
)
PURCHASE_COUNTS = Table(
    "purchase_counts",
    {**_BRAND, "purchases": _PURCHASES, "or_more": _OR_MORE, **_OF_BASE},
    meaning="One row per brand or category, method and number of purchases: the part of the base that made that many.",
)
PROPORTIONS = Table(
    "proportions",
    {**_BRAND, "category_purchases": _PURCHASES, "brand_purchases": _PURCHASES, **_OF_BASE, "or_more": _OR_MORE},
    meaning="One row per brand, method and pair of counts: the part of the base that made them (Ehrenberg's Table C5).",
)
PERIOD_GROWTH = Table(
    "period_growth",
    {**_BRAND, "length": _LENGTH, **_MEASURE},
    meaning="One row per brand or category, method, length of period and measure.",
)
CONDITIONAL_TREND = Table(
    "conditional_trend",
    {
        "category": CATEGORY,
        "brand": BRAND,
        "buyer_class": _CLASS,
        "households": Term("Households", "count", "In the class."),
        **_SIDES,
    },
    meaning="One row per brand and class of first-half buyer: second-half purchases per household.",
)
BENCHMARKS = (
    *(BRAND_MEASURES, CATEGORY_MEASURES, DUPLICATION),
    *(PURCHASE_COUNTS, PROPORTIONS, PERIOD_GROWTH, CONDITIONAL_TREND),
)
_GAP = {"category": CATEGORY, "brand": BRAND, **_MEASURE}
FINDINGS = Table(
    "findings",
    {
        **_GAP,
        "level": Term(
            "Level",
            "text",
            "A real gap is beyond sampling noise, after allowing for the many comparisons made. An unusual one is also "
            "beyond the gaps that brands of its size typically have, across all the study's categories.",
        ),
        "z": Term("z", "rate", "Standard deviations from the typical gap of brands of that size."),
        "shrunk_gap": Term(
            "Gap to expect again",
            "exact",
            "The gap with its likely noise removed: ln(O / T) or, for sole buyers and the repeat rate, log odds.",
        ),
    },
    meaning="One row per real gap between a brand and its norm.",
)
_GROUP = Term("Group", "whole", "Brands in one group share more buyers with one another than with the other groups.")
PARTITIONS = Table(
    "partitions",
    {
        "category": CATEGORY,
        "brand": BRAND,
        "group": _GROUP,
        "p_value": Term("p-value", "exact", "Of the category's first split, allowing for the search among splits."),
    },
    meaning="One row per tested brand of a category that splits into groups.",
)
PARTITION_SHARING = Table(
    "partition_sharing",
    {
        "category": CATEGORY,
        "group": _GROUP,
        "other_group": Term("Other group", "whole", "The second group of the pair, which may be the same one."),
        "sharing_index": Term(
            "Sharing index", "exact", "Buyers that the groups' brands share, over those expected with no partition."
        ),
        "psi": Term(
            "Classic PSI",
            "exact",
            "The partition sharing index: the same buyers, over those expected from penetrations alone.",
        ),
    },
    meaning="One row per ordered pair of a category's groups.",
)
_PART = Term("", "percent", "", is_proportion=True)
BUYER_PROFILES = Table(
    "buyer_profiles",
    {
        "category": CATEGORY,
        "brand": BRAND,
        "column": Term("Column", "text", "The column of `profiles` that describes the households."),
        "segment": Term("Segment", "text", "One of that column's values."),
        "observed": replace(_PART, label="Buyers", meaning="The part of the brand's buyers who are in the segment."),
        "theoretical": replace(
            _PART, label="Expected", meaning="The part that the segments' category buying explains."
        ),
        "category_buyers": replace(_PART, label="Category buyers", meaning="The segment's part of category buyers."),
        "p_value": Term("p-value", "exact", "Of the brand's whole profile. Empty where there are too few buyers."),
        "differs": Term("Differs", "yes_no", "Whether the profile differs, after allowing for the many tests made."),
    },
    meaning="One row per named brand, `profiles` column and segment.",
)
GAPS = Table(
    "dirichlet_gaps",
    {
        **_GAP,
        "share": measures.BRAND["share"],
        "t": Term("t", "exact", "Observed minus theoretical, over its standard error."),
        "gap": Term("Gap", "exact", "On the scale of `shrunk_gap`."),
        "gap_error": Term("Its standard error", "exact", "By the jackknife."),
    },
    meaning="One row per tested comparison that could be a finding. It is not published.",
)
MEASURES = {
    CATEGORY_MEASURES.name: measures.CATEGORY,
    BRAND_MEASURES.name: measures.BRAND,
    DUPLICATION.name: measures.PAIR,
    PERIOD_GROWTH.name: measures.GROWTH,
}
"""What the column `measure` can hold, by table."""
MODELS = Table(
    "dirichlet_models",
    {
        **_FIT,
        "mean": Term("M", "exact", "Category purchases per household."),
        "scale": Term("A", "exact", "The NBD's scale."),
        "s": Term("S", "exact", "Switching. Empty where it is infinite."),
        "share": Term("Share", "percent", "The brand's share in the model."),
    },
    meaning="One row per fitted method and brand. It passes from `fit` to `benchmarks`, and is not published.",
)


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
