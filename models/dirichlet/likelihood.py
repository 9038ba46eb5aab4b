"""Maximum likelihood for the NBD and the Dirichlet-multinomial, from histograms alone.

Equations are those of Rungie, "How to Estimate the Parameters of the Dirichlet Model using Likelihood Theory in
Excel". With G the gamma function, a household with n category purchases, r_j of them of brand j, has

    NBD (equation 1):                    G(K + n) / (G(K) n!) A^n / (1 + A)^(K + n)
    Dirichlet-multinomial (equation 2):  G(S) n! / G(S + n) product over j of G(alpha_j + r_j) / (G(alpha_j) r_j!)

Since log G(a + n) - log G(a) is the sum over i < n of log(a + i), each log-likelihood (equations 5 and 7) is a sum
over i, weighted by the households with more than i purchases. Brand choice is parameterized by the shares and
theta = 1 / S, so that the multinomial is the ordinary point theta = 0.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, gammaln, xlogy

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.category import Nbd, log_non_buyers
from repeatbuy.models.dirichlet.numerics import positive_root, ratio
from repeatbuy.models.dirichlet.series import grid_for

_STARTS = np.array([0.03, 0.3, 1, 3, 10, 30, 300, 1e4, 1e6, np.inf])
_ROUNDING = 1e-9
_SMALLEST_CLASS = 5


@dataclass(frozen=True)
class Histograms:
    """Households by their number of purchases, for one or more samples. Weights should average 1."""

    households: Floats
    """(sample,): non-buyers included."""
    purchases: Floats
    """(count,): distinct, and 1 or more."""
    category: Floats
    """(sample, count)"""
    brands: Floats
    """(sample, brand, count): together the brands hold all the category's purchases."""

    @classmethod
    def of(cls, table: Floats, weights: Floats) -> "Histograms":
        """From purchases by household and brand."""
        counts = np.column_stack([table.sum(1), table])
        household, column = np.nonzero(counts)
        purchases, index = np.unique(counts[household, column], return_inverse=True)
        cells = np.bincount(column * purchases.size + index, weights[household], counts.shape[1] * purchases.size)
        by_column = cells.reshape(1, -1, purchases.size).astype(np.float64)
        return cls(weights.sum(keepdims=True), purchases, by_column[:, 0], by_column[:, 1:])

    @cached_property
    def beyond(self) -> tuple[Floats, Floats, Floats]:
        """Steps i from 0, and the weight of households with more than i category, and brand, purchases."""
        grid = grid_for(self.purchases.max())
        below = np.hstack([np.ones((self.purchases.size, 1)), grid.below(self.purchases)])
        reached = np.flatnonzero(below.any(0))[-1] + 1
        below = below[:, :reached]
        return np.append(0.0, grid.nodes)[:reached], self.category @ below, self.brands @ below


def fit_nbd(data: Histograms) -> Nbd:
    """M is the sample mean. K is the score's only root, and is finite if and only if the variance exceeds M."""
    steps, beyond, _ = data.beyond
    mean = ratio(data.category @ data.purchases, data.households)
    mean = np.where(mean > 0, mean, np.nan)
    pairs = beyond * steps
    excess = ratio(2 * pairs.sum(-1), data.households * mean**2) - 1  # the moment estimate of 1 / K

    def equation(k: Floats) -> tuple[Floats, Floats]:
        inverse = 1 / (k[:, None] + steps)
        terms, a = pairs * inverse, mean / k
        seen, due = terms.sum(-1), _less_log1p(a)
        slope = a * a / ((1 + a) * due) - 1 - k * (terms * inverse).sum(-1) / seen
        return np.log(seen / (data.households * k * due)), slope

    spread = excess > _ROUNDING
    shape = positive_root(equation, 1 / np.where(spread, excess, np.nan))
    return Nbd(mean, np.where(spread, mean / shape, 0 * mean))


