"""What a notebook may pass to the models: taken as meant, or refused by name."""

from math import nan

import numpy as np
import pandas as pd
import pytest

from repeatbuy.models import bg_bb, cohort_sales, depth_of_repeat, dirichlet, trial_repeat

MARKET = dirichlet.Dirichlet(M=2, A=2, S=1.5, shares={"a": 0.6, "ab": 0.4})
LAUNCH = depth_of_repeat.Model(0.1, 0.1, 0.4, 0.5, 0.8, 1, 0.2)
PROMOTED = trial_repeat.Model.of(0.3, 40, 0.85, 0.9, {"x": 0.8})
TRIPS = trial_repeat.Launch.of(PROMOTED.simulate(200, 8, {"x": range(8)}))
COHORT = cohort_sales.Model.of(7, 7, 5, 5, 0.1, -0.3)
CUSTOMERS = bg_bb.Model.bg_bb(1.2, 0.75, 0.66, 2.8)
PATTERN = bg_bb.Patterns(3, 4, 6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bg_bb.Patterns.of([[1, nan, 0]]), "0 rather than NaN"),
        (lambda: bg_bb.Patterns.of([[1, -1, 0]]), "histories must be finite and not negative"),
        (lambda: bg_bb.Patterns.of([1, 0, 1]), "histories must have 2"),
        (lambda: bg_bb.likelihood_ratio(bg_bb.fit(PATTERN, "g_bb"), bg_bb.fit(PATTERN)), "and then the fit by g_bb"),
        (lambda: bg_bb.fit(PATTERN, sample_size=nan), "sample_size"),
        (lambda: CUSTOMERS.expected_transactions(PATTERN, -2), "periods must be a whole number"),
        (lambda: CUSTOMERS.simulate([2.5], 3), "newcomers must be whole"),
        (lambda: cohort_sales.Cohort.of([[0.5, 0, 2]]), "units must be whole"),
        (lambda: COHORT.units([10], 0), "horizon must be a whole number"),
        (lambda: LAUNCH.depths(-5, 3), "base must be"),
        (lambda: depth_of_repeat.components([1, 2, 3]), "depths must have 2"),
        (lambda: trial_repeat.Model.of(1, 0, 1, 1), "alpha"),
        (lambda: trial_repeat.Launch.of([[1, 0], [0, 2]], base=1), "at least the number of triers"),
        (lambda: trial_repeat.fit([[1, 0]]), "Launch.of"),
        (lambda: PROMOTED.expected(10, 3), "covariates must give the values of"),
        (lambda: trial_repeat.fit(TRIPS, {"x": [nan] * 8}), "a finite number for each period"),
        (lambda: trial_repeat.fit(TRIPS, {"x": range(5)}), "values for all 8 periods"),
        (lambda: trial_repeat.fit(TRIPS, {"x": range(9)}).forecast(10), "planned values up to the horizon"),
        (lambda: trial_repeat.fit(TRIPS, days=0), "days must be"),
        (lambda: dirichlet.Dirichlet(1, 1, 1, [0.5, 0.5]), "a number for each brand's name"),
        (lambda: MARKET.simulate(10, periods=2), "a list of lengths"),
        (
            lambda: dirichlet.fit(0.56, 2.6, {"a": 0.1, "b": 0.1}, shares={"a": 0.5, "b": 0.5}),
            "its brands' add up to 0.2, though they have 100%",
        ),
    ],
)
def test_an_impossible_argument_is_refused_by_name(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_series_and_a_single_brand_name_are_taken_as_meant():
    penetrations, shares = {"a": 0.2, "ab": 0.17}, {"a": 0.25, "ab": 0.19}
    expected = dirichlet.fit(0.56, 2.6, penetrations, shares=shares, drop_brands=["ab"])
    fit = dirichlet.fit(0.56, 2.6, pd.Series(penetrations), shares=pd.Series(shares), drop_brands="ab")
    assert fit.model == expected.model


def test_rounding_may_take_a_small_categorys_brands_past_its_purchases():
    penetrations = dict.fromkeys("abcd", 0.03)  # each was 0.026
    fit = dirichlet.fit(0.08, 2.0, penetrations, frequencies=dict.fromkeys("abcd", 1.5))
    assert list(fit.model.shares.values()) == pytest.approx([0.25] * 4)
    with pytest.raises(ValueError, match="add up to 225%"):
        dirichlet.fit(0.08, 2.0, penetrations, frequencies=dict.fromkeys("abcd", 3.0))


def test_a_household_of_weight_zero_is_outside_the_base():
    purchases = MARKET.simulate(400, seed=1)
    weighted = dirichlet.fit_counts(purchases, ["a", "ab"], weights=np.arange(400) < 300)
    assert weighted.model == dirichlet.fit_counts(purchases[:300], ["a", "ab"]).model


def test_whole_floats_and_arrays_will_do_for_counts_and_lengths():
    assert MARKET.simulate(1e1, periods=np.array([1, 2])).shape == (2, 10, 2)
    assert COHORT.simulate(np.array([2.0, 1.0]), 4.0).shape == CUSTOMERS.simulate([3.0], 4).shape == (3, 4)
