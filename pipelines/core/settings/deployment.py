"""When a panel is refreshed, and what becomes of its versions."""

from pydantic import (
    PositiveInt,
)

from repeatbuy.pipelines.core.settings.common import Settings, Text


class Deployment(Settings):
    schedule: Text | None = None
    watch_interval: PositiveInt = 15
    keep_versions: PositiveInt = 10
