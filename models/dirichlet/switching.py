"""Inverting the penetration b(s; S) of Ehrenberg C.5: for S given the shares (C.3), or for a share s given S."""

import numpy as np
from scipy.special import logit

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.category import Distribution
from repeatbuy.models.dirichlet.numerics import positive_root
from repeatbuy.models.dirichlet.theory import ALMOST_ONE, S_RANGE

_ROUNDING = 1e-11


def match_penetrations(category: Distribution, shares: Floats, penetrations: Floats, start: float) -> Floats:
    """Solve sum of b(s_j; S) = sum of the observed b_j for S, over each group of brands j.

    `shares` and `penetrations` are (model, group, brand), and the result is (model, group). Penetration
    rises with S from share x B to the multinomial's: at or beyond those, S is 0 or infinite. It is NaN where
    the two are equal, so that S makes no difference.
    """
    share = np.minimum(shares, ALMOST_ONE)[..., None]
    weights = (1 - share) * category.probabilities[:, None, :1]
    observed = penetrations.sum(-1)
    wanted = observed - shares.sum(-1) * category.penetration
    most = -(weights * np.expm1(np.log1p(-share) * (category.purchases - 1))).sum((-2, -1))

    slack = _ROUNDING * observed
    limit = np.where(most > 0, np.where(wanted <= slack, 0, np.inf), np.nan)
    inside = (wanted > slack) & (wanted < most - slack)
    target = np.log(np.where(inside, wanted, np.nan) / np.where(inside, most - wanted, np.nan))

    def equation(s: Floats) -> tuple[Floats, Floats]:
        """The logit of the penetration's position between its two limits, which is nearly linear in log S."""
        fade = 1 / (1 + category.steps / s[..., None, None])
        chance = share * fade
        log_never = category.accumulate(np.log1p(-chance))
        log_slope = category.accumulate(chance * (1 - fade) / (1 - chance))
        missed = weights * np.expm1(log_never)
        gained = -missed.sum((-2, -1))
        left = np.maximum(most - gained, 1e-16 * most)
        slope = ((missed + weights) * log_slope).sum((-2, -1))
        return np.log(gained / left) - target, slope * most / (gained * left)

    return np.where(inside, positive_root(equation, np.where(inside, start, np.nan)), limit)


def buying_chances(category: Distribution, s: float, shares: Floats) -> Floats:
    """1 - p(0 | n) for brands of these shares, each capped at 1, with the category's counts n as a last axis."""
    return -np.expm1(_log_never(category, s, shares)[0])


def matched_shares(category: Distribution, s: float, penetrations: Floats) -> Floats:
    """The shares at which the first model of `category` gives exactly these penetrations. They need not add up to 1."""
    households = category.probabilities[0, 0]
    most = households.sum()
    inside = (penetrations > 0) & (penetrations < most * (1 - _ROUNDING))
    target = logit(np.where(inside, penetrations / most, np.nan))

    def equation(odds: Floats) -> tuple[Floats, Floats]:
        """The logit of b / B, which is nearly linear in the logit of the share."""
        log_never, slope = _log_never(category, s, odds / (1 + odds))
        buyers, others = -np.expm1(log_never) @ households, np.exp(log_never) @ households + 1e-200
        gain = (np.exp(log_never) * slope) @ households * odds / (1 + odds) ** 2
        return np.log(buyers / others) - target, gain * most / (buyers * others)

    odds = positive_root(equation, np.exp(target))
    return np.where(inside, odds / (1 + odds), penetrations > 0)


def _log_never(category: Distribution, s: float, shares: Floats) -> tuple[Floats, Floats]:
    """ln p(0 | n), and minus its derivative in the share."""
    share, s = np.minimum(shares, ALMOST_ONE)[..., None], float(np.clip(s, *S_RANGE))
    fade = s / (s + category.steps)
    log_never = np.log1p(-share) + category.accumulate(np.log1p(-share * fade))
    return log_never, 1 / (1 - share) + category.accumulate(fade / (1 - share * fade))