def fit_choice(data: Histograms) -> tuple[Floats, Floats]:
    """S and the shares. Given S the likelihood is concave in the shares, so the search is over S alone."""
    steps, category, brands = data.beyond
    buyers = brands[..., 0]
    total = buyers.sum(-1, keepdims=True)
    loyal_shares, plain_shares = ratio(buyers, total), _normalized(data.brands @ data.purchases)
    loyal = total[:, 0] <= category[:, 0] * (1 + _ROUNDING)

    # The profile likelihood can have two maxima, as when one household outweighs the rest: start near the higher.
    mix = 1 / (1 + _STARTS[:, None, None] / 5)
    tried = mix * loyal_shares + (1 - mix) * plain_shares
    tried = _best_shares(brands, steps / _STARTS[:, None, None, None], tried, 0.1)
    heights = _choice_kernel(data, 1 / _STARTS[:, None], tried)
    rising = ratio(brands @ steps, plain_shares).sum(-1, where=buyers > 0)
    peak_at_infinity = rising <= category @ steps * (1 + _ROUNDING)
    multinomial = peak_at_infinity & (heights[-1] >= heights[:-1].max(0) - _ROUNDING * total[:, 0])
    best = heights[:-1].argmax(0)
    shares = tried[best, np.arange(best.size)]

    def equation(s: Floats) -> tuple[Floats, Floats]:
        """The profile likelihood's score in theta, scaled to be nearly linear at both ends, and its derivative."""
        nonlocal shares
        theta = 1 / s
        offsets = theta[:, None] * steps
        shares = _best_shares(brands, offsets[:, None], shares, 1e-5)
        inverse = 1 / (np.where(buyers > 0, shares, 1)[..., None] + offsets[:, None])
        pooled = steps / (1 + offsets)
        first = brands * inverse
        second = first * inverse
        score = (first @ steps).sum(-1) - (category * pooled).sum(-1)
        ease, cross = _inverse(second.sum(-1)), second @ steps
        curve = (second @ steps**2).sum(-1) - (category * pooled**2).sum(-1)
        curve -= (cross**2 * ease).sum(-1) - ratio((cross * ease).sum(-1) ** 2, ease.sum(-1))
        return score * (1 + theta), theta * (curve * (1 + theta) - score)

    inside = ~loyal & ~multinomial
    s = positive_root(equation, np.where(inside, _STARTS[best], np.nan))
    shares = _best_shares(brands, steps / s[:, None, None], shares, 1e-5)
    s = np.where(inside, s, np.where(loyal & (category @ steps > 0), 0, np.inf))
    return s, np.where(inside[:, None], shares, np.where(loyal[:, None], loyal_shares, plain_shares))


def nbd_log_likelihood(data: Histograms, nbd: Nbd) -> Floats:
    """Rungie's equation 5."""
    steps, beyond, _ = data.beyond
    mean, scale = nbd.mean[:, None], nbd.scale[:, None]
    terms = beyond * np.log((mean + scale * steps) / ((1 + scale) * (steps + 1)))
    total: Floats = terms.sum(-1) + data.households * log_non_buyers(nbd.mean, nbd.scale)
    return total


def choice_log_likelihood(data: Histograms, s: Floats, shares: Floats) -> Floats:
    """Rungie's equation 7. At S = 0 it is minus infinity if anyone bought two brands."""
    orders = (data.category - data.brands.sum(1)) @ gammaln(data.purchases + 1)
    buyers = data.brands.sum(-1)
    loyal = buyers.sum(-1) <= data.category.sum(-1) * (1 + _ROUNDING)
    at_zero = np.where(loyal, xlogy(buyers, shares).sum(-1), -np.inf)
    return np.where(s == 0, at_zero, orders + _choice_kernel(data, ratio(1, s), shares))


