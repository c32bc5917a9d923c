import pytest

from tests.harness.scripted_lab import ScriptedLab, lab_with


@pytest.fixture
def make_lab(tmp_path, redis):
    return lambda *machines, **keys: ScriptedLab(tmp_path, redis, lab_with(*machines, **keys))
