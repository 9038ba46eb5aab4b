"""The study's uncertainty, awkward panels, summary panels and checks."""

import hashlib
import math

import numpy as np
import polars as pl
import pytest

from repeatbuy.models.dirichlet import Dirichlet, fit, fit_counts, likelihood
from repeatbuy.pipelines.core.errors import DataError, ProjectError
from support import build, built, panel_of

MARKET = Dirichlet(M=4, A=4, S=1.5, shares={"a": 0.5, "b": 0.3, "c": 0.196, "d": 0.004})
HALVES = MARKET.simulate(1500, seed=4, periods=[0.5, 0.5])
HALVES[..., 2] += np.random.default_rng(0).binomial(HALVES[..., 2], 0.5)
TOOTHPASTE = """brand,penetration,frequency,share
,56%,2.6,
a,20%,,25%
b,17%,,19%
c,9%,,10%
d,8%,,10%
e,8%,,9%
f,7%,,8%
g,3%,,3%
h,2%,,2%
"""


def panel(folder, categories, studies=None, **more):
    """A panel from each category's purchases by period, household and brand."""
    frames = []
    for name, purchases in categories.items():
        counts = np.asarray(purchases)
        period, household, brand = np.unravel_index(np.arange(counts.size).repeat(counts.ravel()), counts.shape)
        columns = {"period": period + 1, "household": household, "brand": np.array(list("abcd"))[brand]}
        frames.append(pl.DataFrame(columns).with_row_index("trip").with_columns(category=pl.lit(name)))
    lines = pl.concat(frames)
    lines.write_parquet(folder / "lines.parquet")
    studies = {name: {"model": "dirichlet", **study} for name, study in (studies or {"study": {}}).items()}
    return {"files": "lines.parquet", "columns": {name: name for name in lines.columns}, "studies": studies, **more}


def members(folder, weights):
    pl.DataFrame({"household": range(len(weights)), "weight": weights}).write_csv(folder / "members.csv")
    return {"file": "members.csv", "key": "household", "weight": "weight"}


def summary(folder, text, **study):
    (folder / "figures.csv").write_text(text)
    return {"summary": "figures.csv", "studies": {"study": {"model": "dirichlet", **study}}}


@pytest.fixture(scope="module")
def weighted(tmp_path_factory):
    """Households stand for thousands each, and each method is the headline of one study."""
    folder, weights = tmp_path_factory.mktemp("weighted"), np.tile([1000.0, 2500.0, 4000.0], 500)
    studies = {method: {"methods": [method]} for method in ("pooled", "means_zeros", "empirical", "mle")}
    studies["dropped"] = {"drop_brands": ["B", "c ", "d", "zz"], "methods": ["pooled", "mle"]}
    return build(folder, panel(folder, {"all": HALVES}, studies, households=members(folder, weights))), weights


@pytest.mark.parametrize("method", ["pooled", "means_zeros", "mle"])
def test_standard_errors_equal_a_jackknife_of_separate_fits(weighted, method):
    tables, weights = weighted
    folds = np.array([int(hashlib.md5(str(i).encode()).hexdigest()[:8], 16) % 20 for i in range(1500)])
    gaps = []
    for keep in (folds != fold for fold in range(20)):
        table, w, (first, second) = HALVES.sum(0)[keep], weights[keep], HALVES[:, keep, 1] > 0
        model, bought = fit_counts(table, "abcd", weights=w, method=method).model, table[:, 1] > 0
        theory = model.brands()["b"] | {"repeat_rate": model.brands(0.5)["b"]["repeat_rate"]}
        observed = {
            "penetration": np.average(bought, weights=w),
            "category_frequency": np.average(table.sum(1), weights=w * bought),
            "repeat_rate": np.average(second, weights=w * first),
        }
        gaps.append([value - theory[name] for name, value in observed.items()])
    rows = tables["brand_measures"].filter(pl.col("measure").is_in(list(observed)), study=method, brand="b")
    assert rows["std_error"].to_list() == pytest.approx(math.sqrt(19) * np.std(gaps, axis=0), rel=1e-6)


