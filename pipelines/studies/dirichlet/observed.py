"""What was observed of a category, in the shapes that the model takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.category import CLASSES, Nbd
from repeatbuy.models.dirichlet.fitting import Estimator, Samples
from repeatbuy.models.dirichlet.likelihood import Histograms
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.models.dirichlet.theory import duplication_measures
from repeatbuy.pipelines.core.matching import match_key
from repeatbuy.pipelines.studies.base import Base
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings
from repeatbuy.pipelines.studies.dirichlet.summaries import CategorySummary, Histogram
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER

Measures = dict[str, Floats]

BUYER_CLASSES = ("non", "light", "medium", "heavy")
_CLASS_STARTS = (1, 2, 4)


class Observed(ABC):
    """One category. Whatever is not known of it is left out of the measures, or is NaN."""

    households: float = np.nan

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
    """A category of a panel with purchase records. A window of one day or period cannot be `halved`."""

    def __init__(self, summary: CategorySummary, base: Base, settings: DirichletSettings, *, halved: bool) -> None:
        super().__init__(summary.name, summary.brands, settings)
        self.summary = summary
        self.households = base.households
        self._base = base
        self._halved = halved

    def samples(self) -> Samples:
        whole = self.summary.category_counts, self.summary.brand_counts
        half = self.summary.first_half_category_counts, self.summary.first_half_brand_counts
        purchases = np.unique(np.concatenate([counts.purchases for counts in (*whole, *half)]))
        category, brands = (
            np.array([_on(purchases, by_group).sum(0), _on(purchases, first)])
            for by_group, first in zip(whole, half, strict=True)
        )
        return self._scaled(np.full(2, self.households), purchases, category, brands)

    def jackknife_samples(self) -> Samples:
        """The whole window, and then the same without each jackknife group."""
        counts = self.summary.category_counts, self.summary.brand_counts
        purchases = np.union1d(counts[0].purchases, counts[1].purchases)
        category, brands = (_jackknifed(_on(purchases, by_group)) for by_group in counts)
        return self._scaled(self.jackknife_households, purchases, category, brands)

    def _scaled(self, households: Floats, purchases: NDArray[np.int64], category: Floats, brands: Floats) -> Samples:
        """With weights that add up to the number of households, as a likelihood or a test needs."""
        scale = self._base.sample / self.households
        return Samples.of(Histograms(households * scale, purchases.astype(float), category * scale, brands * scale))

    @cached_property
    def jackknife_households(self) -> Floats:
        return np.append(self.households, self.households - self._base.by_fold)

    @cached_property
    def totals(self) -> Mapping[str, Floats]:
        """Each by jackknife sample and brand."""
        stacked = _jackknifed(np.stack(list(self.summary.totals.values()), axis=1))
        return dict(zip(self.summary.totals, stacked.swapaxes(0, 1), strict=True))

    @cached_property
    def first_half(self) -> Nbd:
        """Each brand's own NBD in the first half."""
        buyers, purchases = self.totals["first_buyers"][0], self.totals["first_purchases"][0]
        return Nbd.from_zeros(buyers / self.households, purchases / self.households)

    @cached_property
    def jackknife_measures(self) -> Measures:
        """The brands' measures, each by jackknife sample and brand."""
        totals, base = self.totals, self.jackknife_households[:, None]
        buyers, purchases = totals["buyers"], totals["purchases"]
        repeat_rate = ratio(totals["repeat_buyers"], totals["first_buyers"])
        return {
            "buyers": buyers,
            "purchases": purchases,
            "share": ratio(purchases, purchases.sum(-1, keepdims=True)),
            **_buying(totals, base),
            "share_of_requirements": ratio(purchases, totals["category_purchases"]),
            "sole_frequency": ratio(totals["sole_purchases"], totals["sole_buyers"]),
            "once_only": ratio(totals["once_only"], buyers),
            "once_only_sales": ratio(totals["once_only"], purchases),
            "repeat_rate": repeat_rate,
            "repeat_rate_nbd": repeat_rate,
            "new_buyers": ratio(totals["new_buyers"], base) * (1 if self._halved else np.nan),
            "repeat_frequency": ratio(totals["repeat_purchases"], totals["repeat_buyers"]),
            "new_frequency": ratio(totals["new_purchases"], totals["new_buyers"]),
        }

    def brand_measures(self) -> Measures:
        measures = {name: values[0] for name, values in self.jackknife_measures.items()}
        spend = self.summary.spend
        return measures | {
            "units_per_purchase": ratio(self.summary.units, measures["purchases"]),
            "spend_per_buyer": ratio(spend, measures["buyers"]),
            "value_share": ratio(spend, spend.sum(keepdims=True)),
        }

    def category_measures(self) -> dict[str, float]:
        buyers = self.summary.category_counts.households.sum()
        purchases, bought, sole = (self.totals[name][0].sum() for name in ("purchases", "buyers", "sole_buyers"))
        per_buyer = buyers or np.nan
        return {
            "households": self.households,
            "buyers": buyers,
            "purchases": purchases,
            "trips": self.summary.trips,
            "penetration": min(buyers / self.households, 1),
            "frequency": purchases / per_buyer,
            "brands_per_buyer": bought / per_buyer,
            "one_brand_buyers": sole / per_buyer,
        }

    def growth(self, length: float) -> Measures:
        windows = self.summary.sub_windows.get(length)
        if windows is None:
            return {}
        unknown = np.full_like(windows.category_buyers, np.nan)
        category = {"buyers": windows.category_buyers, "purchases": windows.totals["purchases"].sum(-1)}
        totals = {name: np.column_stack([category.get(name, unknown), v]) for name, v in windows.totals.items()}
        measures = _buying(totals, self.households)
        values = np.array(list(measures.values()))
        known = ~np.isnan(values)  # a sub-window in which nobody bought has no rates
        return dict(zip(measures, ratio(values.sum(1, where=known), known.sum(1)), strict=True))

    def duplication(self) -> Measures:
        both, other_purchases = self.summary.both, self.summary.other_purchases
        base = self.households
        return duplication_measures(both / base, self.totals["buyers"][0] / base, other_purchases / base)

    def purchase_counts(self) -> Floats:
        buyers = np.vstack([_classes(self.summary.category_counts), _classes(self.summary.brand_counts)])
        buyers[:, 0] = np.maximum(self.households - buyers.sum(-1), 0)
        return buyers / self.households

    def proportions(self) -> Floats:
        cells = self.summary.proportions
        assert cells is not None
        n, r = (np.minimum(cells[name], CLASSES).astype(int) for name in ("category_purchases", "brand_purchases"))
        matrix = np.zeros((len(self.brands), CLASSES + 1, CLASSES + 1))
        np.add.at(matrix, (cells["place"].astype(int), n, r), cells["households"])
        category = _classes(self.summary.category_counts)
        category[0] = self.households - category.sum()
        matrix[..., 0] = np.maximum(category - matrix.sum(-1), 0)
        return matrix / self.households

    def conditional_trend(self) -> Measures:
        """`households`, `observed` and `theoretical`, each by brand and buyer class."""
        counts = self.summary.first_half_brand_counts
        classes = np.digitize(counts.purchases, _CLASS_STARTS)[:, None] == np.arange(len(BUYER_CLASSES))
        households = counts.households @ classes
        before = (counts.households * counts.purchases) @ classes
        after = self.summary.second_half_purchases @ classes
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


def _jackknifed(by_group: Floats) -> Floats:
    """The total, and then the total without each group."""
    total = by_group.sum(0)
    return np.concatenate([total[None], total - by_group])


def _on(purchases: NDArray[np.int64], counts: Histogram) -> Floats:
    households = np.zeros((*counts.households.shape[:-1], purchases.size))
    households[..., np.searchsorted(purchases, counts.purchases)] = counts.households
    return households


def _classes(by_group: Histogram) -> Floats:
    classes = np.minimum(by_group.purchases, CLASSES)[:, None] == np.arange(CLASSES + 1)
    return np.asarray(by_group.households.sum(0) @ classes)
