"""Finds the end of the lab's notices, and words a notice as a line of a log."""

import time
from collections.abc import Sequence

from dispatcher.model.lab_api import ProgressApi
from dispatcher.model.text import printable
from dispatcher.model.views import Notice


def latest_notices(api: ProgressApi, count: int) -> Sequence[Notice]:
    """The notices with the `count` highest numbers, without reading a year of older ones."""
    newest, step = 0, 0
    while (found := api.notices(None, newest + step)) or step:
        if found:
            newest, step = found[-1].number, max(len(found), 2 * step)
        else:
            step //= 4
    return api.notices(None, max(0, newest - count))


def notice_line(notice: Notice) -> str:
    """Local time, campaign and text, on one line whatever the text holds."""
    stamp = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(notice.noted_at))
    warning = "warning: " if notice.kind == "warning" else ""
    text = " | ".join(printable(notice.text).splitlines())
    return f"{stamp} [{notice.campaign or 'lab'}] {warning}{text}"
