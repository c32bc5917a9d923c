"""Lab files for the commands that bring in a machine."""

import json
import subprocess
import sys

import pytest

from dispatcher.inputs.loading import load_lab
from tests.harness.ssh_fixtures import home, server  # noqa: F401


@pytest.fixture
def lab_file(tmp_path):
    """Writes a lab of these machines. Afterwards, the daemons that they started are stopped."""

    def write(**machines):
        path = tmp_path / "lab.yaml"
        path.write_text(json.dumps({"machines": machines}))
        return path

    yield write
    for zipapp in tmp_path.rglob("agent.pyz"):
        subprocess.run([sys.executable, "-IS", zipapp, "--dir", zipapp.parent, "stop"], check=True)


@pytest.fixture
def machines(lab_file):
    """The same, read back as a list."""
    return lambda **keys: list(load_lab(lab_file(**keys)).machines.values())
