"""The model's theoretical measures, for many models, period lengths and brands at once.

Sections are those of Ehrenberg (1988), Repeat-Buying, Appendix C. P(n) is the share of households with n category
purchases (category.py), B = 1 - P(0) the category's penetration and M its mean. For a brand of share s, with
alpha = S s and beta = S - alpha, brand purchases r given n are beta-binomial (C.4):

    p(0 | n) = product over i < n of (beta + i) / (S + i)
    p(r | n) = p(r - 1 | n) (n - r + 1) / r (alpha + r - 1) / (beta + n - r)

Every measure is a sum over n of P(n) times a function of these. To avoid cancellation when S or s is small, the code
conditions on the first purchase: p(0 | n) = (1 - s) `never`, and `later` = 1 - `never`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count

import numpy as np

from repeatbuy.models.common import Floats, Ints
from repeatbuy.models.dirichlet.category import CLASSES, Nbd, ObservedCounts
from repeatbuy.models.dirichlet.numerics import ratio

ALMOST_ONE = 1 - 2.0**-53
S_RANGE = (1e-100, 1e100)
"""S is clipped to this range, which gives the limiting models at 0 and infinity to machine precision."""
_PAIRS_AT_ONCE = 1000


@dataclass(frozen=True)
class Models:
    """Dirichlet models of one set of brands, one per row."""

    category: Nbd | ObservedCounts
    s: Floats
    """(model,): from 0 to infinity, both included."""
    shares: Floats
    """(model, brand): they need not add up to 1."""


class Theory:
    """The measures of `models` in the base period, or those of `lengths`. Results start with (model, length)."""

    def __init__(self, models: Models, lengths: Floats | None = None) -> None:
        self.category = models.category.whole_period if lengths is None else models.category.distribution(lengths)
        self.models, self.lengths = models, np.ones(1) if lengths is None else lengths
        self._s = np.clip(models.s, *S_RANGE)[:, None, None]
        self._shares = np.minimum(models.shares, ALMOST_ONE)
        self._fade = self._s / (self._s + self.category.steps)
        # Given n purchases, the first of another brand: P(the brand is never bought), and P(it is bought later).
        self._log_never = self.category.accumulate(np.log1p(-self._shares[..., None] * self._fade))
        self._never = np.exp(self._log_never)
        self._later = -np.expm1(self._log_never)
        self._beta = self._s * (1 - self._shares[..., None])
        self._by_purchases = self.category.probabilities * self.category.purchases

    def _buyers(self, chances: Floats) -> Floats:
        """The sum over n of P(n) chances(n), where `chances` is (model, any, count)."""
        return self.category.probabilities @ chances.mT

    def _purchases(self, chances: Floats) -> Floats:
        """The sum over n of n P(n) chances(n)."""
        return self._by_purchases @ chances.mT

    def _penetration(self, shares: Floats, later: Floats) -> Floats:
        share = shares[:, None]
        return np.minimum(share * self.category.penetration[..., None] + (1 - share) * self._buyers(later), 1)

    def _sole(self, shares: Floats) -> Floats:
        """p(n | n) = product over i < n of (alpha + i) / (S + i): all n purchases are of the brand."""
        steps, share = self.category.steps, shares[..., None]
        again = share * self._fade + steps / (self._s + steps)
        return share * np.exp(self.category.accumulate(np.log(again)))

    @cached_property
    def _log_only_once(self) -> Floats:
        """log(p(1 | n) / (n s)): given that one particular purchase is of the brand, no other is."""
        others: Floats = (self.category.purchases - 1) / self._beta
        return self._log_never - np.log1p(others)

    @cached_property
    def penetration(self) -> Floats:
        """b = sum of P(n) (1 - p(0 | n)), by model, length and brand (C.5)."""
        return self._penetration(self._shares, self._later)

    @cached_property
    def brands(self) -> dict[str, Floats]:
        """Single-brand measures and sole buying (C.5, C.6), each (model, length, brand). Sums are over n >= 1.

        frequency              w = s M / b
        category_frequency     w_p = sum of n P(n) (1 - p(0 | n)) / b
        share_of_requirements  w / w_p
        sole_buyers            b_s / b, where b_s = sum of P(n) p(n | n)
        sole_frequency         sum of n P(n) p(n | n) / b_s
        once_only              p_1 / b, where p_1 = sum of P(n) p(1 | n)
        once_only_sales        p_1 / (s M)
        """
        share, mean = self.models.shares[:, None], self.category.mean[..., None]
        penetration = self.penetration
        category_purchases = share * mean + (1 - share) * self._purchases(self._later)
        sole = self._sole(self._shares)
        sole_buyers = self._buyers(sole)
        once = share * self._purchases(np.exp(self._log_only_once))
        buyers = np.where(penetration > 0, penetration, np.nan)
        return {
            "share": np.broadcast_to(share, penetration.shape),
            "penetration": penetration,
            "frequency": share * mean / buyers,
            "category_frequency": category_purchases / buyers,
            "share_of_requirements": np.minimum(ratio(share * mean, category_purchases), 1),
            "sole_buyers": np.clip(sole_buyers / buyers, 0, 1),
            "sole_frequency": ratio(self._purchases(sole), sole_buyers),
            "once_only": np.minimum(once / buyers, 1),
            "once_only_sales": np.minimum(ratio(once, share * mean), 1),
        }

    def repeat_buying(self, single: int, double: int) -> dict[str, Floats]:
        """From one period to the next (C.8), each (model, brand). The arguments index a length and its double.

        With b, p_1 and M of one period, and b2 the penetration in two:

            repeat_rate       (2 b - b2) / b
            new_buyers        b2 - b
            new_frequency     p_1 / (b2 - b)
            repeat_frequency  (s M - p_1) / (2 b - b2)
        """
        share = self._shares
        b, b2 = (self.penetration[:, i] for i in (single, double))
        # Repeat buyers are 2 b - b2 and new buyers b2 - b. Where those nearly cancel, the same figures come
        # from purchases beyond a buyer's first and from non-buyers.
        p = share[..., None]
        extra = self._buyers((self.category.purchases - 1) * p - (1 - p) * self._later)
        repeat = np.where(extra[:, single] < b, extra[:, double] - 2 * extra[:, single], 2 * b - b2)
        none = self.category.non_buyers[..., None] + self._buyers((1 - p) * self._never)
        new = np.where(b2 > 0.5, none[:, single] - none[:, double], b2 - b)
        # New buyers make as many purchases as once-only buyers did.
        once = self.brands["once_only"][:, single] * b
        others = share * self._purchases(-np.expm1(self._log_only_once))[:, single]
        return {
            "repeat_rate": np.clip(ratio(repeat, b), 0, 1),
            "new_buyers": np.maximum(new, 0),
            "repeat_frequency": ratio(others, repeat),
            "new_frequency": ratio(once, new),
        }

    @cached_property
    def repertoire(self) -> dict[str, Floats]:
        """The category's measures (C.7), each (model, length). Any share left over counts as one more brand.

        brands_per_buyer = (sum of b over brands) / B, and one_brand_buyers = (sum of b_s over brands) / B.
        """
        penetration = self.penetration
        bought, sole = penetration.sum(-1), np.nansum(penetration * self.brands["sole_buyers"], -1)
        rest = np.maximum(1 - self._shares.sum(-1, keepdims=True), 0)
        if (rest > 1e-12).any():
            later = -np.expm1(self.category.accumulate(np.log1p(-rest[..., None] * self._fade)))
            bought = bought + self._penetration(rest, later)[..., 0]
            sole = sole + self._buyers(self._sole(rest))[..., 0]
        buyers = self.category.penetration
        return {
            "penetration": buyers,
            "frequency": self.category.mean / buyers,
            "brands_per_buyer": bought / buyers,
            "one_brand_buyers": np.minimum(sole / buyers, 1),
        }

    def duplication(self) -> dict[str, Floats]:
        """Duplication of purchase (C.7), each (model, length, brand, other brand), with NaN on the diagonal.

        Buyers of both X and Y are b_XY = b_X + b_Y - b_(X+Y), where the composite brand X+Y has their summed share.
        Their purchases of Y follow from E[r_Y | n, r_X = 0] = n alpha_Y / (S - alpha_X).
        """
        share, later, never = self._shares, self._later, self._never
        x, y = _pairs(share.shape[1])
        chance = share[..., None] * self._fade
        odds = chance / (1 - chance)

        def both_later(i: Ints, j: Ints) -> Floats:
            # log(P(neither is bought) / (P(X is not) P(Y is not))), given a first purchase of neither.
            log_overlap = self.category.accumulate(np.log1p(-np.minimum(odds[:, i] * odds[:, j], ALMOST_ONE)))
            return self._buyers(later[:, i] * later[:, j] + never[:, i] * never[:, j] * np.expm1(log_overlap))

        batches = (slice(start, start + _PAIRS_AT_ONCE) for start in range(0, x.size + 1, _PAIRS_AT_ONCE))
        neither = np.concatenate([both_later(x[batch], y[batch]) for batch in batches], axis=-1)
        a, b, either = share[:, None, x], share[:, None, y], self._buyers(later)
        # The first purchase is of Y, of X or of neither.
        pairs = b * either[..., x] + a * either[..., y] + np.maximum(1 - a - b, 0) * neither

        penetration = self.penetration
        pairs = np.clip(pairs, 0, np.minimum(penetration[..., x], penetration[..., y]))
        both = np.full((*penetration.shape, share.shape[1]), np.nan)
        both[..., x, y] = both[..., y, x] = pairs * (self.models.s != 0)[:, None, None]
        other_purchases = self._purchases(later)[..., None] * share[:, None, None]
        return duplication_measures(both, penetration, other_purchases)

    def category_counts(self) -> Floats:
        """(model, length, class): the share of the base by its number of category purchases."""
        classes = np.minimum(self.category.purchases, CLASSES)[:, None] == np.arange(CLASSES + 1)
        shares: Floats = self.category.probabilities @ classes
        shares[..., 0] = self.category.non_buyers
        return np.clip(shares, 0, 1)

    @cached_property
    def _given_count(self) -> Floats:
        """(model, brand, r, count): p(r | n), by the recurrence of C.4."""
        n, r = self.category.purchases, np.arange(1.0, CLASSES)[:, None]
        alpha = (self._s * self._shares[..., None])[..., None]
        chances = np.empty((*self._shares.shape, CLASSES, n.size))
        chances[..., 0, :] = (1 - self._shares[..., None]) * self._never
        np.divide(np.maximum(n - r + 1, 0) / r, self._beta[..., None] + np.maximum(n - r, 0), chances[..., 1:, :])
        chances[..., 1:, :] *= alpha + (r - 1)
        return np.cumprod(chances, axis=-2, out=chances)

    def buyers_by_count(self) -> Iterator[Floats]:
        """p_1, p_2, ... in turn, each (model, length, brand). They hold below the category's `classes`."""
        n, share = self.category.purchases, self._shares[..., None]
        chances = (1 - share) * self._never
        # From this count on, the recurrence would need values of p(0 | n) that have underflowed.
        limit = np.where(self._log_never < -650, n * share / 2, np.inf).min(-1)[:, None]
        for r in count(1):
            chances *= np.maximum(n - r + 1, 0) / r / (self._beta + np.maximum(n - r, 0)) * (self._s * share + (r - 1))
            yield np.where(r < limit, self._buyers(chances), np.nan)

    def brand_counts(self) -> Floats:
        """(model, length, brand, class): the share of the base by its number of the brand's purchases."""
        penetration = self.penetration
        given = self._given_count.reshape(len(penetration), -1, self.category.purchases.size)
        shares = self._buyers(given).reshape(*penetration.shape, CLASSES)
        shares[..., 0] += self.category.non_buyers[..., None]
        last = penetration - shares[..., 1:].sum(-1)
        counts: Floats = np.concatenate([shares, last[..., None]], axis=-1)
        return np.clip(counts, 0, 1)

    def proportions(self) -> Floats:
        """Table C5: (model, length, brand, category class, brand class), as shares of the base."""
        classes = np.minimum(self.category.purchases, CLASSES)[:, None] == np.arange(CLASSES + 1)
        by_class = self.category.probabilities[..., None] * classes
        counts = self.brand_counts()
        matrix = np.zeros((*counts.shape, CLASSES + 1))
        matrix[..., :CLASSES] = (self._given_count[:, None] @ by_class[:, :, None]).mT
        matrix[..., 0, 0] = self.category.non_buyers[..., None]
        matrix[..., CLASSES, CLASSES] = counts[..., CLASSES]
        return np.clip(matrix, 0, 1)


