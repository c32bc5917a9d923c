import pytest
from rich.cells import cell_len

from dispatcher.model.views import Reservation, ResourceView, UnitView
from dispatcher.terminal.overview import draw_overview
from tests.harness.views import UNRULY, a_campaign, a_holder, a_lab, a_machine

SUMMARY = a_campaign(
    state="running", total=40, running=2, verdicts={"passed": 9, "failed": 1}, remaining=125
).summary


def overview(lab, width=80, height=23):
    return draw_overview(SUMMARY, lab, width, height).plain.split("\n")


def busy(count, test="suite/case"):
    names = [f"cell-{number}" for number in range(count)]
    return [a_machine(name, a_holder(f"{test}-{name}", name)) for name in names]


def test_it_shows_counts_the_time_left_each_machines_test_and_held_resources():
    ramp = a_holder("paint/ramp", "cell-1")
    lab = a_lab(
        a_machine("cell-1", ramp),
        a_machine("cell-2", a_holder(None, "cell-2", kind="deploy", estimate=None)),
        a_machine("cell-3", state="down", reason="no route"),
        a_machine("cell-4", a_holder("theirs", "cell-4", campaign="c2")),
        resources=[
            ResourceView("licence", 2, (ramp,), 3, None),
            ResourceView("meter", 1, (), 0, Reservation("ops", "", 0)),
        ],
    )
    _, progress, counts, *rest = overview(lab)
    assert "10/40" in progress
    assert "about 2 min 5 s left, ends " in progress
    assert counts == "✓ 9 passed  ✗ 1 failed  2 running  28 waiting"
    assert rest == [
        "cell-1 1:05/1:30 paint/ramp",
        "cell-2 1:05 (deploy)",
        "cell-3 down: no route",
        "cell-4 1:05/1:30 theirs (c2)",
        "licence 1/2 held by cell-1, 3 waiting",
        "meter   reserved by ops",
    ]


@pytest.mark.parametrize(("width", "height"), [(80, 23), (200, 49), (40, 9), (10, 3), (1, 1)])
@pytest.mark.parametrize("machines", [1, 16, 100])
def test_it_fits_the_screen(machines, width, height):
    resources = [ResourceView(f"{UNRULY}{number}", 1, (), 1, None) for number in range(30)]
    lab = a_lab(*busy(machines, UNRULY + "試験" * 9), resources=resources, trouble=UNRULY)
    lines = overview(lab, width, height)
    assert len(lines) <= height
    assert all(cell_len(line) <= width and line.isprintable() for line in lines)


def test_a_large_screen_shows_a_hundred_machines():
    text = " ".join(overview(a_lab(*busy(100)), 200, 49))
    assert all(f"case-cell-{number} " in text for number in range(100))


def test_a_small_screen_shows_trouble_first_and_counts_the_rest():
    idle = [a_machine(f"idle-{number}") for number in range(39)]
    lines = overview(a_lab(*idle, *busy(60), a_machine("last", state="quarantined")))
    assert any("quarantined" in line for line in lines)
    assert lines[-1] == "and 62 more machines: 39 idle, 23 busy"


def test_a_restart_a_recovery_and_a_suspicion_show_also_while_a_test_holds_the_machine():
    lab = a_lab(
        a_machine("m1", a_holder("update", "m1"), state="restarting"),
        a_machine("m2", a_holder("x", "m2", stuck="silent"), state="recovering", reason="try 1"),
        a_machine("m3", state="suspect", reason="its twins try a, b"),
    )
    assert overview(lab)[3:] == [
        "m1 restarting 1:05/1:30 update",
        "m2 recovering: try 1",
        "m3 suspect: its twins try a, b",
    ]


def test_a_peer_shows_its_role_and_a_pool_its_units():
    main = a_holder("call", "m1", role="main", unit_names=("left",))
    units = (UnitView("left", "busy", "", None), UnitView("right", "quarantined", "", None))
    lab = a_lab(
        a_machine("m1", main),
        a_machine("m2", a_holder("call", "m2", kind="peer", role="callee")),
        resources=[
            ResourceView("scope", 2, (main,), 0, None, units),
            ResourceView("meter", 1, (), 0, None, (), "ops"),
        ],
    )
    assert overview(lab)[3:] == [
        "m1 1:05/1:30 call",
        "m2 1:05/1:30 call (callee)",
        "scope 1/2 held by m1 (left), right quarantined",
        "meter drained by ops",
    ]
