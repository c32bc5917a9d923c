"""One campaign: following a plan, leaving it, and asking for another."""

import itertools
import subprocess
import sys

import pytest

from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.decide import LabSnapshot, Start, decide
from scheduler import Machine, Plan, Problem, Resource, Slot, Test
from tests.harness.virtual_lab import VirtualLab

METER = {"meter": 1}


def policy_of(tests, machines="ab", **capacities):
    resources = tuple(Resource(*item) for item in capacities.items())
    problem = Problem(tuple(tests), tuple(map(Machine, machines)), resources)
    return CampaignPolicy("c", problem, priority=0, submitted=0)


def step(policy, now, idle, machines="ab", **free):
    """Decide and carry out; gives each started test's machine."""
    actions = decide([policy], LabSnapshot(now, dict.fromkeys(idle), free, dict.fromkeys(machines)))
    for action in actions:
        policy.started(action.test, action.machine, now)
    return {action.test: action.machine for action in actions}


def optimal(*slots):
    makespan = max(slot[3] for slot in slots)
    return Plan("optimal", makespan, makespan, 0, tuple(Slot(*slot) for slot in slots))


def test_the_policy_does_not_load_ortools():
    code = "import sys, dispatcher.policy.decide; sys.exit('ortools' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_an_empty_campaign_asks_for_nothing():
    policy = policy_of([])
    assert step(policy, 0, "ab") == {}
    assert policy.replan_request(0) is None
    assert policy.remaining(0) == 0


def test_deciding_twice_gives_the_same_answer():
    policy = policy_of([Test("x", 5, resources=METER), Test("y", 3, resources=METER)], meter=1)
    snapshot = LabSnapshot(0, dict.fromkeys("ab"), METER, dict.fromkeys("ab"))
    assert len(decide([policy], snapshot)) == 1
    assert decide([policy], snapshot) == decide([policy], snapshot)


def test_the_first_request_is_for_the_whole_campaign_and_only_one_is_outstanding():
    policy = policy_of([Test("x", 50), Test("y", 30), Test("z", 20)])
    request = policy.replan_request(0)
    assert {test.name for test in request.problem.tests} == {"x", "y", "z"}
    policy.set_lab("a", {}, 10)
    assert policy.replan_request(10) is None
    policy.adopt(request, None, 11)
    assert policy.replan_request(11).problem.machines == (Machine("a"),)


def test_a_replan_leaves_running_tests_where_they_are_and_omits_what_cannot_run():
    policy = policy_of(
        [
            Test("running", 100, resources=METER),
            Test("next", 10, after=("running",)),
            Test("other", 10, ("b", "c"), METER),
            Test("stranded", 10, ("c",)),
            Test("behind", 10, after=("stranded",)),
        ],
        "abc",
        meter=1,
    )
    policy.started("running", "a", 0)
    policy.set_lab("ab", METER, 40)
    problem = policy.replan_request(40).problem
    assert problem.machines == (Machine("a", 60), Machine("b", 0))
    assert problem.resources == (Resource("meter", 1, (60,)),)
    assert problem.tests == (Test("next", 10, not_before=60), Test("other", 10, ("b",), METER))


PACKING = [
    Test(name, length) for name, length in zip("pqrstuv", (50, 50, 40, 40, 30, 30, 30), strict=True)
]
"""On three machines, longest first takes 110, and 50+40, 50+40, 30+30+30 takes 90."""

PACKED = optimal(
    ("p", "a", 0, 50), ("r", "a", 50, 90), ("q", "b", 0, 50), ("s", "b", 50, 90),
    ("t", "c", 0, 30), ("u", "c", 30, 60), ("v", "c", 60, 90),
)  # fmt: skip


def test_a_plan_that_holds_is_followed_where_a_queue_would_do_worse():
    policy = policy_of(PACKING, "abc")
    policy.adopt(policy.replan_request(0), PACKED, 0)
    lengths = {test.name: test.duration for test in PACKING}
    assert sorted(lengths[name] for name in step(policy, 0, "abc", "abc")) == [30, 50, 50]


def test_a_stale_plan_is_fitted_to_the_tests_that_have_started():
    policy = policy_of(PACKING, "abc")
    request = policy.replan_request(0)
    for test, machine in [("p", "c"), ("q", "a"), ("t", "b")]:
        policy.started(test, machine, 0)
    policy.adopt(request, PACKED, 1)
    policy.finished("t", 30)
    assert step(policy, 30, "b", "abc") == {"u": "b"}


def test_the_binding_instrument_does_not_wait_for_a_late_predecessor():
    tests = [
        Test("setup", 10),
        Test("first", 10, resources=METER),
        Test("needs-setup", 100, resources=METER, after=("setup",)),
        Test("free", 50, resources=METER),
    ]
    policy = policy_of(tests, meter=1)
    plan = optimal(
        ("setup", "a", 0, 10), ("first", "b", 0, 10),
        ("needs-setup", "b", 10, 110), ("free", "b", 110, 160),
    )  # fmt: skip
    request = policy.replan_request(0)
    policy.started("setup", "a", 0)
    policy.started("first", "b", 0)
    policy.adopt(request, plan, 0)
    policy.finished("first", 14)
    assert step(policy, 14, "b", meter=1) == {"free": "b"}


def test_a_result_for_a_waiting_test_frees_its_successors_once():
    policy = policy_of([Test("x", 1), Test("y", 1), Test("z", 1, after=("x", "y"))])
    policy.finished("x", 0)
    policy.finished("x", 0)
    assert list(step(policy, 0, "ab")) == ["y"]
    policy.finished("y", 1)
    assert list(step(policy, 1, "ab")) == ["z"]


def test_a_test_found_running_on_an_unknown_machine_can_be_retried():
    policy = policy_of([Test("x", 5, ("b",))])
    policy.started("x", "retired", 0)
    assert step(policy, 1, "ab") == {}
    policy.returned("x", 2)
    snapshot = LabSnapshot(2, dict.fromkeys("ab"), {}, dict.fromkeys("ab"))
    assert decide([policy], snapshot) == [Start("c", "x", "b")]


def test_the_time_left_counts_down_and_stays_positive_through_an_overrun():
    policy = policy_of([Test("x", 60), Test("y", 30, after=("x",))])
    assert policy.remaining(0) == 90
    step(policy, 0, "ab")
    assert policy.remaining(20) == 70
    assert 30 < policy.remaining(100) < policy.remaining(1000)


def test_the_time_left_learns_that_every_guess_is_wrong():
    lab = VirtualLab("a")
    lab.length = lambda test: 2
    campaign = lab.submit("c", [Test(f"t{number}", 60) for number in range(100)])
    lab.run(until=100)
    assert campaign.policy.remaining(100) == pytest.approx(100, rel=0.2)


def test_tests_that_take_no_time_cause_no_storm_of_replans():
    lab = VirtualLab([f"m{number}" for number in range(8)], answer_after=0.01)
    lab.length = lambda test: 0.1 + test.duration % 7 / 100
    campaign = lab.submit("c", [Test(f"t{number}", 60 + number) for number in range(600)])
    lab.run()
    assert campaign.ended < 11
    assert len(lab.requests) <= 4


def test_replanning_states_a_bounded_number_of_tests_for_each_one_run():
    lab = VirtualLab("ab")
    verdicts = itertools.cycle(["returned", "finished"])
    lab.verdict = lambda test: next(verdicts)
    lab.submit("c", [Test(f"t{number}", 60 + number) for number in range(200)])
    lab.run()
    assert len(lab.requests) > 3
    assert sum(len(request.problem.tests) for request in lab.requests) < 15 * 200
