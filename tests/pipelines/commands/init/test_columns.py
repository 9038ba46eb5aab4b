"""Which column `init` takes for each role, and when it asks."""

from datetime import date, timedelta
from pathlib import Path

import pytest

from repeatbuy.pipelines.commands.init import PROJECT_FILE
from repeatbuy.pipelines.commands.init.vocabulary import concepts
from repeatbuy.pipelines.core.errors import ProjectError
from repeatbuy.pipelines.project.panels import load_project

pytestmark = pytest.mark.slow


def day(number):
    return date(2024, 1, 13) + timedelta(number)


def visits(header, row, count=120):
    """Thirty customers who each come back, with the cells that `row(n)` adds after the customer and the date."""
    return [header, *(",".join(map(str, [100 + n % 30, day(n), *row(n)])) for n in range(count))]


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        (
            "InvoiceNo,Quantity,InvoiceDate,UnitPrice,CustomerID",
            "536365,6,2010-12-01 08:26,2.55,17850.0",
            {"household": "CustomerID", "date": "InvoiceDate", "trip": "InvoiceNo", "units": "Quantity"}
            | {"price": "UnitPrice"},
        ),
        (
            "Panelist ID,Market,Week,Day,Units",
            "10001,1,19,3,1",
            {"household": "Panelist ID", "period": "Week", "units": "Units"},
        ),
        (
            "member,birth_date,sale_date,Brand Name,price,amount",
            "7,1980-05-25,2024-03-25,Ash,2.5,15.5",
            {"household": "member", "date": "sale_date", "brand": "Brand Name", "spend": "amount"},
        ),
        (
            "hh,week,cat,brand",
            "1,2,Tea,Ash",
            {"household": "hh", "period": "week", "category": "cat", "brand": "brand"},
        ),
        (
            "Name,Email,Paid at,Created at,Lineitem quantity",
            "#1,a@b.example,2024-03-26,2024-03-25,1",
            {"household": "Email", "date": "Created at", "trip": "Name", "units": "Lineitem quantity"},
        ),
        (
            "hh,week,unit,number_of_children,Qty.,Spend (£)",
            "1,2,500,0,1,2.5",
            {"household": "hh", "period": "week", "units": "Qty.", "spend": "Spend (£)"},
        ),
    ],
)
def test_columns_are_found_by_name(init, header, row, expected):
    assert init(a=[header, row]).columns == expected


@pytest.mark.parametrize(
    "header",
    [
        "Kundennummer,Rechnungsdatum,Rechnungsnr.,Warengruppe,Marke,Menge,Gesamtbetrag,Einzelpreis,Lieferdatum",
        "Code client,Date de commande,N° commande,Famille,Marque,Quantité,Montant HT,Prix unitaire,Date de livraison",
        "ID Cliente,Fecha de factura,N° de factura,Categoría,Marca,Cantidad,Importe,Precio unitario,Fecha de envío",
        "codice_cliente,data_ordine,numero_ordine,categoria,marca,quantità,importo,prezzo,data_consegna",
        "Código do cliente,Data da venda,Nº pedido,Categoria,Marca,Qtde,Valor total,Preço,Data de entrega",
        "Klantnummer,Besteldatum,Ordernummer,Categorie,Merk,Aantal,Bedrag,Stukprijs,Leverdatum",
        "Kundnr,Orderdatum,Ordernr,Kategori,Varumärke,Antal,Belopp,Pris,Leveransdatum",
        "ID klienta,Data zakupu,Nr paragonu,Kategoria,Marka,Ilość,Wartość,Cena,Data dostawy",
        "CUSTOMERNUMBER,ORDERDATE,ORDERNUMBER,CATEGORY,BRAND,QUANTITYORDERED,SALES,PRICEEACH,SHIPDATE",
    ],
)
def test_other_languages(init, header):
    found = init(a=[header, "7,2024-03-25,1,Tea,Ash,2,5.0,2.5,2024-03-27"]).columns
    roles = ["household", "date", "trip", "category", "brand", "units", "spend"]
    assert found == dict(zip(roles, header.split(","), strict=False))


