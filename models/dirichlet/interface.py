"""The model as an analyst uses it in a notebook: plain numbers in, plain numbers out."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repeatbuy.models.common import Floats, Ints, Status, whole_number
from repeatbuy.models.dirichlet.aggregates import SLACK, Aggregates
from repeatbuy.models.dirichlet.category import Nbd
from repeatbuy.models.dirichlet.fitting import FROM_AGGREGATES, Estimator, Method, Samples, log_likelihood
from repeatbuy.models.dirichlet.heavy_buyers import heavy_buyer_norms
from repeatbuy.models.dirichlet.likelihood import Histograms
from repeatbuy.models.dirichlet.theory import Models, Theory, duplication_coefficients

Measures = dict[str, float]


@dataclass(frozen=True)
class Dirichlet:
    """An NBD-Dirichlet: category purchases are NBD with mean `M` and scale `A`, and brand choice has `S`.

    `A` = 0 is the Poisson. `S` runs from 0 (everyone keeps to one brand) to `math.inf` (everyone has the
    same preferences). A `length` is a multiple of the period that the parameters describe. A measure that
    does not exist is NaN.
    """

    M: float
    A: float
    S: float
    shares: Mapping[str, float]
    tail: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "shares", _named(self.shares, "shares"))
        _require(0 < self.M < math.inf, f"M must be above 0, and is {self.M}")
        _require(0 <= self.A < math.inf, f"A must be 0 or more, and is {self.A}")
        _require(self.S >= 0, f"S must be 0 or more, and is {self.S}")
        _require(self.tail is None or 0 < self.tail < 1, f"tail must be between 0 and 1, and is {self.tail}")
        _require(bool(self.shares), "shares must name at least one brand")
        for brand, share in self.shares.items():
            _require(0 <= share <= 1, f"the share of {brand!r} must be from 0 to 1, and is {share}")
        _require(sum(self.shares.values()) <= SLACK, "the shares add up to more than 1")

    @property
    def K(self) -> float:
        return self.M / self.A if self.A else math.inf

    def category(self, length: float = 1) -> Measures:
        """The category's measures."""
        theory = self._theory(length)
        also_buying, brands = theory.duplication()["also_buying"], np.arange(len(self.shares))
        measures = theory.repertoire | duplication_coefficients(also_buying, theory.penetration, brands)
        return {name: float(values[0, 0]) for name, values in measures.items()}

    def brands(self, length: float = 1) -> dict[str, Measures]:
        """Each brand's measures. Those of repeat buying are from one period of this length to the next."""
        theory = self._theory(length, 2 * length)
        measures = {name: values[:, 0] for name, values in theory.brands.items()} | theory.repeat_buying(0, 1)
        measures |= heavy_buyer_norms(theory, 0, 0)
        return {
            brand: {name: float(values[0, i]) for name, values in measures.items()}
            for i, brand in enumerate(self.shares)
        }

    def benchmark(self, share: float, length: float = 1) -> Measures:
        """The measures of a normal brand of this share."""
        return Dirichlet(self.M, self.A, self.S, {"brand": share}, self.tail).brands(length)["brand"]

    def duplication(self, length: float = 1) -> dict[tuple[str, str], Measures]:
        """The measures of each pair (brand, other brand)."""
        measures = self._theory(length).duplication()
        return {
            (brand, other): {name: float(values[0, 0, i, j]) for name, values in measures.items()}
            for i, brand in enumerate(self.shares)
            for j, other in enumerate(self.shares)
            if i != j
        }

    def purchase_counts(self, brand: str | None = None, length: float = 1) -> Floats:
        """The shares of households that buy the brand (or category) 0, 1, ..., 19, and 20 or more times."""
        theory = self._theory(length)
        counts = theory.category_counts() if brand is None else theory.brand_counts()[:, :, self._position(brand)]
        return np.asarray(counts[0, 0])

    def proportions(self, brand: str, length: float = 1) -> Floats:
        """[n, r]: the share of households with n category and r brand purchases, where 20 is 20 or more."""
        return np.asarray(self._theory(length).proportions()[0, 0, self._position(brand)])

    def simulate(self, households: int, seed: int | None = None, periods: Sequence[float] | None = None) -> Ints:
        """Purchases by household and brand, in the order of `shares`.

        With `periods`, a list of lengths, the same households are followed through each in turn, and the
        result has one such table per period. Any share left over is a last column.
        """
        households = whole_number(households, "households")
        _require(periods is None or np.ndim(periods) == 1, "periods must be a list of lengths, such as [1, 1]")
        lengths = _lengths(*([1] if periods is None else periods))
        random = np.random.default_rng(seed)
        shares = np.array(list(self.shares.values()), dtype=float)
        if (rest := 1 - shares.sum()) > 1e-9:
            shares = np.append(shares, rest)
        shares /= shares.sum()
        rates = random.gamma(self.K, self.A, households) if self.A else np.full(households, self.M)
        if self.S == 0:
            preferences = random.multinomial(1, shares, households).astype(float)
        elif math.isinf(self.S):
            preferences = shares
        else:
            preferences = random.dirichlet(self.S * shares, households)
        purchases = np.asarray(random.poisson(lengths[:, None, None] * rates[:, None] * preferences))
        return purchases[0] if periods is None else purchases

    def _theory(self, *lengths: float) -> Theory:
        nbd = Nbd(np.array([self.M], dtype=float), np.array([self.A], dtype=float), self.tail)
        shares = np.array([list(self.shares.values())], dtype=float)
        return Theory(Models(nbd, np.array([self.S], dtype=float), shares), _lengths(*lengths))

    def _position(self, brand: str) -> int:
        _require(brand in self.shares, f"there is no brand {brand!r}; the brands are {list(self.shares)}")
        return list(self.shares).index(brand)


