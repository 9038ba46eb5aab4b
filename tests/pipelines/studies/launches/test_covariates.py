from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.studies.covariates import read_covariates
from support import built
from support.forecasts import panel

START = date(2024, 1, 1)
WEEKS = [START + timedelta(weeks=week) for week in range(10)]
PRICE = [3.0, 2.5, 3, 3, 2, 3, 3, 2.5, 3, 3]
DISPLAY = [0.0, 0, 1, 0, 0, 1, 1, 0, 0, 0]


def read(folder, columns, file="plan.csv", where=None, **more):
    """The covariates of a study with six weeks fitted and a horizon of ten."""
    days = [START + timedelta(day) for day in (0, 0, *range(8, 56, 8))]
    rows = {"household": range(8), "date": days, "region": ["North", "South"] * 4}
    covariates = {"file": file, "key": "when", "columns": columns, **more}
    study = {"model": "trial_repeat", "calibration": 6, "horizon": 10, "covariates": covariates, "where": where or {}}
    with built(folder, panel(folder, rows, {"launch": study}), until="base") as (plan, warehouse):
        study, scoped = plan.studies[0], warehouse.within("launch")
        return read_covariates(scoped, study.settings, study.calendar(scoped), study.split(scoped))


@pytest.mark.parametrize("file", ["plan.csv", "plan.parquet", "plan.xlsx"])
def test_each_form_of_file_gives_the_same_values(tmp_path, file):
    plan = pl.DataFrame({"When": WEEKS, "price": PRICE, "On display": DISPLAY}).reverse()
    {"csv": plan.write_csv, "parquet": plan.write_parquet, "xlsx": plan.write_excel}[file[5:]](tmp_path / file)
    found = read(tmp_path, ["on_display", "price"], file)
    assert (found.names, found.problems, found.notes) == (["on_display", "price"], [], [])
    assert found.values.T.tolist() == [DISPLAY, PRICE]


@pytest.mark.parametrize("file", ["plan.csv", "plan.parquet", "plan.xlsx"])
def test_true_and_yes_are_one(tmp_path, file):
    shown = pl.Series(DISPLAY) > 0
    plan = pl.DataFrame({"when": WEEKS, "display": shown, "advert": ["Yes" if x < 3 else "no" for x in PRICE]})
    {"csv": plan.write_csv, "parquet": plan.write_parquet, "xlsx": plan.write_excel}[file[5:]](tmp_path / file)
    assert read(tmp_path, ["display", "advert"], file).values.T.tolist() == [DISPLAY, [x < 3 for x in PRICE]]


def test_days_are_averaged_and_a_month_serves_each_of_its_days(tmp_path):
    days = [START + timedelta(day) for day in range(-3, 80)]
    pl.DataFrame({"when": days, "x": range(-3, 80)}).write_csv(tmp_path / "plan.csv")
    assert read(tmp_path, "x").values[:, 0] == approx(3 + 7 * np.arange(10))
    (tmp_path / "plan.csv").write_text("when;x\n202401;0\n202402;3,5\n202403;7\n")
    found = read(tmp_path, "x", format={"date_format": "%Y%m"})
    assert found.values[:, 0] == approx([0, 0, 0, 0, 2, 3.5, 3.5, 3.5, 5, 7])


def test_weeks_that_straddle_the_periods_are_shared_between_them(tmp_path):
    def plan(first, weeks):
        rows = {"when": [START + timedelta(first + 7 * week) for week in weeks], "x": [7 * week for week in weeks]}
        pl.DataFrame(rows).write_csv(tmp_path / "plan.csv")
        return read(tmp_path, "x")

    fridays, week_endings = plan(-3, range(11)), plan(6, range(10))
    assert fridays.values[:, 0] == approx(3 + 7 * np.arange(10))
    assert "starts on its date, a Friday" in fridays.notes[0]
    assert (week_endings.values[:, 0].tolist(), week_endings.notes) == (list(range(0, 70, 7)), [])
    assert "no value for period 4 and 1 later one" in plan(-3, {*range(11)} - {4}).problems[0]


def test_where_chooses_rows_and_a_mean_of_several_is_noted(tmp_path):
    plan = {"when": WEEKS * 2, "Region": ["NORTH "] * 10 + ["south"] * 10, "x": PRICE + DISPLAY}
    pl.DataFrame(plan).write_csv(tmp_path / "plan.csv")
    north, both = read(tmp_path, "x", where={"region": "North"}), read(tmp_path, "x")
    assert (north.values[:, 0].tolist(), north.notes) == (PRICE, [])
    assert both.values[:, 0] == approx(np.add(PRICE, DISPLAY) / 2)
    assert "their mean is used" in both.notes[0]
    assert read(tmp_path, "x", where={"region": {"not": "north"}}).values[:, 0].tolist() == DISPLAY
    pl.DataFrame(plan).head(10).write_csv(tmp_path / "plan.csv")
    assert "none of their rows matches" in read(tmp_path, "x", where={"region": "South"}).problems[0]


@pytest.mark.parametrize(
    ("third", "words"),
    [
        ([5] * 6 + [1, 2, 3, 4], "constant throughout calibration"),
        (np.round(np.subtract(PRICE, DISPLAY) / 3 + 1, 4), "collinear with `price` and `display`"),
        ([1, 2, None, 4, 1, 1, 1, 1, None, 1], "no value for period 3 and 1 later one"),
        ([1, 2, 3, 4, 1, 1, 1, 1, None, None], "needs the planned values. Or set `horizon` to 8"),
    ],
)
def test_a_column_that_cannot_be_used_is_left_out_alone(tmp_path, third, words):
    pl.DataFrame({"when": WEEKS, "price": PRICE, "display": DISPLAY, "third": third}).write_csv(tmp_path / "plan.csv")
    found = read(tmp_path, ["price", "display", "third"])
    assert (found.names, found.values.shape) == (["price", "display"], (10, 2))
    assert [problem.startswith("The covariate `third` is") and words in problem for problem in found.problems] == [True]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([f"{week},{'tbd' if i == 9 else i}" for i, week in enumerate(WEEKS)], "no value for period 10"),
        ([f"week {i},{i}" for i in range(10)], "Each needs a date in `when`"),
        ([], "no row can be read"),
    ],
)
def test_unreadable_rows_do_not_stop_the_run(tmp_path, rows, words):
    (tmp_path / "plan.csv").write_text("\n".join(["when,x", *rows, ""]))
    found = read(tmp_path, "x")
    assert (found.names, words in found.problems[0]) == ([], True)


def test_a_misspelled_column_is_named_with_its_setting(tmp_path):
    pl.DataFrame({"when": WEEKS, "price": PRICE}).write_csv(tmp_path / "plan.csv")
    with pytest.raises(DataError, match=r"(?s)studies\.launch\.covariates\.columns.*Did you mean `price`"):
        read(tmp_path, "prise")
