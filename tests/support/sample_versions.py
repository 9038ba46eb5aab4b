"""Small published versions that try the report and the workbook: awkward names, and every kind of study."""

import numpy as np
import polars as pl

from repeatbuy.pipelines.publish import release
from support import CDNOW, built

SCRIPT, FORMULA, MARKUP = "<script>alert(1)</script>", "=1+1", "<r><t>x</t></r>"
HOSTILE = "</script><!-- 50% a/b#c"
LONG = "Ultra-Concentrated Spring Meadow Fresh Laundry Liquid, Family Value Pack (Limited Edition)"
LONG_STUDY = "a_study_whose_name_is_too_long_for_a_sheet"
NAMES = [SCRIPT, FORMULA, "明治おいしい牛乳", "حليب المراعي", LONG, MARKUP, "https://example.com", "007"]


def made(tmp_path_factory, panel):
    """The version of one of the panels below, published without Dagster."""
    folder = tmp_path_factory.mktemp(panel.__name__)
    with built(folder, panel(folder)) as (plan, warehouse):
        return release.publish(plan, warehouse, {})[0]


def shoppers(folder, households=1000):
    """A weighted panel in numbered periods, drawn from the Dirichlet, whose first brand is bought 60% too often."""
    random = np.random.default_rng(7)
    categories = {
        HOSTILE: NAMES,
        "Fifty": [f"Maker number {i}" for i in range(1, 56)],
        "Lonely": ["Only"],
        "Crème fraîche": ["A", "B"],
    }
    rows = []
    for category, brands in categories.items():
        shares = 1 / np.arange(2, len(brands) + 2)
        for household in range(households):
            tastes = random.dirichlet(3 * shares / shares.sum())
            counts = random.multinomial(random.negative_binomial(0.8, 0.12), tastes)
            counts[0] += random.binomial(counts[0], 0.6 * (category == HOSTILE))
            rows += [(household, category, brand) for brand in np.repeat(brands, counts).tolist()]
    rows += [(household, "Everyone", "AB"[(household + i) % 3 > 0]) for household in range(households) for i in (0, 1)]
    rows += [(1, "Unbranded", None), (2, "Unbranded", None)]
    lines = pl.DataFrame(rows, ["household", "category", "brand"], orient="row").with_row_index("trip")
    lines.with_columns(week=random.integers(101, 153, lines.height)).write_parquet(folder / "lines.parquet")
    weights = {"household": range(households), "weight": random.uniform(500, 1500, households)}
    pl.DataFrame(weights).write_parquet(folder / "households.parquet")
    return {
        "files": "lines.parquet",
        "columns": {name: name for name in ("household", "trip", "category", "brand")} | {"period": "week"},
        "households": {"file": "households.parquet", "key": "household", "weight": "weight"},
        "studies": {
            "year": {"model": "dirichlet", "top_brands": 50, "methods": ["pooled"]},
            LONG_STUDY: {
                "model": "dirichlet",
                "where": {"category": "Everyone"},
                "methods": ["pooled", "empirical"],
                "lengths": [],
            },
            "likelihood": {"model": "dirichlet", "where": {"category": HOSTILE}, "methods": ["mle"], "top_brands": 4},
            "launch": {"model": "depth_of_repeat", "where": {"brand": FORMULA}},
            "unfit_launch": {"model": "depth_of_repeat", "where": {"brand": FORMULA}, "calibration": 1, "horizon": 9},
            "unfit_cohort": {"model": "cohort_sales", "calibration": 1},
            "unfit_customers": {"model": "bg_bb", "grain": "week", "calibration": 1},
        },
    }


def toothpaste(folder):
    """The aggregates of Goodhardt, Ehrenberg and Chatfield (1984)."""
    shares = [0.25, 0.19, 0.10, 0.10, 0.09, 0.08, 0.03, 0.02]
    penetrations = [0.20, 0.17, 0.09, 0.08, 0.08, 0.07, 0.03, 0.02]
    rows = "".join(f"{brand},{b},,{share}\n" for brand, b, share in zip("ABCDEFGH", penetrations, shares, strict=True))
    (folder / "summary.csv").write_text(f"brand,penetration,frequency,share\n,0.56,2.6,\n{rows}")
    return {"summary": "summary.csv", "studies": {"toothpaste": {"model": "dirichlet"}}}


def daily_customers(folder):
    """One in twelve of CDNOW's customers, by day: 546 periods, and customers of 84 different ages."""
    pl.DataFrame({"customer_id": range(1, 23571, 12)}).write_parquet(folder / "sample.parquet")
    return CDNOW | {
        "households": {"file": "sample.parquet", "key": "customer_id"},
        "studies": {
            "daily": {"model": "bg_bb", "grain": "day", "calibration": 273, "horizon": 546, "starts_at_launch": True},
            "cohort": {"model": "cohort_sales", "calibration": 12, "horizon": 90, "starts_at_launch": True},
        },
    }
