"""Loads clean files into the tables that studies start from."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from repeatbuy.pipelines.config import Format, Panel
from repeatbuy.pipelines.errors import DataError, Problem
from repeatbuy.pipelines.ingest.files import survey
from repeatbuy.pipelines.keys import column_key, match_key
from repeatbuy.pipelines.steps import Check, Step
from repeatbuy.pipelines.tables import REJECTED_ROWS
from repeatbuy.pipelines.warehouse import Warehouse, open_warehouse


def _read(path: Path, format: Format) -> pl.DataFrame:
    if path.suffix == ".parquet":
        return pl.read_parquet(path).cast(pl.String)
    text = path.read_text(encoding="utf-8-sig")
    if "," not in text[:200]:
        text = "\n".join(re.sub(r"\s+", ",", line.strip()) for line in text.splitlines())
    names = list(format.header) if format.header else None
    return pl.read_csv(text.encode(), infer_schema=False, has_header=not names, new_columns=names)


def sample(path: Path, format: Format = Format()) -> pl.DataFrame:
    return _read(path, format).head(1000)


def reads_as(values: pl.Series) -> set[str]:
    """Which of `date`, `period` and `number` a column of text can be read as."""
    values = values.drop_nulls()
    kinds = set()
    if values.str.contains(r"^(\d{4}-\d\d-\d\d.*|(19|20)\d{6})$").all():
        kinds.add("date")
    if values.str.contains(r"^\d{1,5}$").all():
        kinds.add("period")
    if not values.cast(pl.Float64, strict=False).null_count():
        kinds.add("number")
    return kinds


def _keyed(name: str) -> pl.Expr:
    return (
        pl.col(name)
        .str.strip_chars()
        .str.to_lowercase()
        .str.replace(r"^0*(\d+?)(\.0*)?$", "$1")
        .replace("", None)
    )


def _load(panel: Panel, w: Warehouse) -> None:
    files = survey(panel)
    frames: dict[str, Any] = {}
    for file in files:
        frame = _read(file.path, panel.format if file.source == "files" else Format()).rename(column_key)
        frames.setdefault(file.source, []).append(
            frame.with_columns(_file=pl.lit(file.name), _line=pl.int_range(pl.len()) + 2)
        )
    frames = {name: pl.concat(each, how="diagonal") for name, each in frames.items()}
    w.write(
        "input_files",
        pl.DataFrame(
            [{"source": f.source, "name": f.name, "size": f.size, "sha256": f.sha256} for f in files]
        ),
    )
    w.write("rejected_rows", pl.DataFrame(schema=REJECTED_ROWS.columns))
    w.write("load_notes", pl.DataFrame(schema={"note": pl.String}))
    if panel.summary:
        s = frames["summary"]
        s = s.with_columns(
            pl.lit("all" if c == "category" else None, pl.String).alias(c)
            for c in ("category", "frequency", "share")
            if c not in s
        )
        w.write(
            "summary_figures",
            s.select(
                "category",
                "brand",
                *(
                    pl.col(c).str.strip_suffix("%").cast(float)
                    / pl.when(pl.col(c).str.ends_with("%")).then(100).otherwise(1)
                    for c in ("penetration", "frequency", "share")
                ),
                file="_file",
                line="_line",
            ),
        )
        w.write(
            "row_counts", s.group_by(file="_file").agg(outcome=pl.lit("used"), rows=pl.len().cast(pl.Int64))
        )
        return
    assert panel.columns
    c = {role: column_key(name) for role, name in panel.columns.model_dump().items() if name}
    lines, of_household = frames["files"], set()
    own = set(lines.columns)
    for n, lookup in enumerate(panel.lookups, 1):
        keys, table = [column_key(k) for k in lookup.key], frames[f"lookup_{n}"]
        table = table.select(*keys, *(k for k in table.columns if k not in lines.columns))
        lines = lines.join(
            table,
            left_on=[_keyed(k) for k in keys],
            right_on=[_keyed(k) for k in keys],
            how="left",
            suffix=f"_{n}",
        )
        if keys == [c["household"]]:
            of_household |= set(table.columns)
    lines = lines.with_columns(
        _h=_keyed(c["household"]), _units=pl.col(c["units"]).cast(float) if "units" in c else pl.lit(1.0)
    )
    roster = None
    if panel.households:
        roster = frames["households_file"].with_columns(_h=_keyed(column_key(panel.households.key)))
        of_household |= set(roster.columns) - own
    lines = lines.with_columns(
        outcome=pl.when(pl.col("_h").is_null())
        .then(pl.lit("no_household"))
        .when(pl.col("_units") <= 0)
        .then(pl.lit("not_a_purchase"))
        .when(~pl.col("_h").is_in(roster["_h"].implode()) if roster is not None else pl.lit(False))
        .then(pl.lit("not_in_panel"))
        .otherwise(pl.lit("used"))
    )
    w.write(
        "row_counts",
        lines.group_by("outcome", file="_file")
        .agg(rows=pl.len().cast(pl.Int64))
        .select("file", "outcome", "rows"),
    )
    lines = lines.filter(outcome="used")
    wheres = sorted({column_key(k) for study in panel.studies.values() for k in study.where})
    steady = [k in own and lines.n_unique(["_h", k]) == lines["_h"].n_unique() for k in wheres]
    w.write(
        "attributes",
        pl.DataFrame(
            {
                "column": wheres,
                "slot": range(len(wheres)),
                "of_household": [k in of_household for k in wheres],
                "steady": steady,
            },
            schema={"column": pl.String, "slot": pl.Int64, "of_household": pl.Boolean, "steady": pl.Boolean},
        ),
    )
    for role, table in (("category", "categories"), ("brand", "brands")):
        name = (
            pl.col(c[role]).str.strip_chars().replace("", None)
            if role in c
            else pl.lit("all" if role == "category" else None, pl.String)
        )
        lines = lines.with_columns(_name=name).with_columns(
            _keyed("_name").rank("dense").cast(pl.Int32).alias(f"_{role}")
        )
        w.write(
            table,
            lines.drop_nulls("_name")
            .group_by(pl.col(f"_{role}").alias(role))
            .agg(name=pl.col("_name").min()),
        )
    tick = (
        pl.col(c["period"])
        if "period" in c
        else pl.col(c["date"]).str.replace_all("-", "").str.head(8).str.to_date("%Y%m%d")
    )
    w.write(
        "draft",
        lines.select(
            *(_keyed(k).alias(f"where_{n}") for n, k in enumerate(wheres) if k not in of_household),
            household=pl.col("_h").hash(),
            tick=tick.cast(pl.Int32),
            trip=pl.col(c["trip"]).hash() if "trip" in c else pl.lit(0),
            category="_category",
            brand="_brand",
            units="_units",
            spend=pl.col(c["spend"]).cast(float) if "spend" in c else pl.lit(None, pl.Float64),
        ),
    )
    weight = panel.households and panel.households.weight
    people = lines.unique("_h") if roster is None else roster
    w.write(
        "draft_households",
        people.select(
            *(
                pl.col(k).map_elements(match_key, pl.String).alias(f"where_{n}")
                for n, k in enumerate(wheres)
                if k in of_household
            ),
            household=pl.col("_h").hash(),
            name="_h",
            weight=pl.col(column_key(weight)).cast(float) if weight else pl.lit(1.0),
        ),
    )
    w.connection.execute(f"""
        create or replace view purchases as from draft;
        create or replace table households as select *, ('0x' || md5(name)[:8])::bigint % 20 as fold from draft_households;
        create or replace table activity as select tick, count(*) as lines from purchases group by tick;
        create or replace table coverage as select '{"period" if "period" in c else "day"}' as resolution, min(tick) as first_tick, max(tick) as last_tick, count(*) as lines, count(distinct household) as households from purchases""")


def step(panel: Panel) -> Step:
    tables = (
        ("summary_figures",)
        if panel.summary
        else ("purchases", "households", "categories", "brands", "attributes", "coverage", "activity")
    )
    return Step(
        "figures" if panel.summary else "purchases",
        "The lines of the files that are purchases.",
        lambda w: _load(panel, w),
        (*tables, "row_counts", "rejected_rows", "load_notes", "input_files"),
        settings=panel.model_dump_json(),
    )


def checks(panel: Panel) -> list[Check]:
    return []


@contextmanager
def inspect(panel: Panel) -> Iterator[tuple[Warehouse | None, list[Problem]]]:
    with tempfile.TemporaryDirectory() as folder:
        panel = panel.model_copy(update={"warehouse": Path(folder) / "check.duckdb"})
        with open_warehouse(panel) as warehouse:
            try:
                _load(panel, warehouse)
            except DataError as error:
                yield None, list(error.problems)
            else:
                yield warehouse, []
