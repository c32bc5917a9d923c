"""The units of a pooled instrument: who gets which, their hooks, and what operators do to one."""

from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

from tests.harness import processes
from tests.harness.cli import tcsched
from tests.harness.rig import SIMULATED, Rig, outcomes
from tests.harness.service import serving
from tests.harness.sshd import openssh
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.slow

UNITS = {"left": {"env": {"SCOPE": "usb0"}}, "right": {"env": {"SCOPE": "usb1"}}}


def measure(rig, name, command="true", resource="scope", **keys):
    return rig.test(name, command, resources=[resource], **keys)


def units_of(test, resource="scope"):
    return [unit for attempt in test["attempts"] for unit in attempt["units"][resource]]


@contextmanager
def lab_service(rig, machines, scope, **settings):
    rig.lab(machines, {"scope": {"units": UNITS, **scope}}, **settings)
    lab = (rig.folder / "lab.json").read_text()
    with serving(rig.folder, lab, env=processes.marked(rig.folder)) as service:
        yield service


def operate(service, *words):
    done = tcsched(*words, *service.options)
    assert done.returncode == 0, done.stderr
    return done


def unit_states(service):
    return {unit["name"]: unit["state"] for unit in service.get("/resources")[0]["units"]}


def units_used(rig, service, prefix):
    """By two tests that could run at once."""
    campaign = service.submit({"tests": [measure(rig, f"{prefix}{n}", "sleep 0.2") for n in "12"]})
    assert service.finished(campaign)["exit_code"] == 0
    return {unit for test in service.tests(campaign).values() for unit in units_of(test)}


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """One run, with a resource for each test of it."""
    with closing(Rig(tmp_path_factory.mktemp("units"))) as rig:

        def note(what):
            line = f"{what} $TCSCHED_RESOURCE_SCOPE $SCOPE $TCSCHED_MACHINE $TCSCHED_TEST"
            return f"echo {line} >> {rig.path('story')}.$SCOPE"

        cleanup, checked = f"sleep 0.1; {note('reset')}", rig.path("checked")
        resources = {
            "scope": {"units": UNITS, "machines": ["a", "b", "c"], "cleanup": cleanup},
            "licence": {"capacity": 2},
            "meter": {
                "units": {"m": {"env": {"METER": "tty0"}}},
                "health": f"echo $METER > {checked}",
            },
            "laser": {"health": f"test ! -e {rig.path('broken')}"},
        }
        rig.lab(["x", "a", "b", "c"], resources, lab_wait=1)
        # None of a pool's tests ends before both units have been in use.
        scoped = f"{note('used')}; {rig.gate('story.usb0')}; {rig.gate('story.usb1')}"
        licensed = f"touch {rig.path('unit')}$TCSCHED_RESOURCE_LICENCE; {rig.gate('unit1')}"
        licensed += f"; {rig.gate('unit2')}"
        scope_tests = [f"t{number}" for number in range(6)]
        rig.campaign(
            *(measure(rig, name, scoped) for name in scope_tests),
            *(measure(rig, name, licensed, "licence", after=scope_tests) for name in "pqr"),
            measure(rig, "fails", f"rm -f {checked}; exit 1", "meter"),
            measure(rig, "breaks", f"touch {rig.path('broken')}; exit 1", "laser"),
        )
        tests = rig.run(code=3)
        yield SimpleNamespace(rig=rig, tests=tests, scoped=[tests[name] for name in scope_tests])


def test_each_holder_is_on_a_wired_machine_and_its_unit_is_cleaned_with_that_units_env(ran):
    assert "x" not in {test["machine"] for test in ran.scoped}
    for unit, port in (("left", "usb0"), ("right", "usb1")):
        holders = [test for test in ran.scoped if units_of(test) == [unit]]
        assert (ran.rig.folder / f"story.{port}").read_text().splitlines() == [
            f"{what} {unit} {port} {test['machine']} {test['name']}"
            for test in sorted(holders, key=lambda test: test["start"])
            for what in ("used", "reset")
        ]


def test_a_plain_capacity_has_numbered_units(ran):
    assert {unit for name in "pqr" for unit in units_of(ran.tests[name], "licence")} == {"1", "2"}


def test_a_failure_on_a_sound_unit_is_the_tests_own(ran):
    assert outcomes(ran.tests["fails"]) == ["failed"]
    assert (ran.rig.folder / "checked").read_text() == "tty0\n"


