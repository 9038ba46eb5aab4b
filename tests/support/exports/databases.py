"""Exports of business systems' own tables, and of logs."""

from datetime import UTC, timedelta

from support.exports.simulation import BRANDS, comma, export, write_csv, write_workbook


def maker(product):
    return BRANDS.index(product.brand) + 1


@export
def marketplace_tables(shop, folder):
    """A customer id per order, a row per unit, and payments and reviews that also refer to the orders."""
    tables = {
        "orders": (
            "order_id,customer_id,order_status,order_purchase_timestamp,order_approved_at,order_estimated_delivery_date",
            [
                [
                    f"o{o.id}",
                    f"c{o.id}",
                    "canceled" if o.is_void else "delivered",
                    o.time,
                    o.time + timedelta(1),
                    o.time + timedelta(9),
                ]
                for o in shop.orders
            ],
        ),
        "customers": (
            "customer_id,customer_unique_id,customer_state",
            [[f"c{o.id}", f"u{o.customer}", "SP"] for o in shop.orders],
        ),
        "order_items": (
            "order_id,order_item_id,product_id,seller_id,price,freight_value",
            [
                [f"o{o.id}", n + 1, f"p{p.id}", f"s{p.id % 5}", p.price, 1.5 + p.id]
                for o, p, units in shop.lines
                for n in range(units)
            ],
        ),
        "order_payments": (
            "order_id,payment_sequential,payment_type,payment_value",
            [[f"o{o.id}", n + 1, "voucher", o.total + 9] for o in shop.orders for n in range(1 + (o.id % 9 == 0))],
        ),
        "order_reviews": (
            "review_id,order_id,review_score,review_creation_date",
            [[f"r{o.id}", f"o{o.id}", 4, o.time + timedelta(20)] for o in shop.orders],
        ),
        "products": (
            "product_id,product_brand,product_weight_g",
            [[f"p{p.id}", p.brand, 100 * p.id] for p in shop.products],
        ),
    }
    for name, table in tables.items():
        write_csv(folder / f"market_{name}_dataset.csv", *table)
    return shop.truth("spend", "brands")


@export
def trading_company(shop, folder):
    """The brand is the supplier's name, two joins away. Employees and shippers have small ids too."""
    orders = [o for o in shop.orders if not o.is_void]
    write_csv(
        folder / "Orders.csv",
        "OrderID,CustomerID,EmployeeID,OrderDate,RequiredDate,ShipVia,Freight",
        (
            [
                10247 + o.id,
                f"C{o.customer:X}K",
                o.id % 4 + 1,
                o.time.date(),
                o.time.date() + timedelta(28),
                o.id % 3 + 1,
                3.5,
            ]
            for o in orders
        ),
    )
    rows = ([10247 + o.id, p.id, p.price, n, 0] for o in orders for p, n in o.lines)
    write_csv(folder / "Order Details.csv", "OrderID,ProductID,UnitPrice,Quantity,Discount", rows)
    rows = ([p.id, p.name, maker(p), 7 * p.id, p.id % 9 == 0] for p in shop.products)
    write_csv(folder / "Products.csv", "ProductID,ProductName,SupplierID,UnitsInStock,Discontinued", rows)
    write_csv(
        folder / "Suppliers.csv",
        "SupplierID,CompanyName,ContactName",
        ([n, b, f"Pat {n}"] for n, b in enumerate(BRANDS, 1)),
    )
    write_csv(folder / "Shippers.csv", "ShipperID,CompanyName", enumerate(["Air", "Rail", "Sea"], 1))
    return shop.truth("units", "spend", "brands")


@export
def commerce_suite(shop, folder):
    """Every table's key is `entity_id`."""
    write_csv(
        folder / "sales_order.csv",
        "entity_id,increment_id,state,store_id,customer_id,customer_is_guest,grand_total,total_qty_ordered,created_at",
        (
            [
                o.id,
                f"{o.id + 3:09}",
                "canceled" if o.is_void else "complete",
                1,
                o.customer,
                0,
                o.total,
                len(o.lines),
                o.time,
            ]
            for o in shop.orders
        ),
    )
    write_csv(
        folder / "sales_order_item.csv",
        "item_id,order_id,product_id,qty_canceled,qty_ordered,qty_shipped,price,row_total,row_total_incl_tax",
        (
            [
                k,
                o.id,
                p.id,
                f"{n * o.is_void}.0000",
                f"{n}.0000",
                n * (o.id % 2),
                p.price,
                round(n * p.price, 2),
                round(1.2 * n * p.price, 2),
            ]
            for k, (o, p, n) in enumerate(shop.lines, 1)
        ),
    )
    write_csv(
        folder / "catalog_product_entity.csv",
        "entity_id,sku,manufacturer",
        ([p.id, f"S{p.id}", p.brand] for p in shop.products),
    )
    return shop.truth("units", "spend", "brands")


