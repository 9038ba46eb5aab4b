import pytest
from hypothesis import given
from hypothesis import strategies as st

from repeatbuy.pipelines.core.matching import column_key, match_key, published_name, where_key


@pytest.mark.parametrize(
    "spellings",
    [
        ("Alpha", "ALPHA", " alpha\u00a0", "\uff21lpha", "Alpha\0", "Alpha."),
        ("Big  Café", "big cafe\u0301"),
        ("O'Neil", "O\u2019Neil"),
        ("Straße", "STRASSE"),
        ("7", "007", "7.0", "7."),
        ("0", "000", "0.0"),
    ],
)
def test_spellings_of_one_value(spellings):
    assert len(set(map(match_key, spellings))) == 1


def test_different_values_stay_apart():
    values = ["7", "70", "7.5", "7 up", "7up", "1e3", "1000", "Cafe", "Café", "NA", ""]
    assert len(set(map(match_key, values))) == len(values)


def test_a_published_name_keeps_case_and_zeros():
    assert [published_name(text) for text in (" Big  BRAND ", "007", "69.0")] == ["Big BRAND", "007", "69"]


@given(st.text("aAé\u0301 0.7\u00a0ß\uff21"))
def test_a_published_name_still_matches_its_spelling(text):
    assert match_key(published_name(text)) == match_key(text)


def test_where_values_match_as_numbers_but_brand_codes_do_not():
    assert {where_key(text) for text in ("1.5", "1.50", "01.500", "1,5")} == {"1.5"}
    assert [where_key(text) for text in ("-.50", "2,00", "1,500", "15", "1.5.0")] == [
        "-0.5",
        "2",
        "1,500",
        "15",
        "1.5.0",
    ]
    assert match_key("1.1") != match_key("1.10")


def test_column_names():
    assert column_key("pack 1.5") != column_key("pack 15")
    assert {column_key(name) for name in ("Household ID", "household_id", "Household.ID", "\ufeffHOUSEHOLD-ID ")} == {
        "householdid"
    }


def test_very_long_names_are_cut_and_stay_apart():
    one, other = (published_name("x" * 40_000 + end) for end in "ab")
    assert len(one) == len(other) == 255
    assert one != other
