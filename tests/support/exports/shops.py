"""Exports of shops, tills, payment services and a donor database."""

from datetime import datetime, timedelta

import polars as pl

from support.exports.simulation import BRANDS, comma, export, write_csv, write_workbook


@export
def web_framework_tables(shop, folder):
    """Five tables with plain `id` keys. Carts that were never checked out are orders too."""
    write_csv(
        folder / "spree_orders.csv",
        "id,number,user_id,state,item_total,total,created_at,updated_at",
        (
            [
                o.id,
                f"R{o.id * 7919:09}",
                o.customer,
                ["cart", "canceled"][o.id % 2] if o.is_void else "complete",
                o.total,
                round(o.total + 4.9, 2),
                o.time,
                o.time + timedelta(3),
            ]
            for o in shop.orders
        ),
    )
    write_csv(
        folder / "spree_line_items.csv",
        "id,order_id,variant_id,quantity,price,created_at",
        ([n, o.id, 25 - p.id, units, p.price, o.time] for n, (o, p, units) in enumerate(shop.lines, 1)),
    )
    write_csv(
        folder / "spree_variants.csv", "id,product_id,sku", ([25 - p.id, p.id, f"S{p.id}"] for p in shop.products)
    )
    write_csv(
        folder / "spree_products.csv",
        "id,name,brand_id,created_at",
        ([p.id, p.name, BRANDS.index(p.brand) + 1, f"2022-03-{p.id:02} 09:00:00"] for p in shop.products),
    )
    write_csv(folder / "spree_brands.csv", "id,name", enumerate(BRANDS, 1))
    return shop.truth("units", "spend", "brands")


@export
def card_processor(shop, folder):
    def row(o):
        status = ["Failed", "Refunded"][o.id % 2] if o.is_void else "Paid"
        refund = [o.total, o.time + timedelta(4)] if status == "Refunded" else [0, ""]
        charge = [f"ch_{o.id * 104729:x}", o.time, o.total, "usd", status != "Failed", round(0.3 + o.total * 0.029, 2)]
        return [*charge, *refund, status, f"card_{o.customer}{o.id % 2}", f"cus_{o.customer * 7919:x}", o.email]

    header = "id,Created date (UTC),Amount,Currency,Captured,Fee,Amount Refunded,Refunded date (UTC),Status,Card ID"
    write_csv(folder / "unified_payments.csv", f"{header},Customer ID,Customer Email", map(row, shop.orders))
    return shop.truth("spend")


@export
def donor_database(shop, folder):
    """A gift is dated when it closes. Its record was created up to a month before."""
    write_csv(
        folder / "Opportunity.csv",
        "Id,AccountId,Name,StageName,Amount,CloseDate,CampaignId,CreatedDate",
        (
            [
                f"006A{o.id:05}",
                f"001A{o.customer:05}",
                f"Donation {o.id}",
                "Closed Lost" if o.is_void else "Closed Won",
                o.total,
                o.time.date(),
                f"701A{o.time.month:05}",
                o.time - timedelta(o.id % 30),
            ]
            for o in shop.orders
        ),
    )
    write_csv(
        folder / "Account.csv",
        "Id,Name,BillingState,CreatedDate",
        ([f"001A{n:05}", f"Family {n}", ["OH", "PA"][n % 2], f"2021-05-{n % 28 + 1:02}"] for n in shop.customers),
    )
    return shop.truth("spend")


@export
def german_ledger(shop, folder):
    """Quotations stand among the invoices, with positive quantities."""
    write_csv(
        folder / "Belegpositionen.csv",
        "Belegart,Belegnr,Belegdatum,Debitor,Pos,Artikelnr,Hersteller,Menge,VK-Preis,Positionswert,Lieferdatum",
        (
            [
                "Angebot" if o.is_void else "Rechnung",
                230000 + o.id,
                f"{o.time:%d.%m.%Y}",
                10000 + o.customer,
                10 * (o.lines.index((p, units)) + 1),
                f"A-{p.id}",
                p.brand,
                units,
                comma(p.price),
                comma(p.price * units),
                f"{o.time + timedelta(2):%d.%m.%Y}",
            ]
            for o, p, units in shop.lines
        ),
        ";",
        "cp1252",
    )
    return shop.truth("units", "spend", "brands")


@export
def french_till_workbook(shop, folder):
    sheets = {
        "Lisez-moi": [["Export de caisse"]],
        "Articles": [
            ["Réf.", "Libellé", "Marque", "PV TTC"],
            *([100 + p.id, p.name, p.brand, p.price] for p in shop.products),
        ],
        "Ventes": [
            ["N° ticket", "Date de vente", "N° carte fidélité", "Réf. article", "Qté", "PU TTC", "Total TTC", "Annulé"],
            *(
                [
                    o.id,
                    o.time,
                    9000 + o.customer,
                    100 + p.id,
                    n,
                    p.price,
                    round(p.price * n, 2),
                    "O" if o.is_void else "N",
                ]
                for o, p, n in shop.lines
            ),
        ],
    }
    write_workbook(folder / "caisse.xlsx", sheets)
    return shop.truth("units", "spend", "brands")


