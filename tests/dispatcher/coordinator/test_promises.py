"""The promises of docs/safety.md, in hundreds of simulated storms.

The witness checks them as things happen, and the audit checks the record afterwards. To replay a
failure: TCSCHED_SEEDS=123 pytest tests/dispatcher/coordinator. A range such as 0-9999 is a soak.
"""

import os
from collections import Counter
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
SITUATIONS = {
    "a bad machine is blamed",
    "a bad machine is blamed for a group's test",
    "a bad machine is blamed for a test with peers",
    "a budget leaves a test out",
    "a cancel during a deploy",
    "a group starts over",
    "a health check is cut off",
    "a journal is wiped",
    "a peer makes a test's outcome error",
    "a peer makes a test's outcome failed",
    "a person has a machine: drained",
    "a person has a machine: reservations",
    "a person has a unit: drained",
    "a person has a unit: reservations",
    "a rename under a test",
    "a restart makes a test's outcome failed",
    "a restart outlasts boot_timeout",
    "a second cancel",
    "a swap of names",
    "a teardown runs after a cancel",
    "a test passes after its restart",
    "a unit's cleanup fails",
    "a unit's health fails",
    "deploy: restart",
    "deploy: shutdown",
    "no restart comes",
    "peer: lease",
    "peer: restart",
    "recover runs",
    "Redis refuses a write",
    "service: failed",
    "test: lease",
    "test: restart",
    "test: shutdown",
}


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return open_database(tmp_path_factory.mktemp("record"))


def storm(seed, empty, stormy=True):
    try:
        return World(seed, empty, stormy).run()
    except Exception as error:
        error.add_note(f"replay it with TCSCHED_SEEDS={seed}" if stormy else f"calm seed {seed}")
        raise


@pytest.mark.parametrize("first", BATCHES)
def test_the_promises_hold_through_crashes_and_bad_messages(first, empty):
    for seed in range(first, min(first + BATCH, SEEDS.stop)):
        storm(seed, empty)


@pytest.mark.parametrize("seed", [971, 1900, 2065, 3530, 5903, 6654])
def test_the_promises_hold_in_storms_with_a_rare_coincidence(seed, empty):
    storm(seed, empty)


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_storms_reach_every_situation(empty):
    missing = set(SITUATIONS)
    for seed in range(500):
        missing -= storm(seed, empty).witness.situations
        if not missing:
            break
    assert not missing


def test_without_faults_nothing_is_lost_or_left_unrun_and_a_board_is_flashed_once(empty):
    for seed in range(30):
        world = storm(seed, empty, stormy=False)
        features = world.scenario.features
        # These are faults in themselves: a panic, and a restart that takes the test's peer down.
        if "panics" in features or features >= {"restarts", "peers", "shared host"}:
            continue
        jobs = world.witness.jobs
        assert not any(summary.verdicts.get("error") for summary in world.record.summaries(9))
        for job in jobs:
            expects_restart = job.job.reboot_wait is not None or job.job.kind == "service"
            assert job.result.outcome != "error" or expects_restart
        if len(world.scenario.campaigns) == 1:
            flashes = Counter(
                j.board.name for j in jobs if j.job.kind == "deploy" and j.job.command
            )
            assert set(flashes.values()) <= {1}


def test_a_seed_replays_exactly(empty):
    trace = storm(1, empty).witness.trace
    assert trace == storm(1, empty).witness.trace != storm(2, empty).witness.trace


def half_a_lease(attempt):
    return attempt.settings.lease / 2


def with_lab_faults(campaign, test):
    """A failure also uses up a try for each lab fault before it."""
    attempts = campaign.valid_attempts(test)
    failures = [each for each in attempts if each.failed and not each.cross_check]
    return failures and [each for each in attempts if each.outcome == "error"] + failures


def raise_an_error(*_):
    raise ZeroDivisionError


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("target", "sabotage", "complaint"),
    [
        ("coordinator.attempt.stopping_time", half_a_lease, "overlap"),
        ("coordinator.campaign_state.CampaignState.used_tries", with_lab_faults, "verdict of"),
        ("coordinator.summary._exit_code", lambda _: 0, "exits 0"),
        ("coordinator.placement.may_still_run", lambda *_: [], "the teardown"),
        ("coordinator.recovery._is_harmless", lambda *_: True, "recover ran"),
        ("coordinator.parts.holds_back", lambda *_: False, "before its peers"),
        ("coordinator.units.on_freed_without_word", lambda *_: None, "was not cleaned after"),
        ("coordinator.units.check_broken", lambda _: None, "the lab was whole"),
        ("coordinator.groups.leave_lost_machines", raise_an_error, "tcsched itself failed"),
    ],
)
def test_a_sabotaged_coordinator_is_caught(empty, target, sabotage, complaint):
    # Only one storm in some hundreds has a lost test that runs on until its teardown is due.
    first = 880 if complaint == "the teardown" else 0
    with patch(f"dispatcher.{target}", sabotage), pytest.raises(AssertionError, match=complaint):
        [storm(seed, empty) for seed in range(first, first + 500)]
