from collections import Counter
from pathlib import Path

import pytest

from repeatbuy.pipelines.commands.init import PROJECT_FILE, init_from
from repeatbuy.pipelines.core.timeline import label
from repeatbuy.pipelines.project.yaml_file import read_document
from support import build, built


class Started:
    """The project that `init` wrote. Its settings are text, as typed."""

    def __init__(self, printed):
        self.printed, self.text = printed, PROJECT_FILE.read_text()
        (self.settings,) = read_document(PROJECT_FILE).content["panels"].values()
        self.columns, self.studies = self.settings.get("columns"), self.settings["studies"]
        self.questions = [line.strip() for line in self.text.splitlines() if "# FILL IN" in line]

    def tables(self):
        assert not self.questions
        return build(Path.cwd(), self.settings)

    def figures(self, until=None):
        """What the studies see, once every step has run and no check has stopped it."""
        assert not self.questions
        with built(Path.cwd(), self.settings, until) as (plan, warehouse):
            for check in [] if until else plan.checks:
                assert not check.blocking or check.offending(warehouse.within(check.study)).is_empty(), check.name
            lines, brands = warehouse.read("purchases"), warehouse.read("brands")
            resolution = warehouse.read("coverage")["resolution"][0]
            outcomes = warehouse.read("row_counts").group_by("outcome").agg("rows")
        trip = [name for name in ("household", "tick", "trip") if name in lines.columns]
        bought = lines.unique([*trip, "brand"]).join(brands.select("brand", "name"), on="brand")
        return {
            "customers": lines["household"].n_unique(),
            "trips_by_day": Counter(label(tick, resolution) for tick in lines.unique(trip)["tick"]),
            "units": lines["units"].sum(),
            "spend": round(lines["spend"].sum(), 2) if {"spend", "price"} & {*self.columns} else None,
            "brands": Counter(bought["name"]),
            "outcomes": {outcome: sum(rows) for outcome, rows in outcomes.iter_rows() if sum(rows)},
        }


@pytest.fixture
def init(tmp_path, monkeypatch, capsys):
    """Runs `init` in an empty folder: on CSV files given as `name=[lines]`, on the arguments, or on all its files."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, **files):
        for name, lines in files.items():
            Path(f"{name}.csv").write_text("".join(f"{line}\n" for line in lines))
        init_from([str(each) for each in arguments or sorted(Path().iterdir())])
        return Started(capsys.readouterr().out)

    return run
