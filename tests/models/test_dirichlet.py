"""The notebook interface against the book, the papers and simulated panels."""

import math
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

from repeatbuy.models.dirichlet import Dirichlet, NotEstimable, fit, fit_counts, likelihood
from repeatbuy.models.dirichlet.category import Nbd, ObservedCounts
from repeatbuy.models.dirichlet.theory import Models, Theory

BOOK = {
    "penetration": 0.1,
    "frequency": 2.8,
    "brand_penetrations": {"X": 0.065, "Y": 0.055, "Z": 0.045},
    "shares": {"X": 25 / 56, "Y": 18 / 56, "Z": 13 / 56},
}
TOOTHPASTE = {
    "penetration": 0.56,
    "frequency": 2.6,
    "brand_penetrations": dict(zip("abcdefgh", (0.2, 0.17, 0.09, 0.08, 0.08, 0.07, 0.03, 0.02), strict=True)),
    "shares": dict(zip("abcdefgh", (0.25, 0.19, 0.1, 0.1, 0.09, 0.08, 0.03, 0.02), strict=True)),
}
RUNGIE = Dirichlet(M=5, A=5, S=2, shares={"a": 0.5, "b": 0.335, "c": 0.165})


def names(table):
    return [str(i) for i in range(np.shape(table)[1])]


def choice_log_likelihood(table, alphas):
    bought = table[table.any(1)]
    return stats.dirichlet_multinomial.logpmf(bought, alphas, bought.sum(1)).sum()


def alphas_of(model):
    return model.S * np.array(list(model.shares.values()))


def test_the_books_measures():
    model = fit(**BOOK, s=22.8062).model
    assert pytest.approx((0.06142224, 4.5586093), rel=1e-7) == (model.K, model.A)
    expected = {
        "penetration": ((0.065188, 0.052939, 0.042238), 5e-7),
        "frequency": ((1.91752, 1.70009, 1.53888), 5e-6),
        "category_frequency": ((3.52044, 3.82496, 4.11296), 5e-6),
        "sole_buyers": ((0.40039, 0.32923, 0.28384), 5e-6),
        "sole_frequency": ((1.32650, 1.21421, 1.14926), 5e-6),
    }
    brands, double = model.brands(), model.brands(2)["X"]
    for measure, (values, within) in expected.items():
        assert [brands[brand][measure] for brand in "XYZ"] == pytest.approx(values, abs=within)
    assert double["penetration"] == pytest.approx(0.093870, abs=5e-7)
    assert (double["frequency"], double["category_frequency"]) == pytest.approx((2.66326, 5.32946), abs=5e-6)
    assert brands["X"]["repeat_rate"] == pytest.approx(2 - 0.093870 / 0.065188, abs=2e-5)
    for (x, y), composite in {"XY": 0.088011, "XZ": 0.082571, "YZ": 0.073900}.items():
        assert model.benchmark(model.shares[x] + model.shares[y])["penetration"] == pytest.approx(composite, abs=5e-7)
        either = brands[x]["penetration"] + brands[y]["penetration"] - model.duplication()[x, y]["both"]
        assert either == pytest.approx(composite, abs=5e-7)


def test_the_books_errata():
    fitted = fit(**BOOK, method="means_zeros")
    assert fitted.brand_s == pytest.approx({"X": 18.0517, "Y": math.inf, "Z": math.inf}, abs=5e-5)
    assert pytest.approx(18.0517, abs=5e-5) == fitted.model.S
    assert pytest.approx(16.9092, abs=5e-5) == fit(**BOOK, method="means_zeros", tail=0.01).model.S
    pooled = fit(**BOOK)
    assert (pooled.status, pooled.model.S) == ("boundary", math.inf)
    ceilings = [pooled.model.brands()[brand]["penetration"] for brand in "YZ"]
    assert ceilings == pytest.approx([0.053914, 0.043369], abs=5e-7)
    assert Nbd.from_zeros(np.array([0.065]), np.array([0.125])).repeat_rate() == pytest.approx(0.5655, abs=5e-5)


