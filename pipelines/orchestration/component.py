"""A project as a Dagster component, for a `defs.yaml`."""

import dagster as dg
from pydantic import Field

from repeatbuy.pipelines.orchestration.factory import build_definitions


class RepeatbuyComponent(dg.Component, dg.Model, dg.Resolvable):
    """Every panel of a repeatbuy project: its assets, checks, job, sensor and schedule."""

    config: str = Field(description="The project file's path, absolute or from the folder of this defs.yaml.")

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        return build_definitions(context.path / self.config)
