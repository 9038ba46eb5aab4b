"""The settings of a `tracking` study."""

from pydantic import PositiveInt

from repeatbuy.pipelines.studies.dirichlet.settings import BrandSettings


class TrackingSettings(BrandSettings):
    length: PositiveInt | None = None
    """Periods of `grain` per tracked period. By default 13 weeks, or one of any other grain."""
    lag: PositiveInt = 1
