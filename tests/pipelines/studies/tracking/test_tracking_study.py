"""A tracking study of a weighted panel, against a count made household by household, and its checks."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from repeatbuy.pipelines.studies.tracking import markets
from support import build, built
from support.tracking import MARKET, lines_of, panel_of, values

pytestmark = pytest.mark.slow

HOUSEHOLDS, PERIODS, LAG = 400, 4, 2
COUNTS = MARKET.simulate(HOUSEHOLDS, seed=3, periods=[1] * PERIODS)
WEIGHTS = np.random.default_rng(3).uniform(100, 900, HOUSEHOLDS).round()
BRANDS = ["A", "B", "(other)"]
POOLED = np.concatenate([COUNTS[..., :2], COUNTS[..., 2:].sum(-1, keepdims=True)], -1)


def awkward():
    """A category whose brand B starts in period 3, one that is not sold in period 2, and one with a single brand."""
    launch, gap = COUNTS[..., :2].copy(), COUNTS.copy()
    launch[:2, :, 1] = gap[1] = 0
    return [lines_of(launch, "launch"), lines_of(gap, "season"), lines_of(COUNTS[..., :1], "single")]


def panel(folder):
    return panel_of(folder, pl.concat([lines_of(COUNTS), *awkward()]), WEIGHTS, top_brands=2, lag=LAG)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weighted")
    settings = panel(folder)
    for period in (1, 3):
        window = {"start": period, "end": period}
        settings["studies"][f"alone_{period}"] = {"model": "dirichlet", "window": window, "top_brands": 2}
        settings["studies"][f"alone_{period}"] |= {"methods": ["pooled"], "lengths": []}
    with built(folder, settings) as (plan, warehouse):
        yield plan, warehouse.within("study")


@pytest.fixture(scope="module")
def table(run):
    return lambda name, category="all": run[1].read(name).filter(category=category)


def test_changes_are_jackknifed_in_pairs(run, table):
    folds = run[1].read("members").sort(pl.col("name").cast(int))["fold"].to_numpy()
    lines = lines_of(COUNTS).filter(brand="B")
    spend = np.zeros((PERIODS, HOUSEHOLDS))
    np.add.at(spend, (lines["period"].to_numpy() - 1, lines["household"].to_numpy()), lines["spend"].to_numpy())

    def measures(weights):
        buyers, purchases = (POOLED[..., 1] > 0) @ weights, POOLED[..., 1] @ weights
        share = purchases / (POOLED.sum(-1) @ weights)
        base = weights.sum()
        return np.array([buyers / base, purchases / buyers, share, purchases / base, spend @ weights / purchases]).T

    whole, parts = measures(WEIGHTS), np.array([measures(WEIGHTS * (folds != fold)) for fold in range(20)])
    rows = table("brand_trend").filter(brand="B")
    assert rows["observed"].to_numpy() == pytest.approx(whole.ravel())
    assert rows["change"][10:].to_numpy() == pytest.approx((whole[LAG:] - whole[:-LAG]).ravel())
    errors = np.sqrt(19) * (parts[:, LAG:] - parts[:, :-LAG]).std(0)
    assert rows["std_error"][10:].to_numpy() == pytest.approx(errors.ravel())
    assert rows[:10].select(pl.col("change", "std_error", "flag", "expected").count()).row(0) == (0, 0, 0, 0)


@pytest.mark.parametrize("period", [3, 4])
def test_flows_equal_a_count_per_household(table, period):
    old, new = POOLED[period - 1 - LAG], POOLED[period - 1]
    n1, n2 = old.sum(1), new.sum(1)
    p1, p2, matched = old / np.maximum(n1, 1)[:, None], new / np.maximum(n2, 1)[:, None], np.minimum(n1, n2)
    flows = np.einsum("h,hi,hj->ij", WEIGHTS * matched, p1, p2)
    assert values(table("switching"), "observed", period=period) == pytest.approx(flows.ravel())
    rate = (WEIGHTS * (matched > 0)) @ ((n2 - matched)[:, None] * p2 - (n1 - matched)[:, None] * p1)
    sources = np.array([(flows - flows.T).sum(0), rate, (WEIGHTS * (n1 == 0)) @ new, -(WEIGHTS * (n2 == 0)) @ old])
    for brand, own, was, now in zip(
        [*BRANDS, None], [*sources.T, sources.sum(1)], [*(old.T > 0), n1 > 0], [*(new.T > 0), n2 > 0], strict=True
    ):
        found = values(table("sales_drivers"), "value", brand=brand, period=period, breakdown="source")
        assert found == pytest.approx(own, abs=1e-6)
        groups = np.array([was & now, ~was & now, was & ~now]) @ WEIGHTS
        assert values(table("buyer_flows"), "observed", brand=brand, period=period) == pytest.approx(groups)


@pytest.mark.parametrize("period", [1, 3])
def test_a_periods_norms_are_those_of_a_dirichlet_study_of_it(run, period):
    keys = ["category", "brand", "measure"]
    alone = run[1].within(f"alone_{period}").read("brand_measures").select(*keys, "observed", "theoretical")
    alone = alone.filter(pl.col("measure").is_in(["penetration", "frequency", "share"]))
    tracked = alone.select(keys).join(run[1].read("brand_trend").filter(period=period), keys, maintain_order="left")
    assert alone.height >= 24
    assert_frame_equal(tracked.select(alone.columns), alone, rel_tol=1e-8)


def test_a_new_brand_grows_through_penetration(table):
    where = {"brand": "B", "period": 3}
    trend = table("brand_trend", "launch")
    assert values(trend, "flag", **where) == ["up", None, "up", "up", None]
    assert values(table("sales_drivers", "launch"), "value", **where)[:2] == [COUNTS[2, :, 1] @ WEIGHTS, 0]
    # Period 1 had one brand, and so no S to predict from.
    assert values(trend, "expected", measure="penetration", **where) == [None]


def test_a_period_without_purchases_has_no_norms_and_stops_nothing(table):
    assert table("period_fits", "season")["status"].to_list() == ["ok", "not_estimable", "ok", "ok"]
    assert values(table("brand_trend", "season"), "observed", brand="A", period=2) == [0, None, None, 0, None]
    assert table("fits", "season").select("status", "reason").row(0) == (
        "boundary",
        "Period 2: Nobody bought the category, so there are no norms.",
    )
    assert values(table("brand_trend", "single"), "flag", measure="share") == [None] * PERIODS


def test_categories_do_not_depend_on_how_many_are_fitted_together(run, tmp_path, monkeypatch):
    monkeypatch.setattr(markets, "_BRAND_PERIODS", 1)
    tables = build(tmp_path, panel(tmp_path))
    for table in run[0].studies[0].publishes:
        assert_frame_equal(tables[table.name].drop("study"), run[1].read(table.name), rel_tol=1e-8, abs_tol=1e-6)


@pytest.mark.parametrize(
    ("name", "column", "where", "breakdown"),
    [
        *(("sales_drivers", "value", {"breakdown": each}, each) for each in ("purchases", "spend", "source")),
        ("buyer_flows", "observed", {"buyers": "lost"}, "buyers"),
        ("switching", "net", {"from_brand": "B"}, "switching"),
    ],
)
def test_a_breakdown_that_does_not_add_up_blocks_publishing(run, name, column, where, breakdown):
    plan, warehouse = run
    (check,) = (check for check in plan.checks if check.name == "breakdowns_add_up")
    assert check.blocking
    assert check.offending(warehouse).is_empty()
    true = warehouse.read(name)
    warehouse.write(name, true.with_columns(pl.col(column) + pl.when(**where).then(1).otherwise(0)))
    found = set(check.offending(warehouse)["breakdown"])
    warehouse.write(name, true)
    assert breakdown in found


def test_too_few_buyers_are_not_tested(tmp_path):
    counts = np.zeros((2, 100, 3), dtype=int)
    counts[0, :30, 0] = counts[1, 20:50, 0] = counts[0, :30, 1] = counts[1, :29, 1] = counts[0, :3, 2] = 1
    counts[1, :70, 2] = 2
    trend = build(tmp_path, panel_of(tmp_path, lines_of(counts), np.full(100, 1000.0)))["brand_trend"]
    tested = trend.drop_nulls(["std_error", "brand"])
    assert values(tested, "brand", measure="penetration") == ["C", "A"]
    assert values(tested, "brand", measure="frequency") == ["A"]


def test_refunds_lower_spend_and_missing_spend_is_no_fall(tmp_path):
    rows = [(1, 1, "A", 4.0), (2, 1, "A", 4.0), (1, 2, "A", 4.0), (2, 2, "A", 4.0), (3, 2, "A", -2.0)]
    rows += [(3, 1, "B", 5.0), (3, 2, "B", None)]
    lines = pl.DataFrame(rows, ["household", "period", "brand", "spend"], orient="row").with_row_index("trip")
    tables = build(tmp_path, panel_of(tmp_path, lines) | {"refunds": "net", "panel_size": 9})
    assert values(tables["brand_trend"], "observed", measure="spend_per_purchase")[2:] == [4, 3, 5, None]
    assert values(tables["sales_drivers"], "value", breakdown="spend")[3:] == pytest.approx([0, 0, -2, *[None] * 3])
    assert "17% of purchases have no spend" in tables["fits"]["notes"][0]
