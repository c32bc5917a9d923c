"""The service as seen from a command line or a CI job."""

import json
import os
import tempfile
import uuid
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import quote

import httpx

from dispatcher.api.answers import Accepted, LockView
from dispatcher.api.tokens import client_token
from dispatcher.api.transport import Transport
from dispatcher.model.archive import CampaignFilter, LabUsage, TestRun
from dispatcher.model.codec import from_json
from dispatcher.model.errors import LabError
from dispatcher.model.text import printable
from dispatcher.model.views import CampaignSummary, CampaignView, LabView, Notice
from dispatcher.terminal.stream import show_warnings

if TYPE_CHECKING:
    from dispatcher.importers.history.summary import TestSummary
    from dispatcher.inputs.run_options import RunOptions

START_PATIENCE = 20
"""Seconds: a job that starts during a restart goes on, and a wrong address is soon an error."""
_LONGEST_WAIT = 30
"""Seconds: below the usual idle limit of a proxy."""
_T = TypeVar("_T")


class Client:
    """A `ProgressApi` over HTTP that outlasts the service's restarts. It also submits."""

    def __init__(self, url: str, token_file: Path | None, patience: float = START_PATIENCE) -> None:
        self._transport = Transport(url, client_token(token_file), patience)

    def submit(
        self, file: Path, options: "RunOptions | None" = None, key: str | None = None
    ) -> str:
        """Send a campaign with its build and secrets, print any warnings, and return its id."""
        from dispatcher.api.submission_files import pack_uploads
        from dispatcher.inputs.files import read_file
        from dispatcher.inputs.loading import parse_campaign
        from dispatcher.inputs.run_options import RunOptions
        from dispatcher.inputs.secrets import secret_values

        options = options or RunOptions()
        data = read_file(file)
        campaign = parse_campaign(data, str(file), None, time_scale=options.time_scale).campaign
        secrets = secret_values(campaign, os.environ)
        with tempfile.TemporaryDirectory(prefix="tcsched-") as folder, ExitStack() as opened:
            # The campaign travels as typed, so that the service's errors can name its lines.
            files: dict[str, Any] = {"campaign": (printable(str(file)), data)}
            if campaign.deploy and campaign.deploy.upload:
                build = Path(folder, "build.tar")
                pack_uploads(file, campaign.deploy.upload, build)
                files["build"] = (build.name, opened.enter_context(build.open("rb")))
            fields = {"secrets": json.dumps(secrets), **_form(options)}
            # A wrong address or token should cost no upload.
            self.campaigns(CampaignFilter(), 0)
            answer = self._transport.request(
                "POST", "/campaigns", data=fields, files=files, headers=_key_header(key)
            )
        accepted = _parsed(Accepted, answer)
        show_warnings(accepted.warnings)
        return accepted.id

    def lab_view(self) -> LabView:
        """Machines, resources and unfinished campaigns."""
        return _parsed(LabView, self._get("/lab"))

    def rerun_failures(self, campaign: str, key: str | None = None) -> str:
        """Submit a finished campaign's failures, and return the new campaign's id."""
        path = _path(campaign, "rerun-failures")
        return _parsed(Accepted, self._transport.request("POST", path, headers=_key_header(key))).id

    def campaigns(self, wanted: CampaignFilter, limit: int) -> Sequence[CampaignSummary]:
        """Of those wanted, all that are unfinished and `limit` finished ones, newest first."""
        answer = self._get(
            "/campaigns",
            limit=limit,
            name=wanted.name,
            label=[f"{key}={value}" for key, value in wanted.labels.items()],
            result=wanted.result,
            search=wanted.search or None,
            before=wanted.before,
        )
        return _parsed(list[CampaignSummary], answer)

    def summary(self, campaign: str) -> CampaignSummary:
        """How far the campaign has come."""
        return _parsed(CampaignSummary, self._get(_path(campaign)))

    def campaign_view(self, campaign: str, output: bool = False) -> CampaignView:
        """Every test; with `output`, also the last output of attempts that did not pass."""
        return _parsed(CampaignView, self._get(_path(campaign, "tests"), output=output))

    def notices(self, campaign: str | None, after: int = 0, wait: float = 0) -> Sequence[Notice]:
        """Up to 1,000 notices numbered above `after`, waiting up to `wait` seconds for one."""
        path = "/events" if campaign is None else _path(campaign, "events")
        return _parsed(list[Notice], self._get(path, after=after, wait=min(wait, _LONGEST_WAIT)))

    def latest_notices(self) -> Sequence[Notice]:
        """The lab's newest notices, oldest first."""
        return _parsed(list[Notice], self._get("/events/latest"))

    def usage(self, seconds: float) -> LabUsage:
        """Where the lab's time went, in so many seconds up to now."""
        return _parsed(LabUsage, self._get("/usage", seconds=min(seconds, 1e10)))

    def log(self, campaign: str, attempt: str, offset: int = 0) -> bytes:
        """An attempt's output from this byte on."""
        return self._get(_path(campaign, "attempts", attempt, "log"), offset=offset).content

    def artifact(self, campaign: str, attempt: str, name: str) -> bytes:
        """One of the artifacts that the attempt's view names."""
        return self._get(_path(campaign, "attempts", attempt, "artifacts", name)).content

    def history_names(self) -> list[str]:
        """The campaigns that have a history."""
        return _parsed(list[str], self._get("/history"))

    def history(self, name: str) -> list["TestSummary"]:
        """Each test's estimate, spread and pass rate."""
        from dispatcher.importers.history.summary import TestSummary

        return _parsed(list[TestSummary], self._get(f"/history/{_word(name)}"))

    def test_runs(self, name: str, test: str, limit: int) -> list[TestRun]:
        """One test's results in the campaigns of this name, newest first."""
        return _parsed(list[TestRun], self._get("/runs", name=name, test=test, limit=limit))

    def cancel(self, campaign: str, by: str) -> None:
        """Stop its tests and cancel the rest. A finished campaign is left as it is."""
        self._transport.request("POST", _path(campaign, "cancel"), json={"by": printable(by)})

    def act(self, action: str, **fields: str | float) -> LockView | None:
        """Drain, undrain, reserve, release or unlock; returns the machine or resource after it."""
        body = {
            name: printable(value) if isinstance(value, str) else value
            for name, value in fields.items()
        }
        answer = self._transport.request("POST", f"/lab/{action}", json=body)
        view: LockView | None = _parsed(LockView | None, answer)  # type: ignore[arg-type]
        return view

    def _get(self, path: str, **query: object) -> httpx.Response:
        given = {name: value for name, value in query.items() if value is not None}
        return self._transport.request("GET", path, params=given)


