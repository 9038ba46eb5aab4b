import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from repeatbuy.pipelines.core.wording import apart, figure, listed, percent
from repeatbuy.pipelines.publish.findings import find
from repeatbuy.pipelines.publish.sections.dirichlet.frames import leading_fit


def found(*gaps, tested=10, doubtful=(), late=None):
    """From (brand, measure, observed, theoretical, level, z). A penetration is 20% unless it is given."""
    columns = ["brand", "measure", "observed", "theoretical", "level", "z"]
    types = [pl.String, pl.String, pl.Float64, pl.Float64, pl.String, pl.Float64]
    findings = pl.DataFrame(gaps, dict(zip(columns, types, strict=True)), orient="row")
    rows = {(f"Normal {i}", "sole_buyers"): (0.3, 0.3) for i in range(tested)}
    rows |= {(gap[0], "penetration"): (0.2, 0.2) for gap in gaps} | {gap[:2]: gap[2:4] for gap in gaps}
    rows |= {(key[0], "frequency"): (4 * t / o, 4.0) for key, (o, t) in rows.items() if key[1] == "penetration"}
    rows |= {(brand, "new_buyers"): (part, part) for brand, part in (late or {}).items()}
    measures = pl.DataFrame([(*key, *pair) for key, pair in rows.items()], columns[:4], orient="row")
    category = pl.when(pl.col("brand") == "Mocha").then(pl.lit("Coffee")).otherwise(pl.lit("Tea")).alias("category")
    return find(findings.with_columns(category), measures.with_columns(category, std_error=0.01), doubtful)


def test_low_penetration_is_told_as_high_frequency():
    (finding,) = found(("Loyal", "penetration", 0.17, 0.2, "unusual", -3)).ranked
    assert finding.sentences == (
        "Bought 18% more often than normal for its size (4.7 times per buyer against 4.0), "
        "by fewer households (17% against 20%).",
    )


def test_a_brand_has_one_entry_that_leads_with_its_largest_gap():
    findings = found(
        ("69", "category_frequency", 9, 10, "unusual", -2.5),
        ("69", "sole_buyers", 0.5, 0.1, "unusual", 6),
        ("69", "repeat_rate", 0.5, 0.6, "real", -0.2),
    )
    ((finding,), (usual,)) = findings.ranked, findings.usual
    assert (finding.subject, finding.level, usual.level) == ("Brand 69", "unusual", "real")
    assert [sentence.split(" (")[0] for sentence in finding.sentences + usual.sentences] == [
        "More of its buyers than normal buy no other brand",
        "Its buyers buy the category 10% less often than normal",
        "Fewer of its buyers than normal came back in the second half",
    ]
    assert "Of 14 comparisons" in findings.summary()[0]
    assert "3 show a real gap" in findings.summary()[0]
    assert "the 2 gaps, in 1 brand," in findings.summary()[0]


def test_brands_are_ranked_by_the_households_that_their_gaps_amount_to():
    findings = found(
        ("Tiny", "penetration", 0.01, 0.02, "unusual", -9),  # 1% of households
        ("Never alone", "sole_buyers", 0, 0.07, "unusual", -8),  # 7% of 20%
        ("Heavy", "category_frequency", 10, 8, "unusual", 3),  # a fifth of 20%
        ("Large", "penetration", 0.19, 0.25, "unusual", -2),  # 6%
        ("Lapsing", "repeat_rate", 0.3, 0.6, "unusual", -5),  # 30% of the 10% who bought in the first half
        late={"Lapsing": 0.1},
    )
    assert [finding.brand for finding in findings.ranked] == ["Large", "Heavy", "Lapsing", "Never alone", "Tiny"]


def test_a_finding_from_a_poorly_fitted_category_does_not_lead():
    gaps = [(name, "repeat_rate", o, 0.6, "unusual", -3) for name, o in (("Mild", 0.5), ("Mocha", 0), ("Strong", 0.3))]
    assert [each.brand for each in found(*gaps).ranked] == ["Mocha", "Strong", "Mild"]
    assert [each.brand for each in found(*gaps, doubtful={"Coffee"}).ranked] == ["Strong", "Mild", "Mocha"]


@pytest.mark.parametrize(
    ("categories", "leader"),
    [
        ([(0.03, 0.3), (0.01, 0.9), (0.01, 0.3), (0.001, 0.2)], 2),
        ([(0.03, 0.3), (0.01, 0.9)], 1),
        ([(None, 0.3), (0.03, 0.3), (0.04, 0.3)], 1),
        ([(0.03, 0.3)] * 10 + [(0.01, 0.3)], 0),
    ],
    ids=["close and contested", "close", "fitted", "large"],
)
def test_a_large_category_that_is_fitted_closely_stands_for_the_study(categories, leader):
    """Each category is its error in penetration and its leading brand's share, the largest category first."""
    rows = pl.DataFrame(categories, ["penetration_mae", "share"], orient="row").with_row_index("category").reverse()
    fits = rows.with_columns(headline=pl.col("penetration_mae").is_not_null(), status=pl.lit("ok"))
    sizes = rows.with_columns(measure=pl.lit("purchases"), observed=100 - pl.col("category"))
    shares = rows.with_columns(measure=pl.lit("share"), brand=pl.lit("A"), observed="share")
    assert leading_fit(fits, sizes, shares)["category"] == leader


def test_a_small_study_lists_its_real_gaps_and_says_why():
    findings = found(("A", "repeat_rate", 0.5, 0.6, "real", None), ("B", "repeat_rate", 0.2, 0.6, "real", None))
    assert ([finding.brand for finding in findings.ranked], findings.usual) == (["B", "A"], [])
    assert "It takes 100 tested brands" in findings.summary()[0]


def test_nothing_to_report_is_said():
    assert found().summary()[-1] == "No brand stands out from what is normal for its size."
    assert "All are typical" in found(("A", "repeat_rate", 0.5, 0.6, "real", 0.1)).summary()[0]


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (0.04, "0.04"), (0.25, "0.3"), (9.94, "9.9"), (9.96, "10"), (1234.5, "1,235")]
)
def test_figures_have_two_digits(value, text):
    assert figure(value) == text


def test_wording():
    assert [percent(p) for p in (0, 1e-7, 0.056, 0.997, 1)] == ["0%", "under 0.01%", "5.6%", "over 99%", "100%"]
    assert [listed(list(items)) for items in ("a", "ab", "abc")] == ["a", "a and b", "a, b and c"]


@given(st.floats(0.1, 1000), st.floats(1.02, 5))
def test_a_gap_worth_a_finding_never_reads_as_two_equal_figures(value, ratio):
    low, high = (float(text.replace(",", "")) for text in apart(value, value * ratio))
    assert low < high


def test_a_newcomer_comes_after_the_brands_that_were_on_sale_throughout():
    gaps = ("Launch", "penetration", 0.3, 0.1, "unusual", 9), ("Loyal", "sole_buyers", 0.2, 0.1, "unusual", 3)
    findings = found(*gaps, late={"Launch": 0.3, "Loyal": 0.05})
    assert [(each.brand, "hardly bought" in each.sentences[0]) for each in findings.ranked] == [
        ("Loyal", False),
        ("Launch", True),
    ]
    assert "(penetration and sole buyers)" in findings.summary()[0]
