"""What was observed of a category, in the shapes that the model takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.category import CLASSES, Nbd
from repeatbuy.models.dirichlet.fitting import Estimator, Samples
from repeatbuy.models.dirichlet.heavy_buyers import expected_next, of_heaviest
from repeatbuy.models.dirichlet.likelihood import Histograms
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.models.dirichlet.theory import Models, duplication_measures
from repeatbuy.pipelines.core.matching import match_key
from repeatbuy.pipelines.studies.base import Base
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings
from repeatbuy.pipelines.studies.dirichlet.summaries import Summary
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER, SubWindows

Measures = dict[str, Floats]

BUYER_CLASSES = ("non", "light", "medium", "heavy")
_CLASS_STARTS = (1, 2, 4)


class Observed(ABC):
    """One category. Whatever is not known of it is left out of the measures, or is NaN."""

    households: float = np.nan
    note: str | None = None
    """What was assumed in reading its figures."""

    def __init__(self, name: str, brands: tuple[str, ...], settings: DirichletSettings) -> None:
        self.name = name
        self.brands = brands
        self.settings = settings
        unwanted = set(map(match_key, settings.drop_brands))
        self.dropped = [brand for brand in brands if unwanted and match_key(brand) in unwanted]
        self.used: NDArray[np.bool_] = np.array([b != OTHER and b not in self.dropped for b in brands])
        """The brands that count towards S and D."""

    def estimator(self, samples: Samples) -> Estimator:
        return Estimator(samples, self.used, self.settings.s, self.settings.tail)

    @abstractmethod
    def samples(self) -> Samples:
        """The whole window and, if it is known, its first half."""

    @abstractmethod
    def category_measures(self) -> dict[str, float]: ...

    @abstractmethod
    def brand_measures(self) -> Measures:
        """Each by brand."""

    @abstractmethod
    def growth(self, length: float) -> Measures:
        """Each for the category and then its brands."""

    def duplication(self) -> Measures:
        """Each by brand and other brand."""
        return {}

    def purchase_counts(self) -> Floats:
        """For the category and then its brands, by class."""
        return np.full((1 + len(self.brands), CLASSES + 1), np.nan)

    def proportions(self) -> Floats:
        """By brand, category class and brand class."""
        return np.full((len(self.brands), CLASSES + 1, CLASSES + 1), np.nan)


class Tabulated(Observed):
    """A category of a panel with purchase records."""

    def __init__(self, summary: Summary, base: Base, settings: DirichletSettings, windows: SubWindows) -> None:
        super().__init__(summary.name, summary.brands, settings)
        self.summary, self._base, self._windows = summary, base, windows
        self.households = base.households
        self.jackknife_households = np.append(self.households, self.households - base.by_fold)

    @cached_property
    def frequencies(self) -> Floats:
        """Buyers by jackknife sample, brand rank (0: the category) and number of purchases."""
        return jackknifed(self.summary.array("frequencies", "households", "fold", "brand_rank", "purchases"))

    @cached_property
    def _first_frequencies(self) -> Floats:
        return self.summary.array("first_half_frequencies", "households", "brand_rank", "purchases")

    @cached_property
    def _second_purchases(self) -> Floats:
        return self.summary.array("first_half_frequencies", "second_half_purchases", "brand_rank", "purchases")[1:]

    def samples(self) -> Samples:
        return self._scaled(np.full(2, self.households), np.array([self.frequencies[0], self._first_frequencies]))

    def jackknife_samples(self) -> Samples:
        """The whole window, and then the same without each fold."""
        return self._scaled(self.jackknife_households, self.frequencies)

    def _scaled(self, households: Floats, frequencies: Floats) -> Samples:
        """With weights that add up to the number of households, as a likelihood or a test needs."""
        scale = self._base.sample / self.households
        buyers = frequencies * scale
        return Samples.of(Histograms(households * scale, self.summary.purchases, buyers[:, 0], buyers[:, 1:]))

    @cached_property
    def totals(self) -> Mapping[str, Floats]:
        """The columns of three summaries, each by jackknife sample and brand."""
        return {
            column: jackknifed(self.summary.array(table, column, "fold", "brand_rank")[:, 1:])
            for table in ("brand_penetration", "sole_buyers", "repeat_buyers")
            for column in self.summary.rows[table].keys() - {"category", "fold", "brand_rank"}
        }

    @cached_property
    def first_half(self) -> Nbd:
        """Each brand's own NBD in the first half."""
        buyers, purchases = self.totals["first_half_buyers"][0], self.totals["first_half_purchases"][0]
        return Nbd.from_zeros(buyers / self.households, purchases / self.households)

    @cached_property
    def jackknife_measures(self) -> Measures:
        """The brands' measures, each by jackknife sample and brand."""
        totals, base = self.totals, self.jackknife_households[:, None]
        buyers, purchases = totals["buyers"], totals["purchases"]
        by_count = self.frequencies[:, 1:]
        repeat_rate = ratio(totals["repeat_buyers"], totals["first_half_buyers"])
        return {
            "buyers": buyers,
            "purchases": purchases,
            "share": ratio(purchases, purchases.sum(-1, keepdims=True)),
            **_buying(totals, base),
            "share_of_requirements": ratio(purchases, totals["category_purchases"]),
            "sole_frequency": ratio(totals["sole_purchases"], totals["sole_buyers"]),
            "once_only": ratio(totals["once_only_buyers"], buyers),
            "once_only_sales": ratio(totals["once_only_buyers"], purchases),
            "repeat_rate": repeat_rate,
            "repeat_rate_nbd": repeat_rate,
            "new_buyers": ratio(totals["new_buyers"], base) * (1 if self._windows.halved else np.nan),
            "repeat_frequency": ratio(totals["repeat_purchases"], totals["repeat_buyers"]),
            "new_frequency": ratio(totals["new_purchases"], totals["new_buyers"]),
            "pareto_share": ratio(of_heaviest(by_count, by_count * self.summary.purchases), purchases),
        }

    def brand_measures(self) -> Measures:
        return self._brand_measures

    @cached_property
    def _brand_measures(self) -> Measures:
        measures = {name: values[0] for name, values in self.jackknife_measures.items()}
        units, spend = (
            self.summary.array("brand_volumes", f"{name}_millionths", "brand_rank")[1:] / 1e6
            for name in ("unit", "spend")
        )
        return measures | {
            "heavy_buyer_retention": self._retention(self._second_purchases),
            "units_per_purchase": ratio(units, measures["purchases"]),
            "spend_per_buyer": ratio(spend, measures["buyers"]),
            "value_share": ratio(spend, spend.sum(keepdims=True)),
        }

    def expected_retention(self, models: Models, half: float) -> Floats:
        """By model and brand: `heavy_buyer_retention` as the heavy buyers' own first-half purchases predict it."""
        table, axes = "first_half_frequencies", ("brand_rank", "purchases")
        rows = self.summary.rows[table]
        each = expected_next(
            models, half, rows["brand_rank"].astype(int) - 1, rows["purchases"], rows["category_purchases"]
        )
        return self._retention(np.array([self.summary.array(table, rows["households"] * e, *axes)[1:] for e in each]))

    def _retention(self, second_purchases: Floats) -> Floats:
        first = self._first_frequencies[1:]
        return ratio(of_heaviest(first, second_purchases), of_heaviest(first, first * self.summary.purchases))

    def category_measures(self) -> dict[str, float]:
        buyers = self.frequencies[0, 0].sum()
        purchases, bought, sole = (self.totals[name][0].sum() for name in ("purchases", "buyers", "sole_buyers"))
        per_buyer = buyers or np.nan
        return {
            "households": self.households,
            "buyers": buyers,
            "purchases": purchases,
            "trips": self.summary.rows["category_trips"]["trips"][0],
            "penetration": min(buyers / self.households, 1),
            "frequency": purchases / per_buyer,
            "brands_per_buyer": bought / per_buyer,
            "one_brand_buyers": sole / per_buyer,
        }

    @cached_property
    def _growth(self) -> Measures:
        """Each by brand rank and sub-window."""
        totals = {
            column: self.summary.array("growth", column, "brand_rank", sub_window=len(self._windows.growth))
            for column in ("buyers", "purchases", "category_purchases", "sole_buyers")
        }
        return _buying(totals, self.households)

    def growth(self, length: float) -> Measures:
        values = np.array(list(self._growth.values()))[..., self._windows.of_length[length]]
        known = ~np.isnan(values)  # a sub-window in which nobody bought has no rates
        return dict(zip(self._growth, ratio(values.sum(-1, where=known), known.sum(-1)), strict=True))

    def duplication(self) -> Measures:
        both, own, other = (
            self.summary.array("brand_pairs", column, "brand_rank", "other_rank")[1:, 1:] / self.households
            for column in ("buyers", "purchases", "other_purchases")
        )
        return duplication_measures(both + both.T, self.totals["buyers"][0] / self.households, other + own.T)

    def purchase_counts(self) -> Floats:
        buyers: Floats = self.frequencies[0] @ _in_class(self.summary.purchases, range(1, CLASSES + 1))
        buyers[:, 0] = np.maximum(self.households - buyers.sum(-1), 0)
        return buyers / self.households

    def proportions(self) -> Floats:
        cells = self.summary.rows["brand_proportions"]
        n, r = (np.minimum(cells[name], CLASSES).astype(int) for name in ("category_purchases", "brand_purchases"))
        matrix = np.zeros((len(self.brands), CLASSES + 1, CLASSES + 1))
        np.add.at(matrix, (cells["brand_rank"].astype(int) - 1, n, r), cells["households"] / self.households)
        matrix[..., 0] = np.maximum(self.purchase_counts()[0] - matrix.sum(-1), 0)
        return matrix

    def conditional_trend(self) -> Measures:
        """`households`, `observed` and `theoretical`, each by brand and buyer class."""
        buyers, classes = self._first_frequencies[1:], _in_class(self.summary.purchases, _CLASS_STARTS)
        households, before, after = (
            np.array([buyers, buyers * self.summary.purchases, self._second_purchases]) @ classes
        )
        rest = self.households - households.sum(-1)
        households[:, 0] = np.where(rest > 1e-9 * self.households, rest, 0)
        after[:, 0] = self.totals["new_purchases"][0]
        nbd = Nbd(self.first_half.mean[:, None], self.first_half.scale[:, None])
        return {
            "households": households,
            "observed": ratio(after, households),
            "theoretical": nbd.expected_after(ratio(before, households)),
        }


def _buying(totals: Mapping[str, Floats], base: Floats | float) -> Measures:
    """The four measures that are followed over periods of other lengths."""
    buyers = totals["buyers"]
    return {
        "penetration": np.minimum(ratio(buyers, base), 1),
        "frequency": ratio(totals["purchases"], buyers),
        "category_frequency": ratio(totals["category_purchases"], buyers),
        "sole_buyers": ratio(totals["sole_buyers"], buyers),
    }


def jackknifed(by_fold: Floats) -> Floats:
    """The total, and then the total without each fold."""
    total = by_fold.sum(0)
    return np.concatenate([total[None], total - by_fold])


def _in_class(purchases: Floats, starts: Sequence[int]) -> NDArray[np.bool_]:
    """By count and class: whether the count is in the class. Class 0 is below the first of `starts`."""
    return np.asarray(np.digitize(purchases, starts)[:, None] == np.arange(len(starts) + 1))
