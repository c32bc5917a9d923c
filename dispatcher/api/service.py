"""The life of `tcsched serve`: start the lab, serve the API, reload the lab file, and stop."""

import signal
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

from dispatcher.api.address import is_loopback
from dispatcher.api.app import create_app
from dispatcher.api.listener import Tls, listen, serving, url_of
from dispatcher.api.notices import latest_notices, notice_line
from dispatcher.api.reloading import LabFile
from dispatcher.api.routes.context import Context
from dispatcher.api.routes.submission import clear_incoming
from dispatcher.api.tokens import READ_ONLY_TOKEN_FILE, TOKEN_FILE, service_tokens
from dispatcher.inputs.loading import load_lab_and_warnings
from dispatcher.metrics.counters import Counters
from dispatcher.metrics.registry import LabCollector
from dispatcher.model.errors import LabError
from dispatcher.model.lab_api import LabApi
from dispatcher.runtime.launch import open_lab
from dispatcher.terminal.stream import tell

_ROUND = 0.25
"""Seconds between looks at the lab file, the signals and the notices."""


@dataclass(frozen=True, slots=True)
class Options:
    """What the command line asks for."""

    lab: Path
    state: Path
    listen: str
    redis_url: str | None = field(repr=False)
    with_workers: bool
    tls: Tls | None

    @property
    def runs_workers(self) -> bool:
        """Whether a worker and a scheduler run here. Nobody else can reach a private Redis."""
        return self.with_workers or self.redis_url is None


def serve(options: Options) -> None:
    """Run until SIGTERM or SIGINT."""
    stopping, hung_up = threading.Event(), threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    signal.signal(signal.SIGINT, lambda *_: stopping.set())
    signal.signal(signal.SIGHUP, lambda *_: hung_up.set())
    started_at = time.time()
    lab_file = LabFile(options.lab)
    lab, warnings = load_lab_and_warnings(options.lab)
    if options.tls:
        options.tls.check()
    counters = Counters()
    with (
        listen(options.listen) as listener,
        open_lab(
            lab,
            options.state,
            options.redis_url,
            standing=True,
            runs_workers=options.runs_workers,
            observe=counters.observe,
        ) as lab_api,
    ):
        clear_incoming(options.state)
        for warning in warnings:
            lab_api.announce(warning)
        registry = LabCollector(lab_api, counters, lambda: lab_file.refused)
        context = Context(lab_api, options.state, registry, stopping)
        app = create_app(context, service_tokens(options.state))
        exposed = not (options.tls or is_loopback(listener.getsockname()[0]))
        _greet(options, url_of(listener, options.tls), exposed)
        logged = _last_notice_before(lab_api, started_at)
        with serving(app, listener, options.tls) as http:
            while not stopping.is_set():
                if not http.is_alive():
                    raise LabError("the HTTP server has failed; start the service again")
                if lab_file.changed() or hung_up.is_set():
                    hung_up.clear()
                    lab_file.reload(lab_api)
                logged = _log_notices(lab_api, logged)
                time.sleep(_ROUND)
        _log_notices(lab_api, logged)
    tell("stopped; unfinished campaigns go on at the next start")


def _greet(options: Options, url: str, exposed: bool) -> None:
    if options.redis_url is None:
        tell("running with a private Redis, a worker and a scheduler")
    elif options.runs_workers:
        tell("using the given Redis, with a worker and a scheduler of its own")
    else:
        tell(
            "using the given Redis, with no worker or scheduler of its own: no test runs until "
            "`tcsched worker` serves that Redis; start it and `tcsched scheduler`, or add "
            "--with-workers"
        )
    tell(
        f"the token is in {options.state / TOKEN_FILE}, and a read-only one in "
        f"{options.state / READ_ONLY_TOKEN_FILE}"
    )
    if exposed:
        tell("warning: tokens cross the network unencrypted; use --tls-cert, or a TLS proxy")
    tell(f"listening on {url}")


def _last_notice_before(lab_api: LabApi, moment: float) -> int:
    recent = latest_notices(lab_api, 1000)
    older = [notice.number for notice in recent if notice.noted_at < moment]
    return max(older, default=recent[0].number - 1 if recent else 0)


def _log_notices(lab_api: LabApi, after: int) -> int:
    for notice in lab_api.notices(None, after):
        tell(notice_line(notice))
        after = notice.number
    return after