def _form(options: "RunOptions") -> dict[str, object]:
    """What is not asked for is not sent, since an older service refuses a field that it lacks."""
    fields = {
        "only": [printable(pattern) for pattern in options.only],
        "tag": [printable(tag) for tag in options.tags],
        "machine": [printable(name) for name in options.machines],
        "label": [f"{key}={value}" for key, value in options.labels.items()],
        "last_failed": options.last_failed,
        "fail_fast": options.fail_fast,
        "time_scale": options.time_scale,
        "priority": options.priority,
        "repeat": options.repeat if options.repeat > 1 else None,
        "supersede": options.supersede or None,
        "budget": options.budget and f"{options.budget:f}s",
    }
    return {name: value for name, value in fields.items() if value is not None}


def _key_header(key: str | None) -> dict[str, str]:
    """There is always a key, so that a submission whose answer is lost can be sent again."""
    return {"Idempotency-Key": _word(key) if key else uuid.uuid4().hex}


def _path(campaign: str, *rest: str) -> str:
    return "/".join(["/campaigns", *map(_word, (campaign, *rest))])


def _word(text: str) -> str:
    """One ASCII word, fit for a header or a step of a path."""
    word = quote(text, safe=":", errors="surrogateescape")
    return word.replace(".", "%2E") if word in (".", "..") else word


def _parsed(shape: type[_T], answer: httpx.Response) -> _T:
    try:
        return from_json(shape, answer.content)
    except ValueError as error:
        raise LabError(
            f"{answer.url} gave an answer that this tcsched cannot read; check --server, and "
            "that both ends run the same version"
        ) from error
