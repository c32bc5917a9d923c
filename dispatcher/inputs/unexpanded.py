"""Warns of `env` values that are written as if a shell would expand them."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dispatcher.inputs.campaign_file import CampaignDraft
from dispatcher.inputs.faults import Faults
from dispatcher.model.text import counted, quoted

_EXPANSION = re.compile(r"\$(?:[A-Za-z_]\w*|\{[^{}]+\}|\([^()]+\))|(?:^|(?<=:))~(?=/)", re.ASCII)


class Variable(NamedTuple):
    """One entry of an `env`, and where it stands."""

    line: int
    subject: str
    name: str
    value: str


def variables_of(draft: CampaignDraft) -> Iterator[Variable]:
    """The tests' variables that look as if they were expanded."""
    for index, test in enumerate(draft.campaign.tests):
        for name, value in test.env.items():
            if _EXPANSION.search(value):
                yield Variable(*draft.locate(index, "env", name), name, value)


def warn_unexpanded(variables: Iterable[Variable], faults: Faults) -> None:
    """One warning for each variable's name, however many tests or machines set it."""
    places: dict[str, dict[tuple[int, str], str]] = {}
    for line, subject, name, value in variables:
        if found := _EXPANSION.search(value):
            places.setdefault(name, {})[line, subject] = found[0]
    for name, written in places.items():
        (line, subject), text = next(iter(written.items()))
        others = f" (and in {counted(len(written) - 1, 'more place')})" if len(written) > 1 else ""
        faults.warn(
            line,
            f"{subject}: {quoted(text)} in env {quoted(name)} is not expanded{others}; set it in "
            'the command, or in a profile that "shell: [bash, -lc]" makes the machine read',
        )
