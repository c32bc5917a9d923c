"""A test and its peers start, fail and end together, and each part keeps what is its own."""

import signal

import pytest

from tests.harness.rig import SIMULATED, outcomes
from tests.harness.service import serving
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.slow

FOR_EVER = "sleep 600"


def call(rig, command="true", answer=FOR_EVER, role=None, **keys):
    """The test `call` on the machine `a`, with a `callee` on `b`."""
    callee = rig.peer("call", answer, **{"machines": ["b"], **(role or {})})
    return rig.test("call", command, machines=["a"], peers={"callee": callee}, **keys)


def test_a_peer_that_failed_first_fails_a_test_that_passed_before_the_news_came(rig):
    rig.lab(["a", "b"])
    hung_up = f"until grep -q peer-end {rig.path('witness.log')}; do sleep 0.02; done; sleep 2"
    rig.campaign(call(rig, hung_up, f"{rig.gate()}; exit 7"))
    run = rig.start()
    run.until_it_says("call started")
    run.process.send_signal(signal.SIGSTOP)
    rig.open()
    wait_for(lambda: rig.seen("end"))
    run.process.send_signal(signal.SIGCONT)
    assert "callee on b" in run.end(1)["call"]["reason"]


def test_a_peer_that_is_never_ready_fails_the_test_with_the_last_try(rig):
    rig.lab(["a", "b"], boot_timeout=1)
    rig.campaign(call(rig, role={"ready": "echo nobody listens; false"}))
    test = rig.run(code=1)["call"]
    assert outcomes(test) == ["failed"]
    assert "callee on b" in test["reason"]
    assert "not ready within 1 s" in test["reason"]
    assert "nobody listens" in test["attempts"][0]["parts"][0]["output"]
    assert not rig.starts()
    rig.assert_nothing_left()


def test_a_peer_that_exits_0_early_or_has_no_command_is_held_to_the_end(rig):
    rig.lab(["a", "b", "c", "d"])
    peers = {"callee": rig.peer("call", "true", machines=["b"]), "camera": {"machines": ["c"]}}
    answered = f"until grep -q peer-end {rig.path('witness.log')}; do sleep 0.05; done"
    started = f"until grep -q '^start call' {rig.path('witness.log')}; do sleep 0.05; done"
    rig.campaign(
        rig.test("call", rig.gate(), machines=["a"], peers=peers),
        rig.test("opener", f"{answered}; {started}", machines=["d"]),
        *(rig.test(f"on-{name}", machines=[name], after=["opener"]) for name in "bcd"),
    )
    run = rig.start()
    run.until_it_says("on-d passed")
    assert set(rig.starts()) == {"call", "opener", "on-d"}
    rig.open()
    assert [outcomes(test) for test in run.end().values()] == [["passed"]] * 5


def test_each_part_has_its_own_log_and_artifacts(tmp_path):
    def work(who):
        return f"echo {who} $TCSCHED_MACHINE | tee {who}.txt > other.txt; cat {who}.txt"

    callee = {
        "count": 2,
        "command": f"{work('answered')}; touch up; {FOR_EVER}",
        "ready": "test -e up",
        "artifacts": ["answered.*"],
    }
    test = {"name": "call", "command": work("dialled"), "artifacts": ["dialled.*"]}
    with serving(tmp_path, {"machines": dict.fromkeys("abc", SIMULATED)}) as service:
        campaign = service.submit({"tests": [{**test, "peers": {"callee": callee}}]})
        assert service.finished(campaign)["exit_code"] == 0
        (main,) = service.tests(campaign)["call"]["attempts"]
        parts = [main, *main["parts"]]
        assert sorted(part["machine"] for part in parts) == ["a", "b", "c"]
        for part, who in zip(parts, ("dialled", "answered", "answered"), strict=True):
            path, text = (
                f"/campaigns/{campaign}/attempts/{part['id']}",
                f"{who} {part['machine']}\n",
            )
            assert part["artifacts"] == [f"{who}.txt"]
            assert service.http.get(f"{path}/log").text == text
            assert service.http.get(f"{path}/artifacts/{who}.txt").text == text


def test_every_peer_gets_the_build_its_health_check_and_its_cleanup(rig):
    def note(what):
        return f"echo {what} >> {rig.path('story')}.$TCSCHED_MACHINE"

    hooks = {"health": note("health"), "cleanup": note("cleanup")}
    rig.lab({name: {**SIMULATED, **hooks} for name in "abc"})
    (rig.folder / "image").write_text("build 7\n")
    callee = {"machines": ["b"], "command": f"{note('$(cat flashed)')}; touch up; {FOR_EVER}"}
    peers = {"callee": {**callee, "ready": "test -e up"}, "camera": {"machines": ["c"]}}
    rig.campaign(
        rig.test("call", f"{note('$(cat flashed)')}; exit 1", machines=["a"], peers=peers),
        deploy={"upload": ["image"], "command": f"cp image flashed; {note('deploy')}"},
    )
    assert outcomes(rig.run(code=1)["call"]) == ["failed"]
    stories = {name: (rig.folder / f"story.{name}").read_text().splitlines() for name in "abc"}
    with_command = ["health", "deploy", "build 7", "cleanup", "health"]
    held = ["health", "deploy", "cleanup", "health"]
    # The test's own machine is checked by its supervisor, and again along with its peers.
    assert stories.pop("a") in (with_command, [*with_command, "health"])
    assert stories == {"b": with_command, "c": held}


def test_a_failure_with_a_sick_peer_is_the_labs_and_the_test_moves_to_a_sound_one(rig):
    health = f"test ! -e {rig.path('sick')}.$TCSCHED_MACHINE"
    rig.lab({name: {**SIMULATED, "health": health} for name in "abc"})
    command = rig.once("tried", f"touch {rig.path('sick')}.$TCSCHED_PEER_CALLEE; exit 1")
    rig.campaign(call(rig, command, role={"machines": ["b", "c"]}))
    run = rig.start()
    test = run.end()["call"]
    assert (test["verdict"], outcomes(test)) == ("passed", ["error", "passed"])
    sick, sound = (attempt["peers"]["callee"][0] for attempt in test["attempts"])
    assert sick != sound
    assert f"{sick} is quarantined" in run.said
    assert "a is quarantined" not in run.said
