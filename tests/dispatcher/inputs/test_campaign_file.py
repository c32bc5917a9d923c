"""Campaigns in YAML and JSON, and their faults."""

import json
from pathlib import Path

import pytest

from dispatcher.inputs.loading import load, parse_campaign
from dispatcher.model.campaign import Deploy, Test
from dispatcher.model.errors import InputError

LAB = """\
machines:
  cell-1: {simulated: true, tags: [arm]}
  cell-2: {simulated: true, tags: [gun]}
resources:
  airflow-meter:
  licence: {capacity: 2}
"""


def test_every_key_of_a_test_reaches_the_model(read):
    loaded = read(
        """
        name: nightly
        priority: 3
        secrets: [TOKEN]
        defaults: {timeout: 20m, env: {A: 1, B: 1}, retries: 2, after: home}
        tests:
          - {name: home, command: [true], timeout: null}
          - name: ramp
            command: ./ramp
            duration: 1.5 min
            machines: cell-1
            requires: [arm]
            resources: [airflow-meter, licence: 2]
            priority: -1
            retries: 0
            env: {B: 0.10}
            artifacts: ["*.csv"]
            tags: [slow]
            cwd: suite
        """,
        lab=LAB,
        runnable=True,
    )
    campaign = loaded.campaign
    assert (campaign.name, campaign.priority, campaign.secrets) == ("nightly", 3, ("TOKEN",))
    assert campaign.tests == (
        Test("home", ("true",), retries=2, env={"A": "1", "B": "1"}),
        Test(
            "ramp",
            "./ramp",
            duration=90,
            timeout=1200,
            machines=("cell-1",),
            requires=("arm",),
            resources={"airflow-meter": 1, "licence": 2},
            after=("home",),
            priority=-1,
            env={"A": "1", "B": "0.10"},
            artifacts=("*.csv",),
            tags=("slow",),
            cwd="suite",
        ),
    )
    assert loaded.warnings == ()


def test_the_faults_of_both_files_come_at_once_with_lines_and_hints(faults):
    campaign = """\
tests:
  - name: ramp
    command: x
    duraton: 5
    machines:
      - cell-1
      - cel-2
    resources: [airflow]
  - {name: ramp, command: x, duration: -5}
  - {name: last, after: [rmap]}
"""
    assert faults(campaign, lab=LAB + "setings: {}\n", runnable=True) == [
        'lab.yaml:7: the lab: unknown key "setings"; did you mean "settings"?',
        'c.yaml:4: test "ramp": unknown key "duraton"; did you mean "duration"?',
        'c.yaml:7: test "ramp" names unknown machine "cel-2"; did you mean "cell-2"?',
        'c.yaml:8: test "ramp" needs unknown resource "airflow"; did you mean "airflow-meter"?',
        'c.yaml:9: test "ramp" is repeated; it is also on line 2',
        'c.yaml:9: test "ramp": duration "-5" is negative; a duration is zero or more',
        'c.yaml:10: test "last" comes after unknown test "rmap"; did you mean "ramp"?',
        'c.yaml:10: test "last" has no command',
    ]


@pytest.mark.parametrize(
    ("keys", "cause"),
    {
        "requires: [amr]": 'no machine has the tag "amr"; did you mean "arm"?',
        "requires: [arm, gun]": 'no one machine has all of "arm", "gun"',
        "requires: [arm], machines: [cell-2]": 'none of "cell-2" has "arm"',
        "resources: {licence: 3}": 'needs 3 units of "licence"; the lab has 2',
        "resources: [licence, licence]": "twice",
        "resources: 'licence, airflow-meter'": "write a list in brackets",
        "machines: [arm]": "that is a tag",
        "after: [t]": 'cycle: "t" -> "t"',
        "timeout: 0": "more than zero",
        "retries: 1.5": "whole number",
        "env: {A=B: 1}": "bare name of a variable",
        'command: "a\\0b"': "no process can be given",
        "command: []": "command is empty",
        "command: ! grep error log": "as a tag",
        "command: echo a, b": "comma in quotes",
        "name: again": 'key "name" is repeated',
    }.items(),
)
def test_a_test_that_cannot_run_is_refused_with_the_reason(faults, keys, cause):
    (fault,) = faults(f"tests:\n- {{name: t, {keys}}}", lab=LAB)
    assert fault.startswith("c.yaml:2: ")
    assert cause in fault


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("c.yaml", "# nothing\n", "c.yaml:1: the file is empty"),
        ("c.yaml", "tests: []", "c.yaml:1: the campaign has no tests"),
        ("c.yaml", "tests:\n\t- name: a", "c.yaml:2: not valid YAML"),
        ("c.yaml", "tests: [{name: a}]\n---\ntests: []", "c.yaml:3: a second document"),
        ("c.yaml", "tests: &a [*a]", "c.yaml:1: the alias"),
        ("c.yaml", b"tests:\n- name: \xfc", "c.yaml:2: byte 0xfc is not valid UTF-8"),
        ("c.yaml", LAB, "c.yaml:1: this is a lab file"),
        ("c.json", '{"tests": [\n{"name": "a"},\n]}', "c.json:3: not valid JSON"),
        ("c.json", '{"tests": [{"name": "a",\n"name": "b"}]}', 'c.json:2: the key "name" is rep'),
        ("c.json", '{"tests": [\n{"name": "\\ud800"}]}', 'c.json:2: test "\\ud800": name holds'),
    ],
)
def test_a_broken_file_is_refused_with_its_line(faults, name, text, fault):
    assert faults(text, name)[0].startswith(fault)


