import re
import subprocess
import sys

import duckdb
import polars as pl
import pytest

from repeatbuy.pipelines import cli
from support import write_project
from support.shop import SHOP, deliver, latest, manifest, open_shop, purchases


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs the command line in the test's folder, and returns its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["repeatbuy", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        printed = "".join(capsys.readouterr())
        assert "Traceback" not in printed
        return stop.value.code, printed

    return run


@pytest.mark.slow
def test_help_imports_nothing_heavy():
    script = "from repeatbuy.pipelines.cli import main; main()"
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", script, "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "check" in result.stdout
    assert "typer" in imported
    assert not imported & {"dagster", "duckdb", "polars", "scipy", "numpy"}


@pytest.mark.slow
def test_versions_are_published_kept_and_restored(tmp_path, command):
    open_shop(tmp_path, keep_versions=2)
    status, printed = command("run")
    assert status == 0
    assert "brands/base" in printed
    assert "brands/sole_buyers" not in printed
    assert "Ash" in printed
    assert "Published version 1 in data/published/shop/latest" in printed
    assert command("run") == (0, "Panel shop\nNothing new: version 1 in data/published/shop/latest is up to date.\n")

    assert "Study brands (dirichlet" in command("run", "--verbose")[1]

    deliver(tmp_path, 2)
    assert re.search(r"\n +[\d.]+ s  brands/sole_buyers\n", command("run", "--verbose")[1])
    second = purchases(tmp_path)
    deliver(tmp_path, 3)
    command("run")
    assert [line.split()[0] for line in command("versions")[1].splitlines()[3:]] == ["2", "3"]
    assert command("restore", "shop", 1)[0] == 2
    assert command("restore", "shop", 2)[0] == 0
    assert purchases(tmp_path) == second

    (latest(tmp_path) / "fits.csv").unlink()
    (tmp_path / "incoming/03.csv").write_text((tmp_path / "incoming/03.csv").read_text())
    assert "Published version 4" in command("run")[1]
    assert len(manifest(tmp_path)["input_files"]) == 3


@pytest.mark.slow
def test_one_panels_bad_data_does_not_stop_another(tmp_path, command):
    deliver(tmp_path, 1)
    write_project(tmp_path, small=SHOP | {"panel_size": 5}, shop=SHOP)
    status, printed = command("run")
    assert status == 1
    assert "panels.small.panel_size: the base is 5 households" in printed
    assert manifest(tmp_path)["version"] == 1
    assert not (tmp_path / "data/published/small/latest").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formats", "pointer"),
    [("workbook", "Open data/published/shop/latest/benchmarks.xlsx"), ("parquet", "Add `report` to the panel's")],
)
def test_a_run_with_no_report_says_where_else_to_look(tmp_path, command, formats, pointer):
    open_shop(tmp_path, formats=[formats])
    status, printed = command("run")
    assert (status, "report.html" in printed) == (0, False)
    assert "\nbrands: observed (O)" in printed
    assert pointer in printed.splitlines()[-1]
    assert "Study brands (dirichlet" in command("run", "-v")[1]


def test_a_wrong_command_or_project_file_exits_with_2(tmp_path, command):
    assert command("run")[0] == 2
    open_shop(tmp_path)
    status, printed = command("run", "shap")
    assert (status, "Did you mean `shop`?" in printed) == (2, True)
    assert command("run", "--nonsense")[0] == command("init")[0] == 2


@pytest.mark.slow
def test_users_text_stays_text(tmp_path, command):
    brands = ["=SUM(A1)", "x'); drop table t;--", "[bold]<script>", "-5", "\x1b[31mred"]
    folder = tmp_path / "l'été [2024] *"
    (folder / "incoming").mkdir(parents=True)
    rows = [(h, week, brands[(h * week) % 5]) for h in range(60) for week in range(1, 2 + h % 6)]
    pl.DataFrame(rows, ["household", "week", "brand"], orient="row").write_csv(folder / "incoming/a.csv")
    status, printed = command("run", "-c", write_project(folder, shop=SHOP))
    assert status == 0
    assert "[bold]<script>" in printed
    assert "\x1b" not in printed
    with duckdb.connect(latest(folder) / "benchmarks.duckdb", read_only=True) as database:
        assert set(database.table("brand_measures").pl()["brand"]) == set(brands)
        assert database.sql("select tags['storage_version'] from duckdb_databases() where not internal").fetchall() == [
            ("v1.0.0+",)
        ]
    in_csv = pl.read_csv((latest(folder) / "brand_measures.csv").read_bytes(), infer_schema=False)
    assert set(in_csv["brand"]) == {"'=SUM(A1)", *brands[1:]}


