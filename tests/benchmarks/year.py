"""A service with a year in its record: how soon it starts, answers and hands an instrument over."""

import argparse
import random
import statistics
import tempfile
import time
from contextlib import closing
from itertools import pairwise
from pathlib import Path

from dispatcher.coordinator.campaign_state import CampaignState
from dispatcher.coordinator.summary import summarise
from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.history import Sample, TestResult
from dispatcher.model.lab import Machine, Settings
from dispatcher.model.records import (
    Attempt,
    AttemptResult,
    AttemptState,
    CampaignRecord,
    CampaignSpec,
    TestVerdict,
)
from dispatcher.model.submission import Submission
from dispatcher.record.database import open_database
from dispatcher.record.record import Changes, Record, StoredCampaign
from tests.harness.service import Service

TESTS = tuple(
    Test(f"suite-{n // 25}/test-{n}", "./run", resources={"meter": 1} if n % 9 == 0 else {})
    for n in range(500)
)
MACHINES = [Machine(f"cell-{number}") for number in range(16)]
LAB = {"machines": {each.name: {"simulated": True} for each in MACHINES}, "resources": ["meter"]}
YEAR = 365 * 86400


def campaign(number, at, pick, broken):
    """Now and then a test breaks or is mended, and a few fail by chance."""
    labels = {
        "commit": f"{number:040x}",
        "branch": "main" if number % 3 else f"topic-{number // 30}",
    }
    broken ^= {pick.choice(TESTS).name} if len(broken) < 12 else {min(broken)}
    attempts, verdicts, results = [], {}, []
    for index, test in enumerate(TESTS):
        outcome = "failed" if test.name in broken or pick.random() < 0.002 else "passed"
        token, machine, start = number * 500 + index, MACHINES[index % 16], at + index // 16 * 60
        attempts.append(
            Attempt(
                f"{token}-year",
                token,
                "test",
                machine,
                Settings(),
                start,
                {},
                test.resources,
                campaign=str(number),
                test=test.name,
                state=AttemptState.CLOSED,
                started_at=start,
                ended_at=start + 55,
                result=AttemptResult(outcome, duration=55),
            )
        )
        verdicts[test.name] = TestVerdict(outcome, "", attempts[-1].id)
        failed_on = (machine.name,) * (outcome == "failed")
        results.append(
            TestResult(
                test.name,
                number,
                labels["branch"],
                outcome,
                attempts[-1].id,
                machine.name,
                55,
                failed_on,
            )
        )
    spec = CampaignSpec(
        Submission(Campaign("nightly", TESTS), labels=labels), {t.name: 55 for t in TESTS}, None
    )
    record = CampaignRecord(str(number), at, finished_at=at + 2000)
    return StoredCampaign(record, spec, None, verdicts, attempts), results


def fill(state, count):
    """Through the record's own writes. Old campaigns are marked as pruned, but keep their size."""
    pick, broken, now = random.Random(0), set(), time.time()
    with closing(open_database(state)) as database:
        database.execute("PRAGMA synchronous = OFF")
        database.execute("PRAGMA cache_size = -2000000")
        record = Record(database)
        for number in range(1, count + 1):
            at = now - 3600 - YEAR * (count - number) / count
            stored, results = campaign(number, at, pick, broken)
            own, name = stored.record, stored.record.id
            changes = Changes(
                {name: (own, summarise(CampaignState(stored), at))}, {name: stored.spec}
            )
            changes.verdicts = {(name, test): given for test, given in stored.verdicts.items()}
            changes.attempts = {each.token: each for each in stored.attempts}
            changes.results["nightly", number] = ([], results)
            changes.token = stored.attempts[-1].token
            for machine in MACHINES:
                changes.totals[int(at // 3600), "machine busy", machine.name] += 1700
            if number > count - 50:
                changes.samples = [
                    ("nightly", r.test, Sample(pick.uniform(50, 60), r.verdict, at))
                    for r in results
                ]
            record.commit(changes)
        with database:
            database.execute(
                "UPDATE campaigns SET pruned = 2 WHERE finished_at < ?", (now - 29 * 86400,)
            )


def hand_over(service, folder):
    """The median gap between one holder's end and the next one's start, by their own clocks."""
    stamp = f"date +%s.%N >> {folder}/stamps"
    tests = [
        {
            "name": f"t{n}",
            "command": f"{stamp}; sleep 0.05; {stamp}",
            "resources": ["meter"],
            "duration": 0.05,
        }
        for n in range(100)
    ]
    service.finished(service.submit({"name": "hand-over", "tests": tests}))
    stamps = list(map(float, (folder / "stamps").read_text().split()))
    return statistics.median([later - earlier for earlier, later in pairwise(stamps)][1::2])


def answers(service, count):
    paths = {
        "the list": "/campaigns",
        "a page far back": f"/campaigns?before={count // 10}",
        "a search that finds nothing": "/campaigns?search=nowhere",
        "by label and result": "/campaigns?label=branch%3Dtopic-3&result=failed",
        "the longest list": "/campaigns?limit=1000",
        "by name": "/campaigns?name=nightly&limit=1",
        "by a name that none has": "/campaigns?name=weekly",
        "by a result that none has": "/campaigns?result=error",
        "a campaign's summary": f"/campaigns/{count}",
        "a campaign's events": f"/campaigns/{count}/events",
        **{
            f"the last campaign's report.{kind}": f"/campaigns/{count}/report.{kind}"
            for kind in ("html", "json", "xml", "md")
        },
        "an old campaign's report.html": f"/campaigns/{count // 2}/report.html",
        "the last campaign, with trends": f"/campaigns/{count}/tests?output=true",
        "an old campaign": f"/campaigns/{count // 2}/tests?output=true",
        "a test's runs": f"/runs?name=nightly&test={TESTS[7].name}",
        "a test's runs, all year": f"/runs?name=nightly&test={TESTS[7].name}&limit=5000",
        "the histories' names": "/history",
        "the history": "/history/nightly",
        "a day's timeline": "/timeline",
        "a year's timeline": f"/timeline?seconds={YEAR}",
        "a day's timeline, long ago": f"/timeline?until_at={time.time() - YEAR * 0.9}",
        "30 days' usage": "/usage",
        "a year's usage": f"/usage?seconds={YEAR}",
        "the lab": "/lab",
        "the lab's latest events": "/events/latest",
        "the metrics": f"{service.url}/metrics",
    }
    for what, path in paths.items():
        times = []
        for _ in range(7):
            began = time.perf_counter()
            service.http.get(path).raise_for_status()
            times.append(time.perf_counter() - began)
        print(
            f"| {what} | {statistics.median(times) * 1e3:.0f} ms, at most {max(times) * 1e3:.0f} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=3000)
    count = parser.parse_args().campaigns
    for campaigns in (0, count):
        with tempfile.TemporaryDirectory() as name:
            service = Service(Path(name), LAB)
            fill(service.state, campaigns)
            began = time.perf_counter()
            service.start()
            try:
                print(f"| {campaigns} campaigns: the start | {time.perf_counter() - began:.2f} s |")
                if campaigns:
                    answers(service, campaigns)
                print(
                    f"| a hand-over | {hand_over(service, Path(name)) * 1000:.1f} ms |", flush=True
                )
            finally:
                service.stop()


if __name__ == "__main__":
    main()
