"""sql/README.md leads to files and names that exist, and to every Dirichlet measure."""

import re
from pathlib import Path

from repeatbuy.pipelines.studies.dirichlet.tables import MEASURES

SQL = Path(__file__).parents[4] / "sql"
TEXT = (SQL / "README.md").read_text()


def test_every_link_leads_to_a_file_that_defines_its_name():
    targets = dict(re.findall(r"(?m)^\[(\w+)\]: (\S+)$", TEXT))
    links = re.findall(r"\[([^]]+)\](?:\(([^)]+)\)|\[(\w+)\])", TEXT)
    assert len(links) > 80
    for label, inline, reference in links:
        path = SQL / (inline or targets[reference])
        assert path.exists(), path
        for name in label.strip("`").split(".") if label.startswith("`") else ():
            assert re.search(rf"(def|class) {name}\b", path.read_text()), f"{path} has no {name}"


def test_every_dirichlet_measure_has_a_row():
    first_cells = " ".join(re.findall(r"(?m)^\|([^|]+)\|", TEXT))
    assert [name for measures in MEASURES.values() for name in measures if f"`{name}`" not in first_cells] == []