def test_check_tells_every_problem_and_writes_nothing(tmp_path, command):
    open_shop(tmp_path)
    status, printed = command("check")
    assert status == 0
    assert "Periods: 1 to 4" in printed
    assert "Categories: 1" in printed

    studies = {
        "typo": {"model": "dirichlet", "top_brand": 3},
        "nobody": {"model": "dirichlet", "where": {"brand": "Oak"}},
        "long": {"model": "bg_bb", "grain": "week", "calibration": 9},
    }
    write_project(tmp_path, shop=SHOP | {"studies": studies}, gone=SHOP | {"files": "absent/*.csv"})
    before = set(tmp_path.rglob("*"))
    status, printed = command("check")
    assert status == 2
    for words in ("`top_brand` is not", "matches 'Oak'", "calibration is 9", "absent/*.csv", "4 problems found"):
        assert words in printed
    assert set(tmp_path.rglob("*")) == before
    assert not (tmp_path / "data").exists()


@pytest.mark.slow
def test_init_then_run_needs_no_edit(tmp_path, command, reference):
    assert command("init", reference / "edible_grocery.csv")[0] == 0
    status, printed = command("run")
    assert status == 0
    assert "Penetrations are of the 4,838 households with a purchase in the data, until `panel_size`" in printed
    measures = pl.read_parquet(tmp_path / "data/published/edible_grocery/latest/brand_measures.parquet")
    assert measures.filter(brand="Alpha", measure="penetration")["theoretical"].is_not_null().any()
    alpha = pl.read_csv(reference / "edible_grocery.csv").filter(brand="Alpha")
    spend = (alpha["units"] * alpha["price"]).sum() / alpha["panel_id"].n_unique()
    assert measures.filter(brand="Alpha", measure="spend_per_buyer")["observed"][0] == pytest.approx(spend)


def test_init_says_which_line_to_fill_in_and_never_overwrites(tmp_path, command):
    (tmp_path / "odd name [1].csv").write_text("who,when,make\n" + "a,2024-03-25,x\nb,2024-06-26,y\n" * 3)
    status, printed = command("init", "odd name [1].csv")
    assert status == 0
    line = re.search(r"Fill in (line \d+) of repeatbuy.yaml: household:", printed)[1]
    assert f"{line} (panels.odd_name.columns.household): `household` is required" in command("run")[1]

    path = tmp_path / "repeatbuy.yaml"
    path.write_text(edited := path.read_text().replace("household:  #", "household: who  #"))
    assert command("check")[0] == 0
    assert command("init", "odd name [1].csv")[0] == command("init", "--example")[0] == 2
    assert path.read_text() == edited


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"schedule": "0 6 * * 5L"}, "is not a cron schedule"),
        ({"schedule": "0 25 * * 1"}, "is not a cron schedule"),
        ({"owners": "Ann"}, "team:NAME"),
        ({"tags": {"cost centre": "7"}}, "are not tags"),
    ],
)
def test_what_dagster_would_refuse_stops_check_and_run_alike(tmp_path, command, setting, words):
    open_shop(tmp_path, **setting)
    for name in ("check", "run"):
        status, printed = command(name)
        assert status == 2
        assert re.search(rf"line \d+ \(panels.shop.{next(iter(setting))}\): (?s:.*){words}", printed)


@pytest.mark.parametrize("name", ["information_schema", "study_brands"])
def test_a_panel_may_have_the_name_of_a_schema(tmp_path, command, name):
    deliver(tmp_path, 1)
    write_project(tmp_path, **{name: SHOP | {"schedule": "0 22-2 * * SAT-SUN"}})
    assert command("check")[0] == 0


@pytest.mark.slow
def test_a_run_prints_each_warning_once(tmp_path, command):
    (tmp_path / "orders.csv").write_text("id,week\n" + "".join(f"{n},{n % 10 + 1}\n" for n in range(60)))
    columns, studies = {"household": "id", "period": "week"}, {"customers": {"model": "bg_bb", "grain": "week"}}
    write_project(tmp_path, shop={"files": "orders.csv", "columns": columns, "studies": studies})
    status, printed = command("run")
    assert (status, printed.count("\nWarning")) == (0, len(manifest(tmp_path)["warnings"]))
    assert "Warning (customers_repeat)" in printed
