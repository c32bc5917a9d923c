"""Sends requests to the service, and sends them again while it restarts."""

import ssl
import time
from typing import Any

import httpx

from dispatcher.api.address import API, is_loopback
from dispatcher.api.answers import error_of
from dispatcher.model.errors import LabError, UserError
from dispatcher.terminal.stream import tell

RESTART_PATIENCE = 600
"""Seconds to wait for a service that has answered before: enough for its host to reboot."""
_PAUSE = 0.5
_TIMEOUT = httpx.Timeout(120, connect=10)
"""Above the longest wait for events, and the time to store the largest build."""
_PROXY_WITHOUT_SERVICE = (502, 503, 504)


class Transport:
    """A request may arrive twice, so it must be one that does no harm when repeated."""

    def __init__(self, url: str, token: str, patience: float) -> None:
        """`patience` is the seconds to wait for the service's first answer."""
        base = _checked(url)
        self._url = str(base).rstrip("/")
        self._patience = patience
        self._http = httpx.Client(
            base_url=self._url + API,
            headers={"Authorization": f"Bearer {token}"},
            timeout=_TIMEOUT,
            # The system's authorities, where a lab's own is installed; SSL_CERT_FILE overrides.
            verify=ssl.create_default_context() if base.scheme == "https" else False,
            # A proxy from the environment could not reach this host's loopback.
            trust_env=not is_loopback(base.host),
        )

    def request(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        """A successful answer, or the error that the service gave."""
        away_since = None
        while isinstance(answer := self._try(method, path, arguments), str):
            if away_since is None:
                away_since = time.monotonic()
                if self._patience:
                    tell(f"{self._url} does not answer ({answer}); trying for {self._patience} s")
            if time.monotonic() - away_since >= self._patience:
                raise LabError(
                    f"no service answers at {self._url} ({answer}); start `tcsched serve`, or "
                    "give its address with --server or TCSCHED_SERVER"
                )
            time.sleep(_PAUSE)
        if away_since is not None:
            tell(f"{self._url} answers again")
        self._patience = RESTART_PATIENCE
        if answer.is_success:
            return answer
        text = _refusal(answer) or (
            f"{self._url} answers {answer.status_code} {answer.reason_phrase}, which is not from "
            "tcsched; check --server, and any proxy in between"
        )
        if answer.status_code == 401:
            text = f"{self._url} does not accept the token; check --token-file or TCSCHED_TOKEN"
        raise error_of(answer.status_code, text)

    def _try(self, method: str, path: str, arguments: dict[str, Any]) -> httpx.Response | str:
        """The answer, or why there is none."""
        try:
            answer = self._http.request(method, path, **arguments)
        except httpx.RequestError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise LabError(
                    f"the certificate of {self._url} is not trusted ({error}); "
                    "set SSL_CERT_FILE to the certificate of the authority that signed it"
                ) from error
            return str(error).rpartition("] ")[2].rstrip(".") or type(error).__name__
        if answer.status_code in _PROXY_WITHOUT_SERVICE and not _refusal(answer):
            return f"{answer.status_code} {answer.reason_phrase}"
        return answer


def _checked(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
    except httpx.InvalidURL:
        parsed = httpx.URL()
    usable = parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16
    if not usable or parsed.userinfo or parsed.query or parsed.fragment:
        raise UserError("--server needs a URL such as http://lab-server:8470, with no login in it")
    return parsed


def _refusal(answer: httpx.Response) -> str | None:
    try:
        return str(answer.json()["error"])
    except (ValueError, KeyError, TypeError):
        return None
