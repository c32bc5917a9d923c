"""What the metrics say of a given state."""

from dataclasses import replace

from dispatcher.metrics.campaigns import FINISHED_AGE, MAX_CAMPAIGNS, campaign_metrics, shown
from dispatcher.metrics.counters import Counters
from dispatcher.metrics.lab import machine_metrics, resource_metrics
from dispatcher.model.observations import (
    Failed,
    Faulted,
    Finished,
    HandedOver,
    Measured,
    Quarantined,
    RecoveryTried,
    Restarted,
    Solved,
    Used,
    Waited,
)
from dispatcher.model.views import Holder, LabView, MachineView, ResourceView, UnitView
from tests.harness.views import a_campaign, a_holder, a_lab, a_machine, a_test, an_attempt

NOW = 2_000_000_000
RUNNING = a_campaign(
    a_test("a", an_attempt("failed")),
    a_test("b", an_attempt(None)),
    a_test("c"),
    a_test("d"),
    state="running",
    finished_at=None,
    remaining=60,
    progress_at=NOW - 7,
).summary


def values(families):
    return {
        (sample.name.removeprefix("tcsched_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def finished(identity, name, age):
    return replace(RUNNING, id=identity, name=name, state="finished", finished_at=NOW - age)


def test_a_running_campaign_shows_its_progress_and_expected_finish():
    found = values(campaign_metrics([RUNNING], NOW))
    counts = {
        key[-1]: value for key, value in found.items() if key[0] == "campaign_tests" and value
    }
    assert counts == {"failed": 1, "running": 1, "waiting": 2}
    assert found["campaign_finish_timestamp_seconds", "nightly", "c1"] == NOW + 60
    assert found["campaign_quiet_seconds", "nightly", "c1"] == 7


def test_a_finished_campaign_cannot_look_stalled():
    found = values(campaign_metrics([finished("c1", "nightly", 5000)], NOW))
    assert found["campaign_active", "nightly", "c1"] == 0
    assert ("campaign_quiet_seconds", "nightly", "c1") not in found


def test_a_finished_campaign_gives_way_to_its_next_run_and_ages_out():
    summaries = [
        RUNNING,
        finished("earlier", "nightly", 10),
        finished("recent", "smoke", 20),
        finished("old", "weekly", FINISHED_AGE + 1),
    ]
    assert [each.id for each in shown(summaries, NOW)] == ["c1", "recent"]


def test_a_long_queue_keeps_the_series_bounded_and_shows_the_oldest():
    queue = [replace(RUNNING, id=str(number)) for number in range(500, 0, -1)]
    assert [int(each.id) for each in shown(queue, NOW)] == list(range(1, MAX_CAMPAIGNS + 1))


def test_machines_and_resources_show_use_and_stuck_holders_while_they_are_in_the_lab():
    late = Holder("a1", "test", "c1", "ramp", "m1", 2, NOW - 100, 30)
    stuck = replace(late, machine="m2", units=1, stuck="m2 is silent")
    machines = (
        MachineView("m1", "busy", "", (), (late,), None),
        MachineView("m2", "down", "", (), (stuck,), None),
    )
    lab = LabView(NOW, machines, (ResourceView("licence", 4, (late, stuck), 5, None),), ())
    counters = Counters()
    counters.observe(Used("m1", {"licence": 2}, 10))
    counters.observe(Used("removed", {}, 10))
    found = values([*machine_metrics(lab, counters), *resource_metrics(lab, counters)])
    assert {key: value for key, value in found.items() if value} == {
        ("machine_state", "m1", "busy"): 1,
        ("machine_state", "m2", "down"): 1,
        ("machine_overrun_seconds", "m1"): 70,
        ("machine_stuck_holders", "m2"): 1,
        ("machine_busy_seconds_total", "m1"): 10,
        ("resource_capacity", "licence"): 4,
        ("resource_in_use", "licence"): 3,
        ("resource_waiting_tests", "licence"): 5,
        ("resource_stuck_holders", "licence"): 1,
        ("resource_busy_seconds_total", "licence"): 20,
    }


def test_observations_are_counted():
    counters = Counters()
    for each in (Measured(10, 5), Measured(0, 1), HandedOver(0.02), Solved("feasible", 40, 0.25)):
        counters.observe(each)
    counters.observe(Faulted("lost"))
    found = values(counters.registry.collect())
    assert found["estimate_error_ratio_sum",] == 0.5
    assert found["handover_seconds_bucket", "0.025"] == 1
    assert found["solver_seconds_bucket", "100.0"] == 1
    assert found["solver_plans_total", "feasible"] == 1
    assert found["solver_gap_ratio",] == 0.25
    assert (found["lab_faults_total", "lost"], found["lab_faults_total", "disk"]) == (1, 0)


def test_restarts_and_recoveries_start_at_zero_and_leave_with_their_machine():
    counters = Counters()
    for each in (*[Restarted("m1", True)] * 2, RecoveryTried("m1", False), Restarted("gone", True)):
        counters.observe(each)
    found = values(machine_metrics(a_lab(a_machine("m1", state="recovering")), counters))
    assert found["machine_state", "m1", "recovering"] == 1
    assert {key: value for key, value in found.items() if key[0].startswith("machine_re")} == {
        ("machine_restarts_total", "m1", "true"): 2,
        ("machine_restarts_total", "m1", "false"): 0,
        ("machine_recoveries_total", "m1", "true"): 0,
        ("machine_recoveries_total", "m1", "false"): 1,
    }


def test_peers_and_units_are_counted_with_no_label_for_a_role_or_a_unit():
    peer = a_holder("call", "m2", kind="peer", role="callee", estimate=1)
    units = tuple(UnitView(str(number), "quarantined", "", None) for number in range(500))
    lab = a_lab(a_machine("m2", peer), resources=[ResourceView("r", 900, (), 0, None, units, "me")])
    found = values([*machine_metrics(lab, Counters()), *resource_metrics(lab, Counters())])
    assert len(found) < 40
    assert {key: value for key, value in found.items() if value} == {
        ("machine_state", "m2", "busy"): 1,
        ("machine_peer", "m2"): 1,
        ("resource_capacity", "r"): 900,
        ("resource_drained", "r"): 1,
        ("resource_units_out", "r", "quarantined"): 500,
    }


def test_failures_and_waits_are_counted_by_trend_machine_and_resource_and_by_nothing_else():
    summary = replace(finished("c1", "nightly", 5), trends={"new": 2, "flaky": 1}, known_issues=4)
    counters = Counters()
    for each in (
        *[Finished(summary), Failed("m1"), Waited("meter", 3)] * 2,
        *(Failed("gone"), Waited("gone", 1), Waited(None, 5), Quarantined("m1", "any words")),
    ):
        counters.observe(each)
    lab = a_lab(a_machine("m1"), resources=[ResourceView("meter", 1, (), 0, None)])
    families = [*machine_metrics(lab, counters), *resource_metrics(lab, counters)]
    families += [*counters.registry.collect(), *campaign_metrics([summary], NOW)]
    wanted = ("failures", "failures_total", "wait_seconds_total", "quarantines_total")
    assert {key: n for key, n in values(families).items() if key[0].endswith(wanted)} == {
        ("machine_failures_total", "m1"): 2,
        ("machine_wait_seconds_total",): 5,
        ("resource_wait_seconds_total", "meter"): 6,
        ("quarantines_total",): 1,
        ("test_failures_total", "new"): 4,
        ("test_failures_total", "known"): 0,
        ("test_failures_total", "flaky"): 2,
        ("campaign_failures", "nightly", "c1", "new"): 2,
        ("campaign_failures", "nightly", "c1", "known"): 0,
        ("campaign_failures", "nightly", "c1", "flaky"): 1,
        ("campaign_failures", "nightly", "c1", "known_issue"): 4,
    }
