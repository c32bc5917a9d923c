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


def unmet_needs(item):
    names = [name for marker in item.iter_markers("needs") for name in marker.args]
    names += ["redis-server"] if "redis" in item.fixturenames else []
    return ", ".join(lacking(names))


def pytest_collection_modifyitems(config, items):
    # Skipped by a marker, so that the summary gives the test's place and not this file's.
    for item in items:
        if (unmet := unmet_needs(item)) and not config.getoption("--need-all"):
            item.add_marker(pytest.mark.skip(f"needs {unmet}"))


def pytest_runtest_setup(item):
    if item.config.getoption("--need-all") and (unmet := unmet_needs(item)):
        pytest.fail(f"needs {unmet}", pytrace=False)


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
