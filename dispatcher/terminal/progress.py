"""Follows a campaign to its end on stderr."""

import getpass
import os
import sys
import threading
import time
from contextlib import closing

from dispatcher.model.lab_api import ProgressApi
from dispatcher.model.views import CampaignView
from dispatcher.terminal.display import Display, Line, PlainDisplay
from dispatcher.terminal.ending import ending
from dispatcher.terminal.interruption import Interruption
from dispatcher.terminal.silence import explain_silence
from dispatcher.terminal.stream import ForgivingStream

WAIT_SECONDS = 0.25
"""The longest that an interruption goes unseen."""
BATCH_SECONDS = 0.05
"""In a flood of notices they are fetched this often, not one by one."""
FIRST_SILENCE = 30.0
LONGEST_SILENCE = 240.0
"""Some CI servers end a job that prints nothing for ten minutes."""


def follow(
    api: ProgressApi, campaign: str, interrupted: threading.Event, after: int = 0
) -> CampaignView:
    """Show progress, from the notice numbered `after` on, and then the ending.

    Once `interrupted` is set, cancel and see it through.
    """
    if isinstance(interrupted, Interruption):  # A second cancel drops the teardown.
        interrupted.last_act = lambda: api.cancel(campaign, _user())
    summary = api.summary(campaign)
    # Tests that a budget leaves out at the start have no notice each.
    earlier = sum(summary.verdicts.values()) if after else summary.over_budget
    with closing(_display(api, earlier)) as display:
        _show_progress(api, campaign, interrupted, display, after)
    view = api.campaign_view(campaign, output=True)
    display.say(ending(view, api.lab_view()))
    return view


def _display(api: ProgressApi, earlier: int) -> Display:
    stream = ForgivingStream(sys.stderr)
    if not stream.isatty() or os.environ.get("TERM", "").lower() in ("dumb", "unknown"):
        return PlainDisplay(stream, earlier)
    from dispatcher.terminal.live import LiveDisplay

    return LiveDisplay(stream, api)


def _show_progress(
    api: ProgressApi, campaign: str, interrupted: threading.Event, display: Display, after: int
) -> None:
    cancelled = False
    patience = FIRST_SILENCE
    last_output_at = time.monotonic()
    while True:
        if interrupted.is_set() and not cancelled:
            cancelled = True
            display.say([Line("interrupted: stopping the tests and cleaning up", "warning")])
            api.cancel(campaign, _user())
        asked = time.monotonic()
        notices = api.notices(campaign, after, wait=WAIT_SECONDS)
        summary = api.summary(campaign)
        display.update(summary, notices)
        if notices:
            after, patience, last_output_at = notices[-1].number, FIRST_SILENCE, time.monotonic()
        if summary.state == "finished":
            break
        if time.monotonic() - last_output_at >= patience:
            display.say([Line(explain_silence(api, summary), "output")])
            patience, last_output_at = min(2 * patience, LONGEST_SILENCE), time.monotonic()
        time.sleep(max(0, asked + BATCH_SECONDS - time.monotonic()))
    while notices := api.notices(campaign, after):
        display.update(summary, notices)
        after = notices[-1].number


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        # A container may run under a number that has no name.
        return f"user {os.getuid()}"
