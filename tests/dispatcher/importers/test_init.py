"""The first files of a new user."""

import pytest

from tests.harness.cli import tcsched

pytestmark = pytest.mark.slow


def test_the_files_of_init_run_as_they_are_and_are_not_overwritten(tmp_path):
    assert tcsched("init", cwd=tmp_path).returncode == 0
    done = tcsched("run", "campaign.yaml", "--lab", "lab.yaml", "--junit", "r.xml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    done = tcsched("history", "import", "r.xml", "--state", "other", cwd=tmp_path)
    assert done.stdout == '4 names kept for campaign "example"; 4 runs added\n'

    (tmp_path / "lab.yaml").write_text("machines: {a: {simulted: true}}")
    assert tcsched("init", cwd=tmp_path).returncode == 2
    done = tcsched("validate", "lab.yaml", cwd=tmp_path)
    assert done.returncode == 2
    assert 'lab.yaml:1: machine "a": unknown key "simulted"; did you mean' in done.stderr
