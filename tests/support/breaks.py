"""A till's clean lines from 2023 on, and the faults that break an export partway."""

from datetime import date

import numpy as np
import polars as pl

NAMES = ["ids_continuous", "lines_not_doubled", "spend_unit_steady"]
COLUMNS = {name: name for name in ("household", "date", "trip", "brand", "units", "spend")}
DAY = pl.col("date")
JULY = DAY.ge(date(2023, 7, 1))
ALWAYS = pl.lit(True)
_NEW_ID = pl.col("household") + 10**6


def till(households=400, *, days=365, yearly=15, life=None, joining=0, basket=2, spread=0.5, seed=1):
    """Households make `yearly` trips. With a mean `life` or days of `joining`, each starts with a purchase."""
    rng = np.random.default_rng(seed)
    joined = rng.uniform(0, joining, households)
    left = np.minimum(joined + rng.exponential(life, households), days) if life else np.full(households, days)
    who = np.repeat(np.arange(households), rng.poisson(rng.gamma(2, yearly / 2, households) * (left - joined) / 365))
    day = rng.uniform(joined[who], left[who])
    if life or joining:
        who, day = np.append(who, np.arange(households)), np.append(day, joined)
    trip = np.repeat(np.arange(who.size), rng.geometric(1 / basket, who.size))
    units = rng.geometric(0.7, trip.size)
    return pl.DataFrame(
        {
            "household": who[trip] + 1,
            "date": np.datetime64("2023-01-01") + day[trip].astype(int),
            "trip": trip,
            "brand": rng.choice(list("ABCDEF"), trip.size),
            "units": units,
            "spend": (units * rng.lognormal(1.5, spread, trip.size)).round(2),
        }
    ).sort("date", "trip", maintain_order=True)


def renumbered(lines, when=JULY, new=_NEW_ID):
    return lines.with_columns(household=pl.when(when).then(new.cast(str)).otherwise(pl.col("household").cast(str)))


def doubled(lines, when=ALWAYS, times=2):
    return pl.concat([lines, *[lines.filter(when)] * (times - 1)])


def repriced(lines, factor, when=JULY):
    return lines.with_columns(spend=pl.when(when).then(pl.col("spend") * factor).otherwise("spend"))


def with_every_fault(households=400):
    """March is doubled, and from July the ids are new and the spend is in cents."""
    return doubled(repriced(renumbered(till(households)), 100), DAY.dt.month() == 3)
