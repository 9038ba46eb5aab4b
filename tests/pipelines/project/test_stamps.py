"""A step runs again when what it depends on changes, and only then."""

import pytest
from polars.testing import assert_frame_equal

from repeatbuy.pipelines.core.code_versions import code_version
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.project import plan as plans
from support import build, panel_of
from support.spark import MARKET, open_market


def with_study(name, **changes):
    return MARKET | {"studies": {name: MARKET["studies"][name] | changes}}


def stale_steps(folder, settings):
    plan = plans.Plan(panel_of(folder, settings))
    with engine_for(plan.panel).open() as warehouse:
        return [step.name for step in plan.stale(warehouse)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "change", "first_step"),
    [
        ("customers", {"discount_rate": 0.3}, "fit"),
        ("customers", {"calibration": 12}, "recency_frequency"),
        ("brands", {"drop_brands": ["Birch"], "methods": ["means_zeros"]}, "fit"),
        ("brands", {"top_brands": 2}, "household_counts"),
        ("launch", {"max_depth": 3}, "fit"),
    ],
)
def test_a_new_setting_redoes_only_the_steps_that_read_it(tmp_path, study, change, first_step):
    for folder in ("kept", "fresh"):
        open_market(tmp_path / folder, 80)
    build(tmp_path / "kept", with_study(study))
    assert stale_steps(tmp_path / "kept", with_study(study, **change))[0] == first_step
    refreshed, fresh = (build(tmp_path / folder, with_study(study, **change)) for folder in ("kept", "fresh"))
    for name in fresh:
        assert_frame_equal(refreshed[name], fresh[name], rel_tol=1e-6)


@pytest.mark.parametrize(("stage", "redone"), [("publish", set()), ("model", {"scipy", "polars"})])
def test_a_change_to_the_report_or_a_model_tabulates_nothing(tmp_path, monkeypatch, stage, redone):
    plan = plans.Plan(panel_of(tmp_path, MARKET))
    before, fingerprint = plan.stamps([]), plan.fingerprint([])
    monkeypatch.setattr(plans, "code_version", lambda each: code_version(each) + "new" * (each == stage))
    changed = zip(plan.steps, before.values(), plan.stamps([]).values(), strict=True)
    assert {step.kind for step, old, new in changed if old != new} == redone
    assert plan.fingerprint([]) != fingerprint
