"""`make chaos`: judges a storm by what the tests themselves saw. Needs root."""

import argparse
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

from dispatcher.redis_store import keys
from tests.chaos.storm import Storm
from tests.harness import processes
from tests.harness.rig import Rig
from tests.harness.waiting import wait_for

FINISHED = {"0": "passed", "1": "failed"}


def breaches(storm, tests):
    """Each kind of broken promise, with its cases."""
    rig = storm.rig
    recorded = Counter((a["id"], a["verdict"]) for test in tests.values() for a in test["attempts"])
    # An interruption can reach a test between the witness's last line and its exit.
    stopped = {attempt for attempt, verdict in recorded if verdict == "cancelled"}
    # The witness cannot tell a failure on a sick machine or a full disk, which is the lab's.
    excused = {attempt for attempt, verdict in recorded if verdict == "error"}
    finished = [each for each in rig.seen("end") if each.detail in FINISHED]
    starts = Counter(each.attempt for each in rig.seen("start"))
    return {
        "overlaps": rig.seen("overlap"),
        "lost results": [
            each
            for each in finished
            if recorded[each.attempt, FINISHED[each.detail]] != 1
            and each.attempt not in storm.struck | stopped
            and not (each.detail == "1" and each.attempt in excused)
        ],
        "double starts": [attempt for attempt, count in starts.items() if count > 1],
        "wrong verdicts": [
            name
            for name, verdict in storm.expected.items()
            if tests[name]["verdict"] != verdict or not any(e.test == name for e in finished)
        ],
        "locks left": storm.redis.client.hkeys(keys.GRANTS) + storm.redis.client.hkeys(keys.USED),
        "processes left": processes_left(storm),
    }


def processes_left(storm):
    """An agent's daemon may stay on its target; nothing else may."""

    def left():
        daemons = [processes.daemon_of(cell.agent_dir) for cell in storm.cells]
        return [each for each in processes.processes_of(storm.rig.folder) if each not in daemons]

    for cell in storm.cells:  # A bridge whose link was cut stays until sshd gives up on it.
        cell.server.drop_connections()
    with suppress(AssertionError):
        wait_for(lambda: not left(), timeout=10)
    return left()


def weather(seed, tests, faults, sabotage=False):
    folder, began = Path(tempfile.mkdtemp(prefix="chaos-")), time.monotonic()
    print(f"seed {seed}, {tests} tests{', sabotaged' * sabotage}, in {folder}", flush=True)
    with ExitStack() as stack:
        storm = Storm(stack, Rig(folder), seed, tests, sabotage)
        stack.callback(processes.power_off, folder)
        found = breaches(storm, storm.rage(faults))
    kinds = ", ".join(f"{count} {name}" for name, count in sorted(storm.faults.items()))
    print(f"  {storm.faults.total()} faults in {time.monotonic() - began:.0f} s: {kinds or 'none'}")
    print(f"  {len(storm.rig.seen('start'))} attempts started")
    for kind, cases in found.items():
        print(f"  {len(cases)} {kind}", *(cases[:5] if not sabotage else ()))
    good = bool(found["overlaps"]) if sabotage else not any(found.values())
    if good:
        shutil.rmtree(folder)
    return good and storm.faults.total() >= faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tests", type=int, default=2000)
    parser.add_argument("--faults", type=int, default=120)
    arguments = parser.parse_args()
    if not weather(arguments.seed, 150, 0, sabotage=True):
        sys.exit("the witness did not notice that exclusion was broken on purpose")
    if not weather(arguments.seed, arguments.tests, arguments.faults):
        sys.exit("FAILED")
    print("every promise held")


main()
