"""`bg_bb` takes its grain from a wide file's header where that is dated, and otherwise asks for it."""

import pytest

from repeatbuy.pipelines.core.errors import DataError
from support import built


def grain_of(folder, header):
    (folder / "wide.csv").write_text(f"id,{header}\n1,1,0,1\n2,1,1,0\n")
    panel = {"files": "wide.csv", "columns": {"household": "id"}, "format": {"wide": "period"}}
    with built(folder, panel | {"studies": {"s": {"model": "bg_bb"}}}, until="base") as (plan, warehouse):
        return plan.studies[0].calendar(warehouse.within("s")).grain


def test_months_need_no_grain(tmp_path):
    assert grain_of(tmp_path, "2024-01,2024-02,2024-03") == "month"


def test_numbers_do(tmp_path):
    with pytest.raises(DataError, match="Set `grain`"):
        grain_of(tmp_path, "1995,1996,1997")