def test_a_word_is_split_only_if_all_of_it_is_known():
    assert concepts("Kundennr") == concepts("customer #") == concepts("custID") == {"customer", "id"}
    assert not {"id", "order", "date"} & (concepts("idle") | concepts("border") | concepts("candidate"))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("N° de factura,Fecha de factura,ID Cliente,Cantidad,Monto", '{0},{1},{2},{3},"{3}0,00"'),
        ("ORDERNUMBER,ORDERDATE,CUSTOMERNAME,QUANTITYORDERED,SALES", "{0},{1},Shop {2},{3},{3}0"),
    ],
)
def test_credit_notes_are_not_purchases(init, header, rows):
    lines = [(1, 1, 3), (2, 1, -3), (3, 2, 1), (4, 2, 2), (5, 3, -1)]
    started = init(a=[header, *(rows.format(n, day(15 * n), who, units) for n, who, units in lines)])
    found = started.figures("purchases")
    assert (found["outcomes"], found["units"], found["spend"]) == ({"used": 3, "not_a_purchase": 2}, 6, 60)


@pytest.mark.parametrize("name", ["id", "ID", "cust", "wer"])
def test_an_id_that_comes_back_is_the_customer(init, name):
    assert init(a=visits(f"{name},date", lambda n: [])).columns["household"] == name


def test_addresses_are_the_customer_and_a_row_number_is_not(init):
    rows = (f"{n},{day(n)},c{n % 30}@example.com" for n in range(120))
    assert init(a=["id,date,login", *rows]).columns["household"] == "login"


@pytest.mark.parametrize(
    ("lines", "question"),
    [
        (visits("wer,date,wo", lambda n: [n % 23]), "household: .* wer or wo"),
        (visits("buyer_id,date,payer_id", lambda n: [n % 23]), "household: .* buyer_id or payer_id"),
        (["customer_id,date", *(f"{n},{day(n)}" for n in range(40))], "household: .* may be per order"),
        (visits("cust,order_date,sale_date", lambda n: [day(n + 9)]), "date: .* order_date or sale_date"),
        (visits("cust,ship_date,brand", lambda n: ["AB"[n % 2]]), "date: .* ship_date"),
        (visits("cust,date,amount,revenue", lambda n: [n + 0.5, n + 7.5]), "spend: .* amount or revenue"),
        (visits("cust,date,status", lambda n: ["ABX"[n % 3]]), "status: .* A, B, X"),
        (visits("cust,date,event_type", lambda n: [["scroll", "scroll", "purchase"][n % 3]]), "event_type: .* scroll"),
        (visits("cust,date,transaction_type", lambda n: ["VVR"[n % 3]]), "transaction_type: .* V, R"),
        (visits("cust,date,voided", lambda n: [["k", "k", "e"][n % 3]]), "voided: .* k, e"),
        (visits("cust,created_at,working_date", lambda n: [day(n - 9)]), "date: .* created_at or working_date"),
        (visits("cust,date,book_value,face_value", lambda n: [n + 0.5, 7]), "spend: .* book_value or face_value"),
        (visits("user_id,date,rel_id", lambda n: [n % 70]), "household: .* user_id or rel_id"),
        (visits("cust,date,k", lambda n: [-1 if n % 9 == 0 else 1]), "units: .* k"),
        (["hh,year,week", "1,2023,52", "1,2024,1"], "date: .* week starts again each year"),
        (["hh,date", "1,05/03/2024"], "date_format: .* 5 March 2024 or 3 May 2024"),
        (["hh,date,units", "1,2024-03-05,1.000"], "decimal: .* 1 or 1000"),
    ],
)
def test_a_question_names_the_candidates_and_stops_the_run(init, lines, question):
    (asked,) = init(a=lines).questions
    with pytest.raises(ProjectError, match=question.partition(" .* ")[2]):
        load_project(PROJECT_FILE)
    assert asked.startswith(question.partition(" ")[0])


def test_guests_with_an_address_and_no_id_are_known_by_it(init):
    rows = (f"{n % 30 if n % 3 else ''},c{n % 30}@example.com,{day(n)}" for n in range(120))
    assert init(a=["customer_id,email,date", *rows]).figures("purchases")["customers"] == 30


