"""Campaigns on a real kernel and systemd, for `make test-vm`.

The file's name keeps it out of every run of pytest that does not name it.
"""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.harness.cli import TCSCHED, tcsched
from tests.harness.processes import marked, power_off
from tests.harness.waiting import wait_for
from tests.vm import monitor
from tests.vm.guest import PATIENCE, Guest

pytestmark = pytest.mark.timeout(3 * PATIENCE)

MAIN_PID = "systemctl show --property=MainPID --value tcsched-agent"


def write_lab(guest, folder, **machine):
    lab = {
        "machines": {"guest": {"ssh": f"root@127.0.0.1:{guest.port}", **machine}},
        "resources": ["meter"],
        "ssh": {
            "identity_file": str(guest.key),
            "known_hosts": str(guest.known_hosts),
            "config": os.devnull,
        },
        "settings": {"lab_wait": PATIENCE, "boot_timeout": PATIENCE},
    }
    (folder / "lab.json").write_text(json.dumps(lab))
    return folder / "lab.json"


@pytest.fixture(scope="module")
def installed_guest(tmp_path_factory):
    guest = Guest(Path(os.environ["VM_IMAGE"]).resolve(), tmp_path_factory.mktemp("guest"))
    try:
        guest.power_on()
        lab = write_lab(guest, guest.folder)
        done = tcsched("agent", "install", "--lab", lab, timeout=PATIENCE)
        assert done.returncode == 0, done.stderr
        guest.run("sync")
        yield guest
    finally:
        guest.pull_the_plug()
        guest.disk.unlink()


@pytest.fixture
def guest(installed_guest):
    # The scenario before may have failed half way.
    if not installed_guest.answers():
        installed_guest.pull_the_plug()
        installed_guest.power_on()
    installed_guest.start_notes()
    return installed_guest


@contextmanager
def running(guest, folder, campaign, **machine):
    """`tcsched run`, beside the block. What it yields is then filled with the JSON report."""
    (folder / "campaign.yaml").write_text(campaign)
    lab = write_lab(guest, folder, **machine)
    command = [TCSCHED, "run", "campaign.yaml", "--lab", lab, "--json", "run.json"]
    process = subprocess.Popen(command, cwd=folder, env=marked(folder), stdin=subprocess.DEVNULL)
    report = {}
    try:
        yield report
        process.wait(2 * PATIENCE)
    finally:
        power_off(folder)
        process.wait()
    report.update(json.loads((folder / "run.json").read_text()))
    assert process.returncode == report["exit_code"]


def run(guest, folder, campaign, **machine):
    with running(guest, folder, campaign, **machine) as report:
        return report


def outcomes(attempts):
    """Each attempt's verdict, and how many restarts it saw."""
    return [(attempt["verdict"], len(attempt["restarts"])) for attempt in attempts]


def test_a_restart_of_the_agents_unit_leaves_a_test_running(guest, tmp_path):
    campaign = """
    tests:
      - name: outlives
        resources: [meter]
        command: |
          note started in $(cat /proc/self/cgroup)
          until [ -e /run/go-on ]; do sleep 1; done
          note ended
    """
    started = "started in 0::/system.slice/tcsched-agent.service"
    with running(guest, tmp_path, campaign) as report:
        guest.await_note(started)
        before = guest.run(MAIN_PID)
        guest.run("systemctl restart tcsched-agent")
        assert guest.run(MAIN_PID) not in (before, "0")
        guest.run("touch /run/go-on")

    assert guest.notes() == [(0, started), (0, "ended")]
    assert outcomes(report["tests"][0]["attempts"]) == [("passed", 0)]
    assert report["exit_code"] == 0


def test_a_deploy_that_reboots_runs_once_and_tests_wait_for_the_new_boot(guest, tmp_path):
    campaign = """
    deploy:
      command: note deploy && reboot
      reboots: 1
      ready: systemctl is-active multi-user.target && note ready
    tests:
      - {name: first, command: note test in $(cat /proc/self/cgroup)}
    """
    report = run(guest, tmp_path, campaign)

    test = "test in 0::/system.slice/tcsched-agent.service"
    assert guest.notes() == [(0, "deploy"), (1, "ready"), (1, test)]
    assert outcomes(report["deploys"]) == [("passed", 1)]
    assert outcomes(report["tests"][0]["attempts"]) == [("passed", 0)]
    assert report["exit_code"] == 0


