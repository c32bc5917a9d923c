"""Starting the service, changing its lab, and securing its connections."""

import json
import signal
import socket

import pytest

from dispatcher.api.address import parse_listen
from dispatcher.api.listener import Tls, listen
from dispatcher.model.errors import LabError, UserError
from tests.harness.cli import tcsched
from tests.harness.service import Gate, certificate, free_port, redis_server, serving, simulated
from tests.harness.waiting import wait_for


def metric(service, name):
    lines = service.http.get(f"{service.url}/metrics").text.splitlines()
    return next(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))


def test_a_changed_lab_file_is_taken_and_a_bad_one_refused_while_a_test_runs(service, tmp_path):
    gate, original = Gate(tmp_path), service.lab_file.read_text()
    running = service.submit({"tests": [{"name": "t", "command": gate.command}]})
    gate.reached()

    def machines():
        return [machine["name"] for machine in service.get("/machines")]

    try:
        service.write_lab("machines:\n  m1: {simulated: true}\n  m2: {simulate: true}\n")
        service.process.says(r"warning: the changed lab file is refused.*lab\.yaml:3: ")
        assert machines() == ["m1", "m2"]
        assert metric(service, "tcsched_lab_file_refused") == 1

        service.write_lab({**json.loads(original), **simulated("m1", "m2", "m3")})
        wait_for(lambda: "m3" in machines(), "the new machine")
        added = service.submit({"tests": [{"name": "t", "command": "exit 0", "machines": ["m3"]}]})
        assert service.finished(added)["exit_code"] == 0
        assert metric(service, "tcsched_lab_file_refused") == 0
    finally:
        service.write_lab(original)
        wait_for(lambda: "m3" not in machines(), "the first lab")
    gate.open()
    assert service.finished(running)["exit_code"] == 0
    assert len(gate.starts) == 1


@pytest.mark.slow
def test_the_lab_files_warnings_are_shown_at_the_start_and_at_a_reload(tmp_path):
    def lab(variable):
        return f"machines:\n  m1:\n    simulated: true\n    env: {{{variable}: $HOME/bin}}\n"

    with serving(tmp_path, lab("TOOLS")) as service:
        service.process.says(r'warning: .*lab\.yaml:4: .* in env "TOOLS" is not expanded')
        service.write_lab(lab("PROBES"))
        service.process.says(r'warning: .*lab\.yaml:4: .* in env "PROBES" is not expanded')
        assert metric(service, "tcsched_lab_file_refused") == 0


def test_sighup_reloads_at_once(service):
    client = service.client()
    after = max((notice.number for notice in client.latest_notices()), default=0)
    service.process.popen.send_signal(signal.SIGHUP)
    wait_for(lambda: any("reloaded" in each.text for each in client.notices(None, after, 1)))


def test_a_second_service_on_one_state_folder_is_refused(service):
    arguments = ["--lab", service.lab_file, "--state", service.state, "--listen", "127.0.0.1:0"]
    done = tcsched("serve", *arguments)
    assert done.returncode in (2, 3)
    assert str(service.state) in done.stderr


@pytest.mark.slow
def test_a_restart_keeps_tokens_and_keys_and_prunes_files_but_no_verdict(tmp_path):
    test = {"name": "t", "command": "echo said | tee kept; exit 1", "artifacts": ["kept"]}
    campaign = {"deploy": {"upload": ["fw.bin"]}, "tests": [test]}
    submission = campaign, [("file", ("fw.bin", b""))], {"Idempotency-Key": "build-7"}
    with serving(tmp_path, simulated("m1")) as service:
        first, token = service.submit(*submission), service.token
        service.finished(first)
        under = f"/campaigns/{first}/attempts/{service.tests(first)['t']['attempts'][0]['id']}"
        assert service.http.get(f"{under}/artifacts/kept").text == "said\n"
        assert service.stop(signal.SIGINT) == 0
        service.write_lab(simulated("m1", settings={"keep": 0}))
        service.start()

        wait_for(lambda: not any((service.state / "campaigns").iterdir()), "the pruning")
        assert (service.token, service.submit(*submission)) == (token, first)
        assert service.tests(first)["t"]["verdict"] == "failed"
        assert service.http.get(f"{under}/log").text == ""
        assert "pruned" in service.http.get(f"{under}/artifacts/kept").json()["error"]
        assert "pruned" in service.http.post(f"/campaigns/{first}/rerun-failures").json()["error"]
        assert "started on" not in service.process.output


@pytest.mark.slow
@pytest.mark.needs("openssl", "redis-server")
def test_https_and_a_redis_with_tls_a_password_and_the_documented_acl(tmp_path, monkeypatch):
    pem, key = certificate(tmp_path)
    port = free_port()
    settings = [
        *("port 0", f"tls-port {port}", "tls-auth-clients no"),
        *(f"tls-cert-file {pem}", f"tls-key-file {key}", "user default off"),
        "user tcsched on >redis-s3cret ~tcsched:* &tcsched:* +@all -@dangerous +info",
    ]
    env = {"TCSCHED_REDIS": f"rediss://tcsched:redis-s3cret@127.0.0.1:{port}?ssl_ca_certs={pem}"}
    arguments = ["--with-workers", "--tls-cert", pem, "--tls-key", key]
    with (
        redis_server(tmp_path / "redis", *settings),
        serving(tmp_path / "lab", simulated("m1"), *arguments, env=env, authority=pem) as service,
    ):
        assert service.url.startswith("https://")
        with pytest.raises(LabError, match="SSL_CERT_FILE"):
            service.client().lab_view()
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        (tmp_path / "fw.bin").touch()
        (tmp_path / "c.yaml").write_text(
            "deploy: {upload: [fw.bin]}\ntests: [{name: t, command: test -e fw.bin}]"
        )
        campaign = service.client().submit(tmp_path / "c.yaml")
        assert service.finished(campaign)["exit_code"] == 0
        wait_for(lambda: metric(service, "tcsched_solver_seconds_count"), "the scheduler's plan")
    assert "redis-s3cret" not in service.process.output


@pytest.mark.parametrize("text", ["8470", ":8470", "lab", "lab:", "lab:65536", "lab:-1", "lab:²"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(UserError, match="HOST:PORT"):
        parse_listen(text)


def test_a_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(UserError, match=f"{address}: Address already in use; "):
            listen(address)


@pytest.mark.needs("openssl")
def test_a_certificate_with_another_key_is_refused(tmp_path):
    (pem, _), (_, key) = certificate(tmp_path, "one"), certificate(tmp_path, "other")
    with pytest.raises(UserError, match="do not match"):
        Tls(pem, key).check()
    with pytest.raises(UserError, match="No such file"):
        Tls(tmp_path / "missing", key).check()
