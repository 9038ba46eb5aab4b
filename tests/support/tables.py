"""A table of each kind of source, written through that kind's own library, and ways to load one."""

import sqlite3
from contextlib import closing
from datetime import date, timedelta

import duckdb
import numpy as np
import polars as pl
import pytest

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.timeline import label
from support import built

COLUMNS = {"household": "household", "date": "day", "brand": "brand", "spend": "spend"}
PANEL = {"columns": COLUMNS, "studies": {"brands": {"model": "dirichlet", "methods": ["pooled"]}}}


def lines(first_week, weeks, households=200):
    """Purchases from Monday 1 January 2024 on, with a unique `id`."""
    tastes = np.random.default_rng(0)
    rates = tastes.gamma(1.0, 0.3, (households, 1)) * tastes.dirichlet([1.2, 0.7, 0.4], households)
    rng = np.random.default_rng(first_week)
    household, brand, week = np.nonzero(rng.random((households, 3, weeks)) < rates[..., None])
    days = 7 * (first_week + week) + rng.integers(7, size=week.size)
    return pl.DataFrame(
        {
            "id": 10_000 * first_week + np.arange(week.size),
            "household": household + 1,
            "day": [date(2024, 1, 1) + timedelta(int(day)) for day in days],
            "brand": np.array(["Ash", "Birch", "Cedar"])[brand],
            "spend": rng.integers(1, 40, week.size) / 4,
        }
    )


def loaded(folder, **settings):
    """Run the load. Returns the sorted (household, day, brand, spend) of each purchase line."""
    with built(folder, PANEL | settings, until="purchases") as (_, warehouse):
        query = """
            select households.name, tick, brands.name, spend
            from purchases join households using (household) left join brands using (brand) order by all
        """
        resolution = warehouse.read("coverage")["resolution"].item()
        rows = warehouse.connection.execute(query).fetchall()
        return [(household, label(tick, resolution), *rest) for household, tick, *rest in rows]


def refusal(folder, kind=DataError, **settings):
    with pytest.raises(DataError) as raised:
        loaded(folder, **settings)
    assert type(raised.value) is kind, raised.value
    return str(raised.value)


class InPostgres:
    def __init__(self, postgres):
        self.append, self.run = postgres.write, postgres.run
        self._url = postgres.url

    def source(self, table):
        return {"database": self._url, "table": table}

    def delete(self, table, condition):
        self.run(f"delete from {table} where {condition}")

    def rebrand(self, table, brand, condition):
        self.run(f"update {table} set brand = '{brand}' where {condition}")


class InSQLite(InPostgres):
    def __init__(self, folder):
        self.path, self._url = folder / "shop.db", "sqlite:///shop.db"

    def run(self, *statements):
        with closing(sqlite3.connect(self.path)) as connection:
            connection.executescript(";".join(statements))

    def append(self, table, frame):
        self.run(f"create table if not exists {table} ({', '.join(frame.columns)})")
        rows = frame.with_columns(pl.col(pl.Date).cast(pl.String)).rows()
        with closing(sqlite3.connect(self.path)) as connection, connection:
            connection.executemany(f"insert into {table} values ({', '.join('?' * frame.width)})", rows)


class InDuckDB(InPostgres):
    def __init__(self, folder):
        self.path, self._url = folder / "shop.duckdb", "duckdb:///shop.duckdb"

    def run(self, *statements):
        with duckdb.connect(self.path) as connection:
            connection.execute(";".join(statements))

    def append(self, table, frame):
        with duckdb.connect(self.path) as connection:
            connection.register("frame", frame)
            connection.execute(f"create table if not exists {table} as from frame limit 0")
            connection.execute(f"insert into {table} from frame")


class InDelta:
    def __init__(self, root, options=None):
        self.root, self.options = root, options

    def source(self, table):
        return {"delta": f"{self.root}/{table}"}

    def open(self, table):
        from deltalake import DeltaTable

        return DeltaTable(f"{self.root}/{table}", storage_options=self.options)

    def append(self, table, frame, **options):
        from deltalake import write_deltalake

        write_deltalake(f"{self.root}/{table}", frame, mode="append", storage_options=self.options, **options)

    def delete(self, table, condition):
        self.open(table).delete(condition)

    def rebrand(self, table, brand, condition):
        self.open(table).update(new_values={"brand": brand}, predicate=condition)


class InIceberg:
    def __init__(self, folder, warehouse=None, **properties):
        from pyiceberg.catalog import load_catalog

        warehouse = warehouse or f"file://{folder}/lake"
        self.catalog = load_catalog("lake", uri=f"sqlite:///{folder}/catalog.db", warehouse=warehouse, **properties)
        self.catalog.create_namespace("shop")

    def source(self, table):
        return {"iceberg": {"table": f"shop.{table}", "catalog": "lake", "properties": {"uri": "sqlite:///catalog.db"}}}

    def open(self, table):
        return self.catalog.load_table(f"shop.{table}")

    def append(self, table, frame):
        rows = frame.to_arrow(compat_level=pl.CompatLevel.oldest())
        self.catalog.create_table_if_not_exists(f"shop.{table}", rows.schema).append(rows)

    def delete(self, table, condition):
        self.open(table).delete(condition)

    def rebrand(self, table, brand, condition):
        rows = pl.DataFrame(self.open(table).scan(condition).to_arrow()).with_columns(brand=pl.lit(brand))
        self.open(table).overwrite(rows.to_arrow(compat_level=pl.CompatLevel.oldest()), condition)
