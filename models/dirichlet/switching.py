"""The parameter S from brands' penetrations (Ehrenberg C.3)."""

import numpy as np

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.category import Distribution
from repeatbuy.models.dirichlet.numerics import positive_root
from repeatbuy.models.dirichlet.theory import ALMOST_ONE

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
