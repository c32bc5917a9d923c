"""Roles, named units and wired resources, and the variables that they give."""

from itertools import permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatcher.inputs.placements import Placements
from dispatcher.model.campaign import Campaign, Role, Test
from dispatcher.model.codec import from_json, to_json
from dispatcher.model.lab import Lab, Machine, Resource, Unit
from dispatcher.model.variables import peer_variables, unit_variables

LAB = """
machines:
  a: {tags: [codec, hd], env: {ADDRESS: one, B_ADDRESS: x}}
  b: {tags: codec, env: {ADDRESS: two, SERIAL: s}}
  c: {}
resources:
  scope:
    units: {left: {env: {SCOPE: l}}, right: {env: {SCOPE: r}}}
    machines: [a, b]
    health: ping
    cleanup: [reset]
  probe: {units: {only: {env: {SCOPE: p, SERIAL: p}}}}
  far: {units: [x, y], capacity: 2, machines: c}
  air-flow: {capacity: 2}
  air.flow:
"""


def one_test(keys):
    return f"secrets: [KEY_ADDRESS]\ntests:\n- {{name: t, {keys}}}"


def test_the_keys_reach_the_model(read):
    callee = "{requires: codec, machines: [a, b], command: answer, ready: [up], artifacts: log}"
    loaded = read(one_test(f"resources: scope, peers: {{callee: {callee}, spare: 1}}"), lab=LAB)
    (test,) = loaded.campaign.tests
    role = Role(("a", "b"), ("codec",), 1, "answer", ("up",), ("log",))
    assert test.peers == {"callee": role, "spare": Role()}
    assert test.eligible(loaded.lab) == ("a", "b")
    units = {"left": Unit({"SCOPE": "l"}), "right": Unit({"SCOPE": "r"})}
    resources = loaded.lab.resources
    assert resources["scope"] == Resource(
        "scope", 2, "lease", units, ("a", "b"), "ping", ("reset",)
    )
    assert [*resources["far"].unit_names(), *resources["air-flow"].unit_names()] == [*"xy12"]
    assert from_json(Lab, to_json(loaded.lab)) == loaded.lab
    assert from_json(Campaign, to_json(loaded.campaign)) == loaded.campaign
    assert loaded.warnings == ()


@pytest.mark.parametrize(
    ("keys", "fault"),
    {
        "peers: [callee]": "peers must be a mapping of roles",
        "peers: {Main: 1}": "that is the test's own machine",
        "peers: {tcsched: 1}": "are tcsched's own",
        "peers: {p: 0}": "count must be a whole number from 1",
        "peers: {p: 600, q: 600}": "over the limit of 1,000",
        "peers: {p: {cuont: 1}}": 'did you mean "count"',
        "peers: {p: {requires: codek}}": 'role "p" that can run nowhere: no machine has the tag',
        "peers: {p: {machines: z}}": 'role "p" that names unknown machine "z"',
        "peers: {p: 3}": "need 4 machines at once, but only a, b and c can fill them",
        "requires: hd, peers: {p: {requires: codec, count: 2}}": 'roles "main" and "p" need 3',
        "resources: scope, peers: {p: {machines: [a, b], count: 2}}": "but only a and b",
        "resources: [scope, far]": '"scope" is wired to "a", "b"; "far" is wired to "c"',
        "resources: {scope: 3}": "the lab has 2",
        "resources: [scope, probe], machines: a": '"SCOPE" from both the resource "scope" and',
        "resources: probe": '"SERIAL" from both the machine "b" and the resource "probe"',
        "resources: scope, env: {SCOPE: x}": '"SCOPE" from both its env and the resource',
        "peers: {p-q: 1, p.q: 1}": '"TCSCHED_PEER_P_Q" from both the role "p-q" and the role',
        "peers: {p: 1, p_b: 1}": '"P_B_ADDRESS" from both',
        "peers: {b: 1}": '"B_ADDRESS" from both the machine "a" and the role "b"',
        "peers: {key: 1}": '"KEY_ADDRESS" from both the secrets',
        "peers: {p: {command: x}}, env: {MAIN_ADDRESS: x}": 'its env and the role "main"',
    }.items(),
)
def test_a_test_that_cannot_work_is_refused_with_the_reason(faults, keys, fault):
    (found,) = faults(one_test(keys), lab=LAB)
    assert found.startswith('c.yaml:3: test "t"')
    assert fault in found


