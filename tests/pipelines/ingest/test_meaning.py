"""Who the customers are, what a purchase is, and where the data starts and ends."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from repeatbuy.pipelines.commands.check import check_project
from repeatbuy.pipelines.core.errors import DataError, ProjectError
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.ingest.meaning_checks import count_outliers
from repeatbuy.pipelines.ingest.time_span import find_stamps, without_strays
from repeatbuy.pipelines.publish import manifest
from support import build, built, panel_of, write_project

HEAD = "household,date,brand,units\n"
CUSTOMERS = {"s": {"model": "bg_bb", "starts_at_launch": True}}


def orders(seed=1, customers=120):
    """A year of a shop's orders, as (customer, date)."""
    rng, rows = np.random.default_rng(seed), [("1000", date(2023, 1, 2)), ("1001", date(2023, 12, 31))]
    for customer in range(1000, 1000 + customers):
        days = rng.uniform(0, 250) + np.append(0, rng.exponential(5 + rng.gamma(2, 10), rng.geometric(0.15)).cumsum())
        rows += [(str(customer), date(2023, 1, 2) + timedelta(int(day))) for day in days[days < 364]]
    return rows


def shop(folder, rows, studies=CUSTOMERS, **settings):
    folder.mkdir(exist_ok=True)
    (folder / "orders.csv").write_text("customer,date\n" + "".join(f"{who},{day}\n" for who, day in rows))
    return {"files": "orders.csv", "columns": {"household": "customer", "date": "date"}, "studies": studies, **settings}


def failed(folder, settings):
    with built(folder, settings, "purchases") as (plan, warehouse):
        return {
            check.name: (check, rows) for check in plan.loader.checks() if (rows := check.offending(warehouse)).height
        }


def scores(folder, rows, studies=CUSTOMERS, **settings):
    return build(folder, shop(folder, rows, studies, **settings))["customer_scores"]


@pytest.fixture(scope="module")
def right(tmp_path_factory):
    return scores(tmp_path_factory.mktemp("right"), orders())


