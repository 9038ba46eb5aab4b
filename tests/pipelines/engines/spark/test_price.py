import pytest

from support import built

pytestmark = [pytest.mark.slow, pytest.mark.long, pytest.mark.xdist_group("spark")]


@pytest.mark.parametrize("money", [{"price": "each"}, {"spend": "= each * n * n / n"}], ids=["price", "formula"])
def test_a_price_is_multiplied_by_the_units(spark, cluster, tmp_path, money):
    rows = ["h,date,n,each", *(f"{n % 20},2024-01-{n % 28 + 1:02},2,2.5" for n in range(200)), "1,2024-01-20,999,4"]
    (tmp_path / "a.csv").write_text("\n".join([*rows, "1,2024-01-21,-1,-2.5\n"]))
    columns = {"household": "h", "date": "date", "units": "n"} | money
    settings = {"files": "a.csv", "columns": columns, "engine": {"spark": spark}, "studies": {"s": {"model": "bg_bb"}}}
    with built(tmp_path, settings, "purchases") as (plan, warehouse):
        (check,) = (check for check in plan.checks if check.name == "amounts_ordinary")
        assert check.offending(warehouse)["problem"][1] == "One line has spend of 3,996, which is 80% of the total."
