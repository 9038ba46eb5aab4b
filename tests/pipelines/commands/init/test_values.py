"""What `init` tells from the values, where the names mislead it or say nothing."""

import pytest

from support.made_up import day, table, visits

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("none", ["NULL", "NA", "0000-00-00"])
def test_no_date_of_cancellation_may_be_spelled_out(init, none):
    started = init(a=visits("cancel_date,status_id", lambda n: [none, 1] if n % 6 else [day(n + 1), 3]))
    assert started.figures("purchases")["outcomes"] == {"used": 100, "excluded": 20}


def test_a_cancellation_is_found_under_any_name(init):
    assert init(a=visits("x", lambda n: ["Klar" if n % 6 else "Cancelled"])).settings["exclude"] == {"x": ["Cancelled"]}


def test_a_flag_that_may_mean_cancelled_is_asked_about(init):
    (question,) = init(a=visits("cancel_requested", lambda n: [int(n % 7 == 0)])).questions
    assert question.startswith("cancel_requested:")


def test_a_column_that_behaves_like_a_status_is_shown(init):
    started = init(a=visits("tila,region", lambda n: ["A" if n % 8 else "P", "N" if n % 30 else "S"]))
    assert "whatever their tila (A 88%, P 13%)" in started.text
    assert "their region" not in started.text


def test_a_price_that_may_be_the_whole_lines_is_asked_about(init):
    (question,) = init(a=visits("qty,price", lambda n: [n % 3 + 1, (n % 3 + 1) * (n + 0.25)])).questions
    assert question.startswith("price:")


def test_a_list_price_stands_in_for_a_missing_amount(init):
    products = table("sku,price", lambda n: [f"s{n}", n + 1], 2)
    started = init(sales=visits("sku,qty", lambda n: [f"s{n % 2}", 3]), products=products)
    assert started.figures("purchases")["spend"] == 60 * 3 * (1 + 2)
    assert "a list price" in started.text


def test_spend_includes_a_payment_processors_fee(init):
    gifts = visits("net_amount,fee_amount,total_amount", lambda n: [n + 5, 0.25, n + 5.25])
    assert init(a=gifts).columns["spend"] == "total_amount"


def test_of_two_totals_the_one_without_postage_is_taken(init):
    assert init(a=visits("grand_total,subtotal", lambda n: [n + 25, n + 20])).columns["spend"] == "subtotal"


def test_a_gift_is_dated_by_its_payment_and_not_its_later_receipt(init):
    gifts = table("donor,receipt_date,receive_date", lambda n: [n % 30, day(n + n % 4), day(n)])
    assert init(a=gifts).columns["date"] == "receive_date"


def test_the_hour_and_the_weekday_are_not_periods(init):
    header = "user_id,order_id,order_hour_of_day,day_of_week,add_to_cart_order,brand"
    started = init(a=table(header, lambda n: [n % 30, n, n % 24, n % 7, 1, "ABCD"[n % 4]]))
    assert (started.questions, set(started.columns)) == ([], {"household", "trip", "brand"})


def test_an_unknown_id_with_one_time_buyers_is_the_customer(init):
    def line(n):
        trip = n // 2
        return [trip, day(trip), trip if trip < 20 else 20 + trip % 10, f"p{n % 25}"]

    assert init(a=table("order_id,date,ugyfel_id,cikk_id", line)).columns["household"] == "ugyfel_id"


