"""Panels that are large in other ways than their lines: many categories, brands, segments or periods."""

import shutil
from statistics import median

import numpy as np
import polars as pl
import yaml
from pipeline import DATA, run
from polars.testing import assert_frame_equal

COLUMNS = {name: name for name in ("household", "date", "trip", "category", "brand")}


def simulate(categories, brands, households, mean=3):
    """A year of NBD-Dirichlet purchases, one per trip, by households in 20 regions."""
    rng, frames = np.random.default_rng(0), []
    shares = 1 / np.arange(3, brands + 3)
    for category in range(categories):
        purchases = rng.negative_binomial(0.7, 0.7 / (0.7 + mean), households)
        counts = rng.multinomial(purchases, rng.dirichlet(4 * shares / shares.sum(), households))
        household, brand = np.divmod(np.arange(counts.size).repeat(counts.ravel()), brands)
        frames.append(pl.DataFrame({"household": household, "brand": brand, "category": category}))
    lines = pl.concat(frames).with_row_index("trip")
    days = np.datetime64("2023-01-01") + rng.integers(365, size=lines.height)
    return lines.with_columns(date=days, region=pl.col("household") % 20)


def first_run(lines, study, **settings):
    """The run from an empty warehouse, and the observed counts that it publishes, by study and category."""
    folder = DATA / "shapes"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    lines.write_parquet(folder / "lines.parquet")
    panel = {"files": "lines.parquet", "columns": COLUMNS, "studies": {"all": study}, **settings}
    (folder / "repeatbuy.yaml").write_text(yaml.safe_dump({"panels": {"shop": panel}}))
    return run(folder / "repeatbuy.yaml"), folder / "data/published/shop/latest"


def check_counts(version, lines, study="all"):
    """Each category's published purchases and buyers are those counted straight from the lines."""
    measures = pl.read_parquet(version / "category_measures.parquet").filter(study=study, method="pooled")
    found = measures.pivot("measure", index="category", values="observed").select("category", "purchases", "buyers")
    due = lines.group_by(pl.col("category").cast(str)).agg(purchases=pl.len(), buyers=pl.n_unique("household"))
    assert_frame_equal(found, due, check_dtypes=False, check_row_order=False, check_exact=True)


def check_pairs(version, lines, top_brands):
    """`duplication` has every pair of named brands, by four methods and four measures."""
    named = lines.group_by("category").agg(pl.n_unique("brand").clip(upper_bound=top_brands + 1))["brand"]
    rows = pl.scan_parquet(version / "duplication.parquet").select(pl.len()).collect().item()
    assert rows == 16 * (named * (named - 1)).sum()


def many_categories(categories=1_500):
    lines, study = simulate(categories, 12, 600), {"model": "dirichlet", "top_brands": 12}
    whole, version = first_run(lines, study, engine={"duckdb": {"memory_limit": "500MB"}})
    check_counts(version, lines)
    check_pairs(version, lines, 12)
    return [
        f"{categories:,} categories of 12 brands, with memory_limit 500MB: peak {whole.peak_gib:.2f} GiB (at most 1.5)",
        f"  {whole}; {_size(version)}",
    ]


def many_brands(categories=300):
    lines = simulate(categories, 100, 2_000)
    whole, version = first_run(lines, {"model": "dirichlet", "top_brands": 100})
    check_counts(version, lines)
    check_pairs(version, lines, 100)
    report = [
        f"{categories} categories with top_brands 100: peak {whole.peak_gib:.2f} GiB (at most 3)",
        f"  {whole}; {_size(version)}",
    ]
    shutil.rmtree(DATA / "shapes")
    return report


def segments(pairs=3):
    lines, runs = simulate(10, 12, 20_000), []
    for _ in range(pairs):
        alone, version = first_run(lines, {"model": "dirichlet"})
        whole = pl.read_parquet(version / "brand_measures.parquet")
        divided, version = first_run(lines, {"model": "dirichlet", "by": "region"})
        assert_frame_equal(pl.read_parquet(version / "brand_measures.parquet").filter(study="all"), whole)
        for region in range(20):
            check_counts(version, lines.filter(region=region), f"all/{region}")
        runs.append((divided, alone))
    return _ratio("20 segments of 10 categories, against the whole alone", 3, runs)


def tracking(pairs=3):
    lines, runs = simulate(50, 12, 20_000), []
    for _ in range(pairs):
        once, version = first_run(lines, {"model": "dirichlet"})
        check_counts(version, lines)
        monthly, version = first_run(lines, {"model": "tracking", "grain": "month"})
        trends = pl.read_parquet(version / "brand_trend.parquet").filter(pl.col("brand").is_null())
        by_month = trends.filter(measure="purchases_per_household").group_by("period").agg(pl.sum("observed"))
        counted = (by_month.sort("period")["observed"] * lines["household"].n_unique()).round()
        assert counted.to_list() == lines["date"].dt.month().value_counts().sort("date")["count"].to_list()
        runs.append((monthly, once))
    return _ratio("Tracking 12 periods, against one Dirichlet study", 2, runs)


def _ratio(title, most, runs):
    ratio = median(one.seconds / other.seconds for one, other in runs)
    return [f"{title}: {ratio:.1f} x as long (at most {most})", *(f"  {one}; against {other}" for one, other in runs)]


def _size(version):
    by_kind = pl.DataFrame([(path.suffix, path.stat().st_size) for path in version.iterdir()], orient="row")
    sizes = by_kind.group_by("column_0").sum().sort("column_1", descending=True).rows()
    return ", ".join(f"{suffix} {size / 1e6:,.0f} MB" for suffix, size in sizes if size >= 1e6)
