"""The four ways to estimate the model, and the status of each outcome.

pooled       NBD by mean and zeros (Ehrenberg C.2); one S at which theoretical penetrations sum to the observed
means_zeros  the same NBD; S = sum of s_j S_j / sum of s_j, where S_j reproduces brand j's penetration (C.3)
empirical    the observed distribution of category purchases (C.2); S as for `pooled`
mle          both parts by maximum likelihood (Rungie, equations 5 and 7)
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from repeatbuy.models.common import Floats, Status
from repeatbuy.models.dirichlet import likelihood
from repeatbuy.models.dirichlet.category import EVERYONE, Distribution, Nbd, ObservedCounts
from repeatbuy.models.dirichlet.likelihood import Histograms
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.models.dirichlet.switching import match_penetrations
from repeatbuy.models.dirichlet.theory import Models

Method = Literal["pooled", "means_zeros", "empirical", "mle"]
FROM_AGGREGATES = ("pooled", "means_zeros")
_USUAL_S = 3.0

_NO_BUYERS = "Nobody in the base bought the category. Check the weights."
_NO_RECORDS = "This method needs each household's purchases. From aggregates, use `pooled` or `means_zeros`."
_ALL_BUY = (
    "Everyone in the base bought the category, as when a file lists buyers only. Count the non-buyers too, "
    "with `panel_size` or a households file, or use the `empirical` method."
)
_ALL_BUY_AS_GIVEN = (
    "The category's penetration is 100%, and the model needs non-buyers. Use a shorter period's figures."
)
_NO_BRANDS = (
    "No named brand is left to measure switching from. Shorten `drop_brands`, check the brand column, "
    "or fix `s` for `pooled` and `means_zeros`."
)
_NO_BRAND_S = (
    "Every brand has more buyers, or fewer, than any amount of switching could explain. Use `pooled`, or fix `s`."
)
_POISSON = (
    "Households differ less than usual in how often they buy the category, so the norms assume one rate for all. "
    "Check that the base includes non-buyers, lengthen the window, or use `empirical`. (The Poisson: K is infinite.)"
)
_ONE_BRAND = (
    "The category has one brand, so there is no loyalty to compare. If it should have more, check the brand column "
    "and any `where`."
)
_NO_REPEATS = (
    "Nobody bought twice, so loyalty cannot be measured. Lengthen the window, and check that the household column "
    "names customers and not orders."
)
_LOYAL = (
    "Buyers hardly ever switch, so the norms assume that each keeps to one brand. Check that these brands compete, "
    "and are not sold in separate regions or shops. (S is 0.)"
)
_MULTINOMIAL = (
    "Buyers show no loyalty beyond the brands' sizes, so the norms assume that all choose alike. Too few purchases "
    "can cause this, and so can brands that are bought together: lengthen the window, or split the category. "
    "(S is infinite.)"
)


class NotEstimable(ValueError):
    """The method cannot be fitted to these figures. The message says what to change."""


@dataclass(frozen=True)
class Samples:
    """What was observed of one category. The first row is the panel; any others are parts of it."""

    penetration: Floats
    mean: Floats
    """These two are (sample,), per household of the base."""
    brand_penetrations: Floats
    shares: Floats
    """These two are (sample, brand)."""
    histograms: Histograms | None = None

    @classmethod
    def of(cls, data: Histograms) -> "Samples":
        purchases = data.category @ data.purchases
        return cls(
            ratio(data.category.sum(-1), data.households),
            ratio(purchases, data.households),
            ratio(data.brands.sum(-1), data.households[:, None]),
            ratio(data.brands @ data.purchases, purchases[:, None]),
            data,
        )


@dataclass(frozen=True)
class Estimate:
    """One model per sample, NaN where a sample has none. `reasons` are about the first."""

    models: Models
    s: Floats
    """S as it is reported: NaN where it makes no difference to the data, and `models` has a stand-in."""
    reasons: tuple[str, ...]
    """Why the fit is at a boundary, if it is."""
    brand_s: Floats | None = None
    errors: dict[str, Floats] = field(default_factory=dict)

    @property
    def status(self) -> Status:
        return "boundary" if self.reasons else "ok"


@dataclass(frozen=True)
class Estimator:
    """Fits every row of `samples` by any method."""

    samples: Samples
    used: NDArray[np.bool_]
    """The brands whose penetrations count towards S."""
    s: float | None = None
    tail: float | None = None

    def fit(self, method: Method, near: float = np.nan) -> Estimate:
        """Raises NotEstimable if the first sample has no model. `near` is a guess at S."""
        samples, start = self.samples, near if 0 < near < np.inf else _USUAL_S
        if not samples.penetration[0] > 0:
            raise NotEstimable(_NO_BUYERS)
        if samples.penetration[0] >= EVERYONE and method != "empirical":
            raise NotEstimable(_ALL_BUY if samples.histograms else _ALL_BUY_AS_GIVEN)
        if method in FROM_AGGREGATES:
            return self._pooled(start) if method == "pooled" else self._means_zeros(start)
        if samples.histograms is None:
            raise NotEstimable(_NO_RECORDS)
        return self._mle(samples.histograms) if method == "mle" else self._empirical(samples.histograms, start)

    @cached_property
    def _nbd(self) -> Nbd:
        return Nbd.from_zeros(self.samples.penetration, self.samples.mean, self.tail)

    @cached_property
    def _one_brand(self) -> NDArray[np.bool_]:
        return np.asarray(self.samples.shares.max(-1) > 1 - 1e-12)

    def _pooled(self, start: float) -> Estimate:
        if self.s is not None:
            return self._estimate(self._nbd, np.full_like(self._nbd.mean, self.s), fixed=True)
        return self._estimate(self._nbd, self._one_s(self._nbd.whole_period, start))

    def _means_zeros(self, start: float) -> Estimate:
        shares, penetrations = self.samples.shares, self.samples.brand_penetrations
        brand_s = match_penetrations(self._nbd.whole_period, shares[..., None], penetrations[..., None], start)
        brand_s[self._one_brand] = np.nan
        if self.s is not None:
            return self._estimate(self._nbd, np.full_like(self._nbd.mean, self.s), fixed=True, brand_s=brand_s)
        usable = self.used & (brand_s > 0) & (brand_s < np.inf)
        if not (usable[0].any() or self._one_brand[0]):
            raise NotEstimable(_NO_BRAND_S if self.used.any() else _NO_BRANDS)
        s = ratio((np.where(usable, brand_s, 0) * shares).sum(-1), (usable * shares).sum(-1))
        return self._estimate(self._nbd, s, brand_s=brand_s)

    def _empirical(self, data: Histograms, start: float) -> Estimate:
        counts = ObservedCounts(data.purchases, ratio(data.category, data.households[:, None]))
        return self._estimate(counts, self._one_s(counts.whole_period, start))

    def _mle(self, data: Histograms) -> Estimate:
        exact = likelihood.fit_nbd(data)
        possible = np.where(self.samples.penetration < EVERYONE, 1, np.nan)
        nbd = Nbd(exact.mean * possible, exact.scale * possible, self.tail)
        s, shares = likelihood.fit_choice(data)
        errors = likelihood.standard_errors(data, nbd, s, shares)
        return self._estimate(nbd, s, shares=shares, errors=errors)

    def _one_s(self, category: Distribution, start: float) -> Floats:
        if not (self.used.any() or self._one_brand[0]):
            raise NotEstimable(_NO_BRANDS)
        shares, penetrations = self.samples.shares, self.samples.brand_penetrations
        return match_penetrations(category, shares[:, None, self.used], penetrations[:, None, self.used], start)[:, 0]

    def _estimate(
        self,
        category: Nbd | ObservedCounts,
        s: Floats,
        *,
        fixed: bool = False,
        shares: Floats | None = None,
        brand_s: Floats | None = None,
        errors: dict[str, Floats] | None = None,
    ) -> Estimate:
        """Settle the cases in which S has no meaning, and name each limit that the first sample reached."""
        samples = self.samples
        no_repeats = (samples.mean <= samples.penetration * (1 + 1e-12)) & (not fixed)
        s = np.where(self._one_brand, 0, np.where(no_repeats, np.inf, s))
        s = np.where(category.mean > 0, s, np.nan)
        if np.isnan(s[0]):
            raise NotEstimable(_NO_BRANDS)
        limits = {_ONE_BRAND: self._one_brand[0], _NO_REPEATS: no_repeats[0], _LOYAL: s[0] == 0}
        limits[_MULTINOMIAL] = s[0] == np.inf
        reasons = [_POISSON] if isinstance(category, Nbd) and category.scale[0] == 0 else []
        reasons += [reason for reason, reached in limits.items() if reached][:1]
        return Estimate(
            Models(category, s, samples.shares if shares is None else shares),
            np.where(self._one_brand | no_repeats, np.nan, s),
            tuple(reasons),
            brand_s,
            errors or {},
        )


def log_likelihood(data: Histograms, models: Models) -> Floats:
    """Rungie's equations 5 plus 7 at any method's parameters. The empirical method has no equation 5."""
    if not isinstance(models.category, Nbd):
        return np.full_like(models.s, np.nan)
    category = likelihood.nbd_log_likelihood(data, models.category)
    return category + likelihood.choice_log_likelihood(data, models.s, models.shares)
