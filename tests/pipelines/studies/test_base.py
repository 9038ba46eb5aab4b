import numpy as np
import pytest

from repeatbuy.pipelines.core.errors import DataError, ProjectError
from repeatbuy.pipelines.studies.base import Base
from support import built

LINES = """household,week,brand,store,region
a,1,x,007,north
a,2,x,8,north
a,3,y,8,north
b,1,y,7,south
b,3,y,7,south
c,2,x,8,south
d,9,x,8,south
"""
HOMES = "household,weight,country\na,2,NO\nb,3,SE\nc,1,NO\nd,1,NO\nnever,10,NO\n"
ROSTER = {"households": {"file": "homes.csv", "key": "household", "weight": "weight"}}
LOOKUP = {"lookups": [{"file": "homes.csv", "key": "household"}]}
STATIC = {"static": {"active": 2, "of": 3, "grain": "week"}}


def base_of(folder, panel, **study):
    (folder / "lines.csv").write_text(LINES)
    (folder / "homes.csv").write_text(HOMES)
    settings = {
        "files": "lines.csv",
        "columns": {"household": "household", "period": "week", "brand": "brand"},
        "studies": {"s": {"model": "dirichlet", "window": {"start": 1, "end": 3}, **study}},
        **panel,
    }
    with built(folder, settings, until="base") as (plan, warehouse):
        return plan.studies[0].base(warehouse.within("s")), warehouse.within("s").peek("selected")[0]


@pytest.mark.parametrize(
    ("panel", "study", "households", "sample"),
    [
        ({}, {}, 3, 3),
        ({}, {"where": {"brand": "y"}}, 3, 3),
        ({"panel_size": 50}, {}, 50, 50),
        ({"panel_size": 50}, {"panel_size": 2, "where": {"brand": "y"}}, 2, 2),
        (ROSTER, {}, 17, 5),
        (ROSTER, {"where": {"country": "no"}}, 14, 4),
        (LOOKUP, {"where": {"Country": "NO"}}, 2, 2),
        (STATIC, {}, 2, 2),
        (STATIC | ROSTER, {"where": {"country": "NO"}}, 2, 1),
    ],
)
def test_the_base(tmp_path, panel, study, households, sample):
    base, _ = base_of(tmp_path, panel, **study)
    assert (base.households, base.sample) == (households, sample)


def test_tiny_weights_are_not_rounded_away():
    assert Base(np.full(20, 1.23456789e-9), 20, ()).households == pytest.approx(2.46913578e-8, rel=1e-12, abs=0)


@pytest.mark.parametrize(("last_day", "warned"), [("2024-02-02", True), ("2024-02-29", False)])
def test_a_static_rule_that_ends_in_mid_month_says_so(tmp_path, last_day, warned):
    (tmp_path / "dated.csv").write_text(f"household,date,brand\na,2024-01-01,x\na,{last_day},x\n")
    dated = {"files": "dated.csv", "columns": {name: name for name in ("household", "date", "brand")}}
    base, _ = base_of(tmp_path, dated | {"static": {"active": 2, "of": 2}}, window={})
    assert (f"runs only to {last_day}" in " ".join(base.notes)) == warned


def test_a_launch_with_no_shopper_in_calibration_names_those_periods(tmp_path):
    with pytest.raises(DataError, match="bought nothing in periods 4 to 6"):
        base_of(tmp_path, {}, model="depth_of_repeat", window={"start": 4}, calibration=3)


def test_where_matches_text_however_it_is_spelled(tmp_path):
    assert base_of(tmp_path, {}, where={"store": "007", "brand": ["X ", "y"]})[1] == 3


@pytest.mark.parametrize(
    ("panel", "study", "note"),
    [
        ({}, {}, "Penetrations are of the 3 households with a purchase in periods 1 to 3, until `panel_size`"),
        (
            LOOKUP,
            {"where": {"country": "NO"}},
            "2 households chosen by `where` with a purchase in periods 1 to 3, until a",
        ),
        ({"panel_size": 9}, {"where": {"region": "south"}}, "`region` never varies within a household"),
        ({"panel_size": 9}, {"where": {"store": [7, 99]}}, "lists '99' for `store`"),
        ({"panel_size": 9}, {"where": {"region": "south"}, "panel_size": 5}, None),
    ],
)
def test_notes(tmp_path, panel, study, note):
    notes = base_of(tmp_path, panel, **study)[0].notes
    assert [note in text for text in notes] == ([True] if note else [])


@pytest.mark.parametrize(
    ("panel", "study", "error", "words"),
    [
        ({"panel_size": 2}, {}, DataError, "the base is 2 households, but 3 bought"),
        ({}, {"where": {"brand": "z"}}, DataError, "(?s)nothing in the data matches 'z'.*such as 'x', 'y'"),
        ({}, {"where": {"store": 7, "brand": "x", "region": "south"}}, DataError, "no purchase .* matches `where`"),
        (LOOKUP | {"panel_size": 9}, {"where": {"country": "NO"}}, ProjectError, "`country` describes households"),
        (STATIC, {"window": {"start": 5, "end": 9}}, DataError, "no household of study s passes"),
    ],
)
def test_refusals(tmp_path, panel, study, error, words):
    with pytest.raises(error, match=words):
        base_of(tmp_path, panel, **study)