def test_goodhardts_tail_gives_tables_c1_and_c5():
    model = fit(**BOOK, s=22.8062, tail=0.01).model
    category, matrix, x = model.purchase_counts(), model.proportions("X"), model.brands()["X"]
    c1 = [0.9, 0.04532, 0.01972, 0.01111, 0.00697, 0.00464, 0.00321, 0, 0, 0, 0.00776, 0.00127]
    # The book's recurrence starts from .9386 for .938578, and its tail takes up the differences.
    assert category[1] == pytest.approx(0.9 * 0.28 / 5.5586093, rel=1e-7)
    assert category[:10] == pytest.approx(c1[:10], abs=2e-5)
    assert category[10:] == pytest.approx([0.00728274, 0.00168699] + [0] * 9, abs=2e-7)
    assert category[10:12].sum() == pytest.approx(sum(c1[10:]), abs=7e-5)
    c5 = {1: [0.02509, 0.02023], 2: [0.00625, 0.00934, 0.00413], 4: [0.00079, 0.00205, 0.00236, 0.0014, 0.00037]}
    for n, column in c5.items():
        assert matrix[n, : n + 1] == pytest.approx(column, abs=1.5e-5)
    totals = [0.93475, 0.0378, 0.01318, 0.00604, 0.00332, 0.00213, 0.00142, 0.00083, 0.00038, 0.00012, 0.00002]
    assert matrix.sum(0)[:11] == pytest.approx(totals, abs=3e-5)
    # From the book's procedure with nothing rounded. It prints .06525, 1.916, 3.521 and 1.3216.
    assert x["penetration"] == pytest.approx(0.065244, abs=5e-7)
    rates = x["frequency"], x["category_frequency"], x["sole_frequency"]
    assert rates == pytest.approx((1.91587, 3.52194, 1.32295), abs=5e-6)

    counts = np.arange(21)
    assert (category.sum(), category @ counts) == pytest.approx((1, 0.28), rel=1e-12)
    assert (matrix.sum(), matrix.sum(0) @ counts) == pytest.approx((1, 0.125), rel=1e-12)
    assert matrix.sum(1) == pytest.approx(category, abs=1e-15)


def test_the_printed_tail_does_not_fit_the_exact_head():
    """Joining them, as a hand check might, counts too many households and gives figures a little off."""
    counts = np.array([1.0, 2, 3, 4, 5, 6, 10, 11])
    chances = np.append(fit(**BOOK).model.purchase_counts()[1:7], [0.00776, 0.00127])
    surplus = chances.sum() - 0.1
    assert surplus == pytest.approx(0.00006, abs=1e-6)
    models = Models(ObservedCounts(counts, chances[None]), np.array([22.8062]), np.array([[25 / 56]]))
    x = {name: values.item() for name, values in Theory(models).brands.items()}
    b = x["penetration"] - surplus  # one less the non-buyers
    assert b == pytest.approx(0.065243, abs=5e-7)
    rates = 0.125 / b, x["category_frequency"] * x["penetration"] / b, x["sole_frequency"]
    assert rates == pytest.approx((1.91592, 3.52467, 1.32306), abs=5e-6)


@pytest.mark.parametrize("tail", [0.3, 0.01, 1e-6])
def test_a_long_tail_is_moved_as_it_would_be_by_hand(tail):
    n = np.arange(6000)
    chances = stats.nbinom.pmf(n, 0.7, 1 / 81)
    first = np.argmax(stats.nbinom.sf(n, 0.7, 1 / 81) <= tail) + 1
    rest = chances[first:].sum()
    whole, fraction = divmod(chances[first:] @ n[first:] / rest, 1)
    chances[first:] = 0
    chances[int(whole) : int(whole) + 2] = rest * (1 - fraction), rest * fraction
    model = Dirichlet(M=56, A=80, S=3, shares={"x": 0.1}, tail=tail)
    expected = 1 - chances @ stats.betabinom.pmf(0, n, 0.3, 2.7)
    assert model.brands()["x"]["penetration"] == pytest.approx(expected, rel=1e-10)