@dataclass(frozen=True)
class Fit:
    """A fitted model. At a `boundary`, `reason` says which limit `model` is."""

    model: Dirichlet
    status: Status
    reason: str | None
    brand_s: dict[str, float] = field(default_factory=dict)
    """Each brand's own S, from `means_zeros`."""
    log_likelihood: float = math.nan
    std_errors: dict[str, float] = field(default_factory=dict)
    """Of K, A, M and S, from `mle`."""
    note: str | None = None
    """From aggregates: how the category's frequency was read, unless the brands' figures confirm it."""


def fit(
    penetration: float,
    frequency: float,
    brand_penetrations: Mapping[str, float],
    *,
    shares: Mapping[str, float] | None = None,
    frequencies: Mapping[str, float] | None = None,
    method: Method = "pooled",
    s: float | None = None,
    drop_brands: Collection[str] = (),
    tail: float | None = None,
) -> Fit:
    """Fit to the category's penetration and frequency, and each brand's penetration and share or frequency."""
    _require(method in FROM_AGGREGATES, "from aggregates, method must be 'pooled' or 'means_zeros'")
    brand_penetrations = _named(brand_penetrations, "brand_penetrations")
    shares, frequencies = _named(shares, "shares"), _named(frequencies, "frequencies")
    brands = list(brand_penetrations)
    _require(bool(brands), "brand_penetrations must name at least one brand")
    _known([*shares, *frequencies], brands)

    def by_brand(values: Mapping[str, float]) -> Floats:
        return np.array([values.get(brand, np.nan) for brand in brands], dtype=float)

    figures = map(by_brand, (brand_penetrations, frequencies, shares))
    given = Aggregates(float(penetration), float(frequency), brands, *figures)
    faults = [f"{'the category' if i is None else repr(brands[i])} {why}" for i, why in given.impossible()]
    _require(not faults, "; ".join(faults))
    return replace(_fit(given.samples(), brands, method, s, drop_brands, tail), note=given.note)


def fit_counts(
    purchases: ArrayLike,
    brands: Sequence[str],
    *,
    weights: ArrayLike | None = None,
    method: Method = "mle",
    s: float | None = None,
    drop_brands: Collection[str] = (),
    tail: float | None = None,
) -> Fit:
    """Fit to a table of purchases by household and brand, which has a row of zeros for each non-buyer."""
    _require(method in (*FROM_AGGREGATES, "mle"), "method must be 'mle', 'pooled' or 'means_zeros'")
    table = np.asarray(purchases, dtype=float)
    _require(table.ndim == 2 and table.shape[1] == len(brands), "purchases must have one column a brand")
    _require(len(set(brands)) == len(brands), "each brand must be named once")
    whole = np.isfinite(table) & (table >= 0) & (table == np.floor(table))
    _require(bool(whole.all() and table.any()), "purchases must be whole numbers from 0 up, and not all 0")
    weight = np.ones(len(table)) if weights is None else np.asarray(weights, dtype=float)
    usable = weight.shape == (len(table),) and bool((np.isfinite(weight) & (weight >= 0)).all())
    _require(usable and bool(table[weight > 0].any()), "weights must be one number a household, from 0 up")
    table, weight = table[weight > 0], weight[weight > 0]
    return _fit(Samples.of(Histograms.of(table, weight / weight.mean())), brands, method, s, drop_brands, tail)


def _fit(
    samples: Samples,
    brands: Sequence[str],
    method: Method,
    s: float | None,
    drop_brands: Collection[str],
    tail: float | None,
) -> Fit:
    drop_brands = [drop_brands] if isinstance(drop_brands, str) else list(drop_brands)
    _known(drop_brands, brands)
    _require(s is None or s > 0, f"s must be above 0, and is {s}")
    _require(tail is None or 0 < tail < 1, f"tail must be between 0 and 1, and is {tail}")
    _require(method != "mle" or (s is None and not drop_brands), "mle takes neither s nor drop_brands")
    used: NDArray[np.bool_] = np.array([brand not in drop_brands for brand in brands])
    estimate = Estimator(samples, used, s, tail).fit(method)
    models = estimate.models
    assert isinstance(models.category, Nbd)
    mean, scale = models.category.mean.item(), models.category.scale.item()
    return Fit(
        Dirichlet(mean, scale, models.s.item(), dict(zip(brands, models.shares[0].tolist(), strict=True)), tail),
        estimate.status,
        " ".join(estimate.reasons) or None,
        {} if estimate.brand_s is None else dict(zip(brands, estimate.brand_s[0].tolist(), strict=True)),
        log_likelihood(samples.histograms, models).item() if samples.histograms else math.nan,
        {name: errors.item() for name, errors in estimate.errors.items() if name != "alpha"},
    )


def _lengths(*lengths: float) -> Floats:
    _require(all(0 < length < math.inf for length in lengths), f"a length must be above 0, not {min(lengths)}")
    return np.array(lengths, dtype=float)


def _named(values: Mapping[str, float] | None, name: str) -> dict[str, float]:
    """A plain copy, of a pandas Series too."""
    if values is None:
        return {}
    _require(hasattr(values, "items"), f"{name} must give a number for each brand's name, like {{'A': 0.25}}")
    return {brand: float(value) for brand, value in values.items()}


def _known(names: Collection[str], brands: Sequence[str]) -> None:
    for name in names:
        _require(name in brands, f"there is no brand {name!r}; the brands are {list(brands)}")


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)
