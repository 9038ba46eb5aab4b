"""Partitions: groups of brands that share more buyers with one another than with the rest of the category.

O_ij counts the buyers of both brands i and j. Their expected number is E_ij = T_ij u_i u_j, where T_ij is the
Dirichlet's at the brands' matched shares, and the u are fitted so that each brand's total over its pairs is the
observed one. That allows for a brand which shares little, or much, with all the others.

For a split in two, U is the sum of E_ij - O_ij over the pairs that it separates. Fold f's part is c_f = U - U_(-f),
and the statistic is sum(c_f) / sqrt(sum(c_f^2)). Its maximum over all splits is compared with the same maximum after
the folds' signs are flipped at random, so the p-value allows for the search.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from repeatbuy.models.common import Floats, Ints
from repeatbuy.models.dirichlet.category import Distribution
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.models.dirichlet.switching import buying_chances, matched_shares

FEWEST_BRANDS, MOST_BRANDS = 4, 12
LEVEL = 0.05
_FLIPS = 1999


@dataclass(frozen=True)
class Partition:
    statistic: float
    p_value: float
    """These two are of the first split."""
    groups: Ints
    """By brand, from 0, in order of each group's first brand. All are 0 where the category does not split."""
    sharing_index: Floats
    """By group and group: sum of O / sum of E."""
    psi: Floats
    """The classic partition sharing index: sum of O / (D sum of b_i b_j), with D such that all pairs add up."""


class _Split(NamedTuple):
    statistic: float
    p_value: float
    expected: Floats
    side: Floats | None
    """1 for the brands on one side, if the split is significant."""


def find_partition(category: Distribution, s: float, penetrations: Floats, both: Floats) -> Partition | None:
    """`both` is O by jackknife sample (the whole one first) and pair, with zeros on the diagonal. None: no test."""
    if penetrations.size < FEWEST_BRANDS or s == 0 or not both[0].any():
        return None
    shares = matched_shares(category, s, penetrations)
    alone, together = (
        buying_chances(category, s, each) @ category.probabilities[0, 0] for each in (shares, shares[:, None] + shares)
    )
    offset = np.maximum(alone[:, None] + alone - together, 1e-300) * (1 - np.eye(shares.size))

    def divide(brands: Ints, split: _Split | None = None) -> list[Ints]:
        if split is None and brands.size >= FEWEST_BRANDS:
            split = _best_split(both[:, brands[:, None], brands], offset[brands[:, None], brands])
        if split is None or split.side is None:
            return [brands]
        return [*divide(brands[split.side == 1]), *divide(brands[split.side == 0])]

    first, everyone = _best_split(both, offset), np.arange(shares.size)
    member = np.array([np.isin(everyone, group) for group in sorted(divide(everyone, first), key=min)], dtype=float)
    independent = np.outer(penetrations, penetrations) * (1 - np.eye(shares.size))
    observed, expected, classic = (
        member @ pairs @ member.T
        for pairs in (both[0], first.expected, independent * both[0].sum() / independent.sum())
    )
    return Partition(
        first.statistic, first.p_value, member.argmax(0), ratio(observed, expected), ratio(observed, classic)
    )


def _best_split(both: Floats, offset: Floats) -> _Split:
    expected = _match_totals(offset, both.sum(-1))
    i, j = np.triu_indices(len(offset), 1)
    sides = _sides(len(offset))
    separated = np.abs(sides[:, i] - sides[:, j])
    shortfall = separated @ (expected - both)[:, i, j].T
    parts = shortfall[:, :1] - shortfall[:, 1:]
    size = np.linalg.norm(parts, axis=1, keepdims=True)
    parts /= np.where(size > 1e-8 * both[0].sum(), size, np.inf)  # rounding errors in an exact fit are no evidence
    statistic = parts.sum(1).max()
    p_value = (1 + _flips_reaching(parts, statistic - 1e-9)) / (_FLIPS + 1)
    if p_value > LEVEL:
        return _Split(statistic, p_value, expected[0], None)

    # The split is chosen by the Poisson score statistic U / sqrt(V), which is steadier than that of 20 folds.
    weights, brands = expected[0, i, j], np.eye(len(offset))[i] + np.eye(len(offset))[j]
    cross = (separated * weights) @ brands
    explained = ((cross @ np.linalg.pinv(brands.T * weights @ brands)) * cross).sum(1)
    variance = np.maximum(separated @ weights - explained, 1e-9 * weights.sum())
    return _Split(statistic, p_value, expected[0], sides[np.argmax(shortfall[:, 0] / np.sqrt(variance))])


def _flips_reaching(parts: Floats, level: float) -> int:
    """The number of sign flips whose largest statistic is `level` or more. `parts` has rows of length 1 or 0."""
    signs, single = _signs(parts.shape[1]), parts.T.astype(np.float32)
    # Single precision, in blocks that fit the cache, settles all but the few that come close.
    rough = np.concatenate([(block @ single).max(1) for block in np.array_split(signs.astype(np.float32), 16)])
    close = np.abs(rough - level) < 1e-3
    return int((rough[~close] > level).sum() + ((signs[close] @ parts.T).max(1) >= level).sum())


def _match_totals(offset: Floats, totals: Floats) -> Floats:
    """E_ij = T_ij u_i u_j with the given row totals, per sample, by Newton's method on ln u."""
    size = max(totals.sum(-1).max(), 1e-300)
    log_u = np.log(totals / size / offset.sum(-1) * np.sqrt(offset.sum()) + 1e-15)
    identity = np.eye(len(offset))
    for _ in range(200):
        expected: Floats = offset * np.exp(log_u[:, :, None] + log_u[:, None])
        rows = expected.sum(-1)
        if np.abs(short := totals / size - rows).max() < 1e-12:
            break
        step = np.linalg.solve(expected + identity * (rows[..., None] + 1e-14), short[..., None])[..., 0]
        log_u += step / np.maximum(np.abs(step).max(-1, keepdims=True) / 2, 1)
    return expected * size


@cache
def _sides(brands: int) -> Floats:
    """Every split with two brands or more on each side, as rows of 0 and 1."""
    rows = np.indices((1,) + (2,) * (brands - 1)).reshape(brands, -1).T
    return np.asarray(rows[(rows.sum(1) >= 2) & (rows.sum(1) <= brands - 2)], dtype=float)


@cache
def _signs(folds: int) -> Floats:
    return np.random.default_rng(0).choice([-1.0, 1.0], (_FLIPS, folds))
