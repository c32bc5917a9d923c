"""Who may use which route, and how much they may send."""

import re
import socket

import httpx
import pytest

from dispatcher.api.access_check import MAX_ACTION_BYTES
from dispatcher.api.routes.submission import MAX_SUBMISSION_BYTES

PUBLIC = {"/healthz", "/metrics"}


@pytest.fixture
def stranger(service):
    with httpx.Client(base_url=service.url, trust_env=False, verify=False) as client:
        yield client


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def routes(service):
    found = [("GET", "/api/v1/openapi.json")]
    for path, methods in service.get("/openapi.json")["paths"].items():
        for method, about in methods.items():
            needed = [
                p for p in about.get("parameters", ()) if p["in"] == "query" and p["required"]
            ]
            query = "?" * bool(needed) + "&".join(f"{each['name']}=x" for each in needed)
            found.append((method.upper(), re.sub(r"\{\w+\}", "x", path) + query))
    assert {("GET", f"/api/v1/{p}") for p in ("runs?name=x&test=x", "timeline", "usage")} <= set(
        found
    )
    assert {("POST", "/api/v1/campaigns"), ("POST", "/api/v1/lab/unlock")} <= set(found)
    return found


def test_every_route_needs_a_token_but_health_and_metrics(service, stranger):
    for method, path in routes(service):
        for headers in ({}, bearer("x" * len(service.token)), {"Authorization": service.token}):
            answer = stranger.request(method, path, headers=headers)
            assert answer.status_code == (200 if path in PUBLIC else 401), (method, path)


def test_the_read_only_token_reads_every_route_and_changes_nothing(service, stranger):
    for method, path in routes(service):
        answer = stranger.request(method, path, headers=bearer(service.read_only_token))
        assert answer.status_code in ((200, 404) if method == "GET" else (403,)), (method, path)
        assert "no such route" not in answer.text


def test_the_full_token_reaches_every_route(service, stranger):
    for method, path in routes(service):
        answer = stranger.request(method, path, headers=bearer(service.token))
        assert answer.status_code in (200, 404, 422), (method, path)
        assert answer.is_success or answer.json()["error"]


def test_an_unknown_path_needs_a_token_too_and_none_is_taken_from_the_url(service, stranger):
    assert stranger.get("/docs").status_code == 401
    assert stranger.get("/api/v1/lab", params={"token": service.token}).status_code == 401
    assert stranger.get("/docs", headers=bearer(service.token)).status_code == 404


def test_the_page_and_all_that_it_names_are_public_and_local(stranger):
    page = stranger.get("/")
    assert page.headers["content-security-policy"] == "default-src 'self'; img-src 'self' data:"
    names = re.findall(r'(?:src|href)="(page/[^"]+)"', page.text)
    types = {stranger.get(name).raise_for_status().headers["content-type"] for name in names}
    assert {each.partition(";")[0] for each in types} >= {"text/css", "text/javascript"}
    assert stranger.get("/page/..%2Fapi%2Ftokens.py").status_code == 404
    assert stranger.head("/healthz").status_code == 200


@pytest.mark.parametrize(
    ("token", "length", "status"),
    [("none", 1000, 401), ("read", 1000, 403), ("full", MAX_SUBMISSION_BYTES + 1, 413)],
)
def test_a_submission_is_refused_before_its_body_is_sent(service, token, length, status):
    tokens = {"none": "", "read": service.read_only_token, "full": service.token}
    url = httpx.URL(service.url)
    with socket.create_connection((url.host, url.port), timeout=60) as connection:
        connection.sendall(
            f"POST /api/v1/campaigns HTTP/1.1\r\nHost: lab\r\nContent-Length: {length}\r\n"
            "Content-Type: multipart/form-data; boundary=b\r\n"
            f"Authorization: Bearer {tokens[token]}\r\n\r\n".encode()
        )
        assert connection.recv(100).split()[1] == str(status).encode()


def test_a_body_of_unstated_length_is_cut_off_at_the_limit(service):
    chunks = iter([b" " * MAX_ACTION_BYTES, b'{"name": "m1"}'])
    headers = {"Content-Type": "application/json"}
    answer = service.http.post("/lab/undrain", content=chunks, headers=headers)
    assert answer.status_code == 413
    assert "65,536 bytes" in answer.json()["error"]
