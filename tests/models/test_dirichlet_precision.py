"""The theoretical measures against their closed forms, in mpmath at 50 digits."""

import itertools
import math
import tracemalloc

import mpmath as mp
import numpy as np
import pytest

from repeatbuy.models.dirichlet import Dirichlet
from repeatbuy.models.dirichlet.series import grid_for

RANGES = ((0.01, 50), (0.01, 500), (0.001, 10_000), (0.0001, 0.999))
RANDOM = np.exp(np.random.default_rng(1).uniform(*np.log(RANGES).T, size=(24, 4)))
CASES = [*itertools.product(*RANGES), *map(tuple, RANDOM.tolist()), (50, 20, 300, 0.5), (14, 9, 40, 0.9)]


def hypergeometric(a, b, c, z):
    """2F1. Nudging b and c off whole numbers spares mpmath the slow limit that it takes at those."""
    return mp.hyp2f1(a, b + mp.mpf("1e-30"), c + mp.mpf("3e-30"), z, maxterms=10**6, maxprec=10**5)


def closed_forms(k, a, s, x, y):
    def all_from(alpha, scale=a):
        """Households whose every purchase, if any, is of the brands with this alpha."""
        return (1 + scale) ** -k * hypergeometric(k, alpha, s, scale / (1 + scale))

    def exactly(r):
        first = (1 + a) ** -k * z**r * mp.rf(k, r) / mp.factorial(r) * mp.rf(s * x, r) / mp.rf(s, r)
        return first * hypergeometric(k + r, s * (1 - x), s + r, z)

    def their_purchases(alpha):
        return (1 + a) ** -k * z * k * alpha / s * hypergeometric(k + 1, alpha + 1, s + 1, z)

    z, mean = a / (1 + a), k * a
    none, none_in_two = all_from(s * (1 - x)), all_from(s * (1 - x), 2 * a)
    b, new, once, elsewhere = 1 - none, none - none_in_two, exactly(1), their_purchases(s * (1 - x))
    sole = (1 + a) ** -k * (hypergeometric(k, s * x, s, z) - 1)
    both = b - all_from(s * (1 - y)) + all_from(s * (1 - x - y))
    brand = {
        "penetration": b,
        "frequency": mean * x / b,
        "category_frequency": (mean - elsewhere) / b,
        "share_of_requirements": mean * x / (mean - elsewhere),
        "sole_buyers": sole / b,
        "sole_frequency": their_purchases(s * x) / sole,
        "once_only": once / b,
        "once_only_sales": once / (mean * x),
        "repeat_rate": (b - new) / b,
        "new_buyers": new,
        "repeat_frequency": (mean * x - once) / (b - new),
        "new_frequency": once / new,
    }
    pair = {"both": both, "also_buying": both / b, "other_frequency": y * (mean - elsewhere / (1 - x)) / both}
    return brand, pair, {0: none, 1: once, 19: exactly(19)}


@pytest.mark.parametrize(("k", "a", "s", "share"), CASES)
def test_measures_agree_with_mpmath(k, a, s, share):
    other = 0.0001 if share < 0.01 or share > 0.99 else (1 - share) / 3
    model = Dirichlet(M=k * a, A=a, S=s, shares={"x": share, "y": other})
    with mp.workdps(50):
        references = closed_forms(*map(mp.mpf, (k, a, s, share, other)))
    found = model.brands()["x"], model.duplication()["x", "y"], model.purchase_counts("x")
    for values, reference in zip(found, references, strict=True):
        expected = {name: float(value) for name, value in reference.items()}
        assert {name: values[name] for name in expected} == pytest.approx(expected, rel=1e-8, abs=0)


def test_the_point_that_scipy_gets_wrong():
    model = Dirichlet(M=0.78 * 2.05, A=2.05, S=54.6, shares={"x": 0.3})
    assert 1 - model.brands()["x"]["penetration"] == pytest.approx(0.690962, abs=5e-7)


@pytest.mark.parametrize("a", [0, 0.5, 300])
def test_infinite_s_gives_each_brand_its_own_nbd(a):
    model = Dirichlet(M=6, A=a, S=math.inf, shares={"x": 0.25, "y": 0.75})

    def none(share):
        return (1 + a * share) ** (-6 / a) if a else math.exp(-6 * share)

    x = model.brands()["x"]
    assert x["penetration"] == pytest.approx(1 - none(0.25), rel=1e-11)
    assert x["sole_buyers"] * x["penetration"] == pytest.approx(none(0.75) - none(1), rel=1e-11)
    both = 1 - none(0.25) - none(0.75) + none(1)
    assert model.duplication()["x", "y"]["both"] == pytest.approx(both, rel=1e-11)


def test_at_zero_s_everyone_keeps_to_one_brand():
    model = Dirichlet(M=6, A=4, S=0, shares={"x": 0.25, "y": 0.75})
    x, category = model.brands()["x"], model.category()
    assert x["penetration"] == pytest.approx(0.25 * category["penetration"], rel=1e-12)
    assert (x["sole_buyers"], x["frequency"]) == pytest.approx((1, category["frequency"]), rel=1e-12)
    assert model.purchase_counts("x")[1:] == pytest.approx(0.25 * model.purchase_counts()[1:], rel=1e-11)
    pair = model.duplication()["x", "y"]
    assert pair["both"] == 0
    assert math.isnan(pair["other_frequency"])


def test_a_long_tail_and_many_brands_take_little_memory():
    model = Dirichlet(M=5e4, A=1e6, S=2, shares={str(i): 1 / 200 for i in range(200)})
    tracemalloc.start()
    brands_per_buyer = model.category()["brands_per_buyer"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with mp.workdps(30):
        expected = 200 * (1 - mp.hyp2f1(0.05, 0.01, 2, -1e6)) / (1 - mp.mpf(1e6 + 1) ** -0.05)
    assert brands_per_buyer == pytest.approx(float(expected), rel=1e-8)
    assert peak < 50e6


@pytest.mark.parametrize("shape", [0, 5000])
def test_running_sums_equal_those_made_term_by_term(shape):
    grid, counts = grid_for(100_000, shape), np.array([1, 2, 31, 32, 33, 63, 64, 65, 1000, 99_999, 100_000])
    plain = np.append(0, np.cumsum(np.log(0.01 + np.arange(1, 100_000))))[counts - 1]
    assert grid.below(counts.astype(float)) @ np.log(0.01 + grid.nodes) == pytest.approx(plain, rel=1e-12)