def guests(name, count=400):
    return [(name, date(2023, 1, 2) + timedelta(day * 363 // count)) for day in range(count)]


@pytest.mark.parametrize("names", [["0"], ["till@shop.example"], ["77", "Walk-in 2"]])
def test_an_id_that_guests_share_stops_the_run_until_it_is_excluded(tmp_path, right, names):
    rows = orders() + [row for name in names for row in guests(name)]
    check, found = failed(tmp_path, shop(tmp_path, rows))["ids_are_households"]
    assert check.blocking
    assert sorted(found["household"]) == names
    assert "exclude: {customer:" in check.remedy
    assert_frame_equal(scores(tmp_path, rows, exclude={"customer": names}), right)


@pytest.mark.parametrize("name", ["Barverkauf", "00000000-0000-0000", "5"])
def test_guests_with_small_baskets_stand_out_by_their_trips(load, name):
    rows = [row for row in orders() for _ in range(4)] + guests(name, 130)
    load(HEAD + "".join(f"{who},{day},A,1\n" for who, day in rows))
    assert [row[1] for row in load.check("ids_are_households")] == [name]


@pytest.mark.parametrize("stores", [1, 3])
def test_a_few_ids_that_everyone_shares_draw_a_warning(tmp_path, stores):
    rows = [row for store in range(stores) for row in guests(f"store {store}")]
    _, found = failed(tmp_path, shop(tmp_path, rows))["heaviest_buyer_ordinary"]
    assert f"lines have only {stores} id" in found["problem"].item()


def test_a_default_date_on_many_lines_is_stray(load):
    rows = orders() + [(str(1000 + n), day) for n in range(40) for day in ("1970-01-01", "2099-12-31")]
    load(HEAD + "".join(f"{who},{day},A,1\n" for who, day in rows))
    assert [row[0][:23] for row in load.check("dates_not_stray")] == [
        "1970-01-01 has 40 lines",
        "2099-12-31 has 40 lines",
    ]


def test_a_barcode_typed_as_a_quantity_warns(load):
    lines = HEAD + "".join(f"{who},{day},A,1\n" for who, day in orders())
    assert load(lines).check("amounts_ordinary") == []
    assert "units of 4,710,000,000" in load(lines + "1000,2023-05-05,A,4710000000\n").check("amounts_ordinary")[0][0]


def test_sales_written_as_negative_stop_the_run(load):
    lines = (f"{who},{day},A,{-1 if n % 20 else 1}\n" for n, (who, day) in enumerate(orders()))
    assert "signs reversed" in load.refusal(HEAD + "".join(lines))


def test_accept_turns_a_stop_into_a_warning_but_not_a_reconciliation(tmp_path):
    settings = shop(tmp_path, orders() + guests("0"), accept=["ids_are_households"])
    check, rows = failed(tmp_path, settings)["ids_are_households"]
    assert not check.blocking
    assert list(manifest.warning(check, rows)["examples"][0]) == ["problem"]
    with pytest.raises(ProjectError, match="'rows_reconcile' is not allowed"):
        panel_of(tmp_path, settings | {"accept": "rows_reconcile"})


def test_a_wholesaler_and_one_huge_order_are_ordinary(tmp_path):
    heaviest = max(np.unique([who for who, _ in orders()], return_counts=True)[1])
    assert not failed(tmp_path, shop(tmp_path, orders() + guests("5", int(1.5 * heaviest))))
    assert not failed(tmp_path, shop(tmp_path, orders() + [("5", date(2023, 6, 1))] * 500))


def test_an_id_that_is_only_suspicious_warns(tmp_path):
    found = failed(tmp_path, shop(tmp_path, orders(customers=30) + guests("5", 75)))
    assert [(name, check.blocking) for name, (check, _) in found.items()] == [("heaviest_buyer_ordinary", False)]


def test_heavy_tails_are_not_taken_for_shared_ids():
    rng = np.random.default_rng(0)
    for _ in range(500):
        shape, households = rng.choice([0.1, 0.3, 1, 3]), rng.choice([30, 100, 1000, 10_000])
        lines = rng.poisson(rng.gamma(shape, rng.choice([3, 20, 100]) / shape, households))
        assert count_outliers(np.sort(lines[lines > 0])[:-101:-1].astype(float), total=lines.sum()) == 0


def test_ids_that_never_repeat_may_be_per_order(tmp_path):
    rows = [(f"c{n}", day) for n, (_, day) in enumerate(orders()[:40])]
    assert "may be per order" in failed(tmp_path, shop(tmp_path, rows))["customers_repeat"][1].item()


def test_ids_that_differ_in_case_stay_apart_with_a_note(load):
    load(HEAD + "aB1,2024-03-05,A,1\nAb1,2024-03-06,A,1\nx,2024-03-06,,1\n")
    assert load.column("household") == ["Ab1", "aB1", "x"]
    assert "2 household ids differ from another only in letter case" in load.notes
    assert "1 purchase line (33%) without a brand" in load.notes


@pytest.mark.parametrize("strays", [["2024-12-05"], ["2013-05-06"], ["2024-02-20", "2032-01-01", "1970-01-01"]])
def test_stray_dates_set_no_window_and_are_named(tmp_path, right, strays):
    rows = orders() + [("1002", day) for day in strays]
    found = failed(tmp_path, shop(tmp_path, rows))
    assert [problem[:10] for problem in found.pop("dates_not_stray")[1]["problem"]] == sorted(strays)
    assert not found
    assert_frame_equal(scores(tmp_path, rows), right)
    last = {"s": CUSTOMERS["s"] | {"window": {"last": 52}}}
    assert_frame_equal(scores(tmp_path, rows, last), right)


def test_a_cohort_that_dies_away_seldom_seems_to_have_strays():
    rng, cut = np.random.default_rng(0), 0
    for _ in range(200):
        days = rng.exponential(rng.choice([20, 100]), rng.choice([50, 500, 5000])).astype(int)
        ticks, lines = np.unique(days[days < 365], return_counts=True)
        cut += without_strays(pl.DataFrame({"tick": ticks, "lines": lines}), "day") != (ticks[0], ticks[-1])
    assert cut < 0.05 * 200


@pytest.mark.parametrize("stamp", [lambda day: day.replace(day=1), lambda day: pl.Series([day]).dt.month_end().item()])
def test_dates_on_a_months_first_or_last_day_stand_for_the_month(tmp_path, stamp):
    months = scores(tmp_path / "months", [(who, f"{day:%Y-%m}") for who, day in orders()])
    assert months["n"].max() == 11
    assert_frame_equal(scores(tmp_path / "stamps", [(who, stamp(day)) for who, day in orders()]), months)


def test_week_ending_dates_keep_their_last_week(tmp_path, right):
    assert_frame_equal(scores(tmp_path, [(who, day + timedelta(6 - day.weekday())) for who, day in orders()]), right)


@pytest.mark.parametrize(
    ("dates", "resolution"),
    [
        ([date(year, 1, 1) for year in range(2015, 2024)], "year"),
        ([date(year, 12, 31) for year in range(2015, 2024)], "year"),
        ([date(year, 6, 30) for year in range(2015, 2024)], "year+6"),
        ([date(2023, month, 1) for month in (1, 4, 7, 10)], "quarter"),
        ([date(2023, month, 15) for month in range(1, 9)], "month"),
        ([date(2023, 1, 7) + timedelta(28 * n) for n in range(26)], "4 weeks+16"),
        ([date(2023, 1, 1), date(2023, 2, 1)], None),
        ([date(2023, 1, 1) + timedelta(n) for n in range(90)], None),
    ],
)
def test_what_stamps_stand_for(dates, resolution):
    activity = pl.DataFrame({"tick": pl.Series(dates).cast(pl.Int32), "lines": 20})
    assert find_stamps(activity, "day") == resolution


REFUNDED = """household,date,brand,units,spend
1,2024-03-05,A,2,6
1,2024-03-05,A,-2,-6
1,2024-03-05,B,2,8
1,2024-03-05,B,-1,-4
1,2024-03-09,B,1,-3
2,2024-03-06,A,1,0
3,2024-03-06,A,1,3
3,2024-03-06,A,1,-3
"""
WITH_SPEND = {name: name for name in ("household", "date", "brand", "units", "spend")}


def test_refunds_are_left_out_and_zero_spend_is_a_purchase(load):
    load(REFUNDED, columns=WITH_SPEND)
    assert load.outcomes == {"used": 4, "not_a_purchase": 4}
    assert "cancel 2 purchases" in load.notes
    assert load.sql("from refunds") == []


def test_net_refunds_cancel_purchases_and_lower_spend(load):
    load(REFUNDED, columns=WITH_SPEND, refunds="net")
    assert load.purchases("household, brand, spend") == [("1", "B", 8), ("2", "A", 0)]
    assert load.outcomes == {"used": 2, "not_a_purchase": 6}
    assert load.sql("select household, sum(spend) from refunds group by all") == [(1, -7)]
    assert load.sql("select name from households order by name") == [("1",), ("2",)]


STATUSES = (
    "household,date,brand,units,status,item\n1,2024-03-05,A,1,Paid,1\n2,2024-03-05,A,1,VOID ,1\n3,2024-03-06,A,1,,2\n"
)


@pytest.mark.parametrize(
    ("exclude", "kept"),
    [
        ({"Status": "void"}, ["1", "3"]),
        ({"status": ["void", ""]}, ["1"]),
        ({"status": {"not": ""}}, ["3"]),
        ({"kind": "fee"}, ["1", "2"]),
        ({"household": "002", "kind": "Fee"}, ["1"]),
    ],
)
def test_exclude_takes_any_column(load, exclude, kept):
    load.write("items.csv", "item,kind\n1,goods\n2,FEE\n")
    load(STATUSES, exclude=exclude, lookups=[{"file": "items.csv", "key": "item"}])
    assert load.column("household") == kept
    assert load.outcomes == {"used": len(kept), "excluded": 3 - len(kept)}


@pytest.mark.parametrize("exclude", [{"household": 2}, {"staff": "yes"}])
def test_an_excluded_member_leaves_the_base(load, exclude):
    load.write("members.csv", "id,staff\n1,no\n2,yes\n3,no\n4,no\n")
    load(STATUSES, exclude=exclude, households={"file": "members.csv", "key": {"household": "id"}})
    assert load.sql("select name from households order by name") == [("1",), ("3",), ("4",)]


def order_tables(folder, **keys):
    (folder / "items.csv").write_text("id,order_id,product_id\n1,3,1\n2,3,2\n3,1,1\n4,2,1\n")
    (folder / "orders.csv").write_text(
        "id,name,day\n1,Ann,2024-01-01\n2,Bob,2024-01-02\n3,Ann,2024-01-05\n4,Cy,2024-01-06\n"
    )
    (folder / "products.csv").write_text("id,name\n1,Alpha\n2,Beta\n3,Gamma\n4,Gamma\n")
    return {
        "files": "items.csv",
        "columns": {"household": "orders.name", "date": "day", "brand": "products.name"},
        "lookups": [{"file": f"{name}.csv", "key": keys.get(name, "id")} for name in ("orders", "products")],
        "studies": {"s": {"model": "dirichlet", "methods": "pooled"}},
    }


def test_a_join_on_row_numbers_stops_and_keys_with_other_names_mend_it(tmp_path):
    check, rows = failed(tmp_path, order_tables(tmp_path))["joins_are_meant"]
    assert check.blocking
    assert ["`order_id`" in rows.item(0, 0), "`product_id`" in rows.item(1, 0)] == [True, True]
    tables = build(tmp_path, order_tables(tmp_path, orders={"order_id": "id"}, products={"product_id": "id"}))
    counts = tables["brand_measures"].filter(pl.col("measure").is_in(["buyers", "purchases"]))
    assert counts.select("brand", "observed").rows() == [("Alpha", 2), ("Alpha", 3), ("Beta", 1), ("Beta", 1)]


def test_without_dates_each_row_is_a_trip_and_only_a_dirichlet_runs(tmp_path):
    (tmp_path / "choices.csv").write_text("id,choice\n1,A\n1,A\n1,B\n2,A\n3,B\n3,B\n")
    settings = {"files": "choices.csv", "columns": {"household": "id", "brand": "choice"}}
    measures = build(tmp_path, settings | {"studies": {"s": {"model": "dirichlet", "methods": "pooled"}}})[
        "brand_measures"
    ]
    assert measures.filter(measure="purchases")["observed"].to_list() == [3, 3]
    assert measures.filter(measure="repeat_rate").select("observed", "theoretical").rows() == [(None, None)] * 2
    with pytest.raises(ProjectError, match="the model `bg_bb` needs one"):
        panel_of(tmp_path, settings | {"studies": CUSTOMERS})


def test_customers_ids_stay_out_of_the_manifest_and_of_errors(tmp_path):
    rows = [(f"c{who}@example.com", day) for who, day in orders()]
    (tmp_path / "people.csv").write_text("customer,age\nc1001@example.com,30\n")
    settings = shop(
        tmp_path,
        rows,
        {"s": CUSTOMERS["s"] | {"where": {"age": {"not": 30}, "customer": {"not": "nobody@example.com"}}}},
        lookups=[{"file": "people.csv", "key": "customer"}],
        exclude={"customer": "c1002@example.com"},
    )
    with built(tmp_path, settings) as (plan, warehouse):
        warnings = [(check, check.offending(warehouse)) for check in plan.loader.checks()]
        described = json.dumps(manifest.describe(plan, warehouse, 1, "", warnings))
        assert warehouse.within("s").peek("customer_scores")[0] == 118
    assert "(118 ids)" in described
    assert "@" not in described
    (tmp_path / "people.csv").write_text("customer,age\nc1001@example.com,30\nc1001@example.com,31\n")
    with pytest.raises(DataError) as raised:
        build(tmp_path, settings)
    assert "@" not in str(raised.value)
    assert "c1001@example.com" in raised.value.problems[0].private


def test_check_does_not_say_no_problems_after_a_warning(tmp_path, capsys):
    assert check_project(write_project(tmp_path, panel=shop(tmp_path, orders()))) == 0
    assert capsys.readouterr().out.endswith("No problems found.\n")
    assert check_project(write_project(tmp_path, panel=shop(tmp_path, [*orders(), ("1002", "2024-12-05")]))) == 0
    printed = capsys.readouterr().out
    assert "2024-12-05 has 1 line" in printed
    assert "No problems found" not in printed


def test_a_removed_studys_tables_leave_the_warehouse(tmp_path, right):
    scores(tmp_path, orders(), {"s": CUSTOMERS["s"], "old": CUSTOMERS["s"] | {"by": {"first_purchase": "year"}}})
    scores(tmp_path, orders())
    with engine_for(panel_of(tmp_path, shop(tmp_path, orders()))).open() as warehouse:
        schemas = warehouse.connection.execute("select schema_name from duckdb_schemas() where not internal").fetchall()
    assert {name for (name,) in schemas} - {"main"} == {"study_s"}
    assert scores(tmp_path, orders(), {"old": CUSTOMERS["s"]}).drop("study").equals(right.drop("study"))