def standard_errors(data: Histograms, nbd: Nbd, s: Floats, shares: Floats) -> dict[str, Floats]:
    """From the observed information at the maximum; NaN for a parameter at its limit."""
    steps, category, brands = data.beyond
    mean, k = nbd.mean, ratio(nbd.mean, nbd.scale)
    mean_variance = mean * (1 + nbd.scale) / data.households  # M and K are uncorrelated
    information = (category / (k[:, None] + steps) ** 2).sum(-1) - data.households * mean / (k * (k + mean))
    k_variance = ratio(1, information)

    # The information on the alphas is diagonal minus rank one, so the Sherman-Morrison formula inverts it.
    s = np.where((s > 0) & (s < np.inf), s, np.nan)
    alphas = s[:, None] * np.where(shares > 0, shares, 1)
    ease = _inverse((brands / (alphas[..., None] + steps) ** 2).sum(-1))
    common = (category / (s[:, None] + steps) ** 2).sum(-1)
    inflation = ratio(1, 1 - common * ease.sum(-1))
    return {
        "K": np.sqrt(k_variance),
        "A": np.sqrt(mean_variance + nbd.scale**2 * k_variance) / k,
        "M": np.sqrt(mean_variance),
        "S": np.sqrt(ease.sum(-1) * inflation),
        "alpha": np.sqrt(ease + ease**2 * (common * inflation)[:, None]),
    }


def chi_square(data: Histograms, nbd: Nbd) -> tuple[float, int, float] | None:
    """Pearson's statistic, degrees of freedom and p-value for the first sample's category counts.

    From zero up, counts are merged until a class expects five households. The last class is open, and
    expects five too. There is no test if no degree of freedom is left.
    """
    households, mean, scale = data.households[0], nbd.mean[0], nbd.scale[0]
    counts = np.arange(data.purchases[-1])
    growth = np.log((mean + scale * counts) / ((1 + scale) * (counts + 1)))
    log_chances = log_non_buyers(nbd.mean, nbd.scale)[0] + growth.cumsum() - growth
    expected_up_to = (households * np.exp(log_chances).cumsum()).tolist()

    ends, expected = [], [0.0]
    while (end := bisect_left(expected_up_to, expected[-1] + _SMALLEST_CLASS)) < len(expected_up_to):
        if households - expected_up_to[end] < _SMALLEST_CLASS:
            break
        ends.append(end)
        expected.append(expected_up_to[end])
    freedom = len(ends) - (2 if scale else 1)
    if freedom < 1:
        return None
    cumulative = np.array([*expected, households])
    due = cumulative[1:] - cumulative[:-1]
    seen = np.bincount(np.array(ends).searchsorted(data.purchases), data.category[0], due.size)
    seen[0] += households - seen.sum()
    statistic = float(((seen - due) ** 2 / due).sum())
    return statistic, freedom, float(chdtrc(freedom, statistic))


def _choice_kernel(data: Histograms, theta: Floats, shares: Floats) -> Floats:
    """Equation 7 without its multinomial coefficients, at theta = 1 / S."""
    steps, category, brands = data.beyond
    offsets = theta[..., None] * steps
    chosen = np.log(np.where(shares == 0, 1, shares)[..., None] + offsets[..., None, :])
    kernel: Floats = (brands * chosen).sum((-2, -1)) - (category * np.log1p(offsets)).sum(-1)
    return kernel


def _best_shares(brands: Floats, offsets: Floats, shares: Floats, last_step: float) -> Floats:
    """The maximum-likelihood shares at a given S, at which every brand's score is equal.

    Newton's method is applied to the scores' reciprocals, which are nearly linear in the shares.
    """
    absent = brands[..., 0] <= 0
    for _ in range(100):
        inverse = 1 / ((shares + absent)[..., None] + offsets)
        first = brands * inverse
        slope = first.sum(-1)
        reach = slope / ((first * inverse).sum(-1) + absent)
        level = reach.sum(-1, keepdims=True) / ((reach * slope).sum(-1, keepdims=True) + 1e-300)
        step = reach * (level * slope - 1)
        settled = not (np.abs(step) > last_step * shares).any()
        shares = _normalized(np.maximum(shares + step, shares / 10))
        if settled:
            return shares
    raise ArithmeticError("the brands' shares did not converge")


def _normalized(amounts: Floats) -> Floats:
    return ratio(amounts, amounts.sum(-1, keepdims=True))


def _inverse(values: Floats) -> Floats:
    """1 / values, and 0 for a brand that nobody bought."""
    return 1 / np.where(values == 0, np.inf, values)


def _less_log1p(x: Floats) -> Floats:
    """x - log(1 + x), by its series where that would cancel."""
    return np.where(x < 1e-3, x * x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5))), x - np.log1p(x))
