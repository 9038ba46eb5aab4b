import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from repeatbuy.pipelines.core.wording import apart, figure, listed, percent
from repeatbuy.pipelines.publish.findings import find


def row(brand, measure, observed, theoretical, error, category="Tea"):
    gap = observed - theoretical
    flag = None if error is None or abs(gap) <= 2.093 * error else "high" if gap > 0 else "low"
    return category, brand, measure, observed, theoretical, error, flag


def brand(name, ratio, error=0.02, penetration=0.2, category="Tea"):
    """A brand bought `ratio` times as often as its norm of 4, by as many fewer households."""
    return [
        row(name, "frequency", 4.0 * ratio, 4.0, error and 4 * error, category),
        row(name, "penetration", penetration / ratio, penetration, error and penetration * error, category),
    ]


def found(*groups):
    schema = dict.fromkeys(("category", "brand", "measure"), pl.String)
    schema |= dict.fromkeys(("observed", "theoretical", "std_error"), pl.Float64) | {"flag": pl.String}
    return find(pl.DataFrame([line for group in groups for line in group], schema, orient="row"))


def normal(number):
    return [line for i in range(number) for line in brand(f"Normal {i}", 1 + 0.01 * (-1) ** i)]


def test_high_frequency_and_low_penetration_are_one_finding():
    findings = found(brand("Loyal", 1.18), normal(4))
    assert (findings.tested, findings.flagged) == (10, 2)
    (finding,) = findings.ranked
    assert finding.sentences == (
        "Bought 18% more often than normal for its size (4.7 times per buyer against 4.0), "
        "by fewer households (17% against 20%).",
    )
    assert finding.evidence == "strong"


def test_a_flag_on_penetration_alone_is_told_as_that():
    wide = [row("Wide", "frequency", 3.6, 4.0, 0.3), row("Wide", "penetration", 0.22, 0.2, 0.008)]
    (finding,) = found(wide, normal(4)).ranked
    assert finding.sentences == ("Bought by more households than normal for its size (22% against 20%).",)
    assert finding.evidence == "moderate"


def test_a_brand_has_one_finding_that_leads_with_its_largest_gap():
    others = [row("69", "sole_buyers", 0.5, 0.1, 0.02), row("69", "category_frequency", 9.0, 10.0, 0.3)]
    (finding,) = found(brand("69", 0.8), others, normal(4)).ranked
    assert finding.subject == "Brand 69"
    assert [sentence.split(" (")[0] for sentence in finding.sentences] == [
        "More of its buyers than normal buy no other brand",
        "Bought 20% less often than normal for its size",
        "Its buyers buy the category 10% less often than normal",
    ]


def test_findings_are_ranked_by_size_and_certainty():
    findings = found(
        brand("Small gap", 1.1),
        brand("Large gap, barely flagged", 1.6, error=0.28),
        brand("Large gap, few buyers", 1.4, penetration=0.05),
        brand("Large gap", 1.4),
        normal(8),
    )
    ranked = [finding.brand for finding in findings.ranked]
    assert ranked == ["Large gap", "Large gap, few buyers", "Small gap", "Large gap, barely flagged"]


def test_other_untested_brands_and_trifling_gaps_are_not_findings():
    findings = found(brand("(other)", 2), brand("Tiny", 2, error=None), brand("Giant", 1.004, error=0.0005), normal(4))
    assert findings.ranked == []
    assert (findings.tested, findings.flagged) == (10, 2)
    assert findings.summary()[-1] == "No brand stands out from what is normal for its size."


def test_a_gap_that_brands_share_is_the_models_misfit():
    shared = [row(name, "repeat_rate", 0.5, 0.6, 0.02) for name in "ABCDE"] + [row("F", "repeat_rate", 0.2, 0.6, 0.02)]
    sizes = [line for name in "ABCDEF" for line in brand(name, 1)]
    findings = found(shared, sizes, brand("A", 1.3, category="Coffee"))
    assert findings.misfits == {"Tea": ["Every brand tested (6 of 6) has a lower repeat rate than the model expects."]}
    assert [(finding.category, finding.brand) for finding in findings.ranked] == [("Tea", "F"), ("Coffee", "A")]
    assert findings.ranked[0].sentences[0].endswith("most brands here lean that way, but less far.")


def test_neither_of_two_brands_with_the_same_gap_stands_out():
    findings = found(brand("A", 0.9), brand("B", 0.6))
    assert findings.ranked == []
    assert list(findings.misfits) == ["Tea"]


def test_flags_are_set_beside_what_chance_would_give():
    (few,) = found(brand("Lucky", 1.05), normal(49)).summary()
    assert "Of 100 comparisons" in few
    assert "2 are flagged as beyond sampling noise. Chance alone would flag about 5. That is within" in few
    (many,) = found(*(brand(f"Odd {i}", 1 + 0.2 * (-1) ** i) for i in range(20)), normal(30)).summary()
    assert many.endswith("40 are flagged as beyond sampling noise. Chance alone would flag about 5.")
    assert "No gap could be tested" in found(brand("Tiny", 2, error=None)).summary()[0]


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
