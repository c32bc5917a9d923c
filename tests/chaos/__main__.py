"""`make chaos`: judges storms by what the tests themselves saw. Needs root."""

import argparse
import json
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from tests.chaos.breaches import Evidence, breaches
from tests.chaos.coordinators import PlainRun, Served
from tests.chaos.storm import Storm
from tests.harness import processes
from tests.harness.rig import Rig

COORDINATORS = {each.name: each for each in (PlainRun, Served)}


def listed(counts):
    return ", ".join(f"{count} {name}" for name, count in sorted(counts.items())) or "none"


def weather(coordinator, seed, tests, faults, sabotage=False):
    """Whether the storm went as it should. If it did not, its folder stays."""
    folder, began = Path(tempfile.mkdtemp(prefix="chaos-")), time.monotonic()
    title = f"tcsched {coordinator.name}, seed {seed}, {tests} tests{', sabotaged' * sabotage}"
    print(f"{title}, in {folder}", flush=True)
    with ExitStack() as stack:
        stack.callback(processes.power_off, folder)
        storm = Storm(stack, Rig(folder), coordinator, seed, tests, sabotage)
        stack.callback(processes.power_off, folder)
        reports = storm.rage(faults)
        (folder / "reports.json").write_text(json.dumps(reports, indent=1))
        found = breaches(evidence := Evidence(storm, reports))
    seconds = time.monotonic() - began
    if sabotage:
        print(f"  {len(found['overlaps'])} overlaps in {seconds:.0f} s", flush=True)
    else:
        print(f"  {storm.faults.total()} faults in {seconds:.0f} s: {listed(storm.faults)}")
        describe(storm, evidence, found)
    good = bool(found["overlaps"]) if sabotage else not any(found.values())
    if good:
        shutil.rmtree(folder)
    return good


def describe(storm, evidence, found):
    print(f"  {len(storm.rig.seen('start'))} attempts, with {listed(evidence.met())}")
    print(f"  verdicts: {listed(Counter(test['verdict'] for test in evidence.tests.values()))}")
    print(f"  {len(evidence.blamed_for_the_broken_machine())} failed for the broken machine alone")
    for kind, cases in found.items():
        print(f"  {len(cases)} {kind}", *cases[:5], flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tests", type=int, default=1000, help="for each storm")
    parser.add_argument("--faults", type=int, default=52, help="for each storm")
    parser.add_argument(
        "--only", choices=["sabotage", *COORDINATORS], help="one storm of the three"
    )
    options = parser.parse_args()
    if options.only in (None, "sabotage") and not weather(PlainRun, options.seed, 150, 0, True):
        sys.exit("the witness did not notice that exclusion was broken on purpose")
    held = [
        weather(coordinator, options.seed, options.tests, options.faults)
        for name, coordinator in COORDINATORS.items()
        if options.only in (None, name)
    ]
    if not all(held):
        sys.exit("FAILED")
    print("every promise held")


main()
