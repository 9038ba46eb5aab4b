from pathlib import Path

import polars as pl
import pytest

from repeatbuy.pipelines import ingest
from repeatbuy.pipelines.commands.guess import guess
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
        (text("who,when,code,total_price", "a,25 Mar 2024,20240305,3"), {"date": "when"}),
    ],
)
def test_columns_are_guessed_from_names_and_values(frame, expected):
    assert guess({Path("a.csv"): frame}).columns == expected


@pytest.mark.parametrize("panel", [COMPLETE_JOURNEY, CDNOW], ids=["complete journey", "cdnow"])
def test_real_files(panel):
    lookups = {Path(lookup["file"]): [lookup["key"]] for lookup in panel.get("lookups", [])}
    found = guess({path: ingest.sample(path) for path in [*lookups, Path(panel["files"])]})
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
