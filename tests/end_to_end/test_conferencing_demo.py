"""The conferencing demo runs its calls."""

import json

import pytest

from tests.harness.cli import tcsched


@pytest.mark.slow
def test_every_call_of_the_demo_passes(rig):
    done = tcsched("demo", "--lab", "conferencing", "--json", "-", cwd=rig.folder)
    assert done.returncode == 0, done.stderr
    assert [test["verdict"] for test in json.loads(done.stdout)["tests"]] == ["passed"] * 14