def test_toothpaste():
    fitted = fit(**TOOTHPASTE, method="means_zeros")
    own = [1.29766, 2.21335, 1.60312, 0.84455, 1.44931, 1.29296, 2.21981, 2.13817]
    assert list(fitted.brand_s.values()) == pytest.approx(own, abs=5e-6)
    found = fitted.model.K, fitted.model.S, fit(**TOOTHPASTE).model.S
    assert found == pytest.approx((0.778816, 1.549944, 1.482805), abs=5e-7)
    for method in ("pooled", "means_zeros"):
        assert pytest.approx(own[0], abs=5e-6) == fit(**TOOTHPASTE, method=method, drop_brands=[*"bcdefgh"]).model.S


@pytest.mark.parametrize("s", [0.002, 0.4, 7, 5000])
@pytest.mark.parametrize("method", ["pooled", "means_zeros"])
def test_a_models_own_figures_give_it_back(method, s):
    model = Dirichlet(M=9, A=30, S=s, shares={"a": 0.7, "b": 0.2, "c": 0.0005})
    category, brands = model.category(), model.brands()
    b, w = ({brand: values[name] for brand, values in brands.items()} for name in ("penetration", "frequency"))
    again = fit(category["penetration"], category["frequency"], b, frequencies=w, method=method).model
    assert pytest.approx((9, 30, s), rel=1e-8) == (again.M, again.A, again.S)


def test_theory_equals_a_large_simulated_panel():
    model = Dirichlet(M=4, A=5, S=1.5, shares={"x": 0.3, "y": 0.15})
    first, second = model.simulate(300_000, seed=3, periods=[1.5, 1.5])
    x, y, n, later = first[:, 0], first[:, 1], first.sum(1), second[:, 0]
    buyer, sole, repertoire = x > 0, (x > 0) & (x == n), (first > 0).sum(1)[n > 0]
    brand, pair, category = model.brands(1.5)["x"], model.duplication(1.5)["x", "y"], model.category(1.5)
    comparisons = [
        (brand["penetration"], buyer),
        (brand["frequency"], x[buyer]),
        (brand["category_frequency"], n[buyer]),
        (brand["sole_buyers"], sole[buyer]),
        (brand["sole_frequency"], x[sole]),
        (brand["once_only"], x[buyer] == 1),
        (brand["repeat_rate"], later[buyer] > 0),
        (brand["new_buyers"], ~buyer & (later > 0)),
        (brand["repeat_frequency"], later[buyer & (later > 0)]),
        (brand["new_frequency"], later[~buyer & (later > 0)]),
        (pair["also_buying"], y[buyer] > 0),
        (pair["other_frequency"], y[buyer & (y > 0)]),
        (category["frequency"], n[n > 0]),
        (category["brands_per_buyer"], repertoire),
        (category["one_brand_buyers"], repertoire == 1),
        (model.purchase_counts("x", 1.5)[20], x >= 20),
        (model.proportions("x", 1.5)[5, 2], (n == 5) & (x == 2)),
        (model.proportions("x", 1.5)[20, 3], (n >= 20) & (x == 3)),
    ]
    for i, (theoretical, sample) in enumerate(comparisons):
        assert abs(sample.mean() - theoretical) < 4 * sample.std() / math.sqrt(sample.size), i


def test_rungies_parameters_are_recovered_with_honest_standard_errors():
    fits = [fit_counts(RUNGIE.simulate(2500, seed), "abc") for seed in range(150)]
    for name in "KAMS":
        z = np.array([(getattr(f.model, name) - getattr(RUNGIE, name)) / f.std_errors[name] for f in fits])
        assert abs(z.mean()) < 0.3
        assert 0.8 < z.std() < 1.2
    assert np.mean([alphas_of(f.model) for f in fits], axis=0) == pytest.approx([1, 0.67, 0.33], rel=0.015)


