from collections import Counter

import pytest

from repeatbuy.pipelines import ingest
from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.settings import Panel, StudySettings
from repeatbuy.pipelines.core.timeline import label
from repeatbuy.pipelines.engines.duckdb.warehouse import DuckDBWarehouse
from repeatbuy.pipelines.engines.warehouse_file import connect

COLUMNS = {"household": "household", "date": "date", "brand": "brand", "units": "units"}


class Loader:
    """A folder of input files, and a warehouse in memory that lasts from one load to the next."""

    def __init__(self, folder):
        self.folder = folder
        self.warehouse = DuckDBWarehouse(connect(self.panel(), ":memory:", threads="1"))

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def panel(self, where=None, **settings):
        defaults = {} if "summary" in settings else {"files": "in/*", "columns": COLUMNS}
        return Panel(
            name="panel",
            root=self.folder,
            warehouse=self.folder / "warehouse" / "panel.duckdb",
            published=self.folder / "published" / "panel",
            studies={"study": StudySettings(model="dirichlet", where=where or {})},
            **defaults | settings,
        )

    def __call__(self, content=None, **settings):
        """Load, with `content` as in/a.csv. The rows must reconcile."""
        if content is not None:
            self.write("in/a.csv", content)
        self.last = self.panel(**settings)
        ingest.loader_for(self.last).step().run(self.warehouse)
        assert self.check("rows_reconcile") == []
        return self

    def refusal(self, content=None, **settings):
        with pytest.raises(DataError) as raised:
            self(content, **settings)
        return str(raised.value)

    def check(self, name):
        check = next(check for check in ingest.loader_for(self.last).checks() if check.name == name)
        return check.offending(self.warehouse).rows()

    def sql(self, query):
        return self.warehouse.connection.execute(query).fetchall()

    def purchases(self, columns="household, time, brand, units"):
        """Sorted rows, by published names."""
        resolution = self.sql("select resolution from coverage")[0][0]
        rows = self.sql(
            f"""select {columns} from (
                select purchases.* exclude (household, category, brand), tick as time,
                    households.name as household, categories.name as category, brands.name as brand
                from purchases join households using (household)
                left join categories using (category) left join brands using (brand)
            ) order by all"""
        )
        names = [name.strip() for name in columns.split(",")]
        return [
            tuple(label(value, resolution) if name == "time" else value for name, value in zip(names, row, strict=True))
            for row in rows
        ]

    def column(self, name):
        return [row[0] for row in self.purchases(name)]

    @property
    def outcomes(self):
        return Counter(dict(self.sql("select outcome, sum(rows) from row_counts group by outcome")))

    @property
    def notes(self):
        return " ".join(row[0] for row in self.sql("from load_notes"))

    @property
    def rejected(self):
        return self.sql("select line, reason, text from rejected_rows")

    def fresh(self):
        """The same folder, with an empty warehouse."""
        return Loader(self.folder)


@pytest.fixture
def load(tmp_path):
    return Loader(tmp_path)