def test_guests_raise_a_question_if_customers_change_their_addresses(init):
    rows = (f"{n % 30 if n % 3 else ''},c{n % 30}.{n % 30 < 4 and n > 60}@example.com,{day(n)}" for n in range(120))
    assert "customer_id or email" in init(a=["customer_id,email,date", *rows]).questions[0]


@pytest.mark.parametrize(("guest", "lines"), [("0", 90), ("-1", 90), ("999999", 90), ("Guest", 3), ("Laufkunde", 3)])
def test_an_id_for_guests_is_excluded(init, guest, lines):
    started = init(a=[*visits("customer,date", lambda n: []), *(f"{guest},{day(n)}" for n in range(lines))])
    assert started.settings["exclude"] == {"customer": [guest]}


def test_customer_0_who_buys_like_the_rest_is_kept(init):
    assert "exclude" not in init(a=["customer,date", *(f"{n % 30},{day(n)}" for n in range(120))]).settings


def sale(n):
    """The order, product, units and unit price of line n. Each order has two lines."""
    return n // 2, n % 7, 1 + n % 3, 2.25 + n % 7


@pytest.mark.parametrize(
    ("name", "value", "is_spend"),
    [
        ("amount", lambda order, units, price: units * price, True),
        ("price", lambda order, units, price: units * price, True),
        ("total_price", lambda order, units, price: units * price, True),
        ("amount", lambda order, units, price: price, False),
        ("price", lambda order, units, price: price, False),
        ("total", lambda order, units, price: 20.5 + order, False),
    ],
)
def test_a_lines_amount_is_told_from_a_price_and_a_total(init, name, value, is_spend):
    rows = [
        (order % 20, day(order), order, sku, n, value(order, n, price))
        for order, sku, n, price in map(sale, range(120))
    ]
    started = init(a=[f"cust,date,order,sku,qty,{name}", *(",".join(map(str, row)) for row in rows)])
    assert started.columns.get("spend") == (name if is_spend else None)


def test_quantity_and_amount_are_found_by_their_product(init):
    columns = init(a=visits("cust,date,x,y,z", lambda n: [sale(n)[2] * sale(n)[3], *sale(n)[2:]])).columns
    assert (columns["units"], columns["spend"]) == ("y", "x")


def test_amounts_in_several_currencies_are_not_added_up(init):
    started = init(a=visits("cust,date,amount,currency", lambda n: [n + 0.5, ["EUR", "JPY"][n % 2]]))
    assert "spend" not in started.columns
    assert "amount is in several currencies" in started.printed


@pytest.mark.parametrize(
    ("name", "good", "void"),
    [
        ("order_status", "delivered", "canceled"),
        ("Status", "partially_refunded", "voided"),
        ("Bestellstatus", "Versendet", "Storniert"),
        ("statut", "Livrée", "Remboursée"),
        ("state", "complete", "canceled"),
        ("x", "paid", "refunded"),
        ("type", "Sale", "Return"),
        ("type", "sale", "credit"),
        ("type", "Sales Invoice", "Sales Credit Note"),
        ("is_test", "false", "true"),
        ("paid", "1", "0"),
        ("cancelled_at", "", "2024-06-25"),
    ],
)
def test_void_orders_are_excluded(init, name, good, void):
    started = init(a=visits(f"cust,date,{name}", lambda n: [good if n % 6 else void]))
    assert (started.questions, started.settings["exclude"]) == ([], {name: [void] if good else {"not": [""]}})


def test_a_date_of_cancellation_leaves_its_lines_out(init):
    started = init(a=visits("cust,date,cancelled_at", lambda n: ["" if n % 6 else day(n + 1)]))
    assert started.figures("purchases")["outcomes"] == {"used": 100, "excluded": 20}


@pytest.mark.parametrize(
    ("name", "values"),
    [("marital_status", "SMD"), ("state", ["OK", "CA", "NY"]), ("customer_type", ["New", "Return", "Return"])],
)
def test_other_columns_exclude_nothing(init, name, values):
    started = init(a=visits(f"cust,date,{name}", lambda n: [values[n % 3]]))
    assert (started.questions, "exclude" in started.settings) == ([], False)


