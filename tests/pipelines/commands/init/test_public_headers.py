"""Headers in the manner of public data sets, over simulated values. `NAME=kind` says what fills each column."""

from datetime import timedelta

import pytest

from support.exports import Shop
from support.exports.simulation import write_csv

pytestmark = pytest.mark.slow

LINES = [line for line in Shop(seed=1).lines if line[1].id <= 16]
VALUES = {
    "household": lambda order, product, units: order.customer,
    "date": lambda order, product, units: order.time.date(),
    "period": lambda order, product, units: order.time.timetuple().tm_yday // 7 + 1,
    "trip": lambda order, product, units: 5000 + order.id,
    "category": lambda order, product, units: product.id % 3 + 70,
    "brand": lambda order, product, units: product.name,
    "units": lambda order, product, units: units,
    "spend": lambda order, product, units: round(units * product.price, 2),
    "price": lambda order, product, units: product.price,
    "cost": lambda order, product, units: round(0.6 * units * product.price, 2),
    "sku": lambda order, product, units: product.id,
    "small": lambda order, product, units: order.id % 4 + 1,
    "word": lambda order, product, units: ["North", "South"][order.customer % 2],
    "later": lambda order, product, units: order.time.date() + timedelta(3),
    "clock": lambda order, product, units: f"{order.time:%H%M}",
    "year": lambda order, product, units: order.time.year,
    "row": lambda order, product, units: order.id * 100 + product.id,
}
ROLES = list(VALUES)[:8]
HEADERS = [
    "Invoice=trip,Description=brand,Quantity=units,InvoiceDate=date,Price=price,Customer ID=household,Country=word",
    "ORDERNUMBER=trip,QUANTITYORDERED=units,PRICEEACH=price,ORDERLINENUMBER=small,SALES=spend,ORDERDATE=date,"
    "QTR_ID=small,YEAR_ID=year,PRODUCTLINE=brand,MSRP=price,CUSTOMERNAME=household,CONTACTLASTNAME=word",
    "TRANSACTION_DT=date,CUSTOMER_ID=household,AGE_GROUP=word,PRODUCT_SUBCLASS=small,AMOUNT=units,ASSET=cost,"
    "SALES_PRICE=spend,PIN_CODE=small,PRODUCT_ID=brand",
    "DATE=date,STORE_NBR=small,LYLTY_CARD_NBR=household,TXN_ID=trip,PROD_NBR=sku,PROD_NAME=brand,PROD_QTY=units,"
    "TOT_SALES=spend",
    "id=household,chain=small,dept=small,category=category,company=sku,brand=brand,date=date,productsize=price,"
    "purchasequantity=units,purchaseamount=spend",
    "SHOP_WEEK=small,SHOP_DATE=date,SHOP_HOUR=small,QUANTITY=units,SPEND=spend,PROD_CODE=brand,CUST_CODE=household,"
    "CUST_LIFESTAGE=word,BASKET_ID=trip,BASKET_SIZE=word,STORE_CODE=small",
    "upc=brand,dollar_sales=spend,units=units,time_of_transaction=clock,week=period,household=household,basket=trip",
    "transaction_id=trip,cust_id=household,tran_date=date,prod_subcat_code=brand,prod_cat_code=category,Qty=units,"
    "Rate=price,Tax=cost,total_amt=spend,Store_type=word",
    "t_dat=date,customer_id=household,article_id=brand,price=spend,sales_channel_id=small",
    "rownames=row,id=household,disp.sunshine=small,price.sunshine=price,price.nabisco=cost,choice=brand",
    "item_id=row,created_at=date,sku=brand,price=price,qty_ordered=units,increment_id=small,category_name_1=category,"
    "Customer Since=later,Customer ID=household",
    "rental_id=trip,customer_id=household,staff_id=small,amount=spend,payment_date=date,last_update=later",
    "invoice_no=trip,customer_id=household,gender=word,age=small,category=category,quantity=units,price=price,"
    "payment_method=word,invoice_date=date,shopping_mall=word",
    "Order Number=trip,Line Item=small,Order Date=date,Delivery Date=later,CustomerKey=household,StoreKey=small,"
    "ProductKey=brand,Quantity=units",
]


@pytest.mark.parametrize("header", HEADERS, ids=lambda header: header[:30])
def test_each_column_gets_its_role(init, tmp_path, header):
    kinds = dict(each.split("=") for each in header.split(","))
    write_csv(tmp_path / "a.csv", ",".join(kinds), ([VALUES[kind](*line) for kind in kinds.values()] for line in LINES))
    started = init()
    roles = ROLES + ["price"] * ("units" in kinds.values() and "spend" not in kinds.values())
    right = {kind: name for name, kind in kinds.items() if kind in roles}
    assert (started.questions, started.columns) == ([], right)
