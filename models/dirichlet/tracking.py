"""What the Dirichlet expects from one period to the next, and how a change in sales splits into its drivers.

b(s) is the theoretical penetration of a brand with share s (Ehrenberg C.5). Arrays have one row per model, so all
periods of many categories are worked out together. NaN stands for a value that does not exist.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.category import Nbd
from repeatbuy.models.dirichlet.interface import Dirichlet
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.models.dirichlet.switching import match_penetrations
from repeatbuy.models.dirichlet.theory import Models, Theory

_START_S = 3.0


def what_if(model: Dirichlet, brand: str, share: float, penetration: float | None = None) -> dict[str, float]:
    """The `penetration` and `frequency` that a brand would need for a target `share` of an unchanged category.

    Give the brand's observed `penetration` to keep its present distance from the norm. Without it, the result is
    the norm for the target share. Multiply the penetration by the base for the number of buyers.
    """
    if brand not in model.shares:
        raise ValueError(f"there is no brand {brand!r}; the brands are {list(model.shares)}")
    if not 0 < share <= 1:
        raise ValueError(f"share must be above 0 and at most 1, such as 0.25 for 25%, and is {share}")
    if penetration is not None and not 0 <= penetration < 1:
        raise ValueError(f"penetration must be from 0 to under 1, and is {penetration}")
    now, target = (np.array(model.benchmark(s)["penetration"]) for s in (model.shares[brand], share))
    needed = float(expected_penetration(now if penetration is None else np.array(penetration), now, target))
    # A brand cannot have more buyers than its category has, or than it has purchases.
    needed = min(needed, model.category()["penetration"], share * model.M)
    return {"share": share, "penetration": needed, "frequency": share * model.M / needed}


def fit_pooled(
    penetration: Floats, mean: Floats, brand_penetrations: Floats, shares: Floats, named: NDArray[np.bool_]
) -> tuple[Models, NDArray[np.bool_]]:
    """The `pooled` fit of each row, and whether its S is identified. Brand arrays are (model, brand).

    S is 0 for a lone brand and infinite where nobody bought twice, as in `Estimator`: any S fits those data alike.
    """
    nbd = Nbd.from_zeros(penetration, mean)
    used = (np.where(named, values, 0)[:, None] for values in (shares, brand_penetrations))
    s = match_penetrations(nbd.whole_period, next(used), next(used), _START_S)[:, 0]
    one_brand, no_repeats = shares.max(-1) > 1 - 1e-12, mean <= penetration * (1 + 1e-12)
    s = np.where(nbd.mean > 0, np.where(one_brand, 0, np.where(no_repeats, np.inf, s)), np.nan)
    return Models(nbd, s, shares), ~(one_brand | no_repeats | np.isnan(s))


def steady_buyers(models: Models) -> tuple[Floats, Floats, Floats]:
    """The norms for penetration, retained buyers and new buyers, as shares of the base (Ehrenberg C.8).

    With b2 the penetration over two periods, retained = 2 b - b2 and new = lost = b2 - b.
    """
    b, b2 = Theory(models, np.array([1.0, 2.0])).penetration.swapaxes(0, 1)
    return b, np.maximum(2 * b - b2, 0), np.maximum(b2 - b, 0)


def penetration_with(models: Models, s: Floats) -> Floats:
    """b(share) under another S, such as an earlier period's."""
    return Theory(replace(models, s=s)).penetration[:, 0]


def expected_penetration(observed: Floats, norm_before: Floats, norm_after: Floats) -> Floats:
    """The penetration that a brand should have once its norm has moved from T1 to T2.

    1 - (1 - b1)^(ln(1 - T2) / ln(1 - T1)): the brand keeps its ratio to the norm on the scale -ln(1 - b), which
    cannot pass 100%. A brand with no earlier buyers gets T2.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        kept = -np.expm1(np.log1p(-observed) * np.log1p(-norm_after) / np.log1p(-norm_before))
    return np.where((observed == 0) | (norm_before == 0), norm_after, kept)


def steady_flows(shares: Floats, s: Floats) -> Floats:
    """The part of all flows that goes from brand i to brand j in a steady market: s_i (S s_j + [i = j]) / (S + 1).

    `shares` is (..., brand), `s` is (...), and the result is (..., from brand, to brand).
    """
    loyal = 1 / (s[..., None, None] + 1)
    flows: Floats = shares[..., None] * ((1 - loyal) * shares[..., None, :] + loyal * np.eye(shares.shape[-1]))
    return flows


def drivers(before: Sequence[Floats], after: Sequence[Floats]) -> Floats:
    """Split the change in sales among its factors, by the logarithmic mean Divisia index. The last axis is the factor.

    `before` and `after` are running products that end with sales: buyers, purchases and, optionally, spend. Factor f
    is each over the one before it, and contributes L(sales_1, sales_2) ln(f_2 / f_1), where L(u, v) is
    (v - u) / ln(v / u). If a product is 0 or less in either period, its factor (the first such) takes all the change.
    """
    old, new = np.stack(before, -1), np.stack(after, -1)
    change = (new - old)[..., -1:]
    vanishes = (old <= 0) | (new <= 0)
    growth = np.log1p(ratio(np.where(vanishes, np.nan, new - old), old))
    log_mean = np.divide(change, growth[..., -1:], out=old[..., -1:].copy(), where=growth[..., -1:] != 0)
    first = vanishes & (vanishes.cumsum(-1) == 1)
    return np.where(vanishes.any(-1, keepdims=True), first * change, log_mean * np.diff(growth, prepend=0)) + 0.0
