"""The `benchmarks` step: each observed figure beside every method's theoretical one."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.category import CLASSES, Nbd, ObservedCounts
from repeatbuy.models.dirichlet.fitting import Method
from repeatbuy.models.dirichlet.theory import Models, Theory, duplication_coefficients
from repeatbuy.pipelines.core.tables import Table
from repeatbuy.pipelines.studies.dirichlet import tables
from repeatbuy.pipelines.studies.dirichlet.measures import BRAND, CATEGORY, GROWTH, PAIR
from repeatbuy.pipelines.studies.dirichlet.observed import BUYER_CLASSES, Measures, Observed, Tabulated
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER
from repeatbuy.pipelines.studies.dirichlet.uncertainty import Deviations, brand_theory, deviations

_COUNTS = np.arange(CLASSES + 1, dtype=np.int16)

ByMethod = Mapping[str, Floats]
"""For each fitted method, one row per brand: mean, scale, S and share."""


@dataclass(frozen=True)
class Scope:
    """What a study's data allows."""

    half: float
    """A half's length, as a part of the window; NaN if the window cannot be halved."""
    lengths: Sequence[float]
    """The actual length of each of the settings' `lengths`; NaN for one that is too short."""
    has: set[str]
    """Which of the measures' `needs` the data meets."""


@dataclass(frozen=True)
class _Fitted:
    """A category's models, in as few batches as they allow."""

    theories: list[tuple[list[int], Theory]]
    """Each with the positions of its methods."""
    methods: int
    headline: tuple[int, float] | None
    """Its position, and its S."""

    def gather(self, shape: tuple[int, ...], values: Callable[[Theory], Floats]) -> Floats:
        """Values of one shape for every method, with NaN for a method that has no model."""
        gathered = np.full((self.methods, *shape), np.nan)
        for positions, theory in self.theories:
            gathered[positions] = values(theory)
        return gathered


def benchmark_tables(
    settings: DirichletSettings, scope: Scope, categories: Iterable[tuple[Observed, ByMethod]]
) -> dict[str, pl.DataFrame]:
    """These categories' rows of each table, by its name."""
    return {name: rows.frame() for name, rows in _Benchmarks(settings, scope).rows(categories).items()}


