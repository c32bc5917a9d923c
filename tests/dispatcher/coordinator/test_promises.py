"""The four promises, in hundreds of simulated storms.

The first, and "no attempt starts twice", are checked by the witness as things happen. To replay a
failure: TCSCHED_SEEDS=123 pytest tests/dispatcher/coordinator. A range such as 0-9999 is a soak.
"""

import os
from unittest.mock import patch

import pytest

from dispatcher.record.database import open_database
from tests.harness.world.world import World

FIRST, _, LAST = os.environ.get("TCSCHED_SEEDS", "0-299").partition("-")
SEEDS = range(int(FIRST), int(LAST or FIRST) + 1)
BATCH = 50
BATCHES = [
    pytest.param(first, marks=pytest.mark.slow if number >= 2 else ())
    for number, first in enumerate(SEEDS[::BATCH])
]
REAL = ("passed", "failed")


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return open_database(tmp_path_factory.mktemp("record"))


def check_results(world, stored):
    recorded = {attempt.id: attempt for attempt in stored.attempts}
    for name, (job, result, log) in world.witness.results.items():
        ours = job["env"]["TCSCHED_CAMPAIGN"] == stored.spec.submission.campaign.name
        if ours and job["kind"] != "cleanup" and result.outcome in REAL:
            assert recorded[name].result.outcome == result.outcome
            assert world.outputs.logs[name] == log
    for name, attempt in recorded.items():
        if attempt.result.outcome in REAL:
            assert world.witness.results[name][1].outcome == attempt.result.outcome


def check_verdicts(world, stored):
    campaign = stored.spec.submission.campaign
    samples = world.record.history.samples(campaign.name)
    assert stored.verdicts.keys() == {test.name for test in campaign.tests}
    for test in campaign.tests:
        verdict = stored.verdicts[test.name].verdict
        real = [each.outcome for each in world.witness.outcomes(test.name) if each.outcome in REAL]
        if verdict == "failed":
            assert real.count("failed") > test.retries
        elif verdict in ("passed", "flaky"):
            assert "passed" in real
            assert verdict == "passed" or "failed" in real
        elif verdict == "cancelled":
            assert stored.record.cancelled_by
        learnt = samples.get(test.name, [])
        lost = {each.id for each in stored.attempts if each.lost}
        teaches = verdict in ("passed", "flaky", "failed")
        teaches &= stored.verdicts[test.name].attempt not in lost
        really_lost = [
            a
            for a in stored.attempts
            if a.lost and a.test == test.name and a.result.outcome in REAL
        ]
        assert teaches <= len(learnt) <= len(real) - len(really_lost)
        assert all(sample.duration == world.durations[test.name] for sample in learnt)


def storm(seed, empty, stormy=True):
    world = World(seed, empty).run(stormy)
    assert world.table.grants == {}
    assert world.record.open_attempts() == world.record.unfinished() == []
    for campaign in world.campaigns:
        stored = world.record.campaign(world.record.campaign_with_key(campaign.name))
        check_results(world, stored)
        check_verdicts(world, stored)
    return world


@pytest.mark.parametrize("first", BATCHES)
def test_the_promises_hold_through_crashes_and_bad_messages(first, empty):
    for seed in range(first, min(first + BATCH, SEEDS.stop)):
        try:
            storm(seed, empty)
        except Exception as error:
            error.add_note(f"replay it with TCSCHED_SEEDS={seed}")
            raise


def test_without_faults_every_attempt_runs_to_its_end_and_no_test_is_left_unrun(empty):
    for seed in range(20):
        world = storm(seed, empty, stormy=False)
        assert all(result.outcome in REAL for _, result, _ in world.witness.results.values())
        assert not any(summary.verdicts.get("error") for summary in world.record.summaries(9))


def test_a_seed_replays_exactly(empty):
    trace = storm(1, empty).witness.trace
    assert trace == storm(1, empty).witness.trace != storm(2, empty).witness.trace


@pytest.mark.slow
def test_a_coordinator_that_does_not_wait_out_the_lease_is_caught(empty):
    with (
        patch(
            "dispatcher.coordinator.attempt.stopping_time",
            lambda attempt: attempt.settings.lease / 2,
        ),
        pytest.raises(AssertionError, match="overlap"),
    ):
        [storm(seed, empty) for seed in range(300)]
