"""Which campaign an operator means, and who the operator is."""

import getpass
import os
import socket
from collections.abc import Sequence
from contextlib import suppress

from dispatcher.inputs.selection import matching, pattern_hint
from dispatcher.model.archive import CampaignFilter
from dispatcher.model.campaign import Test
from dispatcher.model.errors import ConflictError, NotFoundError
from dispatcher.model.lab_api import RecordApi
from dispatcher.model.text import printable, quoted
from dispatcher.model.views import CampaignView, TestView


def campaign_id(word: str, api: RecordApi, *, sole: bool = False, finished: bool = False) -> str:
    """An id as it is. A name stands for its newest run: an unfinished one first, or a `finished`.

    With `sole`, a name that several unfinished campaigns share is refused.
    """
    if word.isascii() and word.isdigit():
        with suppress(NotFoundError):
            return api.summary(word).id
    named = api.campaigns(CampaignFilter(name=printable(word)), 1)
    preferred = [each for each in named if (each.state == "finished") == finished]
    if sole and len(preferred) > 1:
        ids = ", ".join(each.id for each in preferred)
        raise ConflictError(f'several unfinished campaigns are named "{word}"; choose from {ids}')
    if not named:
        raise NotFoundError(f"there is no campaign {quoted(word)}; `tcsched campaigns` lists them")
    return (preferred or named)[0].id


def tests_named(view: CampaignView, patterns: Sequence[str]) -> list[TestView]:
    """Those that any pattern matches, as `--only` does; with no pattern, all."""
    tests = {
        each.name: Test(each.name, machines=(each.machine,) if each.machine else ())
        for each in view.tests
    }
    chosen = set() if patterns else set(tests)
    for pattern in patterns:
        if not (found := matching(pattern, tests)):
            cause = f"campaign {view.summary.id} has no test {quoted(pattern)}"
            raise NotFoundError(f"{cause}; {pattern_hint(pattern, tests)}")
        chosen |= found
    return [each for each in view.tests if each.name in chosen]


def operator() -> str:
    """`user@host`, for the record."""
    try:
        user = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        user = f"uid {os.getuid()}"
    return f"{user}@{socket.gethostname()}"
