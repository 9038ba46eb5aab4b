import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["support.postgres"]

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
for name in ("DAGSTER_HOME", "REPEATBUY_CONFIG"):
    os.environ.pop(name, None)
gc.set_threshold(100_000, 50, 100)  # as the command line does

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of public data sets that the project does not ship."""
    folder = os.environ.get("REPEATBUY_REFERENCE_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).absolute()
    if os.environ.get("CI"):
        pytest.fail("REPEATBUY_REFERENCE_DATA must name the reference data in CI")
    pytest.skip("REPEATBUY_REFERENCE_DATA is not set, so there is no reference data")
