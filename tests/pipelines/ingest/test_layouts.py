"""Each layout in docs/layouts.md loads with the settings shown there."""

import re
from datetime import datetime
from pathlib import Path

import xlsxwriter
import yaml

PAGE = (Path(__file__).parents[3] / "docs" / "layouts.md").read_text(encoding="utf-8")


def settings(heading):
    return yaml.safe_load(re.search(rf"## {heading}.*?```yaml\n(.*?)```", PAGE, re.DOTALL)[1])


def tabbed(*rows):
    return "".join(row.replace("|", "\t") + "\n" for row in rows)


def test_nielsen(load):
    purchases = ["11|001|1|2|3.50", "11|001|2|1|4.00", "21|002|1|1|1.25", "99|002|1|1|1.25"]
    load.write("purchases_2019.tsv", tabbed("trip_code_uc|upc|upc_ver_uc|quantity|total_price_paid", *purchases))
    for year, trip in ((2018, "11|501|2018-12-30"), (2019, "21|502|2019-01-04")):
        load.write(f"trips_{year}.tsv", tabbed("trip_code_uc|household_code|purchase_date", trip))
    products = ['1|1|"12 INCH|PIZZA|ALPHA', "1|2|B|PIZZA|BRAVO", '2|1|5" PIE|PIES|CTL BR']
    load.write("products.tsv", tabbed("upc|upc_ver_uc|upc_descr|product_module_descr|brand_descr", *products))
    load.write("panelists_2019.tsv", tabbed("Household_Cd|Projection_Factor", "501|2100", "502|800", "503|950"))
    assert load(**settings("Nielsen")).purchases("household, time, category, brand, units, spend") == [
        ("501", "2018-12-30", "PIZZA", "ALPHA", 2, 3.5),
        ("501", "2018-12-30", "PIZZA", "BRAVO", 1, 4),
        ("502", "2019-01-04", "PIES", "CTL BR", 1, 1.25),
    ]
    assert load.sql("select count(*), sum(weight) from households") == [(3, 3850)]
    assert load.outcomes == {"used": 3, "no_household": 1}
    assert load.check("lookups_complete") == [("trips_*.tsv", "trip_code_uc", "(1 id)", "not in the lookup", 1)]


def test_iri(load):
    rows = ["PANID   WEEK UNITS OUTLET DOLLARS COLUPC", "1100016 1114     1 GR  2.99 110", "1100032 1165 2\tGR 5 111"]
    load.write("coffee_PANEL_GR_1114_1165.dat", "\r\n".join(rows) + "\r\n")
    load.write("products.csv", "COLUPC,L5\n110,ALPHA\n111,BRAVO\n")
    load.write("static.csv", "PANID,make_static\n1100016,yes\n1100032,no\n1100057,yes\n")
    load(**settings("IRI"), where={"make_static": "yes"})
    assert load.purchases() == [("1100016", "1114", "ALPHA", 1), ("1100032", "1165", "BRAVO", 2)]
    assert load.sql("select name from households where where_0 = 'yes' order by 1") == [("1100016",), ("1100057",)]


def test_kantar(load):
    load.write("extract.csv", "Household;Period;Market;Brand;Packs;Spend\n1;202312;Tea;A;1;2,5\n1;202401;Tea;B;2;3\n")
    assert load(**settings("Kantar")).purchases("time, spend") == [("2023-12", 2.5), ("2024-01", 3)]
    assert load.sql("select resolution, last_tick - first_tick from coverage") == [("month", 1)]


def test_dunnhumby(load):
    head = "household_key,BASKET_ID,DAY,PRODUCT_ID,QUANTITY,SALES_VALUE,WEEK_NO\n"
    load.write("transaction_data.csv", head + "7,26984851472,1,1004906,1,1.39,1\n7,26984851472,1,5,0,0,1\n")
    load.write(
        "product.csv", "PRODUCT_ID,MANUFACTURER,BRAND,COMMODITY_DESC\n1004906,69,Private,POTATOES\n5,2,National, \n"
    )
    assert load(**settings("dunnhumby")).purchases("household, trip, category, brand") == [
        ("7", 26984851472, "POTATOES", "69")
    ]


def test_online_retail(load):
    noon = datetime(2010, 12, 1, 12, 26)
    rows = [
        ["InvoiceNo", "StockCode", "Quantity", "InvoiceDate", "UnitPrice", "CustomerID"],
        [536365, "85123A", 6, noon, 2.55, 17850.0],
        [536365, 71053, 6, noon, 3.39, "17850.0"],
        ["C536379", "D", -1, noon, 27.5, 14527.0],
        [536414, 22139, 56, noon, 0, None],
    ]
    with xlsxwriter.Workbook(load.folder / "Online Retail.xlsx", {"default_date_format": "m/d/yy h:mm"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    assert load(**settings("UCI")).purchases() == [("17850", "2010-12-01", code, 6) for code in ("71053", "85123A")]
    assert load.outcomes == {"used": 2, "not_a_purchase": 1, "no_household": 1}


def test_shopify(load):
    rows = [
        '#1001,ann@example.com,paid,2024-03-05 23:30:00 -0500,1,Alpha,"Ring first,\nthen wait"',
        "#1001,,,,2,Bravo,",
        "#1002,bo@example.com,refunded,2024-03-11 00:10:00 -0400,1,Alpha,",
        "#1002,bo@example.com,,2024-03-11 00:10:00 -0400,3,Alpha,",
        "#1003,,paid,2024-03-12 09:00:00 -0400,1,Alpha,",
        "#1003,,,,1,Bravo,",
    ]
    for order in (rows, rows[::-1]):
        head = "Name,Email,Financial Status,Created at,Lineitem quantity,Vendor,Notes"
        load.write("orders_export.csv", "\n".join([head, *order]))
        load(**settings("Shopify"), where={"Financial Status": "paid"})
        assert load.purchases("household, time, brand, units, where_0") == [
            ("ann@example.com", "2024-03-05", "Alpha", 1, "paid"),
            ("ann@example.com", "2024-03-05", "Bravo", 2, "paid"),
            ("bo@example.com", "2024-03-11", "Alpha", 1, "refunded"),
            ("bo@example.com", "2024-03-11", "Alpha", 3, "refunded"),
        ]
        assert load.outcomes == {"used": 4, "no_household": 2}
