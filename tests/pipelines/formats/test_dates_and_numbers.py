"""Single dates and numbers, without a file around them."""

from datetime import date

import pytest

from repeatbuy.pipelines.core.timeline import date_of
from repeatbuy.pipelines.formats.dates import read_dates
from repeatbuy.pipelines.formats.numbers import read_number


@pytest.mark.parametrize(
    ("text", "pattern", "day"),
    [
        ("202053", "%G%V", date(2020, 12, 28)),
        ("2020-53", "%Y-%V", date(2020, 12, 28)),
        ("2020-53", "%Y-%W", None),
        ("202100", "%Y%W", date(2020, 12, 28)),
        ("202353", "%Y%U", date(2024, 1, 1)),
        ("202413", "%Y%m", None),
        ("202403.0", "%Y%m", date(2024, 3, 1)),
        ("2024111", "%Y%m%d", None),
        ("5032024", "%d%m%Y", date(2024, 3, 5)),
        ("2024-W10", None, date(2024, 3, 4)),
        ("Sept 2024", None, date(2024, 9, 1)),
        ("5th March 2024", None, date(2024, 3, 5)),
        ("45356", None, date(2024, 3, 5)),
        ("20000", None, None),
        ("2024-03-1", None, None),
        ("9999-12-31", None, None),
        ("2023-02-29", None, None),
    ],
)
def test_dates(text, pattern, day):
    dates = read_dates({text: 1}, pattern)
    assert [date_of(tick, dates.resolution) for tick in dates.ticks.values()] == ([day] if day else [])


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [
        ("1,234", 1234, 1.234),
        ("0,234", None, 0.234),
        ("1.234,50 €", None, 1234.5),
        ("1,23,456.5", 123456.5, None),
        ("1'234.5", 1234.5, None),
        ("($2.50)", -2.5, None),
        ("-£2", -2, -2),
        ("2-", -2, -2),
        ("\u22122", -2, -2),
        ("USD 3", 3, 3),
        (".5", 0.5, None),
        ("1.234e2", 123.4, None),
        ("1 2", None, None),
        ("1.2.3", None, None),
        ("2 kg", None, None),
        ("5%", None, None),
        ("1½", None, None),
        ("1e400", None, None),
        ("$", None, None),
    ],
)
def test_numbers(text, with_point, with_comma):
    assert (read_number(text, "."), read_number(text, ",")) == (with_point, with_comma)