def test_only_its_own_tests_end_as_errors_when_a_last_unit_stays_broken(ran):
    assert [name for name, test in ran.tests.items() if test["verdict"] == "error"] == ["breaks"]
    assert "laser" in ran.tests["breaks"]["reason"]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A rig and its service. A file breaks a unit, and each test leaves both units idle."""
    with closing(Rig(tmp_path_factory.mktemp("units"))) as rig:
        hooks = {
            "health": f"test ! -e {rig.path('broken')}.$SCOPE",
            "cleanup": f"test ! -e {rig.path('jammed')}.$SCOPE",
        }
        with lab_service(rig, ["a", "b"], hooks, lab_wait=0) as service:
            yield rig, service


def test_a_broken_unit_is_quarantined_alone_until_it_is_well_and_its_test_is_not_blamed(served):
    rig, service = served
    command = rig.once("first", f"touch {rig.path('broken')}.$SCOPE; exit 1")
    campaign = service.submit({"tests": [measure(rig, "t", command)]})
    assert service.finished(campaign)["exit_code"] == 0
    test = service.tests(campaign)["t"]
    assert (test["verdict"], outcomes(test)) == ("passed", ["error", "passed"])
    assert units_of(test) == ["left", "right"]
    assert "scope/left" in test["attempts"][0]["reason"]
    wait_for(lambda: unit_states(service) == {"left": "quarantined", "right": "idle"})
    assert f" {test['attempts'][0]['machine']} is quarantined" not in service.process.output
    assert units_used(rig, service, "meanwhile") == {"right"}
    (rig.folder / "broken.usb0").unlink()
    wait_for(lambda: unit_states(service)["left"] == "idle")


def test_a_unit_whose_cleanup_fails_is_out_until_one_succeeds_and_the_verdict_stands(served):
    rig, service = served
    (rig.folder / "jammed.usb0").touch()
    assert units_used(rig, service, "jamming") == {"left", "right"}
    wait_for(lambda: unit_states(service) == {"left": "quarantined", "right": "idle"})
    (rig.folder / "jammed.usb0").unlink()
    wait_for(lambda: unit_states(service)["left"] == "idle")


def test_a_drained_unit_is_left_out_and_tests_wait_for_a_drained_resource(served):
    rig, service = served
    operate(service, "drain", "scope/left")
    assert unit_states(service) == {"left": "drained", "right": "idle"}
    assert units_used(rig, service, "drained") == {"right"}
    operate(service, "undrain", "scope/left")
    operate(service, "drain", "scope")
    campaign = service.submit({"tests": [measure(rig, "t"), rig.test("other")]})
    wait_for(lambda: service.tests(campaign)["other"]["verdict"])
    waiting = service.tests(campaign)["t"]
    assert (waiting["verdict"], "drained" in waiting["reason"]) == (None, True), waiting
    operate(service, "undrain", "scope")
    assert service.finished(campaign)["exit_code"] == 0
    assert units_of(service.tests(campaign)["t"]) == ["left"]


def test_a_reserved_unit_is_handed_over_when_its_own_holder_ends(served):
    rig, service = served
    command = f"until [ -e {rig.path('gate')}.$SCOPE ]; do sleep 0.05; done"
    campaign = service.submit({"tests": [measure(rig, name, command) for name in "xy"]})
    wait_for(lambda: rig.starts().keys() >= {"x", "y"})
    reserve = ("reserve", "scope/left", "--note", "calibration")
    assert "still in use" in operate(service, *reserve).stderr
    rig.open("gate.usb0")
    operate(service, *reserve, "--wait")
    assert unit_states(service) == {"left": "reserved", "right": "busy"}
    rig.open("gate.usb1")
    service.finished(campaign)
    assert units_used(rig, service, "reserved") == {"right"}
    operate(service, "release", "scope/left")
    assert "left" in units_used(rig, service, "released")


def test_an_unknown_unit_is_refused_with_the_nearest_name(served):
    done = tcsched("drain", "scope/lefft", *served[1].options)
    assert (done.returncode, "scope/left" in done.stderr) == (2, True), done.stderr


@pytest.mark.needs("openssh-server")
def test_unlock_frees_one_unit_of_a_lost_machine(rig):
    with openssh(rig.folder / "host") as server:
        machines = {"a": server.machine(), "b": server.machine(), "bench": SIMULATED}
        with lab_service(rig, machines, {"on_lost": "hold"}, lease=4) as service:
            tests = [measure(rig, f"on-{name}", rig.gate(), machines=[name]) for name in "ab"]
            service.submit({"tests": tests})
            wait_for(lambda: len(rig.starts()) == 2)
            unlock = ("unlock", "scope/right", "--note", "its host is off")
            assert "is running" in tcsched(*unlock, *service.options).stderr
            server.stop()
            processes.power_off(server.folder)
            service.process.says("scope stays locked(?s:.*)scope stays locked")
            operate(service, *unlock)
            assert unit_states(service) == {"left": "busy", "right": "idle"}
            assert units_used(rig, service, "unlocked") == {"right"}
