"""The keys for restarts, services, teardowns and a machine's own settings."""

import pytest

from dispatcher.model.campaign import Deploy, Test
from dispatcher.model.codec import from_json, to_json
from dispatcher.model.lab import Lab, Machine, Settings
from tests.harness.cli import tcsched

ONE_TEST = "tests: [{name: a}]"
TWO_MACHINES = "machines: {m: {tags: x}, n: {}}"


def test_the_keys_reach_the_model(read):
    loaded = read(
        """
        deploy: {command: flash, reboots: 1, service: [daemon], ready: ping}
        tests:
          - {name: a, reboots: 2, on_reset: fail, group: g, skip_exit: 77, tty: yes}
          - {name: b, after: a, always: true, skip_exit: [1, 255]}
        """,
        lab="""
        machines:
          m: {env: {PORT: 007}, shell: [bash, -lc], recover: cycle, new_host_key: after_reboot}
        settings: {boot_timeout: 1m, suspect_after: 0}
        """,
    )
    assert loaded.campaign.deploy == Deploy((), "flash", 1800, 1, ("daemon",), "ping")
    assert loaded.campaign.tests == (
        Test("a", reboots=2, on_reset="fail", group="g", skip_exit=(77,), tty=True),
        Test("b", after=("a",), always=True, skip_exit=(1, 255)),
    )
    machine = Machine(
        "m",
        env={"PORT": "007"},
        shell=("bash", "-lc"),
        recover="cycle",
        new_host_key="after_reboot",
    )
    assert loaded.lab == Lab({"m": machine}, {}, Settings(boot_timeout=60, suspect_after=0))
    assert from_json(Machine, to_json(machine)) in {machine}
    assert loaded.warnings == ()


def test_a_deploy_may_be_only_a_service(read):
    assert read(f"deploy: {{service: d}}\n{ONE_TEST}").campaign.deploy == Deploy(service="d")


@pytest.mark.parametrize(
    ("text", "fault"),
    {
        "tests:\n- {name: a, skip_exit: [0]}": "skip_exit must be a whole number from 1 to 255",
        "tests:\n- {name: a, reboots: -1}": "reboots must be a whole number from 0",
        "tests:\n- {name: a, on_reset: fails}": 'did you mean "fail"?',
        f"{ONE_TEST}\ndeploy: {{reboots: 1}}": "reboots needs a command",
        "tests:\n- {name: a, group: g}\n- {name: b, group: g, each_machine: true}": 'not on "a"',
        "tests: [{name: a, group: g, requires: x}, {name: b, group: g},\n"
        "  {name: c, group: g, machines: n}]": 'in common: "c" runs on "n", but "a" on "m"',
    }.items(),
)
def test_a_bad_campaign_is_refused_with_its_line(faults, text, fault):
    (found,) = faults(text, lab=TWO_MACHINES)
    assert found.startswith("c.yaml:2: ")
    assert fault in found


@pytest.mark.parametrize(
    ("keys", "fault"),
    {
        "env: {TCSCHED_MACHINE: x}": 'env cannot set "TCSCHED_MACHINE"',
        "shell: bash -lc": "shell must be a list, like [bash, -lc]",
        "shell: [/bin/bash, -l]": "end it with -c",
        "shell: []": "shell is empty",
        "new_host_key: always": 'use "never", "after_reboot"',
    }.items(),
)
def test_a_bad_machine_is_refused_with_its_line(faults, keys, fault):
    (found,) = faults(ONE_TEST, lab=f"machines:\n  m:\n    {keys}")
    assert found.startswith('lab.yaml:3: machine "m": ')
    assert fault in found


def test_always_without_after_is_warned_of(read):
    (warning,) = read("tests:\n- {name: a, always: true}", lab=TWO_MACHINES).warnings
    assert warning.startswith('c.yaml:2: always does nothing without after, so "a"')


@pytest.mark.parametrize(
    ("value", "shown"),
    {"/x:$PATH": "$PATH", "${X}/y": "${X}", "$(pwd)": "$(pwd)", "~/x": "~", "5$ ^a$ ~": ""}.items(),
)
def test_a_value_that_expects_a_shell_is_warned_of_once(read, value, shown):
    text = f"tests: [{{name: a, env: {{B: b}}}}, {{name: b}}]\ndefaults: {{env: {{A: '{value}'}}}}"
    warnings = [each.partition(";")[0] for each in read(text, lab=TWO_MACHINES).warnings]
    expected = f'c.yaml:2: defaults: every test: "{shown}" in env "A" is not expanded'
    assert warnings == ([expected] if shown else [])


@pytest.mark.parametrize("files", [["lab.yaml"], ["c.yaml", "--lab", "lab.yaml", "--plan-only"]])
def test_validate_shows_the_warnings_of_the_lab(read, tmp_path, files):
    read(ONE_TEST, lab="machines:\n  m: &m {simulated: true, env: {PATH: $PATH}}\n  n: *m")
    done = tcsched("validate", *files, cwd=tmp_path)
    assert done.returncode == 0
    assert 'lab.yaml:2: machine "m": "$PATH" in env "PATH" is not expanded (and in 1' in done.stderr
