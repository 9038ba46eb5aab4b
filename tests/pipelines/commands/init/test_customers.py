"""Who `init` takes for the customer, and for nobody."""

import pytest

from support.made_up import day, table

pytestmark = pytest.mark.slow


def payments(header, row):
    """Forty people with six payments each. `row(who, n)` gives the cells after the date."""
    return table(f"date,{header}", lambda n: [day(n), *row(n % 40, n)], 240)


def address(who):
    return f"c{who}@a.example"


def name(who):
    return f"Ann {'BCDFGHJK'[who % 8]}{'aeiou'[who // 8]}x"


@pytest.mark.parametrize(
    ("header", "row", "right"),
    [
        ("VANID,Email", lambda who, n: [700 + who, address(who) if who % 5 else ""], "VANID"),
        ("member_id,d_email", lambda who, n: [700 + n % 23, address(who)], "d_email"),
        ("customer_id,email", lambda who, n: [who if who % 2 else 900 + n, address(who)], "email"),
        ("Client,Email", lambda who, n: [name(who // 2), address(who)], "Email"),
        ("Card Holder,Email", lambda who, n: [name(who).lower() if n % 7 else name(who), address(who)], "Email"),
        ("Name,Email", lambda who, n: [name(who), address(who) if who % 3 else ""], "Name"),
        ("Card Number,Email", lambda who, n: [f"x{n % 80:04}", address(who)], "Email"),
        ("Email,Mobile", lambda who, n: [address(who) if who % 2 else "", f"+4477{who:05}"], "Mobile"),
        ("customer,card_token", lambda who, n: [f"c{who}", f"k{who}"] if who % 9 else ["", f"g{n}"], "customer"),
        ("Envelope,Family DUID", lambda who, n: [who + 1 if who % 4 else "", 700 + who], "Family DUID"),
    ],
)
def test_the_column_that_knows_most_people_best(init, header, row, right):
    started = init(a=payments(header, row))
    assert (started.questions, started.columns["household"]) == ([], right)


def test_the_key_to_a_table_of_people_is_the_customer(init):
    people = table("SERIALNUMBER,FirstName,Email", lambda n: [f"S{n}", "Ann", address(n) if n % 2 else ""], 60)
    started = init(gifts=payments("SERIALNUMBER,amount", lambda who, n: [f"S{who}", n + 0.5]), list=people)
    assert started.figures("purchases")["customers"] == 40


@pytest.mark.parametrize(("hidden", "customers"), [({7}, 39), ({1, 3, 5, 7, 9}, 40)])
def test_one_record_called_anonymous_is_nobody_but_many_are_donors(init, hidden, customers):
    rows = payments("donor_id,Last Name", lambda who, n: [100 + who, "Anonymous" if who in hidden else name(who)])
    assert init(a=rows).figures("purchases")["customers"] == customers


def test_an_id_of_0_that_the_customers_table_lacks_is_nobody(init):
    customers = table("id,city", lambda n: [n + 1, "Leeds"], 39)
    started = init(orders=payments("customer_id", lambda who, n: [who]), customers=customers)
    assert started.figures("purchases")["customers"] == 39


def test_a_made_up_address_is_nobody(init):
    rows = payments("email", lambda who, n: [address(who) if who else "null@gateway.example"])
    assert init(a=rows).figures("purchases")["customers"] == 39


def test_the_seller_is_left_out_where_it_pays_refunds(init):
    us = "us@shop.example"
    rows = payments(
        "Source Email,Destination Email", lambda who, n: [address(who), us] if n % 9 else [us, address(who)]
    )
    assert init(a=rows).settings["exclude"] == {"Source Email": [us]}


def test_a_split_gift_is_one_trip(init):
    rows = payments("donor_id,row_id,Revenue ID", lambda who, n: [who, n, f"r{n}"])
    rows += [f"{day(n)},{n},{900 + n},r{n}" for n in range(9)]
    assert init(gifts=rows).figures("purchases")["trips_by_day"].total() == 240
