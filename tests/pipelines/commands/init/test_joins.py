"""How `init` joins tables, from files, sheets and databases."""

import json
import sqlite3
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import quote

import polars as pl
import pytest
import xlsxwriter

from repeatbuy.pipelines.commands.init import SCHEMA_FILE, tables
from repeatbuy.pipelines.core.errors import ProjectError
from support.made_up import day, table
from support.postgres import PASSWORD

pytestmark = pytest.mark.slow

ORDERS = ["id,customer_id,order_date", *(f"{n},{n % 8},{date(2024, 1, 1) + timedelta(5 * n)}" for n in range(1, 25))]
ITEMS = ["id,order_id,product_id,quantity", *(f"{n},{25 - n},{1 if n <= 14 else 2 + n % 3},1" for n in range(1, 25))]
PRODUCTS = ["id,brand", "1,Alpha", "2,Beta", *(f"{n},Gamma" for n in range(3, 25))]
RIGHT = {"Alpha": 14, "Beta": 4, "Gamma": 6}


def frame(lines):
    return pl.read_csv("\n".join(lines).encode(), try_parse_dates=True)


def test_plain_ids_are_joined_to_the_columns_that_refer_to_them(init):
    started = init(order_items=ITEMS, orders=ORDERS, products=PRODUCTS)
    assert [lookup["key"] for lookup in started.settings["lookups"]] == [{"order_id": "id"}, {"product_id": "id"}]
    assert started.figures("purchases")["brands"] == RIGHT


def test_tables_with_the_same_columns_are_told_apart_by_name(init):
    started = init(
        order_items=ITEMS,
        orders=ORDERS,
        products=["id,name,brand_id,category_id", *(f"{n},p{n},{min(n, 3)},1" for n in range(1, 25))],
        brands=["id,name", "1,Alpha", "2,Beta", "3,Gamma"],
        categories=["id,name", "1,Tea", "2,Soap", "3,Jam"],
    )
    assert (started.columns["brand"], started.columns["category"]) == ("brands.name", "categories.name")
    assert started.figures("purchases")["brands"] == RIGHT


def test_codes_are_joined_by_their_values(init):
    sales = ["cust,date,x", *(f"{n % 8},2024-03-{n:02},K-{n % 3}" for n in range(1, 25))]
    started = init(sales=sales, list=["y,brand", "K-0,Alpha", "K-1,Beta", "K-2,Beta", "K-3,Gamma"])
    assert started.figures("purchases")["brands"] == {"Alpha": 8, "Beta": 16}


def test_small_numbers_that_only_overlap_raise_a_question(init):
    sales = ["cust,date,x", *(f"{n % 8},2024-03-{n:02},{n % 3 + 1}" for n in range(1, 25))]
    (question,) = init(sales=sales, list=["id,brand", "1,Alpha", "2,Beta", "3,Gamma"]).questions
    assert "{x: id}" in question


def test_a_brand_in_a_table_that_does_not_join_raises_a_question(init):
    (question,) = init(order_items=ITEMS, orders=ORDERS, products=["id,brand", "901,Alpha", "902,Beta"]).questions
    assert "once products.csv is added" in question


