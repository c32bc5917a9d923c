"""Fixtures that run an imported campaign, and read a tool's own verdicts."""

import json

import pytest

from dispatcher.importers.history.importing import read_results
from dispatcher.importers.history.matching import likely_name
from tests.harness.cli import tcsched


@pytest.fixture
def lab_verdicts():
    """Each test's verdict when a folder's campaign.yaml runs on the lab that it implies."""

    def lab_verdicts(folder):
        done = tcsched("run", "campaign.yaml", "--json", "run.json", cwd=folder)
        assert done.returncode in (0, 1), done.stderr
        tests = json.loads((folder / "run.json").read_text())["tests"]
        return {test["name"]: test["verdict"] for test in tests}

    return lab_verdicts


@pytest.fixture
def junit_verdicts():
    """Each test's verdict in a JUnit report."""

    def junit_verdicts(path):
        found = read_results(path.read_bytes(), path.name)
        return {likely_name(result): result.verdict for result in found.results}

    return junit_verdicts
