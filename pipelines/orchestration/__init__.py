"""Assets, checks, jobs, sensors and schedules: the only code that imports Dagster."""

from repeatbuy.pipelines.orchestration.component import RepeatbuyComponent
from repeatbuy.pipelines.orchestration.factory import build_definitions

__all__ = ["RepeatbuyComponent", "build_definitions"]
