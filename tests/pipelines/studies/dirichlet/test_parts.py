"""Categories are computed, stored, checked and published in parts. No result depends on the parts or the process."""

import os
from functools import partial

import duckdb
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from repeatbuy.models.dirichlet import partitions
from repeatbuy.pipelines.commands import estimate
from repeatbuy.pipelines.commands.check import check_project
from repeatbuy.pipelines.engines import warehouse_file
from repeatbuy.pipelines.publish import release, table_files, versions
from repeatbuy.pipelines.studies.dirichlet import checks, parts, pool
from support import build, built, panel_of, published, write_project
from support.workers import square


@pytest.fixture
def settings(tmp_path):
    rng, size = np.random.default_rng(0), 6_000
    columns = {"household": rng.geometric(0.005, size), "category": rng.integers(6, size=size)}
    columns |= {"brand": rng.geometric(0.35, size), "period": rng.integers(1, 53, size)}
    pl.DataFrame(columns).write_parquet(tmp_path / "lines.parquet")
    files = {"files": tmp_path / "lines.parquet", "columns": {name: name for name in columns}}
    return files | {"studies": {"all": {"model": "dirichlet", "top_brands": 5}}}


@pytest.fixture
def workers(monkeypatch):
    """However little work there is, it waits for a worker and shares it."""

    def start_and_wait(*arguments, start=pool._start):
        started = start(*arguments)
        started.result()
        return started

    monkeypatch.setattr(pool, "_start", start_and_wait)
    monkeypatch.setattr(pool, "WORTHWHILE_SECONDS", 0)
    monkeypatch.setattr(pool.loky, "cpu_count", lambda: 2)


def use_small_parts(monkeypatch):
    monkeypatch.setattr(parts, "PART_SIZE", 1)
    monkeypatch.setattr(parts, "WRITTEN_ROWS", 700)
    monkeypatch.setattr(warehouse_file, "PART_ROWS", 700)
    monkeypatch.setattr(table_files, "_BATCH_ROWS", 900)
    monkeypatch.setattr(versions, "KEPT_ROWS", 100)


@pytest.mark.slow
def test_a_version_made_in_parts_by_two_processes_has_the_same_tables(tmp_path, settings, monkeypatch, workers):
    whole = build(tmp_path / "whole", settings)
    use_small_parts(monkeypatch)
    with built(tmp_path / "parts", settings) as (plan, warehouse):
        version, _ = release.publish(plan, warehouse, {})
    in_parts = published(version.folder)
    for name, frame in whole.items():
        assert_frame_equal(in_parts[name], frame, rel_tol=1e-12, abs_tol=0)
    pairs = whole["duplication"]
    assert_frame_equal(pl.read_csv(version.folder / "duplication.csv", schema=pairs.schema), pairs)
    with duckdb.connect(version.folder / "benchmarks.duckdb", read_only=True) as database:
        assert_frame_equal(database.table("duplication").pl(), pairs)
    assert_frame_equal(version.table("duplication", measure="both"), pairs.filter(measure="both"))


@pytest.mark.slow
def test_the_check_of_duplication_finds_a_fault_in_any_part(tmp_path, settings, monkeypatch):
    use_small_parts(monkeypatch)
    with built(tmp_path, settings) as (_, warehouse):
        study = warehouse.within("all")
        assert len(list(study.parts("duplication"))) > 3
        assert checks.impossible_duplication(study).is_empty()
        study.connection.execute("update duplication set theoretical = theoretical / 2 where brand = '1'")
        fitted = study.read("fits").filter(pl.col("status") != "not_estimable").height
        assert checks.impossible_duplication(study).height == fitted * 5 * 2 > 200


@pytest.mark.slow
@pytest.mark.parametrize(("processes", "lost", "used"), [(2, False, 2), (2, True, 1), (1, False, 1)])
def test_results_keep_their_order_even_if_a_worker_is_lost(workers, processes, lost, used):
    results = list(pool.in_order(partial(square, os.getpid(), lost), range(30), processes))
    assert [value for value, _ in results] == [number**2 for number in range(30)]
    assert len({process for _, process in results}) == used


def test_sign_flips_are_counted_as_in_double_precision():
    rows = np.random.default_rng(1).normal(size=(200, 20))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    largest = (partitions._signs(20) @ rows.T).max(1)
    for level in (*(largest[:5] - 1e-9), *(largest[:5] + 1e-9), 0, 9):
        assert partitions._flips_reaching(rows, level) == (largest >= level).sum()


@pytest.mark.slow
def test_formats_chooses_the_files_and_a_change_of_it_publishes_again(tmp_path, settings):
    for number, (formats, endings) in enumerate([("csv", {"csv"}), (["report", "parquet"], {"html"})], 1):
        with built(tmp_path, settings | {"formats": formats}) as (plan, warehouse):
            version, _ = release.publish(plan, warehouse, {})
        assert version.manifest["version"] == number
        assert {path.suffix[1:] for path in version.folder.iterdir()} == {"parquet", "json", *endings}


@pytest.mark.slow
def test_check_estimates_a_large_version_only(tmp_path, settings, monkeypatch, capsys):
    project = write_project(tmp_path, panel=settings)
    check_project(project)
    assert "A version will take" not in capsys.readouterr().out
    monkeypatch.setattr(estimate, "LARGE_BYTES", 1e5)
    check_project(project)
    said = " ".join(capsys.readouterr().out.split())
    assert "Study all has 36 brands in all. A version will take about 1 MB" in said
    assert "leave csv" in said


@pytest.mark.slow
def test_the_estimate_is_near_the_size_of_the_csv_files(tmp_path, settings):
    with built(tmp_path, settings | {"formats": "csv"}) as (plan, warehouse):
        version, _ = release.publish(plan, warehouse, {})
        brands, pairs, sizes = estimate.estimate(plan.studies[0].settings, "all", warehouse.within("all"))
    assert (brands, pairs) == (6 * 6, 6 * 6 * 5)
    assert sizes["csv"] == pytest.approx(sum(path.stat().st_size for path in version.folder.glob("*.csv")), rel=0.25)


def test_the_database_is_written_even_if_its_rows_need_more_than_the_usual_memory(tmp_path, settings, monkeypatch):
    monkeypatch.setitem(table_files._COPY_LIMITS, "memory_limit", "4MB")
    rows, folder = pl.DataFrame({"text": [f"{number:03000}" for number in range(3_000)]}), tmp_path / "version"
    folder.mkdir()
    rows.write_parquet(folder / "long.parquet")
    table_files.copy_to_database(panel_of(tmp_path, settings), versions.Version(folder, {}))
    assert {path.name for path in folder.iterdir()} == {"long.parquet", "benchmarks.duckdb"}
    with duckdb.connect(folder / "benchmarks.duckdb", read_only=True) as database:
        assert_frame_equal(database.table("long").pl(), rows)
