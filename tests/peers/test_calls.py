"""One real run of tests with peers: how the parts start, what they are told, and who fails."""

import json
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from tests.harness.rig import SIMULATED, Rig, outcomes

FOR_EVER = "sleep 600"
RING = ("ab", "bc", "ca")


def call(rig, name, command="true", answer=FOR_EVER, role=None, **keys):
    """A test on the machine `a`, with a `callee` on `b`."""
    callee = rig.peer(name, answer, **{"machines": ["b"], **(role or {})})
    return rig.test(name, command, **{"machines": ["a"], "peers": {"callee": callee}, **keys})


def slow_to_answer(rig):
    """The peer on `c` is up only once it has been asked three times."""
    up, asked = (f"{rig.path(name)}.$TCSCHED_MACHINE" for name in ("up", "asked"))
    thrice = f"until grep -qs xxx {asked}; do sleep 0.02; done"
    answer = f"[ $TCSCHED_MACHINE = b ] || {thrice}; touch {up}; {FOR_EVER}"
    role = {"machines": ["b", "c"], "count": 2, "ready": f"printf x >> {asked}; test -e {up}"}
    return call(rig, "slow-to-answer", f"test -e {rig.path('up.c')}", answer, role)


def dropped(rig):
    dialled = f"{rig.path('dialled')}$TCSCHED_TRY"
    answer = f"until [ -e {dialled} ]; do sleep 0.05; done; echo the codec is gone; exit 7"
    return call(rig, "dropped", f"touch {dialled}; {FOR_EVER}", answer, retries=1)


def with_a_peer_that_dislikes_term(rig, name, command, **keys):
    up = rig.path(f"up.{name}")
    callee = {"command": f"trap 'exit 9' TERM; touch {up}; {FOR_EVER}", "ready": f"test -e {up}"}
    return call(rig, name, command, peers={"callee": callee}, **keys)


def told(rig):
    code = "import json, os; print(json.dumps(dict(os.environ)))"
    seen = f"{rig.path('env')}.$TCSCHED_MACHINE"
    dump = f"{sys.executable} -c '{code}' > dump; mv dump {seen}"
    role = {"command": dump, "ready": f"test -e {seen}"}
    peers = {"far-end": {"machines": ["b", "c"], "count": 2, **role}, "eye": role}
    keys = {"machines": ["a"], "resources": {"scope": 2, "h.264": 1}, "env": {"CODEC": "av1"}}
    return {"name": "told", "command": dump, "peers": peers, **keys}


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("calls"))
    machines = {name: {**SIMULATED, "env": {"ADDRESS": f"{name}.lab"}} for name in "abcd"}
    machines["c"]["env"]["PORT"] = "it's $5"
    scope = {"units": {"left": {"env": {"SCOPE": "L"}}, "right": {"env": {"SCOPE": "R"}}}}
    rig.lab(machines, {"scope": scope, "h.264": {"capacity": 2}})
    rig.campaign(
        slow_to_answer(rig),
        dropped(rig),
        call(rig, "unanswered", answer="exit 7", role={"ready": "false"}),
        with_a_peer_that_dislikes_term(rig, "failed", "exit 5"),
        with_a_peer_that_dislikes_term(rig, "timeout", FOR_EVER, timeout=0.3),
        told(rig),
        *(call(rig, pair, role={"machines": [pair[1]]}, machines=[pair[0]]) for pair in RING),
    )
    with closing(rig):
        run = rig.start()
        tests = run.end(1)
        rig.assert_nothing_left()
        yield SimpleNamespace(rig=rig, run=run, tests=tests)


def test_the_command_starts_once_every_peer_is_ready_and_its_end_stops_them(ran):
    (attempt,) = ran.tests["slow-to-answer"]["attempts"]
    assert (attempt["verdict"], sorted(attempt["peers"]["callee"])) == ("passed", ["b", "c"])
    assert [part["verdict"] for part in attempt["parts"]] == ["passed", "passed"]
    story = [each.what for each in ran.rig.seen(test="slow-to-answer")]
    assert story == ["peer-start", "peer-start", "start", "end"]


def test_a_peer_that_fails_while_the_test_runs_fails_it_by_name_and_uses_a_retry(ran):
    test = ran.tests["dropped"]
    assert (test["verdict"], outcomes(test)) == ("failed", ["failed", "failed"])
    assert "callee on b" in test["reason"]
    assert "exited with code 7" in test["reason"]
    assert "the codec is gone" in ran.run.said
    assert "the codec is gone" in ran.run.reports["junit"].read_text()


def test_a_peer_that_fails_before_it_is_ready_fails_a_test_that_never_starts(ran):
    test = ran.tests["unanswered"]
    assert outcomes(test) == ["failed"]
    assert "callee on b" in test["reason"]
    assert "unanswered" not in ran.rig.starts()


@pytest.mark.parametrize("verdict", ["failed", "timeout"])
def test_the_verdict_is_the_tests_own_whatever_a_stopped_peer_returns(ran, verdict):
    assert outcomes(ran.tests[verdict]) == [verdict]
    assert "callee" not in ran.tests[verdict]["reason"]


def test_a_machine_is_main_in_one_test_and_a_peer_in_the_next(ran):
    for pair in RING:
        (attempt,) = ran.tests[pair]["attempts"]
        assert attempt["verdict"] == "passed"
        assert [attempt["machine"], *attempt["peers"]["callee"]] == list(pair)


def test_each_part_is_told_its_role_the_other_machines_and_the_units(ran):
    (attempt,) = ran.tests["told"]["attempts"]
    assert attempt["units"] == {"scope": ["left", "right"], "h.264": ["1"]}
    far_end = attempt["peers"]["far-end"]
    assert sorted(far_end) == ["b", "c"]
    shared = {
        "TCSCHED_ATTEMPT": attempt["id"],
        "TCSCHED_TEST": "told",
        "TCSCHED_PEER_FAR_END": ",".join(far_end),
        "FAR_END_ADDRESS": ",".join(f"{name}.lab" for name in far_end),
        "FAR_END_PORT": ",".join("it's $5" if name == "c" else "" for name in far_end),
        "TCSCHED_PEER_EYE": "d",
        "EYE_ADDRESS": "d.lab",
        "TCSCHED_RESOURCE_SCOPE": "left,right",
        "SCOPE": "L,R",
        "TCSCHED_RESOURCE_H_264": "1",
        "CODEC": "av1",
    }
    for name, role in zip("abcd", ("main", "far-end", "far-end", "eye"), strict=True):
        expected = {**shared, "TCSCHED_ROLE": role, "ADDRESS": f"{name}.lab"}
        expected |= {"TCSCHED_PEER_MAIN": "a", "MAIN_ADDRESS": "a.lab"} if role != "main" else {}
        env = json.loads((ran.rig.folder / f"env.{name}").read_text())
        assert {variable: env.get(variable) for variable in expected} == expected
