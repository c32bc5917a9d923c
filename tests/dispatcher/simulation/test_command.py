"""`tcsched simulate`, as a user runs it."""

import json
from typing import get_args

import pytest

from dispatcher.cli.commands.simulate import PolicyName
from dispatcher.model.history import Sample
from dispatcher.record.history import open_history
from dispatcher.simulation.trial import BASELINES
from tests.harness.cli import tcsched

LAB = "machines: {a: {simulated: true}, b: {simulated: true}}\nresources: {meter: {}}\n"
CAMPAIGN = """
name: nightly
tests:
  - {name: flow, duration: 10m, resources: [meter]}
  - {name: ramp, duration: 10m, resources: [meter]}
  - {name: home, duration: 1m}
"""


@pytest.fixture
def simulate(tmp_path):
    (tmp_path / "lab.yaml").write_text(LAB)
    (tmp_path / "campaign.yaml").write_text(CAMPAIGN)
    command = ("simulate", "campaign.yaml", "--lab", "lab.yaml")
    return lambda *options: tcsched(*command, *options, cwd=tmp_path)


def test_the_command_offers_every_policy():
    assert list(get_args(PolicyName)) == ["adaptive", *BASELINES]


def test_a_seed_gives_the_same_json_again(simulate, tmp_path):
    first, second = (simulate("--noise", 0.3, "--seed", 4, "--format", "json") for _ in range(2))
    assert first.stdout == second.stdout
    run = json.loads(first.stdout)
    assert run["makespan"] == max(test["end"] for test in run["tests"]) != 1200
    assert run["lower_bound"] == pytest.approx(run["makespan"], rel=1e-3)
    assert list(run["tests"][0]) == ["name", "machine", "start", "end"]
    assert not (tmp_path / ".tcsched").exists()


def test_the_table_says_what_a_second_instrument_would_save(simulate):
    done = simulate("--capacity", "meter=2")
    assert "the lab as it is: 20 min, 0.0% above the bound" in done.stdout
    assert "the change saves 9 min (45.0%)" in done.stdout


def test_stored_durations_replace_the_guesses_of_the_chosen_tests(simulate, tmp_path):
    with open_history(tmp_path / "state") as history:
        history.add("nightly", "flow", [Sample(7, "passed", 0)])
    done = simulate("--state", "state", "--only", "flow", "--format", "json")
    assert json.loads(done.stdout)["makespan"] == 7


def test_a_noise_that_is_no_number_is_refused(simulate):
    done = simulate("--noise", "nan")
    assert (done.returncode, done.stdout) == (2, "")
    assert "--noise: nan is not from 0 to 3" in done.stderr


def test_peers_show_in_both_formats_and_a_clone_can_be_one(simulate, tmp_path):
    (tmp_path / "lab.yaml").write_text(
        "machines: {a: {simulated: true}, b: {simulated: true}, c: {simulated: true},"
        " d: {simulated: true, tags: [codec]}}"
    )
    call = "duration: 10m, peers: {callee: {requires: [codec]}}"
    (tmp_path / "campaign.yaml").write_text(f"tests: [{{name: x, {call}}}, {{name: y, {call}}}]")
    run = json.loads(simulate("--format", "json").stdout)
    assert [test["peers"] for test in run["tests"]] == [{"callee": ["d"]}] * 2
    table = simulate("--add-machines", 1, "--like", "d").stdout
    assert "callee: added-1" in table
    assert "the change saves 10 min (50.0%)" in table
