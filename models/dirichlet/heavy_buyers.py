"""The heaviest fifth of a brand's buyers: their share of its purchases, and how much they buy in the next period.

The boundary count is split in proportion, so the heaviest are exactly a fifth. A household that bought the category n
times and a brand of share s r times is expected, in a next period of the same length, to buy the brand

    E[next | r, n] = (K + n) A / (1 + A) (S s + r) / (S + n)

times. Where r and n are not observed, the sum of this over the model's own households with r purchases is
(r + 1) p_(r+1), as for any mixture of Poissons, with p_r their share of the base.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from repeatbuy.models.common import Floats, Ints
from repeatbuy.models.dirichlet.category import CLASSES, Nbd
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.models.dirichlet.theory import S_RANGE, Models, Theory

HEAVIEST = 0.2
_CLASSES = (CLASSES, 80, 320)
"""Ever finer grids are tried until the boundary count is reached. Beyond the last there is no norm."""


def of_heaviest(buyers: Floats, amounts: Floats) -> Floats:
    """The heaviest buyers' total. Both arguments are by ascending number of purchases, along their last axis."""
    lighter = np.cumsum(buyers, -1) - buyers
    light = np.nan_to_num(ratio((1 - HEAVIEST) * buyers.sum(-1, keepdims=True) - lighter, buyers))
    return np.asarray((amounts * (1 - np.clip(light, 0, 1))).sum(-1))


def expected_next(models: Models, length: float, brand: Ints, r: Floats, n: Floats) -> Floats:
    """E[next | r, n] by model and household, for periods of this length. NaN unless the category is an NBD."""
    if not isinstance(models.category, Nbd):
        return np.full((models.s.size, r.size), np.nan)
    period = Nbd(models.category.mean[:, None] * length, models.category.scale[:, None] * length)
    s = np.clip(models.s, *S_RANGE)[:, None]
    return np.asarray(period.expected_after(n) * (s * models.shares[:, brand] + r) / (s + n))


def heavy_buyer_norms(theory: Theory, whole: int, first: int) -> dict[str, Floats]:
    """Each (model, brand): `pareto_share` at the length indexed by `whole`, and retention from that at `first`."""
    models, lengths = theory.models, [whole, first]
    buyers = theory.penetration[:, lengths]
    purchases = theory.category.mean[:, lengths, None] * models.shares[:, None]
    for classes in _CLASSES:
        if classes > CLASSES and isinstance(models.category, Nbd):
            finer = replace(models, category=replace(models.category, classes=classes))
            theory, lengths = Theory(finer, theory.lengths[lengths]), [0, 1]
        counts, left = [], buyers
        for households in islice(theory.buyers_by_count(), classes - 1):
            counts.append(households[:, lengths])
            if not (unreached := left > HEAVIEST * buyers).any():
                break
            left = left - counts[-1]
        if not unreached.any():
            break

    # Each class up to the last one computed, and then all the rest as one.
    p = np.stack(counts, axis=-1)
    bought = p * np.arange(1, len(counts) + 1)
    by_class = _with_rest(p[..., :-1], buyers)
    now = of_heaviest(by_class, _with_rest(bought[..., :-1], purchases))
    later = of_heaviest(by_class, _with_rest(bought[..., 1:], purchases - p[..., 0]))
    now[unreached] = np.nan
    return {
        "pareto_share": np.minimum(ratio(now, purchases)[:, 0], 1),
        "heavy_buyer_retention": ratio(later, now)[:, 1],
    }


def _with_rest(parts: Floats, total: Floats) -> Floats:
    return np.concatenate([parts, (total - parts.sum(-1))[..., None]], axis=-1)
