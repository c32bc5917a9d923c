"""Campaign and lab views made by hand, for tests of what people look at."""

import random
from collections import Counter
from itertools import count

from dispatcher.model.views import (
    AttemptView,
    Build,
    CampaignSummary,
    CampaignView,
    Case,
    Holder,
    LabView,
    MachineView,
    PlanView,
    RecoveryView,
    Restart,
    TestView,
)
from scheduler.plan import Slot

SUBMITTED = 1_800_000_000.0
UNRULY = (
    "<img src=x onerror=alert(1)>]]>&\"'[bold]\x00\x1b[31m\x1b]0;title\x07\ud800試験" + "x" * 300
)

_numbers = count(1)


def an_attempt(verdict="passed", machine="m1", start=0.0, end=1.0, **fields):
    if verdict is None:
        return AttemptView(f"a{next(_numbers)}", machine, None, start, None, None, **fields)
    return AttemptView(f"a{next(_numbers)}", machine, verdict, start, end, end - start, **fields)


def a_test(name, *attempts, **fields):
    """Its verdict, machine and duration are those of the last attempt, unless given."""
    last = attempts[-1] if attempts else None
    usual = {
        "verdict": last and last.verdict,
        "machine": last and last.machine,
        "duration": last and last.duration,
        "estimate": 1.0,
        "reason": "",
        "resources": {},
        "planned": None,
    }
    return TestView(name=name, attempts=attempts, **usual | fields)


def a_campaign(*tests, deploys=(), services=(), recoveries=(), named_units=None, **fields):
    attempts = [attempt for test in tests for attempt in test.attempts]
    end = max((attempt.end or attempt.start for attempt in attempts), default=0)
    verdicts = Counter(test.verdict for test in tests if test.verdict)
    usual = {
        "id": "c1",
        "name": "nightly",
        "state": "finished",
        "priority": 0,
        "submitted_at": SUBMITTED,
        "finished_at": SUBMITTED + end,
        "progress_at": SUBMITTED + end,
        "elapsed": end,
        "remaining": None,
        "makespan": end - min((attempt.start for attempt in attempts), default=0),
        "planned_makespan": max((t.planned.end for t in tests if t.planned), default=None),
        "plan": PlanView("scheduler", "optimal", 1, 0.01, "the longest test binds it"),
        "total": len(tests),
        "running": sum(attempt.verdict is None for attempt in attempts),
        "verdicts": verdicts,
        "left_out": {},
        "exit_code": int(verdicts["passed"] < len(tests)),
    }
    summary = CampaignSummary(**usual | fields)
    lists = map(tuple, (deploys, services, recoveries))
    return CampaignView(summary, tests, *lists, named_units or {})


def every_verdict():
    """One test for each verdict, named after it."""
    failed = {"exit_code": 1, "output": "first line\nflow 3.1 < 4.0\n"}
    return a_campaign(
        a_test("passed", an_attempt(start=2, end=4), planned=Slot("passed", "m1", 0, 3)),
        a_test(
            "flaky",
            an_attempt("error", "m3", 2, 3, reason="m3 rebooted"),
            an_attempt("failed", "m2", 3, 4, exit_code=7, output="a loose cable\n"),
            an_attempt("passed", "m2", 4, 5),
            verdict="flaky",
        ),
        a_test(
            "failed",
            an_attempt("failed", "m1", 4, 5, signal="SIGSEGV", output="the first try\n"),
            an_attempt("failed", "m1", 5, 7, artifacts=("flow.csv",), **failed),
            resources={"meter": 1},
        ),
        a_test("timeout", an_attempt("timeout", "m2", 5, 9, reason="ran past 4 s", output="hm")),
        a_test("error", verdict="error", reason="no machine is left for it"),
        a_test("skipped", verdict="skipped", reason="it comes after failed"),
        a_test("cancelled", an_attempt("cancelled", "m1", 7, 8), reason="cancelled by ci"),
        deploys=[an_attempt("failed", "m4", 0, 1, exit_code=9, output="bad image\n")],
        left_out={"m4": "its deploy failed"},
    )


def eventful():
    """Every test passes, although m1 restarts twice, its service dies and m2 needs recovery."""
    died = {"reason": "it was killed by SIGSEGV", "output": "serving\n"}
    return a_campaign(
        a_test("update", an_attempt(start=10, end=40, restarts=(Restart(15, 20), Restart(25, 33)))),
        a_test("call", an_attempt(start=45, end=60)),
        deploys=[an_attempt(start=0, end=9, restarts=(Restart(2, 8),))],
        services=[
            an_attempt("error", "m1", 9, 15, reason="the machine restarted"),
            an_attempt("failed", "m1", 33, 42, **died),
            an_attempt("passed", "m1", 43, 60),
        ],
        recoveries=[RecoveryView("m2", 5), RecoveryView("m2", 30)],
    )


