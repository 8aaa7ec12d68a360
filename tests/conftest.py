import pytest
import structlog
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=50,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def unconfigured_logging():
    """A command run in-process sets structlog up, which would hide later logs from caplog."""
    yield
    structlog.reset_defaults()
