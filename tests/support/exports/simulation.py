"""One simulated shop, exported as other systems would. The right figures come from the simulation, not the files."""

import csv
import random
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

import xlsxwriter

BRANDS = ["Alder", "Birch", "Cedar", "Damson"]
EXPORTS = {}


@dataclass(frozen=True)
class Product:
    id: int
    brand: str
    price: float

    @property
    def name(self):
        return f"{self.brand} blend {self.id}"


@dataclass(frozen=True)
class Order:
    id: int
    customer: int
    time: datetime
    lines: tuple[tuple[Product, int], ...]
    is_void: bool

    @property
    def total(self):
        return round(sum(product.price * units for product, units in self.lines), 2)

    @property
    def email(self):
        return f"shopper{self.customer}@example.com"


class Shop:
    """Sixty customers over fourteen months. One order in ten is void, in whatever way an export shows that."""

    def __init__(self, seed):
        self.random = draw = random.Random(seed)
        self.products = [Product(n, BRANDS[n % 4], draw.randrange(300, 2500) / 100) for n in range(1, 25)]
        self.customers = range(1, 61)
        times = sorted(
            (datetime(2023, 1, 2, 8) + timedelta(days=day, minutes=draw.randrange(600)), customer)
            for customer in self.customers
            for day in draw.sample(range(420), draw.choice([1, 1, 2, 3, 5, 9]))
        )
        self.orders = [
            Order(n, who, time, self._basket(), draw.random() < 0.1) for n, (time, who) in enumerate(times, 1)
        ]
        self.lines = [(order, product, units) for order in self.orders for product, units in order.lines]

    def _basket(self):
        products = self.random.sample(self.products, self.random.choice([1, 1, 2, 3]))
        return tuple((product, self.random.choice([1, 1, 1, 2, 3])) for product in products)

    def truth(self, *measures, brand=lambda product: product.brand):
        """Customers, trips and dates, and those of `units`, `spend` and `brands` that the export holds."""
        orders = [order for order in self.orders if not order.is_void]
        bought = {(order.id, brand(product)) for order in orders for product, _ in order.lines}
        optional = {
            "units": sum(units for order in orders for _, units in order.lines),
            "spend": round(sum(order.total for order in orders), 2),
            "brands": Counter(name for _, name in bought),
        }
        return {
            "customers": len({order.customer for order in orders}),
            "trips_by_day": Counter(f"{order.time:%Y-%m-%d}" for order in orders),
        } | {name: optional[name] for name in measures}


def export(write):
    """`write(shop, folder)` writes the files, and returns the right figures."""
    EXPORTS[write.__name__] = write
    return write


def write_csv(path, header, rows, separator=",", encoding="utf-8"):
    with path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file, delimiter=separator).writerows([header.split(","), *rows])


def comma(number):
    return f"{number:.2f}".replace(".", ",")


def write_workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
