import polars as pl

from repeatbuy.pipelines.engines import engine_for
from support import panel_of
from support.shop import SHOP


def test_a_table_replaces_the_view_that_another_release_made(tmp_path):
    with engine_for(panel_of(tmp_path, SHOP)).open() as warehouse:
        warehouse.connection.execute("create view counts as select 1 as n")
        warehouse.write("counts", pl.DataFrame({"n": [2]}))
        assert warehouse.read("counts").item() == 2


def test_a_table_that_was_written_is_read_as_it_now_is(tmp_path):
    frame = pl.DataFrame({"household": [2, 1], "weight": [0.5, None]})
    with engine_for(panel_of(tmp_path, SHOP)).open() as warehouse:
        study = warehouse.within("brands")
        warehouse.write("households", frame)
        study.write("members", frame.head(1))
        assert study.read("households").equals(frame)
        assert not warehouse.has("members")
        warehouse.write("households", frame.with_columns(name=pl.lit("a"), spelled=pl.lit("A"), fold=3))
        study.summarize(
            "base/members",
            household_slots=[],
            conditions=[],
            own_slot=None,
            joined=None,
            static=False,
            shoppers_only=False,
        )
        assert study.read("members").rows() == [(2, "a", "A", 0.5, 3)]
