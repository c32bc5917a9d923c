"""`--machine` keeps tests and their peers to the named machines."""

import json

import pytest

from dispatcher.inputs.loading import parse_campaign
from dispatcher.inputs.named_machines import on_machines
from dispatcher.model.errors import InputError
from dispatcher.model.lab import Lab, Machine

LAB = Lab({n: Machine(n, tags=("arm",) * (n != "c")) for n in ("a", "b", "c", "caf\u00e9")})


def narrowed(machines, **tests):
    listed = [{"name": name, "command": "true", **keys} for name, keys in tests.items()]
    campaign = parse_campaign(json.dumps({"tests": listed}).encode(), "c.json", LAB).campaign
    return {test.name: test for test in on_machines(campaign, LAB, machines).tests}


def test_tests_peers_and_copies_use_only_the_named_machines():
    tests = narrowed(
        ["a", "c"],
        smoke={"each_machine": True},
        reach={"requires": ["arm"], "after": ["smoke"], "peers": {"other": {}}},
        off={"each_machine": True, "always": True, "after": ["smoke"]},
    )
    assert list(tests) == ["smoke@a", "smoke@c", "reach", "off@a", "off@c"]
    assert tests["reach"].eligible(LAB) == ("a",)
    assert tests["reach"].peers["other"].eligible(LAB) == ("a", "c")
    assert tests["reach"].after == ("smoke@a", "smoke@c")


def test_a_machine_is_known_in_either_normal_form():
    assert narrowed(["cafe\u0301"], t={})["t"].machines == ("caf\u00e9",)


@pytest.mark.parametrize(
    ("machines", "tests", "cause"),
    [
        (["cafe"], {"t": {}}, "is no machine; did you mean"),
        (["c"], {"t": {"requires": ["arm"]}}, 'test "t" cannot run on "c"; it runs on "a", "b"'),
        (["a"], {"t": {"peers": {"callee": {}}}}, 'needs further machines as "callee"'),
        (["c"], {"t": {"each_machine": True, "requires": ["arm"]}}, 'test "t@a" cannot run'),
        (["a"], {"s": {"each_machine": True}, "t": {"after": ["s@b"]}}, 'test "s@b" cannot run'),
        (
            ["a", "c"],
            {
                "s": {"group": "g", "machines": ["a", "b"]},
                "t": {"group": "g", "machines": ["b", "c"]},
            },
            'all the tests of group "g"',
        ),
    ],
)
def test_what_they_cannot_run_is_refused(machines, tests, cause):
    with pytest.raises(InputError, match=cause):
        narrowed(machines, **tests)
