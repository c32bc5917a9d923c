"""A test that runs on each machine."""

import pytest

from dispatcher.inputs.loading import parse_campaign
from dispatcher.inputs.selection import select

LAB = "machines: {a: {tags: arm}, b: {}}"
CAMPAIGN = """
tests:
  - {name: power}
  - {name: home, each_machine: true, requires: arm, after: power}
  - {name: smoke, each_machine: true, group: g}
  - {name: stow, each_machine: true, group: g, after: [smoke, home], always: true}
  - {name: report, after: smoke}
  - {name: one, after: smoke@b}
"""


def test_each_machine_that_fits_gets_a_copy(read):
    tests = read(CAMPAIGN, lab=LAB).campaign.tests
    assert [(test.name, test.machines, test.group, test.after) for test in tests] == [
        ("power", (), None, ()),
        ("home@a", ("a",), None, ("power",)),
        ("smoke@a", ("a",), "g@a", ()),
        ("smoke@b", ("b",), "g@b", ()),
        ("stow@a", ("a",), "g@a", ("smoke@a", "home@a")),
        ("stow@b", ("b",), "g@b", ("smoke@b", "home@a")),
        ("report", (), None, ("smoke@a", "smoke@b")),
        ("one", (), None, ("smoke@b",)),
    ]
    assert not any(test.each_machine for test in tests)


def test_an_implied_lab_has_all_its_machines_for_one_test(read):
    tests = read("Test,Each machine\ns,yes", "c.csv").campaign.tests
    assert [test.name for test in tests] == [f"s@sim-{number}" for number in (1, 2, 3, 4)]


def test_a_submitter_leaves_the_copies_to_the_service(read):
    data = f"defaults: {{command: x}}{CAMPAIGN}".encode()
    loaded = read(data, lab=LAB)
    assert len(parse_campaign(data, "c.yaml", None).campaign.tests) == 6
    assert parse_campaign(data, "c.yaml", loaded.lab).campaign == loaded.campaign


@pytest.mark.parametrize(
    ("choice", "names"),
    [
        ({"only": ["smoke"]}, "smoke@a smoke@b stow@a stow@b"),
        ({"only": ["*ke"]}, "smoke@a smoke@b stow@a stow@b"),
        ({"only": ["smoke@b"]}, "smoke@b stow@b"),
        ({"only": ["*@b"]}, "smoke@b stow@b"),
        ({"failed": {"smoke@a"}}, "smoke@a stow@a"),
    ],
)
def test_copies_are_chosen_by_either_name(read, choice, names):
    chosen = select(read(CAMPAIGN, lab=LAB).campaign, **choice)
    assert [test.name for test in chosen.tests] == names.split()


@pytest.mark.parametrize(
    ("other", "fault"),
    {
        "{name: s@a}": '2: test "s": each_machine makes "s@a", which is another',
        "{name: t, group: g@b}": '2: test "s": each_machine makes the group "g@b"',
        "{name: t, after: s@c}": '3: test "t" comes after unknown test "s@c"; its copies are "s@a"',
        "{name: t, each_machine: true, after: t@a}": "3: these tests wait for each other",
        f"{{name: {'t' * 4095}, each_machine: true}}": "a name over the limit of 4,096",
    }.items(),
    ids=range(5),
)
def test_names_that_do_not_work_out_are_refused(faults, other, fault):
    (found,) = faults(f"tests:\n- {{name: s, each_machine: true, group: g}}\n- {other}", lab=LAB)
    assert fault in found


@pytest.mark.parametrize(
    ("count", "command", "fault"),
    [(51, "x", "more tests than the limit of 100,000"), (1, "x" * 100_000, "128 MiB")],
    ids=["tests", "text"],
)
def test_the_copies_count_towards_the_limits(faults, count, command, fault):
    tests = [{"name": number, "each_machine": True, "command": command} for number in range(count)]
    (found,) = faults(f"tests: {tests}", lab=f"machines: {list(range(2000))}")
    assert fault in found
