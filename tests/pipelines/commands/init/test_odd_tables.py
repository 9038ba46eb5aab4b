"""Whatever a table holds, `init` writes valid YAML or gives a clear error."""

import random
from contextlib import suppress

import pytest

from repeatbuy.pipelines.commands.init import PROJECT_FILE
from repeatbuy.pipelines.core.errors import DataError, UserError
from support.exports.simulation import write_csv

NAMES = str.split(
    "id customer_id order_id product_id email date created week year period qty amount price status type cancelled"
    " brand name category market weight currency x n k0 len value * ^a$ a:b #"
)
CELLS = [
    [""],
    ["0", "1"],
    ["1", "2", "3", "-1", ""],
    [str(n) for n in range(40)],
    ["1.5", "2,5", "1.000", "NaN"],
    ["2024-03-05", "2024-06-25", "2031-01-01", ""],
    ["05/03/2024", "25/03/2024", "03/25/2024"],
    ["202401", "202413", "202301"],
    ["1700000000", "1710000000"],
    ["paid", "void", "Guest", "a: [b", "x\ny", "null"],
]


@pytest.mark.parametrize("seed", range(12))
def test_random_tables(init, tmp_path, seed):
    draw = random.Random(seed)
    for table in draw.sample(["orders", "items", "products", "customers", "returns"], draw.randint(1, 3)):
        names = draw.sample(NAMES, draw.randint(1, 7))
        pools = [draw.choice([*CELLS, None]) for _ in names]
        rows = ([draw.choice(pool) if pool else n for pool in pools] for n in range(draw.choice([1, 3, 60])))
        write_csv(tmp_path / f"{table}.csv", ",".join(names), rows)
    with suppress(UserError):
        started = init()
        assert started.studies
        assert started.questions or started.columns["household"]
        return
    assert not PROJECT_FILE.exists()


def test_dates_that_no_setting_can_mend_are_an_error(init):
    days = (
        f"2024-{day:02}-{month:02}" if day <= 12 else f"{month}/{day}/2024" for month in (1, 2) for day in range(1, 29)
    )
    with pytest.raises(DataError, match="swapped day and month"):
        init(a=["cust,date", *(f"1,{day}" for day in days)])


def test_a_file_with_no_rows_is_an_error(init):
    with pytest.raises(DataError, match="no rows below the header"):
        init(a=["cust,date"])
    assert init(b=["cust,date", "1,2024-03-25"]).settings["files"] == ["a.csv", "b.csv"]


def test_a_summary_per_customer_is_not_a_wide_file(init):
    started = init(a=["id,frequency,recency,T", *(f"{n},{n % 2},{n % 2 * 7},39" for n in range(40))])
    assert "format" not in started.settings
    assert started.questions