def test_flags_follow_students_t_and_spare_inputs_and_small_brands(weighted):
    measures = weighted[0]["brand_measures"]
    t = (pl.col("observed") - pl.col("theoretical")) / pl.col("std_error")
    due = pl.when(t > 2.093024).then(pl.lit("high")).when(t < -2.093024).then(pl.lit("low"))
    assert measures.filter(pl.col("flag").ne_missing(due)).is_empty()
    for method in ("pooled", "empirical"):
        assert measures.filter(study=method, brand="c", measure="frequency")["flag"].item() == "high"
    tested = measures.drop_nulls("std_error")
    assert "d" not in tested["brand"]
    assert set(tested.filter(pl.col("measure").is_in(["share", "purchases"]))["method"]) == {"mle"}
    dropped = tested.filter(study="dropped")
    assert set(dropped["method"]) == {"pooled"}
    assert dropped.filter(measure="penetration")["brand"].to_list() == ["c", "b"]  # S was fitted to a alone


def test_weights_are_scaled_in_likelihoods_and_the_half_is_refitted(weighted):
    tables, weights = weighted
    whole, half = (fit_counts(table, "abcd", weights=weights) for table in (HALVES.sum(0), HALVES[0]))
    parameters = tables["parameters"].filter(study="mle")
    values = dict(parameters.select("parameter", "value").rows())
    expected = {"K": whole.model.K, "S": whole.model.S, "K_half": half.model.K, "S_half": half.model.S}
    assert {name: values[name] for name in expected} == pytest.approx(expected)
    assert parameters["std_error"][:4].to_list() == pytest.approx([whole.std_errors[name] for name in "KAMS"])
    assert tables["fits"].filter(study="mle")["log_likelihood"].item() == pytest.approx(whole.log_likelihood)
    buyers = tables["brand_measures"].filter(study="mle", measure="buyers")["observed"]
    assert buyers.to_list() == pytest.approx(weights @ (HALVES.sum(0)[:, [0, 2, 1, 3]] > 0))
    growth = tables["period_growth"].filter(study="mle", brand="a", length=0.5, measure="penetration")
    assert growth["observed"].item() == pytest.approx((HALVES[..., 0] > 0).mean(0) @ weights / weights.sum())
    assert growth["theoretical"].item() == pytest.approx(whole.model.brands(0.5)["a"]["penetration"])


def test_dropped_brands_are_named_and_leave_d(weighted):
    notes = weighted[0]["fits"].filter(study="dropped")["notes"]
    assert "Left out of S and D by `drop_brands`: c, b, d." in notes[0]
    assert "lists zz, which no category has" in notes[0]
    assert "The likelihood uses every brand" in notes[1]
    d = weighted[0]["category_measures"].filter(study="dropped", measure="duplication_coefficient")
    assert d["observed"].to_list() == [None, None]