class _Benchmarks:
    """Collects the tables, a category at a time."""

    def __init__(self, settings: DirichletSettings, scope: Scope) -> None:
        self._settings = settings
        self._scope = scope
        self._lengths = np.array([1, scope.half, 2 * scope.half, *scope.lengths], dtype=float)
        self._label = tables.Labels()
        self._methods = self._label(settings.methods)
        self._rows = {table.name: tables.Rows(table, self._label) for table in (*tables.BENCHMARKS, tables.GAPS)}
        self._category_measures = tuple(name for name, each in CATEGORY.items() if each.needs in {None, *scope.has})
        self._brand_measures = tuple(name for name, each in BRAND.items() if each.needs in {None, *scope.has})

    def rows(self, categories: Iterable[tuple[Observed, ByMethod]]) -> dict[str, tables.Rows]:
        """Each table's rows, by its name."""
        for category, models in categories:
            fitted = self._fitted(category, models)
            self._add_brands(category, fitted)
            self._add_category(category, fitted, self._add_duplication(category, fitted))
            self._add_counts(category, fitted)
            self._add_growth(category, fitted)
            if self._settings.matrix:
                self._add_proportions(category, fitted)
            if isinstance(category, Tabulated) and self._scope.half > 0:
                self._add_trend(category)
        return self._rows

    def _fitted(self, category: Observed, models: ByMethod) -> _Fitted:
        methods = self._settings.methods
        found = {i: models[name] for i, name in enumerate(methods) if name in models}
        theories = []
        for empirical in (False, True):
            positions = [i for i in found if (methods[i] == "empirical") == empirical]
            if not positions:
                continue
            mean, scale, s, shares = np.array([found[i] for i in positions]).transpose(2, 0, 1)
            counts = _counts(category) if empirical else Nbd(mean[:, 0], scale[:, 0], self._settings.tail)
            theories.append((positions, Theory(Models(counts, s[:, 0], shares), self._lengths)))
        return _Fitted(theories, len(methods), next(((i, model[0, 2]) for i, model in found.items()), None))

    def _add(
        self,
        table: Table,
        category: Observed,
        theoretical: Floats,
        keep: NDArray[np.bool_] | None = None,
        **columns: ArrayLike,
    ) -> None:
        """Rows for every method, from arrays whose last axes match those of `theoretical`."""
        method = self._methods.reshape(-1, *[1] * (theoretical.ndim - 1))
        name = self._label([category.name])
        self._rows[table.name].add(keep, category=name, method=method, theoretical=theoretical, **columns)

    def _add_brands(self, category: Observed, fitted: _Fitted) -> None:
        measures, brands = self._brand_measures, len(category.brands)
        base = np.array([category.households])
        theoretical = fitted.gather(
            (brands, len(measures)), lambda theory: _stacked(brand_theory(theory, base), measures)
        )
        observed = _stacked(category.brand_measures(), measures)
        errors, flags = np.full_like(theoretical, np.nan), np.zeros(theoretical.shape, dtype=int)
        if isinstance(category, Tabulated):
            theoretical[..., measures.index("repeat_rate_nbd")] = category.first_half.repeat_rate()
            theoretical[..., measures.index("heavy_buyer_retention")] = fitted.gather(
                (brands,), lambda theory: category.expected_retention(theory.models, self._scope.half)
            )
            if fitted.headline:
                position, s = fitted.headline
                method: Method = self._settings.methods[position]
                if found := deviations(category, method, s, self._lengths[:3], measures):
                    errors[position], flags[position] = found.errors, found.flags
                    self._add_gaps(category, observed, theoretical[position], found)
        self._add(
            tables.BRAND_MEASURES,
            category,
            theoretical,
            brand=self._label(category.brands)[:, None],
            measure=self._label(measures),
            observed=observed,
            std_error=errors,
            flag=self._label([None, "high", "low"])[flags],
        )

    def _add_gaps(self, category: Observed, observed: Floats, theoretical: Floats, found: Deviations) -> None:
        measures = self._brand_measures
        judged = np.outer([brand != OTHER for brand in category.brands], [BRAND[name].judged for name in measures])
        self._rows[tables.GAPS.name].add(
            judged & ~np.isnan(found.errors),
            category=self._label([category.name]),
            brand=self._label(category.brands)[:, None],
            measure=self._label(measures),
            observed=observed,
            theoretical=theoretical,
            share=observed[:, measures.index("share"), None],
            t=(observed - theoretical) / np.maximum(found.errors, 1e-100),
            gap=found.relative_gaps,
            gap_error=found.relative_errors,
        )

    def _add_duplication(self, category: Observed, fitted: _Fitted) -> Floats:
        """Returns `also_buying`: observed, and then by each method."""
        brands = self._label(category.brands)
        shape = (brands.size, brands.size, len(PAIR))
        theoretical = fitted.gather(shape, lambda theory: _stacked(theory.duplication(), PAIR)[:, 0])
        observed = np.broadcast_to(_stacked(category.duplication(), PAIR), shape)
        self._add(
            tables.DUPLICATION,
            category,
            theoretical,
            keep=~np.eye(brands.size, dtype=bool)[..., None],
            brand=brands[:, None, None],
            other_brand=brands[:, None],
            measure=self._label(PAIR),
            observed=observed,
        )
        return np.concatenate([observed[None], theoretical])[..., list(PAIR).index("also_buying")]

    def _add_category(self, category: Observed, fitted: _Fitted, also_buying: Floats) -> None:
        def whole_window(theory: Theory) -> Floats:
            values = {name: by_length[:, 0] for name, by_length in theory.repertoire.items()}
            values["buyers"] = category.households * values["penetration"]
            values["purchases"] = category.households * theory.category.mean[:, 0]
            return _stacked(values, measures)

        measures, known = self._category_measures, category.category_measures()
        values = np.vstack(
            [[known.get(name, np.nan) for name in measures], fitted.gather((len(measures),), whole_window)]
        )
        theoretical = fitted.gather((len(category.brands),), lambda theory: theory.penetration[:, 0])
        penetration = np.vstack([category.brand_measures()["penetration"], theoretical])
        for name, d in duplication_coefficients(also_buying, penetration, np.flatnonzero(category.used)).items():
            values[:, measures.index(name)] = d
        self._add(tables.CATEGORY_MEASURES, category, values[1:], measure=self._label(measures), observed=values[0])

    def _add_counts(self, category: Observed, fitted: _Fitted) -> None:
        def counts(theory: Theory) -> Floats:
            return np.concatenate([theory.category_counts()[:, :1], theory.brand_counts()[:, 0]], axis=1)

        observed = category.purchase_counts()
        self._add(
            tables.PURCHASE_COUNTS,
            category,
            fitted.gather(observed.shape, counts),
            brand=self._label([None, *category.brands])[:, None],
            purchases=_COUNTS,
            or_more=_COUNTS == CLASSES,
            observed=observed,
        )

    def _add_proportions(self, category: Observed, fitted: _Fitted) -> None:
        observed = category.proportions()
        self._add(
            tables.PROPORTIONS,
            category,
            fitted.gather(observed.shape, lambda theory: theory.proportions()[:, 0]),
            keep=np.tri(_COUNTS.size, dtype=bool),
            brand=self._label(category.brands)[:, None, None],
            category_purchases=_COUNTS[:, None],
            brand_purchases=_COUNTS,
            or_more=_COUNTS[:, None] == CLASSES,
            observed=observed,
        )

    def _add_growth(self, category: Observed, fitted: _Fitted) -> None:
        def growth(theory: Theory) -> Floats:
            whole, brands = _stacked(theory.repertoire, GROWTH), _stacked(theory.brands, GROWTH)
            return np.concatenate([whole[:, :, None], brands], axis=2)[:, 3:].swapaxes(1, 2)

        lengths = self._settings.lengths
        observed = np.empty((1 + len(category.brands), len(lengths), len(GROWTH)))
        for i, length in enumerate(lengths):
            observed[:, i] = _stacked(category.growth(length), GROWTH)
        keep = np.ones(observed.shape, dtype=bool)
        keep[0, :, 2:] = False  # the category itself has a penetration and a frequency only
        self._add(
            tables.PERIOD_GROWTH,
            category,
            fitted.gather(observed.shape, growth),
            keep=keep,
            brand=self._label([None, *category.brands])[:, None, None],
            length=np.array(lengths, dtype=float)[:, None],
            measure=self._label(GROWTH),
            observed=observed,
        )

    def _add_trend(self, category: Tabulated) -> None:
        self._rows[tables.CONDITIONAL_TREND.name].add(
            None,
            category=self._label([category.name]),
            brand=self._label(category.brands)[:, None],
            buyer_class=self._label(BUYER_CLASSES),
            **category.conditional_trend(),
        )


def _stacked(values: Measures, names: Collection[str]) -> Floats:
    """The named measures along a last axis, with NaN for any that is missing."""
    stacked = np.full((*np.shape(next(iter(values.values()), 0)), len(names)), np.nan)
    for i, name in enumerate(names):
        if name in values:
            stacked[..., i] = values[name]
    return stacked


def _counts(category: Observed) -> ObservedCounts:
    assert isinstance(category, Tabulated)
    return ObservedCounts(category.summary.purchases, category.frequencies[:1, 0] / category.households)


def by_fit(models: pl.DataFrame) -> dict[str, dict[str, Floats]]:
    """The table `dirichlet_models`, by category and then method."""
    values = models.select("mean", "scale", pl.col("s").fill_null(np.inf), "share").to_numpy()
    rows = models.with_row_index().group_by("category", "method").agg(pl.col("index").min(), pl.len())
    found: dict[str, dict[str, Floats]] = {}
    for category, method, first, size in rows.rows():
        found.setdefault(category, {})[method] = values[first : first + size]
    return found