@export
def blog_shop_plugin(shop, folder):
    """The order's total is on every line, and `Item Cost` is the price of one unit."""
    write_csv(
        folder / "orders-2024-03-01.csv",
        "Order Number,Order Status,Order Date,Customer User ID,Email (Billing),Order Total Amount,Item #,Item Name,"
        "Brands,Quantity (- Refund),Item Cost",
        (
            [
                o.id,
                ["wc-cancelled", "wc-failed"][o.id % 2]
                if o.is_void
                else ["wc-completed", "wc-processing"][o.id % 9 == 0],
                f"{o.time:%Y-%m-%d %H:%M}",
                o.customer,
                o.email,
                o.total,
                o.lines.index((p, n)) + 1,
                p.name,
                p.brand,
                n,
                p.price,
            ]
            for o, p, n in shop.lines
        ),
    )
    return shop.truth("units", "spend", "brands")


@export
def cafe_till(shop, folder):
    """No brands. Void orders are walk-ins with no customer, and a few refunds follow as negative lines."""

    def row(o, p, n, event="Payment"):
        money = [f"{'-' * (n < 0)}${abs(p.price * n):.2f}", "$0.00"] * 2
        who = ["", ""] if o.is_void else [f"K{o.customer * 7919:X}", f"Pat {o.customer % 50}"]
        when = [f"{o.time + timedelta(n < 0):%m/%d/%y}", f"{o.time:%H:%M:%S}", "Eastern Time (US & Canada)"]
        return [*when, "Drinks", p.brand, f"{n}.0", "Regular", *money, f"t{o.id * 104729:x}{event[0]}", event, *who]

    header = "Date,Time,Time Zone,Category,Item,Qty,Price Point Name,Gross Sales,Discounts,Net Sales,Tax,Transaction ID"
    rows = [*(row(*line) for line in shop.lines), *(row(o, p, -n, "Refund") for o, p, n in shop.lines[::40])]
    write_csv(folder / "items-2023-01-01-2024-03-01.csv", f"{header},Event Type,Customer ID,Customer Name", rows)
    return shop.truth("units", "spend", "brands")


@export
def star_schema(shop, folder):
    """Surrogate keys throughout, even for dates. Void orders belong to the unknown member, -1."""
    first = datetime(2023, 1, 1)
    tables = {
        "FactResellerSales": (
            "ProductKey,OrderDateKey,ShipDateKey,CustomerKey,SalesOrderNumber,OrderQuantity,UnitPrice,TotalProductCost,SalesAmount",
            [
                [
                    p.id,
                    (o.time - first).days + 1,
                    (o.time - first).days + 8,
                    -1 if o.is_void else o.customer,
                    f"SO{o.id}",
                    n,
                    p.price,
                    round(0.6 * p.price * n, 2),
                    round(p.price * n, 2),
                ]
                for o, p, n in shop.lines
            ],
        ),
        "DimDate": (
            "DateKey,FullDate,CalendarYear",
            [[n + 1, (day := first + timedelta(n)).date(), day.year] for n in range(450)],
        ),
        "DimProduct": (
            "ProductKey,EnglishProductName,BrandName,Status",
            [[p.id, p.name, p.brand, "Current"] for p in shop.products],
        ),
        "DimCustomer": (
            "CustomerKey,MaritalStatus,DateFirstPurchase",
            [[n, "MS"[n % 2], (first - timedelta(n + 5)).date()] for n in (-1, *shop.customers)],
        ),
    }
    for name, (header, rows) in tables.items():
        pl.DataFrame(rows, header.split(","), orient="row").write_parquet(folder / f"{name}.parquet")
    return shop.truth("units", "spend", "brands")


@export
def online_wallet(shop, folder):
    """Withdrawals to the bank are negative rows, and the shop's own address is on every row."""
    own = "shop@example.com"
    rows = [
        [
            f"{o.time:%d/%m/%Y}",
            f"{o.time:%H:%M:%S}",
            f"Pat {o.customer % 50}",
            "Website Payment",
            "Denied" if o.is_void else "Completed",
            "GBP",
            o.total,
            -0.3,
            round(o.total - 0.3, 2),
            o.email,
            own,
            f"9X{o.id:06}",
        ]
        for o in shop.orders
    ]
    rows += [
        [
            f"28/{month:02}/2023",
            "09:00:00",
            "",
            "General Withdrawal",
            "Completed",
            "GBP",
            -200,
            0,
            -200,
            own,
            "",
            f"7W{month:06}",
        ]
        for month in range(1, 13)
    ]
    header = "Date,Time,Name,Type,Status,Currency,Gross,Fee,Net,From Email Address,To Email Address,Transaction ID"
    write_csv(folder / "Download.CSV", header, rows, encoding="utf-8-sig")
    return shop.truth("spend")


@export
def marketplace_reports(shop, folder):
    """A report per year, where `item-price` is the whole line's, and a catalogue keyed on another name."""
    for year in (2023, 2024):
        write_csv(
            folder / f"{year * 7919}.txt",
            "amazon-order-id,order-item-id,purchase-date,payments-date,order-status,buyer-email,sku,quantity-purchased,"
            "item-price,shipping-price",
            (
                [
                    f"202-{o.id:07}",
                    o.id * 100 + p.id,
                    f"{o.time:%Y-%m-%dT%H:%M:%S}+00:00",
                    (o.time + timedelta(1)).isoformat(),
                    "Cancelled" if o.is_void else "Shipped",
                    o.email,
                    f"SK-{p.id}",
                    n,
                    round(p.price * n, 2),
                    2.99,
                ]
                for o, p, n in shop.lines
                if o.time.year == year
            ),
            "\t",
        )
    rows = ([p.name, f"SK-{p.id}", f"B0{p.id:08}", p.price, p.brand] for p in shop.products)
    write_csv(folder / "listings.txt", "item-name,seller-sku,asin1,price,brand-name", rows, "\t")
    return shop.truth("units", "spend", "brands")
