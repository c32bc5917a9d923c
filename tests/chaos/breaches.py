"""Compares what a storm's reports say with what the tests themselves saw."""

import re
from collections import Counter, defaultdict
from contextlib import suppress

from dispatcher.coordinator.verdicts import MOST_LAB_FAULTS
from dispatcher.redis_store import keys
from tests.chaos.workload import BAD_MACHINE, BAD_UNIT, OWN_FAILURE, WRONG_BUILD
from tests.harness import processes
from tests.harness.waiting import wait_for

_PASS = "0"
_SIGNALLED = 128
_LOST_PEER, _UNWELL = "its peer .* was lost", "health check|disk is full"


class Evidence:
    """Each test of the reports, and what became of each of its attempts by the witness's log."""

    def __init__(self, storm, reports):
        self.storm, self.reports, self._struck = storm, reports, storm.struck
        self.intents = storm.workload.intents
        self.tests = {test["name"]: test for report in reports for test in report["tests"]}
        self.outcomes, self._reasons = defaultdict(list), {}
        for test in self.tests.values():
            for attempt in test["attempts"]:
                self.outcomes[attempt["id"]].append(attempt["verdict"])
                self._reasons[attempt["id"]] = attempt["reason"]
        self.exits = {}
        """Of each attempt's own command, if that ran to its last end."""
        self._failed_peers, rebooted = set(), set()
        for each in storm.rig.seen():
            if each.what == "rebooted":
                rebooted.add(each.attempt)
            elif each.what == "peer-end" and each.detail == OWN_FAILURE:
                self._failed_peers.add(each.attempt)
            elif each.what == "end" and int(each.detail) < _SIGNALLED:
                is_last = each.attempt in rebooted or not self.intents[each.test].reboots
                self.exits |= {each.attempt: each.detail} if is_last else {}

    def attempts(self, name, *outcomes):
        found = self.tests[name]["attempts"]
        return [each["id"] for each in found if not outcomes or each["verdict"] in outcomes]

    def failed_by_itself(self, name, attempt):
        match self.intents[name].ending:
            case "fails":
                return self.exits.get(attempt) == OWN_FAILURE
            case "crashes":
                return attempt in self._struck
            case "peer fails":
                return attempt in self._failed_peers
        return False

    def may_be_a_lab_fault(self, name, attempt):
        """The witness sees no sick machine or full disk behind a failure, and no lost peer."""
        reason = self._reasons.get(attempt, "")
        lost_peer = self.intents[name].has_peers and re.search(_LOST_PEER, reason)
        unwell = self.exits[attempt] != _PASS and re.search(_UNWELL, reason)
        return attempt in self._struck or bool(lost_peer or unwell)

    def met(self):
        """How often the storm brought about each of the things that it is there to try."""
        codes = Counter(self.exits.values())
        return {
            **{what: self.storm.requests[what] for what in ("restarts", "crashes", "recoveries")},
            "peers": len(self.storm.rig.seen("peer-start")),
            "failures on the broken machine": codes[BAD_MACHINE],
            "failures on a broken unit": codes[BAD_UNIT],
            "attempts killed": len(self._struck & self.outcomes.keys()),
        }

    def blamed_for_the_broken_machine(self):
        """Good tests that failed. That may be, as when too few fail in a row for a cross-check."""
        return [
            name
            for name, test in self.tests.items()
            if test["verdict"] == "failed" and self.intents[name].ending == "passes"
        ]


def breaches(evidence):
    """Each kind of broken promise, with its cases."""
    storm, exits, names = evidence.storm, evidence.exits, evidence.tests
    starts = Counter(
        (each.what, each.attempt, each.machine if each.what == "peer-start" else "")
        for each in storm.rig.seen()
        if each.what in ("start", "peer-start", "rebooted")
    )
    blamed = evidence.blamed_for_the_broken_machine()
    return {
        "overlaps": storm.rig.seen("overlap"),
        "double starts": [each for each, count in starts.items() if count > 1],
        "wrong builds": [
            each
            for each in storm.rig.seen()
            if each.what.endswith("end") and each.detail == WRONG_BUILD
        ],
        "lost results": [
            each
            for each in storm.rig.seen("end")
            if each.attempt in exits and not _is_recorded(evidence, each.test, each.attempt)
        ],
        "false passes": [
            (name, attempt)
            for name in names
            for attempt in evidence.attempts(name, "passed")
            if exits.get(attempt) != _PASS
        ],
        "false failures": [
            (name, attempt)
            for name in names
            for attempt in evidence.attempts(name, "failed", "timeout")
            if not evidence.failed_by_itself(name, attempt) and exits.get(attempt) != BAD_MACHINE
        ],
        "wrong verdicts": [
            (name, names[name]["verdict"] if name in names else None)
            for name in evidence.intents
            if name not in names or not _is_earned(evidence, name)
        ],
        # Left alone, the broken machine would take its share of the tests and more: 8% and up.
        "verdicts too many for a broken machine": blamed[6 + len(names) // 100 :],
        "wrong exit codes": [
            (report["name"], report["exit_code"])
            for report in evidence.reports
            if (report["exit_code"] == 0) != (set(report["verdicts"]) <= {"passed", "flaky"})
        ],
        "recoveries of a drained machine": storm.cycled_while_drained,
        "locks left": storm.redis.client.hkeys(keys.GRANTS) + storm.redis.client.hkeys(keys.USED),
        "processes left": _processes_left(storm),
    }


def _is_recorded(evidence, name, attempt):
    # An interruption can reach a test between the witness's last line and its exit.
    allowed = [["passed" if evidence.exits[attempt] == _PASS else "failed"], ["cancelled"]]
    allowed += [["error"]] if evidence.may_be_a_lab_fault(name, attempt) else []
    return evidence.outcomes[attempt] in allowed


def _is_earned(evidence, name):
    intent = evidence.intents[name]
    passes, failures = evidence.attempts(name, "passed"), evidence.attempts(name, "failed")
    match evidence.tests[name]["verdict"]:
        case "passed":
            return passes and not failures
        case "flaky":
            return passes and failures
        case "failed":
            # There is one broken machine, and a retry goes to a twin.
            own = any(evidence.failed_by_itself(name, each) for each in failures)
            return len(failures) > intent.retries and (own or not intent.retries)
        case "error":
            return len(evidence.attempts(name, "error", "cancelled", None)) >= MOST_LAB_FAULTS
    return False


def _processes_left(storm):
    """An agent's daemon may stay on its target; nothing else may."""

    def left():
        daemons = [processes.daemon_of(cell.agent_dir) for cell in storm.cells]
        return [each for each in processes.processes_of(storm.rig.folder) if each not in daemons]

    for cell in storm.cells:  # A bridge whose link was cut stays until sshd gives up on it.
        if not cell.off:
            cell.server.drop_connections()
    with suppress(AssertionError):
        wait_for(lambda: not left(), timeout=10)
    return left()