@pytest.mark.slow
def test_awkward_categories_do_not_stop_the_others(tmp_path):
    usual = HALVES[:, :200]
    heavy = {size: usual.copy() for size in (400, 100_000)}
    for size, purchases in heavy.items():
        purchases[:, 0] = [size // 4, size // 8, size // 8, 0]
    categories = {
        "400": heavy[400],
        "100,000": heavy[100_000],
        "everyone": usual + np.array([1, 0, 0, 0]),
        "one brand": usual[..., :1],
        "one purchase": [[[0]], [[1]]],
        "once each": [np.eye(3, dtype=int)],
    }
    settings = panel(tmp_path, categories, {"study": {"matrix": True}}, panel_size=200, accept=["ids_are_households"])
    tables = build(tmp_path, settings)
    outcomes = dict(tables["fits"].group_by("category").agg("status").rows())
    assert outcomes == {
        "400": ["ok"] * 4,
        "100,000": [*outcomes["100,000"][:3], "ok"],
        "everyone": ["not_estimable", "not_estimable", "ok", "not_estimable"],
        "one brand": ["boundary"] * 4,
        "one purchase": ["boundary"] * 4,
        "once each": ["boundary", "not_estimable", "boundary", "boundary"],
    }
    assert "not_estimable" not in outcomes["100,000"]
    assert tables["fits"].filter("headline", category="everyone")["method"].item() == "empirical"
    everyone = tables["category_measures"].filter(category="everyone", measure="penetration")
    assert everyone["observed"].to_list() == [1] * 4
    assert everyone["theoretical"].to_list() == pytest.approx([None, None, 1, None])
    growth = tables["period_growth"].filter(category="400", method="empirical").drop_nulls("theoretical")
    assert set(growth["length"]) == {1}
    assert tables["parameters"].filter(category="one brand", parameter="S")["value"].null_count() == 4
    for name in ("purchase_counts", "proportions"):
        totals = (
            tables[name].filter(category="100,000").group_by("method", "brand").agg(pl.sum("observed", "theoretical"))
        )
        assert [*totals["observed"], *totals["theoretical"]] == pytest.approx([1] * 2 * totals.height)


def test_a_category_bought_in_neither_half_has_no_new_buyers(tmp_path):
    categories = {"ends": [[[1]], [[0]], [[1]]], "middle": [[[0]], [[1]], [[0]]]}
    studies = {"odd": {"methods": ["pooled"]}, "single": {"methods": ["pooled"], "window": {"start": 2, "end": 2}}}
    measures = build(tmp_path, panel(tmp_path, categories, studies, panel_size=5))["brand_measures"]
    assert measures.filter(category="middle", measure="new_buyers")["observed"].to_list() == [0, None]


def test_an_outcome_too_rare_to_be_seen_is_not_flagged(tmp_path):
    shares = {"a": 0.6, "b": 0.38, "c": 0.02}
    heavy = Dirichlet(M=80, A=8, S=40, shares=shares).simulate(100, 1, [0.5, 0.5])
    settings = panel(tmp_path, {"all": heavy}, {"study": {"methods": ["empirical"] * 2}}, panel_size=101)
    tested = build(tmp_path, settings)["brand_measures"].drop_nulls("std_error")
    assert tested.filter(measure="penetration")["brand"].to_list() == ["c"]
    assert tested.filter(brand="a")["measure"].to_list() == ["pareto_share"]
    assert "sole_buyers" not in tested["measure"]


def test_a_calculation_that_fails_is_one_fit_lost(tmp_path, monkeypatch):
    def fail(data):
        raise ArithmeticError("the estimate did not converge")

    monkeypatch.setattr(likelihood, "fit_choice", fail)
    settings = panel(tmp_path, {"all": HALVES[:1]}, {"study": {"methods": ["mle", "pooled"]}}, panel_size=1500)
    tables = build(tmp_path, settings)
    assert tables["fits"].select("status", "headline").rows() == [("not_estimable", False), ("ok", True)]
    assert "did not converge" in tables["fits"]["reason"][0]
    # The window is a single period, which has no halves.
    assert tables["conditional_trend"].is_empty()
    repeat = tables["brand_measures"].filter(pl.col("measure").str.contains("repeat|new"))
    assert repeat["observed"].null_count() == repeat["theoretical"].null_count() == repeat.height > 0


def test_toothpaste_from_a_summary(tmp_path):
    tables = build(tmp_path, summary(tmp_path, TOOTHPASTE, matrix=True))
    assert tables["fits"]["status"].to_list() == ["ok", "ok", "not_estimable", "not_estimable"]
    assert "add up to 86.0%" in tables["fits"]["notes"][0]
    assert tables["parameters"].filter(parameter="S")["value"].to_list() == pytest.approx(
        [1.482805, 1.549944], abs=5e-7
    )
    a = tables["brand_measures"].filter(method="pooled", brand="a")
    given = {"share": 0.25, "penetration": 0.2, "frequency": 1.82}
    assert dict(a.drop_nulls("observed").select("measure", "observed").rows()) == pytest.approx(given)
    for name in (
        "category_measures",
        "brand_measures",
        "duplication",
        "purchase_counts",
        "proportions",
        "period_growth",
    ):
        theoretical = tables[name].filter(method="means_zeros")["theoretical"]
        assert (len(theoretical) > 0, theoretical.null_count()) == (True, 0)


def test_a_rounded_share_gives_no_frequency_below_one(tmp_path):
    tables = build(tmp_path, summary(tmp_path, "brand,penetration,frequency,share\n,56%,1.2,\na,20%,,35%\nb,1%,,1%\n"))
    frequencies = tables["brand_measures"].filter(method="pooled", measure="frequency")
    assert frequencies["observed"].to_list() == pytest.approx([1.176, 1])


def test_a_summary_may_give_frequencies_and_several_categories(tmp_path):
    text = "category,brand,penetration,frequency\ntea,,0.5,4\ntea,x,0.2,2\ntea,y,0.4,3\nsoap,,1,3\nsoap,x,0.5,2\n"
    tables = build(tmp_path, summary(tmp_path, text, methods=["pooled"]))
    assert tables["fits"].select("category", "status").rows() == [("soap", "not_estimable"), ("tea", "ok")]
    model = fit(0.5, 4, {"x": 0.2, "y": 0.4}, frequencies={"x": 2, "y": 3}).model
    sole = tables["brand_measures"].filter(category="tea", measure="sole_buyers")
    assert sole["theoretical"].to_list() == pytest.approx([model.brands()[brand]["sole_buyers"] for brand in "yx"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("a,20%", "a,60%", "line 3: brand 'a' of category 'all' has a penetration of 0.6, above the category's"),
        ("b,17%,,19%", "b,17%,0.9,", "line 4: brand 'b' .* frequency of 0.9, below 1"),
        ("b,17%,,19%", "b,17%,,5%", "brand 'b' .* gives it a frequency of 0.43, below 1"),
        ("b,17%,,19%", "b,17%,5,19%", "brand 'b' .* penetration and frequency give 0.58"),
        ("b,17%,,19%", "b,17%,,49%", "add up to 116%"),
        (",56%,2.6", ",56,2.6", "penetration of 56, which is not a proportion"),
        (",56%,2.6,\n", "", "no row of its own"),
        ("h,", "g,", "brand 'g' is listed twice"),
    ],
)
def test_impossible_figures_are_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(DataError, match=message):
        build(tmp_path, summary(tmp_path, TOOTHPASTE.replace(old, new)))


@pytest.mark.parametrize("setting", [{"methods": ["mle"]}, {"window": {"last": 4}}])
def test_a_summary_refuses_settings_that_need_records(tmp_path, setting):
    with pytest.raises(ProjectError, match="needs purchase records"):
        panel_of(tmp_path, summary(tmp_path, TOOTHPASTE, **setting))


def test_each_check_finds_a_spoiled_figure(tmp_path):
    both = (pl.col("measure") == "both") & (pl.col("method") == "mle")
    spoils = [
        ("brand_purchases_add_up", "brand_measures", pl.col("brand") == "d", "observed", 1.01),
        ("brand_purchases_add_up", "category_measures", pl.col("method") == "mle", "theoretical", 1.001),
        ("duplication_is_consistent", "duplication", both & (pl.col("brand") == "a"), "observed", 0.99),
        ("duplication_is_consistent", "duplication", both, "theoretical", 4),
        ("probabilities_in_range", "purchase_counts", pl.col("purchases") == 0, "theoretical", 2),
        ("probabilities_in_range", "brand_measures", pl.col("measure") == "repeat_rate", "observed", -1),
        ("fits_well", "fits", pl.col("headline"), "penetration_mae", 100),
    ]
    normal = MARKET.simulate(1500, seed=1, periods=[0.5, 0.5])
    with built(tmp_path, panel(tmp_path, {"all": normal}, panel_size=1500)) as (plan, whole):
        warehouse, checks = whole.within("study"), {check.name: check for check in plan.checks}
        for name, table, rows, column, factor in spoils:
            assert checks[name].offending(warehouse).is_empty()
            sound = warehouse.read(table)
            warehouse.write(table, sound.with_columns(pl.col(column) * pl.when(rows).then(factor).otherwise(1)))
            assert not checks[name].offending(warehouse).is_empty(), (name, table)
            assert checks[name].blocking == (name != "fits_well")
            warehouse.write(table, sound)
