"""Figures that a separate implementation worked out from public data, through the pipeline."""

import polars as pl
import pytest

from support import COMPLETE_JOURNEY, build
from support.tracking import values

BRANDS = ["Alpha", "Bravo", "Charlie", "Delta"]


@pytest.fixture(scope="module")
def grocery(tmp_path_factory, reference):
    """Hardie's edible grocery panel: weeks 1 to 52 against 53 to 104."""
    folder = tmp_path_factory.mktemp("grocery")
    lines = pl.read_csv(reference / "edible_grocery.csv").with_columns(spend=pl.col("units") * pl.col("price"))
    lines.write_parquet(folder / "lines.parquet")
    columns = {"household": "panel_id", "period": "week", "trip": "trans_id", "brand": "brand", "spend": "spend"}
    studies = {"years": {"model": "tracking", "length": 52}}
    return build(folder, {"files": "lines.parquet", "columns": columns, "panel_size": 5021, "studies": studies})


def by_brand(table, column, **where):
    return [value for brand in BRANDS for value in values(table, column, brand=brand, period=2, **where)]


def near(*figures):
    return pytest.approx(figures, rel=1e-5)


def test_changes_and_their_errors(grocery):
    trend = grocery["brand_trend"]
    assert by_brand(trend, "change", measure="penetration") == near(0.0268871, -0.00637323, -0.0213105, -0.0043816)
    assert by_brand(trend, "std_error", measure="penetration") == near(0.00739244, 0.00444916, 0.00503897, 0.00321929)
    assert by_brand(trend, "change", measure="share") == near(0.0176875, 0.00172462, -0.0152677, -0.00499894)
    assert by_brand(trend, "std_error", measure="share") == near(0.00428033, 0.0052847, 0.00271789, 0.00166606)
    assert by_brand(trend, "flag", measure="share") == ["up", None, "down", "down"]


def test_expected_penetration(grocery):
    assert grocery["period_fits"].select("K", "A", "S").row(0) == near(2.50014, 1.63130, 0.695587)
    expected = by_brand(grocery["brand_trend"], "expected", measure="penetration")
    assert expected == near(0.537404, 0.510739, 0.135928, 0.0665836)


def test_sales_drivers(grocery):
    assert by_brand(grocery["sales_drivers"], "value", breakdown="purchases") == near(
        459.026, -279.026, -102.969, -22.0313, -240.568, -102.432, -47.6553, -69.3447
    )
    assert by_brand(grocery["sales_drivers"], "value", breakdown="spend") == near(
        *(1725.99, -1049.17, 1002.99, -348.871, -74.6447, -1252.96),
        *(-634.343, -270.100, -293.748, -181.336, -263.867, -5.49708),
    )
    assert by_brand(grocery["sales_drivers"], "value", breakdown="source") == near(
        *(290.083, -132.083, 220, -198, -63.5568, -69.4432, 246, -238),
        *(-171.361, -148.639, 27, -50, -58.0103, -67.9897, 25, -16),
    )


def test_retained_new_and_lost_buyers(grocery):
    flows = grocery["buyer_flows"]
    assert by_brand(flows, "observed") == [2241, 518, 383, 2125, 405, 437, 434, 272, 379, 206, 152, 174]
    norms = [households / 5021 for households in by_brand(flows, "theoretical", buyers="retained")]
    assert norms == near(0.449662, 0.414062, 0.101097, 0.0465124)


def test_gains_and_losses(grocery):
    flows = grocery["switching"]
    assert flows["observed"].sum() == pytest.approx(15730)
    assert values(flows, "observed", from_brand="Alpha")[:4] == near(5681.65, 817.488, 302.563, 158.389)
    assert values(flows, "theoretical", from_brand="Alpha")[:4] == near(5367.51, 1150.88, 262.381, 119.758)
    assert values(flows, "net", to_brand="Alpha")[1:4] == near(161.968, 95.2779, 49.8187)
    assert values(flows, "std_error", to_brand="Alpha")[1:4] == near(49.6212, 26.5449, 13.7964)
    assert values(flows, "flag", to_brand="Alpha")[:4] == [None, "up", "up", "up"]
    assert values(flows, "flag", from_brand="Alpha")[:4] == [None, "down", "down", "down"]


@pytest.mark.slow
def test_expected_penetration_is_close_over_complete_journeys_quarters(tmp_path):
    study = {"model": "tracking", "window": {"start": "2017-01-01", "end": "2017-12-31"}, "min_purchases": 1000}
    trend = build(tmp_path, COMPLETE_JOURNEY | {"studies": {"quarters": study}})["brand_trend"]
    fewest = 2469 * pl.min_horizontal("observed", pl.col("observed") - pl.col("change"))
    cases = trend.filter(pl.col("brand") != "(other)", pl.col("period") > 1, fewest > 29.5, measure="penetration")
    errors = (cases["expected"] - cases["observed"]).abs()
    assert errors.count() > 2300
    assert errors.mean() <= 0.003
