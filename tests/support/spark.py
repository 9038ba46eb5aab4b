"""A small panel that uses every feature, and the comparison of what two engines publish for it."""

import json
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from support import published

COUNTS = ("households", "buyers", "purchases", "trips")
BRANDS = ["Ash", "ASH ", "Birch", "Céd'ar \\ ${x}", "Dogwood", 'Elm, "the" one', None]

MARKET = {
    "files": "incoming/*",
    "columns": {
        "household": "card",
        "date": "day",
        "trip": "basket",
        "category": "aisle",
        "brand": "maker",
        "units": "packs",
        "spend": "paid",
    },
    "lookups": [{"file": "products.parquet", "key": "product"}],
    "households": {"file": "members.csv", "key": "card", "weight": "weight"},
    "static": {"active": 2, "of": 4, "grain": "month"},
    "max_rejected": 0.05,
    "exclude": {"shop": "Staff  Canteen", "region": "abroad", "card": 10, "packs": ""},
    "refunds": "net",
    "accept": "ids_are_households",
    "studies": {
        "brands": {
            "model": "dirichlet",
            "top_brands": 3,
            "matrix": True,
            "profiles": "region",
            "where": {"region": ["North East", "south"]},
        },
        "quarters": {"model": "tracking", "length": 6, "lag": 2, "top_brands": 3},
        "launch": {"model": "depth_of_repeat", "where": {"shop": "007"}, "calibration": 18},
        "promoted": {
            "model": "trial_repeat",
            "where": {"shop": "007"},
            "calibration": 18,
            "horizon": 26,
            "covariates": {"file": "plan.csv", "key": "day", "columns": "display"},
        },
        "cohort": {"model": "cohort_sales", "calibration": 12, "by": {"first_purchase": "quarter"}},
        "customers": {
            "model": "bg_bb",
            "calibration": 16,
            "by": "region",
            "where": {"region": {"not": ["west", "north east"]}},
        },
    },
}


def open_market(folder, households=240):
    """Write 26 weeks as a CSV file with bad rows and a Parquet file that shares a few purchases with it."""
    rng = np.random.default_rng(5)
    cards = [f"{n:05}" if n % 3 else f"Kä-{n}" for n in range(households)]
    rows = []
    for card in cards:
        taste, day, end = rng.dirichlet(np.full(14, 0.4)), int(rng.exponential(25)), 60 + rng.exponential(200)
        gap = 3 + rng.gamma(2, 6)
        while day < min(end, 182):
            basket, shop = len(rows), str(rng.choice(["7", "007", "8"]))
            for product in rng.choice(14, 1 + rng.poisson(0.7), p=taste):
                packs = int(rng.geometric(0.7)) - (rng.random() < 0.02)
                moment = datetime(2024, 1, 1, 23, 30) + timedelta(day)
                rows.append((card, moment, basket, shop, int(product), packs, round(rng.gamma(3), 2)))
            day += int(rng.exponential(gap))
    lines = pl.DataFrame(rows, ["card", "day", "basket", "shop", "product", "packs", "paid"], orient="row")
    early = pl.col("day") < date(2024, 4, 1)

    (folder / "incoming").mkdir(parents=True)
    text = lines.filter(early).write_csv(datetime_format="%Y-%m-%d %H:%M:%S").splitlines()
    text[40:40] = [
        "00001,soon,90001,7,1,1,2.5",
        "",
        ",2024-02-01,90002,7,1,1,2.5",
        '00002,2024-02-01,90003,"7,1",1,two,',
    ]
    text[400:400] = ["00004,2024-02-02,90004", " 4.0,2024-02-03,90005,8,99,1,", "stranger,2024-02-03,90006,8,1,1,1.234"]
    text += [f"00011,2024-01-{day % 28 + 1:02},{91000 + day},8,{day % 14},1,2" for day in range(600)]  # a shared id
    text += [
        "00013,2024-02-05,90007,staff canteen,1,1,2",
        *("00014,2024-02-05,90008,7,1,2,5", "00014,2024-02-05,90008,7,1,-2,-5", "00014,2024-02-06,90009,7,2,-1,-1.5"),
    ]
    (folder / "incoming" / "early.csv").write_text("\n".join(text) + "\n", encoding="utf-8")
    late = pl.concat([lines.filter(early).tail(3), lines.filter(~early)])
    late = late.with_columns(
        pl.col("day").dt.replace_time_zone("America/Chicago"),
        packs=pl.when(pl.int_range(pl.len()) != 77).then("packs"),
    )
    late.write_parquet(folder / "incoming" / "late [2].parquet")

    products = {"product": range(14), "aisle": ["Tea"] * 7 + ["Jam", "JAM"] * 3 + [None], "maker": BRANDS * 2}
    pl.DataFrame(products).write_parquet(folder / "products.parquet")
    members = [*(card.lstrip("0") for card in cards[1:]), *(f"idle{n}" for n in range(40))]
    pl.DataFrame(
        {
            "card": members,
            "weight": rng.uniform(0.5, 2, len(members)).round(2),
            "region": rng.choice(["North East", "north  east", "South", "West"], len(members)),
        }
    ).write_csv(folder / "members.csv")
    weeks = [date(2024, 1, 1) + timedelta(weeks=week) for week in range(30)]
    plan = {"day": weeks * 2, "shop": [7] * 30 + [8] * 30, "display": rng.random(60).round(2)}
    pl.DataFrame(plan).write_csv(folder / "plan.csv")


def manifest_of(version):
    return json.loads((version / "manifest.json").read_text(encoding="utf-8"))


def tables_of(version):
    """A version's tables, wherever its manifest says that they are."""
    locations = manifest_of(version)["locations"]
    return published(version) | {name: pl.read_parquet(location) for name, location in locations.items()}


def assert_same_tables(found, expected, *, weighted=False):
    """Text, whole numbers and observed counts exactly; other numbers to 1e-6. Sums of weights depend on their order."""
    assert found.keys() == expected.keys()
    for name, table in expected.items():
        try:
            assert_frame_equal(found[name], table, rel_tol=1e-6, abs_tol=1e-9)
            if "measure" in table.columns:
                counts = [each.filter(pl.col("measure").is_in(COUNTS))["observed"] for each in (found[name], table)]
                assert_frame_equal(*map(pl.DataFrame, counts), rel_tol=1e-12 * weighted, abs_tol=0)
        except AssertionError as error:
            raise AssertionError(f"{name} differs: {error}") from None
