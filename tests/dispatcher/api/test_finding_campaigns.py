"""Labels, lists, reruns, artifacts and one test's runs: through a service, and from its folder."""

import json
import signal
import unicodedata
from functools import partial

import pytest

from tests.harness.cli import tcsched
from tests.harness.service import Gate, serving, simulated
from tests.harness.waiting import wait_for

decomposed = partial(unicodedata.normalize, "NFD")


def test_campaigns_are_found_alike_through_the_service_and_in_its_folder(
    service, run_here, tmp_path
):
    name, test = "soir\u00e9e/1", "caf\u00e9"
    ids = []
    for commit, branch, code in (("C0ffee", "main", 0), ("b2", "topic", 1), ("b3", "main", 1)):
        command = f"mkdir -p out; echo {commit} > 'out/a\n#%.txt'; exit {code}"
        tests = [{"name": test, "command": command, "artifacts": ["out/*"]}]
        labels = [f"commit={commit}", f"branch={branch}"]
        ids.append(service.submit({"name": name, "tests": tests}, label=labels))
        service.finished(ids[-1])
    good, topic, bad = ids

    for number, place in enumerate((service.options, ["--state", service.state])):

        def said(*words, place=place):
            code, out, err = run_here(*words, *place)
            assert code == 0, err
            return out

        def listed(*words):
            found = said("campaigns", "--name", decomposed(name), "--json", *words)
            return [each["id"] for each in json.loads(found)]

        assert listed() == [bad, topic, good]
        assert listed("--label", "branch=main") == [bad, good]
        assert listed("--label", "branch=main", "--result", "failed") == [bad]
        assert listed("--search", "c0FF") == [good]
        assert listed("--before", bad, "--limit", 1) == [topic]
        assert listed("--result", "running") == []
        words = " ".join(said("campaigns").split())
        assert "1 failed (1 new failure) commit=b3 branch=main" in words
        assert "commit=b3 branch=main" in said("status")
        assert "new failure" in said("status", decomposed(name)).splitlines()[-1]

        runs = json.loads(said("history", "--test", decomposed(test), "--json"))["runs"]
        assert [(run["campaign"], run["verdict"]) for run in runs] == [
            (bad, "failed"),
            (topic, "failed"),
            (good, "passed"),
        ]
        assert "in 3 runs of" in said("history", "--name", decomposed(name), "--test", test)
        (summary,) = json.loads(said("history", "--name", name, "--json"))["tests"]
        assert (summary["runs"], summary["last_verdict"]) == (3, "failed")

        folder = tmp_path / str(number)
        (saved,) = json.loads(said("artifacts", good, "caf*", "-o", folder, "--json"))
        assert saved["path"] == str(folder / test / "out/a_#%.txt")
        assert (folder / test / "out/a_#%.txt").read_text() == "C0ffee\n"

        for words, cause in (
            (["artifacts", "nobody"], 'no campaign "nobody"'),
            (["artifacts", good, "cafe"], "did you mean"),
            (["history", "--name", name, "--test", "cafe"], "did you mean"),
            (["campaigns", "--label", "main"], "KEY=VALUE"),
            (["rerun", good], "has passed"),
        ):
            code, _, err = run_here(*words, *place)
            assert (code, cause in err) == (2, True), err


def test_an_older_build_that_ends_last_neither_hides_a_failure_nor_is_lost(service, tmp_path):
    gate = Gate(tmp_path)
    slow = {"name": "order", "tests": [{"name": "t", "command": gate.command}]}
    broken = {"name": "order", "tests": [{"name": "t", "command": "false"}]}
    old = service.submit(slow)
    gate.reached()
    new = service.submit(broken)
    service.finished(new)
    assert [c["id"] for c in service.get("/campaigns", name="order", result="running")] == [old]
    gate.open()
    service.finished(old)
    assert [c["id"] for c in service.get("/campaigns", name="order", limit=1)] == [new]
    assert service.get("/history/order")[0]["last_verdict"] == "failed"
    assert service.finished(service.submit(broken, last_failed=True))["exit_code"] == 1

    mended = {"name": "order", "tests": [{"name": "t", "command": "true"}]}
    service.finished(service.submit(broken, label="branch=a"))
    service.finished(service.submit(mended, label="branch=b"))
    assert service.post_campaign(mended, label="branch=b", last_failed=True).status_code == 422
    assert service.post_campaign(mended, label="branch=a", last_failed=True).status_code == 201


