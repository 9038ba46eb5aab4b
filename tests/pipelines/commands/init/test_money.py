"""What was paid, where no one column holds it."""

from datetime import date, timedelta

import pytest

from support.made_up import visits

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


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("amount,amount_in_cents", lambda cents: [cents / 100, cents]),
        ("amount,amount_format", lambda cents: [cents, f"{cents / 100:.2f} SAR"]),
        ("amount,tax,currency", lambda cents: [cents, cents // 5, "GBP"]),
        ("amount,shipping", lambda cents: [cents, 895]),
        ("Donation Amount,Cover Amount,Total Amount", lambda cents: [cents / 100, 1.5, cents / 100 + 1.5]),
        ("DebitedAmount,FeesAmount,CreditedAmount", lambda cents: [cents / 100, 1.5, round(cents / 100 - 1.5, 2)]),
        ("mainamount,baseamount", lambda cents: [cents / 100, cents]),
    ],
)
def test_what_a_payment_came_to(init, header, row):
    found = init(payments=visits(header, lambda n: row(1099 + 100 * n))).figures("purchases")
    assert found["spend"] == pytest.approx(sum(10.99 + n for n in range(120)))


def test_prices_that_may_be_cents_are_asked_about_without_a_currency(init):
    (question,) = init(a=visits("amount", lambda n: [1099 + 100 * n])).questions
    assert "= amount / 100" in question


def test_a_mark_on_large_amounts_only_is_for_thousands(init):
    found = init(a=visits("amount,currency", lambda n: [f'"{900 + 10 * n:,}"', "HUF"])).figures("purchases")
    assert found["spend"] == sum(900 + 10 * n for n in range(120))


def test_a_number_that_multiplies_the_price_is_the_quantity(init):
    found = init(a=visits("num,price,total_price", lambda n: [n % 2 + 1, n + 0.5, (n % 2 + 1) * (n + 0.5)]))
    assert found.figures("purchases")["units"] == 180


def test_of_amounts_that_agree_the_one_on_most_lines_is_taken(init):
    gifts = visits("Match Amount,Total to be Acknowledged", lambda n: [(n + 0.5) * (n % 2), n + 0.5])
    assert init(a=gifts).columns["spend"] == "Total to be Acknowledged"


def test_a_cards_brand_is_no_brand(init):
    assert "brand" not in init(a=visits("Brand", lambda n: [["Visa", "MasterCard", "Elo"][n % 3]])).columns