def test_a_shop_export_gives_an_orders_status_once(init):
    started = init(
        orders_export=[
            "Name,Email,Financial Status,Created at,Lineitem quantity,Lineitem name,Cancelled at,Vendor",
            "#1,ann@example.com,paid,2024-01-02 10:00:00 -0500,1,Bed,,Alpha",
            "#1,ann@example.com,,2024-01-02 10:00:00 -0500,1,Tip,,",
            "#2,Ann@example.com,paid,2024-01-21 10:00:00 -0500,1,Bed,,Alpha",
            "#3,bob@example.com,paid,2024-01-31 10:00:00 -0500,1,Bowl,,Beta",
            "#4,cy@example.com,refunded,2024-02-10 10:00:00 -0500,1,Bed,2024-02-11 10:00:00 -0500,Alpha",
            "#4,cy@example.com,,2024-02-10 10:00:00 -0500,1,Bowl,,Beta",
            "#5,bob@example.com,paid,2024-02-20 10:00:00 -0500,1,Bed,,Alpha",
        ]
    )
    found = started.figures("purchases")
    assert (found["customers"], found["brands"]) == (2, {"Alpha": 3, "Beta": 1})


@pytest.mark.parametrize(
    ("header", "row", "brand"),
    [
        ("itemDescription", lambda n: [["milk", "rolls", "soda"][n % 3]], "itemDescription"),
        ("Product Name,Sub-Category", lambda n: [f"p{n % 60}", f"s{n % 6}"], "Sub-Category"),
        ("product_id,product_name", lambda n: [n % 4, f"p{n % 4}"], "product_name"),
        ("Vendor,sku", lambda n: ["Our Shop", n % 4], "sku"),
        ("brand,manufacturer", lambda n: [["National", "Private"][n % 2], n % 4], "manufacturer"),
    ],
)
def test_the_column_that_fits_best_stands_in_for_the_brand(init, header, row, brand):
    started = init(a=visits(f"cust,date,{header}", row))
    assert started.columns["brand"] == brand
    assert f"so {brand} stands in" in started.printed
    assert started.studies["brands"]["model"] == "dirichlet"


def test_products_get_a_dirichlet_table(init):
    started = init(a=visits("Member_number,Date,itemDescription", lambda n: [["milk", "milk", "soda"][n % 3]]))
    shares = started.tables()["brand_measures"].filter(method="pooled", measure="share")
    assert dict(shares.select("brand", "observed").iter_rows()) == pytest.approx({"milk": 2 / 3, "soda": 1 / 3})


def test_a_numbered_row_is_not_the_header(init):
    started = init(
        a=["1,2", *visits("CustomerKey,OrderDate", lambda n: [])], b=["OrderDate,CustomerKey", "2024-05-25,1"]
    )
    assert started.figures("purchases")["outcomes"] == {"used": 121}


@pytest.mark.parametrize("count", [120, 3000], ids=["short", "long"])
def test_of_two_columns_with_one_name_the_dates_are_used(init, count):
    lines = ["date,cust,date", *(f"{day(n % 99):%B},{n % 30},{day(n % 99)}" for n in range(count))]
    assert min(init(a=lines).figures("purchases")["trips_by_day"]) == "2024-01-13"


def test_odd_names_and_values_stay_text_in_the_project_file(init):
    Path("odd [1].csv").write_text(
        "\n".join(visits('cust,date,"status: [x]"', lambda n: ["paid" if n % 6 else "void: [x]"]))
    )
    assert init().figures("purchases")["outcomes"] == {"used": 100, "excluded": 20}


def test_a_summary_and_a_file_with_no_header(init):
    assert init(a=["Brand,Penetration (%),Frequency", ",56,2.6", "A,20,1.8"]).settings["summary"] == "a.csv"
    PROJECT_FILE.unlink()
    assert init("b.csv", b=visits("", lambda n: [n % 3 + 1])[1:]).figures("purchases")["customers"] == 30
