"""Which campaign an operator means, and who the operator is."""

import getpass
import os
import socket
from collections.abc import Sequence

from dispatcher.model.errors import ConflictError, NotFoundError
from dispatcher.model.views import CampaignSummary


def campaign_id(word: str, summaries: Sequence[CampaignSummary], *, sole: bool = False) -> str:
    """An id as it is. A name stands for its newest run, an unfinished one first.

    With `sole`, a name that several unfinished campaigns share is refused.
    """
    if any(each.id == word for each in summaries):
        return word
    named = [each for each in summaries if each.name == word]
    unfinished = [each for each in named if each.state != "finished"]
    if sole and len(unfinished) > 1:
        ids = ", ".join(each.id for each in unfinished)
        raise ConflictError(f'several unfinished campaigns are named "{word}"; choose from {ids}')
    if named:
        return max(unfinished or named, key=lambda each: each.submitted_at).id
    # These would be read as another route, and no id looks like them.
    if "/" in word or not word.strip("."):
        raise NotFoundError(f'no recent campaign is named "{word}"; `tcsched status` lists them')
    return word


def operator() -> str:
    """`user@host`, for the record."""
    try:
        user = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        user = f"uid {os.getuid()}"
    return f"{user}@{socket.gethostname()}"
