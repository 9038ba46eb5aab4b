import polars as pl
import pytest
from polars.testing import assert_frame_equal

from repeatbuy.pipelines.ingest import break_checks
from support import built
from support.breaks import COLUMNS, DAY, NAMES, with_every_fault

pytestmark = [pytest.mark.slow, pytest.mark.long, pytest.mark.xdist_group("spark")]


@pytest.mark.parametrize("stamp", ["1d", "1mo"])
def test_both_engines_sample_the_same_households_and_give_the_same_warnings(
    spark, cluster, tmp_path, monkeypatch, stamp
):
    lines = with_every_fault(1000).with_columns(DAY.dt.truncate(stamp), household=pl.format("c{}", "household"))
    lines.write_csv(tmp_path / "a.csv")
    monkeypatch.setattr(break_checks, "SAMPLED_LINES", lines.height // 3)

    def judged(folder, **engine):
        settings = {"files": tmp_path / "a.csv", "columns": COLUMNS, "studies": {"s": {"model": "bg_bb"}}} | engine
        with built(tmp_path / folder, settings, "purchases") as (plan, warehouse):
            said = [check.offending(warehouse)["problem"].item() for check in plan.checks if check.name in NAMES]
            return said, warehouse.read("sampled_visits")

    (found, sample), (expected, same) = judged("spark", engine={"spark": spark}), judged("duckdb")
    assert len(found) == len(NAMES)
    assert found == expected
    assert_frame_equal(sample, same, check_row_order=False, check_dtypes=False)
    assert sample["visits"].sum() < lines.n_unique(["household", "date"]) / 2
