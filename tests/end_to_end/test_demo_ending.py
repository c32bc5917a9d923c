"""The demo ends by telling a new failure from a known one."""

import pytest

from tests.harness.cli import tcsched


@pytest.mark.slow
def test_it_does_so_and_exits_0_also_in_an_earlier_demos_state_folder(rig):
    for _ in range(2):
        done = tcsched(
            "demo", "--lab", "conferencing", "--state", rig.state, "--markdown", "-", cwd=rig.folder
        )
        assert done.returncode == 0, done.stderr
        new, _, known = done.stderr.partition("2 new failures:")[2].partition("1 known failure")
        assert "serial/console, serial/modem" in new
        assert "clock/drift" in known
        assert "14 passed" in done.stdout
