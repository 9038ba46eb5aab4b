"""What was paid, where no one column holds it."""

from datetime import date, timedelta

import pytest

pytestmark = pytest.mark.slow


def lines(header, row):
    """Sixty lines of five products. `row(units, price, rate)` gives the cells after the quantity."""

    def line(n):
        units, price, rate = 1 + n % 3, 10 + 2 * (n % 5), [0, 0, 0.1, 0.25][n % 4]
        cells = [n % 20, date(2024, 1, 13) + timedelta(n), f"s{n % 5}", units, *row(units, price, rate)]
        return ",".join(str(round(cell, 2) if isinstance(cell, float) else cell) for cell in cells)

    return [f"cust,date,sku,qty,{header}", *map(line, range(60))]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("UnitPrice,Discount", lambda units, price, rate: [price, rate]),
        ("unit_price,Disc %", lambda units, price, rate: [price, round(100 * rate)]),
        ("unit_price,discount", lambda units, price, rate: [price, units * price * rate]),
        ("unit_price,discount", lambda units, price, rate: [price, -price * rate]),
        ("unit_price,discount", lambda units, price, rate: [price * (1 - rate), rate]),
        ("row_total,discount_amount", lambda units, price, rate: [units * price, units * price * rate]),
        ("sales,discount", lambda units, price, rate: [units * price * (1 - rate), rate]),
        ("amount_cents", lambda units, price, rate: [round(100 * units * price * (1 - rate))]),
        ("price_minor,discount_minor", lambda units, price, rate: [100 * price, round(100 * units * price * rate)]),
        ("amount,currency", lambda units, price, rate: [round(100 * units * price * (1 - rate)), "usd"]),
    ],
)
def test_spend_is_after_discounts_and_in_whole_currency(init, header, row):
    paid = sum(float(line.rpartition(",")[2]) for line in lines("x", lambda n, price, off: [n * price * (1 - off)])[1:])
    assert init(a=lines(header, row)).figures("purchases")["spend"] == pytest.approx(paid)


def test_large_whole_amounts_of_dollars_are_asked_about_and_of_yen_are_not(init, tmp_path):
    (question,) = init(a=lines("amount,currency", lambda units, price, rate: [100 * units * price, "USD"])).questions
    assert "= amount / 100" in question
    (tmp_path / "repeatbuy.yaml").unlink()
    started = init("a.csv", a=lines("amount,currency", lambda units, price, rate: [100 * units * price, "jpy"]))
    assert started.columns["spend"] == "amount"