def test_runs_options_reach_the_service_and_a_rerun_supersedes_nothing(service, tmp_path):
    gate = Gate(tmp_path)
    waiting = {"name": "options", "tests": [{"name": "w", "command": gate.command}]}
    older = service.submit(waiting, label="branch=main", machine="m1")
    tests = [
        {"name": "bad", "command": "false", "duration": 1},
        {"name": "next", "command": "true", "after": ["bad"], "duration": 1},
        {"name": "skips", "command": "exit 77", "skip_exit": [77], "duration": 1},
    ]
    (tmp_path / "c.json").write_text(json.dumps({"name": "options", "tests": tests}))
    options = ["--repeat", 2, "--machine", "m2", "--supersede", "--label", "branch=main"]
    options += ["--budget", "1h", "--json", "-", "--markdown", tmp_path / "job.md"]
    jenkins = {"JENKINS_URL": "x", "GIT_COMMIT": "abc", "BRANCH_NAME": "other"}
    others = dict.fromkeys(("GITHUB_ACTIONS", "GITHUB_RUN_ID", "GITLAB_CI", "BUILD_URL"), "")
    done = tcsched("run", tmp_path / "c.json", *options, *service.options, env=jenkins | others)
    report = json.loads(done.stdout)
    assert (done.returncode, report["labels"]) == (1, {"commit": "abc", "branch": "main"})
    assert [each["machine"] for each in report["tests"][0]["attempts"]] == ["m2", "m2"]
    assert service.finished(older)["exit_code"] == 130
    markdown = service.http.get(f"/campaigns/{report['id']}/report.md").text
    assert markdown == (tmp_path / "job.md").read_text()

    newer = service.submit(waiting, label="branch=main", machine="m1")
    done = tcsched("rerun", "options", "--json", *service.options)
    again = json.loads(done.stdout)
    assert (done.returncode, again["labels"]) == (1, report["labels"])
    assert [test["name"] for test in again["tests"]] == ["bad", "next"]
    assert service.get(f"/campaigns/{newer}")["state"] == "running"


@pytest.mark.parametrize(
    ("field", "value"),
    [("label", "main"), ("repeat", 0), ("machine", "m3"), ("budget", "soon"), ("budget", 0)],
)
def test_a_bad_option_is_refused_by_its_name(service, field, value):
    answer = service.post_campaign({"tests": [{"name": "t", "command": "true"}]}, **{field: value})
    assert answer.status_code == 422
    assert field in answer.json()["error"]


@pytest.mark.slow
def test_a_local_rerun_uses_the_stored_build_and_lab(tmp_path):
    test = {
        "name": "t",
        "command": f"grep -q one fw && test -e {tmp_path}/mended",
        "machines": ["m1"],
    }
    tests = [test, {"name": "fine", "command": "true"}]
    (tmp_path / "c.json").write_text(json.dumps({"deploy": {"upload": ["fw"]}, "tests": tests}))
    (tmp_path / "lab.json").write_text(json.dumps(simulated("m1")))
    (tmp_path / "fw").write_text("one")
    here = partial(tcsched, cwd=tmp_path)
    assert here("run", "c.json", "--lab", "lab.json", "--label", "image=1").returncode == 1
    (tmp_path / "fw").write_text("two")
    (tmp_path / "mended").touch()
    (tmp_path / "other.json").write_text(json.dumps(simulated("m2")))
    assert "no longer has the machines" in here("rerun", "c", "--lab", "other.json").stderr
    assert here("rerun", "c", "--json", "again.json").returncode == 0
    report = json.loads((tmp_path / "again.json").read_text())
    assert [(each["name"], each["trend"]) for each in report["tests"]] == [("t", "fixed")]
    listed = json.loads(here("campaigns", "--label", "image=1", "--json").stdout)
    assert [each["exit_code"] for each in listed] == [0, 1]


@pytest.mark.slow
def test_accents_a_refused_lab_file_and_pruning_as_an_operator_meets_them(tmp_path, run_here):
    resources = {"s\u00f6nde": {"units": {"h\u00f6ger": {}}}, "l\u00e4mp": {"capacity": 2}}
    lab = simulated("m1", resources=resources)
    with serving(tmp_path, lab) as service:

        def command(*words):
            code, out, err = run_here(*words, *service.options)
            return code, out + err

        for name in ("s\u00f6nde", "s\u00f6nde/h\u00f6ger", "l\u00e4mp/2"):
            for action in (["drain"], ["undrain"], ["reserve", "--note", "n"], ["release"]):
                code, text = command(*action, decomposed(name))
                assert (code, text.partition(":")[0]) == (0, name), text
            assert "is not locked" in command("unlock", decomposed(name), "--note", "n")[1]

        service.write_lab("machines: {m1: {simulatd: true}}")
        wait_for(lambda: service.get("/lab")["refused_lab"], "the refusal")
        assert command("status")[1].startswith("THE LAB FILE IS REFUSED")
        assert "simulatd" in json.loads(command("status", "--json")[1])["refused_lab"]
        service.write_lab({**lab, "settings": {"keep": 0}})
        wait_for(lambda: not service.get("/lab")["refused_lab"], "the good file")

        test = {"name": "t", "command": "echo said | tee kept; false", "artifacts": ["kept"]}
        service.finished(service.submit({"tests": [test]}))
        service.stop(signal.SIGINT)
        service.start()
        wait_for(lambda: service.get("/campaigns/1")["pruned"], "the pruning")
        wait_for(lambda: not (service.state / "campaigns/1").exists(), "the files' pruning")
        for words in ("status", "status 1", "campaigns", "logs 1", "logs 1 t", "artifacts 1"):
            assert "pruned" in command(*words.split())[1], words
        assert "pruned" in command("history", "--test", "t")[1]
        assert command("rerun", "1") == (2, "campaign 1 has been pruned; submit its build again\n")
        attempt = service.tests(1)["t"]["attempts"][0]["id"]
        for path in ("events", f"attempts/{attempt}/log"):
            assert service.http.get(f"/campaigns/1/{path}").headers["Tcsched-Pruned"] == "true"
