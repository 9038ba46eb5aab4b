"""Small made-up tables, as lines of text, for the tests of `init`."""

from datetime import date, timedelta


def day(number):
    return date(2024, 1, 13) + timedelta(number)


def table(header, row, count=120):
    return [header, *(",".join(map(str, row(n))) for n in range(count))]


def visits(header, row, count=120):
    """Thirty customers who each come back, with the cells that `row(n)` adds after the customer and the date."""
    return table(f"cust,date,{header}", lambda n: [100 + n % 30, day(n), *row(n)], count)