def test_log_likelihood_and_chi_square_equal_scipys():
    table = Dirichlet(M=30, A=40, S=2, shares=RUNGIE.shares).simulate(1500, seed=1)
    n = table.sum(1)
    for method in ("mle", "pooled"):
        fitted = fit_counts(table, "abc", method=method)
        nbd = stats.nbinom(fitted.model.K, 1 / (1 + fitted.model.A))
        expected = nbd.logpmf(n).sum() + choice_log_likelihood(table, alphas_of(fitted.model))
        assert fitted.log_likelihood == pytest.approx(expected, rel=1e-12)

    edges = [0]
    for count in range(n.max()):
        if min(nbd.cdf(count) - nbd.cdf(edges[-1] - 1), nbd.sf(count)) * n.size >= 5:
            edges.append(count + 1)
    edges = np.array([*edges, np.inf])
    test = stats.chisquare(np.histogram(n, edges)[0], n.size * np.diff(nbd.cdf(edges - 1)), ddof=2)
    data = likelihood.Histograms.of(table.astype(float), np.ones(n.size))
    found = likelihood.chi_square(data, Nbd(np.array([fitted.model.M]), np.array([fitted.model.A])))
    assert found == pytest.approx((test.statistic, edges.size - 4, test.pvalue), rel=1e-9)


def test_edible_grocerys_nbd_likelihood_equals_rs(reference):
    lines = pl.read_csv(reference / "edible_grocery.csv").filter(pl.col("week") <= 52)
    counts = lines.unique(["panel_id", "week", "trans_id", "brand"]).group_by("panel_id").len()["len"].to_numpy()
    table = np.append(counts, np.zeros(5021 - counts.size))[:, None]
    assert fit_counts(table, ["all"]).log_likelihood == pytest.approx(-12218.8427, abs=5e-5)


