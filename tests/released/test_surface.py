"""All that the released commit offered its users is still there. More may be."""

import json

import pytest

from dispatcher.importers.history.run_table import COLUMNS as HISTORY_COLUMNS
from dispatcher.inputs.campaign_table import COLUMNS as CAMPAIGN_COLUMNS
from tests.released import surface
from tests.released.state_folder import FIXTURES

RELEASED = json.loads((FIXTURES / "surface.json").read_text())
MARKS = {"onboarding_output": pytest.mark.needs("openssh-server"), "service": pytest.mark.slow}


@pytest.mark.parametrize("part", [pytest.param(n, marks=MARKS.get(n, ())) for n in RELEASED])
def test_nothing_released_is_gone(part, tmp_path):
    today = set(getattr(surface, part)(tmp_path))
    gone = [line for line in RELEASED[part] if line not in today]
    assert not gone, "\n".join(["these were released, and are gone:", *gone])


@pytest.mark.parametrize(
    ("table", "columns"), [("campaign", CAMPAIGN_COLUMNS), ("history", HISTORY_COLUMNS)]
)
def test_each_released_heading_of_a_table_means_the_same(table, columns):
    for key, headings in json.loads((FIXTURES / "headings.json").read_text())[table].items():
        for heading in headings.split(", "):
            found = columns.match(heading)
            assert (found and found.key) == key, heading
