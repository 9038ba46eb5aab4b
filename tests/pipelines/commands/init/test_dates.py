"""Which of several dates `init` takes for the purchase's."""

import pytest

from support.made_up import day, table

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "header", "dates", "right"),
    [
        ("orders", "placed,modified", lambda n: [n, n + 3], "placed"),
        ("orders", "data_abc,data_xyz", lambda n: [n + 20, n], "data_xyz"),
        ("gifts", "create_dt,cont_dt", lambda n: [n + n % 2, n], "cont_dt"),
        ("gifts", "Date Created,Campaign Date", lambda n: [n % 30, n], "Campaign Date"),
        ("gifts", "Gift Date,Date", lambda n: [min(n, 150 + n % 30), n], "Date"),
        ("payments", "Created,Paid on", lambda n: [n, n + n % 3], "Paid on"),
        ("payments", "Created,Settled on", lambda n: [n, n + n % 3], "Created"),
        ("orders", "created_at,completed_at", lambda n: [n, n + 3], "created_at"),
    ],
)
def test_the_date_of_the_purchase(init, name, header, dates, right):
    started = init(**{name: table(f"customer_id,{header}", lambda n: [n % 30, *map(day, dates(n))], 240)})
    assert (started.questions, started.columns["date"]) == ([], right)


def test_an_order_is_dated_by_its_checkout_which_a_cart_lacks(init):
    def order(n):
        return [n % 30, day(n), *(["cart", ""] if n % 6 == 0 else ["complete", day(n + (n % 6 == 1))])]

    started = init(orders=table("customer_id,created_at,state,completed_at", order))
    assert started.columns["date"] == "completed_at"
    assert started.figures("purchases")["outcomes"] == {"used": 100, "excluded": 20}
