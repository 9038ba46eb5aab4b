"""How often brands are flagged when the Dirichlet is true, and when one brand is bought too often.

    python benchmarks/flag_rates.py [--categories N] [--method METHOD]

Every category is simulated afresh for the same households, written as purchase lines and run through the
pipeline's own steps. Rates are of the comparisons that have a standard error. The script fails if one of
the four main measures is outside 3% to 7%, or the excess is found less than nine times in ten.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from repeatbuy.models.common import Ints
from repeatbuy.models.dirichlet import Dirichlet
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.project.panels import load_project
from repeatbuy.pipelines.project.plan import Plan

HOUSEHOLDS = 3000
WEEKS = 52
MAIN = ("penetration", "frequency", "category_frequency", "sole_buyers")
EXCESS = 1.25
EXCESS_BUYERS = 500


def market(random: np.random.Generator) -> Dirichlet:
    """A category like a grocer's: eight brands, the largest about ten times the smallest."""
    k, mean, s = np.exp(random.uniform(np.log([0.4, 2, 0.7]), np.log([1.5, 6, 6])))
    sizes = 0.72 ** np.arange(8)
    return Dirichlet(mean, mean / k, s, dict(zip("01234567", sizes / sizes.sum(), strict=True)))


def with_excess(purchases: Ints, random: np.random.Generator) -> int | None:
    """Give the smallest brand that has 500 buyers a quarter more purchases, from the same buyers."""
    large = np.flatnonzero((purchases > 0).sum(0) >= EXCESS_BUYERS)
    if not large.size:
        return None
    purchases[:, large[-1]] += random.binomial(purchases[:, large[-1]], EXCESS - 1)
    return int(large[-1])


def lines(category: str, purchases: Ints, random: np.random.Generator) -> pl.DataFrame:
    household, brand = np.divmod(np.arange(purchases.size).repeat(purchases.ravel()), purchases.shape[1])
    columns = {"household": household, "brand": brand, "period": random.integers(1, WEEKS + 1, brand.size)}
    return pl.DataFrame(columns).with_row_index("trip").with_columns(category=pl.lit(category))


def tables(
    files: dict[str, pl.DataFrame], panel: dict, study: dict, names: list[str], until: str = "benchmarks"
) -> list[pl.DataFrame]:
    """Write `lines` and any other files as Parquet, run a Dirichlet study through the step `until`, and read tables."""
    columns = {name: name for name in files["lines"].columns}
    panel = {"files": "lines.parquet", "columns": columns, "studies": {"s": {"model": "dirichlet", **study}}, **panel}
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in files.items():
            frame.write_parquet(Path(folder, f"{name}.parquet"))
        Path(folder, "repeatbuy.yaml").write_text(yaml.safe_dump({"panels": {"panel": panel}}))
        plan = Plan(load_project(Path(folder, "repeatbuy.yaml")).panels["panel"])
        with engine_for(plan.panel).open() as warehouse:
            last = plan.find("s", until)
            for step in (*plan.upstream(last), last):
                plan.run(step, warehouse)
            return [warehouse.within("s").read(name) for name in names]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--categories", type=int, default=300, help="true ones; half as many have an excess")
    parser.add_argument("--method", default="pooled")
    options = parser.parse_args()

    random, frames, planted = np.random.default_rng(7), [], []
    for i in range(options.categories * 3 // 2):
        name = f"true {i}" if i < options.categories else f"excess {i}"
        purchases = market(random).simulate(HOUSEHOLDS, seed=i)
        if i >= options.categories and (brand := with_excess(purchases, random)) is not None:
            planted.append((name, str(brand)))
        frames.append(lines(name, purchases, random))
    study = {"methods": [options.method], "lengths": [1]}
    (measures,) = tables({"lines": pl.concat(frames)}, {"panel_size": HOUSEHOLDS}, study, ["brand_measures"])

    true = measures.filter(pl.col("category").str.starts_with("true"), pl.col("std_error").is_not_null())
    rates = true.group_by("measure", maintain_order=True).agg(
        pl.len(), high=pl.col("flag").eq_missing("high").mean(), low=pl.col("flag").eq_missing("low").mean()
    )
    print(f"{'measure':24}{'tested':>8}{'flagged':>9}{'high':>7}{'low':>7}")
    passed = set(MAIN) <= set(rates["measure"])
    for measure, tested, high, low in rates.rows():
        print(f"{measure:24}{tested:8,}{high + low:9.1%}{high:7.1%}{low:7.1%}")
        passed &= measure not in MAIN or 0.03 <= high + low <= 0.07

    brands = pl.DataFrame(planted, ["category", "brand"], orient="row")
    found = measures.filter(measure="frequency").join(brands, on=brands.columns)["flag"].eq_missing("high").mean()
    print(
        f"25% excess frequency in a brand with {EXCESS_BUYERS} buyers or more: found in {found:.1%} of {len(planted)}"
    )
    return 0 if passed and found >= 0.9 else 1


if __name__ == "__main__":
    sys.exit(main())
