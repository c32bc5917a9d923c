"""Choosing tests."""

import pytest

from dispatcher.inputs.selection import select
from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.errors import InputError

CAMPAIGN = Campaign(
    "c",
    (
        Test("power"),
        Test("home", after=("power",)),
        Test("paint/a[1]", tags=("slow",)),
        Test("paint/a1", tags=("smoke",)),
        Test("ramp", after=("home",), tags=("smoke",)),
    ),
)


@pytest.mark.parametrize(
    ("choice", "names"),
    [
        ({"only": ["paint/*"]}, ["paint/a[1]", "paint/a1"]),
        ({"only": ["*a[1]"]}, ["paint/a[1]"]),
        ({"only": ["paint/a[0-9]", "power"]}, ["power", "paint/a1"]),
        ({"only": ["ramp"]}, ["power", "home", "ramp"]),
        ({"only": ["paint/*"], "tags": ["smoke"]}, ["paint/a1"]),
        ({"failed": {"home", "gone"}}, ["power", "home"]),
    ],
)
def test_the_chosen_tests_come_with_those_that_they_follow(choice, names):
    assert [test.name for test in select(CAMPAIGN, **choice).tests] == names


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"only": ["home", "rmap"]}, 'did you mean "ramp"'),
        ({"only": ["paint"]}, r'try "\*paint\*"'),
        ({"tags": ["smok"]}, 'did you mean "smoke"'),
        ({"failed": set()}, "failed last time"),
        ({"only": ["home"], "tags": ["slow"]}, "no test meets all"),
    ],
)
def test_a_choice_of_nothing_is_refused(choice, cause):
    with pytest.raises(InputError, match=cause):
        select(CAMPAIGN, **choice)


HEATED = Campaign(
    "c",
    (
        Test("off", after=("soak", "cycle"), always=True),
        Test("on"),
        Test("soak", after=("on",)),
        Test("cycle"),
        Test("unplug", after=("off",), always=True),
        Test("other"),
    ),
)


@pytest.mark.parametrize(
    ("choice", "after"),
    [
        ({"failed": {"soak"}}, {"off": ("soak",), "on": (), "soak": ("on",), "unplug": ("off",)}),
        ({"only": ["cycle"]}, {"off": ("cycle",), "cycle": (), "unplug": ("off",)}),
        ({"only": ["on"]}, {"off": ("on",), "on": (), "unplug": ("off",)}),
        ({"only": ["off"]}, {"off": (), "unplug": ("off",)}),
        ({"only": ["other"]}, {"other": ()}),
    ],
)
def test_teardowns_come_along_and_bring_no_other_test(choice, after):
    assert {test.name: test.after for test in select(HEATED, **choice).tests} == after
