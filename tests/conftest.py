"""Settings for every test."""

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.harness")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rig(tmp_path):
    from tests.harness.rig import Rig

    made = Rig(tmp_path)
    yield made
    made.close()


@pytest.fixture
def redis():
    from tests.harness.redis_server import redis_server

    with redis_server() as server:
        yield server
