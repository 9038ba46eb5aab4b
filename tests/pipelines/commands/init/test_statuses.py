"""Which lines `init` leaves out, by the words of their statuses and by what the lines hold."""

import pytest

from repeatbuy.pipelines.commands.init.fates import Fate, fate
from support.made_up import day, visits

pytestmark = pytest.mark.slow


def used(started):
    return started.figures("purchases")["outcomes"]["used"]


@pytest.mark.parametrize(
    ("said", "texts"),
    [
        (Fate.DONE, ["Settled Successfully", "partially_refunded", "Rimborsato Parz.", "Aprovada", "Dokonana"]),
        (Fate.BOUGHT, ["paid_out", "settlement", "Pledge Payment", "Authorization w/ Auto Capture", "Recebida"]),
        (Fate.OPEN, ["not_fulfilled", "pending settlement"]),
        (Fate.AUTHORIZED, ["Pre-Authorization", "Uncaptured"]),
        (Fate.PENDING, ["past_due", "Not Paid", "Payment Due", "requires_capture", "Brak wpłaty", "In afwachting"]),
        (Fate.VOID, ["NOTAUTHED", "Non Creato", "Do not honor", "Closed Lost", "Voided Successfully", "basket"]),
        (Fate.UNKNOWN, ["Closed", "Grant", "3DS_FULL"]),
    ],
)
def test_what_a_status_says(said, texts):
    assert {text: fate(text) for text in texts} == dict.fromkeys(texts, said)


def test_a_status_is_found_by_its_values_whatever_its_name(init):
    assert used(init(a=visits("last_step", lambda n: ["final_success" if n % 6 else "final_error"]))) == 100


def test_only_the_main_status_is_asked_about(init):
    rows = [["approved", "accredited"], ["approved", "xyz"], ["approved", "accredited"], ["rejected", "expired"]]
    assert used(init(a=visits("status,status_detail", lambda n: rows[n // 30]))) == 90


@pytest.mark.parametrize(("code", "count"), [("", 100), ("A1", 110)])
def test_an_unknown_outcome_is_judged_by_its_approval_codes(init, code, count):
    rows = [["Approved", "A1"]] * 10 + [["Declined", ""], ["Xyz", code]]
    assert used(init(a=visits("status,auth_code", lambda n: rows[n % 12]))) == count


def test_an_unknown_outcome_with_no_fee_may_be_cash_and_is_asked_about(init):
    rows = [["Succeeded", 0.5]] * 10 + [["Failed", 0], ["Xyz", 0]]
    (question,) = init(a=visits("status,fee", lambda n: rows[n % 12])).questions
    assert question.startswith("status:")


@pytest.mark.parametrize(("first", "questions"), [(390, 0), (200, 1)])
def test_an_unknown_outcome_of_the_last_days_only_is_under_way(init, first, questions):
    def status(n):
        return ["baking" if first <= n < first + 10 else "delivered" if n % 7 else "cancelled"]

    assert len(init(a=visits("status", status, 400)).questions) == questions


@pytest.mark.parametrize(("name", "count"), [("payments", 115), ("orders", 120)])
def test_a_new_pending_payment_is_none_yet_but_such_an_order_is_a_sale(init, name, count):
    assert used(init(**{name: visits("status", lambda n: ["Pending" if n >= 115 else "Completed"])})) == count


@pytest.mark.parametrize(("paid", "count"), [(True, 110), (False, 105)])
def test_an_open_order_counts_if_it_has_a_date_of_payment(init, paid, count):
    def order(n):
        return ["cancelled", ""] if n < 10 else ["shipped", day(n)] if n < 115 else ["new", day(n) if paid else ""]

    assert used(init(orders=visits("status,paid_at", order))) == count


@pytest.mark.parametrize("name", ["Recurring donation status", "3D Secure status", "Payout status"])
def test_the_status_of_something_else_excludes_nothing(init, name):
    assert used(init(a=visits(name, lambda n: ["Active" if n % 7 else "Cancelled"]))) == 120


@pytest.mark.parametrize(
    ("header", "kinds"),
    [
        ("type", ["Sale", "Capture", "Pre-Authorization", "Verify"]),
        ("transaction_type", ["Auth", "Repeat", "Rebate", "Void"]),
        ("command", ["CC:Sale", "CC:Sale", "CC:Save", "CC:Refund"]),
        ("Gift Type", ["Gift", "Grant", "Soft Credit", "Recurring Gift Schedule"]),
        ("Credit Type", ["Hard", "Hard", "Soft", "Soft"]),
        ("gift_class", ["Gift", "Pledge Payment", "Pledge", "Gift in Kind"]),
        ("PledgeOrPayment", ["Payment", "Payment", "Pledge", "Pledge"]),
        ("ServiceName", ["CreditSale", "RecurringBilling", "CreditReturn", "CreditVoid"]),
        ("soft_credit_yn", ["N", "N", "Y", "Y"]),
        ("mode", ["LIVE", "LIVE", "TEST", "TEST"]),
        ("Made in Test Mode", ["No", "No", "Yes", "Yes"]),
    ],
)
def test_kinds_of_row_that_are_no_purchase(init, header, kinds):
    assert used(init(a=visits(header, lambda n: [kinds[max(n // 10 - 8, 0)]]))) == 100


def test_a_payment_with_an_authorization_and_a_settlement_counts_once(init):
    assert used(init(a=visits("transaction_type", lambda n: ["Settlement" if n % 9 > 4 else "Authorization"]))) == 52


def test_a_way_of_paying_is_no_kind_of_row(init):
    tenders = ["Online payment", "Pre-Authorized Debit", "Credit"]
    assert used(init(a=visits("Payment Type", lambda n: [tenders[n // 50]]))) == 120


def test_an_unknown_type_with_no_money_is_no_purchase(init):
    assert used(init(a=visits("type,amount", lambda n: ["Gift", 5.5] if n % 7 else ["Note", ""]))) == 102


def test_an_unknown_type_that_refers_to_other_payments_is_asked_about(init):
    def row(n):
        return ["Sale", f"t{n}", ""] if n % 7 != 6 else ["Xyz", f"t{n}", f"t{n - 1}"]

    (question,) = init(a=visits("type,transaction_id,ref", row, 210)).questions
    assert question.startswith("type:")


def test_an_unknown_column_that_decides_a_date_is_asked_about(init):
    (question,) = init(a=visits("stav,datum_xyz", lambda n: ["Hotovo", day(n)] if n % 7 else ["Ne", ""])).questions
    assert question.startswith("stav:")


def test_a_flag_that_is_against_every_line_is_not_in_use(init):
    assert used(init(a=visits("is_captured", lambda n: [0]))) == 120


def test_an_exclusion_of_most_lines_is_asked_about(init):
    (question,) = init(a=visits("status", lambda n: ["Expired" if n % 4 else "Paid"], 400)).questions
    assert "such as [Expired]" in question


@pytest.mark.parametrize(
    ("header", "mark"),
    [
        ("DELETED_BY", lambda n: "admin"),
        ("failed_at", day),
        ("x", lambda n: ["insufficient_funds", "card_declined"][n // 60]),
    ],
)
def test_a_mark_that_only_void_lines_have(init, header, mark):
    assert used(init(a=visits(header, lambda n: ["" if n % 6 else mark(n)]))) == 100


def test_a_line_with_no_quantity_and_no_price_is_a_comment(init):
    found = init(a=visits("qty,unit_price", lambda n: [2, 1.5] if n % 6 else ["", ""])).figures("purchases")
    assert (found["units"], found["spend"]) == (200, 300)
