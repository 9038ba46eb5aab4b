"""What Dagster loads: the project in $REPEATBUY_CONFIG, or else in ./repeatbuy.yaml."""

import dagster as dg

from repeatbuy.pipelines.orchestration.factory import build_definitions
from repeatbuy.pipelines.project.panels import project_path

defs = dg.Definitions.merge(build_definitions(project_path()), dg.Definitions(executor=dg.in_process_executor))
