"""The lab's webhook, with a real server at the other end."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.harness.cli import tcsched
from tests.harness.rig import SIMULATED


@pytest.fixture
def webhook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.statuses.pop(0) if server.statuses else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.statuses = [], []
        server.url = f"http://127.0.0.1:{server.server_port}/hook/s3cret"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


def with_notify(rig, notify):
    lab = json.loads((rig.folder / "lab.json").read_text())
    (rig.folder / "lab.json").write_text(json.dumps({**lab, "notify": notify}))


@pytest.mark.slow
def test_a_new_failure_is_posted_as_text_after_a_retry_and_a_known_one_is_not(rig, webhook):
    rig.lab(["a"])
    with_notify(rig, {"url_env": "HOOK"})
    name = "<!channel> [x](y) @all"
    rig.campaign(
        {"name": name, "command": "false"}, {"name": "k", "command": "false", "known_issue": "B-1"}
    )
    webhook.statuses = [503]
    env = {"HOOK": webhook.url, "NO_PROXY": "127.0.0.1"}
    rig.run(code=1, env=env)
    first, second = webhook.posts
    assert first == second
    assert (first["event"], [test["name"] for test in first["tests"]]) == ("new_failures", [name])
    assert "1 new failure" in first["text"]
    assert not any(markup in first["text"] for markup in ("<!", "](", "@all"))
    rig.run(code=1, env=env)
    assert len(webhook.posts) == 2


def test_a_quarantine_is_posted_and_a_refusal_is_told_without_the_address(rig, webhook):
    rig.lab({"a": SIMULATED, "sick": {**SIMULATED, "health": "false"}})
    with_notify(rig, {"url": webhook.url})
    rig.campaign(rig.test("t", rig.gate(), machines=["a"]))
    webhook.statuses = [404]
    run = rig.start(env={"NO_PROXY": "127.0.0.1"})
    run.until_it_says("`notify` could not be posted to: it answered 404")
    rig.open()
    run.end()
    assert [(post["event"], post["name"]) for post in webhook.posts] == [("quarantine", "sick")]
    assert "s3cret" not in run.said + (rig.state / "lab.json").read_text()


@pytest.mark.parametrize(
    ("notify", "fault"),
    [
        ("{url: 'file:///s3cret'}", "must begin with http:// or https://"),
        ("{}", "either url or url_env"),
        ("{url: 'http://a/s3cret', url_env: B}", "either url or url_env"),
    ],
)
def test_a_bad_notify_is_refused_with_its_line(tmp_path, notify, fault):
    (tmp_path / "lab.yaml").write_text(f"machines: {{a: {{simulated: true}}}}\nnotify: {notify}\n")
    done = tcsched("validate", "lab.yaml", cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr.startswith("lab.yaml:2: ")
    assert fault in done.stderr
    assert "s3cret" not in done.stderr
