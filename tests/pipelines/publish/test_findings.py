import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from repeatbuy.pipelines.core.wording import apart, figure, listed, percent
from repeatbuy.pipelines.publish.findings import find


def found(*gaps, tested=10, doubtful=()):
    """From (brand, measure, observed, theoretical, level, z). A penetration is 20% unless it is given."""
    columns = ["brand", "measure", "observed", "theoretical", "level", "z"]
    types = [pl.String, pl.String, pl.Float64, pl.Float64, pl.String, pl.Float64]
    findings = pl.DataFrame(gaps, dict(zip(columns, types, strict=True)), orient="row")
    rows = {(f"Normal {i}", "sole_buyers"): (0.3, 0.3) for i in range(tested)}
    rows |= {(gap[0], "penetration"): (0.2, 0.2) for gap in gaps} | {gap[:2]: gap[2:4] for gap in gaps}
    rows |= {(key[0], "frequency"): (4 * t / o, 4.0) for key, (o, t) in rows.items() if key[1] == "penetration"}
    measures = pl.DataFrame([(*key, *pair) for key, pair in rows.items()], columns[:4], orient="row")
    category = pl.when(pl.col("brand") == "Mocha").then(pl.lit("Coffee")).otherwise(pl.lit("Tea")).alias("category")
    return find(findings.with_columns(category), measures.with_columns(category, std_error=0.01), doubtful)


def test_low_penetration_is_told_as_high_frequency():
    (finding,) = found(("Loyal", "penetration", 0.17, 0.2, "unusual", -3)).ranked
    assert finding.sentences == (
        "Bought 18% more often than normal for its size (4.7 times per buyer against 4.0), "
        "by fewer households (17% against 20%).",
    )


def test_a_brand_has_one_entry_that_leads_with_its_most_unusual_gap():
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


def test_brands_are_ranked_by_how_unusual_they_are_and_by_their_buyers():
    gaps = [("Mild", 0.2, -2.1), ("Tiny", 0.01, -6), ("Striking", 0.2, -4)]
    findings = found(*((name, "penetration", b, 1.2 * b, "unusual", z) for name, b, z in gaps))
    assert [finding.brand for finding in findings.ranked] == ["Striking", "Mild", "Tiny"]


def test_a_finding_from_a_poorly_fitted_category_does_not_lead():
    gaps = [(name, "repeat_rate", 0.4, 0.6, "unusual", z) for name, z in (("Mild", -2), ("Mocha", -9), ("Strong", -4))]
    assert [each.brand for each in found(*gaps).ranked] == ["Mocha", "Strong", "Mild"]
    assert [each.brand for each in found(*gaps, doubtful={"Coffee"}).ranked] == ["Strong", "Mild", "Mocha"]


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