def test_a_missing_file_is_refused_with_the_nearest_one(tmp_path):
    (tmp_path / "campaign.yaml").touch()
    with pytest.raises(InputError, match=r"no such file; did you mean .*campaign\.yaml"):
        load(tmp_path / "campaing.yml", None, runnable=False)


def test_a_cycle_is_shown_as_its_path(faults):
    links = {"z": "a", "a": "b", "b": "c", "c": "a"}
    tests = "".join(f"- {{name: {name}, after: {other}}}\n" for name, other in links.items())
    (fault,) = faults("tests:\n" + tests)
    assert fault.startswith("c.yaml:3:")
    assert '"a" -> "b" -> "c" -> "a"' in fault


def test_a_long_chain_of_after_needs_no_recursion(read):
    tests = [{"name": f"t{n}", "after": [f"t{n + 1}"] * (n < 2999)} for n in range(3000)]
    assert len(read(json.dumps({"tests": tests}), "c.json").campaign.tests) == 3000


def test_a_fault_in_the_defaults_is_told_once(faults):
    (fault,) = faults("defaults:\n  machines: [x]\ntests: [{name: a}, {name: b}]", lab=LAB)
    assert fault.startswith('c.yaml:2: defaults: every test names unknown machine "x"')


def test_names_that_yaml_would_convert_stay_as_typed(read):
    names = ["no", "007", "1.10", "null", "1e3", "2026-01-01", "0x1F", "1:30"]
    lab = "machines:\n" + "".join(f"  {name}: {{simulated: yes}}\n" for name in names)
    tests = "".join(f"- {{name: {name}, machines: [{name}]}}\n" for name in names)
    loaded = read("tests:\n" + tests, lab=lab)
    assert list(loaded.lab.machines) == names
    assert [(test.name, *test.machines) for test in loaded.campaign.tests] == [
        (name, name) for name in names
    ]


def test_a_name_may_hold_anything(read):
    names = ["../../x", "a 'b' \"c\"", "$(reboot)", "[red]<b>", "試験\n😀", "n" * 300, "-"]
    text = json.dumps({"tests": [{"name": name} for name in names]})
    assert [test.name for test in read(text, "c.json").campaign.tests] == names


def test_anchors_and_merges_are_followed(read):
    text = "x-slow: &slow {timeout: 1h, retries: 1}\ntests:\n- {retries: 2, <<: *slow, name: a}"
    assert read(text).campaign.tests == (Test("a", timeout=3600, retries=2),)


def test_uploads_are_relative_to_the_campaign_file(read, tmp_path):
    (tmp_path / "ci").mkdir()
    (tmp_path / "fw.bin").touch()
    text = "deploy: {upload: ../fw.bin, command: flash}\ntests: [{name: a, command: x}]"
    deploy = read(text, "ci/c.yaml", runnable=True).campaign.deploy
    assert deploy == Deploy((str(Path.cwd() / "fw.bin"),), "flash")
    assert parse_campaign(text.encode(), "c.yaml", None).campaign.deploy.upload == ("../fw.bin",)


def test_uploads_must_exist_to_run_and_differ_in_their_last_names(read, faults):
    text = "deploy: {upload: [%s]}\ntests: [{name: a, command: x}]"
    assert read(text % "fw.bin").campaign.deploy.upload
    assert "does not exist" in faults(text % "fw.bin", runnable=True)[0]
    assert 'both land as "fw"' in faults(text % "a/fw, b/fw/")[0]


def test_without_a_lab_the_campaign_implies_one(read):
    text = "tests: [{name: a, command: x, machines: [m10, m2], resources: {r: 2}, requires: arm}]"
    loaded = read(text, runnable=True)
    assert loaded.campaign.name == "c"
    assert loaded.campaign.tests[0].eligible(loaded.lab) == ("m10", "m2")
    assert list(loaded.lab.machines) == ["m2", "m10"]
    assert loaded.lab.resources["r"].capacity == 2
    assert "on this host, on 2 simulated machines" in loaded.warnings[-1]


def test_the_default_number_of_machines_is_told(read):
    loaded = read("tests:\n" + "".join(f"- name: t{n}\n" for n in range(9)))
    assert len(loaded.lab.machines) == 4
    assert loaded.warnings == (
        "c.yaml: no lab file, and no test names a machine: assuming 4 machines",
    )


def test_a_file_with_no_suffix_is_known_by_its_content(read):
    for text in ("tests:\n- name: a", '{"tests": [{"name": "a"}]}', "Test\tTime\na\t1"):
        assert read(text, "campaign").campaign.tests[0].name == "a"
