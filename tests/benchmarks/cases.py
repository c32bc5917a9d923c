"""Times a pytest suite against `pytest -n 2`, and campaigns of 10,000 and 100,000 cases.

Usage: python -m tests.benchmarks.cases [--files N] [--milliseconds N...] [--cases N] [--repeats N]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from junitparser import JUnitXml

from tests.harness.cli import TCSCHED
from tests.harness.service import serving, simulated
from tests.harness.waiting import wait_for

CASES_A_FILE = 50
TICKS = 100
MODULE = """
import time, pytest

@pytest.mark.parametrize("number", range({count}))
def test_case(number):
    until = time.process_time() + {seconds}
    while time.process_time() < until:
        pass
    if number == 7:
        pytest.skip("no meter")
    assert number != 13
"""


def timed(*command, folder):
    # As in a user's environment, with none of the plugins of this project's own tests.
    env = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    began = time.monotonic()
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode in (0, 1), done.stdout + done.stderr
    return time.monotonic() - began


def suite(folder, files, milliseconds, repeats):
    """The seconds of pytest and of the whole `tcsched run`, and how many verdicts are equal."""
    module = MODULE.format(count=CASES_A_FILE, seconds=milliseconds / 1000)
    for number in range(files):
        (folder / f"test_{number}.py").write_text(module)
    (folder / "lab.json").write_text(json.dumps(simulated("m1", "m2")))
    timed(TCSCHED, "import", "pytest", "--by", "file", "-o", "campaign.yaml", folder=folder)
    alone = sys.executable, "-m", "pytest", "-p", "xdist.plugin", "-n", "2", "--junitxml=own.xml"
    in_lab = TCSCHED, "run", "campaign.yaml", "--lab", "lab.json", "--json", "run.json"
    rounds = [[timed(*each, folder=folder) for each in (alone, in_lab)] for _ in range(repeats)]
    own = {
        f"{case.classname}.{case.name}": (
            "passed" if case.is_passed else "skipped" if case.is_skipped else "failed"
        )
        for each in JUnitXml.fromfile(str(folder / "own.xml"))
        for case in each
    }
    tests = json.loads((folder / "run.json").read_text())["tests"]
    equal = sum(own[case["name"]] == case["verdict"] for test in tests for case in test["cases"])
    return *map(statistics.median, zip(*rounds, strict=True)), equal


def report(count):
    """One case in a hundred fails."""
    failure = '<failure message="3 mm off at point {}">a traceback</failure>'
    cases = (
        f'<testcase classname="tests.test_{n // 200}" name="test_reach[{n}]" time="0.01">'
        f"{failure.format(n) if n % 100 == 0 else ''}</testcase>"
        for n in range(count)
    )
    return f"<testsuite name='cell'>{''.join(cases)}</testsuite>"


def crowd(service, count):
    """One test writes the cases on m1, while m2 starts short tests that note when they begin."""
    results, starts = service.folder / "results.xml", service.folder / "starts"
    results.write_text(report(count))
    starts.write_text("")
    tick = {"command": f"date +%s.%N >> {starts}; sleep 0.05", "machines": "m2", "duration": 0.05}
    ticks = [{"name": f"tick-{number}", **tick} for number in range(TICKS)]
    copy = {"name": "many", "command": f'cp {results} "$TCSCHED_RESULTS"', "machines": "m1"}
    beside = service.submit({"name": "ticks", "tests": ticks})
    wait_for(lambda: len(starts.read_text().split()) >= TICKS // 10, "the short tests")
    began = time.monotonic()
    service.finished(campaign := service.submit({"tests": [copy]}))
    verdict = time.monotonic() - began
    page, _ = fetched(service, f"/campaigns/{campaign}/report.html")
    whole, answer = fetched(service, f"/campaigns/{campaign}/tests", output=True)
    service.finished(beside)
    assert len(answer.json()["tests"][0]["cases"]) == count
    gaps = [b - a - 0.05 for a, b in pairwise(map(float, starts.read_text().split()))]
    return verdict, page, whole, statistics.median(gaps), max(gaps)


def fetched(service, path, **query):
    began = time.monotonic()
    answer = service.http.get(path, params=query).raise_for_status()
    return time.monotonic() - began, answer


def whole_run(folder):
    """`tcsched run` of the same results, with every report."""
    command = 'cp results.xml "$TCSCHED_RESULTS"'
    test = {"name": "many", "command": command, "cwd": str(folder)}
    (folder / "many.json").write_text(json.dumps({"tests": [test]}))
    reports = "--json", "r.json", "--junit", "r.xml", "--html", "r.html"
    return timed(TCSCHED, "run", "many.json", *reports, folder=folder)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=20, help=f"of {CASES_A_FILE} pytest cases")
    parser.add_argument(
        "--milliseconds", type=int, nargs="*", default=[0, 10, 30, 100], help="a case's CPU time"
    )
    parser.add_argument("--cases", type=int, default=100_000, help="of the largest campaign")
    parser.add_argument("--repeats", type=int, default=3, help="each figure is their median")
    options = parser.parse_args()

    print("| CPU time of a case | `pytest -n 2` | `tcsched run` | ratio | equal verdicts |")
    print("| --- " * 5 + "|")
    for milliseconds in options.milliseconds:
        with tempfile.TemporaryDirectory(prefix="tcsched-") as folder:
            alone, in_lab, equal = suite(Path(folder), options.files, milliseconds, options.repeats)
        print(
            f"| {milliseconds} ms | {alone:.1f} s | {in_lab:.1f} s | {in_lab / alone:.2f} "
            f"| {equal:,} of {options.files * CASES_A_FILE:,} |",
            flush=True,
        )

    print(
        "\n| cases | submission to verdict | the page's report | fetching all cases "
        "| usual hand-over beside it | longest | `run` with all reports |"
    )
    print("| --- " * 7 + "|")
    with (
        tempfile.TemporaryDirectory(prefix="tcsched-") as folder,
        serving(folder, simulated("m1", "m2")) as service,
    ):
        for count in (0, options.cases // 10, options.cases):
            rounds = [
                (*crowd(service, count), whole_run(service.folder)) for _ in range(options.repeats)
            ]
            seconds = (f"{statistics.median(each):.3f} s" for each in zip(*rounds, strict=True))
            print(f"| {count:,} | {' | '.join(seconds)} |", flush=True)


if __name__ == "__main__":
    main()
