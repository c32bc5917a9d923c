"""Estimates from earlier runs."""

import pytest

from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.history import Sample
from dispatcher.policy.estimates import BLIND_GUESS, estimate, estimate_all, spread


def runs(*durations, verdict="passed"):
    return [Sample(duration, verdict, 0) for duration in durations]


def planned(test, samples=(), margin=0):
    return estimate_all(Campaign("c", (test,)), {test.name: samples}, margin)[test.name]


def test_one_measured_run_overrides_the_guess():
    assert planned(Test("t", duration=600), runs(4)) == 4


@pytest.mark.parametrize("old_runs", [1, 2, 3, 40])
@pytest.mark.parametrize("new", [2, 11, 90])
def test_a_lasting_change_is_followed_within_three_runs(old_runs, new):
    assert estimate(runs(*[10] * old_runs, new, new, new)) == new


@pytest.mark.parametrize("history", [(10, 900), (10, 10, 900), (10, 10, 0.1), (900, 10, 10, 10)])
def test_one_outlier_is_ignored(history):
    assert estimate(runs(*history)) == 10


def test_early_failures_and_timeouts_leave_the_length_alone():
    samples = (
        runs(10) + runs(1, 1, 1, 1, 1, verdict="failed") + runs(600, 600, 600, verdict="timeout")
    )
    assert estimate(samples) == 10


def test_failures_that_keep_outlasting_the_passes_show_that_the_test_has_grown():
    assert estimate(runs(10, 10, 10) + runs(50, verdict="failed")) == 10
    assert estimate(runs(10, 10, 10) + runs(50, 50, 50, verdict="failed")) == 50


def test_a_test_that_only_ever_failed_takes_the_longer_of_its_guess_and_its_failures():
    assert planned(Test("t", duration=60), runs(1, 2, verdict="failed")) == 60
    assert planned(Test("t", duration=60), runs(200, 2, verdict="failed")) == 200


def test_timeouts_count_only_for_a_test_that_does_nothing_else():
    assert planned(Test("t", duration=60), runs(600, 600, verdict="timeout")) == 60
    assert planned(Test("t", duration=60), runs(600, 600, 600, verdict="timeout")) == 600


def test_a_new_test_is_like_its_family_or_else_like_the_campaign():
    names = ["paint/a", "paint/new", "io.py::test_x[1]", "io.py::test_x[2]", "other", "stranger"]
    samples = {"paint/a": runs(100), "io.py::test_x[1]": runs(2), "other": runs(30)}
    found = estimate_all(Campaign("c", tuple(map(Test, names))), samples, 0)
    assert (found["paint/new"], found["io.py::test_x[2]"], found["stranger"]) == (100, 2, 30)


def test_no_estimate_exceeds_the_timeout():
    assert planned(Test("t")) == BLIND_GUESS
    assert planned(Test("t", timeout=5)) == 5


def test_the_margin_applies_to_measured_durations_only():
    assert planned(Test("t", duration=10), runs(20), margin=0.5) == 30
    assert planned(Test("t", duration=10), margin=0.5) == 10


def test_the_spread_needs_two_passes():
    assert estimate([]) is None
    assert spread(runs(10) + runs(1, verdict="failed")) is None
    assert spread(runs(8, 10, 12)) == 2
