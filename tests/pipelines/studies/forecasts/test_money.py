"""Revenue and customer value: against a count by hand, and on spend that cannot be modelled."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from repeatbuy.models import bg_bb, gamma_gamma
from repeatbuy.pipelines.publish.sections.bg_bb import BgBbSection
from repeatbuy.pipelines.publish.versions import Version
from support import build, publish
from support.forecasts import fit_row, lines, panel, parameters
from support.spark import manifest_of

BOUGHT = bg_bb.Model.bg_bb(1.2, 2, 0.7, 5).simulate([200, 100, 100], 12)
SPEND = gamma_gamma.Model.of(6, 4, 15).simulate([12] * 400).round(2) * BOUGHT
FORECASTS = ("customer_forecast", "revenue_forecast", "forecast_totals")


def purchases(spend=SPEND):
    return lines(BOUGHT).with_columns(spend=np.broadcast_to(spend, BOUGHT.shape)[BOUGHT])


def run(folder, rows, **settings):
    study = {"model": "bg_bb", "grain": "month", "calibration": 8, "horizon": 14, "margin": 0.4}
    return build(folder, panel(folder, rows, {"s": study}, **settings))


def headline(tables, name):
    return tables[name].filter(method=tables["fits"].filter("headline")["method"].item())


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return run(tmp_path_factory.mktemp("plain"), purchases())


def test_scores_and_revenue_equal_a_count_by_hand_with_weights_and_refunds(tmp_path):
    weights, later = 1 + np.arange(400) % 3 * 0.75, BOUGHT.cumsum(axis=1) > 1
    refunds = np.zeros_like(SPEND)
    refunds[:40, 5], refunds[40:60, 9], refunds[60, 7] = 4, 6, SPEND[60, :8].sum()
    returned = lines(refunds > 0).with_columns(units=pl.lit(-1, pl.Int64), spend=-refunds[refunds > 0], trip=2)
    pl.DataFrame({"id": np.arange(1, 401), "weight": weights}).write_csv(tmp_path / "households.csv")
    households = {"file": "households.csv", "key": "id", "weight": "weight"}
    tables = run(
        tmp_path, pl.concat([purchases().with_columns(trip=1), returned]), households=households, refunds="net"
    )

    net, found = SPEND - refunds, parameters(tables, "gamma_gamma")
    p, q, gamma, scale = found.values()
    n, total = BOUGHT[:, :8].sum(axis=1), net[:, :8].sum(axis=1).round(6)
    expected = p * (gamma + total) / (p * n * (total > 0) + q - 1)
    revenue = weights @ (SPEND * later - refunds)
    assert list(found) == ["spend_p", "spend_q", "spend_gamma", "spend_scale"]
    assert scale == approx(revenue[:8].sum() / (weights * (n - 1) @ expected))
    scores = tables["customer_scores"].sort(pl.col("household").cast(int))
    assert scores["expected_spend"].to_numpy() == approx(scale * expected)
    assert scores["expected_revenue"].to_numpy() == approx(
        scores["expected_transactions"].to_numpy() * scale * expected
    )
    assert scores["residual_value"].to_numpy() == approx(scores["det"].to_numpy() * scale * expected * 0.4)
    forecast = headline(tables, "revenue_forecast")
    assert forecast["observed"][:12].to_numpy() == approx(revenue)
    assert forecast["theoretical"][8:].sum() == approx(weights @ scores["expected_revenue"].to_numpy())
    totals = headline(tables, "forecast_totals").filter(measure="revenue")
    assert totals.select("span", "observed", "theoretical").rows() == [
        ("holdout", approx(revenue[8:].sum()), approx(forecast["theoretical"][8:12].sum())),
        ("horizon", None, approx(forecast["theoretical"][8:].sum())),
    ]
    fit, paying = fit_row(tables, "gamma_gamma"), total > 0
    covariance = np.cov(n[paying], (total / n)[paying], aweights=weights[paying])
    assert fit["spend_correlation"] == approx(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))
    assert (fit["headline"], fit["holdout_error"]) == (False, approx(totals["theoretical"][0] / revenue[8:].sum() - 1))


def test_tenths_equal_a_sort_of_the_customers(plain):
    held = headline(plain, "recency_frequency").select("x", "t_x", "n", "expected_in_holdout")
    scores = plain["customer_scores"].join(held, on=["x", "t_x", "n"]).sort(pl.col("household").cast(int))
    predicted = (scores["expected_in_holdout"] * scores["expected_spend"]).to_numpy()
    order, tenths = np.argsort(-predicted), plain["revenue_tenths"]
    assert tenths["customers"].to_list() == approx([40] * 10)
    assert tenths["theoretical"].to_numpy() == approx(predicted[order].reshape(10, -1).sum(axis=1), rel=1e-4)
    assert tenths["observed"][0] == approx(SPEND[order[:40], 8:].sum())


def test_a_new_customer_is_worth_the_first_purchase_and_the_discounted_repeats(plain):
    first = BOUGHT & (BOUGHT.cumsum(axis=1) == 1)
    det = bg_bb.Model.bg_bb(*parameters(plain, "bg_bb").values()).det(bg_bb.Patterns(0, 0, 0), 1.1 ** (1 / 12) - 1)
    worth = 0.4 * (SPEND[first].mean() + det.item() * SPEND[:, :8][(BOUGHT & ~first)[:, :8]].mean())
    assert plain["new_customer_value"].filter(method="bg_bb")["lifetime_value"].item() == approx(worth)


def test_the_holdout_and_the_currency_change_nothing_else(tmp_path, plain):
    later = pl.col("period") > 8
    rows = purchases(SPEND * 1024).with_columns(
        household=pl.when(later).then(pl.col("household") // 2 + 1).otherwise("household")
    )
    tables = run(tmp_path, rows.with_columns(spend=pl.when(later).then(7.0).otherwise("spend")))
    for name in FORECASTS:
        money = pl.col("measure") == "revenue" if name == "forecast_totals" else pl.lit(name == "revenue_forecast")
        figures = pl.col("theoretical", "^.*(lower|upper)$")
        found = tables[name].with_columns(figures / pl.when(money).then(1024).otherwise(1))
        assert_frame_equal(found.drop("observed"), plain[name].drop("observed"), rel_tol=1e-7)


@pytest.mark.parametrize(
    ("spend", "status", "words"),
    [
        (9.99, "boundary", "Every customer spends the same"),
        (SPEND.max(axis=1, keepdims=True), "boundary", "Each customer spends the same every time"),
        (0.0, "not_estimable", "Point `columns.spend`"),
        (np.nan, "not_estimable", "Point `columns.spend`"),
        (SPEND * (BOUGHT.cumsum(axis=1) == 1), "not_estimable", "brought no revenue"),
        (gamma_gamma.Model.of(4, 0.6, 10).simulate([12] * 400), "not_estimable", "`exclude` the outliers"),
    ],
    ids=["constant", "constant per customer", "zero", "blank", "free repeats", "no mean"],
)
def test_odd_spend_gets_a_reason_and_leaves_the_other_results(tmp_path, plain, spend, status, words):
    tables = run(tmp_path, purchases(spend).fill_nan(None))
    fit, scores = fit_row(tables, "gamma_gamma"), tables["customer_scores"].sort(pl.col("household").cast(int))
    assert (fit["status"], words in fit["reason"]) == (status, True)
    assert_frame_equal(tables["customer_forecast"], plain["customer_forecast"])
    if status == "boundary":
        assert scores["expected_spend"].to_numpy() == approx(np.broadcast_to(spend, BOUGHT.shape)[:, 0])
    else:
        assert scores["residual_value"].count() == tables["revenue_forecast"]["theoretical"].count() == 0


def test_spend_that_rises_with_frequency_or_is_partly_blank_is_warned_of(tmp_path, plain):
    rows = purchases(SPEND * BOUGHT[:, :8].sum(axis=1, keepdims=True))
    tables = run(tmp_path, rows.with_columns(spend=pl.when(pl.col("period") != 4).then("spend")))
    notes, blank = fit_row(tables, "gamma_gamma")["notes"], BOUGHT[:, 3].sum() / BOUGHT[:, :8].sum()
    assert "Frequent customers spend more" in notes
    assert f"blank in {100 * blank:.2g}%" in notes
    assert "spend" not in fit_row(plain, "gamma_gamma")["notes"].lower()


def test_a_period_with_no_amounts_has_unknown_revenue_and_tests_no_forecast(tmp_path, plain):
    tables = run(tmp_path, purchases().with_columns(spend=pl.when(~pl.col("period").is_in([8, 10])).then("spend")))
    observed, true = (headline(each, "revenue_forecast")["observed"].to_list() for each in (tables, plain))
    assert observed == [None if period in (8, 10) else approx(each) for period, each in enumerate(true, 1)]
    assert true[0] == 0  # Nobody can repeat in period 1, which is no blank.
    totals, whole = (headline(each, "forecast_totals").filter(measure="revenue") for each in (tables, plain))
    fit = fit_row(tables, "gamma_gamma")
    assert (totals["observed"].count(), fit["holdout_error"], tables["revenue_tenths"].height) == (0, None, 0)
    assert f"{100 * BOUGHT[:, 9].sum() / BOUGHT[:, 8:].sum():.2g}% of the holdout's transactions" in fit["notes"]
    # Period 8 is in the backtest, which would take a 0 for a collapse in sales.
    assert totals["upper"].to_list() == approx(whole["upper"].to_list(), rel=0.15)


@pytest.mark.slow
def test_the_summary_and_workbook_give_the_published_money_or_say_why_there_is_none(tmp_path):
    free = purchases(0.0).with_columns(pl.col("household") + 400, shop=pl.lit("free"))
    rows = pl.concat([purchases().with_columns(shop=pl.lit("paid")), free])
    study = {"model": "bg_bb", "grain": "month", "calibration": 8, "horizon": 14}
    studies = {shop: study | {"where": {"shop": shop}} for shop in ("paid", "free")} | {"both": study | {"by": "shop"}}
    tables = publish(tmp_path, panel(tmp_path, rows, studies))
    folder = (tmp_path / "data/published/panel/latest").resolve()
    paid, free = (BgBbSection(Version(folder, manifest_of(folder)), name) for name in ("paid", "free"))

    totals = tables["forecast_totals"].filter(study="paid", method=paid.fit["method"], measure="revenue")
    for expected, lower, upper in totals.select("theoretical", "lower", "upper").rows():
        assert f"{expected:,.0f} (90% range: {lower:,.0f} to {upper:,.0f})" in paid.summary()[-1]
    assert "No customer spent anything" in free.summary()[-1]
    sheets = {listing.name: listing.rows for listing in paid.listings()}
    assert sheets["Customers"]["residual_value"].is_sorted(descending=True)
    assert sheets["Revenue by tenth"]["revenue.o"].sum() == approx(SPEND[:, 8:].sum())
    assert [each.headlines().rows["revenue"].item() for each in (paid, free)] == [totals["theoretical"][1], None]
