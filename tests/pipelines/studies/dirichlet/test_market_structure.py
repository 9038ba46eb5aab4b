"""Findings, partitions, buyer profiles and heavy buyers, against what was planted or can be worked out directly."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

from repeatbuy.models.dirichlet import Dirichlet
from repeatbuy.models.dirichlet.category import Nbd
from repeatbuy.models.dirichlet.findings import TypicalGap, discoveries
from repeatbuy.models.dirichlet.partitions import find_partition
from repeatbuy.pipelines.core.errors import DataError, ProjectError
from support import build, panel_of

HOUSEHOLDS = 1500
BAND = np.array(["5-9", "10-14", "15+"])[np.arange(HOUSEHOLDS) % 3]
SHARES = dict(zip("abcdef", [0.3, 0.22, 0.16, 0.13, 0.11, 0.08], strict=True))


def heaviest_fifth(purchases, amounts, weights):
    """Their total of `amounts`, with those at the boundary count each taking part in proportion."""
    total, room = 0, 0.2 * weights[purchases > 0].sum()
    for count in np.unique(purchases[purchases > 0])[::-1]:
        own = purchases == count
        part = min(room / weights[own].sum(), 1)
        total, room = total + part * weights[own] @ amounts[own], room - part * weights[own].sum()
    return total


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """`split` has two submarkets, and in `skewed` one band favours b and d is bought too often."""
    folder, random = tmp_path_factory.mktemp("market"), np.random.default_rng(3)
    rates = random.gamma(1, 2, HOUSEHOLDS) * (1 + np.arange(HOUSEHOLDS) % 3)
    alphas = 3 * np.array(list(SHARES.values()))
    tastes = {name: random.gamma(alphas, size=(HOUSEHOLDS, 6)) for name in ("plain", "skewed", "split")}
    tastes["skewed"][BAND == "15+", 1] *= 3
    tastes["split"] *= np.tile(random.dirichlet([0.3, 0.3], HOUSEHOLDS), 3) + 1e-9
    counts, frames = {}, []
    for name, taste in tastes.items():
        counts[name] = halves = random.poisson(rates[:, None] * taste / taste.sum(1, keepdims=True), (2, HOUSEHOLDS, 6))
        if name == "skewed":
            halves[..., 3] += random.binomial(halves[..., 3], 0.6)
        half, household, brand = np.unravel_index(np.arange(halves.size).repeat(halves.ravel()), halves.shape)
        columns = {"period": half + 1, "household": household, "brand": np.array(list(SHARES))[brand]}
        frames.append(pl.DataFrame(columns | {"category": name, "stated": BAND[household]}).with_row_index("trip"))
    pl.concat(frames).write_parquet(folder / "lines.parquet")
    weights = random.uniform(500, 2500, HOUSEHOLDS)
    members = pl.DataFrame({"household": range(HOUSEHOLDS), "weight": weights, "Age band": BAND})
    members.with_columns(plot=pl.col("household") % 60).write_csv(folder / "members.csv")
    settings = {
        "files": folder / "lines.parquet",
        "columns": {name: name for name in ("household", "period", "trip", "category", "brand")},
        "households": {"file": folder / "members.csv", "key": "household", "weight": "weight"},
        "studies": {"s": {"model": "dirichlet", "methods": ["pooled"], "profiles": ["Age band", "stated"]}},
    }
    return build(folder, settings), counts, weights, settings


def test_a_planted_partition_is_found_with_weights(market):
    groups = market[0]["partitions"].filter(category="split")
    assert groups.group_by("group", maintain_order=True).agg(pl.col("brand").sort().str.join())[
        "brand"
    ].sort().to_list() == ["ace", "bdf"]
    within, across, back, _ = market[0]["partition_sharing"].filter(category="split")["sharing_index"]
    assert within > 1 > across == pytest.approx(back)
    assert "plain" not in market[0]["partitions"]["category"]


@pytest.mark.parametrize("overlap", ["none", "star", "one pair", "all alike"])
def test_degenerate_duplication_tables_do_not_split(overlap):
    cells = {"none": np.s_[0, 0], "star": np.s_[0, 1:], "one pair": np.s_[0, 1], "all alike": np.s_[:, :]}
    pairs = np.zeros((5, 5))
    pairs[cells[overlap]] = 2
    pairs = np.triu(pairs, 1) + np.triu(pairs, 1).T
    both = np.array([20 * pairs] + [19 * pairs] * 20)
    found = find_partition(Nbd(np.array([2.0]), np.array([2.0])).whole_period, 1.0, np.full(5, 0.2), both)
    assert found is None or not found.groups.any()


def test_profiles_find_the_favoured_brand_and_allow_for_category_buying(market):
    tables, counts, weights, _ = market
    profiles = tables["buyer_profiles"].filter(column="Age band")
    favoured = profiles.filter(category="skewed", brand="b")
    assert favoured["segment"].to_list() == ["5-9", "10-14", "15+"]
    bought = counts["skewed"].sum(0) > 0
    for name, buyers in (("observed", bought[:, 1]), ("category_buyers", bought.any(1))):
        shares = [np.average(band == BAND, weights=weights * buyers) for band in favoured["segment"]]
        assert favoured[name].to_list() == pytest.approx(shares)
    assert favoured["differs"].all()
    assert favoured["observed"][2] > favoured["theoretical"][2] > favoured["category_buyers"][2]
    assert profiles.filter(category="plain")["differs"].to_list() == [False] * 18
    stated = tables["buyer_profiles"].filter(column="stated")  # the same bands, from a column of the lines
    assert stated["p_value"].to_list() == pytest.approx(profiles["p_value"].to_list())


@pytest.mark.parametrize(("column", "message"), [("brand", "varies between"), ("plot", "has over 50 values")])
def test_a_profile_needs_a_few_bands_of_households(market, tmp_path, column, message):
    with pytest.raises(DataError, match=message):
        build(tmp_path, market[3] | {"studies": {"s": {"model": "dirichlet", "profiles": column}}})


def test_heavy_buyers_equal_a_count_by_hand(market):
    tables, counts, weights, _ = market
    values = dict(tables["parameters"].filter(category="plain").select("parameter", "value").rows())
    k, a, s = values["K"], values["A"] / 2, values["S"]
    for j, brand in enumerate(SHARES):
        rows = tables["brand_measures"].filter(category="plain", brand=brand)
        found = {name: pair for name, *pair in rows.select("measure", "observed", "theoretical").rows()}
        (first, second), n = counts["plain"][..., j], counts["plain"][0].sum(1)
        whole = first + second
        assert found["pareto_share"][0] == pytest.approx(heaviest_fifth(whole, whole, weights) / (weights @ whole))
        expected = (k + n) * a / (1 + a) * (s * found["share"][0] + first) / (s + n)
        kept = [
            heaviest_fifth(first, each, weights) / heaviest_fifth(first, first, weights) for each in (second, expected)
        ]
        assert found["heavy_buyer_retention"] == pytest.approx(kept)
        assert rows.filter(measure="heavy_buyer_retention")["std_error"].item() is None


@pytest.mark.parametrize(
    ("mean", "scale", "s", "share"), [(0.05, 0.1, 2, 0.01), (4, 5, 1.5, 0.3), (60, 40, 0.4, 0.7), (200, 9, 90, 0.6)]
)
def test_heavy_buyer_norms_equal_sums_over_scipys_distributions(mean, scale, s, share):
    k, n = mean / scale, np.arange(int(2 * mean + 30 * (1 + scale)))
    n, r = (each[np.tril_indices(n.size)] for each in np.meshgrid(n, n, indexing="ij"))
    p = stats.nbinom.pmf(n, k, 1 / (1 + scale)) * stats.betabinom.pmf(r, n, s * share, s * (1 - share))
    later = (k + n) * scale / (1 + scale) * (s * share + r) / (s + n)
    p, later, r = np.bincount(r, p), np.bincount(r, p * later), np.unique(r)
    p, later, r = p[p > 0], later[p > 0] / p[p > 0], r[p > 0]
    found = Dirichlet(mean, scale, s, {"x": share}).brands()["x"]
    assert found["pareto_share"] == pytest.approx(heaviest_fifth(r, r, p) / (mean * share), rel=1e-8)
    assert found["heavy_buyer_retention"] == pytest.approx(
        heaviest_fifth(r, later, p) / heaviest_fifth(r, r, p), rel=1e-8
    )


def test_a_brand_bought_hundreds_of_times_has_no_pareto_norm():
    assert np.isnan(Dirichlet(900, 50, 5, {"x": 0.9}).brands()["x"]["pareto_share"])


def test_a_small_study_stops_at_real_gaps_as_scipy_finds_them(market):
    measures = ["penetration", "category_frequency", "sole_buyers", "repeat_rate"]
    tested = market[0]["brand_measures"].filter(pl.col("measure").is_in(measures)).drop_nulls("std_error")
    t = ((tested["observed"] - tested["theoretical"]) / tested["std_error"]).abs()
    real = tested.filter(stats.false_discovery_control(2 * stats.t.sf(t, 19)) <= 0.05)
    findings, columns = market[0]["findings"], ["category", "brand", "measure", "observed", "theoretical"]
    assert 0 < real.height < tested["flag"].count()
    assert findings.select(columns).equals(real.select(columns))
    assert findings.select("level", "z", "shrunk_gap").unique().rows() == [("real", None, None)]
    assert discoveries(np.array([])).size == 0


@pytest.mark.parametrize("spread", [0, 0.1])
def test_no_optimizer_betters_the_typical_gap(spread):
    random = np.random.default_rng(2)
    shares, errors = 10 ** random.uniform(-2.5, -0.2, 600), random.uniform(0.02, 0.1, 600)
    u = np.log10(shares) + 1
    gaps = random.normal(0.03 - 0.08 * u, np.hypot(spread * np.exp(-0.7 * u), errors))

    def loss(x):
        return -stats.norm.logpdf(gaps, x[0] + x[1] * u, np.hypot(np.exp(x[2] + x[3] * u), errors)).sum()

    fitted = TypicalGap.fit(gaps, errors, shares)
    best = optimize.minimize(loss, [0, 0, -2, 0], bounds=[(-1, 1), (-1, 1), (-15, 1), (-5, 5)])
    assert loss(fitted) <= best.fun + 1e-6
    z, shrunk = fitted.judge(gaps, errors, shares)
    assert z.std() == pytest.approx(1, abs=0.06)
    assert np.std(shrunk - fitted.moments(shares)[0]) < 0.01 + 1.5 * spread


def test_a_summary_gets_the_norms_for_heavy_buyers_and_refuses_profiles(tmp_path):
    (tmp_path / "figures.csv").write_text("brand,penetration,frequency,share\n,56%,2.6,\na,20%,,25%\nb,17%,,19%\n")
    study = {"model": "dirichlet", "methods": ["pooled"]}
    tables = build(tmp_path, {"summary": "figures.csv", "studies": {"s": study}})
    values = dict(tables["parameters"].select("parameter", "value").rows())
    model = Dirichlet(values["M"], values["A"], values["S"], {"a": 0.25})
    norms = dict(tables["brand_measures"].filter(brand="a").select("measure", "theoretical").rows())
    assert norms["pareto_share"] == pytest.approx(model.brands()["a"]["pareto_share"])
    assert norms["heavy_buyer_retention"] == pytest.approx(model.brands(0.5)["a"]["heavy_buyer_retention"])
    assert tables["findings"].is_empty()
    with pytest.raises(ProjectError, match="needs purchase records"):
        panel_of(tmp_path, {"summary": "figures.csv", "studies": {"s": study | {"profiles": ["age"]}}})
