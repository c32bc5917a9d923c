"""Settings for every test."""

import pytest
from hypothesis import HealthCheck, settings

from tests.needs import lacking

pytest.register_assert_rewrite("tests.harness")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--need-all",
        action="store_true",
        help="fail, rather than skip, a test that lacks root or a system package",
    )


def pytest_runtest_setup(item):
    names = [name for marker in item.iter_markers("needs") for name in marker.args]
    names += ["redis-server"] if "redis" in item.fixturenames else []
    if missing := lacking(names):
        reason = f"needs {', '.join(missing)}"
        if item.config.getoption("--need-all"):
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)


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
