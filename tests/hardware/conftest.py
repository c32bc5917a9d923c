"""Stand-in boards for the tests of restarts and recovery."""

from contextlib import ExitStack

import pytest

from tests.harness.board import board


@pytest.fixture
def boards(rig):
    """Call it with names, for a board each."""
    with ExitStack() as stack:
        yield lambda *names: [stack.enter_context(board(rig.folder / name)) for name in names]


@pytest.fixture
def dut(boards):
    return boards("dut")[0]