def hard_panels():
    zipf = 1 / np.arange(1, 51) ** 1.5
    fifty = dict(zip(map(str, range(50)), zipf / zipf.sum(), strict=True))
    yield "fifty brands", Dirichlet(M=5, A=8, S=3, shares=fifty).simulate(1500, seed=1)
    yield "S near 0", Dirichlet(M=5, A=5, S=0.002, shares=RUNGIE.shares).simulate(3000, seed=1)
    yield "S large", Dirichlet(M=300, A=900, S=3000, shares=RUNGIE.shares).simulate(2000, seed=1)
    for purchases in (400, 100_000):
        heavy = [purchases // 2, purchases // 4, purchases // 4]
        yield f"{purchases} purchases", np.vstack([RUNGIE.simulate(300, seed=2), heavy])


@pytest.mark.parametrize("table", [pytest.param(table, id=name) for name, table in hard_panels()])
def test_no_optimizer_betters_the_likelihood(table):
    table = table[:, table.any(0)]
    fitted = fit_counts(table, names(table))
    assert fitted.status == "ok"
    alphas, n = alphas_of(fitted.model), table.sum(1)
    best = choice_log_likelihood(table, alphas)
    for start in (np.log(alphas), np.zeros(alphas.size))[: 1 if alphas.size > 3 else 2]:
        rival = optimize.minimize(
            lambda x: -choice_log_likelihood(table, np.exp(x)),
            start,
            bounds=[(-15, 12)] * alphas.size,
            options={"maxfun": 60},
        )
        assert best >= -rival.fun - 1e-6
    nbd = [stats.nbinom.logpmf(n, k, k / (k + n.mean())).sum() for k in fitted.model.K * np.array([1, 0.999, 1.001])]
    assert np.argmax(nbd) == 0


def test_any_small_panel_is_fitted_or_refused():
    random, outcomes = np.random.default_rng(5), set()
    for seed in range(400):
        shares = dict(zip("abcd", random.dirichlet(np.full(random.integers(1, 5), 0.5)), strict=False))
        m, a, s = np.exp(random.uniform([-2, -4, -4], [4, 4, 8]))
        table = Dirichlet(m, a, s, shares).simulate(int(random.integers(1, 40)), seed)
        fits = {}
        for method in ("pooled", "means_zeros", "mle") if table.any() else ():
            try:
                fits[method] = fitted = fit_counts(table, list(shares), method=method)
            except NotEstimable:
                outcomes.add("not_estimable")
                continue
            outcomes.add(fitted.status)
            assert (fitted.reason is None) == (fitted.status == "ok")
            assert 1 - 1e-9 <= fitted.model.category()["brands_per_buyer"] <= len(shares) + 1e-9
        assert all(fits["mle"].log_likelihood >= other.log_likelihood - 1e-7 for other in fits.values()), seed
    assert outcomes == {"ok", "boundary", "not_estimable"}


def test_a_weight_counts_as_that_many_households_scaled_to_the_sample():
    table = RUNGIE.simulate(400, seed=1)
    weights = np.tile([1, 3], 200)
    weighted, repeated = fit_counts(table, "abc", weights=weights), fit_counts(table.repeat(weights, 0), "abc")
    assert pytest.approx((repeated.model.K, repeated.model.S), rel=1e-9) == (weighted.model.K, weighted.model.S)
    assert weighted.log_likelihood == pytest.approx(repeated.log_likelihood / 2)
    assert weighted.std_errors["S"] == pytest.approx(repeated.std_errors["S"] * math.sqrt(2))


@pytest.mark.parametrize("method", ["pooled", "mle"])
@pytest.mark.parametrize(
    ("rows", "reason", "parameter", "value"),
    [
        ([[9, 0], [0, 1], [1, 0], [0, 4]], "S is 0", "S", 0),
        ([[5, 5], [1, 1], [1, 0], [0, 1]], "S is infinite", "S", math.inf),
        ([[1, 0], [1, 0], [0, 1]], "Nobody bought twice", "K", math.inf),
        ([[1, 0]] * 20 + [[1, 1], [0, 2], [2, 0]], "Poisson", "A", 0),
        ([[9], [1], [2]], "one brand", "M", 12 / 13),
    ],
)
def test_limiting_cases(method, rows, reason, parameter, value):
    table = np.vstack([rows, np.zeros((10, len(rows[0])))])
    fitted = fit_counts(table, names(table), method=method)
    assert fitted.status == "boundary"
    assert reason in fitted.reason
    assert getattr(fitted.model, parameter) == pytest.approx(value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_counts([[1, 2], [3, 0]], "ab"), "Everyone in the base"),
        (lambda: fit(**BOOK, method="means_zeros", drop_brands=["X"]), "Every brand has more buyers"),
        (lambda: fit(**BOOK, drop_brands=["X", "Y", "Z"]), "No named brand"),
        (lambda: fit(**BOOK, drop_brands=["W"]), "no brand 'W'"),
        (lambda: fit(**BOOK, method="mle"), "from aggregates"),
        (lambda: fit(**BOOK | {"penetration": 0.06}), "'X' has a penetration of 0.065, above"),
        (lambda: fit(**BOOK | {"penetration": 10}), "the category has a penetration of 10"),
        (lambda: fit(**BOOK | {"shares": None}), "neither a frequency nor a share"),
        (lambda: fit_counts([[1.5, 2], [0, 0]], "ab"), "whole numbers"),
        (lambda: Dirichlet(M=1, A=1, S=math.nan, shares={"a": 1}), "S must be"),
        (lambda: RUNGIE.benchmark(15), "from 0 to 1"),
        (lambda: RUNGIE.brands(0), "length must be above 0"),
    ],
)
def test_refusals_say_why(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_interface_imports_nothing_heavy():
    script = "import sys, repeatbuy.models.dirichlet; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "scipy.special" in loaded
    assert not {"dagster", "duckdb", "polars", "scipy.stats", "scipy.optimize"} & set(loaded)