def test_a_test_that_reboots_stays_one_attempt_with_one_log(guest, tmp_path):
    campaign = """
    deploy: {command: note deploy}
    tests:
      - name: survives
        reboots: 1
        resources: [meter]
        timeout: 20m
        command: |
          note test after $TCSCHED_REBOOTS restarts
          if [ $TCSCHED_REBOOTS = 0 ]; then
            echo stored; echo 42 > setting; reboot
          else
            echo found $(cat setting)
          fi
    """
    report = run(guest, tmp_path, campaign, cleanup="note cleanup")

    assert guest.notes() == [
        (0, "deploy"),
        (0, "test after 0 restarts"),
        (1, "test after 1 restarts"),
        (1, "cleanup"),
    ]
    assert outcomes(report["tests"][0]["attempts"]) == [("passed", 1)]
    assert report["exit_code"] == 0
    attempt = report["tests"][0]["attempts"][0]["id"]
    log = (
        (tmp_path / ".tcsched/campaigns" / report["id"] / attempt / "log").read_text().splitlines()
    )
    assert [line for line in log if line in ("stored", "found 42")] == ["stored", "found 42"]


def test_a_kernel_panic_fails_its_test_and_the_campaign_goes_on(guest, tmp_path):
    campaign = """
    tests:
      - name: panics
        on_reset: fail
        command: |
          echo loading the driver; note panics
          until [ -e /run/go-on-to-panic ]; do sleep 1; done
          echo c > /proc/sysrq-trigger
      - {name: next, after: panics, always: true, command: note next}
    """
    with running(guest, tmp_path, campaign, cleanup="note cleanup") as report:
        guest.await_note("panics")
        # Output that has not left the guest is lost with it.
        wait_for(lambda: has_arrived(tmp_path, b"loading the driver"), "the output", PATIENCE)
        guest.run_after_logout("touch /run/go-on-to-panic")

    assert "Kernel panic - not syncing: sysrq triggered crash" in guest.console()
    assert guest.notes() == [(0, "panics"), (1, "cleanup"), (1, "next"), (1, "cleanup")]
    panics, following = report["tests"]
    assert (panics["verdict"], following["verdict"]) == ("failed", "passed")
    assert outcomes(panics["attempts"]) == [("failed", 1)]
    assert "restarted" in panics["reason"]
    assert "loading the driver" in panics["attempts"][0]["output"]
    assert report["exit_code"] == 1


def has_arrived(folder, output):
    return any(output in log.read_bytes() for log in folder.glob(".tcsched/campaigns/*/*/log"))


def test_recover_resets_a_frozen_guest(guest, tmp_path):
    campaign = """
    tests:
      - name: interrupted
        resources: [meter]
        command: |
          if [ -e frozen ]; then note again; exit; fi
          touch frozen; note started; sleep 1h
    """
    reset = 'echo $TCSCHED_MACHINE >> "$RESETS" && "$PYTHON" "$TELL" "$MONITOR" system_reset cont'
    env = {
        "RESETS": str(tmp_path / "resets"),
        "PYTHON": sys.executable,
        "TELL": monitor.__file__,
        "MONITOR": str(guest.monitor),
    }
    with running(guest, tmp_path, campaign, recover=reset, env=env) as report:
        guest.await_note("started")
        guest.run("sync")
        monitor.tell(guest.monitor, "stop")

    assert (tmp_path / "resets").read_text() == "guest\n"
    assert guest.notes() == [(0, "started"), (1, "again")]
    assert outcomes(report["tests"][0]["attempts"]) == [("error", 0), ("passed", 0)]
    assert (report["tests"][0]["verdict"], report["exit_code"]) == ("passed", 0)


def test_a_power_off_waits_for_cleanup_and_gives_the_test_no_verdict(guest, tmp_path):
    # An exit code of 0 at the shutdown's signal must not be taken for a pass.
    campaign = """
    tests:
      - name: interrupted
        resources: [meter]
        command: |
          if [ -e powered-off ]; then note again; exit; fi
          trap 'exit 0' TERM
          touch powered-off; note started; sleep 1h & wait
    """
    cleanup = """
    sleep 3
    note cleanup while $(systemctl is-system-running | grep -x stopping || echo up), \
      network $(systemctl is-active systemd-networkd)
    """
    with running(guest, tmp_path, campaign, cleanup=cleanup) as report:
        guest.await_note("started")
        guest.run_after_logout("poweroff")
        wait_for(lambda: not guest.is_on, "the guest to power off", PATIENCE)
        guest.power_on()

    assert guest.notes() == [
        (0, "started"),
        (0, "cleanup while stopping, network active"),
        (1, "again"),
        (1, "cleanup while up, network active"),
    ]
    assert outcomes(report["tests"][0]["attempts"]) == [("error", 0), ("passed", 0)]
    assert (report["tests"][0]["verdict"], report["exit_code"]) == ("passed", 0)
