"""Unruly tests, through the whole stack. The agent's own tests have the finer cases."""

import xml.etree.ElementTree as ElementTree

from agent.log import HEAD_BYTES, TAIL_BYTES
from tests.harness.rig import verdicts

NAMES = [
    "../../escape",
    "/etc/a b/'c'\"d\"[e]",
    "$(touch pwned); `touch pwned`",
    "<script>alert(1)</script>]]>&amp;[red]",
    "тест/測試/🤖",
    "x" * 300,
]


def test_the_tree_is_dead_before_the_lock_moves_on(rig):
    rig.lab(["a", "b"], {"meter": {}})
    # Each leftover inherits the witness's flock, so the next test would see it.
    stubborn = "trap '' TERM; (setsid sleep 600 &); sleep 600"
    rig.campaign(
        rig.test("stubborn", stubborn, timeout=1, resources=["meter"], priority=2),
        rig.test("leaves-a-child", "sleep 600 &", resources=["meter"], priority=1),
        rig.test("reads", "cat", resources=["meter"]),
        {"name": "crashes", "command": "kill -SEGV $$"},
    )
    results = rig.run(code=1)
    assert list(verdicts(results).values()) == ["timeout", "passed", "passed", "failed"]
    assert results["crashes"]["attempts"][0]["signal"] == "SIGSEGV"
    rig.assert_nothing_left()


def test_names_output_and_artifacts_stay_text(rig):
    rig.lab(["a", "b"])
    noise = r"""printf '%s\n' "$TCSCHED_TEST"; printf '\0\033[2J\377]]><b>\n'; exit 1"""
    files = r"""echo 1 > '<b>$(x).csv'; echo 2 > ../up.csv; echo 3 > "$(printf 'bad\377\n.csv')" """
    rig.campaign(
        *({"name": name, "command": noise} for name in NAMES),
        {"name": "flood", "command": "echo head; yes | head -c 200000000; echo tail; exit 1"},
        {"name": "files", "command": files, "artifacts": ["*.csv", "../*.csv"]},
    )
    results = (run := rig.start()).end(1)
    assert list(results)[: len(NAMES)] == NAMES
    for name in NAMES:
        assert results[name]["attempts"][0]["output"].startswith(name + "\n")
    assert len(ElementTree.parse(run.reports["junit"]).findall(".//testcase")) == len(results)
    assert "<script>alert" not in run.reports["html"].read_text()
    assert "\x1b" not in run.said
    assert not list(rig.folder.rglob("pwned"))

    stored = rig.state / "campaigns/1"
    log = (stored / results["flood"]["attempts"][0]["id"] / "log").read_bytes()
    assert log.startswith(b"head\n")
    assert log.endswith(b"tail\n")
    assert HEAD_BYTES < len(log) < HEAD_BYTES + TAIL_BYTES + 100
    attempt = results["files"]["attempts"][0]
    assert {"../up.csv", "<b>$(x).csv"} < set(attempt["artifacts"])
    contents = sorted(path.read_text() for path in (stored / attempt["id"]).iterdir())
    assert contents == ["1\n", "2\n", "3\n"]
    assert {path.name for path in stored.rglob("*") if path.is_file()} == {
        "log",
        "artifact-0",
        "artifact-1",
        "artifact-2",
    }
