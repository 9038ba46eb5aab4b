import random
import re
from pathlib import Path

import pytest

from repeatbuy.pipelines.commands.init import EXAMPLE
from repeatbuy.pipelines.core.errors import ProjectError
from repeatbuy.pipelines.orchestration.instance import DEFAULT_SETTINGS
from repeatbuy.pipelines.project.panels import load_project, project_path

ROOT = Path(__file__).parents[3]
GOOD = """\
panels:
  shop:
    files: données brutes/*.csv
    columns: {household: id, date: day, brand: make}
    schedule: "0 6 * * 1"
    studies:
      year:
        model: dirichlet
        window: {start: 2024-01-01, end: 2024-12-31}
        where: {country: NO, store: [007, 1e3, 1.10, null, 12:30]}
"""


def load(folder, text, encoding="utf-8"):
    path = folder / "repeatbuy.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return load_project(path)


def refusal(folder, text):
    with pytest.raises(ProjectError) as caught:
        load(folder, text)
    return caught.value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_as_people_save_it_keeps_its_text(tmp_path, encoding, line_end):
    panel = load(tmp_path, GOOD.replace("\n", line_end), encoding).panels["shop"]
    assert panel.files == ("données brutes/*.csv",)
    assert panel.studies["year"].where == {"country": ("NO",), "store": ("007", "1e3", "1.10", "null", "12:30")}
    assert panel.warehouse == tmp_path / "data/warehouse/shop.duckdb"


@pytest.mark.parametrize(("old", "new"), [("\n", "\t\n"), (": ", ":\t"), ("\n", "\t# note\n"), ("\n  ", "\n\xa0\xa0")])
def test_tabs_and_no_break_spaces_that_can_only_be_spaces(tmp_path, old, new):
    assert load(tmp_path, GOOD.replace(old, new)).panels == load(tmp_path, GOOD).panels


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("NO", "\u201cNO\u201d", "line 10 .*curly quotes"),
        ("données brutes/*.csv", r'"data\new.csv"', "line 3 .*backslash"),
        ("    schedule", "    pannel_size: 3\n    schedule", r"line 5 .*`pannel_size` is not .*\n.*mean `panel_size`"),
        ("    schedule", "    pannel_size:\n    schedule", "mean `panel_size`"),
        ("household:", "houshold:", "mean `household`"),
        ("    schedule", "    lookups: [{file: a, keys: b}]\n    schedule", "mean `key`"),
        ("        window", "        top_brand: 3\n        window", r"line 9 .*\n.*mean `top_brands`"),
        ("        window", "        static: {active: 2, of: 4}\n        window", "`static` is a setting of the panel"),
        ("model: dirichlet", "model: dirichlett", "mean `dirichlet`"),
        ("model: dirichlet", "model: dirichlet\n        methods: [poold]", "mean `pooled`"),
        ("    schedule", "    files: b.csv\n    schedule", "line 5: `files` is given twice, here and on line 3"),
        ("    schedule", "    panel_size: 2,469\n    schedule", "without separators"),
        ("        window", "        top_brands: 501\n        window", "less than or equal to 500"),
        ("date: day", "date: day, period: week", "either `date` or `period`"),
        ("2024-12-31", "2024-02-30", "'2024-02-30' is not a date"),
        ("    schedule", "    panel_size:  # FILL IN: how many?\n    schedule", "line 5 .*to be filled in: how many"),
        ("    schedule", "    publish_to: {database: 'sqlite:///a', shema: b}\n    schedule", "mean `schema`"),
        ("    schedule", "    deps: [marts/]\n    schedule", "write an asset key"),
        ("    schedule", "    panel_size: 9\n    static: {active: 1, of: 2}\n    schedule", "`static` sets the base"),
        ("    schedule", "    summary: s.csv\n    schedule", "a panel with `summary` has no `files`"),
        ("  shop:", "  ../shop:", "cannot be a name"),
        ("      year:", "      Year: {model: dirichlet}\n      year:", "differ only in letter case"),
        ("    files: d", "\tfiles: d", "line 3: this is not valid YAML"),
        ("données brutes/", "", "single quotes"),
    ],
)
def test_a_mistake_is_placed_and_has_a_remedy(tmp_path, old, new, words):
    assert re.search(words, str(refusal(tmp_path, GOOD.replace(old, new))))


@pytest.mark.parametrize(
    "setting",
    ["publish_to: URL", "publish_to: {database: \u201cURL\u201d}", "keep_versions: URL", "publish_to: {URL}"],
)
def test_a_misplaced_url_is_not_repeated_with_its_password(tmp_path, setting):
    line = setting.replace("URL", "postgresql://me:hunter2@host/db")
    assert "hunter2" not in str(refusal(tmp_path, GOOD.replace("    schedule", f"    {line}\n    schedule")))


def test_every_mistake_is_told_at_once(tmp_path):
    text = "warehous: w\n" + GOOD.replace("brand:", "bran:").replace("start:", "begin:")
    assert [problem.place for problem in refusal(tmp_path, text).problems] == [
        "repeatbuy.yaml, line 1 (warehous)",
        "repeatbuy.yaml, line 10 (panels.shop.studies.year.window.begin)",
        "repeatbuy.yaml, line 5 (panels.shop.columns.bran)",
    ]


def test_anchors_and_blank_settings(tmp_path):
    text = GOOD.replace("year:", "year: &year") + "      next: {<<: *year, top_brands: 3, window: , s: null}\n"
    study = load(tmp_path, text).panels["shop"].studies["next"]
    assert (study.top_brands, study.window.start, study.s, study.where["country"]) == (3, None, None, ("NO",))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * 2**21, "1 MiB at most"),
        ("panels: " + "[" * 100_000, "nested more than 32"),
        ("panels: &loop [*loop]", "nested more than 32"),
        ("a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1},' * 9}]\n" for i in range(1, 12)), "100,000 values"),
        ("", "`panels` is required"),
        ("- a list", "a group of"),
    ],
    ids=["size", "depth", "cycle", "aliases", "empty", "list"],
)
def test_limits(tmp_path, text, words):
    assert words in str(refusal(tmp_path, text))


def test_mangled_files_give_a_project_or_a_clear_error(tmp_path):
    rng = random.Random(5)
    pieces = [*(bytes([c]) for c in b"[]{}:,&*!|>'\"#-?\n\t \x00\xff"), b"<<: ", b"null", b"9" * 30, b": ", b"\\U9"]
    outcomes = set()
    for _ in range(400):
        raw = bytearray(rng.choice([GOOD.encode(), EXAMPLE.read_bytes()]))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(raw))
            raw[at : at + rng.choice([0, 0, 1, 12])] = rng.choice([*pieces, b""])
        try:
            outcomes.add(bool(load(tmp_path, bytes(raw)).panels))
        except ProjectError as error:
            assert all(problem.place and problem.cause and problem.remedy for problem in error.problems)
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_which_file_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REPEATBUY_CONFIG", raising=False)
    assert project_path() == tmp_path / "repeatbuy.yaml"
    monkeypatch.setenv("REPEATBUY_CONFIG", "other.yaml")
    assert (project_path(), project_path(Path("c.yaml"))) == (tmp_path / "other.yaml", tmp_path / "c.yaml")


def test_the_checkout_has_the_same_demo_and_instance_settings_as_the_package():
    assert (ROOT / "repeatbuy.yaml").read_text() == EXAMPLE.read_text()
    assert (ROOT / "dagster.yaml").read_text() == DEFAULT_SETTINGS.read_text()