def test_tables_that_number_their_rows_under_one_name_are_not_joined_on_it(init):
    started = init(
        sales_order=table("entity_id,customer_id,created_at", lambda n: [n + 1, n % 20, day(n)], 60),
        sales_order_item=table(
            "order_id,sku,qty_invoiced,qty_ordered", lambda n: [n // 2 + 1, f"s{n % 70}", n % 9 and 1, 1]
        ),
        catalog_product=table("entity_id,sku,manufacturer_value", lambda n: [n + 1, f"s{n}", "AB"[n % 2]], 70),
    )
    found = started.figures("purchases")
    assert (found["units"], found["brands"]) == (120, {"A": 60, "B": 60})


def test_a_prefix_on_every_column_says_nothing(init):
    def gift(n):
        return [n if n < 20 else 20 + n % 10, day(n), n + 0.5]

    columns = init(a=table("gf_bio_id,gf_date,gf_amount", gift)).columns
    assert columns == {"household": "gf_bio_id", "date": "gf_date", "spend": "gf_amount"}


def test_an_id_with_one_price_is_not_taken_for_the_customer(init):
    def line(n):
        product = n if n < 20 else 20 + n % 10
        return [product, day(n), product + 0.5]

    assert init(a=table("cikk_id,date,amount", line)).questions[0].startswith("household:")


def test_in_an_unknown_language_the_trip_is_found_and_a_status_is_asked_about(init):
    def line(n):
        trip = n // 2
        return [trip, day(trip // 2), trip if trip < 20 else 20 + trip % 10, "A" if trip % 8 else "P"]

    started = init(a=table("szamla_id,date,ugyfel_id,allapot", line))
    assert (started.columns["trip"], started.columns["household"]) == ("szamla_id", "ugyfel_id")
    assert [question.partition(":")[0] for question in started.questions] == ["allapot"]


def test_an_invoice_date_that_void_orders_lack_gives_way(init):
    def order(n):
        return [n % 30, day(n) if n % 6 else "0000-00-00", day(n), int(n % 6 > 0)]

    started = init(a=table("id_customer,invoice_date,date_add,valid", order))
    assert started.figures("purchases")["outcomes"] == {"used": 100, "excluded": 20}


def test_of_a_web_logs_events_only_purchases_count(init):
    events = ["view_item", "add_to_cart", "purchase"]
    started = init(a=table("user_pseudo_id,date,event_name", lambda n: [f"{n % 20}.167", day(n), events[n % 3]]))
    assert started.figures("purchases")["outcomes"] == {"used": 40, "excluded": 80}


def test_where_customers_live_is_no_status(init):
    started = init(a=table("cust,date,invoice_state", lambda n: [n % 60, day(n), ["OK", "OR", "WA"][n % 3]]))
    assert (started.questions, "exclude" in started.settings) == ([], False)


def test_a_sale_that_was_not_completed_is_left_out_and_one_not_yet_shipped_is_not(init):
    started = init(a=visits("completed,shipped", lambda n: ["Yes" if n % 6 else "No", "Yes" if n % 5 else "No"]))
    assert started.settings["exclude"] == {"completed": ["No"]}


def test_a_step_of_the_checkout_is_known_by_its_lack_of_payment(init):
    states = ["complete", "complete", "cart", "address", "payment", "pending"]
    started = init(a=visits("state,paid_at", lambda n: [states[n % 6], day(n) if n % 6 < 2 else ""]))
    assert (started.questions, started.settings["exclude"]) == ([], {"state": sorted(states[2:])})


def test_an_unknown_type_whose_lines_are_no_purchases_needs_no_question(init):
    started = init(a=visits("type,amount", lambda n: ["Sale", 5] if n % 6 else ["Sweep", -9]))
    assert started.figures("purchases")["spend"] == 500


def test_a_donors_code_and_a_receipts_amount_are_no_rivals(init):
    header = "constituent_code,constituent_id,date,gift_receipt_amount,gift_amount,gift_type"
    kinds = ["Cash", "Pledge Payment", "Pledge"]
    started = init(a=table(header, lambda n: [n % 3, n % 30, day(n), 9 if n % 7 else 5, 9, kinds[n % 3]]))
    found = started.figures("purchases")
    assert (found["customers"], found["spend"]) == (20, 720)


def test_the_only_sum_of_money_is_the_amount(init):
    assert init(a=visits("osszeg,suly", lambda n: [f"€{n}.50", n + 0.25])).columns["spend"] == "osszeg"


def test_each_payment_is_a_trip(init):
    started = init(payments=table("id,cust,date", lambda n: [f"ch_{n}", n // 2 % 20, day(n // 2)]))
    assert started.figures("purchases")["trips_by_day"].total() == 120


def test_postage_and_the_parts_of_a_product_are_not_purchases(init):
    def line(n):
        part = ["Large", 7, 0] if n % 2 else ["Jam", "", 3]
        return [n // 3 % 9, day(n // 3), n // 3, *[["Tea", "", 5], part, ["Shipping", "", 2]][n % 3]]

    started = init(a=table("cust,date,order_id,product_name,parent_item_id,amount", line))
    assert started.figures("purchases")["outcomes"] == {"used": 60, "excluded": 60}


def test_a_prefix_on_every_table_says_nothing(init):
    items = table("cust,date,product_id", lambda n: [n % 30, day(n), n % 2 + 1])
    started = init(sales_item=items, sales_product=["id,brand", "1,Ash", "2,Birch"])
    assert started.figures("purchases")["brands"] == {"Ash": 60, "Birch": 60}


@pytest.mark.parametrize(
    "stamp",
    [
        lambda n: 1_709_640_000_000 + 86_400_000 * n,
        lambda n: 1_709_640_000_000_000 + 86_400_000_000 * n,
        lambda n: f"{5 + n}. März 2024",
        lambda n: f"{5 + n} de marzo de 2024",
    ],
)
def test_dates_in_milliseconds_or_another_language(init, stamp):
    found = init(a=table("cust,created_at", lambda n: [n % 2, stamp(n)], 3)).figures("purchases")
    assert sorted(found["trips_by_day"]) == ["2024-03-05", "2024-03-06", "2024-03-07"]


def test_a_transfer_is_left_out_only_if_it_is_the_sellers_own(init):
    kinds = ["Card", "Bank Transfer", "Payout"]
    started = init(a=table("cust,date,type", lambda n: [n % 31 if n % 3 < 2 else "us", day(n), kinds[n % 3]]))
    assert started.settings["exclude"] == {"type": ["Payout"]}


def test_instalments_under_one_receipt_each_have_their_amount(init):
    gifts = table("donor,date,receipt_id,amount", lambda n: [n % 30, day(n), n % 30, 5 + n % 30])
    assert init(a=gifts).columns["spend"] == "amount"


def test_a_date_that_follows_the_records_is_not_the_purchases(init):
    header = "cust,created,disbursement_date,amount_authorized,amount_submitted"
    columns = init(a=table(header, lambda n: [n % 30, day(n), day(n + 3), n + 0.5, n + 0.5 if n % 9 else ""])).columns
    assert (columns["date"], columns["spend"]) == ("created", "amount_authorized")


def test_a_total_price_without_tax_is_the_amount(init):
    header = "qty,unit_price_net_amount,total_price_gross_amount,total_price_net_amount"
    assert init(a=visits(header, lambda n: [2, n, 2.4 * n, 2 * n])).columns["spend"] == "total_price_net_amount"


def test_another_column_shows_the_decimal_mark(init):
    assert init(a=visits("amount,tax_rate", lambda n: ["2.500", "0.0800"])).figures("purchases")["spend"] == 300


def test_the_sellers_own_address_is_not_the_customer(init):
    rows = table(
        "date,To Email Address,From Email Address", lambda n: [day(n), "us@shop.example", f"c{n % 30}@a.example"]
    )
    rows += [f"{day(n)},c{n}@a.example,us@shop.example" for n in range(8)]
    assert init(a=rows).columns["household"] == "From Email Address"


def test_a_failed_attempt_does_not_make_a_payment_a_total_of_lines(init):
    def attempt(n):
        return [100 + n // 2 % 30, day(n // 2), n // 2, n // 2 + 0.5, "Paid" if n % 2 else "Failed"]

    assert init(a=table("cust,date,order_id,amount,status", attempt)).figures("purchases")["spend"] == 1800


def test_an_order_pending_for_months_was_never_paid(init):
    started = init(a=visits("status", lambda n: ["Pending" if n in (3, 9, 20, 31, 119) else "Completed"]))
    assert started.settings["exclude"] == {"status": ["Pending"]}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("status", lambda n: ["Pending" if n > 110 else "Completed"]),
        ("status,payment_status", lambda n: ["Completed" if n % 9 else "Pending", "paid"]),
        ("fulfillment_status", lambda n: ["fulfilled" if n % 9 else "pending"]),
    ],
)
def test_a_pending_order_counts_if_it_is_new_or_only_awaits_shipping(init, header, row):
    assert init(a=visits(header, row)).figures("purchases")["outcomes"] == {"used": 120}


def test_a_status_is_known_by_its_refunds(init):
    started = init(
        a=visits("status,amount,amount_refunded", lambda n: ["completed", 5, 0] if n % 8 else ["closed", 5, 5])
    )
    assert (started.questions, started.settings["exclude"]) == ([], {"status": ["closed"]})


@pytest.mark.parametrize(("mark", "values"), [("note", "ab"), ("refunded", "01"), ("status", ["paid", "refunded"])])
def test_the_amounts_tell_whole_refunds_from_partial_ones(init, mark, values):
    def payment(n):
        back = {0: 500, 1: 200}.get(n % 10, 0)
        return [500, back, values[back > 0], "usd"]

    found = init(payments=visits(f"amount,amount_refunded,{mark},currency", payment)).figures("purchases")
    assert (found["outcomes"], found["spend"]) == ({"used": 108, "not_a_purchase": 12}, 540)


@pytest.mark.parametrize(("third", "used"), [("Recurring Gift Pay-Cash", 80), ("Stock", 120)])
def test_a_recurring_gift_is_a_promise_only_beside_its_payments(init, third, used):
    started = init(a=visits("gift_type", lambda n: [["Cash", "Recurring Gift", third][n // 40]]))
    assert started.figures("purchases")["outcomes"]["used"] == used


def test_a_gifts_own_id_is_the_trip(init):
    gifts = visits("invoice_reference,CRM gift id", lambda n: [f"i{n}" if n % 3 else "", n])
    assert init(a=gifts).columns["trip"] == "CRM gift id"


def test_a_list_of_products_stands_in_for_no_brand(init):
    assert "brand" not in init(a=visits("item_title", lambda n: [["Tea", "Jam", '"Tea, Jam"'][n % 3]])).columns


def test_an_orders_voucher_is_not_a_percentage(init):
    orders = table("id,cust,date,discount", lambda n: [n, 100 + n % 30, day(n), 5 * (n % 4 == 0)])
    lines = table("order_id,sku,qty,unit_price", lambda n: [n // 2, f"s{n % 3}", n % 2 + 1, 10 + n % 3], 240)
    started = init(orders=orders, order_lines=lines)
    assert started.figures("purchases")["spend"] == 360 * 11
    assert "is not taken off" in started.text


def test_an_order_that_is_not_yet_fulfilled_needs_no_question(init):
    started = init(a=visits("fulfillment_status", lambda n: [["shipped", "not_fulfilled", "canceled"][n // 40]]))
    assert started.figures("purchases")["outcomes"]["used"] == 80


def test_a_full_refund_is_left_out_and_a_partial_one_is_not(init):
    started = init(a=visits("refund_status", lambda n: [["", "partial", "full"][n // 40]]))
    assert started.figures("purchases")["outcomes"]["used"] == 80


def test_a_bank_account_tells_namesakes_apart(init):
    rows = table("date,Consumer name,Consumer bank account", lambda n: [day(n), f"Name {n % 20}", f"NL{n % 40}"])
    assert init(a=rows).figures("purchases")["customers"] == 40


def test_a_partner_with_one_id_is_not_the_customer(init):
    rows = table("date,partner_id,user_id", lambda n: [day(n), 1, n % 40], 240)
    assert init(a=rows).columns["household"] == "user_id"


def test_brackets_tell_an_id_from_a_name_and_net_from_gross(init):
    header = "date,Customer,Customer (Record ID),Amount,Fee,Amount (net)"
    started = init(a=table(header, lambda n: [day(n), f"Name {n % 20}", n % 40, n + 5, 0.25, n + 4.75]))
    assert (started.columns["household"], started.columns["spend"]) == ("Customer (Record ID)", "Amount")


def test_goods_under_an_unknown_name_stand_in_for_brands(init):
    rows = table("cust,date,order_id,beer_name", lambda n: [n // 2 % 20, day(n // 2), n // 2, "ABC"[n % 3]])
    assert init(a=rows).columns["brand"] == "beer_name"


def test_a_gift_is_dated_by_its_payment_if_it_is_entered_later(init):
    rows = table("donor_id,Date Added,Date Paid", lambda n: [n % 30, day(n + n % 4), day(n)])
    assert init(a=rows).columns["date"] == "Date Paid"


def test_the_halves_of_a_split_gift_are_not_its_total(init):
    rows = table("donor_id,date,transaction_id,amount", lambda n: [n % 30, day(n), n, 20 + n % 9], 200)
    rows += [f"{n % 30},{day(n)},{n},{10 + n % 9}" for n in range(200, 208) for _ in range(2)]
    assert init(a=rows).columns["spend"] == "amount"


def test_an_order_that_was_never_placed_is_no_purchase(init):
    states = ["Delivered", "Delivered", "Delivered", "AddingItems", "ArrangingPayment", "Cancelled"]
    header = "cust,createdAt,state,orderPlacedAt"
    started = init(a=table(header, lambda n: [n % 31, day(n), states[n % 6], "" if n % 6 in (3, 4) else day(n)]))
    assert started.figures("purchases")["outcomes"] == {"used": 60, "excluded": 60}


def test_refunds_are_left_out_beside_a_type_that_needs_no_question(init):
    kinds = [["purchase", "success"]] * 8 + [["verify", "void"], ["refund", "success"]]
    assert init(a=visits("type,status", lambda n: kinds[n // 12])).figures("purchases")["outcomes"]["used"] == 96


def test_closed_is_a_purchase_if_most_orders_are(init):
    started = init(a=visits("status", lambda n: ["Closed" if n < 90 else "Shipped" if n < 100 else "Cancelled"]))
    assert started.figures("purchases")["outcomes"]["used"] == 100


def test_a_table_of_customer_orders_is_one_of_orders(init):
    orders = table("id,customer_id,date", lambda n: [n + 1, n % 30, day(n)])
    items = table("id,order_id,quantity", lambda n: [n + 1, n // 2 + 1, 2], 240)
    assert init(customer_order=orders, order_item=items).figures("purchases")["units"] == 480


def test_an_address_comes_before_a_masked_card_and_its_checks_are_no_status(init):
    def payment(n):
        return [day(n), f"5355********{n % 50:04}", f"c{n % 25}@a.example", "APPROVED" if n % 7 else "NOT CHECKED"]

    assert init(a=table("date,Card Number,Email,CVC Result", payment)).figures("purchases")["customers"] == 25


def test_an_invoice_that_is_not_yet_paid_is_a_purchase(init):
    started = init(
        a=visits("status,paid_at", lambda n: ["Paid", day(n)] if n < 90 else [["Invoiced", "Void"][n % 2], ""])
    )
    assert started.settings["exclude"] == {"status": ["Void"]}


def test_an_id_under_an_unknown_name_comes_before_a_persons_name(init):
    rows = table("date,XYID,Contact Name", lambda n: [day(n), 7000 + n % 40, f"Name {n % 20}"])
    assert init(a=rows).figures("purchases")["customers"] == 40


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("amount,app_fee,amount_settled", lambda n: [n + 50, 2, n + 47.85]),
        ("amount,percentage_fee,fixed_fee,net_amount", lambda n: [n + 50, -0.5, -0.3, n + 49.2]),
    ],
)
def test_spend_is_before_several_fees_and_a_tax_on_them(init, header, row):
    assert init(a=visits(header, row)).columns["spend"] == "amount"


def test_tables_are_not_joined_on_their_own_sort_orders(init):
    products = table("id,sort,brand", lambda n: [n + 1, n + 1, "ABCD"[n]], 4)
    started = init(order_items=visits("sort,product", lambda n: [n % 2 + 1, n // 30 + 1]), products=products)
    assert started.figures("purchases")["brands"] == dict.fromkeys("ABCD", 30)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("status", ["captured", "captured", "userCancelled", "dropped"]),
        ("donation_type", ["Donation", "Recurring", "In-Kind", "Pledge"]),
    ],
)
def test_gateways_and_charities_words_need_no_question(init, header, values):
    assert init(a=visits(header, lambda n: [values[n // 30]])).figures("purchases")["outcomes"]["used"] == 60


def test_an_orders_id_that_comes_back_only_with_a_refund_is_not_the_customer(init):
    rows = table("date,Client Unique ID,Email,type", lambda n: [day(n), f"W{n}", f"c{n % 30}@a.example", "Sale"])
    rows += [f"{day(n + 5)},W{n},c{n}@a.example,Refund" for n in range(4)]
    started = init(a=rows)
    assert started.columns["household"] == "Email"
    assert "hardly any value of Client Unique ID" in started.text
