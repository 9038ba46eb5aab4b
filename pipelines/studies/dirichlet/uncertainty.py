"""Which differences between observed and theoretical are more than sampling noise.

Households are the sampling unit. Each of the 20 folds is left out in turn and the model refitted, so the
standard error allows for the theory having been fitted to the same data.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.fitting import Method, NotEstimable
from repeatbuy.models.dirichlet.heavy_buyers import heavy_buyer_norms
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.models.dirichlet.theory import Theory
from repeatbuy.pipelines.studies.base import FOLDS
from repeatbuy.pipelines.studies.dirichlet.measures import BRAND
from repeatbuy.pipelines.studies.dirichlet.observed import Measures, Tabulated

FEWEST_BUYERS = 30
"""A brand, and the group of its buyers that a rate is of, needs this many households in the sample."""
FEWEST_CASES = 10
"""A proportion needs this many households on each side of it, either seen or expected."""
CRITICAL = float(stdtrit(FOLDS - 1, 0.975))
_REPRODUCED = 1e-8


def brand_theory(theory: Theory, households: Floats) -> Measures:
    """The brands' measures, by model and brand, from a theory whose lengths start 1, a half, two halves."""
    measures = {name: values[:, 0] for name, values in theory.brands.items()} | theory.repeat_buying(1, 2)
    return {
        "buyers": households[:, None] * measures["penetration"],
        "purchases": households[:, None] * theory.category.mean[:, :1] * measures["share"],
        **measures,
        **heavy_buyer_norms(theory, 0, 1),
    }


class Deviations(NamedTuple):
    """Each by brand and measure."""

    errors: Floats
    """Of observed minus theoretical. NaN wherever there is no fair test."""
    flags: NDArray[np.int64]
    """1 is high, -1 low and 0 none."""
    relative_gaps: Floats
    """ln(O / T) or, for a proportion of a group of buyers, the difference in log odds."""
    relative_errors: Floats


def deviations(
    category: Tabulated, method: Method, s: float, lengths: Floats, measures: tuple[str, ...]
) -> Deviations | None:
    """None if the model cannot be refitted."""
    try:
        refits = category.estimator(category.jackknife_samples()).fit(method, s).models
    except (NotEstimable, ArithmeticError):
        return None
    households = category.jackknife_households
    theory = brand_theory(Theory(refits, lengths), households)

    unknown = np.full_like(theory["share"], np.nan)
    observed = np.array([category.jackknife_measures.get(name, unknown) for name in measures])
    expected = np.array([theory.get(name, unknown) for name in measures])
    gaps = observed - expected
    # A total shrinks with the sample that it is counted in.
    gaps[[BRAND[name].kind == "count" for name in measures]] *= (households[0] / np.maximum(households, 1e-300))[
        :, None
    ]
    errors = _jackknife_error(gaps)

    gap = gaps[:, 0]
    reproduced = np.abs(gap) <= _REPRODUCED * np.abs(expected[:, 0])  # an input, or fitted exactly
    reproduced &= errors <= _REPRODUCED * np.abs(expected[:, 0])
    errors[reproduced | ~_enough(category, measures, observed[:, 0], expected[:, 0])] = np.nan
    errors[[not BRAND[name].tested for name in measures]] = np.nan
    flags = np.where(gap > 0, 1, -1) * (np.abs(gap) > CRITICAL * errors)

    relative = np.full_like(gaps, np.nan)
    for i, name in enumerate(measures):
        if BRAND[name].judged:
            group = category.totals[BRAND[name].sample] if BRAND[name].cases == "buyers" else None
            relative[i] = _on_log_scale(observed[i], group) - _on_log_scale(expected[i], group)
    return Deviations(errors.T, flags.T, relative[:, 0].T, _jackknife_error(relative).T)


def _jackknife_error(values: Floats) -> Floats:
    """The jackknife samples are on the second axis, after the whole one."""
    return np.asarray(np.sqrt(FOLDS - 1) * values[:, 1:].std(axis=1))


def _on_log_scale(values: Floats, group: Floats | None) -> Floats:
    """The logarithm or, for a proportion of a `group` of households, the empirical logit, which is finite at 0."""
    odds = values if group is None else (values * group + 0.5) / ((1 - values) * group + 0.5)
    return np.log(np.where(odds > 0, odds, np.nan))


def _enough(category: Tabulated, measures: tuple[str, ...], observed: Floats, expected: Floats) -> NDArray[np.bool_]:
    """Where the sample is large enough for Student's t, by measure and brand.

    An outcome that is rare by the model and absent from the sample has almost no spread, and would always be
    flagged. For a rate, the outcome is a purchase beyond a buyer's first.
    """
    totals = {name: values[0] for name, values in category.totals.items()}
    households = np.array([totals[BRAND[name].sample] for name in measures])
    most, least = np.maximum(observed, expected), np.minimum(observed, expected)
    rarer_side = np.minimum(most, 1 - least)
    per_household = {
        None: np.ones_like(most),
        "buyers": rarer_side,
        "purchases": rarer_side * ratio(totals["purchases"], totals["buyers"]),
        "base": most * ratio(category.households, totals["buyers"]),
        "repeats": most - 1,
        "brand_repeats": np.broadcast_to(most[measures.index("frequency")] - 1, most.shape),
    }
    cases = np.array([per_household[BRAND[name].cases][i] for i, name in enumerate(measures)])
    category_penetration = category.frequencies[0, 0].sum() / category.households
    passed_over = ratio(category_penetration, least[measures.index("penetration")]) - 1
    tied = [BRAND[name].follows_penetration for name in measures]
    cases[tied] = np.minimum(cases[tied], passed_over)
    return np.asarray((households >= FEWEST_BUYERS) & (households * cases >= FEWEST_CASES))
