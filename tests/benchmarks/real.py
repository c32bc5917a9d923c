"""Measures real runs: beside CTest, with peers, hand-over, throughput, start-up and footprint."""

import argparse
import os
import re
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from dispatcher.inputs.loading import load
from dispatcher.model.submission import Submission
from dispatcher.policy.problem import problem_of
from dispatcher.reports.generated_suite import render_campaign, render_lab
from dispatcher.runtime.launch import open_lab
from scheduler import solve
from scheduler.generator import LONGEST_TEST, generate, generate_with_tags
from tests.harness import processes
from tests.harness.rig import SIMULATED, Rig
from tests.harness.sshd import openssh

INSTANCES = ("t100m50r10-11", "t500m100r10-7")
SIXTEEN = [f"m{number}" for number in range(16)]
SHORTEST_CALL, LONGEST_CALL = 0.5, 2


@contextmanager
def new_rig():
    with tempfile.TemporaryDirectory(prefix="bench-") as folder:
        rig = Rig(Path(folder))
        try:
            yield rig
        finally:
            rig.close()


def row(measure, figure):
    print(f"| {measure} | {figure} |", flush=True)


def status_of(pid, field):
    return int(re.search(rf"^{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text(), re.M)[1])


def cpu_times():
    """The last is the time that was stolen from this virtual machine."""
    return [int(ticks) for ticks in Path("/proc/stat").read_text().split()[1:9]]


def round_trip(arguments):
    for name in INSTANCES:
        path = arguments.folder / f"{name}.pl"
        plain = load(path, None, runnable=True)
        lengths = {test.name: test.duration for test in plain.campaign.tests}
        bound = solve(problem_of(plain.campaign, plain.lab, lengths), 10).lower_bound
        scaled = load(path, None, runnable=True, time_scale=arguments.seconds / bound)
        ours, theirs = _our_round_trip(scaled), _ctest_round_trip(scaled)
        figures = f"{ours / arguments.seconds:.3f} (CTest: {theirs / arguments.seconds:.3f})"
        row(f"`{name}` as sleeps with a bound of {arguments.seconds:g} s, over that bound", figures)


def _our_round_trip(loaded):
    """From submission to the last verdict, on a lab that a one-test campaign has warmed up."""
    first = replace(loaded.campaign.tests[0], command="sleep 3")
    warm_up = replace(loaded.campaign, name="warm-up", tests=(first,))
    with new_rig() as rig, open_lab(loaded.lab, rig.state) as lab_api:
        for campaign in (warm_up, loaded.campaign):
            began, number = time.monotonic(), lab_api.submit(Submission(campaign), None)
            seen = 0
            while (summary := lab_api.summary(number)).state != "finished":
                seen = max((each.number for each in lab_api.notices(number, seen, 1)), default=seen)
            assert summary.exit_code == 0
        return time.monotonic() - began


def _ctest_round_trip(loaded):
    """CTest knows no machines, so it is spared the rule that some tests fit only some."""
    lines = []
    for test in loaded.campaign.tests:
        locks = f'RESOURCE_LOCK "{";".join(test.resources)}"' if test.resources else ""
        lines.append(f"add_test({test.name} sleep {test.duration:.6f})")
        lines.append(f"set_tests_properties({test.name} PROPERTIES COST {test.duration} {locks})")
    with new_rig() as rig:
        (rig.folder / "CTestTestfile.cmake").write_text("\n".join(lines))
        began = time.monotonic()
        command = ["ctest", "-j", str(len(loaded.lab.machines))]
        subprocess.run(command, cwd=rig.folder, check=True, stdout=subprocess.DEVNULL)
        return time.monotonic() - began


def peers(arguments):
    problem, tags = generate_with_tags(arguments.calls, 8, arguments.seed)
    step = (LONGEST_CALL - SHORTEST_CALL) / (LONGEST_TEST - 1)
    tests = (
        replace(test, duration=round(SHORTEST_CALL + step * (test.duration - 1), 2))
        for test in problem.tests
    )
    problem = replace(problem, tests=tuple(tests))
    bound = solve(problem, 10).lower_bound
    with new_rig() as rig:
        (lab := rig.folder / "lab.yaml").write_text(render_lab(problem, tags))
        (campaign := rig.folder / "calls.yaml").write_text(render_campaign(problem, tags, "calls"))
        seconds = _our_round_trip(load(campaign, lab, runnable=True))
    lengths = f"{SHORTEST_CALL:g} to {LONGEST_CALL:g} s"
    suite = f"{arguments.calls} tests of {lengths} with peers on 8 machines"
    row(f"{suite}, over their bound of {bound:.1f} s", f"{seconds / bound:.3f} (target: 1.10)")


def hand_over(_):
    for kind in ("simulated machines", "two OpenSSH servers"):
        with new_rig() as rig, ExitStack() as stack:
            machines = dict.fromkeys("ab", SIMULATED)
            if "OpenSSH" in kind:
                machines = {n: stack.enter_context(openssh(rig.folder / n)).machine() for n in "ab"}
            rig.lab(machines, {"meter": {}})
            stamp = f"date +%s.%N >> {rig.path('stamps')}"
            test = {
                "command": f"{stamp}; sleep 0.03; {stamp}",
                "resources": ["meter"],
                "duration": 0.04,
            }
            rig.campaign(
                *(
                    {**test, "name": f"t{n}", "machines": ["ab"[n % 2]], "after": [f"t{n - 1}"][:n]}
                    for n in range(500)
                )
            )
            rig.start().end(quietly=True)
            stamps = list(map(float, (rig.folder / "stamps").read_text().split()))
        gaps = [
            1000 * (start - end) for end, start in zip(stamps[1::2], stamps[2::2], strict=False)
        ]
        p99 = statistics.quantiles(gaps, n=100)[98]
        row(f"hand-over, {kind}", f"median {statistics.median(gaps):.1f} ms, p99 {p99:.1f} ms")


def throughput(_):
    with new_rig() as rig:
        rig.lab(SIXTEEN)
        rig.campaign(*({"name": f"t{number}", "command": "true"} for number in range(2000)))
        (run := rig.start()).end(quietly=True)
    row("no-op tests on 16 machines", f"{2000 / run.report['makespan']:.0f} a second")


def start_up(_):
    delays = []
    for _ in range(7):
        with new_rig() as rig:
            rig.lab(SIXTEEN)
            rig.campaign({"name": "t", "command": f"date +%s.%N > {rig.path('stamp')}"})
            began = time.time()
            rig.start().end(quietly=True)
            delays.append(float((rig.folder / "stamp").read_text()) - began)
    figure = f"median {statistics.median(delays):.2f} s, longest {max(delays):.2f} s"
    row("`tcsched run` to the first test's start", figure)


def idle_agent(_):
    with new_rig() as rig, openssh(rig.folder / "host") as server:
        rig.lab({"cell": server.machine()})
        rig.campaign(*({"name": f"t{number}", "command": "true"} for number in range(100)))
        rig.start().end(quietly=True)
        pid = processes.daemon_of(server.folder / "agent").pid
        time.sleep(1)
        before = status_of(pid, "voluntary_ctxt_switches")
        time.sleep(10)
        woken = status_of(pid, "voluntary_ctxt_switches") - before
        row("an idle agent", f"{status_of(pid, 'VmRSS') / 1024:.1f} MB, {woken} wake-ups in 10 s")


def growth(_):
    (_, base), *runs = (_generated_run(count) for count in (5, 500, 5000))
    times = [milliseconds for milliseconds, _ in runs]
    memory = [kilobytes - base for _, kilobytes in runs]
    above = f"coordinator's peak memory above a five-test run's {base / 1024:.0f} MB"
    for what, (few, many), unit in (("time", times, "ms"), (above, memory, "KB")):
        small, large = few / 500, many / 5000
        figure = f"{large:.1f} {unit} against {small:.1f} {unit}: {large / small:.2f} x"
        row(f"{what}, for each test, at 5,000 tests against 500", figure)


def _generated_run(count):
    """No-op tests with the resources and machines of the paper's recipe."""
    problem = generate(count, 16, 5, seed=1)
    with new_rig() as rig:
        rig.lab([each.name for each in problem.machines], {r.name: {} for r in problem.resources})
        rig.campaign(
            *(
                {"name": test.name, "command": "true", "duration": test.duration / 40_000}
                | ({"machines": test.machines} if test.machines else {})
                | {"resources": list(test.resources)}
                for test in problem.tests
            )
        )
        run, peak = rig.start(), 0
        while run.process.poll() is None:
            with suppress(OSError, TypeError):  # It may end at any moment.
                peak = status_of(run.process.pid, "VmHWM")
            time.sleep(0.02)
        run.end(quietly=True)
        return 1000 * run.report["makespan"], peak


SECTIONS = (hand_over, throughput, start_up, idle_agent, growth, peers, round_trip)


def main():
    names = [section.__name__ for section in SECTIONS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="CSPLib's instances, for round_trip")
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--seconds", type=float, default=120, help="the round trips' bound")
    parser.add_argument("--calls", type=int, default=60, help="the size of the suite with peers")
    parser.add_argument("--seed", type=int, default=0, help="of that suite")
    arguments = parser.parse_args()
    if "round_trip" in arguments.only and not arguments.folder:
        parser.error("round_trip needs the folder of CSPLib's instances; give it, or use --only")
    print(f"| measure, on {os.cpu_count()} cores | figure |\n| --- | --- |")
    for section in SECTIONS:
        if section.__name__ in arguments.only:
            before = cpu_times()
            section(arguments)
            spent = [now - then for now, then in zip(cpu_times(), before, strict=True)]
            if (stolen := spent[-1] / sum(spent)) > 0.02:
                row("unreliable: meanwhile the hypervisor took", f"{stolen:.0%} of the CPU time")


if __name__ == "__main__":
    main()
