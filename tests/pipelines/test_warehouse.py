import polars as pl

from repeatbuy.pipelines.warehouse import open_warehouse
from support import panel_of
from support.shop import SHOP


def test_a_table_replaces_the_view_that_another_release_made(tmp_path):
    with open_warehouse(panel_of(tmp_path, SHOP)) as warehouse:
        warehouse.connection.execute("create view counts as select 1 as n")
        warehouse.write("counts", pl.DataFrame({"n": [2]}))
        assert warehouse.read("counts").item() == 2