@export
def italian_accounts(shop, folder):
    """Document heads and lines. A credit note has positive quantities."""
    rows = (
        [o.id, "Nota di credito" if o.is_void else "Fattura", f"{o.time:%d/%m/%Y}", o.customer, comma(o.total)]
        for o in shop.orders
    )
    write_csv(folder / "testate.csv", "id,tipo_documento,data_documento,id_cliente,totale_documento", rows, ";")
    rows = ([k, o.id, p.id, n, comma(p.price), comma(n * p.price)] for k, (o, p, n) in enumerate(shop.lines, 1))
    write_csv(folder / "righe.csv", "id,id_testata,id_articolo,qta,prezzo,imponibile", rows, ";")
    write_csv(folder / "articoli.csv", "id,descrizione,marca", ([p.id, p.name, p.brand] for p in shop.products), ";")
    return shop.truth("units", "spend", "brands")


@export
def open_source_erp(shop, folder):
    """The customer is a partner, and `user_id` is the salesperson."""
    write_csv(
        folder / "sale_order.csv",
        "id,name,partner_id,user_id,date_order,create_date,state,amount_total",
        (
            [
                o.id,
                f"S{o.id:05}",
                o.customer,
                o.id % 7 + 2,
                o.time,
                o.time - timedelta(2),
                ["draft", "cancel"][o.id % 2] if o.is_void else "sale",
                o.total,
            ]
            for o in shop.orders
        ),
    )
    rows = ([k, o.id, p.brand, float(n), p.price, round(n * p.price, 2)] for k, (o, p, n) in enumerate(shop.lines, 1))
    write_csv(folder / "sale_order_line.csv", "id,order_id,name,product_uom_qty,price_unit,price_subtotal", rows)
    return shop.truth("units", "spend", "brands")


@export
def clickstream(shop, folder):
    """Most events are views, and a purchase has a row per unit."""
    rows = (
        [f"{o.time} UTC", event, 1000 + p.id, p.brand, p.price, 512000 + o.customer, f"s-{o.id * 7919:x}"]
        for o, p, n in shop.lines
        for event in ["view"] * 4 + ["cart"] + ["purchase"] * n * (not o.is_void)
    )
    write_csv(folder / "2023-events.csv", "event_time,event_type,product_id,brand,price,user_id,user_session", rows)
    return shop.truth("spend", "brands")


@export
def billing_service(shop, folder):
    """Times are seconds since 1970."""

    def row(o):
        stamp = int(o.time.replace(tzinfo=UTC).timestamp())
        status = ["void", "uncollectible"][o.id % 2] if o.is_void else "paid"
        return [
            f"in_{o.id:x}",
            f"cus_{o.customer:x}",
            "acct_1",
            stamp,
            stamp + 2_592_000,
            status,
            o.total,
            o.total * o.is_void,
            "eur",
        ]

    write_csv(
        folder / "invoices.csv",
        "id,customer,account,created,period_end,status,total,amount_remaining,currency",
        map(row, shop.orders),
    )
    return shop.truth("spend")


@export
def dutch_loyalty_card(shop, folder):
    """Card 0000000 is everyone who showed none."""
    rows = (
        [
            o.id % 3 + 1,
            o.id,
            f"{o.time:%d-%m-%Y}",
            f"{o.time:%H:%M}",
            "0000000" if o.is_void else 2600000 + o.customer,
            871000 + p.id,
            p.brand,
            n,
            comma(n * p.price),
            comma(0.09 * n * p.price),
        ]
        for o, p, n in shop.lines
    )
    write_csv(
        folder / "kassaregels.csv",
        "Filiaal,Bonnummer,Datum,Tijd,Pasnummer,EAN,Merknaam,Aantal,Omzet incl. btw,Btw-bedrag",
        rows,
        ";",
    )
    return shop.truth("units", "spend", "brands")


@export
def superstore_workbook(shop, folder):
    """A second sheet lists the orders that came back."""
    header = "Row ID,Order ID,Order Date,Ship Date,Customer ID,Customer Name,State,Category,"
    header += "Sub-Category,Product Name,Sales,Quantity,Profit"
    orders = (
        [
            k,
            f"CA-{o.id}",
            o.time,
            o.time + timedelta(4),
            f"AB-{o.customer}",
            f"Pat {o.customer}",
            "Ohio",
            "Office",
            p.brand,
            p.name,
            round(n * p.price, 2),
            n,
            p.price - 9,
        ]
        for k, (o, p, n) in enumerate(shop.lines, 1)
    )
    returns = (["Yes", f"CA-{o.id}"] for o in shop.orders if o.is_void)
    write_workbook(
        folder / "Superstore.xlsx",
        {"Orders": [header.split(","), *orders], "Returns": [["Returned", "Order ID"], *returns]},
    )
    return shop.truth("units", "spend")


@export
def charity_gifts(shop, folder):
    """A pledge is a promise, and the donor's lifetime total is on every gift."""
    lifetime = {n: round(sum(o.total for o in shop.orders if o.customer == n), 2) for n in shop.customers}
    write_csv(
        folder / "gifts.csv",
        "Gift Import ID,Constituent ID,Total Giving,Gift Type,Gift Date,GL Post Date,Gift Amount,Fund Description",
        (
            [
                f"00001-{o.id}",
                o.customer,
                f"${lifetime[o.customer]:,.2f}",
                "Pledge" if o.is_void else ["Cash", "Pay-Cash"][o.id % 5 == 0],
                f"{o.time:%m/%d/%Y}",
                f"{o.time + timedelta(5):%m/%d/%Y}",
                f"${o.total:,.2f}",
                "Annual Fund",
            ]
            for o in shop.orders
        ),
    )
    return shop.truth("spend")