@pytest.mark.parametrize("flaw", ["keys repeat", "keys are missing"])
def test_a_join_is_verified_beyond_the_sample(init, monkeypatch, flaw):
    monkeypatch.setattr(tables, "FIRST_ROWS", 20)
    monkeypatch.setattr(tables, "SAMPLED_ROWS", 20)
    # Every tenth row is sampled, and those rows are sound.
    skus = [n // 10 if n % 10 == 0 or flaw == "keys repeat" else 500 + n for n in range(200)]
    sales = ["cust,date,sku", *(f"{n % 7},2024-03-{n % 28 + 1:02},{sku}" for n, sku in enumerate(skus))]
    products = ["sku,brand", *(f"{n // 10},b{n % 3}" for n in range(0, 200, 1 if flaw == "keys repeat" else 10))]
    assert len(init(sales=sales, products=products).questions) == 1


def test_an_id_per_order_gives_way_to_the_customers_own(init):
    orders = [
        "order_id,customer_id,order_date",
        *(f"o{n},c{n},{date(2024, 1, 1) + timedelta(6 * n)}" for n in range(36)),
    ]
    started = init(orders=orders, customers=["customer_id,email", *(f"c{n},u{n % 8}@example.com" for n in range(36))])
    assert started.figures("purchases")["customers"] == 8
    assert "no value of customer_id has a second trip" in started.printed


def test_returns_and_reviews_are_not_taken_for_purchases(init):
    reviews = ["id,order_id,product_id,status,created_at", *(f"{n},{n},1,rejected,2024-09-25" for n in range(1, 25))]
    started = init(order_items=ITEMS, orders=ORDERS, products=PRODUCTS, reviews=reviews, returns=ITEMS[:4])
    assert started.settings["files"] == ["order_items.csv"]
    assert started.figures("purchases")["outcomes"] == {"used": 24}


def test_a_panel_in_yearly_files_with_versioned_products_and_weights(init):
    lines = "trip_code_uc,upc,upc_ver_uc,quantity"
    trips = "trip_code_uc,household_code,purchase_date,total_spent"
    started = init(
        purchases_2023=[lines, "1,50,1,1", "1,51,1,2"],
        purchases_2024=[lines, "2,50,1,1"],
        trips_2023=[trips, "1,9,2023-03-25,80.5"],
        trips_2024=[trips, "2,9,2024-03-26,12.5"],
        products=["upc,upc_ver_uc,brand_descr", "50,1,Ash", "51,1,Birch"],
        panelists=["Household_Cd,Panel_Year,Projection_Factor", "9,2024,1500", "10,2024,700"],
        stores=["store,city", "1,Leeds"],
    )
    assert {lookup["file"]: lookup["key"] for lookup in started.settings["lookups"]} == {
        "products.csv": ["upc", "upc_ver_uc"],
        "trips_*.csv": ["trip_code_uc"],
    }
    assert started.settings["households"] == {
        "file": "panelists.csv",
        "key": "Household_Cd",
        "weight": "Projection_Factor",
    }
    assert "Not used: stores.csv" in started.printed
    found = started.figures("purchases")
    assert (found["brands"], found["spend"]) == ({"Ash": 2, "Birch": 1}, None)


def write_workbook(**sheets):
    with xlsxwriter.Workbook("shop.xlsx") as book:
        for name, lines in sheets.items():
            frame(lines).write_excel(book, name)


def test_a_workbooks_sheets_are_joined(init):
    write_workbook(products=PRODUCTS, orders=ORDERS, items=ITEMS)
    assert init().figures("purchases")["brands"] == RIGHT


def test_purchases_on_two_sheets_raise_a_question(init):
    write_workbook(first=ORDERS[:13], second=[ORDERS[0], *ORDERS[13:]])
    assert "first or second" in init().questions[0]


def test_a_database(init):
    with closing(sqlite3.connect("shop.db")) as database:
        for name, lines in {"order_items": ITEMS, "orders": ORDERS, "products": PRODUCTS}.items():
            database.execute(f"create table {name} ({lines[0]})")
            marks = ",".join("?" * len(lines[0].split(",")))
            database.executemany(f"insert into {name} values ({marks})", (line.split(",") for line in lines[1:]))
        database.commit()
    with pytest.raises(ProjectError, match="The tables are: order_items, orders, products"):
        init("sqlite:///shop.db")
    started = init("sqlite:///shop.db", "products", "orders", "order_items")
    assert started.figures("purchases")["brands"] == RIGHT
    assert started.text.startswith(f"# yaml-language-server: $schema={SCHEMA_FILE}\n")
    assert "panels" in json.loads(SCHEMA_FILE.read_text())["properties"]


@pytest.mark.parametrize("variable", ["TEST_PASSWORD", "REPEATBUY_PASSWORD"])
def test_a_password_is_neither_written_nor_shown(init, postgres, monkeypatch, variable):
    postgres.write("orders", frame(ORDERS))
    if variable != "TEST_PASSWORD":
        monkeypatch.delenv("TEST_PASSWORD")
    started = init(postgres.url.replace("${TEST_PASSWORD}", quote(PASSWORD, safe="")), "public.orders")
    written = started.printed + "".join(path.read_text() for path in Path().iterdir())
    assert PASSWORD not in written
    assert quote(PASSWORD, safe="") not in written
    assert started.settings["source"]["database"] == postgres.url.replace("TEST_PASSWORD", variable)
    assert ("environment variable REPEATBUY_PASSWORD" in started.printed) == (variable != "TEST_PASSWORD")
    monkeypatch.setenv(variable, PASSWORD)
    assert started.figures("purchases")["customers"] == 8


def test_a_url_that_cannot_be_read_is_shown_without_its_password(init):
    with pytest.raises(ProjectError, match=r"^mysql://me:\*\*\*@127.0.0.1/shop: `init` cannot read this"):
        init("mysql://me:hunter2@127.0.0.1/shop", "orders")


def shop(order="order_id", product="product_id", extra=""):
    """Sixty orders of two lines. Products 1 to 20 are Alpha's, and 21 to 40 Beta's."""
    items = table(f"id,{order},{product},qty{extra}", lambda n: [n + 1, n // 2 + 1, n % 40 + 1, 1, *[0] * bool(extra)])
    orders = table(f"id,customer_id,placed{extra}", lambda n: [n + 1, n % 20, day(n), *[n % 5] * bool(extra)], 60)
    return items, orders, table("id,brand", lambda n: [n + 1, ["Alpha", "Beta"][n // 20]], 40)


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ("order_item,product_order,product", {}),
        ("order_item,orders,products", {"extra": ",version"}),
        ("orders_items,orders,products", {"order": "_parent_id"}),
        ("order_items,orders,products", {"order": "order_items", "product": "product_order_items"}),
        ("dbo.OrderRows,dbo.Orders,dbo.Products", {}),
    ],
)
def test_the_conventions_of_other_frameworks(init, names, columns):
    found = init(**dict(zip(names.split(","), shop(**columns), strict=True))).figures("purchases")
    assert (found["customers"], found["brands"]) == (20, {"Alpha": 30, "Beta": 30})


def test_a_key_refers_to_one_table_and_an_abbreviation_to_another(init):
    items, orders, _ = shop()
    started = init(
        order_line=items,
        orders=orders,
        product_product=table("id,product_tmpl_id", lambda n: [n + 1, 40 - n], 40),
        product_template=table("id,brand", lambda n: [n + 1, ["Alpha", "Beta"][n // 10 > 0]], 40),
    )
    assert started.figures("purchases")["brands"] == {"Alpha": 15, "Beta": 45}


@pytest.mark.parametrize(
    ("key", "tables"),
    [
        ("label_id", {"label": ["id,name", "1,Ash", "2,Birch"]}),
        ("brand_id", {"dbo.Brands": ["id,name", "1,Ash", "2,Birch"]}),
        ("brand_id", {"brand": ["id,visible", "1,1", "2,1"], "brand_i18n": ["id,title", "1,Ash", "2,Birch"]}),
    ],
)
def test_brands_are_named_from_their_own_table(init, key, tables):
    items, orders, _ = shop()
    products = table(f"id,name,{key}", lambda n: [n + 1, f"p{n}", n // 20 + 1], 40)
    started = init(order_items=items, orders=orders, **{"dbo.Products": products}, **tables)
    assert started.figures("purchases")["brands"] == {"Ash": 30, "Birch": 30}


def test_a_brand_inside_json_raises_a_question(init):
    items, orders, _ = shop()
    products = table("id,name,metadata", lambda n: [n + 1, f"p{n}", '"{""brand"": ""Ash""}"'], 40)
    (question,) = init(order_items=items, orders=orders, products=products).questions
    assert "need a column of their own" in question


def test_a_status_is_looked_up(init):
    orders = table("id,customer_id,placed,status_id", lambda n: [n + 1, n % 20, day(n), 1 + (n % 6 == 0)], 60)
    started = init(order_items=shop()[0], orders=orders, order_statuses=["id,code", "1,shipped", "2,cancelled"])
    assert started.figures("purchases")["outcomes"] == {"used": 100, "excluded": 20}
