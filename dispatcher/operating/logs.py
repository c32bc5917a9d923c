"""Prints notices or a test's output from the service, and follows them."""

import codecs
import itertools
import sys
from collections.abc import Sequence
from typing import Literal

from dispatcher.api.client import Client
from dispatcher.api.notices import notice_line
from dispatcher.inputs.accents import Spellings, composed
from dispatcher.model.errors import NotFoundError
from dispatcher.model.spelling import did_you_mean
from dispatcher.model.text import printable
from dispatcher.model.views import AttemptView, CampaignView
from dispatcher.operating.output import print_json
from dispatcher.reports.wording import list_by_name, remarks
from dispatcher.terminal.stream import tell

Form = Literal["text", "json", "raw"]

_NOTICE_WAIT = 5
_OUTPUT_WAIT = 0.25
"""Seconds between looks at a growing log."""
_LOOKS_BETWEEN_VIEWS = 12


def print_notices(client: Client, campaign: str | None, *, follow: bool, as_json: bool) -> None:
    """All of a campaign's notices, or the lab's latest."""
    if campaign and client.summary(campaign).pruned:
        tell(f"campaign {campaign} has been pruned; its events are gone, but not its verdicts")
    notices = client.notices(campaign) if campaign else client.latest_notices()
    after = 0
    while True:
        for notice in notices:
            print_json(notice, indent=None) if as_json else print(notice_line(notice), flush=True)
            after = notice.number
        # Asked first, so that a campaign's last notices are read before its end is believed.
        last = not follow or (campaign and client.summary(campaign).state == "finished")
        notices = client.notices(campaign, after, 0 if last else _NOTICE_WAIT)
        if last and not notices:
            return


def print_output(
    client: Client, campaign: str, name: str, peer: str | None, *, follow: bool, form: Form
) -> None:
    """The output of a test's latest attempt; when following, also of every later one.

    With `peer`, that of the attempt's peers which have this role, or are this machine.
    """
    view = client.campaign_view(campaign)
    name = Spellings(test.name for test in view.tests).of(name)
    attempts, over = _attempts_of(view, name)
    no_output = " (its output has been pruned)" if view.summary.pruned else " (no output)"
    if not attempts:
        tell(f'--- "{name}" {"never started" if over else "has not started"}')
    first = _latest_with(attempts, name, peer)
    printers: dict[str, _Printer] = {}
    finished: set[str] = set()
    shown, after = "", 0
    for look in itertools.count(1):
        for part in (part for each in attempts[first:] for part in _parts(each, peer)):
            if part.id in finished:
                continue
            is_new, ended = part.id not in printers, part.verdict is not None
            printer = printers.setdefault(part.id, _Printer(part.id, form))
            data = client.log(campaign, part.id, printer.offset)
            # A role's machines take turns, so each turn is headed anew.
            if shown != part.id and (is_new or data or ended):
                shown = part.id
                tell(_heading(part))
            printer.print(data, ended or not follow)
            if ended:
                finished.add(part.id)
                reason = f": {part.reason}" if part.reason else ""
                notes = "".join(f"; {note}" for note in remarks(part))
                empty = "" if printer.offset else no_output
                tell(f"--- {part.verdict}{reason}{notes}{empty}")
        if over or not follow:
            return
        # The view of a whole campaign is costly, so it is seldom fetched without a notice.
        notices = client.notices(campaign, after, _OUTPUT_WAIT)
        after = notices[-1].number if notices else after
        has_notice = any(notice.test in (name, None) for notice in notices)
        if has_notice or look % _LOOKS_BETWEEN_VIEWS == 0:
            attempts, over = _attempts_of(client.campaign_view(campaign), name)


def _heading(part: AttemptView) -> str:
    text = f"--- attempt {part.id} on {part.machine}"
    if part.peers:
        return f"{text}; --peer has the output of {list_by_name(part.peers)}"
    return f"{text}, as {part.role}" if part.role else text


def _parts(attempt: AttemptView, peer: str | None) -> Sequence[AttemptView]:
    if peer is None:
        return [attempt]
    peer, parts = composed(peer), (attempt, *attempt.parts)
    in_role = [part for part in parts if part.role and composed(part.role) == peer]
    return in_role or [part for part in parts if composed(part.machine) == peer]


def _latest_with(attempts: Sequence[AttemptView], name: str, peer: str | None) -> int:
    """The index of the last attempt that had this peer."""
    found = [index for index, attempt in enumerate(attempts) if _parts(attempt, peer)]
    if attempts and not found:
        peers = list_by_name(attempts[-1].peers)
        remedy = f"its peers are {peers}" if peers else "it has none, so leave out --peer"
        raise NotFoundError(f'"{name}" has no peer "{peer}"; {remedy}')
    return max(found, default=0)


def _attempts_of(view: CampaignView, name: str) -> tuple[tuple[AttemptView, ...], bool]:
    """The attempts that a test's name or an attempt's id stands for, and whether all is over."""
    for test in view.tests:
        if test.name == name:
            return test.attempts, test.verdict is not None
    of_tests = (
        each for test in view.tests for main in test.attempts for each in (main, *main.parts)
    )
    for attempt in (*view.deploys, *view.services, *of_tests):
        if attempt.id == name:
            return (attempt,), attempt.verdict is not None
    hint = did_you_mean(name, [test.name for test in view.tests])
    remedy = hint or "; `tcsched status CAMPAIGN` lists them"
    raise NotFoundError(f'campaign {view.summary.id} has no test or attempt "{name}"{remedy}')


class _Printer:
    """One attempt's output, which may arrive cut in the middle of a character or of CR LF."""

    def __init__(self, attempt: str, form: Form) -> None:
        self.offset = 0
        self._attempt = attempt
        self._form = form
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._held = ""

    def print(self, data: bytes, last: bool) -> None:
        self.offset += len(data)
        if self._form == "raw":
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
            return
        text, self._held = self._held + self._decoder.decode(data, last), ""
        if text.endswith("\r") and not last:
            text, self._held = text[:-1], "\r"
        if text and self._form == "json":
            print_json({"attempt": self._attempt, "text": text}, indent=None)
        elif text:
            print(printable(text), end="", flush=True)