def cross_checked():
    """m3 is a bad machine. `leak` really fails: on m1, and in the cross-check of m1 too."""
    return a_campaign(
        a_test(
            "ramp",
            an_attempt("failed", "m3", exit_code=1, output="no signal\n"),
            an_attempt("passed", "m2", 1, 2, cross_check=True),
            verdict="flaky",
            reason="it failed on m3, which is quarantined",
            bad_machine="m3",
        ),
        a_test(
            "leak",
            an_attempt("failed", "m1", exit_code=2, output="its own try\n"),
            an_attempt("failed", "m2", 2, 3, exit_code=3, cross_check=True),
            machine="m1",
        ),
    )


def calls():
    """`call` fails, since one of its two callees does. It was planned on other machines."""
    parts = (
        an_attempt("passed", "m2", 0, 4, role="callee", output="ringing\n"),
        an_attempt("failed", "m3", 0, 3, role="callee", exit_code=9, output="no codec\n"),
    )
    held = {"peers": {"callee": ("m2", "m3")}, "units": {"scope": ("right",), "licence": ("1",)}}
    call = an_attempt("failed", "m1", 0, 4, output="dialling\n", role="main", parts=parts, **held)
    return a_campaign(
        a_test(
            "call",
            call,
            resources={"scope": 1, "licence": 1},
            planned=Slot("call", "m2", 0, 5, {"callee": ("m1", "m4")}),
        ),
        a_test(
            "measure",
            an_attempt("passed", "m4", 0, 2, units={"scope": ("left",)}),
            resources={"scope": 1},
            planned=Slot("measure", "m3", 1, 3),
        ),
        named_units={"scope": ("left", "right")},
    )


def unruly(text=UNRULY):
    """The text in every place where a user's words can appear."""
    words = {"reason": text, "output": text, "artifacts": (text,)}
    held = {"peers": {text: (text,)}, "units": {text: (text,)}}
    parts = (an_attempt("failed", text, role=text, **words),)
    attempt = an_attempt("failed", text, restarts=(Restart(0, 1),), parts=parts, **words, **held)
    build = Build("7", {text: text})
    history = {"failing_since": build, "last_passed": build, "fails_only_on": text, "trend": "new"}
    cases = (Case(text, "failed", 1, text, True), Case(text, "skipped", None, text))
    return a_campaign(
        a_test(text, attempt, resources={text: 1}, planned=Slot(text, text, 0, 1), reason=text),
        *(a_test(f"{text}{n}", attempt, cases=cases, **history) for n in (6, 7)),
        a_test(f"{text}8", attempt, known_issue=text),
        a_test(f"{text}9", an_attempt(), known_issue=text, trend="fixed", pass_rate=1),
        a_test(f"{text}2", attempt, an_attempt(start=1, end=2), verdict="flaky"),
        a_test(f"{text}5", attempt, verdict="flaky", reason=text, bad_machine=text),
        a_test(f"{text}3", verdict="error", reason=text),
        a_test(f"{text}4", verdict="skipped", reason=text),
        deploys=[attempt],
        services=[attempt],
        recoveries=[RecoveryView(text, 0)],
        named_units={text: (text,)},
        name=text,
        labels={text: text},
        left_out={text: text},
        plan=PlanView("heuristic", "feasible", 1, 0, text),
    )


def crowded(tests, machines, seed=1):
    """A valid schedule with a meter and a three-seat licence, run a little off its plan."""
    chance = random.Random(seed)
    locks = [*(f"cell-{n + 1}" for n in range(machines)), "meter", 0, 1, 2]
    planned, actual = dict.fromkeys(locks, 0.0), dict.fromkeys(locks, 0.0)
    views = []
    for number in range(tests):
        name, estimate = f"suite-{number % 7}/case-{number}", chance.uniform(10, 800)
        machine = min(locks[:machines], key=planned.get)
        seats = sorted(range(3), key=planned.get)[: chance.choice((1, 1, 2))]
        uses = [({}, []), ({"meter": 1}, ["meter"]), ({"licence": len(seats)}, seats)]
        resources, held = chance.choices(uses, (machines, 0.8, 1.5))[0]
        times = []
        for free, length in ((planned, estimate), (actual, estimate * chance.uniform(0.8, 1.25))):
            start = max(free[lock] for lock in (machine, *held))
            free.update(dict.fromkeys((machine, *held), start + length))
            times.append((start, start + length))
        verdict = "failed" if number % 97 == 13 else "passed"
        attempt = an_attempt(verdict, machine, *times[1], exit_code=int(verdict == "failed"))
        slot = Slot(name, machine, *times[0])
        views.append(a_test(name, attempt, estimate=estimate, resources=resources, planned=slot))
    return a_campaign(*views)


def a_holder(test, machine, **fields):
    usual = {"kind": "test", "campaign": "c1", "units": 1, "since_at": SUBMITTED, "estimate": 90}
    return Holder(attempt=f"a{next(_numbers)}", test=test, machine=machine, **usual | fields)


def a_machine(name, *holders, state=None, reason=""):
    return MachineView(name, state or ("busy" if holders else "idle"), reason, (), holders, None)


def a_lab(*machines, resources=(), trouble=""):
    """A minute and five seconds after the submission."""
    return LabView(SUBMITTED + 65, machines, tuple(resources), (), trouble)