def duplication_measures(both: Floats, penetration: Floats, other_purchases: Floats) -> dict[str, Floats]:
    """From b_XY and those buyers' purchases of Y, both per household (C.7, C.12).

    also_buying = b_XY / b_X, coefficient = b_XY / (b_X b_Y), and other_frequency = purchases of Y / b_XY.
    """
    also_buying = ratio(both, penetration[..., None])
    return {
        "both": both,
        "also_buying": also_buying,
        "coefficient": ratio(also_buying, penetration[..., None, :]),
        "other_frequency": ratio(other_purchases, both),
    }


def duplication_coefficients(also_buying: Floats, penetration: Floats, brands: Ints) -> dict[str, Floats]:
    """Both estimates of D (C.12), over the two or more brands at these positions.

    They are mean(b_XY / b_X) / mean(b_Y), and mean(b_XY / (b_X b_Y)), over all ordered pairs.
    """
    x, y = (brands[side] for side in _pairs(brands.size))
    forward, back = also_buying[..., x, y], also_buying[..., y, x]
    pairs = (penetration[..., x] + penetration[..., y]).sum(-1)
    return {
        "duplication_coefficient": ratio((forward + back).sum(-1), pairs),
        "duplication_coefficient_mean_ratio": ratio(ratio(forward, penetration[..., y]).sum(-1), x.size),
    }


@lru_cache
def _pairs(brands: int) -> tuple[Ints, Ints]:
    return np.triu_indices(brands, 1)
