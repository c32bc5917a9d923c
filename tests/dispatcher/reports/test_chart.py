import pytest

from dispatcher.reports.axis import TICKS_IN_VIEW, ZOOMS, ticks
from dispatcher.reports.chart import lay_out
from scheduler.plan import Slot
from tests.harness.views import a_campaign, a_test, an_attempt, calls, crowded, eventful


def bars(row):
    return [(box.bar.kind, box.bar.start, box.bar.end) for box in row.boxes]


def test_plan_and_attempts_count_from_the_first_tests_start():
    chart = lay_out(
        a_campaign(
            a_test("a", an_attempt(start=30, end=34), planned=Slot("a", "m1", 30, 33)),
            a_test("b", an_attempt("failed", "m2", 34, 36), planned=Slot("b", "m1", 33, 35)),
        )
    )
    first, second = chart.machines
    assert bars(first) == [("planned", 0, 3), ("planned", 3, 5), ("passed", 0, 4)]
    assert bars(second) == [("failed", 4, 6)]
    assert (chart.planned_end, chart.end, chart.now) == (5, 6, None)
    assert (first.busy, second.busy) == pytest.approx((4 / 6, 2 / 6))
    assert (first.failures, second.failures) == (0, 1)


def test_a_deploy_shows_only_from_the_first_tests_start():
    deploys = [an_attempt(start=0, end=10), an_attempt("passed", "m2", 0, 12)]
    chart = lay_out(a_campaign(a_test("a", an_attempt(start=10, end=15)), deploys=deploys))
    assert [bars(row) for row in chart.machines] == [[("passed", 0, 5)], [("deploy", 0, 2)]]


def test_a_running_test_reaches_to_now_and_the_axis_to_the_expected_end():
    test = a_test("a", an_attempt(None, start=2))
    chart = lay_out(a_campaign(test, state="running", elapsed=10, remaining=20))
    assert bars(chart.machines[0]) == [("running", 0, 8)]
    assert (chart.now, chart.end) == (8, None)
    assert 28 < chart.span < 30


def test_a_resource_gets_a_lane_for_each_unit_in_use():
    one = a_test("one", an_attempt(), resources={"licence": 1})
    two = a_test("two", an_attempt(machine="m2"), resources={"licence": 2})
    [row] = lay_out(a_campaign(one, two)).resources
    upper, lower = row.boxes
    assert lower.top == upper.top + upper.height
    assert lower.height == 2 * upper.height
    assert lower.top + lower.height <= row.height


def test_machines_are_in_the_order_that_people_count():
    names = [row.name for row in lay_out(crowded(30, 12)).machines]
    assert names == [f"cell-{number}" for number in range(1, 13)]


def test_a_short_bar_is_labelled_with_the_end_of_its_name_once_there_is_room():
    long = a_test("paint/ramp", an_attempt(start=0, end=97))
    short = a_test("paint/purge", an_attempt("failed", start=97, end=100))
    [row] = lay_out(a_campaign(long, short)).machines
    labels = [(box.bar.label, box.bar.zoom) for box in row.boxes]
    assert labels == [("paint/ramp", 1), ("✗ purge", 4)]


def test_there_is_no_chart_without_a_plan_or_an_attempt():
    assert lay_out(a_campaign(a_test("a", verdict="error"))) is None


@pytest.mark.parametrize("span", [0.01, 0.7, 11, 170, 200, 3000, 7300, 90_000, 5e6])
@pytest.mark.parametrize("zoom", ZOOMS)
def test_ticks_are_few_and_tell_times_apart(span, zoom):
    labels = [tick.label for tick in ticks(span, zoom)]
    assert 4 <= len(labels) <= TICKS_IN_VIEW * zoom + 1
    assert len(set(labels)) == len(labels)


def test_restarts_lie_over_their_attempt_and_recoveries_and_deaths_mark_their_machine():
    chart = lay_out(eventful())
    m1, m2 = chart.machines
    assert [(each.start, each.end) for each in m1.boxes[0].bar.restarts] == [(5, 10), (15, 23)]
    assert [(each.kind, each.at) for each in m1.events] == [("service", 32)]
    early, later = m2.events
    assert (later.kind, later.at) == ("recovery", 20)
    assert 0 < early.at < 1
    assert early.title.endswith("5 s before the first test")
    assert chart.kinds == {"passed", "restart", "recovery", "service"}


def test_a_wide_test_has_a_bar_on_each_machine_and_its_failure_counts_once():
    view = calls()
    rows = {row.name: row for row in lay_out(view).machines}
    drawn = {
        name: [(box.bar.kind, box.bar.peer) for box in row.boxes] for name, row in rows.items()
    }
    assert drawn == {
        "m1": [("planned", True), ("failed", False)],
        "m2": [("planned", False), ("failed", True)],
        "m3": [("planned", False), ("failed", True)],
        "m4": [("planned", True), ("passed", False)],
    }
    assert [row.failures for row in rows.values()] == [1, 0, 0, 0]
    peer = rows["m3"].boxes[-1].bar
    assert (peer.label, peer.end) == ("✗ call (callee)", 4)
    assert peer.attempt == view.tests[0].attempts[0].parts[1].id


def test_a_named_unit_has_its_own_row_and_peers_add_no_use():
    assert {row.name: bars(row) for row in lay_out(calls()).resources} == {
        "licence": [("planned", 0, 5), ("failed", 0, 4)],
        "scope/left": [("planned", 0, 5), ("passed", 0, 2)],
        "scope/right": [("planned", 1, 3), ("failed", 0, 4)],
    }
