"""Submitting campaigns over HTTP, and fetching their results."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote
from xml.etree import ElementTree

import pytest

from dispatcher.model.errors import InputError, NotFoundError
from tests.harness.service import Gate
from tests.harness.sshd import program


def one(command, name="one", **keys):
    return {"name": name, "tests": [{"name": "t", "command": command, **keys}]}


def log(service, campaign, test="t", **query):
    attempt = service.tests(campaign)[test]["attempts"][-1]["id"]
    return service.http.get(f"/campaigns/{campaign}/attempts/{attempt}/log", params=query)


@pytest.mark.needs("curl")
def test_curl_submits_a_campaign_with_a_tar_and_a_loose_file(service, tmp_path):
    (tmp_path / "suite").mkdir()
    (tmp_path / "suite" / "case").write_text("from the tar\n")
    (tmp_path / "flash").write_text("#!/bin/sh\necho flashed > firmware\n")
    (tmp_path / "headers").write_text(f"Authorization: Bearer {service.token}")
    (tmp_path / "nightly.yaml").write_text(
        "deploy: {upload: [suite, tools/flash], command: ./flash}\n"
        "tests:\n"
        "  - {name: t, command: cat firmware suite/case}\n"
        "  - {name: unchosen, command: exit 1}\n"
    )
    subprocess.run(["tar", "-czf", "build.tgz", "suite"], cwd=tmp_path, check=True)
    fields = ["campaign=@nightly.yaml", "build=@build.tgz", "file=@flash", "only=t", "priority=2"]
    curl = [program("curl"), "-sS", "--noproxy", "*", "-H", "@headers"]
    curl += [*(f"-F{field}" for field in fields), f"{service.url}/api/v1/campaigns"]
    campaign = json.loads(subprocess.check_output(curl, cwd=tmp_path))["id"]
    summary = service.finished(campaign)
    assert (summary["name"], summary["priority"], summary["exit_code"]) == ("nightly", 2, 0)
    assert log(service, campaign).text == "flashed\nfrom the tar\n"
    assert log(service, campaign, offset=8).text == "from the tar\n"
    assert log(service, campaign, offset=999).text == ""
    assert not any((service.state / "incoming").iterdir())


def test_a_fault_names_the_file_the_line_and_the_nearest_name(service, tmp_path):
    file = tmp_path / "c.yaml"
    file.write_text("tests:\n  - name: ramp\n    command: exit 0\n    resources: [meters]\n")
    with pytest.raises(InputError, match=rf'{file}:4: .*"meters".*"meter"'):
        service.client().submit(file)


@pytest.mark.parametrize(
    ("keys", "files", "fields", "cause"),
    [
        ({}, [], {"onyl": "t"}, '"onyl" is no field'),
        ({}, [], {"only": "other"}, "matches no test"),
        ({}, [], {"priority": "high"}, "priority: "),
        ({}, [], {"time_scale": "nan"}, "time_scale: "),
        ({}, [], {"build": "build.tar"}, "-F build=@PATH"),
        ({}, [], {"secrets": '{"KEY": "hunter2"'}, "a JSON object"),
        ({}, [], {"secrets": '["hunter2"]'}, "a JSON object"),
        ({}, [("secrets", ("s.json", b"hunter2"))], {}, "secrets: "),
        ({"secrets": ["KEY"]}, [], {}, 'a value for "KEY"'),
        ({}, [("file", ("fw.bin", b""))], {}, "uploads nothing"),
        ({"deploy": {"upload": ["fw.bin"]}}, [], {}, 'has no "fw.bin"'),
        ({"deploy": {"upload": ["fw.bin"]}}, [("build", ("b", b"text"))], {}, "not a tar"),
        ({"deploy": {"upload": ["fw.bin"]}}, [("file", ("../fw.bin", b""))], {}, "outside"),
    ],
)
def test_a_bad_submission_starts_nothing(service, keys, files, fields, cause):
    before = service.get("/campaigns", limit=1)
    answer = service.post_campaign({**one("exit 0"), **keys}, files, **fields)
    assert answer.status_code == 422
    assert cause in answer.json()["error"]
    assert "hunter2" not in answer.text
    assert service.get("/campaigns", limit=1) == before
    assert not list(service.state.glob("incoming/*"))


def test_submissions_with_one_key_run_once_even_when_they_race(service, tmp_path):
    gate = Gate(tmp_path)
    gate.open()

    def submit(key):
        return service.submit(one(gate.command), headers={"Idempotency-Key": f"{tmp_path}{key}"})

    with ThreadPoolExecutor(4) as pool:
        (campaign,) = set(pool.map(submit, "aaaa"))
    service.finished(campaign)
    assert submit("a") == campaign
    assert len(gate.starts) == 1
    service.finished(submit("b"))
    assert len(gate.starts) == 2


def test_failures_are_reported_remembered_and_rerun_on_the_same_build(service, tmp_path):
    mended = tmp_path / "mended"
    campaign = {
        "name": "mending/1",
        "deploy": {"upload": ["fw.bin"]},
        "tests": [
            {"name": "good", "command": "exit 0"},
            {"name": "bad", "command": f"cat fw.bin; test -e {mended}"},
        ],
    }
    build = [("file", ("fw.bin", b"<b>v7</b>"))]
    first = service.submit(campaign, build)
    assert service.finished(first)["exit_code"] == 1

    reports = {
        kind: service.http.get(f"/campaigns/{first}/report.{kind}")
        for kind in ("json", "xml", "html")
    }
    assert [test["verdict"] for test in reports["json"].json()["tests"]] == ["passed", "failed"]
    assert len(ElementTree.fromstring(reports["xml"].content).findall(".//failure")) == 1
    assert "&lt;b&gt;v7" in reports["html"].text
    assert "sandbox" in reports["html"].headers["content-security-policy"]
    assert "mending/1" in service.get("/history")
    history = service.get("/history/mending/1")
    assert {test["name"]: test["pass_rate"] for test in history} == {"good": 1, "bad": 0}

    second = service.submit(campaign, build, last_failed=True)
    service.finished(second)
    assert list(service.tests(second)) == ["bad"]

    mended.touch()
    third = service.http.post(f"/campaigns/{first}/rerun-failures").json()["id"]
    assert service.finished(third)["verdicts"] == {"passed": 1}
    assert log(service, third, "bad").text == "<b>v7</b>"
    assert service.http.post(f"/campaigns/{third}/rerun-failures").status_code == 409


def test_logs_and_artifacts_are_never_served_as_pages(service):
    command = "mkdir -p out; echo '<script>' | tee 'out/é \"x\".html' \"$(printf 'out/\\377')\""
    campaign = service.submit(one(command, artifacts=["out/*"]))
    service.finished(campaign)
    attempt = service.tests(campaign)["t"]["attempts"][0]
    under = f"/campaigns/{campaign}/attempts/{attempt['id']}"
    assert len(attempt["artifacts"]) == 2
    assert 'out/é "x".html' in attempt["artifacts"]
    for name in attempt["artifacts"]:
        artifact = service.http.get(f"{under}/artifacts/{quote(name)}")
        assert artifact.text == "<script>\n"
        assert artifact.headers["content-type"] == "application/octet-stream"
        assert artifact.headers["content-disposition"].startswith("attachment")
    text = service.http.get(f"{under}/log")
    assert text.headers["content-type"].startswith("text/plain")
    assert text.headers["x-content-type-options"] == "nosniff"
    for path in (f"{under}/artifacts/..%2F..%2F..%2Ftoken", f"{under}x/log"):
        assert service.http.get(path).status_code == 404


@pytest.mark.needs("procps")
def test_a_secret_reaches_the_test_and_nothing_that_anyone_reads(service, tmp_path, monkeypatch):
    secret, gate = f"hunter2-{tmp_path.name}", Gate(tmp_path)
    monkeypatch.setenv("LICENCE", secret)
    command = f"printenv LICENCE | tee {tmp_path}/seen; {gate.command}; exit 1"
    (tmp_path / "c.json").write_text(json.dumps({**one(command), "secrets": ["LICENCE"]}))
    campaign = service.client().submit(tmp_path / "c.json")
    gate.reached()
    shown = [
        subprocess.check_output([program("ps"), "-eww", "-o", "args"], text=True, errors="ignore")
    ]
    gate.open()
    service.finished(campaign)

    assert (tmp_path / "seen").read_text() == f"{secret}\n"
    assert log(service, campaign).text.startswith("***\n")
    routes = ["", "/tests?output=true", "/events", "/report.json", "/report.xml", "/report.html"]
    shown += [service.http.get(f"/campaigns/{campaign}{route}").text for route in routes]
    shown += [service.http.get(f"{service.url}/metrics").text, service.process.output]
    for hidden in (secret, service.token, service.read_only_token):
        assert not any(hidden in text for text in shown)


def test_two_campaigns_share_one_instrument_each_on_its_own_build(service, tmp_path):
    lock, order = tmp_path / "meter", tmp_path / "order"

    def submit(build):
        check = f'test "$(cat flashed)" = {build} && echo {build} >> {order}'
        command = f"{check} && flock -n {lock} sleep 0.1 && {check}"
        tests = [{"name": f"t{n}", "command": command, "resources": ["meter"]} for n in range(4)]
        deploy = {"upload": ["fw.bin"], "command": "cp fw.bin flashed"}
        campaign = {"name": build, "deploy": deploy, "tests": tests}
        return service.submit(campaign, [("file", ("fw.bin", build.encode()))])

    service.client().act("reserve", name="meter", seconds=600, note="until both are in")
    campaigns = [submit("red"), submit("blue")]
    assert service.get("/resources")[0]["waiting"] == 8
    service.client().act("release", name="meter")
    assert [service.finished(each)["verdicts"] for each in campaigns] == [{"passed": 4}] * 2
    assert sorted(Path(order).read_text().split()) == ["blue"] * 8 + ["red"] * 8


def test_waiting_for_events_ends_when_one_comes(service):
    client = service.client()
    client.act("undrain", name="m1", by="first")
    newest = client.latest_notices()[-1]
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(client.notices, None, newest.number, 30)
        client.act("undrain", name="m1", by="second")
        assert waiting.result()[0].number == newest.number + 1


def test_an_unknown_campaign_is_the_same_error_as_in_a_local_run(service):
    with pytest.raises(NotFoundError, match="nope"):
        service.client().summary("nope")
