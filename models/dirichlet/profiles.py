"""Buyer profiles: whether a brand's buyers differ by segment, beyond what the segments' category buying explains.

H_g(n) weighs segment g's households with n category purchases, and H2_g(n) is the sum of their squared weights. A
household buys brand j with probability q_j(n) = 1 - p(0 | n), at the Empirical-Dirichlet's S and the matched share:

    E_gj = sum over n of H_g(n) q_j(n)
    V_gj = sum over n of H2_g(n) q_j(n) (1 - q_j(n))
    chi-square_j = sum over g of (O_gj - E_gj - c D_gj)^2 / V_gj, on one degree of freedom fewer than the segments

D_gj, the sum of H_g(n) q_j(n) (1 - q_j(n)), is how E_gj moves with the brand's level, and c minimizes the statistic.
With equal weights c is 0, because the matched share already reproduces the brand's buyers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.category import ObservedCounts
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.models.dirichlet.switching import buying_chances, match_penetrations, matched_shares

FEWEST_EXPECTED = 5


class Segments(NamedTuple):
    """One category's buyers, in segments that each have some."""

    purchases: Floats
    """(count,): distinct, and 1 or more."""
    households: Floats
    squared_weights: Floats
    """These two are (segment, count)."""
    brand_buyers: Floats
    brand_purchases: Floats
    """These two are (segment, brand)."""


class Profile(NamedTuple):
    expected: Floats
    """(segment, brand)"""
    chi_square: Floats
    p_value: Floats
    """These two are (brand,), and NaN where a segment is too small for the test."""


def buyer_profile(segments: Segments, used: NDArray[np.bool_]) -> Profile:
    """`used` marks the brands whose penetrations count towards S."""
    households, total = segments.households, segments.households.sum()
    category = ObservedCounts(segments.purchases, households.sum(0)[None] / total).whole_period
    penetrations = segments.brand_buyers.sum(0) / total
    shares = segments.brand_purchases.sum(0) / segments.brand_purchases.sum()
    s = match_penetrations(category, shares[None, None, used], penetrations[None, None, used], 3.0).item()
    s = 0 if np.isnan(s) else s  # then S makes no difference
    q = buying_chances(category, s, matched_shares(category, s, penetrations)).T

    expected, slope, variance = households @ q, households @ (q * (1 - q)), segments.squared_weights @ (q * (1 - q))
    # Counts are judged in households of the sample: weighted ones over the weight that they effectively carry.
    weight = (segments.squared_weights.sum(1) / households.sum(1))[:, None]
    enough = ((expected >= FEWEST_EXPECTED * weight) & (variance >= weight**2)).all(0) & (len(households) > 1)
    variance = np.where(enough, variance, np.nan)
    gap = segments.brand_buyers - expected
    gap -= slope * ratio((gap * slope / variance).sum(0), (slope**2 / variance).sum(0))
    statistic = (gap**2 / variance).sum(0)
    return Profile(expected, statistic, chdtrc(max(len(households) - 1, 1), statistic))