@pytest.mark.parametrize(
    ("keys", "fault"),
    {
        "units: [a, b], capacity: 3": "has a capacity of 3 but 2 units",
        "units: 2": "use capacity",
        "units: []": "has no units",
        "units: [a/b]": "has a comma or slash",
        "units: {'a,b': }": "has a comma or slash",
        "units: [a, a]": "is repeated",
        "units: {a: {env: {TCSCHED_X: x}}}": 'cannot set "TCSCHED_X"',
        "machines: m2": 'unknown machine "m2"; did you mean "m"?',
    }.items(),
)
def test_a_bad_resource_is_refused_with_its_line(faults, keys, fault):
    (found,) = faults("tests: [{name: t}]", lab=f"machines: [m]\nresources: {{r: {{{keys}}}}}")
    assert found.startswith("lab.yaml:2: ")
    assert fault in found


def test_plain_resources_that_clash_go_without_their_variable(read):
    loaded = read(one_test("resources: [air-flow, air.flow]"), lab=LAB)
    (warning,) = loaded.warnings
    assert '"TCSCHED_RESOURCE_AIR_FLOW" from both' in warning
    held = {name: (loaded.lab.resources[name], ["1"]) for name in ("air-flow", "air.flow")}
    assert unit_variables(held) == {}


def test_the_variables_keep_the_order_of_machines_and_units(read):
    lab = read("tests: [{name: t}]", lab=LAB).lab
    assert peer_variables({"far-end": [lab.machines["b"], lab.machines["c"]]}) == {
        "TCSCHED_PEER_FAR_END": "b,c",
        "FAR_END_ADDRESS": "two,",
        "FAR_END_SERIAL": "s,",
    }
    held = {"scope": ["right", "left"], "air-flow": ["2"]}
    assert unit_variables({name: (lab.resources[name], held[name]) for name in held}) == {
        "TCSCHED_RESOURCE_SCOPE": "right,left",
        "SCOPE": "r,l",
        "TCSCHED_RESOURCE_AIR_FLOW": "2",
    }


def test_copies_and_groups_leave_out_a_machine_that_a_role_needs(read, faults):
    copies = read(one_test("each_machine: true, peers: {p: {requires: hd}}"), lab=LAB)
    assert [test.name for test in copies.campaign.tests] == ["t@b", "t@c"]
    text = one_test("group: g, peers: {p: {requires: hd}}") + "\n- {name: u, group: g, machines: a}"
    assert "no machine in common" in faults(text, lab=LAB)[0]


@pytest.mark.parametrize(
    ("keys", "machines"),
    {
        "peers: {p: 1}": "sim-1 sim-2",
        "peers: {p: {count: 4, requires: x}}": "sim-1 sim-2 sim-3 sim-4 sim-5",
        "machines: sim-1, peers: {p: {machines: m}, q: 1}": "m sim-1 sim-2",
    }.items(),
)
def test_an_implied_lab_can_fill_the_roles(read, keys, machines):
    assert list(read(one_test(keys)).lab.machines) == machines.split()


@pytest.mark.parametrize(
    "cell",
    [
        "callee x2 (codec, hd), spare",
        "callee (codec|hd): 2\nspare",
        '{"callee": {"count": 2, "requires": ["codec", "hd"]}, "spare": null}',
    ],
)
def test_a_table_asks_for_peers(read, cell):
    escaped = cell.replace('"', '""')
    (test,) = read(f'Test,Peer roles\nt,"{escaped}"', "c.csv").campaign.tests
    assert test.peers == {"callee": Role((), ("codec", "hd"), 2), "spare": Role()}


@pytest.mark.parametrize("cell", ["2", "two more boxes", "a|a", "a (b", '{"a": {"b": [[1]]}}'])
def test_a_cell_that_holds_no_roles_is_refused(faults, cell):
    assert faults(f"Test\tPeer roles\nt\t{cell}", "c.tsv")[0].startswith("c.tsv:2: peers ")


SOME_MACHINES = st.lists(st.sampled_from("abcde"), unique=True).map(tuple)


@given(SOME_MACHINES, st.lists(st.builds(Role, SOME_MACHINES, count=st.integers(1, 2)), max_size=3))
def test_a_machine_can_be_main_if_the_others_fill_the_roles(own, roles):
    lab = Lab({name: Machine(name) for name in "abcde"})
    test = Test("t", machines=own, peers={str(place): role for place, role in enumerate(roles)})
    places = [
        test.eligible(lab),
        *(role.eligible(lab) for role in roles for _ in range(role.count)),
    ]
    mains = {
        chosen[0]
        for chosen in permutations(lab.machines, len(places))
        if all(machine in place for machine, place in zip(chosen, places, strict=True))
    }
    assert set(Placements(lab).machines_for(test)) == mains
    assert (Placements(lab).why_unfilled(test) is None) == bool(mains)
