"""`tcsched plan` and `tcsched generate`, as a user runs them."""

import csv
import json
import signal
import subprocess
from itertools import chain, combinations
from pathlib import Path

import pytest

from dispatcher.model.history import Sample
from dispatcher.record.history import open_history
from dispatcher.reports import plans
from scheduler import Problem, Test, solve
from scheduler.generator import generate
from tests.harness.cli import TCSCHED, tcsched
from tests.harness.problems import lab, paper_example
from tests.harness.waiting import wait_for


@pytest.fixture
def example(tmp_path):
    path = tmp_path / "example.pl"
    path.write_text(plans.render_instance(paper_example()))
    return path


def test_the_papers_example_plans_to_11_as_json(example):
    done = tcsched("plan", example, "--format", "json", "--time-limit", "60", cwd=example.parent)
    plan = json.loads(done.stdout)
    assert (done.returncode, plan["status"], plan["lower_bound"]) == (0, "optimal", 11)
    assert '"makespan": 11,' in done.stdout
    assert plan["improvements"][-1]["makespan"] == 11
    fields = {"name", "machine", "start", "end", "peers", "units"}
    assert [set(slot) for slot in plan["tests"]] == [fields] * 10
    assert list(example.parent.iterdir()) == [example]


def test_the_table_shows_the_chosen_tests_with_their_measured_durations(tmp_path):
    (tmp_path / "lab.yaml").write_text("machines: {bench: {simulated: true}}")
    (tmp_path / "c.yaml").write_text(
        "name: nightly\ntests: [{name: a, command: x, duration: 5}, {name: b, command: x}]"
    )
    with open_history(tmp_path / "state") as history:
        history.add("nightly", "a", [Sample(42, "passed", 0)])
    done = tcsched(
        "plan", "c.yaml", "--lab", "lab.yaml", "--state", "state", "--only", "a", cwd=tmp_path
    )
    assert done.stdout.splitlines()[1].split() == ["0", "42", "bench", "a"]
    assert "optimal: makespan 42 s" in done.stdout


def test_no_plan_exits_2_and_says_why(example):
    done = tcsched("plan", example, "--strategy", "tc-sched", "--time-limit", 0, "--format", "json")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (2, "unknown")
    assert "found no plan" in done.stderr


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads /proc")
def test_ctrl_c_prints_the_best_plan_so_far(tmp_path):
    path = tmp_path / "hard.pl"
    path.write_text(plans.render_instance(generate(1500, 50, 20, seed=1)))
    command = [TCSCHED, "plan", path, "--time-limit", "1000", "--format", "json"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:

        def solving():
            status = Path(f"/proc/{process.pid}/status").read_text()
            return int(status.split("SigCgt:")[1].split()[0], 16) >> signal.SIGTERM - 1 & 1

        try:
            wait_for(solving, "the solver to take over the signals")
            process.send_signal(signal.SIGINT)
            plan = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert (process.returncode, plan["status"], len(plan["tests"])) == (130, "feasible", 1500)


def test_names_stay_text_in_every_format():
    problem = Problem((Test("=it's\x1b[31m,\nodd", 1.5),), lab(1))
    plan = solve(problem)
    assert plans.render_prolog(plan) == "result('=it\\'s,\\nodd', 0, 'm1').\n"
    assert "=it's,\\nodd" in plans.render_table(plan, problem, {})
    _, row = csv.reader(plans.render_csv(plan, problem, {}).splitlines(keepends=True))
    assert not row[0].startswith("=")
    assert row[1:] == ["m1", "0", "1.5"]


def test_a_generated_group_can_be_planned_into_csplibs_format(tmp_path):
    assert tcsched("generate", "ts2", "--seed", 5, "-o", "a.pl", cwd=tmp_path).returncode == 0
    assert (tmp_path / "a.pl").read_text() == plans.render_instance(generate(30, 20, 3, 5))
    done = tcsched("plan", "a.pl", "--format", "prolog", "--strategy", "greedy", cwd=tmp_path)
    assert [line[:7] for line in done.stdout.splitlines()] == ["result("] * 30


@pytest.mark.parametrize(
    ("arguments", "words"), [(["TS15"], "TS1 to TS14"), (["--tests", "5"], "--machines")]
)
def test_generate_without_a_size_says_what_to_give(arguments, words):
    done = tcsched("generate", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


def test_a_suite_with_peers_replaces_no_file_unless_forced(tmp_path):
    (tmp_path / "lab.yaml").write_text("mine")
    arguments = ("generate", "--peers", "--tests", 5, "--machines", 4, "-o", ".")
    done = tcsched(*arguments, cwd=tmp_path)
    assert (done.returncode, (tmp_path / "lab.yaml").read_text()) == (2, "mine")
    assert "--force" in done.stderr
    assert tcsched(*arguments, "--force", cwd=tmp_path).returncode == 0
    assert (tmp_path / "lab.yaml").read_text().startswith("machines:")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--machines", 8], "give their folder with -o"),
        (["--machines", 3, "-o", "a"], "4 or more machines"),
        (["--machines", 8, "-o", "a", "--resources", 2], "leave out --resources"),
    ],
)
def test_generate_says_what_a_suite_with_peers_needs(tmp_path, arguments, words):
    done = tcsched("generate", "--peers", "--tests", 5, *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


def test_a_generated_suite_with_peers_plans_with_no_machine_or_unit_shared(tmp_path):
    tcsched("generate", "--peers", "--tests", 24, "--machines", 8, "-o", ".", cwd=tmp_path)
    arguments = ("campaign.yaml", "--lab", "lab.yaml", "--time-limit", 1, "--format", "json")
    done = tcsched("plan", *arguments, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    tests = json.loads(done.stdout)["tests"]
    assert len(tests) == 24
    assert any(test["peers"] for test in tests)
    assert any(test["units"] for test in tests)

    def held(test):
        units = [(name, unit) for name, names in test["units"].items() for unit in names]
        return [test["machine"], *chain(*test["peers"].values()), *units]

    for one, other in combinations(tests, 2):
        if one["start"] < other["end"] and other["start"] < one["end"]:
            both = held(one) + held(other)
            assert len(set(both)) == len(both), (one, other)


def test_the_table_and_csv_name_peers_and_units(tmp_path):
    machines = {name: {"simulated": True} for name in "abc"}
    lab_file = {"machines": machines, "resources": {"scope": {"units": {"left": {}, "right": {}}}}}
    call = {"name": "call", "command": "x", "machines": ["a"], "resources": {"scope": 2}}
    call |= {"duration": 5, "peers": {"callee": {"count": 2}}}
    (tmp_path / "lab.yaml").write_text(json.dumps(lab_file))
    (tmp_path / "campaign.yaml").write_text(json.dumps({"tests": [call]}))
    plan = ("plan", "campaign.yaml", "--lab", "lab.yaml")
    assert tcsched(*plan, cwd=tmp_path).stdout.splitlines()[:2] == [
        "start (s)  end (s)  machine  test  resources                peers",
        "        0        5  a        call  scope/left, scope/right  callee: b, c",
    ]
    assert tcsched(*plan, "--format", "csv", cwd=tmp_path).stdout.splitlines() == [
        "name,machine,start,end,peers,units",
        'call,a,0,5,"callee: b, c","scope: left, right"',
    ]
