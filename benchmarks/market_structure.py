"""How often partitions and profile differences are reported, where there are none and where one is planted.

    python benchmarks/market_structure.py [--categories N]

Categories of 8 brands are simulated for 2,469 households and run through the pipeline's own steps, with and without
weights. Three segments buy the category at rates of 1 to 2 to 4, and choose brands alike. The weights are lognormal
(a coefficient of variation of 0.53), and twice as large in the lightest segment.

The script fails if over 6% of true Dirichlet markets split, under 75% of the unweighted planted ones do, or the profile
test's false alarms at 5% are outside 3% to 7%.
"""

import argparse
import sys

import numpy as np
import polars as pl
from flag_rates import lines, market, tables

from repeatbuy.models.common import Floats, Ints

HOUSEHOLDS = 2469
PLANTED_PURCHASES = 5000
RATES = np.array([1, 2, 4]) * 3 / 7
SEGMENT = np.arange(HOUSEHOLDS) % 3


def simulate(kind: str, random: np.random.Generator) -> Ints:
    """`true` is the Dirichlet. `planted` quarters S between the odd and the even brands. `segments` varies the rate."""
    model = market(random)
    shares = np.array(list(model.shares.values()))
    if kind == "planted":
        tastes = np.empty((HOUSEHOLDS, shares.size))
        between = random.dirichlet(model.S / 4 * np.array([shares[::2].sum(), shares[1::2].sum()]), HOUSEHOLDS)
        for group in (0, 1):
            tastes[:, group::2] = between[:, [group]] * random.dirichlet(model.S * shares[group::2], HOUSEHOLDS)
    else:
        tastes = random.dirichlet(model.S * shares, HOUSEHOLDS)
    mean = {"true": model.M, "planted": PLANTED_PURCHASES / HOUSEHOLDS, "segments": model.M * RATES[SEGMENT]}[kind]
    return random.poisson((mean * random.gamma(model.K, 1 / model.K, HOUSEHOLDS))[:, None] * tastes)


def rates(frame: pl.DataFrame, weights: Floats, categories: int) -> dict[str, float]:
    members = pl.DataFrame({"household": np.arange(HOUSEHOLDS), "weight": weights, "band": SEGMENT})
    panel = {"households": {"file": "members.parquet", "key": "household", "weight": "weight"}}
    study = {"methods": ["pooled"], "lengths": [], "profiles": ["band"]}
    files = {"lines": frame, "members": members}
    groups, profiles = tables(files, panel, study, ["partitions", "buyer_profiles"], until="structure")

    def of(kind: str, table: pl.DataFrame) -> pl.DataFrame:
        return table.filter(pl.col("category").str.starts_with(kind))

    planted = of("planted", groups)
    odd = pl.col("brand").cast(int) % 2
    exact = planted.group_by("category").agg(right=(pl.col("group") - 1 == (odd != odd.first())).all())
    p_values = of("segments", profiles).unique(["category", "brand"])["p_value"].drop_nulls().to_numpy()
    return {
        "true markets that split": of("true", groups)["category"].n_unique() / categories,
        "planted partitions found": planted["category"].n_unique() / categories,
        "of those, exactly right": exact["right"].to_numpy().mean(),
        "profile tests at 5%": (p_values <= 0.05).mean(),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--categories", type=int, default=400, help="of each of the three kinds")
    categories, random = parser.parse_args().categories, np.random.default_rng(7)
    kinds = [(kind, i) for kind in ("true", "planted", "segments") for i in range(categories)]
    frame = pl.concat(lines(f"{kind} {i}", simulate(kind, random), random) for kind, i in kinds)
    weights = random.lognormal(0, 0.5, HOUSEHOLDS) * np.where(SEGMENT == 0, 2, 1)
    plain, weighted = (rates(frame, each, categories) for each in (np.ones(HOUSEHOLDS), weights))

    print(f"{'':28}{'unweighted':>11}{'weighted':>10}")
    for name in plain:
        print(f"{name:28}{plain[name]:11.1%}{weighted[name]:10.1%}")
    quiet = all(
        each["true markets that split"] <= 0.06 and 0.03 <= each["profile tests at 5%"] <= 0.07
        for each in (plain, weighted)
    )
    return 0 if quiet and plain["planted partitions found"] >= 0.75 else 1


if __name__ == "__main__":
    sys.exit(main())
