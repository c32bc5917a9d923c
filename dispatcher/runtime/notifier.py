"""Posts new failures and quarantines to the lab's webhook, from a thread of its own."""

import os
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, Full, Queue
from typing import Any

from dispatcher.model.errors import UserError
from dispatcher.model.lab import Notify, is_web_address
from dispatcher.model.lab_api import LabApi
from dispatcher.model.observations import Finished, Observation, Quarantined
from dispatcher.model.text import counted
from dispatcher.model.views import CampaignView
from dispatcher.reports.wording import first_few, one_line

_TIMEOUT = 5
_PAUSES = (1, 4, 15)
"""Before each retry."""
_LONGEST_QUEUE = 100
_NAMED = 10
_LISTED = 100
_CLOSING_SECONDS = 8
"""A plain run waits this long at its end for a post that is under way."""


class Notifier:
    """`observe` only queues, so dispatch never waits for the other end."""

    def __init__(self, also: Callable[[Observation], None] | None) -> None:
        self._also = also
        self._queue: Queue[Finished | Quarantined] = Queue(_LONGEST_QUEUE)
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def observe(self, observation: Observation) -> None:
        """From the coordinator's thread. It passes each on to `also`."""
        if self._also:
            self._also(observation)
        finished = isinstance(observation, Finished) and observation.summary.trends.get("new")
        if isinstance(observation, Finished | Quarantined) and (
            finished or isinstance(observation, Quarantined)
        ):
            with suppress(Full):
                self._queue.put_nowait(observation)

    def start(self, lab_api: LabApi) -> None:
        """Post what is queued, now and later."""
        self._thread = threading.Thread(
            target=self._run, args=(lab_api,), name="notify", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Give what is queued a little time."""
        self._closing.set()
        if self._thread and self._queue.unfinished_tasks:
            self._thread.join(_CLOSING_SECONDS)

    def _run(self, lab_api: LabApi) -> None:
        with suppress(UserError):  # The coordinator has stopped.
            while not (self._closing.is_set() and self._queue.empty()):
                with suppress(Empty):
                    observation = self._queue.get(timeout=0.5)
                    if (notify := lab_api.lab().notify) and (
                        failure := _post(notify, _body(lab_api, observation))
                    ):
                        lab_api.announce(f"the lab's `notify` could not be posted to: {failure}")
                    self._queue.task_done()


def _body(lab_api: LabApi, observation: Finished | Quarantined) -> dict[str, Any]:
    if isinstance(observation, Quarantined):
        text = f"{observation.name} is quarantined: {observation.reason}"
        return {
            "event": "quarantine",
            "text": _for_chat(text),
            "name": observation.name,
            "reason": observation.reason,
        }
    return _new_failures(lab_api.campaign_view(observation.summary.id))


def _new_failures(view: CampaignView) -> dict[str, Any]:
    summary = view.summary
    new = [
        t for t in view.tests if t.trend == "new" and not (t.known_issue and t.verdict == "failed")
    ]
    labels = ", ".join(f"{key}={value}" for key, value in summary.labels.items())
    text = f"{summary.name} (campaign {summary.id}{labels and '; '}{labels}) has "
    text += counted(len(new), "new failure")
    return {
        "event": "new_failures",
        "text": _for_chat(f"{text}: {first_few([test.name for test in new], _NAMED)}"),
        "campaign": {"id": summary.id, "name": summary.name, "labels": dict(summary.labels)},
        "count": len(new),
        "tests": [
            {"name": t.name, "verdict": t.verdict, "reason": t.reason} for t in new[:_LISTED]
        ],
    }


def _for_chat(text: str) -> str:
    """Chat tools take `<...>`, `[...](...)` and `@name` for links and calls. Here none is."""
    text = one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"(?<!\w)@|\](?=\()|[`*~]", lambda found: f"{found[0]}\u200b", text)[:3000]


def _post(notify: Notify, body: dict[str, Any]) -> str:
    """Why it failed, without the address, which is often a secret; or nothing."""
    import httpx

    url = notify.url or os.environ.get(notify.url_env or "", "").strip()
    if not is_web_address(url):
        return f"the variable {notify.url_env} does not hold an http or https address"
    failure = ""
    for pause in (0, *_PAUSES):
        time.sleep(pause)
        try:
            with httpx.stream("POST", url, json=body, timeout=_TIMEOUT) as answer:
                status = answer.status_code
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            failure = type(error).__name__
            continue
        failure = "" if 200 <= status < 300 else f"it answered {status}"
        if status < 500 and status not in (408, 429):
            break
    return failure
