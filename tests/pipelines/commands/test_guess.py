from pathlib import Path

import polars as pl
import pytest

from repeatbuy.pipelines.commands.init import PROJECT_FILE, init_files
from repeatbuy.pipelines.commands.init.guess import Members, guess
from repeatbuy.pipelines.engines.duckdb.raw_tables import sample
from repeatbuy.pipelines.project.panels import load_project
from support import CDNOW, COMPLETE_JOURNEY


def text(*lines):
    return pl.read_csv("\n".join(lines).encode(), infer_schema=False)


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (
            text("InvoiceNo,Quantity,InvoiceDate,UnitPrice,CustomerID", "536365,6,2010-12-01 08:26,2.55,17850.0"),
            {"household": "CustomerID", "date": "InvoiceDate", "trip": "InvoiceNo", "units": "Quantity"},
        ),
        (
            text("Panelist ID,Market,Week,Day,Units", "10001,1,19,3,1"),
            {"household": "Panelist ID", "period": "Week", "units": "Units"},
        ),
        (
            text("member,birth_date,sale_date,Brand Name,price,amount", "7,1980-05-25,2024-03-25,Ash,2.5,5"),
            {"household": "member", "date": "sale_date", "brand": "Brand Name", "spend": "amount"},
        ),
        (
            text("hh,week,cat,brand", "1,2,Tea,Ash"),
            {"household": "hh", "period": "week", "category": "cat", "brand": "brand"},
        ),
        (text("who,when,code,total_price", "a,25 Mar 2024,20240305,3"), {"date": "when"}),
        (
            text("Name,Email,Paid at,Created at,Lineitem quantity", "#1,a@b.example,2024-03-26,2024-03-25,1"),
            {"household": "Email", "date": "Created at", "trip": "Name", "units": "Lineitem quantity"},
        ),
        (
            text("hh,week,unit,number_of_children,Qty.,Spend (£)", "1,2,500,0,1,2.5"),
            {"household": "hh", "period": "week", "units": "Qty.", "spend": "Spend (£)"},
        ),
    ],
)
def test_columns_are_guessed_from_names_and_values(frame, expected):
    assert guess({Path("a.csv"): frame}).columns == expected


@pytest.mark.parametrize("panel", [COMPLETE_JOURNEY, CDNOW], ids=["complete journey", "cdnow"])
def test_real_files(panel):
    lookups = {Path(lookup["file"]): [lookup["key"]] for lookup in panel.get("lookups", [])}
    found = guess({path: sample(path) for path in [*lookups, Path(panel["files"])]})
    assert (found.purchases, found.lookups, found.columns) == ([Path(panel["files"])], lookups, panel["columns"])


def test_files_are_sorted_into_purchases_and_chained_lookups():
    lines = text("trip_code_uc,upc,upc_ver_uc,quantity", "1,50,1,1", "1,51,1,2")
    found = guess(
        {
            Path("products"): text("upc,upc_ver_uc,brand_descr", "50,1,Ash", "51,1,Birch"),
            Path("trips"): text("trip_code_uc,household_code,purchase_date", "1,9,2024-03-25", "2,9,2024-03-26"),
            Path("2023"): lines,
            Path("2024"): lines,
            Path("stores"): text("store,city", "1,Leeds"),
        }
    )
    assert (found.purchases, found.unplaced) == ([Path("2023"), Path("2024")], [Path("stores")])
    assert found.lookups == {Path("products"): ["upc", "upc_ver_uc"], Path("trips"): ["trip_code_uc"]}
    assert (found.columns["household"], found.columns["brand"]) == ("household_code", "brand_descr")


def test_a_trips_total_is_not_spend_and_weighted_households_are_the_panel():
    found = guess(
        {
            Path("lines"): text("trip_code_uc,quantity", "1,1", "1,2"),
            Path("trips"): text("trip_code_uc,household_code,purchase_date,total_spent", "1,9,2024-03-25,80.5"),
            Path("members"): text("Household_Cd,Panel_Year,Projection_Factor", "9,2024,1500", "10,2024,700"),
        }
    )
    assert "spend" not in found.columns
    assert found.households == Members(Path("members"), "Household_Cd", "Projection_Factor")

    repeated = text("customer,date,order,amount", *(f"1,2024-03-25,{n // 2},{n // 2}.5" for n in range(12)))
    assert "spend" not in guess({Path("a"): repeated}).columns


@pytest.mark.parametrize(
    ("lines", "date_format", "doubts"),
    [
        (["hh,Period", "1,202312", "1,202401"], "%Y%m", set()),
        (["hh,YearWeek", "1,202401", "1,202402"], "%G%V", set()),
        (["hh,Period", "1,202313", "1,202401"], None, {"date_format"}),
        (["hh,year,week", "1,2023,52", "1,2024,1"], None, {"date"}),
        (["hh,year,week", "1,2023,52", "1,2024,53"], None, set()),
        (["hh,date,units", "1,05/03/2024,1.000"], None, {"date_format", "decimal"}),
    ],
)
def test_formats_are_set_or_left_to_fill_in(lines, date_format, doubts):
    found = guess({Path("a"): text(*lines)})
    assert (found.date_format, set(found.doubts)) == (date_format, doubts)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("hh,Period,brand\n1,202312,A\n", lambda panel: panel.format.date_format == "%Y%m"),
        ("hh,date,brand\n1,05/03/2024,A\n", lambda panel: panel.format.date_format is None),
        ("Brand,Penetration,Frequency\n,56%,2.6\nA,20%,1.8\n", lambda panel: panel.summary == "a.csv"),
        ("7,2024-03-25\n8,2024-03-26\n", lambda panel: panel.columns.date == panel.format.header[1]),
    ],
    ids=["months", "doubtful dates", "summary", "no header"],
)
def test_init_writes_a_valid_project(tmp_path, monkeypatch, content, expected):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text(content)
    init_files([Path("a.csv")])
    PROJECT_FILE.write_text(PROJECT_FILE.read_text().replace("household:  #", "household: column_1  #"))
    assert expected(load_project(PROJECT_FILE).panels["a"])
